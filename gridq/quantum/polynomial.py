"""Cost functions of bits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from gridq.support.arrays import Bools, Floats

Term = tuple[int, ...]


class Polynomial:
    """A sum of products of bits, of any order. A term is the sorted tuple of its bits."""

    def __init__(self, terms: Iterable[tuple[Iterable[int], float]] = ()) -> None:
        total: dict[Term, float] = defaultdict(float)
        for bits, weight in terms:
            total[tuple(sorted(set(bits)))] += weight
        self.terms = {term: float(weight) for term, weight in total.items() if weight}

    @classmethod
    def bit(cls, index: int) -> Polynomial:
        return cls([((index,), 1.0)])

    @classmethod
    def sum(cls, parts: Iterable[Polynomial | float]) -> Polynomial:
        return cls(term for part in parts for term in _lift(part).terms.items())

    def __add__(self, other: Polynomial | float) -> Polynomial:
        return self.sum([self, other])

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return self + _lift(other) * -1

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        others = _lift(other).terms.items()
        return Polynomial((left + right, a * b) for left, a in self.terms.items() for right, b in others)

    def squared(self) -> Polynomial:
        return self * self

    def __call__(self, bits: Bools) -> Floats:
        """For each row of bits."""
        columns, values = np.ascontiguousarray(bits.T), np.zeros(len(bits))
        for term, weight in self.terms.items():
            values += weight * np.logical_and.reduce(columns[list(term)], axis=0)
        return values

    def table(self, width: int) -> Floats:
        """For every string of `width` bits, bit 0 varying fastest."""
        values = np.zeros(2**width)
        for term, weight in self.terms.items():
            values[sum(1 << bit for bit in term)] = weight
        for bit in range(width):  # a string's value is the sum of the terms among its set bits
            halves = values.reshape(-1, 2, 1 << bit)
            halves[:, 1] += halves[:, 0]
        return values

    def uniform_mean(self) -> float:
        return sum(weight / 2 ** min(len(term), 1000) for term, weight in self.terms.items())

    def z_terms(self) -> dict[Term, float]:
        """The same as products of Pauli Z, with bit = (1 − Z) / 2. The constant is left out."""
        total: dict[Term, float] = defaultdict(float)
        for term, weight in self.terms.items():
            for order in range(1, len(term) + 1):
                for subset in combinations(term, order):
                    total[subset] += weight * (-1) ** order / 2 ** len(term)
        noise = 1e-13 * max(map(abs, total.values()), default=0)
        return {term: weight for term, weight in sorted(total.items()) if abs(weight) > noise}


def _lift(value: Polynomial | float) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial([((), value)])
