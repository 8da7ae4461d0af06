"""The problem and its classical solvers. A part and those that go into it must all be at different sites."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from gridq.mip import Model, total
from gridq.problems.problem import Answer, Encoding, Problem
from gridq.problems.request import PBS_MIXERS, Request
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline

_MOST_MIP_VARIABLES = 200_000


@dataclass(frozen=True, eq=False)
class Pbs(Problem):
    parent: list[int]  # parents come first; -1 for the root
    transport: Floats  # [part, its site, its parent's site]
    own: Floats  # [part, site]: what the parts that were cropped below it cost

    classical = ("dp", "mip")
    mixers: ClassVar[tuple[str, ...]] = PBS_MIXERS

    @property
    def sites(self) -> int:
        return self.own.shape[1]

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parent]
        for part, parent in enumerate(self.parent[1:], 1):
            children[parent].append(part)
        return children

    @property
    def families(self) -> list[list[int]]:
        return [[part, *children] for part, children in enumerate(self.children) if children]

    def costs(self, site: Ints) -> Floats:
        """For rows of a site a part; NaN where a family shares one."""
        parts = np.arange(len(self.parent))
        costs = self.own[parts, site].sum(axis=1)
        costs += self.transport[parts[1:], site[:, 1:], site[:, self.parent[1:]]].sum(axis=1)
        clash: Bools = np.zeros(len(site), bool)
        for family in self.families:
            clash |= (np.diff(np.sort(site[:, family], axis=1), axis=1) == 0).any(axis=1)
        return np.where(clash, np.nan, costs)

    def cost(self, solution: Ints) -> float:
        return float(self.costs(solution[None])[0])

    def size(self, solution: Ints) -> int:
        return len(solution)

    def holds(self, solution: Ints) -> bool:
        return bool(np.isfinite(self.cost(solution)))

    @cached_property
    def _table(self) -> tuple[Floats, Ints]:
        """The dynamic programme. By part and site: the least cost of all below it; and by its parent's site, its own.

        The children of a part are an assignment problem, so the time is polynomial however many there are.
        """
        below, choice = self.own.copy(), np.zeros(self.own.shape, np.int64)
        for part, *children in reversed(self.families):
            for site in range(self.sites):
                options = below[children] + self.transport[children, :, site]
                options[:, site] = np.inf
                rows, choice[children, site] = linear_sum_assignment(options)
                below[part, site] += options[rows, choice[children, site]].sum()
        return below, choice

    def cropped(self, kept: list[int]) -> Pbs:
        """With these parts alone; a part keeps all of its children or none."""
        place = {part: number for number, part in enumerate(kept)}
        leaf = np.array([not place.keys() & set(self.children[part]) for part in kept])
        own = np.where(leaf[:, None], self._table[0][kept], self.own[kept])
        return Pbs([place.get(self.parent[part], -1) for part in kept], self.transport[kept], own)

    def extended(self, kept: list[int], sites: Ints) -> Ints:
        """The best sites for the parts that were cropped."""
        site = np.full(len(self.parent), -1)
        site[kept] = sites
        for part in np.flatnonzero(site < 0):
            site[part] = self._table[1][part, site[self.parent[part]]]
        return site

    def solve(self, method: str, deadline: Deadline) -> Answer:
        if method == "mip":
            return self._by_mip(deadline)
        at_root = self._table[0][0]
        return Answer(self.extended([0], at_root.argmin(keepdims=True)), float(at_root.min()))

    def _by_mip(self, deadline: Deadline) -> Answer:
        if self.transport.size > _MOST_MIP_VARIABLES:
            return Answer(None, notes=(f"It did not run: it takes {_MOST_MIP_VARIABLES:,} costs.",))
        model, sites = Model(has_incumbent=False), range(self.sites)
        at = [[model.binary() for _ in sites] for _ in self.parent]
        costs = [self.own[part, site] * at[part][site] for part in range(len(at)) for site in sites]
        model.require(total(at[0]) == 1)
        for part, parent in enumerate(self.parent[1:], 1):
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
            return Answer(None, outcome.bound * unit, notes=("The time ran out before it had a solution.",))
        found = [[model.value(outcome.solutions[0], each) for each in row] for row in at]
        solution = np.argmax(found, axis=1)
        return Answer(solution, self.cost(solution) if outcome.finished else outcome.bound * unit)

    def encode(self, request: Request, rng: np.random.Generator, most_qubits: int | None) -> Encoding:
        from gridq.problems.pbs.encoding import PbsEncoding

        return PbsEncoding(self, request, most_qubits)
