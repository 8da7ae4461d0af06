"""The options that every study of switches takes, checked."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from gridq.errors import InputError
from gridq.grid.physics import RATINGS, Physics
from gridq.support.options import flag, require_choice, require_given, require_limits, require_positive, require_whole

if TYPE_CHECKING:
    import pandas as pd

SWITCHABLE = ("auto", "switches", "all")
STEPS = ("safe", "interrupt", "warn")


@dataclass(frozen=True)
class Request:
    switchable: str = "auto"
    lock: tuple[str, ...] = ()
    remote_only: bool = False
    seed: int = 0
    time_limit: float = 60.0
    vmin: float | None = None
    vmax: float | None = None
    max_loading: float | None = None
    min_fault_ka: float | None = None
    max_fault_ka: float | None = None
    no_limits: bool = False
    rating: str = RATINGS[0]
    max_actions: int | None = None
    steps: str = STEPS[0]
    profile: Path | pd.DataFrame | None = None
    at: str | int | None = None
    cold_load: float = 1.0
    generation_stays: bool = False
    physics: Physics = field(default_factory=Physics)

    @property
    def after_outage(self) -> bool:
        """Whether emergency ratings may apply."""
        return False

    @property
    def span(self) -> tuple[str | int | None, str | int | None]:
        """The first and the last period of the profile that count."""
        return None, None

    def __post_init__(self) -> None:
        require_given(self, "switchable", "seed", "time_limit", "steps", "cold_load")
        require_choice("switchable", self.switchable, SWITCHABLE)
        require_choice("steps", self.steps, STEPS)
        require_choice("rating", self.rating or "", RATINGS)
        for name in ("seed", "max_actions"):
            require_whole(name, getattr(self, name), 0)
        for name in ("time_limit", "cold_load", "min_fault_ka", "max_fault_ka"):
            require_positive(name, getattr(self, name))
        if self.cold_load < 1:
            raise InputError(
                f"--cold-load is a factor from 1 up, such as 1.5 for half as much again, not {self.cold_load}"
            )
        if self.at is not None and self.profile is None:
            raise InputError("--at names a period of a profile, so it needs --profile")
        require_limits(self.vmin, self.vmax, self.max_loading)
        if self.min_fault_ka and self.max_fault_ka and self.min_fault_ka >= self.max_fault_ka:
            raise InputError(f"--min-fault-ka ({self.min_fault_ka:g}) must be below --max-fault-ka")
        for name in ("vmin", "vmax", "max_loading", "min_fault_ka", "max_fault_ka"):
            if self.no_limits and getattr(self, name) is not None:
                raise InputError(f"--no-limits contradicts {flag(name)}")
