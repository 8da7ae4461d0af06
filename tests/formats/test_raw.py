"""PSS/E RAW. Right values come from the format's definitions, through `plain_flow` or a record that means the same."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve

import gridq
from gridq.formats import read_file
from gridq.formats.transmission.psse.layouts import sections
from gridq.formats.transmission.saved_state import solve
from gridq.grid.caveats import briefs

RAW = Path(__file__).with_name("raw")
BASE = {
    "bus": ["1,'HILL',220,3", "2,'PORT',220,1", "3,'TOWN',66,1"],
    "load": ["3,'1',1,1,1,45,15"],
    "generator": ["1,'1',45,0,500,-500,1.03"],
    "branch": ["1,2,'1',0.01,0.08,0.03,120", "1,2,'2',0.015,0.09,0.03,120"],
    "transformer": ["2,3,0,'1'", "0.003,0.11", "1.02,0,0,80", "0.99"],
}
THREE = {"bus": [*BASE["bus"], "4,'MINE',11,1"], "load": [*BASE["load"], "4,'1',1,1,1,6,2"]}
PV = [*BASE["bus"][:2], "3,'TOWN',66,2"]
LINES = [(0, 1, 0.01 + 0.08j, 0.03, 1, 1), (0, 1, 0.015 + 0.09j, 0.03, 1, 1)]
STEP_DOWN = (1, 2, 0.003 + 0.11j, 0, 1.02, 0.99)


def written(folder, revision=33, heading=None, **changes):
    given = BASE | {name.replace("_", " "): rows for name, rows in changes.items()}
    records = [line for name in sections(revision) for line in (*given.get(name, ()), "0")]
    (path := folder / "grid.raw").write_text("\n".join([heading or f"0,100,{revision}", "", "", *records, "Q"]))
    return path


def flow(path):
    net, _ = read_file(path)
    assert solve(net)
    return net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))


def plain_flow(branches=(*LINES, STEP_DOWN), drawn=None, shunts=None):
    """The voltages from the format's branch: a ratio, an impedance and another ratio. Powers are in MVA."""
    count = max(max(branch[:2]) for branch in branches) + 1
    y, demand = np.zeros((count, count), complex), np.zeros(count, complex)
    for i, j, z, b, t_i, t_j in branches:
        y[np.ix_([i, j], [i, j])] += (
            np.outer(np.conj([1 / t_i, -1 / t_j]), [1 / t_i, -1 / t_j]) / z + np.eye(2) * b * 0.5j
        )
    for bus, mva in (shunts or {}).items():
        y[bus, bus] += mva / 100
    for bus, mva in (drawn or {2: 45 + 15j}).items():
        demand[bus] = mva / 100

    def left(x):
        v = np.append(1.03, x.view(complex))
        return (v * (y @ v).conj() + demand)[1:].view(float)

    start = np.linalg.solve(y[1:, 1:], -1.03 * y[1:, 0])
    return np.append(1.03, fsolve(left, start.view(float), xtol=1e-12).view(complex))


