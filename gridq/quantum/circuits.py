"""Qiskit circuits of an ansatz, and their sizes."""

from __future__ import annotations

import math

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter

from gridq.quantum.ansatz import CircuitAnsatz
from gridq.quantum.polynomial import Term
from gridq.support.arrays import Floats

_SYNTHESIS_ERROR = 0.01  # of a whole circuit


def qaoa_circuit(ansatz: CircuitAnsatz, angles: Floats, on_line: bool = False, measure: bool = True) -> QuantumCircuit:
    """Classical bit i holds bit i of the ansatz, wherever its qubit has moved.

    `on_line` runs each quadratic cost layer as a swap network, which needs only a line of qubits and reverses it.
    """
    circuit = QuantumCircuit(ansatz.qubits, ansatz.width * measure)
    terms, wires = ansatz.parities, list(range(ansatz.qubits))
    pairs: list[Term] = [term for term in terms if len(term) == 2]
    coloured = _by_colour(pairs)
    ansatz.prepare(circuit, wires)
    for gamma, *betas in angles.T.tolist():
        for term in (term for term in terms if len(term) == 1):
            circuit.rz(2 * gamma * terms[term], wires[term[0]])
        for controls, target, weight in ansatz.parity_network():
            for control in controls:
                circuit.cx(wires[control], wires[target])
            if weight:
                circuit.rz(2 * gamma * weight, wires[target])
        for (target, *others), weight in ansatz.wide_terms.items():
            circuit.mcp(-gamma * weight, [wires[bit] for bit in others], wires[target])
        if on_line:
            _swap_network(circuit, wires, {pair: 2 * gamma * terms[pair] for pair in pairs})
        else:
            for a, b in coloured:
                circuit.rzz(2 * gamma * terms[a, b], wires[a], wires[b])
        ansatz.mix_stages(circuit, wires, betas)
    ansatz.finish(circuit, wires)
    if measure:
        circuit.measure(wires[: ansatz.width], range(ansatz.width))
    return circuit


def parameters(rows: int, layers: int) -> np.ndarray:
    """In place of angles, for a circuit that is not bound."""
    names = ["gamma", "beta", *(f"beta{stage}" for stage in range(2, rows))]
    return np.array([[Parameter(f"{name}_{layer}") for layer in range(layers)] for name in names], object)


def is_dense(ansatz: CircuitAnsatz) -> bool:
    """Whether a swap network, which meets every pair, is worth trying."""
    terms = ansatz.parities
    pairs = sum(len(term) == 2 for term in terms)
    return (
        not ansatz.ancillas
        and max(map(len, terms), default=0) == 2
        and 4 * pairs >= ansatz.width * (ansatz.width - 1) / 2
    )


def _by_colour(pairs: list[Term]) -> list[Term]:
    """Pairs of one colour share no qubit, and so run at the same time."""
    colour = nx.greedy_color(nx.line_graph(nx.Graph(pairs)))
    return sorted(pairs, key=lambda pair: colour.get(pair, colour.get(pair[::-1])))


def _swap_network(circuit: QuantumCircuit, wires: list[int], angles: dict[Term, float]) -> None:
    """Odd-even transposition: in n rounds every two bits are neighbours once. Updates `wires`."""
    bit_on = sorted(range(len(wires)), key=wires.__getitem__)
    for sweep in range(len(wires)):
        for wire in range(sweep % 2, len(wires) - 1, 2):
            a, b = bit_on[wire : wire + 2]
            if angle := angles.get((min(a, b), max(a, b))):
                circuit.rzz(angle, wire, wire + 1)
            # Three CNOTs and not a swap gate, which the transpiler would remove and then have to route again.
            for control, target in ((0, 1), (1, 0), (0, 1)):
                circuit.cx(wire + control, wire + target)
            bit_on[wire : wire + 2] = b, a
            wires[a], wires[b] = wire + 1, wire


def two_qubit_size(circuit: QuantumCircuit) -> tuple[int, int]:
    """The number and the depth of two-qubit gates."""
    return circuit.size(lambda gate: len(gate.qubits) == 2), circuit.depth(lambda gate: len(gate.qubits) == 2)


def fault_tolerant_size(circuit: QuantumCircuit) -> tuple[int, int]:
    """The rotations that are no multiple of π/4, and an estimate of all T gates.

    Each such rotation takes about 3 log₂(1/ε) T gates to within ε, and the rotations share the error equally.
    """
    basic = transpile(circuit, basis_gates=["rz", "sx", "x", "cx"], optimization_level=0)
    eighths = np.array([float(gate.params[0]) for gate in basic.data if gate.name == "rz"]) / (np.pi / 4)
    exact = np.abs(eighths - eighths.round()) < 1e-9
    rotations, plain = int((~exact).sum()), int((eighths[exact].round() % 2).sum())
    return rotations, plain + rotations * math.ceil(3 * math.log2(max(rotations, 1) / _SYNTHESIS_ERROR))
