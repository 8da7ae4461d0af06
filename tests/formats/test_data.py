import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import gridq
from gridq import InputError
from gridq.case import open_case
from gridq.formats.data.read import read_data
from gridq.grid.amendments import Amendments
from gridq.grid.build import to_grid
from gridq.grid.physics import Physics


def ring():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20], name=["Grid", "Station", "Mill", "Farm", "West-End"])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", name="T1")
    pp.create_lines(net, [1, 2, 3, 4], [2, 3, 4, 1], 2, "NA2XS2Y 1x95 RM/25 12/20 kV", name=["A", "B", "North", "D"])
    pp.create_switches(
        net, [1, 2, 3, 1], [0, 0, 2, 3], "l", [True, True, False, True], name=["S1", "S2", "North", "S4"]
    )
    pp.create_loads(net, [2, 3, 4], [1, 2, 0.5], 0.2, name=["Mühle", "Hospital", "S4"], scaling=[1, 0.5, 1])
    pp.create_sgen(net, 3, 0.8, 0.1)
    return net


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    grid, path = to_grid(ring(), "ring.json"), tmp_path_factory.mktemp("data") / "data.csv"

    def read(*tables):
        if isinstance(content := tables[0], str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            tables = (path, *tables[1:])
        read.warnings = []
        return {f"{element}.{name}": value for (element, name), value in read_data(tables, grid, read.warnings).items()}

    return read


@pytest.mark.parametrize(
    "content",
    [
        "element,switch.remote,load.priority\nswitch:2,yes,\nload:0,,1.5",
        "Our switches\n\nName;Remote controlled?;Priority;\nnorth;x;;\nMÜHLE;;1,5;\n".encode("cp1252"),
        "Station\tpriority\tSCADA\r\nFarm - West-End\t\tTRUE\r\nbus:Mill\t1.5\t\r\n".encode("utf-16"),
        "element,index,name,remote,priority\nswitch,2,North,1,0\nload,0,Mühle,no,1.5",
        "type,id,remote,priority\nSwitch,2,1,\nLoad,0,,1.5",
        ",id,remote,priority\n0,2,True,\n1,0,,1.5\n",
        "switch,load,remote,priority\n# checked in May\n2,,y,\n,Mühle,,1.5\nS1,,,\n,Total,,1.5",
        "name,from,to,remote,prio\n,4,3,yes,\nload.0,,,,1.5",
        pd.DataFrame({"remote": [True, None], "priority": [np.nan, 1.5]}, ["line:North", "Load 0"]),
        pd.DataFrame({"remote": [True, None], "priority": [np.nan, 1.5]}, [2, 0]),
    ],
    ids=range(10),
)
def test_forms_of_one_table(read, content):
    assert read(content) == {"switch:2.remote": True, "load:0.priority": 1.5}
    assert not read.warnings


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,remote,customers\nS4,yes,40", {"switch:3.remote": True, "load:2.customers": 40}),
        ("line,type\nA,Circuit breaker", {"switch:0.type": "CB", "switch:1.type": "CB"}),
        ("line,remote\n1,yes", {"line:1.remote": True}),
        ("switch,Rating (A)\nS1,630", {"switch:0.in_ka": 0.63}),
        ("id,Repair (min)\nT1,90\n1-2,30", {"trafo:0.repair_hours": 1.5, "line:0.repair_hours": 0.5}),
        ("from,to,Failure rate (1/km/year)\nfarm,mill,0.1", {"line:1.failures_per_km_year": 0.1}),
        ("id,customers\nHospital,1\nload,9", {"load:0.customers": 9, "load:1.customers": 1, "load:2.customers": 9}),
    ],
)
def test_what_a_row_sets(read, content, expected):
    assert read(content) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,remote\nS1,yes\nswitch:9,no", "line 3: 'switch:9' is no element of ring.json"),
        ("id,priority\nHospitl,1", "line 2: 'Hospitl' is no element"),
        ("id,priority\n3,1", "'3' is no element"),
        ("from,to,repair_hours\nMill,West-End,1", "'Mill to West-End' is no element"),
        ("id,priority\nS1,1", "'S1' is switch:0, which has no priority"),
        ("id,priority\nline,1", "'line' has no priority"),
        ("id,priority\n,1", "line 2: has a priority, but names no element"),
        ("id,type\nB,CB", "'B' has no switch"),
        ("id,repair_hours\n0,1", "'0' may be line:0 or trafo:0"),
        ("id,remote\nS1,perhaps", "line 2, column 'remote': 'perhaps' must be yes or no"),
        ("id,priority\nHospital,high", "'high' is not a number"),
        ("id,customers\nHospital,-1", "must not be negative"),
        ("id,in_ka\nS1,0", "must be above 0"),
        ("id,rating\nS1,630", "needs its unit"),
        ("id,remote\nS1,yes\nswitch:0,no", "line 3, column 'remote': switch:0 has another value in row 2"),
        ("id,remote,priorty\nS1,yes,", "column 'priorty' is not known; is it priority"),
        ("id,remote,switch.colour\nS1,yes,red", "column 'switch.colour' is not known"),
        ("id,remote,failure rate\nS1,yes,", "column 'failure rate' is not known"),
        ("id,colour\nS1,red", "has no column of data, but only 'id', 'colour'"),
        ("remote\nyes", "first column must name the elements"),
        ("id,priority\nHospital,1,5", "is a comma a decimal mark"),
        ("id,remote\n", "has a header but no rows"),
        ("", "data.csv"),
    ],
)
def test_what_is_wrong_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_what_is_skipped_or_assumed_is_named(read):
    assert read("id,type,Remarks\nS1,RMU,new") == {"switch:0.type": "RMU"}
    assert "'RMU' are none of" in read.warnings[0]
    assert "skipped: 'Remarks'" in read.warnings[1]


