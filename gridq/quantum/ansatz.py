"""A QAOA problem in its two forms: basis states for the simulator, and gates for a circuit.

Bit i is qubit i, and a sample is a row of bits in that order. The two forms give the same state up to a global phase.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gridq.arrays import Bools, Complexes, Ints
from gridq.quantum.mixers import Grover, Mixer, RegisterSwaps, brickwork
from gridq.quantum.polynomial import Polynomial
from gridq.quantum.qaoa import Qaoa

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

MOST_SIMULATED_STATES = 2**20


class Ansatz(ABC):
    """The simulator's form, which every problem has."""

    @property
    @abstractmethod
    def states(self) -> int: ...

    @property
    @abstractmethod
    def qaoa(self) -> Qaoa:
        """Only for at most `MOST_SIMULATED_STATES` states."""

    @abstractmethod
    def bits(self, states: Ints) -> Bools:
        """A row for each of these basis states."""


class CircuitAnsatz(Ansatz):
    """A problem that also has gates. `wires[i]` is where qubit i is; ancillas follow the bits, and end at 0."""

    cost: Polynomial
    width: int  # the bits that are measured
    ancillas: ClassVar[int] = 0

    @property
    def qubits(self) -> int:
        return self.width + self.ancillas

    @abstractmethod
    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None: ...

    @abstractmethod
    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None: ...

    @abstractmethod
    def own_cnots(self) -> tuple[int, int]:
        """Of the start and of one mixer layer, before routing."""

    def cnots(self, layers: int) -> int:
        start, mixer = self.own_cnots()
        return start + layers * (mixer + sum(2 * (len(term) - 1) for term in self.cost.z_terms()))


def _uniform(states: int) -> Complexes:
    return np.full(states, states**-0.5, complex)


@dataclass(frozen=True, eq=False)
class Qubits(CircuitAnsatz):
    """Every bit string, from the uniform superposition, with the X mixer."""

    cost: Polynomial
    width: int

    @property
    def states(self) -> int:
        return 2**self.width

    @cached_property
    def qaoa(self) -> Qaoa:
        return Qaoa(
            self.cost(self.bits(np.arange(self.states))), _uniform(self.states), RegisterSwaps((2,) * self.width)
        )

    def bits(self, states: Ints) -> Bools:
        return (states[:, None] >> np.arange(self.width) & 1).astype(bool)

    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        circuit.h(wires)

    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None:
        circuit.rx(2 * beta, wires)

    def own_cnots(self) -> tuple[int, int]:
        return 0, 0


@dataclass(frozen=True, eq=False)
class OneHot(CircuitAnsatz):
    """Registers with exactly one bit set in each, from W states. `mixer` is xy, grover or grover-register."""

    cost: Polynomial
    sizes: tuple[int, ...]
    mixer: str

    @property
    def width(self) -> int:  # type: ignore[override]
        return sum(self.sizes)

    @property
    def states(self) -> int:
        return math.prod(self.sizes)

    @cached_property
    def qaoa(self) -> Qaoa:
        mixers: dict[str, Mixer] = {
            "xy": RegisterSwaps(self.sizes),
            "grover": Grover((self.states,)),
            "grover-register": Grover(self.sizes),
        }
        return Qaoa(self.cost(self.bits(np.arange(self.states))), _uniform(self.states), mixers[self.mixer])

    def bits(self, states: Ints) -> Bools:
        values = np.unravel_index(states, self.sizes)
        return np.hstack([value[:, None] == np.arange(size) for value, size in zip(values, self.sizes, strict=True)])

    def _registers(self, wires: Sequence[int]) -> list[Sequence[int]]:
        ends = np.cumsum(self.sizes)
        return [wires[end - size : end] for end, size in zip(ends, self.sizes, strict=True)]

    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        for register in self._registers(wires):
            circuit.x(register[0])
            _spread(circuit, register, 1)

    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None:
        registers = self._registers(wires)
        if self.mixer == "xy":
            for a, b in (register[first : first + 2] for register in registers for first in brickwork(len(register))):
                circuit.rxx(beta, a, b)
                circuit.ryy(beta, a, b)
                circuit.p(beta, [a, b])  # makes it a partial swap, which leaves the W state alone
            return
        # Unspread, a register's W state is the only one-hot state with its first bit set.
        for register in registers:
            _spread(circuit, register, -1)
        firsts = [register[0] for register in registers]
        if self.mixer == "grover" and len(firsts) > 1:
            circuit.mcp(-2 * beta, firsts[1:], firsts[0])
        else:
            circuit.p(-2 * beta, firsts)
        for register in registers:
            _spread(circuit, register, 1)

    def own_cnots(self) -> tuple[int, int]:
        spread, count = 2 * (self.width - len(self.sizes)), len(self.sizes)
        # A phase on n qubits takes 2ⁿ − 2 CNOTs, or about 8n² by a linear-depth construction.
        joint = min(2**count - 2, 8 * count**2) if self.mixer == "grover" else 0
        return spread, spread if self.mixer == "xy" else 2 * spread + joint


def _spread(circuit: QuantumCircuit, register: Sequence[int], direction: int) -> None:
    """Givens rotations that take 10…0 to the W state, or back. They keep one-hot states one-hot."""
    for place in range(len(register) - 1)[::direction]:
        a, b = register[place : place + 2]
        angle = -direction * math.acos((len(register) - place) ** -0.5)
        circuit.h(b)
        circuit.cx(b, a)
        circuit.ry(angle, [a, b])
        circuit.cx(b, a)
        circuit.h(b)
