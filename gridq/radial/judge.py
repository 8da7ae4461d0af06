"""Ranks states by AC power flow: limits first, then supply, then actions or any other objective, then losses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from heapq import nsmallest
from typing import Any, NamedTuple

import numpy as np

from gridq.grid.limits import Limits
from gridq.grid.model import Grid
from gridq.grid.profile import Periods
from gridq.powerflow.choice import affordable_flows
from gridq.powerflow.protocol import Flows, PowerFlow, Status
from gridq.powerflow.violations import excesses, worst_excess
from gridq.radial.objective import Objective
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline
from gridq.switching.operable import Switching
from gridq.switching.ordering import Orders

DARK_BUS_MW = 1e-6  # so that a bus without load is restored too


class Score(NamedTuple):
    """Lower is better, field by field. All but the last are rounded, so that noise does not break a tie."""

    violation: float  # the worst, relative to its limit; infinite without a power flow
    all_violations: float  # their sum, in a restoration: no load is picked up at the price of a lesser violation
    dark_mw: float
    exposed: float  # how many faults could not be restored; 0 until a search for secure plans has counted them
    actions: float  # 0 unless the fewest are sought
    stations: float  # that crews must visit; likewise, and only where some switches are remote
    aim: float  # the value of the objective; 0 if there is none but the losses
    cost_kw: float
    loss_kw: float  # the mean over the periods

    @property
    def supply(self) -> tuple[float, ...]:
        """How well the load is served."""
        return self.violation, self.all_violations, self.dark_mw

    @property
    def before_losses(self) -> tuple[float, ...]:
        return *self.supply, self.exposed, self.actions, self.stations, self.aim


UNUSABLE = Score(*[np.inf] * len(Score._fields))


@dataclass(eq=False)
class Judge:
    """A copy by `dataclasses.replace` starts afresh."""

    switching: Switching
    flow: PowerFlow
    limits: Limits
    periods: Periods
    orders: Orders
    max_actions: int | None
    restorable: Bools
    action_cost_kw: float = 0.0
    objective: Objective | None = None
    by_actions: bool = False  # the fewest actions come before losses, and a bus without load is worth none
    watch: Callable[[Score], None] | None = field(default=None, init=False)  # hears the best score of each batch
    failures: dict[str, str] = field(default_factory=dict, init=False)  # states that the engine could not take, and why
    _scores: dict[bytes, Score] = field(default_factory=dict, init=False)
    _latest: tuple[bytes, Flows] | None = field(default=None, init=False)

    @property
    def grid(self) -> Grid:
        return self.switching.grid

    @cached_property
    def worth_mw(self) -> Floats:
        """By bus: its load, weighted so that a hundredth of the least load outweighs all of a lower priority."""
        injections, grid = self.grid.injections, self.grid
        drawn_mw = grid.consumed_mw * self.restorable[injections.bus]
        weight, below_mw = np.ones(len(drawn_mw)), 0.0
        for level in np.unique(injections.priority[drawn_mw > 0]):
            own = (injections.priority == level) & (drawn_mw > 0)
            weight[own] = 2 ** np.ceil(np.log2(max(1, 100 * below_mw / drawn_mw[own].min())))
            below_mw += float(weight[own] @ drawn_mw[own])
        return np.bincount(injections.bus, weight * grid.consumed_mw, len(grid.buses)).astype(float)

    def best_met(self, most: int) -> list[Bools]:
        """Of the states that it has scored."""
        keys = nsmallest(most, self._scores, key=self._scores.__getitem__)
        states = (np.unpackbits(np.frombuffer(key, np.uint8), count=len(self.grid.devices)) > 0 for key in keys)
        return [state for key, state in zip(keys, states, strict=True) if self._scores[key] is not UNUSABLE]

    def cost_kw(self, loss_kw: Any, states: Bools) -> Any:
        """With the price of the actions. Even without one, of two equal plans the shorter wins."""
        return loss_kw + (self.action_cost_kw + 1e-6 * (abs(loss_kw) + 1)) * self.switching.actions(states)

    def priced_kw(self, loss_kw: float, state: Bools) -> float:
        """What a bound bounds."""
        return loss_kw + self.action_cost_kw * int(self.switching.actions(state))

    @property
    def batch_size(self) -> int:
        """How many states make a fraction of a second's work."""
        return max(1, affordable_flows(self.grid, self.flow) // len(self.periods))

    def flows(self, state: Bools) -> Flows:
        """A row for each period."""
        if self._latest is None or self._latest[0] != state.tobytes():
            self._latest = state.tobytes(), self._solve(state[None])
        return self._latest[1]

    def _solve(self, states: Bools) -> Flows:
        loads_mva = self.periods.loads_mva
        rows = np.repeat(states, len(self.periods), axis=0)
        return self.flow.solve(rows, None if loads_mva is None else np.tile(loads_mva, (len(states), 1)))

    def score(self, state: Bools) -> Score:
        return self.scores([state])[0]

    def may_take(self, state: Bools) -> bool:
        return bool(
            (self.max_actions is None or self.switching.actions(state) <= self.max_actions)
            and self.switching.keeps_phases(state)
        )

    def scores(self, states: Sequence[Bools], deadline: Deadline | None = None) -> list[Score]:
        """Unusable are states that take too many actions or drop a phase, and all after one batch once time is up."""
        keys = [np.packbits(state).tobytes() for state in states]
        new = [
            (key, state)
            for key, state in dict(zip(keys, states, strict=True)).items()
            if key not in self._scores and self.may_take(state)
        ]
        for first in range(0, len(new), self.batch_size):
            if first and deadline and deadline.expired():
                break
            batch = dict(new[first : first + self.batch_size])
            found = self._score(np.array(list(batch.values())))
            self._scores.update(zip(batch, found, strict=True))
            if self.watch:
                self.watch(min(found))
        return [self._scores.get(key, UNUSABLE) for key in keys]

    def ranked(self, states: Sequence[Bools], deadline: Deadline | None = None) -> list[Bools]:
        """The distinct states, best first."""
        states = list({state.tobytes(): state for state in states}.values())
        scores = self.scores(states, deadline)
        return [states[position] for position in sorted(range(len(states)), key=scores.__getitem__)]

    def safe_score(self, state: Bools) -> Score:
        """Unusable without a safe order. The actions of any detour count."""
        score = self.score(state)
        if score is UNUSABLE or self.orders.any_will_do:
            return score
        if self.orders.to(state) is None:
            return UNUSABLE
        return score._replace(actions=score.actions + self.orders.detour(state)) if self.by_actions else score

    def best_safe(self, states: Sequence[Bools], to_beat: Score = UNUSABLE) -> Bools | None:
        """Orders are looked for best first, and only for states that may win."""
        best = None
        for state in self.ranked(states):
            if self.score(state) >= to_beat:
                break
            if (score := self.safe_score(state)) < to_beat:
                best, to_beat = state, score
        return best

    def _score(self, states: Bools) -> list[Score]:
        flows, shape = self._solve(states), (len(states), len(self.periods))
        for row in np.flatnonzero(flows.status == Status.FAILED):
            changed = self.grid.devices.labels(np.flatnonzero(states[row // shape[1]] != self.grid.devices.closed), 4)
            self.failures.setdefault(flows.reason[row], f"with {changed} switched, {flows.reason[row]}")
        checked = self.periods.checked
        loss_kw = flows.loss_kw.reshape(shape) @ self.periods.weight
        worst = worst_excess(self.grid, self.limits, flows).reshape(shape)[:, checked].max(axis=1)
        total = dark_mw = np.zeros(len(states))
        if self.restorable.any():
            excess = sum(np.maximum(excess, 0).sum(axis=1) for excess in excesses(self.grid, self.limits, flows))
            total = np.reshape(excess, shape)[:, checked].sum(axis=1) * (worst > 0)
            dark = ~flows.supplied[:: len(self.periods)] & self.restorable
            dark_mw = dark @ (self.worth_mw + DARK_BUS_MW * (not self.by_actions))
        cost_kw = self.cost_kw(loss_kw, states)
        aim = np.zeros(len(states))
        if self.objective:
            aim = self.objective.rounded(self.objective.values(states, flows, self.periods))
        supply = self.limits.rounded(worst), total.round(5), dark_mw.round(8)
        actions = self.switching.actions(states) * self.by_actions
        stations = self.switching.stations(states) if self.by_actions else np.zeros(len(states))
        cost_kw, stations = cost_kw * (1 + 1e-5 * stations), stations * self.grid.devices.remote.any()
        rows = np.column_stack([*supply, np.zeros(len(states)), actions, stations, aim, cost_kw.round(9), loss_kw])
        return [Score(*row) if np.isfinite(row[-1]) else UNUSABLE for row in rows.tolist()]