TAN_09 = math.tan(math.acos(0.9))
LOSS_W, Z_OWN = 0.003 * 0.8 * 80e6, abs(0.003 + 0.11j) * 0.8
CASES = {
    "plain": ({}, {}),
    "blanks part fields": ({"load": ["3 '1'  1 1 1 4.5D1 15 / it's a remark"]}, {}),
    "empty fields": ({"load": ["3,,,,,45,15,,,"]}, {}),
    "inductive admittance": ({"load": ["3,'1',1,1,1,20,0,5,3,20,-12"]}, {}),
    "metered end": ({"branch": ["1,-2,'1',0.01,0.08,0.03", BASE["branch"][1]]}, {}),
    "shunt between steps": ({"switched_shunt": ["3,0,0,1,1.05,0.95,0,100,'',7,1,30"]}, {"shunts": {2: 7j}}),
    "shunt out": ({"switched_shunt": ["3,1,0,0,1.05,0.95,0,100,'',7,1,30"]}, {}),
    "line reactor": (
        {"branch": ["1,2,'1',0.01,0.08,0.03,0,0,0,0,0,0.01,-0.2", BASE["branch"][1]]},
        {"shunts": {1: 1 - 20j}},
    ),
    "line across voltages": (
        {"branch": [*BASE["branch"], "2,3,'9',0.01,0.2,0.05"]},
        {"branches": [*LINES, STEP_DOWN, (1, 2, 0.01 + 0.2j, 0.05, 1, 1)]},
    ),
    "wind at a power factor": (
        {"bus": PV, "generator": [*BASE["generator"], "3,'1',10,0,99,-99,1.05" + "," * 20 + "3,-0.9"]},
        {"drawn": {2: 35 + 15j + 10j * TAN_09}},
    ),
    "equal reactive limits": (
        {"bus": PV, "generator": [*BASE["generator"], "3,'1',10,0,4,4,1.05"]},
        {"drawn": {2: 35 + 11j}},
    ),
    "swing without a range": ({"generator": ["1,'1',45,0,0,0,1.03"]}, {}),
    "windings in kV": ({"transformer": ["2,3,0,'1',2", "0.003,0.11", "224.4", "65.34"]}, {}),
    "windings on their own voltage": ({"transformer": ["2,3,0,'1',3", "0.003,0.11", "1,224.4", "1.1,59.4"]}, {}),
    "impedance on its own power": ({"transformer": ["2,3,0,'1',1,2", "0.0024,0.088,80", "1.02", "0.99"]}, {}),
    "load loss": ({"transformer": ["2,3,0,'1',1,3", f"{LOSS_W},{Z_OWN},80", "1.02", "0.99"]}, {}),
    "magnetising": (
        {"transformer": ["2,3,0,'1',1,1,1,0.003,-0.04", "0.003,0.11", "1.02", "0.99"]},
        {"shunts": {1: 0.3 - 4j}},
    ),
    "no-load loss": (
        {"transformer": ["2,3,0,'1',1,1,2,3e6,0.1", "0.003,0.11,50", "1.02,200", "0.99"]},
        {"shunts": {1: (3 - 4j) * 1.1**2}},
    ),
    "step up with a shift": (
        {"transformer": ["3,2,0,'1'", "0.003,0.11", "0.99,0,-30", "1.02"]},
        {"branches": [*LINES, (2, 1, 0.003 + 0.11j, 0, cmath.rect(0.99, -math.pi / 6), 1.02)]},
    ),
    "correction table": (
        {
            "transformer": ["2,3,0,'1'", "0.002,0.1", "1.02" + "," * 13 + "7", "0.99"],
            "impedance_correction": ["7,0.9,0.8,1,1,1.1,1.5,0,0"],
        },
        {"branches": [*LINES, (1, 2, 1.1 * (0.002 + 0.1j), 0, 1.02, 0.99)]},
    ),
    "VSC set by its second end": (
        {"VSC_line": ['"A B",1,0', "1,1,2,150,1", "2,2,2,-20,1"]},
        {"drawn": {1: 20, 2: 45 + 15j}},
    ),
    "VSC set by its first end": (  # 0.1 kA lose 0.1 MW in the line and 0.15 MW in the converter
        {"VSC_line": ["'A',1,10", "1,2,2,-15.1,1", "2,1,2,150,1,50,1"]},
        {"drawn": {1: -14.85, 2: 45 + 15j}},
    ),
    "blocked DC line": ({"DC_line": ["'A',0,5,25,250", "1,1,90,15", "2,1,90,15"]}, {}),
    "revision 30": (
        {
            "revision": 30,
            "bus": ["1,'HILL',220,3", "2,'PORT',220,1,1,-5", "3,'TOWN',66,1"],
            "switched_shunt": ["3,1,1.05,0.95,0,100,'',7,1,30"],
        },
        {"shunts": {1: 1 - 5j, 2: 7j}},
    ),
    "revision 31": ({"revision": 31, "switched_shunt": ["3,1,1.05,0.95,0,100,'',7,1,30"]}, {"shunts": {2: 7j}}),
    "revision 34": (
        {
            "revision": 34,
            "load": ["3,'1',1,1,1,50,17,0,0,0,0,1,1,0,5,2,1"],
            "branch": [
                "1,2,'1',0.01,0.08,0.03,'A'",
                "1,2,'2',0.015,0.09,0.03,'B'",
                "1,2,'3',0,1,0,'C'" + "," * 17 + "0",
            ],
            "switched_shunt": ["3,1,0,1,1.05,0.95,0,100,'',7,1,30"],
        },
        {"shunts": {2: 7j}},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_record_gives_the_flow_that_the_format_defines(name, tmp_path):
    changes, meaning = CASES[name]
    assert flow(written(tmp_path, **changes)).loc[:3].tolist() == pytest.approx(
        plain_flow(**meaning).tolist(), abs=1e-6
    )


@pytest.mark.parametrize(
    ("legs", "ratios", "status"),
    [
        ((0.05, 0.03, 0.1), (1.02, 0.98, 1), 1),
        ((0.05, 0.03, 0.1), (1.02, 0.98, 1), 3),
        ((0.07, 5e-5, 0.13), (1.04, 1.1, 1), 1),  # no flow from a flat start
        ((0.1, 1e-17, 0.2), (1, 1, 1), 1),
    ],
)
def test_three_windings(legs, ratios, status, tmp_path):
    pairs = ",".join(f"0,{legs[side] + legs[(side + 1) % 3]!r},100" for side in range(3))
    path = written(tmp_path, **THREE, transformer=[f"2,3,4,'1',1,1,1,0,0,2,'T',{status}", pairs, *map(str, ratios)])
    star = [(side + 1, 4, 1j * max(legs[side], 1e-6), 0, ratios[side], 1) for side in range(3)]
    expected = plain_flow([*LINES, *star], {2: 45 + 15j, 3: (6 + 2j) * (status == 1)})
    live = 4 if status == 1 else 3
    assert flow(path).dropna().tolist() == pytest.approx(expected[:live].tolist(), abs=1e-5)
    if status == 1:
        assert gridq.screen(path, elements="line").counts.diverged == 0


def test_a_converter_draws_the_reactive_power_of_its_least_angle(tmp_path):
    ends = [f"{bus},2,90,16,0,4,220,0.45,1,1.5,0.5" for bus in (1, 2)]
    net, _ = read_file(written(tmp_path, DC_line=['"POLE",1,5,-24,240', *ends]))
    assert net.sgen.p_mw.tolist() == pytest.approx([-24.05, 24])
    no_load_kv = (240 + 2 * 3 * 4 * 0.1 / math.pi) / math.cos(math.radians(16))
    assert net.sgen.q_mvar[1] == pytest.approx(-24 * math.tan(math.acos(240 / no_load_kv)), rel=0.01)


def test_a_disconnected_bus_takes_its_branches_with_it(tmp_path):
    ring = ["1,2,'1',0.01,0.1", "2,3,'1',0.01,0.1", "1,3,'1',0.01,0.1"]
    net, notes = read_file(written(tmp_path, bus=[*BASE["bus"][:2], "3,'C',220,4"], branch=ring, transformer=[]))
    assert (net.line.in_service.tolist(), net.load.in_service.tolist()) == ([True, False, False], [False])
    assert "disconnected bus" in notes[0]


def test_revisions_33_and_35_give_one_grid_with_its_names_and_limits():
    (old, notes), (new, _) = (read_file(RAW / f"every-record-{revision}.raw") for revision in (33, 35))
    assert solve(old) and solve(new)
    assert old.res_bus.vm_pu[5] == pytest.approx(1.01)  # held from bus 3
    assert new.res_bus.vm_pu[[1, 2, 3, 4, 7, 8]].tolist() == pytest.approx(
        old.res_bus.vm_pu[[1, 2, 3, 4, 5, 5]].tolist()
    )
    assert old.bus.name[3] == "O'NEILL/1, A"
    assert old.bus.loc[1, ["max_vm_pu", "min_vm_nminus1_pu"]].tolist() == [1.05, 0.92]
    assert (old.line.name[0], new.line.name[0], old.load.name[0]) == ("HILL_PORT_1", "L-1-2-1", "B4-L1")
    assert old.gen.name.tolist() == ["B1-G1", "B3-G1", "STATCOM"]
    assert {"with taps as saved", "with shunts as saved", "with DC lines at fixed power"} <= {*briefs(notes)}


def test_an_open_breaker_in_a_substation_cuts_off_its_load(tmp_path):
    text = (RAW / "every-record-35.raw").read_text()
    (path := tmp_path / "open.raw").write_text(text.replace("'FEEDER CB',2,1", "'FEEDER CB',2,0"))
    voltages, net = flow(path), read_file(path)[0]
    assert voltages[net.load.bus].isna().tolist() == [False, True, True]


def test_a_machine_that_changes_its_table_moves_no_other_index(tmp_path):
    wind = "2,'W',10,0,9,-9,1" + "," * 20 + "3,0.9"
    buses = [BASE["bus"][0], "2,'PORT',220,2", PV[2]]
    net, _ = read_file(written(tmp_path, bus=buses, generator=["1,'1',45,0,0,0", wind, "3,'1',5,0,9,-9"]))
    assert (net.gen.name.to_dict(), net.sgen.name.to_dict()) == ({1: "B3-G1", 2: "B1-G1"}, {1: "B2-GW"})


@pytest.mark.parametrize("of_current", [0, 1])
def test_ratings_are_powers_or_currents_as_the_first_line_says(of_current, tmp_path):
    found = gridq.screen(written(tmp_path, heading=f"0,100,33,{of_current},{of_current}"), list=[["line:1"]])
    v = plain_flow([LINES[0], STEP_DOWN])
    inner = abs((v[1] / 1.02 - v[2] / 0.99) / STEP_DOWN[2])
    mva = 100 * (inner / 0.99 if of_current else inner * abs(v[1]) / 1.02)
    assert found.contingencies[0].ac_max_loading_percent == pytest.approx(100 * mva / 80, rel=1e-5)


def test_no_figure_is_that_of_an_added_bus(tmp_path):
    uneven = "1,2,'3',0.002,0.05,0.02,900,0,0,0,-2.5,0,2.5"
    path = written(tmp_path, branch=[*BASE["branch"], uneven])
    found = gridq.screen(path, elements="line,bus", vmin=0.92, vmax=1.3, ac="all")
    assert len(gridq.read_grid(path).bus) == 4
    assert {each.at.split()[0] for each in found.extremes if "pu" in each.figure} <= {"bus:1", "bus:2", "bus:3"}
    assert (found.scenarios, found.limits.vmin_pu, found.counts.violated) == (6, (0.92, 0.92), 0)


def saved_buses(voltages):
    return [f"{row},1,1,1,{abs(v)},{math.degrees(cmath.phase(v))}" for row, v in zip(PV, voltages, strict=True)]


def test_what_keeps_the_saved_voltages_from_being_met_is_named(tmp_path):
    at_limit = {"bus": saved_buses(plain_flow(drawn={2: 45 + 10j}))}
    at_limit["generator"] = [*BASE["generator"], "3,'1',0,5,5,-5,1.05"]
    path = written(tmp_path, **at_limit)
    assert "met only with --q-limits" in gridq.screen(path).warnings[0]
    assert not any("solved" in each for each in gridq.screen(path, q_limits=True).warnings)
    edited = written(tmp_path, **at_limit, load=["3,'1',1,1,1,75,15"])
    assert "leave 30 MVA unbalanced at bus:3" in read_file(edited)[1][-1]


def test_a_load_that_follows_the_voltage_draws_what_it_does_at_the_saved_one(tmp_path):
    expected = plain_flow(drawn={2: 5}, shunts={2: 40 - 15j})
    path = written(tmp_path, bus=saved_buses(expected), load=["3,'1',1,1,1,5,0,0,0,40,-15"])
    assert flow(path).tolist() == pytest.approx(expected.tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"FACTS_device": ["'UPFC',1,2,1"]}, "series FACTS devices"),
        ({"induction_machine": ["3,'1',1"]}, "induction machines"),
        ({"GNE_device": ["'X','MODEL',1,3,0,0,0", "0,1,1"]}, "GNE devices"),
        ({"multi-terminal_DC_line": ["'X',1,1,0,1", "1,2", "1,1"]}, "multi-terminal DC lines"),
        ({"area": ["1,1,50", "2,0,-50"]}, "exchanges between areas"),
    ],
)
def test_what_is_not_modelled_is_a_caveat(changes, words, tmp_path):
    (note,) = (each for each in read_file(written(tmp_path, **changes))[1] if briefs([each]))
    assert words in note


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"heading": "0,100,29"}, "line 1 .*revision 29"),
        ({"heading": "1,100,33"}, "changes to another case"),
        ({"load": ["7,'1',1,1,1,45"]}, r"line 8 \(load\): I is 7, but there is no such bus"),
        ({"load": ["3,'1',1,1,1,4x"]}, "line 8 .*PL is '4x'"),
        ({"load": ["3,'1,1,1,1,4"]}, "line 8 .*quote is not closed"),
        ({"bus": [*BASE["bus"], "2,'AGAIN',220"]}, "line 7 .*also in line 5"),
        ({"transformer": ["2,3,0,'1'", "0,0.1", "0", "1"]}, "line 18 .*WINDV is 0"),
    ],
)
def test_an_error_gives_its_line(changes, message, tmp_path):
    with pytest.raises(gridq.InputError, match=message):
        gridq.read_grid(written(tmp_path, **changes))


def test_it_needs_no_extra_and_keeps_to_the_limit_on_buses(tmp_path, monkeypatch):
    monkeypatch.setattr("gridq.support.extras.find_spec", lambda name: None)
    path = written(tmp_path)
    assert len(gridq.read_grid(path).bus) == 3
    monkeypatch.setattr("gridq.formats.transmission.psse.records.MOST_BUSES", 2)
    with pytest.raises(gridq.InputError, match="over 2 buses"):
        gridq.read_grid(path)


def test_another_programs_export_is_not_taken_for_json(tmp_path):
    (path := tmp_path / "export.txt").write_text("[HEADER]\nVERSION=9\n")
    with pytest.raises(gridq.InputError, match="is in no format that gridq reads"):
        gridq.read_grid(path)
