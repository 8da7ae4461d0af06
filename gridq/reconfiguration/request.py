"""The options of a reconfiguration, checked."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from pathlib import Path

from gridq.errors import InputError

METHODS = ("auto", "anneal", "mip", "qaoa")
SWITCHABLE = ("auto", "switches", "all")


@dataclass(frozen=True)
class Request:
    method: str = "auto"
    switchable: str = "auto"
    seed: int = 0
    time_limit: float = 60.0
    vmin: float | None = None
    vmax: float | None = None
    max_loading: float | None = None
    no_limits: bool = False
    lock: tuple[str, ...] = ()
    max_actions: int | None = None
    outage: tuple[str, ...] = ()
    each_outage: bool = False
    profile: Path | None = None
    certify: bool = False
    layers: int | None = None
    shots: int | None = None

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("switchable", SWITCHABLE)):
            if getattr(self, name) not in choices:
                raise InputError(f"{_flag(name)} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        for name, least in (("seed", 0), ("max_actions", 0), ("layers", 1), ("shots", 1)):
            value = getattr(self, name)
            if (value is not None or name == "seed") and (
                not isinstance(value, numbers.Integral) or int(value) < least
            ):
                raise InputError(f"{_flag(name)} must be a whole number from {least} up, not {value!r}")
        for name in ("time_limit", "vmin", "vmax", "max_loading"):
            value = getattr(self, name)
            if value is None and name != "time_limit":
                continue
            if (
                not isinstance(value, numbers.Real)
                or not math.isfinite(value)
                or value < 0
                or (value == 0 and name != "vmin")
            ):
                raise InputError(f"{_flag(name)} must be a positive number, not {value!r}")
            if self.no_limits and name != "time_limit":
                raise InputError(f"--no-limits contradicts {_flag(name)}")
        if self.vmin is not None and self.vmax is not None and self.vmin > self.vmax:
            raise InputError(f"--vmin {self.vmin:g} is above --vmax {self.vmax:g}")
        if self.each_outage and self.outage:
            raise InputError("--each-outage takes out every line in turn, so it cannot be used with --outage")
        if self.each_outage and (self.certify or self.method not in ("auto", "anneal")):
            raise InputError(
                "--each-outage searches by annealing alone; use --outage for --certify or another --method"
            )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
