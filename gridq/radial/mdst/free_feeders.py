"""Feeders that grow as they like, even over nodes that others feed, and win a prize for each node.

In a tree each node is fed once. So whatever the prizes, their sum plus each feeder's least loss less its prizes is a
lower bound on MDST+.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gridq.radial.mdst.feeder_table import Choices, cheapest_feeders
from gridq.radial.mdst.instance import Mdst
from gridq.radial.mdst.reduction import Chain, find_chains
from gridq.support.arrays import Bools, Floats, Ints

_MOST_CELLS, _MOST_HEADROOM = 25_000_000, 20
_SINGLE_PRECISION = 1e-5  # covers the table's rounding, as a share of the prizes


class FreeFeeders:
    """Of an instance whose demand is one column, and nowhere negative."""

    def __init__(self, mdst: Mdst) -> None:
        chains = find_chains(mdst.nodes, mdst.ends)
        sides = [side for chain in chains for side in (chain, Chain(chain.nodes[::-1], chain.edges[::-1]))]
        tail, head = ([0, *(side.nodes[end] for side in sides)] for end in (0, -1))
        leaving: dict[int, list[int]] = {}
        for row, node in enumerate(tail[1:], 1):
            leaving.setdefault(node, []).append(row)
        onward = [(0, 0)] * len(tail)
        pieces = [np.array([[0, 0, 0, 0, 0], [0, 0, 0, 0, np.inf]]), *(_pieces(mdst, side) for side in sides)]

        @cache
        def together(*rows: int) -> int:
            """A row that only passes on to all of these."""
            if len(rows) < 2:
                return rows[0] if rows else 0
            onward.append((rows[0], together(*rows[1:])))
            tail.append(tail[rows[0]])
            pieces.append(np.zeros((1, 5)))
            return len(onward) - 1

        for row in range(1, len(head)):
            if head[row] in (0, tail[row]):
                pieces[row][-1, -1] = np.inf
            else:
                others = [other for other in leaving[head[row]] if other != ((row - 1) ^ 1) + 1]
                half = len(others) // 2
                onward[row] = together(*others[:half]), together(*others[half:])
        self._onward, self._tail, self._roots = np.array(onward), np.array(tail), np.array(leaving[0])
        self._first = np.cumsum([0, *map(len, pieces)])
        self._row, self._through = np.repeat(np.arange(len(pieces)), np.diff(self._first)), self._first[1:] - 1
        node, self._drawn, self._resistance, self._slope, self._loss = np.vstack(pieces).T
        self._node, self.rows = node.astype(np.int64), len(pieces)
        self._mean_load = float(mdst.demand.sum()) / len(self._roots)
        self._headroom = 2.0  # the table's size, in mean feeders

        # Whatever way leads to a junction, passing on f there costs at least `slope · f + resistance · f²` more.
        usable = np.flatnonzero(np.isfinite(self._loss[self._through[: len(head)]]))
        through, tails, heads = self._through[usable], self._tail[usable], np.array(head)[usable]
        resistance = _nearest(mdst.nodes, tails, heads, self._resistance[through])
        slope = _nearest(mdst.nodes, tails, heads, self._slope[through] + 2 * resistance[tails] * self._drawn[through])
        self._upstream = np.column_stack([slope, resistance])[self._tail]

    def least(self, prizes: Floats, levels: float, marginal: Floats | None = None) -> tuple[float, Floats]:
        """The bound at these prizes, and how often its feeders feed each node. A mean feeder has this many `levels`.

        Flows are rounded down to whole steps, and what is left out is charged the least that it can cost. Given each
        node's `marginal` loss, they are rounded to the nearest and charged that: a better guess, but no bound.
        """
        row, through, step = self._row, self._through, self._mean_load / levels
        steps = (self._drawn / step + (0 if marginal is None else 0.5)).astype(np.int64)
        if marginal is not None:
            steps[through] = np.maximum(steps[through], self._node[through] > 0)
        left_out = self._drawn - steps * step
        slope, resistance = self._upstream[row].T if marginal is None else (marginal[self._tail[row]], 0 * left_out)
        won = np.cumsum(prizes[self._node])
        cost = self._loss - (won - won[self._first[row]])
        cost += left_out * (slope + resistance * (self._drawn + steps * step))
        passing = np.column_stack([self._slope + 2 * resistance * left_out, self._resistance])[through]
        if (order := self._order(steps[through] == 0)) is None:
            return -np.inf, np.zeros(0)
        by_level = passing * [step, step**2], self._upstream * [step, step**2]
        choices = Choices(self._first, self._onward, order, steps, cost, *by_level)
        while (room := int(self._headroom * levels)) * self.rows <= _MOST_CELLS and self._headroom < _MOST_HEADROOM:
            least, used = cheapest_feeders(choices, self._roots, room)
            if least > -np.inf:
                so_far = np.cumsum(used)
                fed = np.bincount(self._node, so_far[through[row]] - so_far + used, len(prizes)).astype(float)
                fed[0] = 1
                return least + float(prizes[1:].sum() - _SINGLE_PRECISION * np.abs(prizes).sum()), fed
            self._headroom *= 1.5
        return -np.inf, np.zeros(0)

    def _order(self, idle: Bools) -> Ints | None:
        """None if the idle rows form a ring."""
        idle, rank = idle & np.isfinite(self._loss[self._through]), np.zeros(len(idle), np.int64)
        for _ in range(int(idle.sum()) + 1):
            rank, before = idle * (1 + np.maximum(*rank[self._onward.T])), rank
            if (rank == before).all():
                return np.argsort(rank, kind="stable")
        return None


def _pieces(mdst: Mdst, side: Chain) -> Floats:
    """By the number of closed edges: the last node, the demand, and a, b and c of the loss `a f² + b f + c`.

    f is what the last node passes on. Each side of an open edge pays half of its price.
    """
    r, drawn = np.append(0, mdst.r[side.edges]), np.cumsum(np.append(0, mdst.demand[side.nodes[1:], 0]))
    before = np.append(0, drawn[:-1])
    resistance, moment = np.cumsum(r), np.cumsum(r * before)
    loss = drawn * (resistance * drawn - 2 * moment) + np.cumsum(r * before**2)
    loss[:-1] += np.where(mdst.switchable[side.edges], -mdst.price / 2 * mdst.cost[side.edges], np.inf)
    loss[1:][np.cumsum(mdst.one_way[side.edges] & (mdst.ends[side.edges, 0] != side.nodes[:-1])) > 0] = np.inf
    return np.column_stack([[0, *side.nodes[1:]], drawn, resistance, 2 * (resistance * drawn - moment), loss])


def _nearest(nodes: int, tails: Ints, heads: Ints, lengths: Floats) -> Floats:
    """From the root; 0 for a node that it does not reach."""
    by_length = np.argsort(lengths)
    once = by_length[np.unique((tails * nodes + heads)[by_length], return_index=True)[1]]
    graph = sparse.csr_array((np.maximum(lengths[once], 0), (tails[once], heads[once])), (nodes, nodes))
    return np.nan_to_num(dijkstra(graph, indices=0), posinf=0)
