"""The options of a reliability study, checked."""

from __future__ import annotations

from dataclasses import dataclass, field

from gridq.errors import InputError
from gridq.grid.failures import Assumptions
from gridq.grid.physics import RATINGS, Physics
from gridq.radial.request import Request as SwitchingRequest
from gridq.support.options import require_whole


@dataclass(frozen=True)
class Request:
    add_switches: int = 0
    switchable: str = "auto"
    seed: int = 0
    time_limit: float = 60.0
    vmin: float | None = None
    vmax: float | None = None
    max_loading: float | None = None
    no_limits: bool = False
    rating: str = RATINGS[0]
    assumptions: Assumptions = field(default_factory=Assumptions)
    physics: Physics = field(default_factory=Physics)

    def __post_init__(self) -> None:
        if self.add_switches is None:
            raise InputError("--add-switches needs a value; leave it out for none")
        require_whole("add_switches", self.add_switches, 0, 1000)
        self.transfers  # noqa: B018 (checks the rest)

    @property
    def transfers(self) -> SwitchingRequest:
        """What the search for a transfer is asked."""
        shared = ("switchable", "seed", "time_limit", "vmin", "vmax", "max_loading", "no_limits", "rating", "physics")
        return SwitchingRequest(method="anneal", each_outage=True, **{name: getattr(self, name) for name in shared})
