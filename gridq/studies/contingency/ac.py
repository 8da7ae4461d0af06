"""AC verdicts on outage sets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridq.case import Opened
from gridq.grid.limits import OUTAGE_MARGINS, TOLERANCE, Limits
from gridq.grid.model import Grid
from gridq.powerflow.peaks import Peaks, peaks
from gridq.powerflow.protocol import Flows, PowerFlow
from gridq.powerflow.reactive import past_q_limits
from gridq.powerflow.violations import extremes, extremes_at, no_worse, violations
from gridq.studies.contingency.losses import Losses, Lost
from gridq.studies.contingency.result import FIGURES, Contingency, Extreme
from gridq.support.arrays import Bools, Floats, Ints

_AGREEMENT_PU, _AGREEMENT_POINTS = 1e-5, 1e-2


class Verdicts(NamedTuple):
    severity: Floats  # by set; NaN without a solution
    voltage_excess: Floats  # by set: the worst, relative to its limit
    lost: Lost
    past_q_limits: Bools  # by generator, in any set
    extremes: list[Extreme]  # of each batch


class AcCheck:
    def __init__(self, opened: Opened, limits: Limits, losses: Losses) -> None:
        self._grid = grid = opened.grid
        self.exact, self.flow, self._losses = opened.exact, opened.quick, losses
        self.base = self.exact.solve(grid.devices.closed[None])
        self._stated, self.allowed = limits, no_worse(grid, limits, [self.base], OUTAGE_MARGINS)

    @property
    def batch_size(self) -> int:
        """pandapower gains nothing from a batch, and a time limit should not wait for one."""
        return 1 if self.flow is self.exact else self.flow.batch_rows

    def _flows(self, sets: Ints, flow: PowerFlow) -> Iterator[tuple[Ints, Flows]]:
        closed = self._grid.devices.closed
        for part in np.array_split(sets, -(-len(sets) // flow.batch_rows)):
            yield part, flow.solve(np.broadcast_to(closed, (len(part), len(closed))), lost=part)

    def verdicts(self, sets: Ints) -> Verdicts:
        """Just what a status needs, for one set or more."""
        grid, parts, past = self._grid, [], np.zeros(len(self._grid.generators), bool)
        worst: list[Extreme] = []
        for part, flows in self._flows(sets, self.flow):
            supplied, found = flows.supplied, peaks(grid, self.allowed, flows)
            for row in np.flatnonzero(~flows.converged):
                supplied[row] = grid.supplied_after(grid.without(grid.devices.closed, part[row]))
            parts.append(np.array([_severity(flows, found), found.voltage_excess, *self._losses.of(part, supplied)]))
            past |= past_q_limits(grid, flows).any(axis=0)
            worst += self._extremes(part, flows, found.extremes)
        severity, voltage, load_mw, generation_mw, islanding = np.hstack(parts)
        return Verdicts(severity, voltage, Lost(load_mw, generation_mw, islanding > 0), past, worst)

    def _extremes(self, sets: Ints, flows: Flows, values: Floats) -> Iterator[Extreme]:
        if np.isnan(values).all():
            return
        rows = np.nanargmin((values * [1, -1, -1]).round(6), axis=0).tolist()
        for column, row in enumerate(rows):
            if at := extremes_at(self._grid, flows.take([row]))[column]:
                outage = tuple(self._grid.assets.label(each) for each in sets[row].tolist() if each >= 0)
                yield Extreme(FIGURES[column], float(values[row, column]), at, outage)

    def confirm(self, rows: list[Contingency], sets: Ints, flow: PowerFlow | None = None) -> list[Contingency]:
        """AC has the last word on the status, except that an island stays an island."""
        each = (flows.take([row]) for part, flows in self._flows(sets, flow or self.flow) for row in range(len(part)))
        return [self._confirmed(row, flows) for row, flows in zip(rows, each, strict=True)] if rows else []

    def overruled(self, row: Contingency, lost: Ints) -> Contingency | None:
        """The exact engine's row, if it has one that differs."""
        (judged,) = self.confirm([row], lost[None], self.exact)
        ours, theirs = ([each.ac_vmin_pu, each.ac_vmax_pu, each.ac_max_loading_percent] for each in (row, judged))
        apart = np.abs(np.array(ours, float) - np.array(theirs, float))
        differs = (judged.status, judged.ac_converged) != (row.status, row.ac_converged)
        differs |= bool((apart > [_AGREEMENT_PU, _AGREEMENT_PU, _AGREEMENT_POINTS]).any())
        return judged if differs and not judged.ac_failure else None

    def _confirmed(self, row: Contingency, flows: Flows) -> Contingency:
        grid, worst, severity = self._grid, None, row.severity
        if solved := bool(flows.converged[0]):
            severity = float(_severity(flows, peaks(grid, self.allowed, flows))[0])
            new = {(each.element, each.index, each.kind) for each in violations(grid, self.allowed, flows)}
            stated = violations(grid, self._stated, flows) if new else ()
            worst = next((each for each in stated if (each.element, each.index, each.kind) in new), None)
        low, high, loading = (None if np.isnan(each) else each for each in extremes(grid, flows)[0].tolist())
        low_at, high_at, loading_at = (None, None, None) if low is None else extremes_at(grid, flows)
        status = "diverged" if not solved else "violated" if worst else "secure"
        return replace(
            row,
            status="islanding" if row.status == "islanding" else status,
            severity=severity,
            ac_converged=solved,
            ac_failure=flows.reason[0],
            past_q_limits=generator_labels(grid, past_q_limits(grid, flows)[0]),
            ac_max_loading_percent=loading,
            ac_vmin_pu=low,
            ac_vmax_pu=high,
            ac_violation=worst.describe() if worst else None,
            ac_vmin_at=low_at,
            ac_vmax_at=high_at,
            ac_max_loading_at=loading_at,
        )


def _severity(flows: Flows, found: Peaks) -> Floats:
    """A voltage counts only past its limit: every bus is near one, so that it would hide the loadings."""
    voltage = np.where(found.voltage_excess > TOLERANCE, found.voltage_excess, -1)
    return np.where(flows.converged, 1 + np.maximum(found.loading_excess, voltage), np.nan)


def generator_labels(grid: Grid, chosen: Bools) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(grid.generators.label, np.flatnonzero(chosen).tolist())))
