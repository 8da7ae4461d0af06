"""The flows of one pair that the QED mixers reach, and the hops between them (Zhang, Zhang and Potter).

A loop operator adds a unit of flow round a loop. The restricted one acts only where the path runs along one stretch
of the loop and keeps off the rest, so that it takes simple paths to simple paths.
"""

from __future__ import annotations

from functools import cached_property

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from gridq.problems.flows.network import FlowGraph
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.graphs import components

Loop = list[tuple[int, int, int]]  # steps of (node, next node, edge)


class Listed:
    """Flows that can be looked up, by a linear hash of 64 bits."""

    def __init__(self, flows: np.ndarray) -> None:
        self._weights = np.random.default_rng(0).integers(-(2**63), 2**63, flows.shape[1])
        self._keys, first = np.unique(flows @ self._weights, return_index=True)
        self.flows = flows[first]

    def find(self, flows: np.ndarray) -> Ints:
        """The position of each, or -1."""
        keys = flows @ self._weights
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, place, -1)


def simple_paths(paths: FlowGraph, pair: tuple[int, int]) -> Listed:
    return Listed(np.array([paths.flow_of(steps) for steps in nx.all_simple_edge_paths(paths.graph, *pair)]))


def short_loops(paths: FlowGraph) -> list[Loop]:
    """A minimum cycle basis, which any graph has; on a planar one these are usually its faces."""
    loops = []
    for cycle in nx.minimum_cycle_basis(paths.split):
        edges = sorted(-1 - node for node in cycle if node < 0)
        loops.append(nx.find_cycle(nx.MultiGraph([(*paths.ends[edge].tolist(), edge, {}) for edge in edges])))
    return sorted(loops)


class FlowSpace:
    def __init__(
        self, paths: FlowGraph, pair: tuple[int, int], loops: list[Loop], restricted: bool, faces: bool = False
    ) -> None:
        """If the loops are the `faces` of a drawing, the unrestricted mixer needs no others."""
        self.paths, self.pair, self.restricted = paths, pair, restricted
        self.simple, self.loops = simple_paths(paths, pair), list(loops)
        if not faces:
            self._join_all_paths()
        self.listed = self.simple if restricted else self._closure()
        self.hops_by_loop = [self._hops(self.listed, loop, restricted) for loop in self.loops]

    def __len__(self) -> int:
        return len(self.listed.flows)

    @cached_property
    def hops(self) -> Ints:
        return np.vstack([np.zeros((0, 2), np.int64), *self.hops_by_loop])

    def against(self, flows: np.ndarray, loop: Loop) -> Bools:
        """[flow, step]: where a flow runs against the loop."""
        edges = [edge for *_, edge in loop]
        return flows[:, edges] * self.paths.flow_of(loop)[edges] < 0

    def _hops(self, listed: Listed, loop: Loop, restricted: bool) -> Ints:
        """Rows of a flow and that flow plus the loop. As in the circuit, those against its first edge come first."""
        after, against = listed.find(listed.flows + self.paths.flow_of(loop)), self.against(listed.flows, loop)
        one_stretch = (against != np.roll(against, 1, axis=1)).sum(axis=1) == 2
        before = np.flatnonzero((after >= 0) & (one_stretch | (not restricted)))
        before = before[np.argsort(~against[before, 0], kind="stable")]
        return np.column_stack([before, after[before]])

    def _join_all_paths(self) -> None:
        """Off the plane a basis may leave paths apart. Detours from one towards another give the missing loops."""
        flows, source = self.simple.flows, self.pair[0]
        hops = [np.zeros((0, 2), np.int64), *(self._hops(self.simple, loop, True) for loop in self.loops)]
        while (label := components(len(flows), np.vstack(hops))).any():
            flow, goal = flows[0], self.paths.steps(flows[label.argmax()], source)
            while label[self.simple.find(flow[None])[0]] == 0:
                steps = self.paths.steps(flow, source)
                parted = next(place for place, step in enumerate(goal) if step != steps[place])
                place_of = {after: place for place, (_, after, _) in enumerate(steps)}
                met = next(place for place in range(parted, len(goal)) if goal[place][1] in place_of)
                detoured = self.paths.flow_of(goal[: met + 1] + steps[place_of[goal[met][1]] + 1 :])
                loop, flow = self.paths.steps(detoured - flow, goal[parted][0]), detoured
            self.loops.append(loop)
            hops.append(self._hops(self.simple, loop, True))

    def _closure(self) -> Listed:
        moves = [sign * self.paths.flow_of(loop) for loop in self.loops for sign in (1, -1)]
        listed, fresh = self.simple, self.simple.flows
        while moves and len(fresh):
            reached = np.vstack([fresh + move for move in moves])
            reached = reached[(np.abs(reached) <= 1).all(axis=1)]
            fresh = Listed(reached[listed.find(reached) < 0]).flows
            listed = Listed(np.vstack([listed.flows, fresh]))
        return listed

    def ground_state(self) -> Complexes:
        hopping = sparse.coo_array((np.ones(len(self.hops)), tuple(self.hops.T)), shape=(len(self),) * 2)
        if len(self) < 3:
            return np.full(len(self), len(self) ** -0.5, complex)
        return np.abs(eigsh(hopping + hopping.T, 1, which="LA", v0=np.ones(len(self)))[1][:, 0]).astype(complex)


def ipr(chance: Floats) -> float:
    """The inverse participation ratio: 1 for one state, and 1/n for n equally likely ones."""
    return float(chance @ chance)


def flow_entropy(chance: Floats, flows: np.ndarray) -> float:
    """How evenly flow is spread over the edges: 1 when all carry it equally often."""
    share = chance @ np.abs(flows)
    share = share[share > 0] / share.sum()
    return float(-(share @ np.log(share)) / np.log(max(flows.shape[1], 2)))
