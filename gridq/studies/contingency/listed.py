"""The last stage of a screening: the full figures of the listed sets, and pandapower's word on the worst of them."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridq.grid.caveats import Caveat
from gridq.grid.model import Grid
from gridq.studies.contingency.ac import AcCheck
from gridq.studies.contingency.result import Contingency
from gridq.studies.contingency.screening import Screener
from gridq.support.arrays import Ints
from gridq.support.clock import Deadline
from gridq.support.progress import step

log = logging.getLogger(__name__)

_AT_ONCE = 64


def confirmed(
    screener: Screener, ac: AcCheck, rows: list[Contingency], deadline: Deadline, warnings: list[str]
) -> list[Contingency]:
    """In the same order. Once time is up, the rest stay as they are."""
    rows, sets, size = list(rows), sets_of(screener.grid, rows), min(_AT_ONCE, ac.batch_size)
    for first in range(0, len(rows), size):
        if (first or ac.flow is ac.exact) and deadline.expired():
            break
        log.info("AC power flow %d of %d", first + 1, len(rows), extra=step(first, len(rows)))
        part = slice(first, first + size)
        both = zip(rows[part], screener.rows(sets[part]), strict=True)
        keys = ("dc_max_loading_percent", "dc_critical_branch")
        rows[part] = ac.confirm(
            [replace(row, **{key: getattr(dc, key) for key in keys}) for row, dc in both], sets[part]
        )

    overruled = []
    for place in () if ac.flow is ac.exact else _worst(rows, len(screener.grid.buses)):
        if deadline.remaining_s and (judged := ac.overruled(rows[place], sets[place])):
            rows[place] = judged
            overruled.append(" + ".join(judged.outage))
    if overruled:
        text = f"pandapower overruled the quick AC flow on {', '.join(overruled)}. Other sets may be wrong too."
        warnings.append(Caveat(text, "with power flows that disagree"))
    return rows


def sets_of(grid: Grid, rows: list[Contingency]) -> Ints:
    sets = np.full((len(rows), max((len(row.outage) for row in rows), default=1)), -1)
    for places, row in zip(sets, rows, strict=True):
        places[: len(row.outage)] = [grid.assets.by_label[label] for label in row.outage]
    return sets


def _worst(rows: list[Contingency], buses: int) -> Iterator[int]:
    """Of each status alike, and fewer on a large grid."""
    most = int(np.clip(1_000 // buses, 1, 5))
    order = sorted(range(len(rows)), key=lambda place: rows[place].rank)
    for status in dict.fromkeys(rows[place].status for place in order):
        yield from [place for place in order if rows[place].status == status][:most]
