"""Distances and quadratic forms from samples of the distance circuit, on any backend."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
from qiskit import QuantumCircuit

from gridq.quantum.backends.interface import CircuitTask, Samples, Task
from gridq.quantum.qssa.distance import Wires, amplitudes, state_circuit
from gridq.quantum.qssa.graph import Graph
from gridq.support.arrays import Floats


def _meanings(graph: Graph, branches: Sequence[str]) -> list[str]:
    chosen = [f"{branch} is out" for branch in branches]
    if graph.encoding == "index":
        order = f", counted from 0 in: {', '.join(branches)}"
        places = product(range(graph.x), range(graph.edge_bits))
        chosen = [f"bit {bit} of the number of outage {out + 1}" + order * (out == bit == 0) for out, bit in places]
    work = ["a work qubit, 0 on success"] * graph.ancillas
    return [*chosen, *work, "the flag of the removed branches", *["a bit of a bus"] * 2 * graph.node_bits]


def tasks_for(graph: Graph, vector: Floats | None = None, branches: Sequence[str] = ()) -> list[Task]:
    """The distance circuit; and for `aᵀBa`, the same with `|a⟩|a⟩` undone on the node registers."""
    wires, tasks = Wires(graph), list[Task]()
    for given in (None, vector)[: 1 + (vector is not None)]:
        measured = graph.qubits if given is not None else wires.flag + 1
        circuit = QuantumCircuit(graph.qubits, measured).compose(state_circuit(graph))
        if given is not None:
            for register in wires.nodes:
                circuit.compose(
                    amplitudes(given if given.any() else given + 1, graph.node_bits).inverse(), register, inplace=True
                )
        circuit.measure(range(measured), range(measured))
        numbers = [f"{value:.8e}" for value in (*graph.weight, *(() if given is None else given))]
        name = "qssa-block" if graph.block else "qssa"
        identity = repr((name, graph.ends.tolist(), graph.x, graph.encoding, numbers))
        tasks.append(CircuitTask(circuit, identity, tuple(_meanings(graph, branches)[:measured] if branches else ())))
    return tasks


def _success_by_set(graph: Graph, samples: Samples, flag: bool) -> Floats:
    """The chance, given each set, that the flag is as asked and all other work qubits that were measured are 0."""
    wanted = np.arange(graph.set_bits, samples.bits.shape[1]) == (Wires(graph).flag if flag else -1)
    hits = (samples.bits[:, graph.set_bits :] == wanted).all(axis=1)
    rank_of = {edges: rank for rank, edges in enumerate(combinations(range(len(graph.ends)), graph.x))}
    found = np.zeros(graph.sets)
    for bits, count in zip(samples.bits[hits, : graph.set_bits], samples.counts[hits], strict=True):
        indexed = graph.encoding == "index"
        edges = bits.reshape(graph.x, -1) @ 2 ** np.arange(graph.edge_bits) if indexed else np.flatnonzero(bits)
        if (rank := rank_of.get(tuple(sorted(edges.tolist())))) is not None:  # else noise, or an edge named twice
            found[rank] += count
    prior = math.factorial(graph.x) / len(graph.ends) ** graph.x if graph.encoding == "index" else 1 / graph.sets
    return found / samples.counts.sum() / prior


def estimate(graph: Graph, samples: list[Samples], vector: Floats | None = None) -> tuple[Floats, Floats | None]:
    """For every set: the distance, and `aᵀBa` with B the Laplacian of the edges that remain."""
    distance = graph.scale * _success_by_set(graph, samples[0], True)
    if vector is None or len(samples) < 2:
        return distance, None
    return distance, np.sqrt(graph.scale * _success_by_set(graph, samples[1], False)) * (vector @ vector)
