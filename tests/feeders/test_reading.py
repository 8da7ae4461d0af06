"""Scripts as people write them, against OpenDSS running the same files."""

import os
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import gridq
from gridq.case import open_case
from gridq.grid.physics import Physics
from tests.feeders.oracle import solved

TOWN = Path(__file__).parents[2] / "cases" / "three_phase.dss"
HEAD = """clear
new circuit.c basekv=12.47 bus1=s mvasc3=1e5 mvasc1=1e5
new line.main bus1=s bus2=a r1=0.3 x1=0.4 r0=0.6 x0=1.2 length=3 units=km
new load.town bus1=a kv=12.47 kw=2000 kvar=600
"""
TAIL = "\nset voltagebases=[12.47 4.16 0.48 0.208]\ncalcvoltagebases\n"
COIL = "new transformer.r{0} phases=1 buses=[a.{0} b.{0}] kvs=[7.2 7.2] kvas=[900 900] xhl=.01 taps=[1 1.0{0}]\n"
BY_PHASE = "new line.p{0} phases=1 bus1=a.{0} bus2=x{0}.{0}\nnew line.q{0} phases=1 bus1=x{0}.{0} bus2=b.{0}\n"
AT_B = "new load.b bus1=b kv=12.47 kw=900"
HABITS = {
    "a bank of regulators": "".join(map(COIL.format, "123")) + AT_B,
    "a way for each phase": "".join(map(BY_PHASE.format, "123")) + AT_B,
    "parallel lines": "new line.one bus1=a bus2=b\nnew line.two bus1=b bus2=a\n" + AT_B,
    "three windings": "new transformer.t windings=3 buses=[a b c] kvs=[12.47 4.16 0.48] kvas=[2000 2000 2000] xhl=6 "
    "xht=7 xlt=5\nnew load.b bus1=b kv=4.16 kw=500\nnew load.c bus1=c kv=0.48 kw=300",
    "a centre tap": "new transformer.t phases=1 windings=3 buses=[a.2.0 b.1.0 b.0.2] kvs=[7.2 .12 .12] "
    "kvas=[50 50 50] xhl=2 xht=2 xlt=1.4\nnew load.b phases=1 bus1=b.1.2 kv=.24 kw=30",
    "a neutral": "new transformer.t buses=[a b.1.2.3.4] conns=[delta wye] kvs=[12.47 .48] kvas=[500 500]\n"
    "new reactor.earth phases=1 bus1=b.4 bus2=rod.4 r=1 x=0\nnew reactor.rod phases=1 bus1=rod.4 r=2 x=0\n"
    "new load.b bus1=b.1.2.3.4 kv=.48 kw=200",
    "a series capacitor": "new capacitor.k bus1=a bus2=b kv=12.47 kvar=90000\n" + AT_B,
    "allocated loads": "new load.x bus1=a kv=12.47 xfkva=1000 allocationfactor=0.3\n"
    "new energymeter.m element=line.main peakcurrent=[150 150 150]" + TAIL + "solve\nallocateloads",
    "variables": "var @kw=700 @z=(0.1 2 *) @at=a\nnew line.x bus1=@at.1.2.3 bus2=b r1=@z\n" + AT_B + " kw=@kw",
    "actual load shapes": "new loadshape.d npts=3 mult=(100 900 300) useactual=yes\nload.town.daily=d",
    "an inverter": "new pvsystem.p bus1=a kv=12.47 kva=1500 pmpp=1000\nnew xycurve.v npts=3 xarray=[.9 1 1.1] "
    "yarray=[1 0 -1]\nnew invcontrol.i mode=voltvar vvc_curve1=v",
    "taps kept from a solve": "".join(map(COIL.format, "123")) + AT_B + "\nnew regcontrol.r transformer=r1 winding=2 "
    "vreg=126 ptratio=60" + TAIL + "solve\nset controlmode=off",
}


def write(folder, text, name="master.dss"):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def balanced_kw(net):
    pp.runpp(net, numba=False)
    return 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


