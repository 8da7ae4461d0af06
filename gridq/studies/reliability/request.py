"""The options of a reliability study, checked."""

from __future__ import annotations

from dataclasses import dataclass, field

from gridq.errors import InputError
from gridq.grid.failures import Assumptions
from gridq.support.options import flag, require_whole
from gridq.switching import request


@dataclass(frozen=True)
class Request(request.Request):
    add_switches: int = 0
    assumptions: Assumptions = field(default_factory=Assumptions)
    add_remote: int = 0

    def __post_init__(self) -> None:
        for name in ("add_switches", "add_remote"):
            if getattr(self, name) is None:
                raise InputError(f"{flag(name)} needs a value; leave it out for none")
            require_whole(name, getattr(self, name), 0, 1000)
        if self.remote_only and self.add_switches:
            raise InputError("--add-switches places manual switches, which --remote-only would not operate")
        super().__post_init__()
