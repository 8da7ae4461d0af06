"""The part of a graph that QAOA searches: all of it that paths can use, or some loops round random paths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse

from gridq.errors import TooLargeError
from gridq.problems.flows.network import FlowGraph
from gridq.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Window:
    paths: FlowGraph  # an edge of it is a chain of the graph's
    chains: sparse.csr_array  # [edge of the window, edge of the graph]: ±1 along the chain
    whole: FlowGraph

    @property
    def edge_counts(self) -> Ints:
        return np.diff(self.chains.indptr).astype(np.int64)

    @cached_property
    def excess(self) -> Ints:
        """[edge, paths on it]: the paths too many, added up along its chain."""
        counts = range(len(self.paths.pairs) + 1)
        return np.column_stack([abs(self.chains) @ self.whole.excess(np.full(len(self.whole.ends), n)) for n in counts])

    @property
    def loops(self) -> int:
        graph = self.paths.graph
        return int(graph.number_of_edges() - len(graph) + nx.number_connected_components(graph))

    @classmethod
    def unreduced(cls, whole: FlowGraph) -> Window:
        return cls(whole, sparse.eye_array(len(whole.ends), dtype=int, format="csr"), whole)

    @classmethod
    def of(cls, whole: FlowGraph, edges: Ints) -> Window:
        """The useful ones of these edges, with each run through nodes that offer no choice made one edge."""
        graph = nx.MultiGraph()
        useful = edges[FlowGraph(whole.ends[edges], whole.length[edges], whole.pairs).useful]
        graph.add_edges_from((*whole.ends[edge].tolist(), edge) for edge in useful.tolist())
        stops = {node for node, degree in graph.degree if degree != 2}.union(*whole.pairs)
        ends, entries, seen = list[tuple[int, int]](), [], set()
        for first, after, edge in (step for node in sorted(stops) for step in graph.edges(node, keys=True)):
            if edge in seen:
                continue
            node = first
            while True:
                seen.add(edge)
                entries.append((1 if whole.ends[edge, 0] == node else -1, len(ends), edge))
                if after in stops:
                    break
                node, after, edge = next(step for step in graph.edges(after, keys=True) if step[2] != edge)
            ends.append((first, after))
        sign, row, column = np.array(entries).T
        chains = sparse.csr_array((sign, (row, column)), shape=(len(ends), len(whole.ends)))
        return cls(FlowGraph(np.array(ends), abs(chains) @ whole.length, whole.pairs), chains, whole)


def largest_window(whole: FlowGraph, fits: Callable[[Window], bool], rng: np.random.Generator) -> tuple[Window, bool]:
    """And whether it holds every path. The choice never looks at the lengths, so that it solves nothing."""
    if fits(window := Window.of(whole, whole.useful)):
        return window, True
    inside = np.any([whole.shortest(pair, rng.random(len(whole.ends))) for pair in whole.pairs], axis=0)
    if not fits(window := Window.of(whole, np.flatnonzero(inside))):
        raise TooLargeError("even one path a pair is too much for this mixer and backend")
    while ear := _shortest_ear(whole, inside):
        inside[ear] = True
        if not fits(larger := Window.of(whole, np.flatnonzero(inside))):
            break
        window = larger
    return window, False


def _shortest_ear(whole: FlowGraph, inside: np.ndarray) -> list[int]:
    """The fewest other edges that join two nodes of those inside."""
    way_back: dict[int, tuple[int, list[int]]] = {node: (node, []) for node in np.unique(whole.ends[inside]).tolist()}
    frontier = list(way_back)
    for node in frontier:
        root, edges = way_back[node]
        for _, other, edge in whole.graph.edges(node, keys=True):
            if other not in way_back:
                way_back[other] = root, [*edges, edge]
                frontier.append(other)
            elif not inside[edge] and way_back[other][0] != root:
                return [*edges, edge, *way_back[other][1]]
    return []
