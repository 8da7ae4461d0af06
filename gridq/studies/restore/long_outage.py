"""The model stage for a long outage. The search by actions decides the buses, and the solvers their least loss."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.radial.by_actions.long_orders import best_restoration
from gridq.radial.judge import UNUSABLE
from gridq.radial.problem import Answer, Attempt, affordable, make_problem
from gridq.radial.solvers.anneal import best_state
from gridq.radial.study import Study
from gridq.studies.restore.fewest_actions import quickest_supply
from gridq.studies.restore.supply import Supply, judge_after, worst_limit
from gridq.support import clock
from gridq.support.clock import Deadline
from gridq.support.graphs import spanning_forest
from gridq.switching.isolation import Isolation
from gridq.switching.reserves import reserves_of

_DECIDED = "The search by fewest actions decided which buses are supplied."


def lasting_supply(study: Study, isolation: Isolation, deadline: Deadline, critical: tuple[int, ...] = ()) -> Supply:
    """All that switching can reach if all the load fits, but no reserve is energised merely to lower losses."""
    grid, request, started = study.grid, study.request, clock.now()
    rng = np.random.default_rng(request.seed)
    deadline = deadline.share(1 if request.method == "anneal" and not request.certify else 0.5)
    if request.quantum.backend.startswith("ibm"):
        # A rerun must choose the same buses, or it would not find the jobs that it paid for.
        deadline = Deadline.after(np.inf)
    judge, reachable = judge_after(study, isolation, critical)
    whole = make_problem(judge, reachable)
    affordable(make_problem(judge, reachable & ~judge.restorable))
    found = best_restoration(whole, whole.start & whole.network.closed_in_base, request.seed, deadline.share(0.6))
    if found.rank is UNUSABLE and not judge.orders.any_will_do:  # its loops cannot be opened safely
        return quickest_supply(study, isolation, deadline, critical)
    fewest = found.states[0]
    binding = "max_actions" if found.blocked is None else worst_limit(study, whole, found.blocked)

    sparing = replace(isolation, held=isolation.held | (reserves_of(grid).devices & ~fewest))
    judge, buses = judge_after(study, sparing, critical)
    judge = replace(judge, limits=study.limits, periods=study.periods(critical), by_actions=False)
    problem = make_problem(judge, buses)
    network, closed = problem.network, problem.network.closed(fewest)
    order = np.lexsort((network.closing_actions, ~closed, network.switchable))
    known = network.state(spanning_forest(network.nodes, network.rooted_ends, order))
    if narrowed := bool(found.rank.dark_mw) or not judge.may_take(known) or judge.safe_score(known) is UNUSABLE:
        problem, known = make_problem(judge, grid.supplied(fewest)), fewest
    annealed = None
    if judge.restorable.any():
        answer = Answer(best_state(problem, rng, deadline, known), notes=(_DECIDED,) * narrowed)
        annealed = Attempt("anneal", answer, clock.now() - started, deadline.cut)
    return Supply(problem, annealed, narrowed, reachable=reachable, fewest=known, binding_limit=binding)
