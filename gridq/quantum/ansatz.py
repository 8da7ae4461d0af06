"""A QAOA problem in its two forms: basis states for the simulator, and gates for a circuit.

Bit i is qubit i, and a sample is a row of bits in that order. The two forms give the same state up to a global phase.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gridq.quantum.mixers import Grover, Mixer, RegisterSwaps, brickwork
from gridq.quantum.polynomial import Polynomial, Term
from gridq.quantum.qaoa import Qaoa
from gridq.quantum.x_mixer import XMixer
from gridq.support.arrays import Bools, Complexes, Ints
from gridq.support.grouping import by_key

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

MOST_SIMULATED_STATES = 2**20
_WIDEST_PARITY = 8  # a term of k bits is 2ᵏ parities; past this, one controlled phase is cheaper


class Ansatz(ABC):
    """The simulator's form, which every problem has."""

    angle_rows: ClassVar[int] = 2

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

    def draw(self, shots: int, rng: np.random.Generator) -> Bools:
        """Samples of the start, drawn classically."""
        chances = np.abs(self.qaoa.start) ** 2
        return self.bits(rng.choice(len(chances), shots, p=chances / chances.sum()))


class CircuitAnsatz(Ansatz):
    """A problem that also has gates. `wires[i]` is where qubit i is; ancillas follow the bits, and end at 0."""

    cost: Polynomial
    width: int  # the bits that are measured
    ancillas: ClassVar[int] = 0

    @property
    def identity(self) -> str:
        """Whatever tells it from another ansatz with the same cost."""
        return ""

    @cached_property
    def parities(self) -> dict[Term, float]:
        """The cost as products of Z, but for its `wide_terms`."""
        return Polynomial(each for each in self.cost.terms.items() if len(each[0]) <= _WIDEST_PARITY).z_terms()

    @cached_property
    def wide_terms(self) -> dict[Term, float]:
        return {term: weight for term, weight in self.cost.terms.items() if len(term) > _WIDEST_PARITY}

    def parity_network(self) -> Iterator[tuple[Term, int, float]]:
        """Steps for the parities of three bits or more: CNOTs from some bits to a target, then a rotation's weight.

        Parities with one target come in Gray code order, so that most steps need one CNOT.
        """
        for target, terms in by_key((term[-1], term) for term in self.parities if len(term) > 2).items():
            held: set[int] = set()
            for term in sorted(terms, key=_gray_rank):
                yield tuple(sorted(held ^ set(term[:-1]))), target, self.parities[term]
                held = set(term[:-1])
            yield tuple(sorted(held)), target, 0.0

    @property
    def qubits(self) -> int:
        return self.width + self.ancillas

    @abstractmethod
    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None: ...

    @abstractmethod
    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None: ...

    def mix_stages(self, circuit: QuantumCircuit, wires: Sequence[int], betas: Sequence[float]) -> None:
        """One layer's mixer. Most have a single stage."""
        self.mix(circuit, wires, *betas)

    def finish(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        """Gates just before the measurement."""

    @abstractmethod
    def own_cnots(self) -> tuple[int, int]:
        """Of the start and of one mixer layer, before routing."""

    def cnots(self, layers: int) -> int:
        start, mixer = self.own_cnots()
        cost = sum(2 * (len(term) == 2) for term in self.parities) + sum(len(step[0]) for step in self.parity_network())
        return start + layers * (mixer + cost + sum(phase_cnots(len(term)) for term in self.wide_terms))


def _gray_rank(term: Term) -> int:
    code, rank = sum(1 << bit for bit in term[:-1]), 0
    while code:
        rank, code = rank ^ code, code >> 1
    return rank


def phase_cnots(qubits: int) -> int:
    """A phase on n qubits takes 2ⁿ − 2 CNOTs, or about 8n² by a linear-depth construction."""
    return min(2**qubits - 2, 8 * qubits**2)


def uniform(states: int) -> Complexes:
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
        return Qaoa(self.cost.table(self.width), uniform(self.states), XMixer(self.width))

    def bits(self, states: Ints) -> Bools:
        return (states[:, None] >> np.arange(self.width) & 1).astype(bool)

    def draw(self, shots: int, rng: np.random.Generator) -> Bools:
        return rng.integers(2, size=(shots, self.width), dtype=bool)

    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        circuit.h(wires)

    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None:
        circuit.rx(2 * beta, wires)

    def own_cnots(self) -> tuple[int, int]:
        return 0, 0


class FlippedQubits(Qubits):
    """The cost is a function of the negated bits, in which "none of these is set" is a single term."""

    def bits(self, states: Ints) -> Bools:
        return ~super().bits(states)

    def finish(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        circuit.x(wires)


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
        return Qaoa(self.cost(self.bits(np.arange(self.states))), uniform(self.states), mixers[self.mixer])

    def bits(self, states: Ints) -> Bools:
        return self._bits_of(np.unravel_index(states, self.sizes))

    def draw(self, shots: int, rng: np.random.Generator) -> Bools:
        return self._bits_of([rng.integers(size, size=shots) for size in self.sizes])

    def _bits_of(self, values: Sequence[Ints]) -> Bools:
        """From each register's values."""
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
        spread = 2 * (sum(self.sizes) - len(self.sizes))
        joint = phase_cnots(len(self.sizes)) if self.mixer == "grover" else 0
        return spread, spread if self.mixer == "xy" else 2 * spread + joint


def _spread(circuit: QuantumCircuit, register: Sequence[int], direction: int) -> None:
    """Givens rotations that take 10…0 to the W state, or back. They keep one-hot states one-hot."""
    for place in range(len(register) - 1)[::direction]:
        a, b = register[place : place + 2]
        givens(circuit, a, b, direction * math.acos((len(register) - place) ** -0.5))


def givens(circuit: QuantumCircuit, a: int, b: int, angle: float) -> None:
    """Takes "a alone is set" to cos · itself + sin · "b alone is set", and leaves 00 and 11 as they are."""
    circuit.h(b)
    circuit.cx(b, a)
    circuit.ry(-angle, [a, b])
    circuit.cx(b, a)
    circuit.h(b)
