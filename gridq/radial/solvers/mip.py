"""The MIP solver: MDST+ first, then the branch-flow model where limits bind or the AC loss is to be bounded."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridq.errors import InputError
from gridq.grid.limits import Limits
from gridq.radial.branch_flow.model import BranchFlowMip
from gridq.radial.branch_flow.pieces import Layout
from gridq.radial.branch_flow.ranges import find_ranges, obstacle
from gridq.radial.mdst.annealing import descend
from gridq.radial.mdst.chain_mip import ChainMip, solve_part
from gridq.radial.problem import Answer, Bound, Problem
from gridq.radial.request import Request
from gridq.radial.result import PROVED_GAP
from gridq.radial.solvers.polish import choose_ends, polish
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.writing import write_whole

_MOST_BRANCH_FLOW_NODES = 3_000  # PuLP takes about a second to write this many


def _gap(loops: int, share: float = 0.8) -> float:
    """Small models are solved outright; larger ones to a share of the gap at which a plan counts as proved.

    MDST+ needs room to spare, since the plan is the best by AC power flow and may not be the model's own best.
    """
    return 1e-5 if loops <= 6 else share * PROVED_GAP


def solve(
    problem: Problem,
    request: Request,
    rng: np.random.Generator,
    deadline: Deadline,
    start: Bools | None = None,
    start_from: str = "",
) -> Answer:
    """`start` is the answer of the solver `start_from`, to serve as the first incumbent."""
    judge = problem.judge
    reason = obstacle(problem)
    if reason is None and problem.network.nodes > _MOST_BRANCH_FLOW_NODES:
        reason = f"it is built for at most {_MOST_BRANCH_FLOW_NODES:,} buses"
    known = [] if start is None else [start]
    # Where the branch-flow model is sure to follow, MDST+ only gives it an incumbent and a bound to fall back on.
    follows = reason is None and (request.certify or any(judge.score(state).violation > 0 for state in known))
    first = Deadline.after(min(deadline.remaining_s * 0.3, 0 if known else np.inf)) if follows else deadline
    lower_kw, states = _solve_mdst(problem, problem.start_state if start is None else start, first)
    if first.cut and not known:
        deadline.mark_cut()
    best = choose_ends(problem, judge.ranked([*known, *states], deadline)[0], deadline)
    notes = (f"It started from the answer of {start_from}.",) if known else ()
    answer = Answer(best, Bound("mdst", lower_kw), obstacle=reason, notes=notes)
    if reason or not (follows or (judge.limits.any and judge.score(states[0]).violation > 0)):
        return answer
    answer = _solve_branch_flow(problem, answer, request.certify, deadline)
    if follows and known and answer.bound and answer.bound.model == "mdst":
        answer = replace(answer, bound=Bound("mdst", _solve_mdst(problem, best, deadline)[0]))
    return answer


def export_mip(problem: Problem, path: Path) -> None:
    """The nominal model in kW, for any solver to solve alone. `open_line_6` is 1 where line:6 is open."""
    nominal, grid = problem.nominal, problem.judge.grid
    core, branch = nominal.core, problem.network.branch[nominal.edges]
    known = descend(core, nominal.start, Deadline.after(np.inf)) if core.loops else None  # it bounds the flows
    if known is None or core.loss(known) - core.constant <= 1e-12 * core.constant:
        raise InputError(f"{grid.origin}: has no loss that switching could lower, so there is no MIP to export")
    mip = ChainMip(core, known, complete=True)
    write_whole(
        path,
        mip.as_file(path.suffix.lower(), lambda edge: f"open_{grid.branches.label(branch[edge])}".replace(":", "_")),
    )


def _solve_mdst(problem: Problem, start: Bools, deadline: Deadline) -> tuple[float, list[Bools]]:
    """A bound in the nominal model, and the states met on the way, the model's best first."""
    nominal, network = problem.nominal, problem.network
    best = network.closed(start)[nominal.edges]
    if nominal.core.loops:
        best = descend(nominal.core, best, Deadline.after(np.inf))
    parts = sorted(replace(nominal, around=nominal.expand(best)).split(), key=lambda part: part.core.loops)
    lower_kw, others = nominal.core.constant, []
    for done, part in enumerate(parts):
        share = max(part.core.loops / sum(rest.core.loops for rest in parts[done:]), 0.2)
        bound, trees = solve_part(part.core, part.start, _gap(part.core.loops), deadline.share(share))
        lower_kw += bound
        best[part.edges] = trees[0]
        others += [(part.edges, tree) for tree in trees[1:8]]
    trees = [best]
    for edges, tree in others:
        trees.append(best.copy())
        trees[-1][edges] = tree
    return lower_kw, [network.state(nominal.expand(tree)) for tree in trees]


def _solve_branch_flow(problem: Problem, answer: Answer, certify: bool, deadline: Deadline) -> Answer:
    """Within limits if any state is; if none is found, the bound is over all radial states instead."""
    assert answer.state is not None
    judge = problem.judge
    lower_kw, best = _branch_flow_bound(problem, judge.limits, answer.state, deadline)
    if judge.score(best).violation > 0:  # the model knows only within limits or not, and not how far outside
        best = polish(problem, best, deadline)
    answer = replace(answer, state=best)
    if judge.score(best).violation > 0:
        answer = replace(answer, infeasible=bool(lower_kw == np.inf))
        if not certify:
            return answer
        lower_kw, _ = _branch_flow_bound(problem, Limits.none(judge.grid), best, deadline)
    if 0 < lower_kw < np.inf:
        return replace(answer, bound=Bound("ac", lower_kw))
    return replace(answer, obstacle="the time ran out first" if deadline.cut else "it gave no bound above 0")


def _branch_flow_bound(problem: Problem, limits: Limits, best: Bools, deadline: Deadline) -> tuple[float, Bools]:
    judge, score = problem.judge, problem.judge.score(best)
    incumbent_kw = judge.priced_kw(score.loss_kw, best) if score.violation == 0 or not limits.any else np.inf
    layout = Layout(problem.network, problem.start)
    ranges = find_ranges(problem, layout, limits, incumbent_kw / 1e3)
    typical_kw = judge.priced_kw(score.loss_kw, best) if np.isfinite(score.loss_kw) else problem.nominal_loss_kw(best)
    if ranges is None or typical_kw <= 0 or deadline.expired():
        return -np.inf, best
    if (ranges.v2_low > ranges.v2_high).any():
        return incumbent_kw, best
    mip = BranchFlowMip(problem, layout, limits, ranges, best, typical_kw)
    lower_kw = mip.lower_bound_kw(incumbent_kw, _gap(problem.nominal.core.loops, 0.97), deadline)
    return lower_kw, choose_ends(problem, judge.ranked([best, *mip.states], deadline)[0], deadline)
