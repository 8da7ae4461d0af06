"""A weighted graph, the distance that removing x of its edges makes, and the size of its circuits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations as pairs

import numpy as np

from gridq.support.arrays import Floats, Ints, ReadOnlyArrays
from gridq.support.combinations import combinations

_SAME = 1e-3


def bits_of(count: int) -> int:
    return max(1, (count - 1).bit_length())


@dataclass(frozen=True, eq=False)
class Graph(ReadOnlyArrays):
    """A set of x edges is known by its lexicographic rank."""

    ends: Ints
    weight: Floats
    x: int
    indexed: bool | None = None  # name each removed edge in binary, and not by a Dicke state; by default when x is 1
    block: bool = False  # the paper's block encoding of the incidence matrix, in place of the smaller circuit

    @property
    def sets(self) -> int:
        return math.comb(len(self.ends), self.x)

    @property
    def encoding(self) -> str:
        return "index" if (self.x == 1 if self.indexed is None else self.indexed) else "dicke"

    @property
    def set_share(self) -> float:
        """Of the register's strings, those that are a set. In the index encoding the others name an edge twice."""
        edges = len(self.ends)
        return math.perm(edges, self.x) / edges**self.x if self.encoding == "index" else 1.0

    @property
    def searched(self) -> int:
        """The size of a plain search in which one set has the same share."""
        return math.ceil(self.sets / self.set_share)

    def edges_of(self, rank: int) -> Ints:
        return combinations(len(self.ends), self.x, rank, 1)[0]

    def overlap(self, a: Ints, b: Ints) -> Floats:
        """`Q[a, b] = w_a w_b (v_a · v_b)²`, with v an edge's column of the incidence matrix."""
        (a0, a1), (b0, b1) = self.ends[a].T, self.ends[b].T
        return self.weight[a] * self.weight[b] * ((a0 == b0) * 1 + (a1 == b1) - (a0 == b1) - (a1 == b0)) ** 2

    def distance(self, sets: Ints) -> Floats:
        """`dᵀQd`, the squared Frobenius distance between the Laplacians, for each row of edges."""
        own = 4 * (self.weight[sets] ** 2).sum(axis=1)
        return own + 2 * sum(self.overlap(a, b) for a, b in pairs(sets.T, 2))

    def distance_of(self, edges: Ints) -> float:
        return float(self.distance(edges[None])[0])

    @cached_property
    def distances(self) -> Floats:
        """Of every set."""
        step, edges = 500_000, len(self.ends)
        blocks = (
            combinations(edges, self.x, first, min(step, self.sets - first)) for first in range(0, self.sets, step)
        )
        return np.concatenate([self.distance(block) for block in blocks])

    @property
    def scale(self) -> float:
        """The circuit succeeds with the probability `distance / scale`."""
        return (
            16**self.node_bits * float(self.weight @ self.weight) if self.block else 16 * float(self.weight.sum()) ** 2
        )

    def label(self, distance: Floats | float, bits: int) -> Floats:
        """What amplitude estimation would read, if it could read between the integers."""
        return np.arcsin(np.sqrt(np.asarray(distance) / self.scale)) / np.pi * 2**bits

    def resolution(self, rank: int, bits: int) -> float:
        """The difference in distance that one step of the label makes, at this set."""
        distance = self.distance_of(self.edges_of(rank))
        return self.scale * math.sin((float(self.label(distance, bits)) + 1) * math.pi / 2**bits) ** 2 - distance

    def unresolved_gap(self, top: int, bits: int, largest: bool) -> float:
        """Among the `top` sets and the next best, the widest gap that is under one step of the label; or else 0.

        Distances within 0.1% of each other count as the same.
        """
        ordered = np.sort(self.distances)[:: -1 if largest else 1]
        apart = np.abs(ordered[top:] - ordered[top - 1]) > _SAME * ordered[top - 1]
        best = np.append(ordered[:top], ordered[top:][apart][:1])
        gaps = np.abs(np.diff(best))
        return float(gaps[(gaps > _SAME * best[1:]) & (np.abs(np.diff(self.label(best, bits))) < 1)].max(initial=0))

    def bits_for(self, relative: float, largest: bool) -> int:
        """Enough to resolve this share of the extreme distance, which is estimated from the weights alone."""
        weights = np.sort(self.weight[self.weight > 1e-6 * self.weight.max()])
        least = 4 * float(((weights[::-1] if largest else weights)[: self.x] ** 2).sum())
        return min(40, math.ceil(math.log2(2 / (relative * float(self.label(least, 0))))))

    @property
    def edge_bits(self) -> int:
        return bits_of(len(self.ends))

    @property
    def node_bits(self) -> int:
        """In the block encoding, a node's register holds an edge first."""
        return max(bits_of(int(self.ends.max()) + 1), self.edge_bits * self.block)

    @property
    def ancillas(self) -> int:
        """The qubits that success leaves at 0: those of two block encodings, or an edge and two signs."""
        return 2 * (self.node_bits + 1) if self.block else self.edge_bits + 2

    @property
    def set_bits(self) -> int:
        return self.x * self.edge_bits if self.encoding == "index" else len(self.ends)

    @property
    def qubits(self) -> int:
        """The set; the ancillas; a flag; then two nodes."""
        return self.set_bits + self.ancillas + 1 + 2 * self.node_bits

    def search_qubits(self, bits: int) -> int:
        return self.qubits + bits + 1

    def _work_cnots(self) -> int:
        written = 2 * int(np.bitwise_count(self.ends).sum())
        flagged = (
            self.x * _toffoli_cnots(self.edge_bits)
            if self.encoding == "index"
            else len(self.ends) * _toffoli_cnots(self.edge_bits + 1)
        )
        if self.block:
            return 2**self.edge_bits + self.edge_bits + flagged + 2 * (4**self.node_bits + 3 * self.node_bits)
        return 2 * 2**self.edge_bits + flagged + written * _toffoli_cnots(self.edge_bits + 1)

    def distance_cnots(self) -> int:
        """An estimate, before routing."""
        return self._work_cnots() + (
            self.x * 2**self.edge_bits if self.encoding == "index" else 14 * self.x * len(self.ends)
        )

    def _repeat_cnots(self) -> int:
        """To unmark the strings that name an edge twice: a test for each way to form some pairs of registers."""
        total, bits = 0, self.edge_bits
        for count in range(1, self.x // 2 + 1 if self.encoding == "index" else 0):
            ways = math.perm(self.x, 2 * count) // (2**count * math.factorial(count))
            total += ways * (2 * count * bits + _toffoli_cnots(count * bits))
        return total

    def oracle_cnots(self, bits: int) -> int:
        """Likewise for one step of the search, which undoes and redoes the amplitude estimation."""
        reflections = _toffoli_cnots(self.qubits - self.set_bits) + _toffoli_cnots(self.ancillas + 1)
        estimation = self.distance_cnots() + (2**bits - 1) * (2 * self._work_cnots() + reflections) + bits**2
        return (
            2 * estimation + self._repeat_cnots() + _toffoli_cnots(self.qubits + bits) + 4 * bits * _toffoli_cnots(bits)
        )


def _toffoli_cnots(controls: int) -> int:
    return (0, 1, 6, 14)[controls] if controls < 4 else 12 * controls - 18
