"""The loss as a function of which switches are open, expanded round the grid with all of them closed.

Let `f` be the flows of that meshed grid, and `K = Cᵀ (C diag(r) Cᵀ)⁻¹ C`. Opening the set S adds `f_Sᵀ (K_SS)⁻¹ f_S`.
That is no polynomial. What one switch adds alone gives the start its weights; with what pairs add, it gives the phase.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from gridq.quantum.polynomial import Polynomial
from gridq.quantum.slater import Slater
from gridq.radial.mdst.instance import Mdst, cycle_matrix, rooted
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.graphs import spanning_forest

_PAIRS_A_QUBIT = 2
_TILTS = np.linspace(0, 6, 25)
_VALUED_AT_ONCE = 2**22  # numbers


@dataclass(frozen=True, eq=False)
class Expansion:
    """Of an instance whose edges all lie on loops. Bit i is 1 when the switchable edge `edges[i]` is open."""

    mdst: Mdst
    closed: Bools  # any of its trees; nothing but the order of the bits depends on which
    weights: Floats | None = None  # of the start, in place of those from what each edge adds alone

    @cached_property
    def _exchanges(self) -> sparse.csr_array:
        """The loops that decide which trees are allowed. They are the real ones, unless some edges are one-way."""
        return cycle_matrix(self.mdst.choices(self.closed), np.flatnonzero(~self.closed))

    @cached_property
    def _pattern(self) -> Ints:
        return self._exchanges.toarray()

    @cached_property
    def _cycles(self) -> Floats:
        return cycle_matrix(self.mdst.tree(self.closed), np.flatnonzero(~self.closed)).toarray().astype(float)

    @cached_property
    def _flows(self) -> Floats:
        return self.mdst.flows(self.mdst.tree(self.closed))

    @cached_property
    def _chains(self) -> list[list[int]]:
        """Switchable edges that lie on the same loops, in their order along them."""
        chains: dict[bytes, list[int]] = {}
        for edge in dict.fromkeys(self._exchanges.indices.tolist()):
            if self.mdst.switchable[edge]:
                chains.setdefault(np.flatnonzero(self._pattern[:, edge]).tobytes(), []).append(edge)
        return list(chains.values())

    @cached_property
    def edges(self) -> Ints:
        return np.concatenate(self._chains)

    @cached_property
    def meshed(self) -> tuple[Floats, Floats]:
        """f and K, for the switchable edges."""
        cycles, r = self._cycles, self.mdst.r + 1e-7 * (self.mdst.r.max() or 1.0)  # a loop may have no resistance
        per_volt = np.linalg.solve(cycles * r @ cycles.T, cycles[:, self.edges])
        flows = self._flows[self.edges] - per_volt.T @ (cycles * r @ self._flows)
        return flows, cycles[:, self.edges].T @ per_volt

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats]:
        """`f / √K_ee`, whose square an edge adds alone, and K scaled to a diagonal of 1."""
        flows, coupling = self.meshed
        scale = np.sqrt(np.diag(coupling))
        return flows / scale[:, None], coupling / scale / scale[:, None]

    @cached_property
    def alone(self) -> Floats:
        """What opening each edge adds. Every tree opens as many, so the price of actions may count from the least."""
        cost = self.mdst.cost[self.edges]
        return (self._scaled[0] ** 2).sum(axis=1) + self.mdst.price * (cost.max() - cost)

    @cached_property
    def _typical(self) -> float:
        """What a good place to open adds."""
        least = np.sort(self.alone)[: 2 * self.mdst.loops]
        return float(np.median(least) + 1e-4 * self.alone.mean()) or 1.0

    def _weighted(self, weights: Floats) -> Slater:
        """Each tree with the product of its open edges' weights as amplitude: a minor of C is ±1 on a tree, else 0."""
        bounds = np.cumsum([0, *map(len, self._chains)]).tolist()
        pattern = self._pattern[:, [chain[0] for chain in self._chains]]
        return Slater(pattern, tuple(tuple(range(*each)) for each in pairwise(bounds)), weights)

    @cached_property
    def start(self) -> Slater:
        """Under a limit on actions it leans towards the present state, until a mean sample is within the limit."""
        mdst, cost = self.mdst, self.mdst.cost[self.edges]
        weights = (1 + self.alone / self._typical) ** -2 if self.weights is None else self.weights
        for tilt in _TILTS if mdst.budgeted else (0,):
            start = self._weighted(weights * np.exp(tilt * cost))
            if mdst.cost.sum() - cost @ np.diag(start.overlaps) <= mdst.allowance + 0.25:
                break
        return start

    @cached_property
    def unit(self) -> float:
        """The loss that is 1 in the phase: the mean of `alone` over the start's samples, and a floor."""
        return float(np.diag(self.start.overlaps) @ self.alone + 0.1 * self._typical)

    @cached_property
    def phase(self) -> Polynomial:
        return self.phase_with(_PAIRS_A_QUBIT)

    def phase_with(self, pairs_a_qubit: int) -> Polynomial:
        """It keeps the pairs that weigh most in the start's samples. The others count by their mean."""
        (scaled, coupling), overlaps = self._scaled, self.start.overlaps
        chance, own = np.diag(overlaps), (scaled**2).sum(axis=1)
        both = np.maximum(np.outer(chance, chance) - overlaps**2, 0)
        apart = 1 - coupling**2
        extra = (coupling**2 * (own[:, None] + own) - 2 * coupling * (scaled @ scaled.T)) / np.maximum(apart, 1e-9)
        extra[apart < 1e-9] = 0  # no tree opens both
        weight = np.triu(np.abs(extra) * both, 1).ravel() / self.unit
        kept = np.argsort(-weight.round(12), kind="stable")[: pairs_a_qubit * len(own)]
        first, second = np.unravel_index(kept[weight[kept] > 1e-9], extra.shape)
        pairs = [((a, b), extra[a, b]) for a, b in zip(first.tolist(), second.tolist(), strict=True)]
        extra[first, second] = extra[second, first] = 0
        linear = self.alone + (extra * both).sum(axis=1) / np.maximum(chance, 1e-300)
        return Polynomial([*(((bit,), each) for bit, each in enumerate(linear)), *pairs]) * (1 / self.unit)

    def tree(self, bits: Bools) -> Bools:
        closed = np.ones(len(self.closed), bool)
        closed[self.edges[bits]] = False
        return closed

    def losses(self, bits: Bools) -> Floats:
        """Exactly, for each row; NaN for one that is not radial, or takes too many actions."""
        mdst, found = self.mdst, np.full(len(bits), np.nan)
        counted = np.flatnonzero(bits.sum(axis=1) == mdst.loops)
        for rows in np.array_split(counted, 1 + len(counted) * (self._flows.size + mdst.loops**2) // _VALUED_AT_ONCE):
            opened = self.edges[np.nonzero(bits[rows])[1].reshape(-1, mdst.loops)]
            minors, cost = self._cycles.T[opened], mdst.cost[opened].sum(axis=1)
            valid = (np.abs(np.linalg.det(self._pattern.T[opened])) > 0.5) & (mdst.cost.sum() - cost <= mdst.allowance)
            flows = self._flows - self._cycles.T @ np.linalg.solve(minors[valid], self._flows[opened[valid]])
            charged = mdst.price * (np.maximum(mdst.cost, 0).sum() - cost[valid])
            found[rows[valid]] = mdst.constant + (flows**2).sum(axis=2) @ mdst.r + charged
        return found

    def repaired(self, bits: Bools) -> Bools:
        """For each row, a tree that differs from it in the fewest bits. No loss has a say in which."""
        mdst, trees = self.mdst, np.empty_like(bits)
        for row, each in enumerate(bits):
            preferred = np.lexsort((~self.tree(each), mdst.switchable))
            trees[row] = ~spanning_forest(mdst.nodes, rooted(mdst.ends, mdst.one_way), preferred)[self.edges]
        return trees
