"""A plan's steps are worked out on the changed feeders alone. pandapower solves the whole grid after each."""

import copy

import numpy as np
import pytest

from gridq.powerflow.compiled.flow import CompiledFlow
from gridq.radial.request import Request
from gridq.radial.steps import checked_order
from gridq.radial.study import Study
from gridq.support.graphs import spanning_forest
from tests import oracle
from tests.grids import random_net
from tests.instances import seeds


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_each_step_states_the_whole_grid(seed, monkeypatch):
    monkeypatch.setattr("gridq.powerflow.compiled.flow._PARTS_FROM_BUSES", 0)
    net, rng = random_net(seed, 18, 5, sources=2), np.random.default_rng(seed)
    if oracle.run(net) is None:
        pytest.skip("the grid as drawn has no power flow")
    vmin = min(net.res_bus.vm_pu.min() - 0.002, 0.99)
    problem = Study(net, Request(vmin=vmin, vmax=2, max_loading=1000, steps="warn")).intact_problem()
    network, work = problem.network, copy.deepcopy(net)
    tree = spanning_forest(network.nodes, network.ends, np.lexsort((rng.random(len(network.ends)), network.switchable)))
    actions = checked_order(problem, network.state(tree)).actions
    assert len(actions) > 2
    for action in actions:
        work[action.element].at[action.index, oracle.STATE[action.element]] = action.action == "close"
        if (loss_kw := oracle.run(work)) is None:
            continue
        loading = np.nanmax([*work.res_line.loading_percent, *work.res_trafo.loading_percent])
        assert (action.loss_kw, action.max_loading_percent) == pytest.approx((loss_kw, loading), rel=1e-4)
        assert action.vmin_pu == pytest.approx(work.res_bus.vm_pu.min(), abs=1e-6)
        low = work.res_bus.vm_pu[work.res_bus.vm_pu < vmin]
        breaks = [each for each in action.warnings if each.startswith("Breaks")]
        assert len(breaks) == (len(low) > 0)
        assert all(f"bus:{low.idxmin()}" in each or low.nsmallest(2).std() < 1e-6 for each in breaks)
        assert all(each.endswith(f"and {len(low) - 1} more.") == (len(low) > 1) for each in breaks)


def test_the_whole_grid_is_not_solved_for_each_step(monkeypatch):
    monkeypatch.setattr("gridq.powerflow.compiled.flow._PARTS_FROM_BUSES", 0)
    problem = Study(random_net(0, 40, 10, sources=2), Request(vmin=0.1, vmax=2, max_loading=1000)).intact_problem()
    network, solved, solve = problem.network, [], CompiledFlow.solve
    order = np.lexsort((network.closed_in_base, network.switchable))
    final = network.state(spanning_forest(network.nodes, network.ends, order))
    monkeypatch.setattr(CompiledFlow, "solve", lambda *given: solved.extend(given[1]) or solve(*given))
    assert len(checked_order(problem, final).actions) >= 10
    assert len(solved) <= 4  # only ever the first state or the last
