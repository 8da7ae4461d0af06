"""The result of a reliability study. docs/reliability.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from gridq.grid.limits import StatedLimits
from gridq.support.results import Result

if TYPE_CHECKING:
    from gridq.grid.model import Grid


@dataclass(frozen=True)
class LoadRow:
    """Its figures are for a year."""

    element: str
    index: int
    name: str | None
    bus: int
    customers: float
    load_mw: float
    interruptions: float
    outage_hours: float  # in those
    ens_mwh: float
    momentary_interruptions: float = 0.0  # of up to five minutes, which count only here and in the energy


@dataclass(frozen=True)
class FaultRow:
    """Customers and MW are for one fault; the indices are its share of the grid's."""

    element: str
    index: int
    name: str | None
    failures_per_year: float
    repair_hours: float
    cleared_by: tuple[str, ...]
    interrupted_customers: float
    interrupted_mw: float
    waiting_customers: float  # for the repair
    waiting_mw: float
    limited_mw: float | None  # the part of that which a transfer could reach, but not within limits
    saifi: float | None
    saidi_hours: float | None
    ens_mwh: float
    maifi: float | None = None
    remote_customers: float = 0.0  # of those interrupted, who is fed again by remote control
    remote_mw: float = 0.0


@dataclass(frozen=True)
class NewSwitch:
    """On this element, at its end at `bus`."""

    element: str
    index: int
    name: str | None
    bus: int
    bus_name: str | None
    saved_mwh: float  # a year, once those before it are built, with ratings ignored


@dataclass(frozen=True)
class NewRemote:
    """A switch to make remote, or a line whose switches are assumed."""

    element: str
    index: int
    name: str | None
    type: str | None
    station: str | None
    saved_mwh: float  # a year, once those before it are remote, with ratings ignored


@dataclass(frozen=True)
class Indices:
    saifi: float | None
    saidi_hours: float | None
    caidi_hours: float | None
    ens_mwh: float
    maifi: float | None = None


@dataclass(frozen=True)
class Reliability(Result):
    kind: ClassVar[str] = "reliability"
    tables: ClassVar = {"loads": LoadRow, "faults": FaultRow, "new_switches": NewSwitch, "new_remote": NewRemote}

    case: str
    saifi: float | None
    saidi_hours: float | None
    caidi_hours: float | None
    ens_mwh: float
    ens_without_limits_mwh: float
    customers: float
    load_mw: float
    switching_hours: float
    limits: StatedLimits | None  # those that transfers respect
    loads: tuple[LoadRow, ...]
    faults: tuple[FaultRow, ...]
    new_switches: tuple[NewSwitch, ...]
    new_switches_proved: bool | None
    with_new_switches: Indices | None
    seed: int
    cut_short: bool
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]
    model: str
    _grid: Grid = field(repr=False, compare=False)
    maifi: float | None = None
    remote_hours: float | None = None
    remote_only: bool = False
    new_remote: tuple[NewRemote, ...] = ()
    new_remote_proved: bool | None = None
    with_new_remote: Indices | None = None
