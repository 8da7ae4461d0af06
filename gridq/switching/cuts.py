"""Which nodes lose every path to the root when one part of a graph is taken away, for all parts at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.compiled import kernel
from gridq.support.graphs import components


class Cuts(NamedTuple):
    """The parts of a graph as a tree: a part hangs from the nearest one that every path to the root passes."""

    part: Ints  # by node; the root's is 0
    order: Ints  # the parts that the root reaches, each after the one that it hangs from
    above: Ints  # by part; -1 for the root's, and for those not reached

    @classmethod
    def of(cls, nodes: int, ends: Ints, present: Bools, parting: Bools) -> Cuts:
        """Of the `present` edges, the `parting` ones lie between parts. Node 0 is the root, and a part by itself."""
        part = components(nodes, ends[present & ~parting])
        return cls(part, *hang(part.max() + 1, part[ends[present & parting]]))

    @property
    def reached(self) -> Bools:
        """By node, but for the root."""
        return self.above[self.part] >= 0

    def lost_with(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over the nodes that are cut off with its part."""
        return sum_below(self.order, self.above, np.bincount(self.part, values))[self.part]

    def exposed_to(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over the nodes with whose part it is cut off."""
        return _sum_above(self.order, self.above, np.bincount(self.part, values))[self.part]

    def cut_off_with(self, node: int) -> Bools:
        return self.exposed_to(np.eye(1, len(self.part), node)[0]) > 0


@kernel()
def hang(nodes: int, ends: Ints) -> tuple[Ints, Ints]:
    """`order` and `above`, by Hopcroft and Tarjan's depth-first search for cut vertices."""
    slot, following = np.full(nodes, -1), np.empty(2 * len(ends), np.int64)
    for each in range(2 * len(ends)):
        node = ends[each // 2, each % 2]
        following[each], slot[node] = slot[node], each
    order, parent = np.zeros(nodes, np.int64), np.full(nodes, -1)
    found, low = np.full(nodes, -1), np.zeros(nodes, np.int64)
    found[0], count, node = 0, 1, 0
    while node >= 0:
        each = slot[node]
        if each < 0:
            child, node = node, parent[node]
            if node >= 0:
                low[node] = min(low[node], low[child])
            continue
        slot[node], other = following[each], ends[each // 2, 1 - each % 2]
        if found[other] >= 0:
            low[node] = min(low[node], found[other])
        else:
            found[other] = low[other] = count
            order[count], parent[other] = other, node
            count, node = count + 1, other
    above = parent.copy()
    for node in order[1:count]:
        if low[node] < found[parent[node]]:  # there is a way round its parent
            above[node] = above[parent[node]]
    return order[:count], above


@kernel()
def sum_below(order: Ints, above: Ints, values: Floats) -> Floats:
    total = np.zeros(len(values))
    for position in range(len(order) - 1, 0, -1):
        part = order[position]
        total[part] += values[part]
        total[above[part]] += total[part]
    return total


@kernel()
def _sum_above(order: Ints, above: Ints, values: Floats) -> Floats:
    total = np.zeros(len(values))
    for part in order[1:]:
        total[part] = values[part] + total[above[part]]
    return total
