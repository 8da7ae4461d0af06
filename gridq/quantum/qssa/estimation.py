"""The search at gate level: amplitude estimation, the comparator and Grover's reflection, simulated on Aer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import permutations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import IntegerComparatorGate, QFTGate
from qiskit_aer import AerSimulator

from gridq.quantum.qssa.distance import Wires, basic, code_of, distance_circuit, flip_if, state_circuit
from gridq.quantum.qssa.graph import Graph
from gridq.support.arrays import Complexes, Floats
from gridq.support.clock import Deadline, OutOfTimeError

_RUN_WORK, _RUN_GATES = 2**28, 10_000  # updates of an amplitude, and gates: Aer cannot be stopped within a run


def _negate_if(circuit: QuantumCircuit, wires: Sequence[int], value: int) -> None:
    """A phase of −1 where the wires, lowest bit first, hold this value."""
    *controls, last = wires
    zero = [] if value >> len(controls) & 1 else [last]
    for wire in zero:
        circuit.x(wire)
    circuit.h(last)
    flip_if(circuit, controls, value, [last])
    circuit.h(last)
    for wire in zero:
        circuit.x(wire)


def _pairings(items: list[int]) -> Iterator[list[tuple[int, int]]]:
    """Every way to form pairs of some of them. The first forms none."""
    if len(items) < 2:
        yield []
        return
    first, *rest = items
    yield from _pairings(rest)
    for other in rest:
        yield from ([(first, other), *more] for more in _pairings([each for each in rest if each != other]))


def _negate_repeats(circuit: QuantumCircuit, mark: int, registers: list[list[int]]) -> None:
    """A phase of −1 where the mark is set and two registers are equal, with no ancilla.

    Such a string has equal registers in all the pairs of an odd number of pairings, and any other string in none.
    """
    for pairs in filter(None, _pairings(list(range(len(registers))))):
        firsts, seconds = ([wire for pair in pairs for wire in registers[pair[side]]] for side in (0, 1))
        circuit.cx(firsts, seconds)
        _negate_if(circuit, [mark, *seconds], 1)
        circuit.cx(firsts, seconds)


class GateLevel:
    """The qubits are those of the distance circuit, then the label, then the comparator's result.

    A circuit is a list of parts, most of which repeat, so that the deadline can stop it between them.
    """

    def __init__(self, graph: Graph, bits: int, largest: bool, deadline: Deadline) -> None:
        self._graph, self.bits, self.largest, self._deadline = graph, bits, largest, deadline
        self._wires, self._label = Wires(graph), list(range(graph.qubits, graph.qubits + bits))
        self._mark = graph.qubits + bits
        self._states: dict[tuple[int, int, tuple[int, ...]], Complexes] = {}

    @cached_property
    def _labelling(self) -> list[tuple[QuantumCircuit, int]]:
        """Parts and their repeats: phase estimation of `Q = −A S₀ A† S`, where S marks success.

        Only the reflections need a control.
        """
        graph, wires = self._graph, self._wires
        circuit = QuantumCircuit(self._mark + 1).compose(state_circuit(graph), range(graph.qubits))
        forward = distance_circuit(graph)
        circuit.h(self._label)
        parts = [(circuit, 1)]
        for power, control in enumerate(self._label):
            step = QuantumCircuit(self._mark + 1)
            _negate_if(step, [wires.flag, control, *wires.ancillas], 0b11)
            step.compose(forward.inverse(), range(graph.qubits), inplace=True)
            _negate_if(step, [control, *wires.work], 0b1)
            step.compose(forward, range(graph.qubits), inplace=True)
            step.z(control)
            parts.append((step, 2**power))
        readout = QuantumCircuit(self.bits)
        readout.append(QFTGate(self.bits).inverse(), range(self.bits))
        return [*parts, (QuantumCircuit(self._mark + 1).compose(basic(readout), self._label), 1)]

    @cached_property
    def _reflection(self) -> list[tuple[QuantumCircuit, int]]:
        _negate_if(about_zero := QuantumCircuit(self._mark + 1), range(self._mark), 0)
        undone = [(part.inverse(), repeats) for part, repeats in reversed(self._labelling)]
        return [*undone, (about_zero, 1), *self._labelling]

    def _oracle(self, threshold: int, excluded: tuple[int, ...]) -> QuantumCircuit:
        # A label y and its mirror image 2^bits − y mean the same distance.
        compare = QuantumCircuit(self.bits + 1)
        for least in (threshold, 2**self.bits - threshold + 1):
            if threshold <= 2 ** (self.bits - 1) and least < 2**self.bits:
                compare.append(IntegerComparatorGate(self.bits, least), range(self.bits + 1))
        if not self.largest:
            compare.x(self.bits)
        circuit, compare = QuantumCircuit(self._mark + 1), basic(compare)
        circuit.compose(compare, [*self._label, self._mark], inplace=True)
        circuit.z(self._mark)
        for code in (code for rank in excluded for code in self._codes(rank)):
            _negate_if(circuit, [self._mark, *self._wires.sets], 1 | code << 1)
        if self._graph.encoding == "index":
            _negate_repeats(circuit, self._mark, np.reshape(self._wires.sets, (self._graph.x, -1)).tolist())
        return circuit.compose(compare.inverse(), [*self._label, self._mark])

    def _codes(self, rank: int) -> list[int]:
        """The values of the register that stand for this set."""
        edges = self._graph.edges_of(rank)
        orders = permutations(edges) if self._graph.encoding == "index" else [edges]
        return [code_of(self._graph, np.array(order)) for order in orders]

    def _simulate(self, state: Complexes | None, parts: list[tuple[QuantumCircuit, int]]) -> Complexes:
        left = [part for part, repeats in reversed(parts) for _ in range(repeats)]
        while left:
            if self._deadline.expired():
                raise OutOfTimeError
            circuit = QuantumCircuit(self._mark + 1)
            if state is not None:
                circuit.set_statevector(state)
            while left and len(circuit) < min(_RUN_GATES, _RUN_WORK >> circuit.num_qubits):
                circuit.compose(left.pop(), inplace=True)
            circuit.save_statevector()
            state = np.asarray(AerSimulator(method="statevector").run(circuit).result().get_statevector())
            state = state / np.linalg.norm(state)
        assert state is not None
        return state

    def _state(self, threshold: int, steps: int, excluded: tuple[int, ...]) -> Complexes:
        """Each circuit is simulated once, from the state of the one that is a step shorter."""
        key = (threshold, steps, excluded) if steps else (0, 0, ())
        if key not in self._states:
            before = self._state(threshold, steps - 1, excluded) if steps else None
            parts = [(self._oracle(threshold, excluded), 1), *self._reflection] if steps else self._labelling
            self._states[key] = self._simulate(before, parts)
        return self._states[key]

    def outcomes(self, threshold: int, steps: int, excluded: tuple[int, ...]) -> Floats:
        graph = self._graph
        chances = (np.abs(self._state(threshold, steps, excluded)) ** 2).reshape(-1, 2**graph.set_bits).sum(axis=0)
        return np.array([chances[self._codes(rank)].sum() for rank in range(graph.sets)])
