"""The QED mixer in its dual form, on a planar graph (appendix B of Zhang, Zhang and Potter).

Each face has a height, and the outer one has 0. An edge's flow is that of a reference plus the difference of the
heights on its two sides, so every setting of the heights conserves flow. A loop operator raises one height by 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from operator import mul
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from gridq.problems.flows.ansatz import LoopFlows, Turn
from gridq.problems.flows.network import FlowGraph
from gridq.problems.flows.space import Loop
from gridq.quantum.ansatz import phase_cnots
from gridq.quantum.polynomial import Polynomial
from gridq.support.arrays import Bools, Ints

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_OUTER = -1


def faces_of(paths: FlowGraph) -> list[Loop]:
    """Of a planar graph. In each block, the longest face is the outer one, and is left out."""
    faces: list[Loop] = []
    for block in nx.biconnected_components(paths.split):
        drawing, seen, own = nx.check_planarity(paths.split.subgraph(block))[1], set[tuple[int, int]](), []
        for node, middle in sorted(half for half in drawing.edges if half[0] >= 0):
            if (node, middle) not in seen:
                walk = drawing.traverse_face(node, middle, seen)
                own.append([(a, b, -1 - e) for a, e, b in zip(walk[::2], walk[1::2], [*walk[2::2], node], strict=True)])
        faces += sorted(own, key=len)[:-1]
    return faces


class Heights:
    """Those of one pair. A face counts from its lowest level that flows of −1, 0 or 1 allow, in Gray code."""

    def __init__(self, paths: FlowGraph, pair: tuple[int, int], faces: list[Loop]) -> None:
        self._round = np.array([paths.flow_of(face) for face in faces], np.int64).reshape(len(faces), len(paths.ends))
        path, rises = paths.shortest(pair, np.ones(len(paths.ends))).astype(np.int64), nx.MultiDiGraph()
        for edge, column in enumerate(self._round.T):
            along, against = (next(iter(np.flatnonzero(column == sign).tolist()), _OUTER) for sign in (1, -1))
            rises.add_weighted_edges_from([(against, along, 1 - path[edge]), (along, against, 1 + path[edge])])
        highest, lowest = (nx.single_source_dijkstra_path_length(way, _OUTER) for way in (rises, rises.reverse()))
        self._levels = [int(highest[face] + lowest[face]) + 1 for face in range(len(faces))]
        self._reference = path - np.array([lowest[face] for face in range(len(faces))], np.int64) @ self._round
        ends = np.cumsum([0] + [(levels - 1).bit_length() for levels in self._levels]).tolist()
        self._wires, self.width = [range(*span) for span in nx.utils.pairwise(ends)], ends[-1]

    def _code(self, face: int, level: int) -> dict[int, int]:
        return {wire: (level ^ level >> 1) >> place & 1 for place, wire in enumerate(self._wires[face])}

    def meanings(self) -> list[str]:
        places = ((face, place) for face, wires in enumerate(self._wires) for place in range(len(wires)))
        return [f"bit {place} of the height of face {face + 1}, in Gray code" for face, place in places]

    def levels(self, flows: np.ndarray) -> Ints:
        return np.rint((flows - self._reference) @ np.linalg.pinv(self._round)).astype(np.int64)

    def bits(self, flows: np.ndarray) -> Bools:
        codes = (each ^ each >> 1 for each in self.levels(flows).T)
        return (
            np.hstack([code[:, None] >> np.arange(len(w)) & 1 for code, w in zip(codes, self._wires, strict=True)]) > 0
        )

    def flows(self, bits: Bools) -> Ints:
        """With noise, some may pass 1."""
        binary = (np.logical_xor.accumulate(bits[:, wires[::-1]], axis=1)[:, ::-1] for wires in self._wires)
        return (
            self._reference + np.column_stack([each @ 2 ** np.arange(each.shape[1]) for each in binary]) @ self._round
        )

    def carries(self, edge: int, flow: int, first: int) -> Polynomial:
        """1 where the edge has this flow. The pair's bits begin at `first`."""
        sides, terms = np.flatnonzero(self._round[:, edge]).tolist(), []
        for levels in product(*(range(self._levels[face]) for face in sides)):
            if self._reference[edge] + self._round[sides, edge] @ levels == flow:
                wanted = (each for side in zip(sides, levels, strict=True) for each in self._code(*side).items())
                factors = (Polynomial.bit(first + wire) * (2 * value - 1) + (1 - value) for wire, value in wanted)
                terms.append(reduce(mul, factors, Polynomial() + 1))
        return Polynomial.sum(terms)

    def turns(self, face: int, lower_flows: np.ndarray) -> Iterator[Turn]:
        """A rotation to the next level, for each setting of the neighbours that one of these flows has."""
        near = [face, *(each for each in np.flatnonzero(self._round @ self._round[face]).tolist() if each != face)]
        for levels in np.unique(self.levels(lower_flows)[:, near], axis=0).tolist():
            controls = {wire: on for each in zip(near, levels, strict=True) for wire, on in self._code(*each).items()}
            target = next(wire for wire, on in self._code(face, levels[0] + 1).items() if on != controls[wire])
            del controls[target]
            yield [], controls, target


