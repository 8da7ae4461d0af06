"""The table of outages. docs/results.md describes every field."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar

from gridq.grid.limits import StatedLimits
from gridq.powerflow.scene import Scene
from gridq.support.results import Result
from gridq.switching.action import Action


@dataclass(frozen=True)
class OutageRow:
    outage: str
    name: str | None
    status: str
    lost_mw: float
    restored_mw: float | None = None
    unsupplied_mw: float | None = None
    loss_kw: float | None = None
    vmin_pu: float | None = None
    max_loading_percent: float | None = None
    binding_limit: str | None = None
    actions: tuple[Action, ...] = ()
    vmin_at: str | None = None
    max_loading_at: str | None = None
    excess: float | None = None  # of the worst violation, relative to its limit
    units: int | None = None  # it loses one of this many in parallel
    safe: bool = True
    tripped: tuple[str, ...] = ()  # as in a plan's `restoration`
    reclose: tuple[str, ...] = ()
    assumed_breakers: tuple[str, ...] = ()
    restored_remotely_mw: float = 0.0
    lost_customers: float = 0.0
    restored_customers: float | None = None
    _out: tuple[int, ...] = field(default=(), repr=False, compare=False)  # devices: the fault, then what else is out
    _past_q_limits: tuple[int, ...] = field(default=(), repr=False, compare=False)
    _failures: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def warnings(self) -> list[str]:
        numbered = enumerate(self.actions, 1)
        return [
            f"Step {step}: {'UNSAFE: ' * each.unsafe}{each.message}" for step, own in numbered for each in own.findings
        ]

    @property
    def restoring_actions(self) -> int:
        return sum(action.purpose != "isolate" for action in self.actions)


def worst_first(rows: Iterable[OutageRow]) -> list[OutageRow]:
    """What stays outside limits, then the most load left dark, what was not searched, and the hardest orders."""

    def harm(row: OutageRow) -> tuple[float, ...]:
        failed = row.status == "limits_violated" or not row.safe
        dark_mw = round(row.unsupplied_mw or 0, 9)
        hardness = bool(row.warnings), row.restoring_actions, round(row.lost_mw, 9)
        return failed, dark_mw, (row.excess or 0) * failed, row.status == "not_run", *hardness

    return sorted(rows, key=harm, reverse=True)


@dataclass(frozen=True)
class OutageTable(Result):
    kind: ClassVar[str] = "each_outage"
    tables: ClassVar = {"outages": OutageRow}

    case: str
    secure: bool
    outages: tuple[OutageRow, ...]
    seed: int
    cut_short: bool
    warnings: tuple[str, ...]
    caveats: tuple[str, ...] = ()
    model: str = "balanced"
    limits: StatedLimits | None = None
    kv: float | None = None  # the one voltage level that it covers
    safe: bool = True
    steps: str = "warn"
    period: str | None = None
    _scene: Scene | None = field(default=None, repr=False, compare=False)

    @property
    def satisfied(self) -> bool:
        return self.secure
