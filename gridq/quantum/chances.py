"""Chances that were counted from samples, with their intervals at 95%."""

from __future__ import annotations

import math
from dataclasses import dataclass

_Z = 1.959964


@dataclass(frozen=True)
class Chance:
    p: float | None  # None with no sample
    low: float
    high: float

    @classmethod
    def of(cls, hits: int, samples: int) -> Chance:
        """Wilson's interval, which also holds near 0 and 1."""
        if not samples:
            return cls(None, 0.0, 1.0)
        middle = (hits + _Z**2 / 2) / (samples + _Z**2)
        half = _Z * math.sqrt(hits * (samples - hits) / samples + _Z**2 / 4) / (samples + _Z**2)
        return cls(p := hits / samples, min(p, max(middle - half, 0.0)), max(p, min(middle + half, 1.0)))


@dataclass(frozen=True)
class Gain:
    """One chance less another, from separate samples."""

    difference: float
    low: float
    high: float
    standard_errors: float

    @classmethod
    def of(cls, own: Chance, control: Chance) -> Gain | None:
        """Newcombe's interval, from the two of Wilson. A standard error is that of its side towards 0."""
        if own.p is None or control.p is None:
            return None
        gain = own.p - control.p
        below = math.hypot(own.p - own.low, control.high - control.p)
        above = math.hypot(own.high - own.p, control.p - control.low)
        return cls(gain, gain - below, gain + above, gain and _Z * gain / (below if gain > 0 else above))