def test_each_sheet_and_each_table_is_read_in_turn(read, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "data.xlsx") as book:
        pd.DataFrame({"About": ["our grid"]}).to_excel(book, sheet_name="Cover", index=False)
        pd.DataFrame({"Switch": [0, 1], "Remote": True}).to_excel(book, sheet_name="Switches", index=False)
        pd.DataFrame({"Load": ["Hospital"], "Priority": 3}).to_excel(book, sheet_name="Loads", startrow=2, startcol=1)
    later = pd.DataFrame({"element": ["S2"], "remote": [False]})
    assert read(path, later) == {"switch:0.remote": True, "switch:1.remote": False, "load:1.priority": 3}
    assert "'Cover' has no column of data" in read.warnings[0]


DATA = pd.DataFrame(
    [
        {"element": "S1", "remote": True, "type": "breaker", "in_ka": 0.63},
        {"element": "Hospital", "priority": 2, "customers": 30},
        {"element": "line", "failures_per_year": 0.4, "repair_hours": 3},
    ]
)


def test_the_values_reach_the_arrays_and_the_study():
    net = ring()
    net.load["priority"], net.switch["remote"] = [1, 0, None], [False, None, "yes", 0]
    before = copy.deepcopy(net)
    grid = open_case(net, Physics(amendments=Amendments.of(DATA))).grid
    assert np.flatnonzero(grid.devices.remote).tolist() == [0, 2]
    assert (grid.devices.kind[0], grid.devices.rating_ka[0]) == ("CB", 0.63)
    assert grid.injections.priority.tolist() == [1, 2, 0, 0]
    assert grid.injections.customers == pytest.approx([np.nan, 30, np.nan, np.nan], nan_ok=True)
    found = gridq.reliability(net, data=DATA, no_limits=True)
    assert nets_equal(net, before)
    net.line["failures_per_km_year"], net.line["repair_hours"], net.load["customers"] = 0.2, 3, [None, 30, None]
    net.switch.loc[0, ["type", "remote"]] = "CB", True
    by_hand = gridq.reliability(net, no_limits=True)
    assert (found.saifi, found.saidi_hours, found.customers) == (by_hand.saifi, by_hand.saidi_hours, 32)


