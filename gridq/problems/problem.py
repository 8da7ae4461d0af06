"""What a problem provides in order to be solved. A solution is an array, whose meaning is the problem's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gridq.problems.request import Request
from gridq.problems.result import QuantumRun
from gridq.quantum.ansatz import MOST_SIMULATED_STATES, CircuitAnsatz
from gridq.quantum.backends.interface import Samples
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline


@dataclass(frozen=True, eq=False)
class Answer:
    solution: np.ndarray | None
    bound: float = -np.inf  # on the cost of every solution
    quantum: QuantumRun | None = None
    notes: tuple[str, ...] = ()
    failure: str | None = None


class Problem(ABC):
    classical: tuple[str, ...] = ("mip",)  # `auto` runs all of these, and the first of the next
    quantum: tuple[str, ...] = ("qaoa", "qaoa-penalty")
    mixers: ClassVar[tuple[str, ...]] = ("x",)
    starts: ClassVar[tuple[str, ...]] = ("uniform",)

    @abstractmethod
    def cost(self, solution: np.ndarray) -> float:
        """Less is better."""

    @abstractmethod
    def size(self, solution: np.ndarray) -> int: ...

    @abstractmethod
    def holds(self, solution: np.ndarray) -> bool:
        """Whether it meets every constraint."""

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing to choose, so that the one solution is an empty array."""
        return False

    def value(self, cost: float) -> float:
        """A cost as the user counts it."""
        return cost

    @abstractmethod
    def solve(self, method: str, deadline: Deadline) -> Answer:
        """By one of the classical methods."""

    @abstractmethod
    def encode(self, request: Request, rng: np.random.Generator, most_qubits: int | None) -> Encoding:
        """`most_qubits` is None for the built-in simulator. Raises TooLargeError if no part of the problem fits."""


class Encoding(ABC):
    """A problem as QAOA sees it."""

    ansatz: CircuitAnsatz
    name: str
    mixer: str
    start: str = "uniform"
    penalty: float | None = None
    start_has_circuit = whole_space = True
    notes: tuple[str, ...] = ()
    bit_meanings: tuple[str, ...] = ()  # for an export
    unreduced: Callable[[], Encoding] | None = None  # if classical rules settled some of the problem

    @abstractmethod
    def costs(self, bits: Bools) -> Floats:
        """Of each row as it was drawn; NaN for one that is dropped."""

    @abstractmethod
    def meanings(self, labels: Sequence[str]) -> list[str]:
        """Of a 1 in each bit. `labels` name the whole problem's items, placings or edges."""

    def feasible(self, bits: Bools) -> Bools:
        return np.isfinite(self.costs(bits))

    @abstractmethod
    def best(self, bits: Bools) -> np.ndarray:
        """The best solution among rows that were not dropped."""

    @cached_property
    def every_cost(self) -> Floats | None:
        states = self.ansatz.states
        if states > MOST_SIMULATED_STATES:
            return None
        pieces = np.array_split(np.arange(states), 1 + states // 2**15)
        return np.concatenate([self.costs(self.ansatz.bits(piece)) for piece in pieces])

    @property
    def has_solution(self) -> bool:
        """Whether its best state meets every constraint."""
        return True

    @property
    def target(self) -> Floats | None:
        """What training should lower, if not the ansatz's own cost."""
        return None

    @abstractmethod
    def figures(self, samples: Samples, angles: Floats, best_cost: float | None) -> dict[str, Any]:
        """Its own fields of a `QuantumRun`. `best_cost` is the problem's optimum, if a classical solver proved it."""

    def drawn(self, samples: Samples) -> tuple[Floats, Floats]:
        """Costs and their chances: exact where the backend knows them, else as sampled."""
        if samples.probabilities is not None and self.every_cost is not None:
            return self.every_cost, samples.probabilities
        return self.costs(samples.bits), samples.counts / samples.counts.sum()
