"""Restorations on a part of the grid, and past the search by length: against pandapower and brute force."""

import numpy as np
import pandapower as pp
import pytest

import gridq
from gridq.radial.by_actions import levels, long_orders, patch
from gridq.report import to_text
from tests.grids import empty_net
from tests.instances import seeds
from tests.orders.brute_force import most_restored
from tests.orders.referee import judge
from tests.orders.test_cases import needless, restoring, steps


def town(seed, feeders=6, length=4, copies=1):
    """Feeders from one transformer, each tied to the next, with little margin. Line 0 heads the first."""
    net = empty_net()
    for _ in range(copies):
        rng = np.random.default_rng(seed)
        high, bar = pp.create_buses(net, 2, [110, 20])
        pp.create_ext_grid(net, high, 1.02)
        pp.create_transformer(net, high, bar, "63 MVA 110/20 kV")
        buses = pp.create_buses(net, feeders * length, 20).reshape(feeders, length)
        mw = rng.uniform(0.3, 1.2, buses.size).round(3)
        pp.create_loads(net, buses.ravel(), mw, mw * rng.uniform(0.1, 0.4, buses.size))
        pp.create_sgen(net, buses[0, -1], rng.uniform(0, 1))
        near = np.append(np.column_stack([np.full(feeders, bar), buses[:, :-1]]), buses[:, -1])
        far = np.append(buses, np.roll(buses[:, -2], -1))
        lines = pp.create_lines_from_parameters(net, near, far, rng.uniform(1, 3, len(near)), 0.4, 0.3, 100, 1)
        pp.create_switches(net, near, lines, "l", np.arange(len(far)) < buses.size, "LBS")
    pp.runpp(net, numba=False)
    net.line["max_i_ka"] = round(net.res_line.i_ka.max() * rng.uniform(1.15, 1.6), 4)
    net.bus["min_vm_pu"] = round(net.res_bus.vm_pu.min() - rng.uniform(0.005, 0.03), 4)
    return net


@pytest.fixture
def no_levels(monkeypatch):
    """The search by length runs out at once."""
    monkeypatch.setattr(levels, "_NODE_STEPS_PER_LEVEL", 0)
    monkeypatch.setattr(levels, "_FEWEST_STATES", 0)


@pytest.mark.parametrize("solver", ["mip", "anneal"])
@pytest.mark.parametrize("seed", seeds(2, 16))
def test_each_solver_alone_restores_what_brute_force_does(no_levels, monkeypatch, seed, solver):
    monkeypatch.setattr(long_orders, "suits_the_mip", lambda _: solver == "mip")
    if solver == "mip":
        monkeypatch.setattr(long_orders, "anneal_forests", lambda *_: [])
    net = town(seed, feeders=3, length=3)
    plan, best = gridq.restore(net, outage="line:0"), most_restored(net, "line:0", extra_loops=1)
    assert judge(net, plan) == []
    assert plan.restoration.restored_mw == pytest.approx(best.restored_mw, abs=1e-6)
    assert len(restoring(plan)) == len(best.actions)
    assert plan.solvers[0].name == "fewest-actions" + f"-{solver}" * bool(best.actions)
    assert "not ruled out" in to_text(plan)


@pytest.mark.parametrize("seed", seeds(1, 8, also=[2]))
def test_the_mip_does_not_drop_a_low_priority_to_save_an_action(request, monkeypatch, seed):
    """Against the search by length, which tries every order on so small a grid."""
    net = town(seed, feeders=3, length=5)
    net.load["priority"] = (net.load.index == 4).astype(int)
    best = gridq.restore(net, outage="line:0")
    assert "not ruled out" not in to_text(best)
    request.getfixturevalue("no_levels")
    monkeypatch.setattr(long_orders, "anneal_forests", lambda *_: [])
    assert gridq.restore(net, outage="line:0").restoration.restored_mw == pytest.approx(best.restoration.restored_mw)


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_a_higher_cap_never_restores_less_and_no_action_is_needless(no_levels, monkeypatch, seed):
    """With solvers that are given too little effort to find the best."""
    monkeypatch.setattr(long_orders, "suits_the_mip", lambda _: seed % 2)
    monkeypatch.setattr("gridq.radial.solvers.limit_search._NODE_STEPS", 0)
    monkeypatch.setattr("gridq.radial.by_actions.pickup_mip._TREE_NODES", 1)
    monkeypatch.setattr("tests.orders.referee.MARGIN", 1e-7)  # else a move that only just keeps a limit looks needless
    net, restored_mw = town(seed, feeders=5, length=8), []
    for most in (*range(9), None):
        plan = gridq.restore(net, outage="line:0", max_actions=most)
        assert most is None or len(restoring(plan)) <= most
        restored_mw.append(round(plan.restoration.restored_mw, 9))
    assert restored_mw == sorted(restored_mw)
    assert restored_mw[-1] > 0
    assert (judge(net, plan), needless(net, plan)) == ([], [])


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_ten_copies_of_a_grid_get_the_order_of_one(seed):
    one, ten = (gridq.restore(town(seed, 6, 8, copies), outage="line:0") for copies in (1, 10))
    assert one.restoration.restored_mw > 0
    assert steps(ten) == steps(one)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_a_patch_feels_the_feeders_that_hang_from_it(monkeypatch, seed):
    made = []
    monkeypatch.setattr(patch, "_MOST_NODES", 0)
    monkeypatch.setattr(long_orders, "make_patch", lambda *given: made.append(patch.make_patch(*given)) or made[-1])
    net = town(seed)
    plan = gridq.restore(net, outage="line:0", generation_stays=True)
    assert judge(net, plan, generation_stays=True) == []
    assert "not ruled out" in to_text(plan) or len(restoring(plan)) == 1
    own = made[0]
    inside = np.isin(own.network.node_of, own.nodes)
    assert inside.sum() == 2 + 3 + 2 * 4  # the station, the dark feeder and its two neighbours

    net.line.at[0, "in_service"] = False
    pp.runpp(net, numba=False)
    vm_pu, lit = net.res_bus.vm_pu.to_numpy(), inside & net.res_bus.vm_pu.notna().to_numpy()
    node = np.searchsorted(own.nodes, own.network.node_of)
    assert np.sqrt(patch.flow_in(own.net, 0, own.start).v_squared[node[lit]]) == pytest.approx(vm_pu[lit], abs=2e-5)
    # At the busbar's new limit, the weakest bus outside is at its own.
    net.ext_grid.bus, net.ext_grid.vm_pu, net.trafo.in_service = 1, own.net.vmin_pu[node[1]], False
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[~inside].min() == pytest.approx(net.bus.min_vm_pu[0], abs=2e-3)


@pytest.mark.parametrize(("line", "restored_mw", "actions"), [(0, 1.435, 9), (5, 1.362, 7), (70, 1.264, 9)])
def test_a_town_of_72_feeders(benchmark_grids, line, restored_mw, actions):
    """The references are those of another MIP, checked step by step with pandapower."""
    plan = gridq.restore(benchmark_grids / "fukui1081.json", outage=f"line:{line}")
    assert (-round(plan.restoration.restored_mw, 3), len(restoring(plan))) <= (-restored_mw, actions)
    assert plan.safe
