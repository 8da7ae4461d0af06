"""An MDST+ instance, and the loss of its trees."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from gridq.support.arrays import Bools, Floats, Ints, ReadOnlyArrays
from gridq.support.graphs import Tree, components

UNLIMITED = 2**40


@dataclass(frozen=True, eq=False)
class Mdst(ReadOnlyArrays):
    """Choose a spanning tree, with every fixed edge in it, that minimises `constant + Σ r_e ‖f_e‖² + price · actions`.

    `f_e` is the demand below edge e, seen from node 0. A demand is a real vector: two columns for one complex
    current, more for several periods. A tree is a mask of closed edges, and must keep `cost · closed ≤ allowance`.
    An edge takes `cost` actions while closed, or `−cost` while open. Here *loss* includes their price.
    A *one-way* edge can only feed its end 1, as a lateral cannot feed the main line. No path leads back across one.
    """

    ends: Ints
    r: Floats
    switchable: Bools
    demand: Floats  # [node, column]
    cost: Ints
    allowance: int = UNLIMITED
    constant: float = 0.0
    price: float = 0.0
    one_way: Bools = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        if not len(self.one_way):
            object.__setattr__(self, "one_way", np.zeros(len(self.ends), bool))
        super().__post_init__()

    @property
    def nodes(self) -> int:
        return len(self.demand)

    @property
    def loops(self) -> int:
        return len(self.ends) - self.nodes + 1

    @property
    def budgeted(self) -> bool:
        return bool(self.allowance < np.maximum(self.cost, 0).sum())

    def tree(self, closed: Bools) -> Tree:
        return Tree(self.nodes, self.ends, closed)

    def choices(self, closed: Bools) -> Tree:
        """The tree in the graph whose spanning trees are exactly the allowed ones. Its loops are the exchanges."""
        return Tree(self.nodes, rooted(self.ends, self.one_way), closed)

    def blocks(self) -> Ints:
        """Each node's block: the nodes that fixed edges join. The root's is 0."""
        return components(self.nodes, self.ends[~self.switchable])

    def allows(self, closed: Bools) -> bool:
        return bool(
            closed.sum() == self.nodes - 1
            and closed[~self.switchable].all()
            and self.cost @ closed <= self.allowance
            and self.choices(closed).reached.all()
        )

    def flows(self, tree: Tree) -> Floats:
        """[edge, column], from end 0 to end 1."""
        flows = np.zeros((len(self.ends), self.demand.shape[1]))
        nodes = tree.order[1:]
        edges = tree.feeder[nodes]
        flows[edges] = tree.below(self.demand)[nodes] * np.where(self.ends[edges, 1] == nodes, 1, -1)[:, None]
        return flows

    def edge_losses(self, closed: Bools, flows: Floats) -> Floats:
        """With the price of the actions that each edge takes."""
        return self.r * (flows**2).sum(axis=1) + self.price * np.maximum(np.where(closed, self.cost, -self.cost), 0)

    def loss(self, closed: Bools) -> float:
        return self.constant + float(self.edge_losses(closed, self.flows(self.tree(closed))).sum())


def rooted(ends: Ints, one_way: Bools) -> Ints:
    """With every one-way edge starting at the root. Where it really starts changes losses, but not what is allowed."""
    return np.column_stack([ends[:, 0] * ~one_way, ends[:, 1]])


def cycle_matrix(tree: Tree, open_edges: Ints) -> sparse.csr_array:
    """[open edge, edge]: ±1 along the loop that each would close, in its own direction."""
    downward = np.zeros(len(tree.ends), np.int64)
    nodes = tree.order[1:]
    downward[tree.feeder[nodes]] = np.where(tree.ends[tree.feeder[nodes], 1] == nodes, 1, -1)
    columns: list[int] = []
    sides: list[int] = []
    starts = [0]
    for edge in open_edges:
        left, right = tree.loop(edge)
        columns += [*left[::-1], edge, *right]
        sides += [1] * (len(left) + 1) + [-1] * len(right)
        starts.append(len(columns))
    downward[open_edges] = 1
    signs = downward[columns] * np.array(sides, np.int64)
    return sparse.csr_array((signs, np.array(columns, np.int64), starts), shape=(len(open_edges), len(tree.ends)))


@dataclass(frozen=True, eq=False)
class Exchanges(ReadOnlyArrays):
    """Every way to close one edge and open another on its loop, with the exact change in loss."""

    close: Ints
    open: Ints
    change: Floats

    @classmethod
    def of(cls, mdst: Mdst, closed: Bools) -> Exchanges:
        tree, open_edges = mdst.tree(closed), np.flatnonzero(~closed)
        flows, cycles = mdst.flows(tree), cycle_matrix(tree, open_edges)
        loop, edge, sign = np.repeat(np.arange(len(open_edges)), np.diff(cycles.indptr)), cycles.indices, cycles.data
        # The loop current that cancels an edge's flow changes the loss by 2 I·h + R ‖I‖².
        current = -sign[:, None] * flows[edge]
        slope, resistance = cycles @ (mdst.r[:, None] * flows), np.bincount(loop, mdst.r[edge], len(open_edges))
        change = (current * (2 * slope[loop] + resistance[loop, None] * current)).sum(axis=1)
        change += mdst.price * (mdst.cost[open_edges[loop]] - mdst.cost[edge])
        valid = closed[edge] & mdst.switchable[edge]
        if mdst.one_way.any() and len(loop):
            valid &= cycle_matrix(mdst.choices(closed), open_edges)[loop, edge] != 0
        return cls(open_edges[loop[valid]], edge[valid].astype(np.int64), change[valid])
