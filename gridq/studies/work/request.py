"""The options of `check`, `isolate` and `switch`, checked."""

from __future__ import annotations

from dataclasses import dataclass

from gridq.errors import InputError
from gridq.radial import request as radial
from gridq.switching import request as switching


@dataclass(frozen=True)
class CheckRequest(switching.Request):
    outage: tuple[str, ...] = ()
    dead: tuple[str, ...] = ()

    @property
    def after_outage(self) -> bool:
        return bool(self.outage)


@dataclass(frozen=True)
class SwitchRequest(switching.Request):
    open: tuple[str, ...] = ()


@dataclass(frozen=True)
class IsolateRequest(radial.Request):
    method: str = "anneal"
    work: tuple[str, ...] = ()
    from_: str | int | None = None
    until: str | int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.work:
            raise InputError("--work must name what to isolate, as in --work line:12")
        if self.profile is None and self.span != (None, None):
            raise InputError("--from and --until name periods of a profile, so they need --profile")

    @property
    def span(self) -> tuple[str | int | None, str | int | None]:
        return self.from_, self.until
