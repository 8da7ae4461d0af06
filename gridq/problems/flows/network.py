"""A graph with pairs of nodes to join, and the paths on it as flows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gridq.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class FlowGraph:
    ends: Ints  # [edge, 2]
    length: Floats
    pairs: list[tuple[int, int]]  # one for each unit of demand
    capacity: Ints | int = 1  # the paths that an edge can carry

    def excess(self, used: Ints) -> Ints:
        """How many paths too many each edge has, from how many it has."""
        return np.maximum(used - self.capacity, 0)

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """An edge's key is its number."""
        graph = nx.MultiGraph()
        graph.add_edges_from((a, b, edge) for edge, (a, b) in enumerate(self.ends.tolist()))
        return graph

    @cached_property
    def split(self) -> nx.Graph:
        """With a node −1 − e in the middle of each edge e, so that no edges are parallel."""
        return nx.Graph((node, -1 - edge) for edge, ends in enumerate(self.ends.tolist()) for node in ends)

    @cached_property
    def useful(self) -> Ints:
        """The edges that lie on some simple path between a pair."""
        split, found = self.split, set[int]()
        for pair in dict.fromkeys(self.pairs):
            split.add_edge(*pair)
            found |= next(block for block in nx.biconnected_components(split) if block >= set(pair))
            split.remove_edge(*pair)
        return np.array(sorted(-1 - node for node in found if node < 0), np.int64)

    def flow_of(self, steps: list[tuple[int, int, int]]) -> np.ndarray:
        """From steps of (node, next node, edge)."""
        flow = np.zeros(len(self.ends), np.int8)
        for node, _, edge in steps:
            flow[edge] = 1 if self.ends[edge, 0] == node else -1
        return flow

    def steps(self, flow: np.ndarray, start: int) -> list[tuple[int, int, int]]:
        """The steps of a simple path or loop, in order."""
        leaving = {}
        for edge in np.flatnonzero(flow).tolist():
            node, after = self.ends[edge, :: flow[edge]].tolist()
            leaving[node] = node, after, edge
        found = []
        while start in leaving:
            found.append(leaving.pop(start))
            start = found[-1][1]
        return found

    def shortest(self, pair: tuple[int, int], weight: Floats) -> np.ndarray:
        """By Dijkstra's method. Of equal paths it takes one with the fewest edges."""
        # Edge e is the node `first + e`, so that no edges are parallel.
        halves, first = np.repeat(weight + 1e-13 * (weight.max() or 1), 2), int(self.ends.max()) + 1
        middles, size = first + np.arange(len(halves)) // 2, first + len(weight)
        graph = sparse.csr_array((halves, (middles, self.ends.ravel())), shape=(size, size))
        before = dijkstra(graph, directed=False, indices=pair[0], return_predecessors=True)[1]
        steps, node = [], pair[1]
        while node != pair[0]:
            steps.append((before[before[node]], node, before[node] - first))
            node = steps[-1][0]
        return self.flow_of(steps)