@pytest.mark.parametrize("habit", HABITS)
def test_the_loss_is_that_of_opendss(habit, tmp_path):
    path = write(tmp_path, script := HEAD + HABITS[habit] + TAIL * (TAIL not in HABITS[habit]))
    expected_kw = solved(script).Circuit.Losses()[0] / 1e3
    plan = gridq.reconfigure(path, method="anneal", no_limits=True)
    assert (plan.model, plan.status, plan.after.unsupplied_mw) == ("three-phase", "unchanged", 0)
    assert plan.after.loss_kw == pytest.approx(expected_kw, rel=1e-3)
    assert 0.9 < plan.after.vmin_pu < plan.after.vmax_pu < 1.1
    assert balanced_kw(gridq.read_grid(path)) == pytest.approx(expected_kw, rel=0.05)


def test_files_beside_the_feeder_in_any_case_and_with_stray_bytes(tmp_path):
    write(tmp_path, HEAD.replace("clear", "ClearAll") + "\0\n", "Common/HEAD.DSS")
    write(tmp_path, "s, 1, 2\nA 3.5 4\nnonsense\n", "feeder/XY.csv")
    path = write(tmp_path, "Redirect ..\\common\\head.dss\nBusCoords xy.csv\nExport voltages" + TAIL, "feeder/m.dss")
    before = sorted(tmp_path.rglob("*"))
    net = gridq.read_grid(path)
    assert net.bus.geo.tolist() == ['{"coordinates": [1.0, 2.0], "type": "Point"}', net.bus.geo[1]]
    assert balanced_kw(net) == pytest.approx(solved(HEAD + TAIL).Circuit.Losses()[0] / 1e3, rel=0.01)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("line", ["private words", "private=words", "set loadmult=private", "open private", "(private"])
def test_no_error_shows_a_file_that_is_no_model(line, tmp_path):
    write(tmp_path, line, "notes.txt")
    with pytest.raises(gridq.InputError, match=r"notes\.txt: line 1") as error:
        gridq.inspect(write(tmp_path, HEAD + "redirect ../notes.txt", "feeder/master.dss"))
    assert "private" not in str(error.value).replace(str(tmp_path), "")


def test_a_callers_circuit_and_folder_stay(tmp_path, monkeypatch):
    import opendssdirect as dss

    monkeypatch.setattr("gridq.powerflow.opendss_context._idle", [])
    monkeypatch.chdir(tmp_path)
    dss.Commands("clear\nnew circuit.mine")
    allowed = dss.Basic.AllowChangeDir()
    gridq.read_grid(TOWN)
    assert (dss.Circuit.Name(), dss.Basic.AllowChangeDir(), os.getcwd()) == ("mine", allowed, str(tmp_path))  # noqa: PTH109


def test_the_balanced_grid_offers_no_tie_that_lacks_a_phase(tmp_path):
    plan = gridq.reconfigure(TOWN, method="anneal", model="balanced", switchable="all")
    assert {each.name for each in plan.actions if each.action == "close"} == {"mill_tie"}
    assert any("farm_tie, lane_tie" in each for each in plan.warnings)
    lopsided = write(tmp_path, HEAD + "new load.one phases=1 bus1=a.1 kv=7.2 kw=2000" + TAIL)
    assert "far from that" in gridq.inspect(lopsided, model="balanced").warnings[0]


def test_the_quick_engine_gives_what_a_fresh_compile_does(tmp_path):
    control = "new capcontrol.k capacitor=mill element=line.n5_mill terminal=2 type=voltage ptratio=60 on=119 off=121"
    opened = open_case(write(tmp_path, f"{TOWN.read_text()}\n{control}"), Physics())
    grid, rng = opened.grid, np.random.default_rng(0)
    states = grid.devices.closed ^ ((rng.random((25, len(grid.devices))) < 0.2) & grid.devices.marked)
    loads_mva = grid.injections.demand_mva * rng.uniform(0.3, 1.3, (25, 1))
    fresh, quick = (flow.solve(states, loads_mva) for flow in (opened.exact, opened.quick))
    assert fresh.converged.sum() > 20
    assert quick.loss_kw == pytest.approx(fresh.loss_kw, rel=1e-5, abs=1e-4, nan_ok=True)
    assert quick.range_pu == pytest.approx(fresh.range_pu, abs=1e-6, nan_ok=True)
