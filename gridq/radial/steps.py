"""A plan's order: the most useful one if it is safe, else the nearest that is. Each action comes with its figures."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridq.powerflow.violations import strictly, worst_excess
from gridq.radial.order import useful_order
from gridq.radial.problem import Problem
from gridq.support.arrays import Bools
from gridq.switching.action import Action, Saving, all_safe
from gridq.switching.ordering import Order
from gridq.switching.replay import changing_over, replay


@dataclass(frozen=True)
class Steps:
    order: Order
    actions: tuple[Action, ...]
    savings: tuple[Saving, ...]  # after each transfer
    beginnings: tuple[Order, ...] = ()  # if it is unsafe: the safe ones that were met

    @property
    def safe(self) -> bool:
        return all_safe(self.actions)


def checked_order(problem: Problem, final: Bools, needed: Bools | None = None) -> Steps:
    """With `needed`, the actions that lead to that state come first if that is safe, and the rest are optional."""
    orders, base = problem.judge.orders, problem.network.switching.base
    via = final if needed is None else needed
    first, rest = useful_order(problem, base, via), useful_order(problem, via, final) if (via != final).any() else {}
    purposes = first | rest
    steps = _carried_out(problem, (*first, *rest), purposes, len(first))
    if steps.safe:
        return steps
    ways = [orders.search(base, via, list(first)), orders.search(via, final, list(rest))]
    if ways[0].order is not None and ways[1].order is not None:
        order = ways[0].order + ways[1].order
        if problem.judge.max_actions is None or len(order) <= problem.judge.max_actions or not rest:
            return _carried_out(problem, order, purposes, len(ways[0].order))
    if rest:
        return checked_order(problem, final)
    if (known := orders.to(final)) is not None:
        return _carried_out(problem, known, purposes, len(known))
    return replace(steps, beginnings=tuple(ways[0].beginnings))


def _carried_out(problem: Problem, order: Order, purposes: dict[int, str], needed: int) -> Steps:
    judge, conditions = problem.judge, problem.judge.orders.conditions
    if not order:
        return Steps((), (), ())
    state = conditions.start.state ^ (np.bincount(order, minlength=len(conditions.start.state)) % 2 > 0)
    end, branches = conditions.moment(state), [*judge.switching.branch_of[list(order)], -1]
    actions, stops = list[Action](), {0: (np.packbits(conditions.start.state), conditions.start.flows.loss_kw[0], True)}
    for done, (action, moment) in enumerate(replay(conditions, changing_over(conditions.start.state, order)), 1):
        actions.append(replace(action, purpose=purposes.get(order[done - 1], action.purpose), optional=done > needed))
        if actions[-1].purpose != "transfer":
            stops = {0: stops[0]}
        if branches[done] != branches[done - 1] and moment.loops <= end.loops and (moment.live >= end.live).all():
            within_limits = not worst_excess(judge.grid, strictly(conditions.limits), moment.flows)[0]
            stops[done] = np.packbits(moment.state), moment.flows.loss_kw[0], within_limits
    rated = [each[1:] for each in stops.values()]
    if conditions.request.profile is not None:
        states = [np.unpackbits(each[0], count=len(state)) > 0 for each in stops.values()]
        rated = [(score.loss_kw, score.violation == 0) for score in judge.scores(states)]
    savings = (
        Saving(done, float(loss_kw), float(rated[0][0] - loss_kw), within_limits)
        for done, (loss_kw, within_limits) in zip(stops, rated, strict=True)
        if done and np.isfinite(rated[0][0] + loss_kw)
    )
    return Steps(order, tuple(actions), tuple(savings))
