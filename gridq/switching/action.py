"""One step of a switching order, as a result states it. docs/results.md describes every field."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from gridq.grid.model import Grid
from gridq.powerflow.protocol import Flows
from gridq.powerflow.violations import extremes
from gridq.support.results import known


@dataclass(frozen=True)
class Finding:
    kind: str
    unsafe: bool
    message: str


@dataclass(frozen=True)
class Action:
    """The figures are those of the grid once this action is done."""

    element: str
    index: int
    name: str | None
    action: str  # "open" or "close"
    purpose: str  # "isolate", "restore", "make_radial", "transfer" or "return"
    branch: str
    between: tuple[str, str]
    loss_kw: float | None = None
    vmin_pu: float | None = None
    max_loading_percent: float | None = None
    loop_current_ka: float | None = None
    warnings: tuple[str, ...] = ()
    station: str | None = None  # where a crew must go
    optional: bool = False  # supply is restored without it
    findings: tuple[Finding, ...] = ()  # `warnings` are their messages
    type: str | None = None  # of a switch, as in the file
    vmax_pu: float | None = None
    remote: bool = False

    @property
    def unsafe(self) -> bool:
        return any(each.unsafe for each in self.findings)


@dataclass(frozen=True)
class Saving:
    actions: int
    loss_kw: float
    saved_kw: float
    within_limits: bool


def bare_action(grid: Grid, device: int, closed: bool, purpose: str) -> Action:
    devices = grid.devices
    cuts = grid.cuts_of([device])
    branch = cuts[0, 1]
    first, second = (grid.buses.describe(bus) for bus in grid.branches.ends[branch])
    # A switch stands at one bus. A line that has none is parted at both of its ends.
    station = (first, second)[cuts[0, 2]] if devices.is_switch[device] else f"{first} and {second}"
    element = str(devices.table[device]), int(devices.index[device]), devices.name[device]
    where = grid.branches.describe(branch), (first, second)
    kind = devices.kind[device] or None
    return Action(
        *element,
        "close" if closed else "open",
        purpose,
        *where,
        station=station,
        type=kind,
        remote=bool(devices.remote[device]),
    )


def with_figures(action: Action, grid: Grid, flow: Flows) -> Action:
    low, high, loading = map(known, extremes(grid, flow)[0])
    return replace(action, loss_kw=known(flow.loss_kw[0]), vmin_pu=low, vmax_pu=high, max_loading_percent=loading)


def with_findings(action: Action, findings: Sequence[Finding]) -> Action:
    return replace(action, findings=tuple(findings), warnings=tuple(each.message for each in findings))


def all_safe(actions: Iterable[Action]) -> bool:
    return not any(action.unsafe for action in actions)
