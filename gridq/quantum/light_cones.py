"""The mean cost of QAOA with the X mixer on many qubits, a term at a time.

A term's mean depends only on the gates in its light cone. It is a sum over the value of each qubit at each layer, in
the ket and in the bra, which is carried out one variable at a time, fewest neighbours first.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gridq.quantum.polynomial import Polynomial, Term
from gridq.support.arrays import Complexes, Floats
from gridq.support.grouping import by_key

_MOST_VARIABLES = 19  # in one intermediate table
_MOST_FACTORS = 2_000
_STEP_WORK = 2_000  # the overhead of a step, in table entries
_TRAINING_WORK = 8_000_000
_STEP = 1e-5
_Variable = tuple[int, int, int]  # qubit, layer, side: 1 in the ket, −1 in the bra, 0 where the two are equal


@dataclass(frozen=True)
class _Factor:
    kind: str  # "phase", "mix" or "end"
    layer: int
    side: int
    weight: float
    variables: tuple[int, ...]  # numbered in the order of summation

    def table(self, points: Floats) -> Complexes:
        """[point, 2, ..., 2]. Each is symmetric in its variables."""
        gamma, beta = points[:, :, self.layer].T
        if self.kind == "phase":
            table = np.ones((len(points), 2 ** len(self.variables)), complex)
            table[:, -1] = np.exp(-1j * self.side * self.weight * gamma)
        else:
            stay, flip = np.cos(beta), -1j * self.side * np.sin(beta)
            table = np.column_stack([flip, stay] if self.kind == "end" else [stay, flip, flip, stay])
        return table.reshape(len(points), *[2] * len(self.variables))


@dataclass(frozen=True)
class _Cone:
    factors: list[_Factor]
    qubits: int
    work: int

    def mean(self, points: Floats) -> Floats:
        buckets: dict[int, list[tuple[tuple[int, ...], Complexes]]] = defaultdict(list)
        for factor in self.factors:
            buckets[factor.variables[0]].append((factor.variables, factor.table(points)))
        total = np.full(len(points), 0.5**self.qubits, complex)
        while buckets:
            tables = sorted(buckets.pop(min(buckets)), key=lambda each: len(each[0]))
            scope = sorted({variable for variables, _ in tables for variable in variables})
            aligned = [table.reshape(-1, *[1 + (each in own) for each in scope]) for own, table in tables]
            summed = reduce(np.multiply, aligned).sum(axis=1)
            if len(scope) > 1:
                buckets[scope[1]].append((tuple(scope[1:]), summed))
            else:
                total *= summed
        return total.real


class LightCones:
    """As a `Landscape` it estimates the mean from an even sample of the terms, if all would take too long."""

    def __init__(self, cost: Polynomial) -> None:
        self._constant = cost.terms.get((), 0.0)
        self._terms = {term: weight for term, weight in cost.terms.items() if term}
        self._terms_of = by_key((qubit, term) for term in self._terms for qubit in term)
        self._cones: dict[tuple[Term, int], _Cone | None] = {}
        self._samples: dict[int, list[tuple[_Cone, float]]] = {}

    def mean(self, angles: Floats, most_work: float = 50 * _TRAINING_WORK) -> float | None:
        """Exact; None if a cone is too wide, or all are too much work."""
        total = self._constant
        for term, weight in self._terms.items():
            cone = self._cone(term, angles.shape[1])
            if cone is None or (most_work := most_work - 10 * cone.work) < 0:
                return None
            total += weight * float(cone.mean(angles[None])[0])
        return total

    def can_train(self, layers: int) -> bool:
        return bool(self._sample(layers))

    def objectives(self, points: Floats) -> Floats:
        parts = [weight * cone.mean(points) for cone, weight in self._sample(points.shape[2])]
        return self._constant + np.sum(parts, axis=0)

    def objective_and_gradient(self, angles: Floats) -> tuple[float, Floats]:
        steps = _STEP * np.eye(angles.size).reshape(-1, *angles.shape)
        values = self.objectives(np.concatenate([angles[None], angles + steps]))
        return float(values[0]), ((values[1:] - values[0]) / _STEP).reshape(angles.shape)

    def _sample(self, layers: int) -> list[tuple[_Cone, float]]:
        """Terms of each order and sign, weighted to stand for all of their kind. Empty if most are out of reach."""
        if layers not in self._samples:
            kinds = by_key(((len(term), weight > 0), term) for term, weight in self._terms.items())
            sample, reached = [], 0
            for terms in kinds.values():
                work, taken = _TRAINING_WORK / len(kinds), []
                for number in np.random.default_rng(0).permutation(len(terms))[:100]:
                    if work > 0 and (cone := self._cone(terms[number], layers)):
                        taken.append((cone, self._terms[terms[number]]))
                    work -= cone.work if work > 0 and cone else _TRAINING_WORK / 20
                share = sum(self._terms[term] for term in terms) / (sum(weight for _, weight in taken) or 1)
                sample += [(cone, weight * share) for cone, weight in taken]
                reached += len(terms) * bool(taken)
            self._samples[layers] = sample if reached >= 0.9 * len(self._terms) else []
        return self._samples[layers]

    def _cone(self, term: Term, layers: int) -> _Cone | None:
        if (term, layers) not in self._cones:
            self._cones[term, layers] = self._build(term, layers)
        return self._cones[term, layers]

    def _build(self, observed: Term, layers: int) -> _Cone | None:
        found: list[tuple[str, int, int, float, list[_Variable]]] = []
        later: dict[int, int] = {}  # the qubits that a later mixer acts on, with whether their ket and bra differ there
        inside = set(observed)
        for layer in reversed(range(layers)):
            terms = {term for qubit in inside for term in self._terms_of[qubit]}
            if len(found) + len(terms) > _MOST_FACTORS or max(map(len, terms)) > _MOST_VARIABLES:
                return None
            for side in (1, -1):
                for qubit in inside:
                    after = [(qubit, layer + 1, side * later[qubit])] if later else []
                    found.append(("mix" if later else "end", layer, side, 0.0, [(qubit, layer, side), *after]))
                for term in sorted(terms):
                    variables = [(qubit, layer, side * (qubit in inside)) for qubit in term]
                    found.append(("phase", layer, side, self._terms[term], variables))
            later = {qubit: qubit in inside for term in terms for qubit in term}
            inside = set(later)
        planned = _summation_order([variables for *_, variables in found])
        if planned is None:
            return None
        place, work = planned
        factors = [_Factor(*rest, tuple(sorted(map(place.__getitem__, variables)))) for *rest, variables in found]  # type: ignore[arg-type, call-arg]
        return _Cone(factors, len(inside), work + _STEP_WORK * len(factors))


def _summation_order(scopes: list[list[_Variable]]) -> tuple[dict[_Variable, int], int] | None:
    """Each variable's turn, and the work that this order takes."""
    neighbours: dict[_Variable, set[_Variable]] = defaultdict(set)
    for scope in scopes:
        for variable in scope:
            neighbours[variable].update(scope)
    queue, place, work = [(len(near), variable) for variable, near in neighbours.items()], dict[_Variable, int](), 0
    heapq.heapify(queue)
    while queue:
        size, variable = heapq.heappop(queue)
        if variable in place or size != len(neighbours[variable]):
            continue
        if size > _MOST_VARIABLES:
            return None
        place[variable], work = len(place), work + 2**size + _STEP_WORK
        rest = neighbours[variable] - {variable}
        for other in rest:
            neighbours[other] = neighbours[other] - {variable} | rest
            heapq.heappush(queue, (len(neighbours[other]), other))
    return place, work
