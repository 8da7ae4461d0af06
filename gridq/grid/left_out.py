"""What a grid's tables leave out, and the user gives with their path."""

from __future__ import annotations

import math
import numbers
import os
import re
from dataclasses import dataclass, fields
from typing import Any

from gridq.errors import InputError
from gridq.support.options import flag


@dataclass(frozen=True)
class LeftOut:
    units: tuple[tuple[str, str], ...] = ()  # a column and its unit
    base_mva: float | None = None
    nominal_kv: float | None = None
    columns: tuple[str, ...] = ()  # the header of each table that has none


@dataclass(frozen=True)
class Described(os.PathLike[str]):
    """Passes for a path wherever a grid is read."""

    path: str
    left_out: LeftOut

    def __fspath__(self) -> str:
        return self.path


KEYWORDS = tuple(each.name for each in fields(LeftOut))


def described(case: Any, options: dict[str, Any]) -> Any:
    """The case with those of the options that complete its tables, which are taken out of them."""
    units, base_mva, nominal_kv, columns = (options.pop(name, None) for name in KEYWORDS)
    for name, value in (("base_mva", base_mva), ("nominal_kv", nominal_kv)):
        if value is not None and not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
            raise InputError(f"{flag(name)} must be a positive number, not {value!r}")
    pairs = [re.fullmatch(r"\s*([^=]*[^=\s])\s*=\s*(\S+)\s*", part) for part in str(units).split(",")] if units else []
    if not all(pairs):
        raise InputError(f'--units must be as in "P=kW,R=ohm", not {units!r}')
    headers = tuple(map(str, columns)) if isinstance(columns, list | tuple) else (str(columns),) * bool(columns)
    left_out = LeftOut(tuple((each[1], each[2]) for each in pairs if each), base_mva, nominal_kv, headers)
    if left_out == LeftOut():
        return case
    if not isinstance(case, str | os.PathLike):
        raise InputError("units, base_mva, nominal_kv and columns go with the path of a grid's tables")
    return Described(os.fspath(case), left_out)
