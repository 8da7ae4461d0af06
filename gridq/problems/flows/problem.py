"""Paths between pairs of nodes: as little over the edges' capacities as can be, then the least length.

A solution is `flow[pair, edge]`: 1 along the edge, −1 against it, or 0. A pair with a demand of d is listed d times,
since a flow of whole units is a sum of paths.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import networkx as nx
import numpy as np

from gridq.mip import Model, total
from gridq.problems.flows.encoding import encode_paths
from gridq.problems.flows.network import FlowGraph
from gridq.problems.problem import Answer, Encoding, Problem
from gridq.problems.request import ROUTE_MIXERS, STARTS, Request
from gridq.support.arrays import Ints
from gridq.support.clock import Deadline, OutOfTimeError


@dataclass(frozen=True, eq=False)
class Paths(FlowGraph, Problem):
    mixers: ClassVar[tuple[str, ...]] = ROUTE_MIXERS
    starts: ClassVar[tuple[str, ...]] = STARTS

    @property
    def classical(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("dijkstra", "mip") if len(self.pairs) == 1 else ("mip",)

    def congestion(self, flow: np.ndarray) -> int:
        return int(self.excess(np.abs(flow).sum(axis=0)).sum())

    @cached_property
    def _congestion_cost(self) -> float:
        return (len(self.pairs) + 1) * float(self.length.sum()) or 1.0

    def cost(self, solution: np.ndarray) -> float:
        return float(np.abs(solution).sum(axis=0) @ self.length) + self._congestion_cost * self.congestion(solution)

    def size(self, solution: np.ndarray) -> int:
        return int(solution.any(axis=0).sum())

    def holds(self, solution: np.ndarray) -> bool:
        return self.congestion(solution) == 0

    def solve(self, method: str, deadline: Deadline) -> Answer:
        if method == "mip":
            try:
                return self._by_mip(deadline)
            except OutOfTimeError:
                return self._greedy(-np.inf)
        flow = self.shortest(self.pairs[0], self.length)[None]
        return Answer(flow, self.cost(flow))

    def _greedy(self, bound: float) -> Answer:
        """Each path in turn is the shortest that keeps off the edges that are full, as far as it can."""
        flows, used, last = list[np.ndarray](), np.zeros(len(self.ends), np.int64), None
        for pair in self.pairs:
            full = used >= self.capacity
            same, last = last == (pair, full.sum()), (pair, full.sum())
            flows.append(flows[-1] if same else self.shortest(pair, self.length + self._congestion_cost * full))
            used += np.abs(flows[-1])
        note = "The time ran out before it had a solution, so this is a greedy one."
        return Answer(np.array(flows), bound, notes=(note,))

    def _by_mip(self, deadline: Deadline) -> Answer:
        """First within the capacities. Only if that cannot be, for the least congestion."""
        # HiGHS's tolerances are absolute, so lengths are counted in thousandths of a lower bound.
        demands, capacity = Counter(self.pairs), np.broadcast_to(self.capacity, len(self.ends)).tolist()
        least = sum(
            units * (np.abs(self.shortest(pair, self.length)) @ self.length)
            for pair, units in deadline.during(demands.items())
        )
        unit, edges = 1e-3 * (least or self.length[self.length > 0].min(initial=1)), self.useful.tolist()
        for may_share in (False, True):
            model = Model(has_incumbent=False)
            ways = [
                {
                    edge: (model.variable(0, units, True), model.variable(0, units, True))
                    for edge in deadline.during(edges)
                }
                for units in demands.values()
            ]
            for ((source, sink), units), way in zip(demands.items(), ways, strict=True):
                leaving: dict[int, list[object]] = {}
                for edge, (along, against) in deadline.during(way.items()):
                    for node, sign in zip(self.ends[edge].tolist(), (1, -1), strict=True):
                        leaving.setdefault(node, []).append(sign * (along - against))
                for node, parts in deadline.during(leaving.items()):
                    model.require(total(parts) == units * ((node == source) - (node == sink)))
            costs, scale = [], 1e-3 * self._congestion_cost if may_share else unit
            for edge in deadline.during(edges):
                used, shared = (
                    total(each for way in ways for each in way[edge]),
                    model.variable(0, None if may_share else 0),
                )
                model.require(shared >= used - capacity[edge])
                costs.append(self.length[edge] / scale * used + 1e3 * shared)
            model.minimise(total(costs))
            outcome = model.solve(deadline)
            if outcome.solutions or not outcome.finished:
                break
        if not outcome.solutions:
            return self._greedy(outcome.bound * scale)
        left = {pair: np.zeros(len(self.ends), np.int64) for pair in demands}
        for pair, way in zip(demands, ways, strict=True):
            left[pair][edges] = [round(np.subtract(*outcome.best(both))) for both in way.values()]
        flows = np.array([self._take_path(pair, left[pair]) for pair in self.pairs])
        return Answer(flows, self.cost(flows) if outcome.finished else outcome.bound * scale)

    def _take_path(self, pair: tuple[int, int], flow: Ints) -> np.ndarray:
        """One unit out of this flow, which loses it. Idle loops on edges of no length stay behind."""
        arcs = nx.MultiDiGraph()
        for edge in np.flatnonzero(flow).tolist():
            arcs.add_edge(*self.ends[edge, :: np.sign(flow[edge])].tolist(), edge)
        path = self.flow_of([(a, b, min(arcs[a][b])) for a, b in nx.utils.pairwise(nx.shortest_path(arcs, *pair))])
        flow -= path
        return path

    def encode(self, request: Request, rng: np.random.Generator, most_qubits: int | None) -> Encoding:
        return encode_paths(self, request, rng, most_qubits)
