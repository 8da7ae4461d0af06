"""All the trees of an instance as basis states, and the mixers that move between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridq.quantum.mixers import PartialSwaps
from gridq.radial.mdst.instance import Mdst
from gridq.support.arrays import Bools, Floats, Ints, ReadOnlyArrays
from gridq.support.compiled import kernel
from gridq.support.graphs import incidence, walk


@dataclass(frozen=True, eq=False)
class TreeSpace(ReadOnlyArrays):
    """State 0 is the tree that the space was built from."""

    open_edges: Ints  # [state, loop]
    loss: Floats
    mixer: PartialSwaps
    gates: int  # the rotations in one layer of the mixer
    edges: int

    def tree(self, state: int) -> Bools:
        closed = np.ones(self.edges, bool)
        closed[self.open_edges[state]] = False
        return closed


def tree_space(mdst: Mdst, start: Bools, most: int, whole_loops: bool = False) -> TreeSpace | None:
    """Every tree within the budget, or None if there are more than `most`.

    An *edge rotation* hands one block from its feeding edge to another edge at that block. With `whole_loops`, a move
    may open its loop anywhere. Each pair of edges is one gate, and the gates run in the order of their edges.
    """
    tags = np.random.default_rng(0).integers(2**62, size=len(start))
    first, at_node = incidence(mdst.nodes, mdst.ends)
    open_edges, loss, moves = _explore(
        *(mdst.ends, first, at_node, mdst.r, mdst.switchable, mdst.one_way, mdst.demand, mdst.cost, mdst.allowance),
        *(np.flatnonzero(~start), tags, most, whole_loops),
    )
    if len(loss) > most:
        return None
    order = np.argsort(moves[:, 0], kind="stable")
    gates = int(np.count_nonzero(np.diff(moves[order, 0], prepend=-1)))
    loss += mdst.constant + mdst.price * (np.maximum(mdst.cost, 0).sum() - mdst.cost[open_edges].sum(axis=1))
    return TreeSpace(open_edges, loss, PartialSwaps(moves[order, 1:]), gates, len(start))


@kernel()
def _explore(
    ends: Ints,
    first: Ints,
    at_node: Ints,
    r: Floats,
    switchable: Bools,
    one_way: Bools,
    demand: Floats,
    cost: Ints,
    allowance: int,
    start: Ints,
    tags: Ints,
    most: int,
    whole_loops: bool,
) -> tuple[Ints, Floats, NDArray[np.int32]]:
    """Breadth-first search over the moves, which connect all trees. A move is a row (gate, state, state)."""
    nodes, edges = len(demand), len(ends)
    states, loss, identity = (
        np.empty((most + 1, len(start)), np.int64),
        np.empty(most + 1),
        np.zeros(most + 1, np.int64),
    )
    states[0] = start
    for edge in start:
        identity[0] ^= tags[edge]
    number = {identity[0]: 0}
    moves, count = np.empty((1024, 3), np.int32), 0
    order, parent, feeder = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    closed, flow, visit = np.empty(edges, np.bool_), np.empty_like(demand), np.full(nodes, -1)
    state = stamp = 0
    while state < len(number):
        closed[:] = True
        spent = cost.sum()
        for edge in states[state]:
            closed[edge] = False
            spent -= cost[edge]
        walk(ends, first, at_node, closed, order, parent, feeder)
        flow[:] = demand
        loss[state] = 0.0
        for node in order[:0:-1]:
            for column in range(flow.shape[1]):
                flow[parent[node], column] += flow[node, column]
                loss[state] += r[feeder[node]] * flow[node, column] ** 2
        for loop, tie in enumerate(states[state]):
            for side in range(2):
                stamp += 1
                node = ends[tie, 1 - side]
                while node >= 0:
                    visit[node] = stamp
                    node = parent[node]
                node, barred = ends[tie, side], one_way[tie] and side == 0
                while visit[node] != stamp and not barred:
                    opened, node = feeder[node], parent[node]
                    barred = one_way[opened]
                    if not switchable[opened]:
                        continue
                    if spent + cost[tie] - cost[opened] <= allowance:
                        key = identity[state] ^ tags[tie] ^ tags[opened]
                        if key not in number:
                            new = len(number)
                            if new == most:
                                return states, loss, moves
                            number[key], identity[new] = new, key
                            states[new] = states[state]
                            states[new, loop] = opened
                        if tie < opened:  # the other state finds the same pair
                            if count == len(moves):
                                moves = np.concatenate((moves, moves))
                            moves[count, 0], moves[count, 1], moves[count, 2] = tie * edges + opened, state, number[key]
                            count += 1
                    if not whole_loops:
                        break
        state += 1
    return states[:state], loss[:state], moves[:count]
