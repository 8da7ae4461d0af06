"""The result of a capacity study. docs/capacity.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from gridq.grid.limits import StatedLimits
from gridq.grid.model import Grid
from gridq.powerflow.violations import Violation
from gridq.studies.reconfigure.result import Impact
from gridq.support.results import Result
from gridq.switching.action import Action, all_safe


@dataclass(frozen=True)
class BusCapacity:
    index: int
    name: str | None
    capacity_mw: float | None  # None where nothing binds, or time ran out
    binding_limit: str
    period: int | None = None  # the profile's row, from 1
    time: str | None = None  # of that period, where the profile has timestamps
    switched_capacity_mw: float | None = None
    switched_binding_limit: str | None = None
    switched_period: int | None = None
    actions: tuple[Action, ...] = ()
    impact: Impact | None = None  # of the actions, without the new connection
    intact_capacity_mw: float | None = None  # with --secure: what `capacity_mw` would be without


@dataclass(frozen=True)
class Growth:
    factor: float | None
    binding_limit: str
    period: int | None = None
    years: float | None = None
    secure_factor: float | None = None
    secure_binding_limit: str | None = None
    secure_years: float | None = None


@dataclass(frozen=True)
class Capacity(Result):
    kind: ClassVar[str] = "capacity"
    tables: ClassVar = {"buses": BusCapacity, "violations": Violation}

    case: str
    connection: str  # "generation" or "load"
    power_factor: float
    buses: tuple[BusCapacity, ...]
    growth: Growth
    growth_rate: float | None
    max_actions: int | None
    secure: int | None
    violations: tuple[Violation, ...]  # as given
    order_period: str | None  # of the profile, in which the steps are checked
    cut_short: bool
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]
    model: str
    limits: StatedLimits | None
    _grid: Grid = field(repr=False, compare=False)

    @property
    def satisfied(self) -> bool:
        """Whether the grid as given is within limits, and every order is safe."""
        return not self.violations and all(all_safe(bus.actions) for bus in self.buses)
