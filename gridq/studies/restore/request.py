"""The options of a restoration, or of a table of them, checked."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace

from gridq.errors import InputError
from gridq.radial import request
from gridq.support.executor import Machines
from gridq.support.options import require_positive
from gridq.switching import request as switching


@dataclass(frozen=True)
class Request(request.Request):
    outage: tuple[str, ...] = ()
    each_outage: bool = False
    kv: float | None = None
    machines: Machines = field(default_factory=Machines)
    long_outage: bool = False  # the least loss then counts, and not the fewest actions

    def __post_init__(self) -> None:
        require_positive("kv", self.kv)
        if self.each_outage and self.outage:
            raise InputError("--each-outage takes out every line in turn, so it cannot be used with --outage")
        if self.kv is not None and not self.each_outage:
            raise InputError("--kv chooses the outages of a table, so it cannot be used with --outage")
        if self.each_outage and (self.certify or self.method not in ("auto", "anneal")):
            raise InputError(
                "a table of outages has no choice of solver; use --outage for --certify or another --method"
            )
        if self.machines != Machines() and not self.each_outage:
            raise InputError("--workers and --scheduler need --each-outage, or restore without --outage")
        super().__post_init__()

    @property
    def after_outage(self) -> bool:
        return True

    @property
    def is_one_of_many(self) -> bool:
        return self.each_outage


def table_request(given: switching.Request) -> Request:
    """For the restorations of another study, under its limits and locks."""
    shared = {each.name: getattr(given, each.name) for each in fields(switching.Request)}
    return replace(Request(method="anneal", each_outage=True, **shared), max_actions=None)
