"""A loaded grid against pandapower, OpenDSS, and the same studies of its file."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError

import numpy as np
import pandapower as pp
import pytest

import gridq
from gridq.powerflow import pandapower_flow
from tests import oracle
from tests.feeders.oracle import solved
from tests.feeders.test_reading import TOWN, balanced_kw
from tests.grids import feeder, random_net
from tests.powerflow.test_compiled import every_kind

STUDIES = {
    "reconfigure": lambda grid: gridq.reconfigure(grid, method="anneal"),
    "restore": lambda grid: gridq.restore(grid, outage="line:1"),
    "reliability": gridq.reliability,
    "screen": gridq.screen,
    "inspect": gridq.inspect,
    "place": lambda grid: gridq.place(grid, method="mip"),
    "maintenance": lambda grid: gridq.maintenance(grid, method="mip"),
    "route": lambda grid: gridq.route(grid, "0:2", method="mip"),
}


def ring():
    return feeder([(0, 1), (1, 2), (2, 3), (0, 3)], {1: 1, 2: 1, 3: 2}, open_lines=[3])


def mesh():
    return feeder([(0, 1), (1, 2), (2, 3), (0, 3)], {1: 1, 2: 1, 3: 2})


def timeless(data):
    if isinstance(data, dict):
        return {key: timeless(value) for key, value in data.items() if "seconds" not in key}
    return [timeless(each) for each in data] if isinstance(data, list) else data


def dss_kw(*plans):
    return solved(TOWN.read_text(), ["\nsolve\n".join(each.to_dss() for each in plans)]).Circuit.Losses()[0] / 1e3


@pytest.mark.parametrize("seed", range(4))
def test_any_state_has_pandapowers_figures(seed):
    net, rng = random_net(seed, charging=True), np.random.default_rng(seed)
    grid = gridq.load(net)
    for _ in range(4):
        work, moves = copy.deepcopy(net), {"open": [], "close": []}
        for table, column in (("line", "in_service"), ("switch", "closed")):
            for index in net[table].index[rng.random(len(net[table])) < 0.15]:
                work[table].loc[index, column] = closed = not net[table][column][index]
                moves["close" if closed else "open"].append(f"{table}:{index}")
        found, loss_kw = grid.flow(**moves, vmin=0.99, vmax=2), oracle.run(work)
        dark = work.res_bus.vm_pu[work.load.bus].isna().to_numpy()
        assert found.loss_kw == pytest.approx(loss_kw, abs=1e-3)
        assert found.vmin_pu == pytest.approx(work.res_bus.vm_pu.min(), abs=1e-6)
        assert found.unsupplied_mw == pytest.approx((work.load.p_mw * work.load.scaling)[dark].sum())
        low = {each.index for each in found.violations if each.kind == "undervoltage"}
        assert low == set(work.bus.index[work.res_bus.vm_pu < 0.99])


def test_a_flow_has_the_keys_of_a_plans_after():
    grid = gridq.load(ring())
    plan = gridq.reconfigure(grid, method="anneal", vmin=0.99999)
    moves = {verb: [f"line:{each.index}" for each in plan.actions if each.action == verb] for verb in ("open", "close")}
    found, expected = grid.flow(**moves, vmin=0.99999).to_dict(), plan.to_dict()["after"]
    assert found.pop("violations") == [pytest.approx(each, abs=1e-6) for each in expected.pop("violations")] != []
    assert found.pop("open_points") == expected.pop("open_points")
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_state_without_a_flow_raises_nothing():
    net = ring()
    net.line.loc[3, "length_km"] = 1e4
    found = gridq.load(net).flow(open="line:0", close="line:3")
    assert (found.converged, found.loss_kw, found.vmin_pu, found.violations) == (False, None, None, ())


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"open": ["line:9"]}, "the given net: open 'line:9': table 'line' has no index 9"),
        ({"close": [3]}, "write the table too"),
        ({"open": "line:1", "close": "LINE:1"}, "line:1 cannot be both opened and closed"),
        ({"close": "switch:0"}, "closing switch:0 would join different voltages"),
        ({"vmin": "low"}, "vmin"),
    ],
)
def test_a_bad_question_is_refused(given, said):
    net = ring()
    pp.create_switch(net, 1, pp.create_bus(net, 0.4), "b", closed=False)
    with pytest.raises(gridq.InputError, match=said):
        gridq.load(net).flow(**given)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_finds_the_same_and_neither_reads_nor_solves_the_grid_again(name, tmp_path, monkeypatch):
    pp.to_json(mesh() if name in ("screen", "maintenance") else ring(), str(path := tmp_path / "grid.json"))
    expected, grid = STUDIES[name](path), gridq.load(path)
    given, states, run = gridq.read_grid(grid).line.in_service.tolist(), [], pandapower_flow._run_once
    path.unlink()
    monkeypatch.setattr("gridq.formats.read.find_faults", None)
    monkeypatch.setattr("gridq.case.to_grid", None)
    monkeypatch.setattr(
        pandapower_flow, "_run_once", lambda net, *rest: states.append(net.line.in_service.tolist()) or run(net, *rest)
    )
    for _ in range(2):
        assert timeless(STUDIES[name](grid).to_dict()) == timeless(expected.to_dict())
    assert given not in states


def test_it_never_changes_and_threads_share_it():
    grid = gridq.load(net := ring())
    questions = [{"open": f"line:{line}", "close": "line:3"} for line in range(3)] * 20
    expected = [grid.flow(**each) for each in questions]
    net.load.p_mw = gridq.read_grid(grid).load["p_mw"] = 9
    with ThreadPoolExecutor(4) as pool:
        plans = [pool.submit(STUDIES["reconfigure"], grid) for _ in range(2)]
        assert list(pool.map(lambda each: grid.flow(**each), questions)) == expected
    assert plans[0].result().after == plans[1].result().after == STUDIES["reconfigure"](ring()).after
    assert pickle.loads(pickle.dumps(grid)).flow(**questions[0]) == expected[0]
    with pytest.raises(FrozenInstanceError):
        grid.flow = None


def test_the_physics_of_the_load_and_of_a_study_both_hold():
    net = every_kind(0)
    held, free = gridq.load(net, q_limits=True), gridq.load(net)
    free_kw = oracle.run(net)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert oracle.run(net) != pytest.approx(free_kw, rel=1e-3)
    for grid in (held, gridq.load(held), gridq.load(free, q_limits=True)):
        assert grid.flow().loss_kw == pytest.approx(oracle.run(net), rel=1e-5)
    assert free.flow().loss_kw == pytest.approx(free_kw, rel=1e-5)
    with pytest.raises(gridq.InputError, match="needs an OpenDSS feeder"):
        gridq.inspect(free, model="three-phase")


def test_going_on_from_a_plan(case33):
    grid = gridq.load(case33)
    later = grid.after(plan := gridq.restore(grid, outage="line:8"))
    assert later.flow().loss_kw == pytest.approx(oracle.run(plan.apply(case33)), rel=1e-6)
    assert grid.flow().loss_kw == pytest.approx(202.677, abs=1e-3)
    assert not gridq.read_grid(later).line.in_service[8]
    for wrong, said in ((gridq.inspect(grid), "takes a Plan"), (plan, "line:")):
        with pytest.raises(gridq.InputError, match=said):
            gridq.load(ring()).after(wrong)


def test_a_feeder_goes_on_from_plan_to_plan_as_opendss_does():
    grid = gridq.load(TOWN)
    first = gridq.reconfigure(grid, method="anneal")
    moves = {verb: [each.name for each in first.actions if each.action == verb] for verb in ("open", "close")}
    later = grid.after(first)
    assert grid.flow(**moves).loss_kw == pytest.approx(dss_kw(first), rel=1e-3)
    assert later.flow().loss_kw == pytest.approx(dss_kw(first), rel=1e-3)
    assert later.flow(moves["close"], moves["open"]).loss_kw == pytest.approx(first.before.loss_kw, rel=1e-2)

    second = gridq.restore(later, outage="mill_tie")
    assert {each.name for each in second.actions if each.action == "close"} & set(moves["open"])
    last = pickle.loads(pickle.dumps(later.after(second)))
    assert second.after.loss_kw == pytest.approx(dss_kw(first, second), rel=1e-3)
    assert last.flow().loss_kw == pytest.approx(dss_kw(first, second), rel=1e-3)
    expected = second.apply(first.apply(gridq.read_grid(TOWN)))
    assert balanced_kw(gridq.read_grid(last)) == pytest.approx(balanced_kw(expected))


@pytest.mark.parametrize(("case", "fault"), [("sample:case33bw", "line:1"), (TOWN, "n1_n2")])
def test_no_later_plan_returns_to_service_what_is_held_out(case, fault):
    grid = gridq.load(case)
    later = grid.after(gridq.restore(grid, outage=fault))
    plan = gridq.reconfigure(later, method="anneal", switchable="all", no_limits=True)
    last = later.after(plan)
    assert last.flow(open=fault).loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-3)
    assert not {each.name or f"{each.element}:{each.index}" for each in plan.actions} & {fault}


def test_a_loaded_feeder_has_its_balanced_model_without_its_file(tmp_path):
    (path := tmp_path / "town.dss").write_text(TOWN.read_text())
    expected, grid = gridq.reliability(path), gridq.load(path)
    path.unlink()
    assert timeless(gridq.reliability(grid).to_dict()) == timeless(expected.to_dict())
    with pytest.raises(gridq.InputError, match="not made for this feeder in the three-phase model"):
        grid.after(gridq.reconfigure(grid, method="anneal", model="balanced"))