def pandapower_kw(load, generation, /, **powers):
    net = ring()
    for table, p_mw in powers.items():
        net[table]["q_mvar"] *= p_mw / net[table].p_mw
        net[table]["p_mw"], net[table]["scaling"] = p_mw, 1.0
    net.load[["p_mw", "q_mvar"]] *= load
    net.sgen[["p_mw", "q_mvar"]] *= generation
    pp.runpp(net, numba=False)
    return 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


@pytest.mark.parametrize(("load", "generation"), [(1.5, 0.5), (1.2, 0), (0, 2)])
def test_scales_apply_to_the_file_and_to_any_profile(load, generation):
    scales = {"load_scale": load, "generation_scale": generation}
    assert gridq.load(ring(), **scales).flow().loss_kw == pytest.approx(pandapower_kw(load, generation), rel=1e-5)
    powers = {"load.0 (MW)": 2, "load.1 (MW)": 1, "load.2 (MW)": 3, "sgen (MW)": 0.4}
    for columns, expected in (
        ({"load": 2, "sgen": 0.5}, pandapower_kw(2 * load, generation / 2)),
        (powers, pandapower_kw(load, generation, load=np.array([2, 1, 3.0]), sgen=0.4)),
    ):
        profile = pd.DataFrame({"hours": [1]} | columns)
        plan = gridq.reconfigure(ring(), method="anneal", max_actions=0, profile=profile, **scales)
        assert plan.before.energy_loss_kwh == pytest.approx(expected, rel=1e-5)
        assert f"with load at {100 * load:g}%" in plan.caveats
        assert "no effect" not in " ".join(plan.warnings)


def test_a_study_adds_its_scale_to_that_of_a_loaded_grid():
    grid = gridq.load(ring(), load_scale=2)
    for options, factor in (({"load_scale": 0.75}, 1.5), ({}, 2), ({"q_limits": True}, 2)):
        plan = gridq.reconfigure(grid, method="anneal", **options)
        assert plan.before.loss_kw == pytest.approx(pandapower_kw(factor, 1), rel=1e-5)
    assert grid.after(plan).flow().loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-5)


@pytest.mark.parametrize(
    "options", [{"load_scale": -1}, {"generation_scale": np.nan}, {"load_scale": "2"}, {"data": 7}]
)
def test_wrong_options(options):
    with pytest.raises(InputError, match=r"scale must be a number from 0 up|data must be paths"):
        gridq.inspect(ring(), **options)


@pytest.mark.parametrize("command", ["inspect", "reconfigure", "restore", "reliability", "contingency", "maintenance"])
def test_every_study_reads_the_table_and_never_writes_over_it(run, tmp_path, command):
    pp.to_json(ring(), case := str(tmp_path / "ring.json"))
    (data := tmp_path / "data.csv").write_text("id,remote\nS9,yes")
    code, _, err = run(command, case, "--data", data, "--load-scale", 2)
    assert (code, "'S9' is no element" in err) == (2, True)
    code, _, err = run(command, case, "--data", data, "--json", data)
    assert (code, "S9" in err, data.read_text()) == (2, False, "id,remote\nS9,yes")


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_saved_grid_has_the_data_but_its_own_loads(run, tmp_path, suffix):
    pp.to_json(ring(), case := str(tmp_path / "ring.json"))
    DATA.to_csv(data := tmp_path / "data.csv")
    saved = tmp_path / f"after.{suffix}"
    code, _, err = run(
        "reconfigure", case, "--method", "anneal", "--data", data, "--load-scale", 2, "--save-net", saved
    )
    assert code == 0, err
    grid = open_case(saved, Physics()).grid
    assert (np.flatnonzero(grid.devices.remote).tolist(), grid.injections.priority[1]) == ([0], 2)
    assert grid.load_mw.sum() == 2.5
