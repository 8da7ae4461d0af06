"""Local improvement of a state, judged by AC power flow."""

import numpy as np

from gridq.radial.mdst.instance import Exchanges
from gridq.radial.mdst.reduction import count_trees
from gridq.radial.problem import Problem
from gridq.radial.qaoa.trees import tree_space
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline

_ROUNDS = 30
_MODEL_ERROR = 0.004  # share of the loss by which MDST+ may misjudge one exchange
_CONTROL_ERROR = 0.1  # likewise, where controls act
_MOST_LISTED, _BATCHES = 20_000, 4  # the trees that are listed, and the power flows that they may take


def choose_ends(problem: Problem, state: Bools, deadline: Deadline) -> Bools:
    """The same tree, with each open line opened at the end that suits its charging current."""
    for _ in range(3):
        better = _combine(problem, state, _other_ends(problem, state), deadline)
        if better is state:
            break
        state = better
    return state


def polish(problem: Problem, state: Bools, deadline: Deadline) -> Bools:
    """Branch exchange under AC power flow, on the exchanges that MDST+ finds most promising."""
    judge = problem.judge
    for _ in range(_ROUNDS):
        better = _combine(problem, state, _exchanges(problem, state), deadline)
        if better is state or deadline.expired():
            better = choose_ends(problem, better, deadline)
        old, new = judge.score(state), judge.score(better)
        slight = new.supply == old.supply and new.cost_kw > old.cost_kw * (1 - 1e-5) and judge.batch_size < 100
        if better is state or slight:
            return better if better is state else choose_ends(problem, better, deadline)
        state = better
    return state


def try_in_turn(problem: Problem, state: Bools, deadline: Deadline) -> Bools:
    """Where there are few trees, the power flow ranks all that have a chance, the model's best first.

    Regulators act in steps that no model foresees, and move the loss by more than many an exchange does.
    """
    judge, model = problem.judge, problem.refreshed(state)
    if (count_trees(model)[0] or np.inf) > _MOST_LISTED and not model.core.budgeted:
        return state
    if (space := tree_space(model.core, model.start, _MOST_LISTED)) is None:
        return state
    order = np.argsort(space.loss, kind="stable")[: _BATCHES * judge.batch_size]
    for rows in np.array_split(order, -(-len(order) // max(4, judge.batch_size // 20))):
        best = judge.score(state)
        hopeless = not best.violation and space.loss[rows[0]] - space.loss[0] > _CONTROL_ERROR * best.loss_kw
        if hopeless or deadline.expired():
            break
        state = problem.best_of([model.expand(space.tree(row)) for row in rows], deadline, state)
    return state


def _other_ends(problem: Problem, state: Bools) -> list[Bools]:
    network = problem.network
    charged = network.switchable & ~network.closed(state) & network.closed_shunt_pu.any(axis=1)
    return [
        way
        for branch in (*network.branch[charged], *network.boundary)
        for way in network.switching.openings(state, branch)
    ]


def _exchanges(problem: Problem, state: Bools) -> list[Bools]:
    network, switching, model = problem.network, problem.network.switching, problem.refreshed(state)
    core, score = model.core, problem.judge.score(state)
    moves = Exchanges.of(core, model.start)
    affordable = core.cost @ model.start + core.cost[moves.close] - core.cost[moves.open] <= core.allowance
    promising = (score.violation > 0) | (moves.change < _MODEL_ERROR * score.loss_kw)
    order = np.argsort(moves.change, kind="stable")
    promising[order[: problem.judge.batch_size // 100 * 2]] = True  # cheap on a small grid, where the model errs most
    branch = network.branch[model.edges]
    return [
        way
        for move in order[(affordable & promising)[order]][: max(8, problem.judge.batch_size // 2)]
        for way in switching.exchanged(state, branch[moves.close[move]], branch[moves.open[move]])
    ]


def _combine(problem: Problem, state: Bools, neighbours: list[Bools], deadline: Deadline) -> Bools:
    """The best of a state, its neighbours, and their gains taken together. Returns `state` itself if none is better."""
    judge, network = problem.judge, problem.network
    scores, present = judge.scores(neighbours, deadline), judge.score(state)
    gains = judge.ranked([near for near, score in zip(neighbours, scores, strict=True) if score < present])
    candidates, together = gains[:1], state
    touched = np.zeros(len(network.switching.conducting), bool)
    for near in gains:
        branches = network.switching.branch_of[near != state]
        trial = together ^ near ^ state
        if not touched[branches].any() and network.tree(network.closed(trial)).reached.all():
            touched[branches], together = True, trial
            candidates.append(together)
    # Gains interact, so try the first 1, 2, 4, ... of them as well as all.
    picks = [*(candidates[2**power] for power in range(max(len(candidates) - 1, 0).bit_length())), *candidates[-1:]]
    return judge.ranked([*gains[:1], *picks], deadline)[0] if gains else state
