"""What a power flow says about the limits, element by element."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridq.grid.limits import TOLERANCE, Limits
from gridq.grid.model import Grid
from gridq.powerflow.protocol import EVERYWHERE, Flows, Patch
from gridq.support.arrays import Floats

WORSE = 1e-4  # relative to a limit: by how much switching must worsen a violation to count


@dataclass(frozen=True)
class Violation:
    element: str
    index: int
    name: str | None
    kind: str  # "undervoltage", "overvoltage", "overload", "low_fault_level" or "high_fault_level"
    value: float  # in pu, percent or kA, as the limit
    limit: float
    excess: float  # relative to the limit
    period: int | None = None  # the profile's row, from 1
    phase: str | None = None  # the worst, in a three-phase model

    def describe(self) -> str:
        name = f" ({self.name})" if self.name and self.name != str(self.index) else ""
        figures = "{:.1f}%, limit {:g}%" if self.kind == "overload" else "{:.4f} pu, limit {:g} pu"
        figures = "{:.3f} kA, limit {:g} kA" if self.kind.endswith("fault_level") else figures
        phase = f", phase {self.phase}" if self.phase else ""
        period = "" if self.period is None else f", in period {self.period}"
        return (
            f"{self.kind} at {self.element}:{self.index}{name}{phase}: {figures.format(self.value, self.limit)}{period}"
        )


def excesses(grid: Grid, limits: Limits, flows: Flows, patch: Patch = EVERYWHERE) -> tuple[Floats, Floats, Floats]:
    """How far each bus is under and over its band, and each branch over its limit, relative to that limit.

    Negative values are margins. Dark buses and excused branches have the widest.
    """
    (buses, branches), (low, high) = patch, flows.vm_range_pu(patch.buses)
    under = np.fmax(1 - low / np.maximum(limits.vmin_pu[buses], 1e-9), -1)
    over = np.fmax(high / limits.vmax_pu[buses] - 1, -1)
    loading = flows.loading_percent(grid, branches) * ~limits.excused[branches]
    return under, over, loading / limits.loading_percent[branches] - 1


def worst_excess(grid: Grid, limits: Limits, flows: Flows) -> Floats:
    """The largest relative violation of each flow: 0 within limits, infinite without convergence."""
    worst = np.max([excess.max(axis=1, initial=0) for excess in excesses(grid, limits, flows)], axis=0)
    return np.where(flows.converged, worst * (worst > TOLERANCE), np.inf)


def no_worse(grid: Grid, limits: Limits, before: Iterable[Flows], margins: tuple[float, float] | None = None) -> Limits:
    """The one rule for what is violated already: each such limit moves just past its worst in these flows.

    That is element by element, so an overload in one place has no say in another. `margins` are in pu and in points.
    """
    share, vmin, vmax, most = max(WORSE, limits.grain), limits.vmin_pu, limits.vmax_pu, limits.loading_percent
    margin_pu, margin_points = margins or (share, share * np.where(np.isfinite(most), most, 0))
    for flows in before:
        (low, high), loading = flows.vm_range_pu(), flows.loading_percent(grid)
        under, over, full = (
            (each > TOLERANCE) & flows.converged[:, None] for each in excesses(grid, strictly(limits), flows)
        )
        vmin = np.minimum(vmin, np.where(under, low - margin_pu, np.inf).min(axis=0))
        vmax = np.maximum(vmax, np.where(over, high + margin_pu, 0).max(axis=0))
        most = np.maximum(most, np.where(full, loading + margin_points, 0).max(axis=0))
    return Limits(vmin, vmax, most, np.zeros_like(limits.excused))


def strictly(limits: Limits) -> Limits:
    """With no overload excused."""
    return replace(limits, excused=np.zeros_like(limits.excused)) if limits.excused.any() else limits


def violations(
    grid: Grid, limits: Limits, flows: Flows, periods: list[int] | None = None, beyond: Limits | None = None
) -> tuple[Violation, ...]:
    """Each violated limit once, at its worst over the rows; the worst first. With `beyond`, those past that too."""
    low, high = flows.vm_range_pu()
    kinds = (
        ("undervoltage", low, limits.vmin_pu),
        ("overvoltage", high, limits.vmax_pu),
        ("overload", flows.loading_percent(grid), limits.loading_percent),
    )
    own = excesses(grid, strictly(limits), flows)
    found = []
    for (kind, values, limit), excess, past in zip(
        kinds, own, excesses(grid, beyond, flows) if beyond else own, strict=True
    ):
        for column in np.flatnonzero(past.max(axis=0) > TOLERANCE):
            row = excess[:, column].argmax()
            elements, place, phase = flows.place_of(grid, kind, int(row), int(column))
            element = str(elements.table[place]), int(elements.index[place]), elements.name[place]
            figures = float(values[row, column]), float(limit[column]), float(excess[row, column])
            found.append(Violation(*element, kind, *figures, None if periods is None else periods[row] + 1, phase))
    worst_first = sorted(found, key=lambda violation: -violation.excess)
    # The windings of a three-winding transformer are one element.
    once = {(each.element, each.index, each.kind): each for each in reversed(worst_first)}
    return tuple(sorted(once.values(), key=lambda violation: -violation.excess))


def extremes(grid: Grid, flows: Flows) -> Floats:
    """[row, 3]: the lowest and highest voltage and the highest loading; NaN without convergence."""
    low, high = (each[:, grid.buses.own] for each in flows.vm_range_pu())
    columns = (
        np.fmin.reduce(low, axis=1),
        np.fmax.reduce(high, axis=1),
        flows.loading_percent(grid).max(axis=1, initial=0),
    )
    return np.where(flows.converged[:, None], np.column_stack(columns), np.nan)


def extremes_at(grid: Grid, flows: Flows) -> tuple[str | None, str | None, str | None]:
    """The buses and the branch that have the `extremes` over all rows."""
    if not flows.converged.all():
        return None, None, None
    low, high = (np.where(grid.buses.own, each, np.nan) for each in flows.vm_range_pu())
    loading = flows.loading_percent(grid)

    def highest(kind: str, values: Floats) -> str:
        elements, position, phase = flows.place_of(grid, kind, *divmod(int(np.nanargmax(values)), values.shape[1]))
        return elements.describe(position) + (f", phase {phase}" if phase else "")

    fullest = highest("overload", loading) if loading.any() else None
    return highest("undervoltage", -low), highest("overvoltage", high), fullest
