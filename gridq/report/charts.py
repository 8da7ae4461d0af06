"""The charts of a report. Grey is before, or uniform; blue is after, or QAOA."""

from __future__ import annotations

import numpy as np
from markupsafe import Markup

from gridq.grid.limits import Limits
from gridq.powerflow.scene import Scene
from gridq.radial.result import Distribution
from gridq.report.svg import AFTER, ALARM, BEFORE, Chart
from gridq.studies.reconfigure.result import Plan
from gridq.support.arrays import Floats


def voltage_profiles(scene: Scene) -> Markup:
    """Each branch as a line from the voltage at one end to that at the other, against distance from the source.

    Where buses have different bands, a voltage is drawn as its place in its own.
    """
    grid, limits, profiles = scene.grid, scene.limits, []
    judged = np.setdiff1d(np.flatnonzero(grid.buses.own & grid.buses.in_service), grid.sources.bus)
    bands = np.unique(np.column_stack([limits.vmin_pu, limits.vmax_pu])[judged], axis=0)
    own = len(bands) > 1
    for snapshot, colour in ((scene.before, BEFORE), (scene.after, AFTER)):
        conducting = grid.conducting(snapshot.state)
        depth = grid.supply_tree(conducting).depth[1:] - 1
        low, high = (each[0] for each in snapshot.flows.vm_range_pu())
        for vm_pu in (low,) if np.array_equal(low, high, equal_nan=True) else (low, high):
            pairs = np.column_stack([depth, _in_band(vm_pu, limits) if own else vm_pu])[grid.branches.ends[conducting]]
            profiles.append((pairs[np.isfinite(pairs).all(axis=(1, 2))], colour))
    start = 0 if own else np.abs(grid.sources.voltage_pu[0])
    points = np.vstack([[[0, start]], *(pairs.reshape(-1, 2) for pairs, _ in profiles)])
    room = 15 if own else 0.015
    far, bottom, top = max(points[:, 0].max(), 1), points[:, 1].min() - room, points[:, 1].max() + room
    label = "voltage: ±100 is the bus's own limit" if own else "voltage, pu"
    chart = Chart((0, far), (bottom, top), "branches from the source", label)
    for limit in (-100, 100) if own else bands.ravel():
        if bottom <= limit <= top:
            chart.lines(np.array([[0, limit], [far, limit]]), ALARM, "open")
    for pairs, colour in profiles:
        chart.lines(pairs, colour, "line fine" if len(pairs) > 500 else "line")
    return chart.draw()


def _in_band(vm_pu: Floats, limits: Limits) -> Floats:
    """From −100 at the lowest voltage allowed to 100 at the highest. A band of no width counts as a narrow one."""
    high = np.where(np.isfinite(limits.vmax_pu), limits.vmax_pu, 2)
    return 200 * (vm_pu - (limits.vmin_pu + high) / 2) / np.maximum(high - limits.vmin_pu, 0.01)


def loadings(scene: Scene) -> Markup:
    """Branch loadings in falling order. Where limits differ, each is drawn as a share of its own."""
    grid = scene.grid
    rated = np.isfinite(grid.branches.rating_pu).any(axis=1)
    limits = scene.limits.loading_percent[rated]
    own = len(np.unique(limits)) > 1
    scale, limit = (100 / limits, 100.0) if own else (1.0, limits.min(initial=np.inf))
    curves = [-np.sort(-each.flows.loading_percent(grid)[0, rated] * scale) for each in (scene.before, scene.after)]
    top = 1.1 * max(max(curve.max(initial=0) for curve in curves), 1)
    label = "loading, % of the branch's own limit" if own else "loading, %"
    chart = Chart((0, max(rated.sum(), 1)), (0, top), "branches, most loaded first", label)
    if limit <= top:
        chart.lines(np.array([[0, limit], [rated.sum(), limit]]), ALARM, "open")
    starts = np.unique(np.linspace(0, rated.sum(), 400).astype(int))
    for curve, colour in zip(curves, (BEFORE, AFTER), strict=True):
        chart.steps(starts, curve[starts[:-1]], colour)
    return chart.draw()


def trade_off(plan: Plan) -> Markup:
    """Losses against energy not supplied. The first two points are the grid as given and the plan."""
    if plan.impact is None or not len(points := np.array(plan.impact._met)) or not np.isfinite(points).all():
        return Markup()
    low, high = points.min(axis=0), points.max(axis=0)
    pad = 0.05 * (high - low) + 1e-3 * high
    x, y = zip(low - pad, high + pad, strict=True)
    chart = Chart(x, y, "losses, kW", "energy not supplied, MWh a year")
    chart.dots(points[2:], "#e08214", 2.5)
    chart.dots(points[:1], BEFORE, 6, "as given")
    chart.dots(points[1:2], AFTER, 6, "this plan")
    return chart.draw()


def distribution(found: Distribution | None) -> Markup:
    if found is None:
        return Markup()
    edges, top = np.array(found.edges_kw), 110 * max(*found.qaoa, *found.uniform)
    chart = Chart((edges[0], edges[-1]), (0, top), "loss in the model, kW (the last bin holds all above)", "chance, %")
    for chances, colour in ((found.uniform, BEFORE), (found.qaoa, AFTER)):
        chart.steps(edges, 100 * np.array(chances), colour)
    return chart.draw()
