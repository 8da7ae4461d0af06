"""PBS as QAOA, after Zander et al.: a one-hot register a part, in the feasible states alone or with penalties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from gridq.errors import TooLargeError
from gridq.problems.pbs.tree import PartTree
from gridq.problems.problem import Encoding
from gridq.problems.request import PBS_MIXERS, Request
from gridq.quantum.ansatz import MOST_SIMULATED_STATES, OneHot, Qubits
from gridq.quantum.backends.interface import Samples
from gridq.quantum.polynomial import Polynomial
from gridq.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


SUCCESS_MARGIN = 0.1
_STATES, _PENALTY_QUBITS, _CIRCUIT_QUBITS = 2**17, 20, 24  # what cropping aims for
_MOST_PENALTY_QUBITS = 150


@dataclass(frozen=True, eq=False)
class Assignments(OneHot):
    """Partial W states, which controlled swaps turn into every feasible assignment. A mixer first undoes them."""

    sites: int
    swaps: tuple[tuple[int, int, int], ...]  # control, then the two bits

    @property
    def width(self) -> int:  # type: ignore[override]
        return self.sites * len(self.sizes)

    @property
    def identity(self) -> str:
        return repr(self.swaps)

    def _bits_of(self, values: Sequence[Ints]) -> Bools:
        columns = np.vstack([np.arange(self.sites)[:, None] == value for value in values])
        for control, a, b in self.swaps:
            columns[[a, b]] ^= columns[control] & (columns[a] ^ columns[b])
        return columns.T

    def _registers(self, wires: Sequence[int]) -> list[Sequence[int]]:
        return [wires[part * self.sites :][:size] for part, size in enumerate(self.sizes)]

    def _swap(self, circuit: QuantumCircuit, wires: Sequence[int], direction: int) -> None:
        for swap in self.swaps[::direction]:
            circuit.cswap(*(wires[bit] for bit in swap))

    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        super().prepare(circuit, wires)
        self._swap(circuit, wires, 1)

    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None:
        self._swap(circuit, wires, -1)
        super().mix(circuit, wires, beta)
        self._swap(circuit, wires, 1)

    def own_cnots(self) -> tuple[int, int]:
        start, mixer = super().own_cnots()
        return start + 8 * len(self.swaps), mixer + 16 * len(self.swaps)


def _choices(pbs: PartTree) -> tuple[int, ...]:
    """How many sites are left for each part."""
    return pbs.sites, *(pbs.sites - 1 - pbs.children[up].index(part) for part, up in enumerate(pbs.parent) if part)


def _cost(pbs: PartTree) -> Polynomial:
    sites = pbs.sites
    moves = (
        ((part * sites + i, pbs.parent[part] * sites + j), weight)
        for (part, i, j), weight in np.ndenumerate(pbs.transport)
        if part and i != j
    )
    return Polynomial([*moves, *(((bit,), weight) for bit, weight in enumerate(pbs.own.ravel()))])


def assignments(pbs: PartTree, mixer: str) -> Assignments:
    sites, swaps = pbs.sites, list[tuple[int, int, int]]()
    for family in pbs.families:
        # A later part that drew an earlier one's site moves to the last site that only the earlier one could draw.
        for first in reversed(range(len(family) - 1)):
            spare = sites - 1 - first
            for later in family[first + 1 :]:
                swaps += [(family[first] * sites + i, later * sites + spare, later * sites + i) for i in range(spare)]
    return Assignments(_cost(pbs), _choices(pbs), mixer, sites, tuple(swaps))


def penalised(pbs: PartTree, penalty: float) -> Qubits:
    sites = pbs.sites
    one_site = (
        (Polynomial(((part * sites + site,), 1.0) for site in range(sites)) - 1).squared()
        for part in range(len(pbs.parent))
    )
    pairs = [pair for family in pbs.families for pair in combinations(family, 2)]
    shared = Polynomial(((a * sites + site, b * sites + site), 1.0) for a, b in pairs for site in range(sites))
    return Qubits(_cost(pbs) + (Polynomial.sum(one_site) + shared) * penalty, len(pbs.parent) * sites)


def crop(pbs: PartTree, most_states: float, most_qubits: float) -> list[int]:
    """The parts to keep: the smallest families of leaves go first, and the root's stays."""
    kept, choices = set(range(len(pbs.parent))), _choices(pbs)
    open_families = {part: children for part, *children in pbs.families}
    log_states = sum(map(math.log, choices))
    while len(open_families) > 1 and (log_states > math.log(most_states) or len(kept) * pbs.sites > most_qubits):
        lowest = [part for part, children in open_families.items() if open_families.keys().isdisjoint(children)]
        children = open_families.pop(min(lowest, key=lambda part: (len(open_families[part]), -part)))
        kept.difference_update(children)
        log_states -= sum(math.log(choices[part]) for part in children)
    return sorted(kept)


class PbsEncoding(Encoding):
    name = "one-hot"

    def __init__(self, pbs: PartTree, request: Request, most_qubits: int | None) -> None:
        self.mixer = "x" if request.penalised else request.mixer or PBS_MIXERS[0]
        aim = _PENALTY_QUBITS if request.penalised else min(most_qubits, _CIRCUIT_QUBITS) if most_qubits else math.inf
        self._whole, self._kept = pbs, crop(pbs, _STATES, request.quantum.qubits or aim)
        self._pbs = part = pbs.cropped(self._kept)
        if request.penalised and part.own.size <= _MOST_PENALTY_QUBITS:
            # More than any assignment costs, so that no broken constraint pays.
            self.penalty = request.penalty or 1.01 * (part.transport.max((1, 2)).sum() + part.own.max(1).sum()) or 1.0
            self.ansatz = penalised(part, self.penalty)
        elif not request.penalised and math.prod(_choices(part)) <= MOST_SIMULATED_STATES:
            self.ansatz = assignments(part, self.mixer)
        else:
            raise TooLargeError(f"the product's own {len(self._kept) - 1} parts are too many for QAOA; use --method dp")
        if cropped := len(pbs.parent) - len(self._kept):
            self.whole_space = False
            self.notes = (f"QAOA placed {len(self._kept)} parts; the dynamic programme placed the other {cropped}.",)

    def meanings(self, labels: Sequence[str]) -> list[str]:
        return [labels[part * self._pbs.sites + site] for part in self._kept for site in range(self._pbs.sites)]

    def _sites(self, bits: Bools) -> tuple[Ints, Bools]:
        registers = bits.reshape(len(bits), -1, self._pbs.sites)
        return registers.argmax(axis=2), (registers.sum(axis=2) == 1).all(axis=1)

    def costs(self, bits: Bools) -> Floats:
        sites, one_hot = self._sites(bits)
        return np.where(one_hot, self._pbs.costs(sites), np.nan)

    def best(self, bits: Bools) -> Ints:
        return self._whole.extended(self._kept, self._sites(bits)[0][self.costs(bits).argmin()])

    def figures(self, samples: Samples, angles: Floats, best_cost: float | None) -> dict[str, Any]:
        every = self.every_cost
        best = best_cost if every is None else float(np.nanmin(every))
        if best is None:
            return {}
        costs, chance = self.drawn(samples)
        limit = np.nextafter((1 + SUCCESS_MARGIN) * best, np.inf) if best == 0 else (1 + SUCCESS_MARGIN) * best
        return {
            "success_probability": float(chance[costs < limit].sum()),
            "uniform_success_probability": None if every is None else float((every < limit).mean()),
        }
