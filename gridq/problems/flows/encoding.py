"""Paths as QAOA: by the QED mixers, which conserve flow, or by the X mixer with a penalty on what is not conserved."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations
from operator import mul
from typing import Any

import networkx as nx
import numpy as np

from gridq.errors import InputError, TooLargeError
from gridq.problems.flows.ansatz import CIRCUIT_STARTS, LoopFlows, saturation_steps
from gridq.problems.flows.heights import HeightFlows, Heights, faces_of
from gridq.problems.flows.network import FlowGraph
from gridq.problems.flows.space import FlowSpace, flow_entropy, ipr, short_loops, simple_paths
from gridq.problems.flows.window import Window, largest_window
from gridq.problems.problem import Encoding
from gridq.problems.request import ROUTE_MIXERS, Request
from gridq.quantum.ansatz import OneHot
from gridq.quantum.backends.interface import Samples
from gridq.quantum.polynomial import Polynomial
from gridq.support.arrays import Bools, Floats

# Each loop at most doubles the simple paths of a pair; each loop or edge triples the states of the other mixers.
_MOST_BITS, _MOST_LOOPS, _MOST_TRITS = 18, 12, 11
_MOST_PAIRS = 6
_SHARPNESS = 4.0
_CIRCUIT_QUBITS, _HEIGHT_QUBITS = (20, 14), (14, 7)  # without noise, and with it; heights take far more gates a qubit
_MOST_STEPS, _MOST_CIRCUIT_STEPS, _ANNEALING_CIRCUIT_STEPS = 40, 2, 4


def _has_circuit(mixer: str, start: str) -> bool:
    return start in CIRCUIT_STARTS or (start == "uniform" and mixer in ("x", "height"))


def encode_paths(paths: FlowGraph, request: Request, rng: np.random.Generator, most_qubits: int | None) -> FlowEncoding:
    mixer, pairs = "x" if request.penalised else request.mixer or ROUTE_MIXERS[0], len(paths.pairs)
    settings = request.quantum
    needs_circuit = mixer != "x" and bool(most_qubits or settings.export_circuits)
    start = request.start or ("evolved" if needs_circuit else "uniform")
    if mixer == "x" and start != "uniform":
        raise InputError("the x mixer starts from the uniform state")
    if needs_circuit and not _has_circuit(mixer, start):
        raise InputError(f"--start {start} has no circuit; use --start evolved or annealed, or --backend sim")
    if mixer == "height" and not nx.is_planar(nx.Graph(paths.ends[paths.useful].tolist())):
        raise InputError("--mixer height needs a planar graph, one that can be drawn with no crossing; use --mixer qed")
    if pairs > _MOST_PAIRS:
        raise TooLargeError(f"QAOA takes at most {_MOST_PAIRS} paths")
    aim = (_HEIGHT_QUBITS if mixer == "height" else _CIRCUIT_QUBITS)[settings.noisy]
    usual = np.inf if most_qubits is None else min(most_qubits, aim)

    def fits(window: Window) -> bool:
        edges, loops = pairs * len(window.paths.ends), window.loops
        if loops > _MOST_LOOPS or {"x": edges > _MOST_TRITS, "rqed": pairs * loops > _MOST_BITS}.get(
            mixer, pairs * loops > _MOST_TRITS
        ):
            return False
        if mixer == "height":
            faces = faces_of(window.paths)
            return sum(Heights(window.paths, pair, faces).width for pair in paths.pairs) <= (settings.qubits or usual)
        return (2 + (mixer == "x")) * edges <= (settings.qubits or usual)

    window, whole = largest_window(paths, fits, rng)
    if mixer == "height" and not window.loops:
        raise TooLargeError("--mixer height has qubits only for loops, and the paths have none that fits")
    encoding = FlowEncoding(window, mixer, start, rng, request.penalty, most_qubits is not None)
    if not whole:
        encoding.whole_space = False
        encoding.notes = (
            f"It searched {window.edge_counts.sum()} of the {len(paths.useful)} edges that paths can use, "
            "round random paths. Its probabilities are for that part.",
        )
        if pairs > 1 and not encoding.has_solution:
            encoding.notes += ("No paths in that part keep within the capacities.",)
    return encoding


class FlowEncoding(Encoding):
    def __init__(
        self,
        window: Window,
        mixer: str,
        start: str,
        rng: np.random.Generator,
        penalty: float | None = None,
        shallow: bool = False,
    ) -> None:
        self._window, self.mixer, self.start = window, mixer, start
        paths = window.paths
        self.name, self._bits_an_edge = {"x": "one-hot", "height": "height"}.get(mixer, "flow"), 2 + (mixer == "x")
        self.start_has_circuit = _has_circuit(mixer, start)
        faces = faces_of(paths) if mixer == "height" else []
        self._heights = [Heights(paths, pair, faces) for pair in paths.pairs if faces]
        self._firsts = np.cumsum([0, *(each.width for each in self._heights)]).tolist()
        self._simple = [simple_paths(paths, pair) for pair in paths.pairs]
        # A path too many on an edge costs more than all the length that it could save.
        self._sharing = 1.01 * sum(np.ptp(np.abs(each.flows) @ paths.length) for each in self._simple) or 1.0
        if mixer == "x":
            self.penalty = penalty or max(paths.length.max(), self._sharing * (len(paths.pairs) > 1)) or 1.0
            registers = (3,) * (len(paths.pairs) * len(paths.ends))
            self.ansatz = OneHot(self._cost() + self._imbalance() * self.penalty, registers, "grover-register")
            return
        loops = faces or short_loops(paths)
        spaces = [FlowSpace(paths, pair, loops, mixer == "rqed", bool(faces)) for pair in paths.pairs]
        seeds = [int(rng.choice(space.listed.find(space.simple.flows))) for space in spaces]
        steps = (_ANNEALING_CIRCUIT_STEPS if shallow else _MOST_STEPS) * (start == "annealed")
        if start == "evolved":
            steps = saturation_steps(spaces, seeds, _MOST_CIRCUIT_STEPS if shallow else _MOST_STEPS)
        parts = self._cost(), spaces, start, seeds, steps
        self.ansatz = HeightFlows(*parts, self._heights) if faces else LoopFlows(*parts)

    def meanings(self, labels: Sequence[str]) -> list[str]:
        """`labels` has each edge along its direction, then each against it. A chain is named by one of its edges."""
        if self._heights:
            return [f"path {pair + 1}: {text}" for pair, each in enumerate(self._heights) for text in each.meanings()]
        chains, edges = self._window.chains, len(labels) // 2
        ways = []
        for edge, sign in zip(chains.indices[chains.indptr[:-1]], chains.data[chains.indptr[:-1]], strict=True):
            along, against = (labels[edge], labels[edges + edge])[:: int(sign)]
            ways += [f"runs {along}", f"runs {against}", f"does not run {along}, or back"][: self._bits_an_edge]
        return [f"path {pair + 1} {way}" for pair in range(len(self._simple)) for way in ways]

    def _ways(self, pair: int, edge: int) -> tuple[Polynomial, Polynomial]:
        """Whether the pair's flow runs along the edge, and whether against it."""
        if self._heights:
            heights, first = self._heights[pair], self._firsts[pair]
            return heights.carries(edge, 1, first), heights.carries(edge, -1, first)
        first = self._bits_an_edge * (pair * len(self._window.paths.ends) + edge)
        return Polynomial.bit(first), Polynomial.bit(first + 1)

    def _cost(self) -> Polynomial:
        """By Newton's series: an edge's excess is the sum of its k-th difference for each k paths that all use it."""
        paths, parts = self._window.paths, []
        for edge, excess in enumerate(self._window.excess):
            used = [Polynomial.sum(self._ways(pair, edge)) for pair in range(len(paths.pairs))]
            parts.append(Polynomial.sum(used) * paths.length[edge])
            for k in range(2, len(used) + 1):
                together = Polynomial.sum(reduce(mul, some) for some in combinations(used, k))
                parts.append(together * (np.diff(excess, k)[0] * self._sharing))
        return Polynomial.sum(parts)

    def _imbalance(self) -> Polynomial:
        paths, parts = self._window.paths, []
        for pair, (source, sink) in enumerate(paths.pairs):
            for node in paths.graph:
                ways = [
                    self._ways(pair, edge)[:: 1 if paths.ends[edge, 0] == node else -1]
                    for *_, edge in paths.graph.edges(node, keys=True)
                ]
                parts.append(
                    (Polynomial.sum(out - back for out, back in ways) - ((node == source) - (node == sink))).squared()
                )
        return Polynomial.sum(parts)

    def _flows(self, bits: Bools) -> tuple[np.ndarray, Bools]:
        """[row, pair, edge], and whether a row is a simple path for each pair."""
        if self._heights:
            own = np.split(bits, self._firsts[1:-1], axis=1)
            flows = np.stack([each.flows(part) for each, part in zip(self._heights, own, strict=True)], axis=1)
            valid = np.ones(len(bits), bool)
        else:
            ways = bits.reshape(len(bits), len(self._simple), -1, self._bits_an_edge).astype(np.int8)
            flows, set_bits = ways[..., 0] - ways[..., 1], ways.sum(axis=3)
            valid = (set_bits == 1 if self.mixer == "x" else set_bits <= 1).all(axis=(1, 2))
        for pair, simple in enumerate(self._simple):
            valid &= simple.find(flows[:, pair]) >= 0
        return flows, valid

    def _congestion(self, flows: np.ndarray) -> np.ndarray:
        excess = self._window.excess
        return excess[np.arange(len(excess)), (flows != 0).sum(axis=1)].sum(axis=1)

    def costs(self, bits: Bools) -> Floats:
        flows, valid = self._flows(bits)
        costs = np.abs(flows).sum(axis=1) @ self._window.paths.length + self._sharing * self._congestion(flows)
        return np.where(valid, costs, np.nan)

    def feasible(self, bits: Bools) -> Bools:
        flows, valid = self._flows(bits)
        return valid & (self._congestion(flows) == 0)

    @property
    def has_solution(self) -> bool:
        assert self.every_cost is not None
        return bool(self.feasible(self.ansatz.bits(np.array([np.nanargmin(self.every_cost)])))[0])

    @cached_property
    def target(self) -> Floats | None:
        """The Gibbs weight, which rewards the best paths and not the middling ones. What is no path earns nothing."""
        costs = self.every_cost
        assert costs is not None
        return -np.nan_to_num(np.exp(-_SHARPNESS * (costs - np.nanmin(costs)) / (np.nanstd(costs) or 1)))

    def best(self, bits: Bools) -> np.ndarray:
        return (self._flows(bits)[0][self.costs(bits).argmin()] @ self._window.chains).astype(np.int8)

    def figures(self, samples: Samples, angles: Floats, best_cost: float | None) -> dict[str, Any]:
        """Of the start, on the window's edges."""
        if not isinstance(self.ansatz, LoopFlows):
            return {"ipr": 1 / self.ansatz.states, "flow_entropy": float(len(self._window.paths.ends) > 1)}
        chances = [np.abs(state) ** 2 for state in self.ansatz.starts]
        entropies = [
            flow_entropy(each, space.listed.flows) for each, space in zip(chances, self.ansatz.spaces, strict=True)
        ]
        return {"ipr": float(np.prod([ipr(each) for each in chances])), "flow_entropy": float(np.mean(entropies))}
