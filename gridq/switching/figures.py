"""The figures that a result states about one state of the grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridq.grid.limits import TOLERANCE, Limits
from gridq.grid.model import Grid
from gridq.grid.profile import MOST_EXACT_PERIODS, Profile
from gridq.powerflow.protocol import Flows, PowerFlow, flows_per_batch
from gridq.powerflow.reactive import past_q_limits
from gridq.powerflow.violations import Violation, excesses, extremes, extremes_at, violations, worst_excess
from gridq.support.arrays import Bools, Floats
from gridq.support.results import known
from gridq.switching.study import Study

_MOST_RECOMPUTED_PERIODS = 6


@dataclass(frozen=True)
class Figures:
    converged: bool
    loss_kw: float | None
    vmin_pu: float | None
    vmax_pu: float | None
    max_loading_percent: float | None
    unsupplied_mw: float
    violations: tuple[Violation, ...]
    energy_loss_kwh: float | None = None
    vmin_at: str | None = None
    vmax_at: str | None = None
    max_loading_at: str | None = None
    open_points: tuple[str, ...] = ()  # every device that is open or out of service


@dataclass(frozen=True)
class Checked:
    figures: Figures
    mean_loss_kw: float | None  # over the profile, or at the file's loads
    past_q_limits: tuple[int, ...]  # generators
    excess: float  # of the worst violation that counts in ranking
    worst_periods: tuple[int, ...] = ()  # those that break limits most
    failing_period: int | None = None  # the first whose flow does not converge
    by_period: Floats | None = None  # of a profile, as in a `Snapshot`

    @property
    def violation(self) -> float:
        return np.inf if self.mean_loss_kw is None else self.excess


class Checker:
    """Checks each state once, by a power flow of the engine given."""

    def __init__(self, study: Study, flow: PowerFlow) -> None:
        self._study, self._flow = study, flow
        self._known: dict[bytes, Checked] = {}

    def __call__(self, state: Bools) -> Checked:
        if state.tobytes() not in self._known:
            self._known[state.tobytes()] = _check(self._study, self._flow, state)
        return self._known[state.tobytes()]


def figures_of(grid: Grid, limits: Limits, state: Bools, flows: Flows, periods: list[int] | None = None) -> Figures:
    """The loss is that of the first row; the extremes and violations are those of all."""
    low, high, loading = extremes(grid, flows).T
    low_at, high_at, loading_at = extremes_at(grid, flows)
    return Figures(
        converged=bool(flows.converged.all()),
        loss_kw=known(flows.loss_kw[0]),
        vmin_pu=known(low.min()),
        vmax_pu=known(high.max()),
        max_loading_percent=known(loading.max()),
        unsupplied_mw=float(grid.load_mw[~grid.supplied(state)].sum()),
        violations=violations(grid, limits, flows, periods),
        vmin_at=low_at,
        vmax_at=high_at,
        max_loading_at=loading_at,
        open_points=tuple(map(grid.devices.label, np.flatnonzero(~state).tolist())),
    )


def _check(study: Study, flow: PowerFlow, state: Bools) -> Checked:
    """With a profile, the extremes and violations are those of its periods."""
    grid, flows = study.grid, flow.solve(state[None])
    loss_kw = mean_loss_kw = known(flows.loss_kw[0])
    energy_kwh, periods, by_period = None, None, None
    worst_periods: tuple[int, ...] = ()
    if profile := study.profile:
        if len(profile.hours) <= MOST_EXACT_PERIODS:
            periods = list(range(len(profile.hours)))
        else:
            periods, worst_periods, by_period = _scan(study, profile, study.fast, state)
        flows = flow.solve(np.tile(state, (len(periods), 1)), profile.loads_mva(np.array(periods)))
        by_period = _by_period(grid, flows) if by_period is None else by_period
        energy_kwh = known(float(by_period[:, 0] @ profile.hours)) if flows.converged.all() else None
        mean_loss_kw = None if energy_kwh is None else energy_kwh / float(profile.hours.sum())
    figures = figures_of(grid, study.limits, state, flows, periods)
    figures = replace(figures, converged=mean_loss_kw is not None, loss_kw=loss_kw, energy_loss_kwh=energy_kwh)
    if study.fault_band:
        broken = *figures.violations, *study.fault_band.violations(grid, study.limited_fault_ka(state))
        figures = replace(figures, violations=tuple(sorted(broken, key=lambda each: -each.excess)))
    failing = periods[int(flows.converged.argmin())] if periods and not flows.converged.all() else None
    return Checked(
        figures,
        mean_loss_kw,
        tuple(np.flatnonzero(past_q_limits(grid, flows).any(axis=0)).tolist()),
        float(worst_excess(grid, study.limits, flows).max()),
        worst_periods,
        failing,
        by_period,
    )


def _by_period(grid: Grid, flows: Flows) -> Floats:
    return np.column_stack([flows.loss_kw, extremes(grid, flows)])


def _scan(study: Study, profile: Profile, flow: PowerFlow, state: Bools) -> tuple[list[int], tuple[int, ...], Floats]:
    """A flow for every period. Returns those worth recomputing, those that break limits, and the figures of all."""
    grid, count = study.grid, len(profile.hours)
    by_period = np.empty((count, 4))
    loss_kw, figures = by_period[:, 0], by_period[:, 1:]
    size = flows_per_batch(grid)
    peaks: list[Floats] = []  # by batch: each limit's greatest excess, and its period
    for first in range(0, count, size):
        rows = slice(first, min(first + size, count))
        flows = flow.solve(np.tile(state, (rows.stop - first, 1)), profile.loads_mva(rows))
        by_period[rows] = _by_period(grid, flows)
        excess = np.hstack(excesses(grid, study.limits, flows))
        peaks.append(np.array([excess.max(axis=0), first + excess.argmax(axis=0)]))
    excess, period = np.moveaxis(np.array(peaks), 1, 0)
    worst, worst_period = excess.max(axis=0), period[excess.argmax(axis=0), np.arange(excess.shape[1])]
    breaking = worst_period[np.argsort(-worst, kind="stable")[: (worst > TOLERANCE).sum()]]
    failing = np.flatnonzero(np.isnan(loss_kw))[:1]
    critical = list(dict.fromkeys(int(period) for period in (*failing, *breaking)))
    extreme = figures[:, 0].argmin(), figures[:, 1].argmax(), figures[:, 2].argmax()
    recomputed = sorted({*critical[: 4 * _MOST_RECOMPUTED_PERIODS], *map(int, extreme)})
    return recomputed, tuple(critical[:_MOST_RECOMPUTED_PERIODS]), by_period
