"""Graph routines over edge arrays, for work that repeats too often for networkx."""

import numpy as np

from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.compiled import kernel


@kernel()
def _find(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


@kernel()
def join(nodes: int, ends: Ints) -> tuple[Ints, Bools]:
    """Each node's component, and which edges joined two."""
    leader = np.arange(nodes)
    joins = np.zeros(len(ends), np.bool_)
    for edge in range(len(ends)):
        a, b = _find(leader, ends[edge, 0]), _find(leader, ends[edge, 1])
        leader[max(a, b)] = min(a, b)
        joins[edge] = a != b
    label = np.empty(nodes, np.int64)
    count = 0
    for node in range(nodes):
        if leader[node] == node:
            label[node] = count
            count += 1
        else:
            label[node] = label[leader[node]]
    return label, joins


def _edge_array(ends: Ints) -> Ints:
    return np.array(ends, dtype=np.int64, order="C").reshape(-1, 2)


def components(nodes: int, ends: Ints) -> Ints:
    """A label for each node's component, numbered by lowest node: node 0 has label 0."""
    return join(nodes, _edge_array(ends))[0]


def spanning_forest(nodes: int, ends: Ints, preferred: Ints) -> Bools:
    """Kruskal's forest from the edges listed in `preferred`, taken in that order."""
    chosen = np.zeros(len(ends), bool)
    chosen[preferred] = join(nodes, _edge_array(ends[preferred]))[1]
    return chosen


def grouped(groups: int, group_of: Ints) -> tuple[Ints, Ints]:
    """The members of group g are `members[first[g]:first[g + 1]]`; returns `first` and `members`."""
    first = np.zeros(groups + 1, np.int64)
    np.cumsum(np.bincount(group_of, minlength=groups), out=first[1:])
    return first, np.argsort(group_of, kind="stable")


def incidence(nodes: int, ends: Ints) -> tuple[Ints, Ints]:
    """The edges at node n are `edges[first[n]:first[n + 1]]`; returns `first` and `edges`."""
    first, members = grouped(nodes, ends.ravel())
    return first, members // 2


def edges_at(first: Ints, edges: Ints, nodes: Ints) -> Ints:
    """Those at any of these nodes, each once, from what `incidence` or `grouped` gave."""
    sizes = first[nodes + 1] - first[nodes]
    return np.unique(edges[np.arange(sizes.sum()) + np.repeat(first[nodes] - (np.cumsum(sizes) - sizes), sizes)])


@kernel()
def flood(ends: Ints, first: Ints, edges: Ints, closed: Bools, barrier: Bools, starts: Ints) -> Ints:
    """The nodes that closed edges join to `starts`, short of the `barrier` nodes. It costs only what it reaches."""
    found = [node for node in set(starts) if not barrier[node]]
    seen = set(found)
    done = 0
    while done < len(found):
        node = found[done]
        done += 1
        for edge in edges[first[node] : first[node + 1]]:
            other = ends[edge, 0] + ends[edge, 1] - node
            if closed[edge] and not barrier[other] and other not in seen:
                seen.add(other)
                found.append(other)
    return np.sort(np.array(found, np.int64))


@kernel()
def walk(ends: Ints, first: Ints, edges: Ints, closed: Bools, order: Ints, parent: Ints, feeder: Ints) -> int:
    """Breadth-first search from node 0 over closed edges; returns how many nodes it put in `order`.

    `feeder` is the edge to a node's parent. Both are -1 for the root and for nodes that are not reached.
    """
    parent[:] = -1
    feeder[:] = -1
    order[0] = 0
    done, count = 0, 1
    while done < count:
        node = order[done]
        done += 1
        for slot in range(first[node], first[node + 1]):
            edge = edges[slot]
            other = ends[edge, 0] + ends[edge, 1] - node
            if closed[edge] and other != 0 and parent[other] < 0:
                parent[other], feeder[other] = node, edge
                order[count] = other
                count += 1
    return count


class Tree:
    """The closed edges, hung from node 0."""

    def __init__(self, nodes: int, ends: Ints, closed: Bools, at_node: tuple[Ints, Ints] | None = None) -> None:
        self.ends = _edge_array(ends)
        self.ends.flags.writeable = False
        order, self.parent, self.feeder = (np.empty(nodes, np.int64) for _ in range(3))
        first, edges = at_node or incidence(nodes, self.ends)
        self.order = order[: walk(self.ends, first, edges, np.array(closed), order, self.parent, self.feeder)]

    @property
    def reached(self) -> Bools:
        reached = self.parent >= 0
        reached[0] = True
        return reached

    def below(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of `values` (a row a node) over its subtree."""
        return _sum_below(self.order, self.parent, np.array(values, dtype=float, order="C"))

    def above(self, values: np.ndarray, by: np.ufunc = np.add) -> np.ndarray:
        """For each node, the sum of `values` (a row a node) from itself up to the root, whose own must be neutral."""
        ancestor = np.maximum(self.parent, 0)
        while ancestor.any():  # each round doubles the stretch that is summed
            values, ancestor = by(values, values[ancestor]), ancestor[ancestor]
        return values

    def through_ratios(self, ratio: Floats) -> Floats:
        """Each node's level, from 1 at the root, when an edge's end 0 is `ratio` times its end 1."""
        nodes, gain = self.order[1:], np.ones(len(self.parent))
        edges = self.feeder[nodes]
        gain[nodes] = np.where(self.ends[edges, 1] == nodes, 1 / ratio[edges], ratio[edges])
        return _product_above(self.order, self.parent, gain)

    @property
    def depth(self) -> Ints:
        return _depths(self.order, self.parent)

    def path(self, node: int) -> list[int]:
        """The edges from a node up to the root."""
        edges = []
        while self.parent[node] >= 0:
            edges.append(int(self.feeder[node]))
            node = self.parent[node]
        return edges

    def loop(self, edge: int) -> tuple[list[int], list[int]]:
        """The tree's edges on the loop that an open edge would close: from each of its ends up to where they meet."""
        left, right = (self.path(node) for node in self.ends[edge])
        while left and right and left[-1] == right[-1]:
            left.pop()
            right.pop()
        return left, right


@kernel()
def _sum_below(order: Ints, parent: Ints, values: np.ndarray) -> np.ndarray:
    for position in range(len(order) - 1, 0, -1):
        node = order[position]
        for column in range(values.shape[1]):
            values[parent[node], column] += values[node, column]
    return values


@kernel()
def _product_above(order: Ints, parent: Ints, values: Floats) -> Floats:
    for node in order[1:]:
        values[node] *= values[parent[node]]
    return values


@kernel()
def _depths(order: Ints, parent: Ints) -> Ints:
    depth = np.zeros(len(parent), np.int64)
    for node in order[1:]:
        depth[node] = depth[parent[node]] + 1
    return depth
