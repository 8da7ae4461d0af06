"""Tables that leave something out must give the grid of tables that state it all."""

import shlex

import pandapower as pp
import pytest

import gridq

LINES = "From,To,R (ohm),X (ohm)\n1,2,0.484,0.242\n2,3,0.968,0.121\n"
STATED = {"buses": "Bus,kV,P (kW),Q (kvar)\n1,11,0,0\n2,11,300,100\n3,11,700,200\n", "lines": LINES}
MATPOWER = {
    "bus": "bus_i;bus_type;Pd;Qd;Gs;Bs;Vm;Va;base_kV;Vmax;Vmin\n1;3;0;0;0;0;1;0;11;1.1;0.9\n"
    "2;1;0.3;0.1;0;0;0.99;-0.1;11;1.1;0.9\n3;1;0.9;0.25;0;0;0.98;-0.2;11;1.1;0.9\n",
    "branch": "f_bus;t_bus;br_r;br_x;br_b;rate_A;tap;shift;br_status\n"
    "1;2;0.04;0.02;0;5;0;0;1\n2;3;0.08;0.01;0;5;0;0;1\n",
    "gen": "gen_bus;Pg;Qg;Vg;gen_status\n1;0;0;1;1\n3;0.2;0.05;1;1\n2;9;0;1;0\n",
}
PUBLISHED = {
    "matpower": MATPOWER,
    "no units": {
        "Nodes_3": "NODES,Tb,PD,QD\n1,1,0,0\n2,0,300,100\n3,0,700,200\n",
        "Lines_3": LINES.replace(" (ohm)", ""),
    },
    "loads alone": {"loads": "Bus,kV,P (kW),Q (kvar)\n2,11,300,100\n3,11,400,150\n3,11,300,50\n", "branches": LINES},
    "per-unit voltages": {"buses": "Bus,V,P (kW),Q (kvar)\n1,1.0,0,0\n2,1.0,300,100\n3,1.0,700,200\n", "lines": LINES},
    "no headers": {"loads": "2,300,100\n3,700,200\n", "lines": "1 2 0.484 0.242\n2 3 0.968 0.121\n"},
    "one table": {"data": "1,1,2,0.484,0.242,300,100\n2,2,3,0.968,0.121,700,200\n"},
}


def folder_of(tables, folder):
    folder.mkdir()
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def voltages(path):
    pp.runpp(net := gridq.read_grid(path), numba=False)
    return net.res_bus.vm_pu.to_dict()


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_flags_that_the_error_shows_give_the_grid(name, tmp_path, run):
    folder, flags = folder_of(PUBLISHED[name], tmp_path / "published"), []
    for _ in range(2):  # the columns must be named before their units are missed
        code, _, err = run("convert", folder, tmp_path / "grid.json", *flags)
        flags += shlex.split(err[err.index(" --") :]) if code else []
    assert run("convert", folder, tmp_path / "grid.json", *flags)[0] == 0
    assert voltages(tmp_path / "grid.json") == pytest.approx(voltages(folder_of(STATED, tmp_path / "stated")))


def test_studies_take_the_flags_and_data_name_lines_by_their_buses(tmp_path):
    folder = folder_of(MATPOWER, tmp_path / "grid")
    (data := tmp_path / "rel.csv").write_text("f_bus;t_bus;lambda_perm;r_perm\n1;2;0.5;4\n3;2;0.25;2\n")
    line = gridq.read_grid(gridq.load(net_or_path=folder, base_mva=10, data=data)).line
    assert (line.failures_per_km_year.tolist(), line.repair_hours.tolist()) == ([0.5, 0.25], [4, 2])
    assert gridq.place(folder, method="mip", base_mva=10).optimum == 1
    with pytest.raises(gridq.InputError, match="'volt' is no unit of column 'br_r'"):
        gridq.read_grid(folder, units="R=volt")
