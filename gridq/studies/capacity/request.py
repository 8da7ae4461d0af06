"""The options of `capacity`, checked."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field

from gridq.errors import InputError
from gridq.grid.failures import Assumptions
from gridq.radial import request as radial
from gridq.support.options import require_choice, require_given, require_positive, require_whole

KINDS = ("generation", "load")


@dataclass(frozen=True)
class Request(radial.Request):
    method: str = "anneal"
    kind: str = KINDS[0]
    power_factor: float = 1.0
    bus: tuple[str, ...] = ()
    secure: int | None = None
    no_impact: bool = False
    growth_rate: float | None = None
    assumptions: Assumptions = field(default_factory=Assumptions)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_given(self, "kind", "power_factor")
        require_choice("kind", self.kind, KINDS)
        require_whole("secure", self.secure, 0)
        require_positive("growth_rate", self.growth_rate)
        if not (isinstance(self.power_factor, numbers.Real) and 0 < abs(self.power_factor) <= 1):
            raise InputError(f"--power-factor must lie between -1 and 1, and not be 0; it is {self.power_factor!r}")

    @property
    def demand_mva(self) -> complex:
        """What one MW of the new connection draws."""
        return complex(1 if self.kind == "load" else -1, math.tan(math.acos(self.power_factor)))
