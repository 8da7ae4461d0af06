"""The result of checking an order. docs/results.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from gridq.grid.limits import StatedLimits
from gridq.powerflow.scene import Scene
from gridq.powerflow.violations import Violation
from gridq.studies.reconfigure.result import DarkBus
from gridq.support.results import Result
from gridq.switching.action import Action
from gridq.switching.figures import Figures


@dataclass(frozen=True)
class OrderCheck(Result):
    kind: ClassVar[str] = "order_check"
    tables: ClassVar = {
        "actions": Action,
        "unsupplied": DarkBus,
        "before.violations": Violation,
        "after.violations": Violation,
    }

    case: str
    safe: bool
    before: Figures  # with an outage, once it is isolated
    after: Figures
    actions: tuple[Action, ...]
    loops: int  # closed at the end
    loops_as_given: int
    unsupplied: tuple[DarkBus, ...]
    outage: tuple[str, ...]
    dead: tuple[str, ...]
    still_live: tuple[str, ...]  # of those two, at the end
    tripped: tuple[str, ...]
    reclose: tuple[str, ...]
    assumed_breakers: tuple[str, ...]
    steps: str
    period: str | None
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]
    model: str
    limits: StatedLimits | None
    _scene: Scene = field(repr=False, compare=False)
    _out: tuple[int, ...] = field(repr=False, compare=False)

    @property
    def satisfied(self) -> bool:
        """Whether every step is safe, and all load ends supplied within limits."""
        return self.safe and self.after.converged and not self.after.violations and self.after.unsupplied_mw == 0
