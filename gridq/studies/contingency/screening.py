"""Gives every outage set a status, in memory that does not grow with their number."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridq.grid.model import Grid
from gridq.studies.contingency import kernel
from gridq.studies.contingency.ac import AcCheck, generator_labels
from gridq.studies.contingency.dc import DcModel
from gridq.studies.contingency.plain_dc import dc_loading_percent
from gridq.studies.contingency.result import STATUSES, Contingency
from gridq.studies.contingency.risk import Risk
from gridq.studies.contingency.sets import OutageSets
from gridq.studies.contingency.tally import Tally
from gridq.support import clock
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.executor import Machines, run_in_order
from gridq.support.progress import step
from gridq.support.results import known

log = logging.getLogger(__name__)

_MOST_FACTOR_BYTES, _FACTOR_BYTES_A_SECOND = 1_500_000_000, 20_000_000
_SAVE_EVERY_S, _LONG_S = 1.0, 1800


@dataclass(frozen=True, eq=False)
class Screener:
    grid: Grid
    model: DcModel
    sets: OutageSets
    top: int
    time_limit_s: float = np.inf
    ac: AcCheck | None = None
    risk: Risk | None = None  # with it, only the sets above `least_risk` get an AC flow
    least_risk: float = 0.0

    @property
    def all_by_ac(self) -> bool:
        return bool(self.ac and not self.risk)

    @property
    def _keeps_factors(self) -> bool:
        """Sets of several elements meet every node again and again. Single ones need only their own factors."""
        size = 8 * len(self.model.arrays.generators) * len(self.model.branch)
        most = min(_MOST_FACTOR_BYTES, _FACTOR_BYTES_A_SECOND * self.time_limit_s)
        return (self.sets.x or 1) > 1 and not self.all_by_ac and 0 < size < most

    @cached_property
    def is_quick(self) -> bool:
        """A DC flow takes microseconds."""
        return self._keeps_factors and self.model.fits_kernel(self.sets.candidates[:, None]).mean() > 0.99

    @cached_property
    def chunk_size(self) -> int:
        """A fraction of a second's work, and enough chunks for every worker."""
        if self.ac and self.all_by_ac:
            return min(self.ac.batch_size, max(32, self.sets.count // 16))
        work = (len(self.model.branch) + 500) * ((self.sets.x or 1) - 1) ** 2
        most = 100_000_000 // work if self.is_quick else 128
        if not self.model.fits_kernel(self.sets.candidates[:, None]).all():
            most = min(most, 128)  # all the sets of a chunk may have the one bus that needs a plain flow
        if self.ac:
            most = min(most, 8 * self.ac.batch_size)
        return max(1, min(most, self.sets.count // 32))

    def solve(self, sets: Ints, in_detail: bool) -> Floats:
        if not len(sets):
            return np.zeros((0, 6))
        if not (fits := self.model.fits_kernel(sets)).all():
            found = np.zeros((len(sets), 6))
            found[fits], found[~fits] = self.solve(sets[fits], in_detail), list(map(self._plainly, sets[~fits]))
            return found
        sets = self.model.unit_by_unit(sets)
        factors = self.model.all_factors if self._keeps_factors else self.model.factors_for(sets)
        return kernel.solve_sets(self.model.arrays, *factors, sets, in_detail)

    def _plainly(self, lost: Ints) -> list[float]:
        """A row as the kernel's."""
        grid, model = self.grid, self.model
        supplied = grid.supplied_after(outage := grid.without(grid.devices.closed, lost))
        loading = np.append(dc_loading_percent(grid, outage, supplied)[model.branch], 0)
        severity = loading / np.append(model.arrays.allowed_percent, 1)
        taken = (each[0] for each in model.losses.of(lost[None], supplied[None]))
        return [loading.max(), severity.max(), *taken, severity.argmax() if severity.max() > 0 else -1]

    def rows(self, sets: Ints) -> list[Contingency]:
        return self._rows(sets, self.solve(sets, True), np.zeros(len(sets), bool))

    def _rows(self, sets: Ints, found: Floats, by_ac: Bools) -> list[Contingency]:
        """Few are listed in the end, so those `by_ac` get the rest of their figures only then."""
        elements = self.model.elements
        return [
            Contingency(
                outage=tuple(elements.label(each) for each in row if each >= 0),
                names=tuple(elements.name[each] for each in row if each >= 0),
                status=STATUSES[status],
                severity=known(severity),
                dc_max_loading_percent=known(loading),
                dc_critical_branch=self.grid.branches.label(self.model.branch[int(edge)]) if edge >= 0 else None,
                lost_load_mw=round(load_mw, 9),
                lost_generation_mw=round(generation_mw, 9),
                ac_converged=not math.isnan(severity) if had_ac else None,
            )
            for row, status, had_ac, (loading, severity, load_mw, generation_mw, _, edge) in zip(
                sets.tolist(), _statuses(found).tolist(), by_ac.tolist(), found.tolist(), strict=True
            )
        ]

    def screen(self, chunk: tuple[int, int]) -> Tally:
        first, count = chunk
        sets = self.sets.take(first, count)
        found = np.empty((count, 6)) if self.all_by_ac else self.solve(sets, False)
        by_ac, past, extremes = np.full(count, self.all_by_ac), list[str](), []
        if self.risk:
            by_ac = self.risk.of(sets, found[:, kernel.SEVERITY]) > self.least_risk
        if self.ac and by_ac.any():
            verdicts = self.ac.verdicts(sets[by_ac])
            found[by_ac] = np.column_stack(np.broadcast_arrays(np.nan, verdicts.severity, *verdicts.lost, -1))
            past += generator_labels(self.grid, verdicts.past_q_limits)
            extremes = verdicts.extremes
        status = _statuses(found)
        whole = np.flatnonzero(status % 2)  # violated or diverged
        worst = np.union1d(_worst(found, status, self.top), whole[_worst(found[whole], status[whole], self.top)])
        found[worst[~by_ac[worst]]] = self.solve(sets[worst[~by_ac[worst]]], True)
        rows = self._rows(sets[worst], found[worst], by_ac[worst])
        harmful = np.sort(sets[status > 0], axis=1)
        harmful[:, 1:][harmful[:, 1:] == harmful[:, :-1]] = -1
        involved = np.bincount(harmful[harmful >= 0], minlength=len(self.model.elements))
        ranked = [(first + place, row) for place, row in zip(worst.tolist(), rows, strict=True)]
        counts, dc_only = np.bincount(status, minlength=len(STATUSES)).tolist(), int((status[~by_ac] == 0).sum())
        return Tally(counts, involved.tolist(), ranked, past, dc_only, extremes)


def _statuses(found: Floats) -> Ints:
    severity = found[:, kernel.SEVERITY]
    return np.where(found[:, kernel.LOST_BUSES] > 0.5, 2, np.where(np.isnan(severity), 3, severity > 1 + 1e-8))


def _worst(found: Floats, status: Ints, top: int) -> Ints:
    """The same order as `Contingency.rank`, without sorting the rows that cannot be in the top."""
    severity, among = found[:, kernel.SEVERITY], np.arange(len(status))
    lost_mw = found[:, kernel.LOST_LOAD].round(9).round(6) * (status == 2)
    if 0 < top < len(among):
        key = -lost_mw if lost_mw.any() else -np.nan_to_num(severity.round(9), nan=np.inf) - 1e9 * (status > 0)
        among = np.flatnonzero(key <= np.partition(key, top - 1)[top - 1])
    severity = severity[among]
    keys = -np.nan_to_num(severity).round(9), status[among] == 0, ~np.isnan(severity), -lost_mw[among]
    return among[np.lexsort(keys)[:top]]


def screen_all(
    screener: Screener, tally: Tally, machines: Machines, save: Callable[[Tally], None], deadline: Deadline
) -> Tally:
    """Chunks are merged in order, so the tally always covers the first sets, and does not depend on who ran them."""
    total, size = screener.sets.count, screener.chunk_size
    if not screener.all_by_ac:  # the factors and the kernel are made once, before threads share them
        screener.solve(screener.sets.take(0, 1), False)

    def chunks(first: int) -> Iterator[tuple[int, int]]:
        while first < total and not deadline.expired():
            left = total - first  # the last chunks shrink, so that the workers end together
            yield first, (count := min(size, left, max(left // 4, size // 8, 16)))
            first += count

    saved_s, warned = clock.now(), False
    start: tuple[float, int] | None = None  # from the first result, so that a cluster's start does not count
    try:
        with closing(run_in_order(Screener.screen, screener, chunks(tally.done), machines, deadline)) as results:
            for part in results:
                tally = tally.merged(part, screener.top)
                now = clock.now()
                start = start or (now, tally.done)
                if now - start[0] > 1:
                    left_s = (total - tally.done) * (now - start[0]) / (tally.done - start[1])
                    log.info(
                        "%s of %s sets, about %s left",
                        f"{tally.done:,}",
                        f"{total:,}",
                        _duration(left_s),
                        extra=step(tally.done, total),
                    )
                    if left_s > _LONG_S and not warned:
                        warned = True
                        advice = "--time-limit stops early, --checkpoint resumes and --workers shares the work"
                        log.warning("%s sets will take about %s; %s", f"{total:,}", _duration(left_s), advice)
                if now - saved_s > _SAVE_EVERY_S:
                    save(tally)
                    saved_s = clock.now()
    finally:
        save(tally)
    return tally


def _duration(seconds: float) -> str:
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s"
