"""What a reliability study assumes where the file is silent."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

from gridq.errors import InputError
from gridq.support.options import flag


@dataclass(frozen=True)
class Assumptions:
    """The defaults are the 11 kV overhead lines and transformers of the Roy Billinton Test System (Allan, 1991)."""

    switching_hours: float = 1.0
    line_failures: float = 0.065  # a km and year
    line_repair_hours: float = 5.0
    trafo_failures: float = 0.015  # a year
    trafo_repair_hours: float = 10.0
    customers: float = 1.0  # a load
    remote_hours: float = 0.05

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{flag(name)} must be a number from 0 up, not {value!r}")
