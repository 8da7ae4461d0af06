"""The radial state that makes most room at one bus, among those that a safe order reaches."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridq.grid.profile import MOST_EXACT_PERIODS, Periods
from gridq.powerflow.protocol import Flows, PowerFlow
from gridq.radial.nearby import spread
from gridq.radial.objective import Objective
from gridq.radial.problem import Problem
from gridq.radial.safe_plan import safe_moves
from gridq.radial.steps import checked_order
from gridq.radial.study import Study
from gridq.studies.capacity.baseline import Baseline
from gridq.studies.capacity.by_bus import PRECISION, capacities
from gridq.studies.capacity.firm import FIRM_PRECISION, Firm
from gridq.studies.capacity.largest import largest
from gridq.studies.capacity.request import Request
from gridq.studies.capacity.result import BusCapacity
from gridq.studies.capacity.rows import made_firm, row_of
from gridq.studies.capacity.trials import Trials
from gridq.studies.reconfigure.result import Impact
from gridq.studies.reconfigure.safe_choice import keeping_loops
from gridq.studies.reconfigure.statement import plain_plan
from gridq.studies.security.faults import Security
from gridq.studies.security.impact import impact_of
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.switching.action import Action
from gridq.switching.figures import Checker

_MOST_PROFILE_ROUNDS, _MOST_NEW_PERIODS = 3, 4
_LEAST_MW = 1e-4  # less is worth no action
_IMPACT_SHARE = 0.15  # of the time limit: what an impact may take on top
_ALWAYS_TRIED = 12  # so many states are tried for an order even when time is up


class Room(Objective):
    """The capacity of one bus, negated. `flow` is the engine with a connection there."""

    name, unit, digits = "capacity", "MW", 4

    def __init__(self, baseline: Baseline, flow: PowerFlow, guess_mw: float) -> None:
        self._baseline, self._flow, self._guess_mw = baseline, flow, guess_mw
        self.met: dict[bytes, float] = {}  # the states that are within limits without the connection

    def values(self, states: Bools, flows: Flows, periods: Periods) -> Floats:
        assert periods.loads_mva is not None
        baseline, usual_mva = self._baseline, periods.loads_mva
        at_zero = baseline.excess(flows)
        usable = (at_zero.max(axis=1) <= 0).reshape(len(states), -1).all(axis=1)
        rows, mw = np.flatnonzero(np.repeat(usable, len(periods))), np.zeros(len(at_zero))

        def excess(trials: Ints, amount: Floats) -> Floats:
            state, period = np.divmod(rows[trials], len(periods))
            loads_mva = np.column_stack([usual_mva[period], amount * baseline.demand_mva])
            return baseline.excess(self._flow.solve(states[state], loads_mva))

        if len(rows):
            guess, smooth = np.full(len(rows), self._guess_mw), self._flow.on_arrays
            mw[rows] = largest(excess, at_zero[rows], guess, PRECISION / (10 if smooth else 1), smooth).amount
        mw = mw.reshape(len(states), -1).min(axis=1)
        self.met.update((states[row].tobytes(), float(mw[row])) for row in np.flatnonzero(usable))
        return -mw

    def best_first(self, given: Bools, least_mw: float) -> Iterator[Bools]:
        """Those with more room than that. Among those with the same to the precision, the nearest to `given` first."""
        left = sorted((each for each in self.met.items() if each[1] > least_mw), key=lambda each: -each[1])
        while left:
            count = sum(mw >= left[0][1] * (1 - PRECISION) for _, mw in left)
            same, left = [np.frombuffer(key, bool).copy() for key, _ in left[:count]], left[count:]
            yield from sorted(same, key=lambda state: (state != given).sum())


def roomiest_states(
    problem: Problem, room: Room, periods: Periods, least_mw: float, deadline: Deadline
) -> Iterator[Bools]:
    """Those with a safe order and more room than `least_mw`, the best first."""
    judge, given = replace(problem.judge, objective=room, periods=periods), problem.judge.switching.base
    problem, orders = replace(problem, judge=judge), judge.orders

    def is_safe(state: Bools) -> bool:
        return orders.any_will_do or orders.to(state) is not None

    best, _ = spread(problem, [given], deadline.share(0.6))
    if not is_safe(best):
        best, _ = spread(problem, [given], deadline.share(0.7), safe_moves(problem))
    for tried, state in enumerate(room.best_first(given, least_mw)):
        if (tried < _ALWAYS_TRIED or np.array_equal(state, best) or not deadline.expired()) and is_safe(state):
            yield state


class Switcher:
    """Loops that are closed as given stay so: opening them is no way to make room, and costs actions."""

    def __init__(self, study: Study[Request], baseline: Baseline, firm: Firm | None) -> None:
        self._study, self._baseline, self._firm = study, baseline, firm
        problem = study.intact_problem()
        problem = keeping_loops(problem) if study.grid.loops(baseline.state) else problem
        self._problem = replace(problem, judge=replace(problem.judge, limits=baseline.limits))
        self._check = Checker(study, study.fast)

    def with_switching(self, given: BusCapacity, bus: int, period: int, deadline: Deadline) -> BusCapacity:
        best, state = self._best(given, bus, period, deadline)
        actions = () if best is given else checked_order(self._problem, state).actions
        return replace(
            given,
            switched_capacity_mw=best.capacity_mw,
            switched_binding_limit=best.binding_limit,
            switched_period=best.period,
            actions=actions,
            impact=self._impact(state, actions) if actions and not self._study.request.no_impact else None,
        )

    def _best(self, given: BusCapacity, bus: int, period: int, deadline: Deadline) -> tuple[BusCapacity, Bools]:
        """A long profile is searched in a few periods, and again with any other that then binds.

        A firm capacity is at most the intact one, so states are tried in that order until none can win.
        """
        baseline, firm, buses, best = self._baseline, self._firm, np.array([bus]), (given, self._baseline.state)
        flow, periods = self._study.fast.with_connections(buses), self._first_periods(period)
        gain = 1 + (FIRM_PRECISION if firm else PRECISION)
        to_beat_mw = max(gain * (given.capacity_mw or 0), _LEAST_MW)
        for _ in range(_MOST_PROFILE_ROUNDS):
            room, count = Room(baseline, flow, max(to_beat_mw, 1e-3)), len(periods)
            cases = Periods(baseline.loads_mva(np.array(periods)), np.full(count, 1 / count), np.ones(count, bool))
            for state in roomiest_states(self._problem, room, cases, to_beat_mw, deadline):
                if room.met[state.tobytes()] <= to_beat_mw or len(periods) >= count + _MOST_NEW_PERIODS:
                    break
                switched, binds = baseline.switched(state)
                if binds is None:
                    found = capacities(Trials(switched, flow, buses), deadline)
                    row, binds = row_of(switched, bus, found, 0), int(found.period[0])
                    if found.mw[0] > to_beat_mw:
                        row = made_firm(row, switched, bus, firm, to_beat_mw, deadline)
                    if row.capacity_mw and row.capacity_mw >= to_beat_mw:
                        best, to_beat_mw = (row, state), gain * row.capacity_mw
                if binds not in periods:
                    periods.append(binds)
                elif len(periods) > count:
                    break
            if len(periods) == count or deadline.expired():
                break
        return best

    def _first_periods(self, binding: int) -> list[int]:
        study = self._study
        if study.profile is None or len(study.profile.hours) <= MOST_EXACT_PERIODS:
            return list(range(len(self._baseline.rank)))
        net_mw = study.profile.net_demand_mw
        return list(dict.fromkeys([binding, study.period, int(net_mw.argmin()), int(net_mw.argmax())]))

    @cached_property
    def _security(self) -> Security:
        return self._firm.security if self._firm else Security(self._study, 3)

    def _impact(self, state: Bools, actions: tuple[Action, ...]) -> Impact:
        study, request = self._study, self._study.request
        plan = plain_plan(study, self._baseline.state, state, actions, self._check, [])
        deadline = Deadline.after(_IMPACT_SHARE * request.time_limit)
        return impact_of(study, plan, self._security, deadline, request.assumptions, always=self._firm is not None)
