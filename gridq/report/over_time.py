"""A profile's voltages, loading and losses over time, before and after."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from gridq.grid.limits import StatedLimits
from gridq.powerflow.scene import Scene
from gridq.report.svg import AFTER, ALARM, BEFORE, Chart
from gridq.support.arrays import Floats

_MOST_POINTS = 366
_TICKS = 4
_LEAST_SHOWN = 0.01  # below this lies the loading of a grid whose ratings are placeholders
# Each figure's column in a snapshot, its label, what stands for several periods, and the key of its limit.
_FIGURES = (
    (1, "lowest voltage, pu", np.minimum, "vmin_pu"),
    (2, "highest voltage, pu", np.maximum, "vmax_pu"),
    (3, "highest loading, %", np.maximum, "loading_percent"),
    (0, "losses, kW", np.maximum, ""),
)


class OverTime(NamedTuple):
    charts: list[Markup]
    note: str


def charts(scene: Scene, limits: StatedLimits | None) -> OverTime | None:
    hours, before, after = scene.hours, scene.before.by_period, scene.after.by_period
    if hours is None or before is None or after is None or len(hours) < 2:
        return None
    size = -(-len(hours) // _MOST_POINTS)
    firsts, start_h = np.arange(0, len(hours), size), np.append(0, np.cumsum(hours))
    edges_h = np.repeat(start_h[[*firsts, -1]], 2)[1:-1]
    ticks, found = _ticks(scene, start_h), []
    for column, label, worst, key in _FIGURES:
        curves = [
            worst.reduceat(np.where(np.isfinite(each[:, 0]), each[:, column], np.nan), firsts)
            for each in (before, after)
        ]
        values = np.concatenate(curves)
        if (values := values[np.isfinite(values)]).max(initial=0) < _LEAST_SHOWN:
            continue
        room = max(0.1 * np.ptp(values), 0.002 * values.max())
        low, high = values.min() - room, values.max() + room
        chart = Chart((0, start_h[-1]), (low, high), "time" if ticks else "hours from the start", label, x_ticks=ticks)
        least, most = getattr(limits, key, None) or (np.nan, np.nan)
        if least == most and low <= least <= high:
            chart.lines(np.array([[0, least], [start_h[-1], least]]), ALARM, "open")
        for curve, colour in zip(curves, (BEFORE, AFTER), strict=True):
            corners = np.column_stack([edges_h, np.repeat(curve, 2)])
            pairs = np.stack([corners[:-1], corners[1:]], axis=1)
            chart.lines(
                pairs[np.isfinite(pairs).all(axis=(1, 2))], colour, "line fine" if len(firsts) > 100 else "line"
            )
        found.append(chart.draw())
    note = "Grey is before and blue is after; a red line is a limit that all elements share."
    note += f" Each point is the worst of {size:,} periods." * (size > 1)
    note += " A gap is where the power flow does not converge." * (not np.isfinite([before[:, 0], after[:, 0]]).all())
    return OverTime(found, note)


def _ticks(scene: Scene, start_h: Floats) -> dict[float, str] | None:
    """Dates over many days, and else times. None is so near the right edge that it would be cut off."""
    if scene.times is None:
        return None
    periods = np.searchsorted(start_h, np.arange(_TICKS) * start_h[-1] / _TICKS, "right") - 1
    letters = 10 if scene.times.date_order and start_h[-1] >= 24 * _TICKS else 16
    return {start_h[each]: scene.times.label(each)[:letters] for each in periods.tolist()}
