"""The exact reduction of an instance to the edges that lie on loops, and what can be read off it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gridq.radial.mdst.instance import Mdst, cycle_matrix
from gridq.support.arrays import Bools, Ints, ReadOnlyArrays
from gridq.support.graphs import components, grouped, incidence


@dataclass(frozen=True, eq=False)
class Reduction(ReadOnlyArrays):
    """`core` has the same losses as the instance it came from, tree for tree.

    Its independent parts meet only at the root, so their losses add.
    """

    core: Mdst
    edges: Ints  # each core edge's number in the instance
    part: Ints  # by core edge
    around: Bools  # the instance's tree that it was built from

    @property
    def start(self) -> Bools:
        return self.around[self.edges]

    @property
    def parts(self) -> int:
        return int(self.part.max(initial=-1)) + 1

    def expand(self, closed: Bools) -> Bools:
        whole = self.around.copy()
        whole[self.edges] = closed
        return whole

    def split(self) -> list[Reduction]:
        """Reductions of the core that can be solved one by one: its parts, unless a budget couples them."""
        core, start = self.core, self.start
        start.flags.writeable = False  # so that the parts can share it
        groups = np.zeros_like(self.part) if core.budgeted else self.part
        losses, spent = core.edge_losses(start, core.flows(core.tree(start))), core.cost * start
        total_loss, total_spent, found = core.constant + losses.sum(), int(spent.sum()), []
        first, members = grouped(groups.max(initial=-1) + 1, groups)
        for edges in np.split(members, first[1:])[:-1]:
            nodes = np.union1d(core.ends[edges], [0])
            part = Mdst(
                np.searchsorted(nodes, core.ends[edges]),
                core.r[edges],
                core.switchable[edges],
                core.demand[nodes],
                core.cost[edges],
                allowance=core.allowance - total_spent + int(spent[edges].sum()),
                constant=max(core.constant, float(total_loss - losses[edges].sum())),
                price=core.price,
                one_way=core.one_way[edges],
            )
            found.append(Reduction(part, edges, np.unique(self.part[edges], return_inverse=True)[1], start))
        return found


def reduce(mdst: Mdst, closed: Bools, free: Ints | None = None) -> Reduction:
    """Reduce an instance, given any of its trees. With `free`, only those open edges may close: a *window*.

    An edge on no loop carries the same flow in every tree, so its loss is a constant and what hangs below it is a
    demand. Loops that share no edge are independent parts. Fixed edges without resistance are contracted.
    """
    tree = mdst.tree(closed)
    free = np.flatnonzero(~closed) if free is None else np.sort(free)
    cycles = cycle_matrix(tree, free)
    # A loop of fixed edges gives its open edge nothing to trade places with.
    places = cycle_matrix(mdst.choices(closed), free) if mdst.one_way.any() else cycles
    usable = abs(places) @ mdst.switchable.astype(np.int64) > 1
    free, on_loop = free[usable], cycles[usable].tocoo()
    contracted = ~mdst.switchable & (mdst.r == 0) & ~mdst.one_way
    kept = ~contracted[on_loop.col]
    edges = np.unique(on_loop.col[kept]).astype(np.int64)
    label = components(len(closed), np.column_stack([free[on_loop.row[kept]], on_loop.col[kept]]))
    part = np.unique(label[edges], return_inverse=True)[1]

    # A core node is the lower end of a closed core edge. Seen from any other part, it is the root.
    merged = components(mdst.nodes, mdst.ends[contracted])
    position = np.full(len(closed) + 1, -1)
    position[edges] = np.arange(len(edges))
    lower = np.flatnonzero(position[tree.feeder] >= 0)
    number, node_part = np.zeros(mdst.nodes, np.int64), np.full(mdst.nodes, -1)
    number[merged[lower]] = 1 + np.arange(len(lower))
    node_part[merged[lower]] = part[position[tree.feeder[lower]]]
    ends = merged[mdst.ends[edges]]
    ends = np.where(node_part[ends] == part[:, None], number[ends], 0)

    flows = mdst.flows(tree)
    demand = np.zeros((len(lower) + 1, flows.shape[1]))
    np.add.at(demand, ends[:, 1], flows[edges])
    np.add.at(demand, ends[:, 0], -flows[edges])
    demand[0] = 0
    outside = position[:-1] < 0
    core = Mdst(
        ends,
        mdst.r[edges],
        mdst.switchable[edges],
        demand,
        mdst.cost[edges],
        allowance=mdst.allowance - int(mdst.cost[outside] @ closed[outside]),
        constant=mdst.constant + float(mdst.edge_losses(closed, flows)[outside].sum()),
        price=mdst.price,
        one_way=mdst.one_way[edges],
    )
    return Reduction(core, edges, part, closed)


@dataclass(frozen=True)
class Chain:
    """A run of edges between two junctions: `edges[i]` joins `nodes[i]` and `nodes[i + 1]`."""

    nodes: list[int]
    edges: list[int]


def find_chains(nodes: int, ends: Ints) -> list[Chain]:
    """The chains of a connected graph. Junctions are the root and the nodes whose degree is not 2."""
    first, at_node = incidence(nodes, ends)
    junction = np.diff(first) != 2
    junction[0] = True
    seen = np.zeros(len(ends), bool)
    chains = []
    for start in np.flatnonzero(junction):
        for edge in at_node[first[start] : first[start + 1]]:
            chain = Chain([int(start)], [])
            while not seen[edge]:
                seen[edge] = True
                node = int(ends[edge, 0] + ends[edge, 1]) - chain.nodes[-1]
                chain.nodes.append(node)
                chain.edges.append(int(edge))
                if not junction[node]:
                    edge = at_node[first[node]] + at_node[first[node] + 1] - edge
            if chain.edges:
                chains.append(chain)
    return chains


def loop_overlaps(mdst: Mdst, closed: Bools) -> Ints:
    """`C Cᵀ` over the switchable edges. By the matrix-tree theorem in its loop form, the determinant counts trees."""
    cycles = cycle_matrix(mdst.choices(closed), np.flatnonzero(~closed))[:, mdst.switchable]
    return (cycles @ cycles.T).toarray()


def count_trees(reduction: Reduction) -> tuple[int | None, float]:
    """The number of trees, or None past 2⁵³, and its logarithm to base 10. A budget is not taken into account."""
    overlaps, part = loop_overlaps(reduction.core, reduction.start), reduction.part[~reduction.start]
    matrices = [overlaps[np.ix_(part == each, part == each)] for each in range(reduction.parts)]
    log10 = float(sum(np.linalg.slogdet(matrix)[1] for matrix in matrices) / np.log(10))
    if log10 > 16:
        return None, log10
    count = 1
    for matrix in matrices:
        count *= _exact_determinant(matrix)
    return (count if count <= 2**53 else None), log10


def _exact_determinant(positive_definite: Ints) -> int:
    matrix = positive_definite.astype(object)
    determinant = Fraction(1)
    while len(matrix):
        pivot = Fraction(matrix[0, 0])
        determinant *= pivot
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0] / pivot, matrix[0, 1:])
    return int(determinant)