def uniform_turns(table: Bools) -> Iterator[tuple[dict[int, int], int, float]]:
    """The controls, target and angle of Y rotations that take 0…0 to the equal sum of these distinct rows.

    Each bit gets its chance given those before it, and is controlled only by those that this chance depends on.
    """
    for target in range(table.shape[1]):
        before, group = np.unique(table[:, :target], axis=0, return_inverse=True)
        chance, controls = np.bincount(group, table[:, target]) / np.bincount(group), list(range(target))
        for dropped in range(target):
            rest = [each for each in controls if each != dropped]
            settings = list(map(bytes, before[:, rest]))
            if len(set(settings)) == len(set(zip(settings, chance.tolist(), strict=True))):
                controls = rest
        for values, share in dict(zip(map(bytes, before[:, controls]), chance.tolist(), strict=True)).items():
            if share:
                yield dict(zip(controls, values, strict=True)), target, 2 * math.asin(math.sqrt(share))


@dataclass(frozen=True, eq=False)
class HeightFlows(LoopFlows):
    """The same states and hops, on other qubits. The loops of each space are the faces."""

    heights: list[Heights]

    @cached_property
    def tables(self) -> list[Bools]:
        return [each.bits(space.listed.flows) for each, space in zip(self.heights, self.spaces, strict=True)]

    def turns(self, pair: int, loop: int) -> Iterator[Turn]:
        space = self.spaces[pair]
        return self.heights[pair].turns(loop, space.listed.flows[space.hops_by_loop[loop][:, 0]])

    @cached_property
    def _spreading(self) -> list[tuple[int, dict[int, int], int, float]]:
        """The rotations of the uniform start, each with the first bit of its pair."""
        firsts = np.cumsum([0, *(each.width for each in self.heights)]).tolist()
        tables = self.tables if self.start == "uniform" else []
        return [(firsts[pair], *turn) for pair, table in enumerate(tables) for turn in uniform_turns(table)]

    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        from qiskit.circuit.library import RYGate

        if self.start != "uniform":
            super().prepare(circuit, wires)
        for first, controls, target, angle in self._spreading:
            state = sum(value << place for place, value in enumerate(controls.values()))
            gate = (
                RYGate(angle).control(len(controls), ctrl_state=state, annotated=False) if controls else RYGate(angle)
            )
            circuit.append(gate, [wires[first + each] for each in (*controls, target)])

    def own_cnots(self) -> tuple[int, int]:
        start, mixer = super().own_cnots()
        return start + sum(phase_cnots(len(controls) + 1) for _, controls, _, _ in self._spreading), mixer
