"""The part of a least-loss plan that restores supply. The rest only saves losses, and can wait."""

from dataclasses import replace

import numpy as np

from gridq.radial.by_actions.levels import fewest_actions
from gridq.radial.by_actions.patch import make_patch
from gridq.radial.problem import Problem
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.graphs import spanning_forest


def needed_state(problem: Problem, final: Bools) -> Bools:
    """The state with the fewest of the plan's actions that supplies as much load, and keeps the limits as well."""
    network, switching = problem.network, problem.network.switching
    problem = replace(problem, judge=replace(problem.judge, by_actions=True))
    closed, target = network.closed_in_base, network.closed(final)
    kept = np.concatenate([np.flatnonzero(closed & target), np.flatnonzero(closed & ~target)])
    start = spanning_forest(network.nodes, network.rooted_ends, kept)
    found = fewest_actions(make_patch(problem, start, free=start != target), Deadline.after(np.inf)).states[0]
    # A branch is opened at the end that the plan chose.
    state = np.where(np.isin(switching.branch_of, switching.branch_of[found != switching.base]), final, switching.base)
    part, whole = problem.judge.scores([state, final])
    return state if part.violation <= whole.violation and part.dark_mw <= whole.dark_mw else final
