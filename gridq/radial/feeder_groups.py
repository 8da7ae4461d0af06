"""A forest that changes move by move, held feeder by feeder, so that weighing a move costs what its feeders cost.

Feeders meet only at a stiff source, so none feels another. A *group* is the nodes of one feeder, or of one dark island.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from gridq.radial.network import Network
from gridq.radial.sweep import Scratch, SweepArrays, evaluate
from gridq.support.arrays import Bools, Ints
from gridq.support.graphs import components, edges_at


@dataclass(frozen=True, eq=False)
class Part:
    """Some groups and their sources, numbered afresh. Of `network`, only the graph is the part's own."""

    edges: Ints  # in the whole
    network: Network
    feeders: SweepArrays
    closed: Bools

    def weigh(self, *flipped: int) -> tuple[float, float, float, float]:
        trial = self.closed.copy()
        trial[list(flipped)] ^= True
        return evaluate(self.feeders, trial, Scratch.of(self.network.nodes))


class GroupedForest:
    def __init__(self, network: Network, feeders: SweepArrays, closed: Bools) -> None:
        self._network, self._feeders, self._closed = network, feeders, closed.copy()
        self._held = network.at_source
        self._group, self._names = np.full(network.nodes, -1), count()
        self._members: dict[int, Ints] = {}
        self.worst: dict[int, float] = {}  # the violation of each group that has one
        self._regroup(np.flatnonzero(~self._held))

    def at(self, edge: int) -> set[int]:
        return set(self._group[self._network.ends[edge]].tolist()) - {-1}

    def around(self, tie: int) -> Part:
        return self._part(self._nodes_of(self.at(tie)), tie)

    def flip(self, edges: tuple[int, ...]) -> Ints:
        """Close a tie and open any edge on its loop. Returns the edges at the groups that this changes."""
        nodes = self._nodes_of(groups := self.at(edges[0]))
        self._closed[list(edges)] ^= True
        for group in groups:
            del self._members[group]
            self.worst.pop(group, None)
        self._regroup(nodes)
        return self._edges_at(nodes)

    def _nodes_of(self, groups: Iterable[int]) -> Ints:
        return np.sort(np.concatenate([np.zeros(0, np.int64), *(self._members[group] for group in groups)]))

    def _edges_at(self, nodes: Ints) -> Ints:
        return edges_at(self._feeders.first, self._feeders.at_node, nodes)

    def _regroup(self, nodes: Ints) -> None:
        edges = self._edges_at(nodes)
        ends = self._network.ends[edges[self._closed[edges]]]
        label = components(len(nodes), np.searchsorted(nodes, ends[~self._held[ends].any(axis=1)]))
        for members in np.split(nodes[np.argsort(label, kind="stable")], np.cumsum(np.bincount(label)))[:-1]:
            self._group[members] = group = next(self._names)
            self._members[group] = members
            if worst := self._part(members).weigh()[0]:
                self.worst[group] = worst

    def _part(self, members: Ints, *ties: int) -> Part:
        network, whole = self._network, self._feeders
        edges = self._edges_at(members)
        edges = np.append(edges[self._closed[edges]], np.array(ties, np.int64))
        nodes = np.unique(np.concatenate([[0], members, network.ends[edges].ravel()]))
        to_sources = self._edges_at(nodes[self._held[nodes]][1:])
        edges = np.union1d(edges, to_sources[network.branch[to_sources] < 0])
        own = whole.part(nodes, edges)
        graph = replace(
            network, ends=own.ends.copy(), branch=network.branch[edges], node_shunt_pu=network.node_shunt_pu[nodes]
        )
        return Part(edges, graph, own, self._closed[edges])
