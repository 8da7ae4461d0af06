"""A product's tree of parts, its costs, and the dynamic programme that crops it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.grouping import holders


@dataclass(frozen=True, eq=False)
class PartTree:
    parent: list[int]  # parents come first; -1 for the root
    transport: Floats  # [part, its site, its parent's site]
    own: Floats  # [part, site]: what the parts that were cropped below it cost

    @property
    def sites(self) -> int:
        return self.own.shape[1]

    @cached_property
    def children(self) -> list[list[int]]:
        below = holders(zip(self.parent))
        return [below[part] for part in range(len(self.parent))]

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

    def cropped(self, kept: list[int]) -> Self:
        """With these parts alone; a part keeps all of its children or none."""
        place = {part: number for number, part in enumerate(kept)}
        leaf = np.array([not place.keys() & set(self.children[part]) for part in kept])
        own = np.where(leaf[:, None], self._table[0][kept], self.own[kept])
        return type(self)([place.get(self.parent[part], -1) for part in kept], self.transport[kept], own)

    def extended(self, kept: list[int], sites: Ints) -> Ints:
        """The best sites for the parts that were cropped."""
        site = np.full(len(self.parent), -1)
        site[kept] = sites
        for part in np.flatnonzero(site < 0):
            site[part] = self._table[1][part, site[self.parent[part]]]
        return site
