"""What a user adds to a grid's file: tables of data, and factors on its loads and generation."""

from __future__ import annotations

import math
import numbers
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridq.errors import InputError
from gridq.support.options import flag

SCALES = "_gridq_scales"  # the key of a net under which its factors travel, by table, for a profile of powers
LOADS = ("load", "asymmetric_load", "motor")
_GENERATION = ("sgen", "asymmetric_sgen", "gen")


@dataclass(frozen=True, eq=False)
class Amendments:
    data: tuple[Any, ...] = ()  # paths and DataFrames
    load_scale: float = 1.0
    generation_scale: float = 1.0

    @classmethod
    def of(cls, data: object = None, load_scale: Any = 1.0, generation_scale: Any = 1.0) -> Amendments:
        """From the keywords, as users give them."""
        for name, value in (("load_scale", load_scale), ("generation_scale", generation_scale)):
            if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{flag(name)} must be a number from 0 up, not {value!r}")
        given = () if data is None else data if isinstance(data, list | tuple) else (data,)
        for each in given:
            if not isinstance(each, str | os.PathLike) and not hasattr(each, "columns"):
                raise InputError(f"data must be paths or DataFrames, not a {type(each).__name__}")
        tables = tuple(Path(each) if isinstance(each, str | os.PathLike) else each for each in given)
        return cls(tables, float(load_scale), float(generation_scale))

    def __bool__(self) -> bool:
        return bool(self.data or self.factors)

    @property
    def factors(self) -> dict[str, float]:
        """By table, for those that change."""
        every = dict.fromkeys(LOADS, self.load_scale) | dict.fromkeys(_GENERATION, self.generation_scale)
        return {table: factor for table, factor in every.items() if factor != 1}
