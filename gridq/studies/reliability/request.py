"""The options of a reliability study, checked."""

from __future__ import annotations

from dataclasses import dataclass, field

from gridq.errors import InputError
from gridq.grid.failures import Assumptions
from gridq.support.options import require_whole
from gridq.switching import request


@dataclass(frozen=True)
class Request(request.Request):
    add_switches: int = 0
    assumptions: Assumptions = field(default_factory=Assumptions)

    def __post_init__(self) -> None:
        if self.add_switches is None:
            raise InputError("--add-switches needs a value; leave it out for none")
        require_whole("add_switches", self.add_switches, 0, 1000)
        super().__post_init__()
