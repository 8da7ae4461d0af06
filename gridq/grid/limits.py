"""Voltage bands and loading limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Floats, ReadOnlyArrays

DEFAULT_VMIN_PU, DEFAULT_VMAX_PU, DEFAULT_LOADING_PERCENT = 0.9, 1.1, 100.0
OUTAGE_MARGINS = 0.005, 1.0  # in pu and in points: by how much a screened outage must worsen a violation to count
ADDED_BUS_PU = 0.01, 2.0  # the band of a bus that a reader has added: no limit applies there
_PAST_CURE = 1.1  # times its limit
TOLERANCE = 1e-8  # relative: a source that stands exactly on its limit is within it


@dataclass(frozen=True)
class StatedLimits:
    """The least and the greatest that any element has. A grid without ratings has no limit on loading."""

    vmin_pu: tuple[float, float]
    vmax_pu: tuple[float, float]
    loading_percent: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Limits(ReadOnlyArrays):
    """An absent limit is 0 (lowest voltage) or infinite."""

    vmin_pu: Floats
    vmax_pu: Floats
    loading_percent: Floats
    excused: Bools  # branches whose overload is stated, but has no say in which plan is best

    @classmethod
    def none(cls, grid: Grid) -> Limits:
        buses, branches = len(grid.buses), len(grid.branches)
        return cls(np.zeros(buses), np.full(buses, np.inf), np.full(branches, np.inf), np.zeros(branches, bool))

    @classmethod
    def of(
        cls,
        grid: Grid,
        vmin_pu: float | None = None,
        vmax_pu: float | None = None,
        loading_percent: float | None = None,
        emergency: bool = False,
    ) -> Limits:
        """Each limit is the one given, else the file's, else the default. `emergency` is for after an outage."""

        def choose(given: float | None, normal: Floats, after_outage: Floats, default: float) -> Floats:
            in_file = np.where(emergency & (after_outage > 0), after_outage, normal)
            stated = in_file > 0  # pandapower fills the gaps of a limit column with NaN or 0
            return np.where(stated, in_file, default) if given is None else np.full(len(in_file), float(given))

        buses = grid.buses
        real = buses.table == "bus"
        low = np.where(real, choose(vmin_pu, buses.min_vm_pu, buses.emergency_vm_pu[:, 0], DEFAULT_VMIN_PU), 0)
        high = np.where(real, choose(vmax_pu, buses.max_vm_pu, buses.emergency_vm_pu[:, 1], DEFAULT_VMAX_PU), np.inf)
        low[buses.added], high[buses.added] = ADDED_BUS_PU
        if len(crossed := np.flatnonzero((low > high) & buses.in_service)):
            raise InputError(
                f"{grid.origin}: table 'bus': the lowest voltage allowed at {buses.labels(crossed, 3)} "
                f"({low[crossed[0]]:g} pu) is above the highest ({high[crossed[0]]:g} pu)"
            )
        branches = grid.branches
        most = choose(
            loading_percent, branches.max_loading_percent, branches.emergency_percent, DEFAULT_LOADING_PERCENT
        )
        # A plan hardly moves the current of a branch on no loop. Once one is past cure, slight relief is worthless.
        stuck = grid.stuck_percent / most
        return cls(low, high, most, (stuck > 1) & (stuck > _PAST_CURE).any())

    @property
    def grain(self) -> float:
        """The least change of a violation that counts. Where no plan can be within limits, about a regulator's step."""
        return 5e-3 if self.excused.any() else 1e-6

    def rounded(self, excess: Any) -> Any:
        """For ranking. Up, so that the slightest violation still ranks behind none."""
        return np.ceil(excess / self.grain) * self.grain

    def stated(self, grid: Grid) -> StatedLimits | None:
        def span(values: Floats) -> tuple[float, float]:
            return float(values.min()), float(values.max())

        if not self.any:
            return None
        buses, rated = (
            grid.buses.own & grid.buses.in_service,
            np.isfinite(grid.branches.rating_pu).any(axis=1),
        )
        if (banded := buses & (self.vmin_pu < self.vmax_pu)).any():  # a band of no width is a source's setpoint
            buses = banded
        loading = span(self.loading_percent[rated]) if rated.any() else None
        return StatedLimits(span(self.vmin_pu[buses]), span(self.vmax_pu[buses]), loading)

    def same_as(self, other: Limits) -> bool:
        return all(np.array_equal(value, getattr(other, name)) for name, value in vars(self).items())

    @property
    def any(self) -> bool:
        return bool(np.isfinite(self.vmax_pu).any())
