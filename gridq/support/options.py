"""Checks on options. Messages name the flag, which is the keyword with hyphens. None stands for "not given"."""

import math
import numbers

from gridq.errors import InputError


def flag(name: str) -> str:
    return ("-" if len(name) == 1 else "--") + name.rstrip("_").replace("_", "-")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag(name)} must be one of {', '.join(choices)}, not {value!r}")


def require_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        span = f"from {least} " + ("up" if most == math.inf else f"to {most:,}")
        raise InputError(f"{flag(name)} must be a whole number {span}, not {value!r}")


def require_positive(name: str, value: object) -> None:
    if value is not None and not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise InputError(f"{flag(name)} must be a positive number, not {value!r}")


def require_given(request: object, *names: str) -> None:
    for name in names:
        if getattr(request, name) is None:
            raise InputError(f"{flag(name)} needs a value; leave it out for the default")


def require_limits(vmin: float | None, vmax: float | None, max_loading: float | None) -> None:
    for name, value in (("vmin", vmin or None), ("vmax", vmax), ("max_loading", max_loading)):  # a vmin of 0 is none
        require_positive(name, value)
    if vmin is not None and vmax is not None and vmin > vmax:
        raise InputError(f"--vmin {vmin:g} is above --vmax {vmax:g}")
