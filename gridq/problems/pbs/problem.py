"""The problem and its classical solvers. A part and those that go into it must all be at different sites."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gridq.mip import Model, total
from gridq.problems.pbs.encoding import PbsEncoding
from gridq.problems.pbs.tree import PartTree
from gridq.problems.problem import Answer, Encoding, Problem
from gridq.problems.request import PBS_MIXERS, Request
from gridq.support.arrays import Ints
from gridq.support.clock import Deadline, OutOfTimeError

_MOST_MIP_VARIABLES = 200_000
_LATE = ("The time ran out before it had a solution.",)


@dataclass(frozen=True, eq=False)
class Pbs(PartTree, Problem):
    classical = ("dp", "mip")
    mixers: ClassVar[tuple[str, ...]] = PBS_MIXERS

    def cost(self, solution: Ints) -> float:
        return float(self.costs(solution[None])[0])

    def size(self, solution: Ints) -> int:
        return len(solution)

    def holds(self, solution: Ints) -> bool:
        return bool(np.isfinite(self.cost(solution)))

    def solve(self, method: str, deadline: Deadline) -> Answer:
        if method == "mip":
            try:
                return self._by_mip(deadline)
            except OutOfTimeError:
                return Answer(None, notes=_LATE)
        at_root = self._table[0][0]
        return Answer(self.extended([0], at_root.argmin(keepdims=True)), float(at_root.min()))

    def _by_mip(self, deadline: Deadline) -> Answer:
        if self.transport.size > _MOST_MIP_VARIABLES:
            return Answer(None, notes=(f"It did not run: it takes {_MOST_MIP_VARIABLES:,} costs.",))
        model, sites = Model(has_incumbent=False), range(self.sites)
        at = [[model.binary() for _ in sites] for _ in self.parent]
        costs = [self.own[part, site] * at[part][site] for part in range(len(at)) for site in sites]
        model.require(total(at[0]) == 1)
        for part, parent in deadline.during(enumerate(self.parent[1:], 1)):
            moved = [[model.variable(0, float(i != j)) for j in sites] for i in sites]
            costs += [self.transport[part, i, j] * moved[i][j] for i in sites for j in sites]
            for site in sites:
                model.require(total(moved[site]) == at[part][site])
                model.require(total(row[site] for row in moved) == at[parent][site])
        for family in self.families:
            for site in sites:
                model.require(total(at[part][site] for part in family) <= 1)
        # HiGHS's tolerances are absolute, so costs are counted in thousandths of a lower bound.
        cheapest = self.transport[1:, ~np.eye(self.sites, dtype=bool)].min(axis=1).sum()
        unit = 1e-3 * (cheapest or self.transport[self.transport > 0].min(initial=1))
        model.minimise(total(costs) * (1 / unit))
        outcome = model.solve(deadline)
        if not outcome.solutions:
            return Answer(None, outcome.bound * unit, notes=_LATE)
        solution = np.argmax([outcome.best(row) for row in at], axis=1)
        return Answer(solution, self.cost(solution) if outcome.finished else outcome.bound * unit)

    def encode(self, request: Request, rng: np.random.Generator, most_qubits: int | None) -> Encoding:
        return PbsEncoding(self, request, most_qubits)
