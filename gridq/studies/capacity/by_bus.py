"""The most that each bus takes in one state, in all periods."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.studies.capacity.largest import NO_LIMIT, largest
from gridq.studies.capacity.trials import Trials, place_in
from gridq.support.arrays import Floats, Ints
from gridq.support.clock import Deadline

PRECISION = 1e-3  # each figure holds, and this share more would not
_MOST_CELLS = 1_000_000  # trials times their limits, at once
_SLOW_TRIALS = 8  # between looks at the clock, on an engine that solves one flow at a time


class Capacities(NamedTuple):
    mw: Floats  # by site; NaN where time ran out
    limit: Ints
    period: Ints
    periods: int  # so many of the baseline's were confirmed


def capacities(trials: Trials, deadline: Deadline) -> Capacities:
    count, place = len(trials.part), place_in(trials.part)
    periods = trials.baseline.periods(int(place.max(initial=0)) + 1)
    found = Capacities(np.full(count, np.nan), np.full(count, NO_LIMIT), np.full(count, periods[0]), len(periods))
    found.mw[trials.at_source] = np.inf
    waiting = np.argsort(place, kind="stable")  # so that the first buses of all parts share their flows
    waiting = waiting[np.isnan(found.mw[waiting])]
    size = max(1, _MOST_CELLS // trials.limits.shape[1]) if trials.smooth else _SLOW_TRIALS
    for first in range(0, len(waiting), size):
        if first and deadline.expired():
            break
        own = waiting[first : first + size]
        found.mw[own], found.limit[own], found.period[own] = _in_periods(trials, own, periods, size)
    return found


def _in_periods(trials: Trials, sites: Ints, periods: Ints, size: int) -> tuple[Floats, Ints, Ints]:
    """Each is solved in one period, and again whenever that amount fails in another."""
    mw, limit = _in_one(trials, sites, periods[0], None)
    period, done = np.full(len(sites), periods[0]), 1
    while done < len(periods):
        # The batches grow, since the first periods lower most amounts.
        batch = periods[done : done + max(1, min(done, size // len(sites)))]
        done += len(batch)
        own, when = (each.ravel() for each in np.meshgrid(np.flatnonzero(np.isfinite(mw) & (mw > 0)), batch))
        while len(own):
            worst = np.nan_to_num(trials.excess(sites[own], when, mw[own]).max(axis=1), nan=np.inf)
            failing = np.argsort(-worst, kind="stable")[: (worst > 0).sum()]
            firsts = failing[np.unique(own[failing], return_index=True)[1]]
            for each in np.unique(when[firsts]):
                again = own[firsts[when[firsts] == each]]
                less, limit[again] = _in_one(trials, sites[again], each, mw[again])
                mw[again], period[again] = np.minimum(less, mw[again]), each
            own, when = (each[np.setdiff1d(failing, firsts)] for each in (own, when))
    return mw, limit, period


def _in_one(trials: Trials, sites: Ints, period: int, too_much_mw: Floats | None) -> tuple[Floats, Ints]:
    at_zero, guess = trials.without(sites, period)
    mw, place = largest(
        lambda some, mw: trials.excess(sites[some], np.full(len(some), period), mw),
        at_zero,
        guess if too_much_mw is None else too_much_mw,
        PRECISION,
        trials.smooth,
    )
    return mw, np.where(place < 0, place, trials.limits[trials.part[sites], np.maximum(place, 0)])
