"""The annealing solver: MDST+ first, then AC power flow where the model falls short."""

import numpy as np

from gridq.radial.mdst.annealing import anneal
from gridq.radial.problem import Answer, Problem
from gridq.radial.request import Request
from gridq.radial.solvers.limit_search import search_within_limits
from gridq.radial.solvers.polish import polish, try_in_turn
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline

_STEERING_ROUNDS = 12
_MANY_LOOPS = 10
_RUNS, _FEW_RUNS, _MOST_LONG_SEARCHES = 64, 12, 3


def solve(problem: Problem, request: Request, rng: np.random.Generator, deadline: Deadline) -> Answer:
    return Answer(best_state(problem, rng, deadline))


def best_state(problem: Problem, rng: np.random.Generator, deadline: Deadline, *known: Bools) -> Bools:
    if not problem.nominal.core.loops:
        return polish(problem, problem.best_of([problem.start], deadline, *known), deadline)
    state, limits_bind = _least_loss(problem, rng, deadline, [problem.start_state, *known])
    state = _within_limits(problem, state, rng, deadline) if limits_bind else state
    if problem.judge.grid.has_banks:
        state = polish(problem, try_in_turn(problem, state, deadline), deadline)
    return state


def _least_loss(
    problem: Problem, rng: np.random.Generator, deadline: Deadline, states: list[Bools]
) -> tuple[Bools, bool]:
    """The best state that a search for low losses meets, and whether limits ruled out one with lower losses."""
    judge, network = problem.judge, problem.network
    # A short search brings the currents near their final values, and a long one finds the tree. Trees that are nearly
    # as good trade places when the currents change, so long ones follow while that pays, and last a look nearby.
    model, before = problem.refreshed(problem.start_state), np.inf
    long, small = (_RUNS, True) if model.core.loops <= 100 else (_FEW_RUNS, False)
    searches = [2, long, 0]
    for number, runs in enumerate(searches):
        trees = anneal(model, runs, rng, deadline)[: 1 if runs == 2 else max(3, judge.batch_size // 100)]
        states += (found := list(map(network.state, trees)))
        scores = judge.scores(states, deadline)
        lowest = min(range(len(states)), key=lambda position: scores[position].cost_kw)
        model = problem.refreshed(states[lowest] if np.isfinite(scores[lowest].cost_kw) else found[0])
        if small and runs == long and number < _MOST_LONG_SEARCHES and scores[lowest].cost_kw < before:
            searches.insert(-1, long)
        before = scores[lowest].cost_kw
    best = polish(problem, judge.ranked(states, deadline)[0], deadline)
    return best, scores[lowest].violation > 0


def _within_limits(problem: Problem, best: Bools, rng: np.random.Generator, deadline: Deadline) -> Bools:
    judge, network = problem.judge, problem.network
    if len(problem.start) - network.nodes >= _MANY_LOOPS:
        # Too large for a power flow at every step to get far: first let the fast search shun what is strained.
        emphasis, state = np.ones(len(problem.start)), best
        for _ in range(_STEERING_ROUNDS):
            if not 0 < judge.score(state).violation < np.inf or deadline.expired():
                break
            emphasis = problem.steer(emphasis, state)
            state = network.state(anneal(problem.refreshed(state, emphasis), 2, rng, deadline)[0])
            best = judge.ranked([best, state])[0]
    buses = judge.grid.buses
    borrows = len(network.chords) or len(judge.grid.generators) or (buses.current_share + buses.impedance_share).any()
    for _ in range(3):
        found = search_within_limits(problem, best, rng, deadline)
        previous, best = best, polish(problem, judge.ranked([best, *found], deadline)[0], deadline)
        # The compiled flow is exact unless it borrows powers from a reference flow, so small grids need one round.
        if judge.score(best) == judge.score(previous) or (problem.nominal.core.loops < _MANY_LOOPS and not borrows):
            break
    return best
