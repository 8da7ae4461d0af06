"""The branch-flow model never overstates the least AC loss, on random grids that are hard on it.

A plan's bound is at most the best loss met, which would hide a wrong model whenever the search meets the optimum. So
here the search starts from a worse state, and is never told the true loss of another.
"""

from itertools import count

import numpy as np
import pandapower as pp
import pytest

from gridq.radial.branch_flow.model import BranchFlowMip
from gridq.radial.qaoa.trees import tree_space
from gridq.radial.request import Request
from gridq.radial.solvers.mip import _branch_flow_bound
from gridq.radial.study import Study
from gridq.support.clock import Deadline
from tests import oracle
from tests.grids import random_net
from tests.instances import seeds


def strained_net(seed, rng):
    """With some of: heavy load, heavy generation, long cables, capacitors, reactors and leakage."""
    net = random_net(5000 + seed, int(rng.integers(6, 15)), int(rng.integers(2, 5)))
    net.load.scaling *= rng.choice([0.05, 1, 1, 2.5])
    net.sgen.scaling *= rng.choice([1, 4])
    net.line.c_nf_per_km *= rng.choice([1, 1, 5])
    net.line.x_ohm_per_km *= rng.choice([1, 1, 4])
    net.line.g_us_per_km = rng.choice([0, 0, 2.0])
    for bus in rng.choice(net.line.to_bus, rng.choice([0, 0, 2])):
        pp.create_shunt(net, bus, rng.uniform(-2, 1), rng.uniform(0, 0.1))
    return net


def every_state(problem):
    network, nominal = problem.network, problem.nominal
    space, found = tree_space(nominal.core, nominal.start, 100_000), []
    for closed in (nominal.expand(space.tree(row)) for row in range(len(space.loss))):
        states = [network.state(closed)]
        for branch in network.branch[~closed]:
            states = [way for state in states for way in network.switching.openings(state, branch)]
        found += states
    return found


@pytest.mark.parametrize("seed", seeds(3, 300))
def test_the_model_never_overstates_the_optimum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    net = strained_net(seed, rng)
    options = {"action_cost": rng.choice([0, 0, 0, 2.0]), "max_actions": rng.choice([None, None, None, 4])}
    limits = [{"no_limits": True}, {"vmin": rng.uniform(0.85, 0.98), "vmax": rng.uniform(1.03, 1.1)}][seed % 2]
    if oracle.run(net) is None:
        pytest.skip("the grid as drawn has no power flow")
    problem = Study(net, Request(**options, **limits)).intact_problem()
    judge = problem.judge
    ranked = judge.ranked(every_state(problem))
    within = [state for state in ranked if judge.score(state).violation == 0]
    optimum_kw = min((judge.priced_kw(judge.score(state).loss_kw, state) for state in within), default=np.inf)
    usable = [state for state in ranked if np.isfinite(judge.score(state).loss_kw)]
    start = usable[min(rng.choice([1, 1, 5, 50, 5000]), len(usable) - 1)]

    deadline, calls = Deadline.after(np.inf), count()

    def never_told(*_):
        if next(calls) >= 6:
            deadline.end_s = 0
        return np.inf

    monkeypatch.setattr(BranchFlowMip, "_true_loss", never_told)
    monkeypatch.setattr("gridq.radial.branch_flow.pieces._MOST_CHAIN_NODES", rng.choice([2, 64, 64]))
    lower_kw, _ = _branch_flow_bound(problem, judge.limits, start, deadline)
    assert lower_kw <= optimum_kw * (1 + 1e-6)
    assert lower_kw > 0.25 * optimum_kw or not within  # cut after six rounds it is weak, but must say something
