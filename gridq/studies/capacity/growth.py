"""How far all loads can grow together."""

from __future__ import annotations

import numpy as np

from gridq.grid.amendments import LOADS
from gridq.powerflow.protocol import flows_per_batch
from gridq.studies.capacity.baseline import Baseline
from gridq.studies.capacity.by_bus import PRECISION
from gridq.studies.capacity.largest import NO_LIMIT, largest
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.call import current
from gridq.switching.study import Study


def growing(study: Study) -> Bools:
    """By injection. Of the other kinds of load, only gridq's own engine can change the power."""
    return np.isin(study.grid.injections.table, LOADS if study.fast.on_arrays else "load")


def growth_factor(baseline: Baseline) -> tuple[float, int, int]:
    """With the limit that gives way first, and its period. Infinite if there is no load."""
    study, periods = baseline.study, baseline.periods(1)
    grows, size = growing(study), flows_per_batch(study.grid)

    def excess(when: Ints, more: Floats) -> Floats:
        current().check()
        states = np.tile(study.grid.devices.closed, (len(when), 1))
        return baseline.excess(study.fast.solve(states, baseline.loads_mva(when) * (1 + more[:, None] * grows)))

    def in_period(period: int, guess: float) -> tuple[float, int, int]:
        when = np.array([period])
        at_zero, smooth = excess(when, np.zeros(1)), study.fast.on_arrays
        more, limit = largest(
            lambda some, more: excess(when[some], more), at_zero, np.array([guess]), PRECISION, smooth
        )
        return float(more[0]), int(limit[0]), period

    found = in_period(study.period, 0.25) if grows.any() else (np.inf, NO_LIMIT, study.period)
    for first in range(0, len(periods) * (len(periods) > 1), size):
        when = periods[first : first + size]
        while len(when) and 0 < found[0] < np.inf:
            worst = np.nan_to_num(excess(when, np.full(len(when), found[0])).max(axis=1), nan=np.inf)
            if len(when := when[np.argsort(-worst, kind="stable")[: (worst > 0).sum()]]):
                found, when = min(found, in_period(int(when[0]), found[0])), when[1:]
    return 1 + found[0], found[1], found[2]


def years_of(factor: float | None, rate_percent: float | None) -> float | None:
    """At compound growth."""
    return None if factor is None or rate_percent is None else float(np.log(factor) / np.log1p(rate_percent / 100))
