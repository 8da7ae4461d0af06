"""A twin as QAOA samples it: by its profit, repairing every sample, or by a penalty, dropping the infeasible ones."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridq.errors import TooLargeError
from gridq.problems.problem import Encoding, Problem
from gridq.problems.request import Request
from gridq.quantum.ansatz import MOST_SIMULATED_STATES, Qubits
from gridq.quantum.backends.interface import Samples
from gridq.quantum.light_cones import LightCones
from gridq.support.arrays import Bools, Floats

PENALTY = 1.5  # the dissertation's A = 3 and B = 2
MOST_QUBITS = 2_000
_MOST_REPAIRED_STATES = 2**16


class Profit(Problem):
    """What QAOA needs of a twin: a profit on every choice, and a repair that loses none of it."""

    items: int

    @abstractmethod
    def profit(self, chosen: Bools) -> Floats: ...

    @abstractmethod
    def feasible(self, chosen: Bools) -> Bools: ...

    @abstractmethod
    def repair(self, chosen: Bools) -> Bools:
        """Feasible choices with no less profit."""

    @abstractmethod
    def ansatz(self, penalty: float | None = None) -> Qubits:
        """Its cost is minus the profit; or with a penalty, the size plus that much for each broken constraint."""

    def extended(self, solution: Bools) -> Bools:
        """To the whole problem, if this is what remains of one. `size` takes the whole."""
        return solution

    def size(self, solution: Bools) -> int:
        return int(solution.sum())

    @abstractmethod
    def profit_at(self, cost: float) -> float:
        """Of a feasible choice with this cost."""

    def holds(self, solution: Bools) -> bool:
        return bool(self.feasible(solution[None])[0])

    def encode(self, request: Request, rng: np.random.Generator, most_qubits: int | None) -> Encoding:
        if self.items > MOST_QUBITS:
            raise TooLargeError(
                f"QAOA takes {MOST_QUBITS:,} qubits, but there are {self.items:,} things to choose from"
            )
        return TwinEncoding(self, request.penalty or PENALTY if request.penalised else None, rng)


class TwinEncoding(Encoding):
    name, mixer = "binary", "x"

    def __init__(self, twin: Profit, penalty: float | None, rng: np.random.Generator) -> None:
        self._twin, self.penalty, self._rng = twin, penalty, rng
        self.ansatz = twin.ansatz(penalty)

    def meanings(self, labels: Sequence[str]) -> list[str]:
        always, at_most = (self._twin.extended(np.full(self._twin.items, each)) for each in (False, True))
        return [f"{labels[item]} is chosen" for item in np.flatnonzero(at_most & ~always).tolist()]

    def costs(self, bits: Bools) -> Floats:
        costs = -self._twin.profit(bits)
        return np.where(self.feasible(bits), costs, np.nan) if self.penalty else costs

    def feasible(self, bits: Bools) -> Bools:
        return self._twin.feasible(bits)

    def best(self, bits: Bools) -> Bools:
        solutions = bits if self.penalty else self._twin.repair(bits)
        return self._twin.extended(solutions[self._twin.profit(solutions).argmax()])

    def figures(self, samples: Samples, angles: Floats, best_cost: float | None) -> dict[str, Any]:
        twin, states = self._twin, self.ansatz.states
        bits, chance = samples.bits, samples.counts / samples.counts.sum()
        blind = self._rng.random((min(samples.counts.sum(), _MOST_REPAIRED_STATES), twin.items)) < 0.5
        found: dict[str, Any] = {}
        if not self.penalty:
            found = {
                "mean_profit": float(chance @ twin.profit(bits)),
                "uniform_mean_profit": -self.ansatz.cost.uniform_mean(),
                "expected_profit": self._expected_profit(angles),
                "uniform_size": twin.size(self.best(blind)),
            }
        if self.every_cost is not None:
            best = -float(np.nanmin(self.every_cost))
        elif best_cost is not None:
            best = twin.profit_at(best_cost)
        else:
            return found
        if states <= _MOST_REPAIRED_STATES:
            blind = self.ansatz.bits(np.arange(states))
            bits, chance = (bits, chance) if samples.probabilities is None else (blind, samples.probabilities)
        return found | {
            "p_top_before": summed(-self.costs(bits), chance, best),
            "p_top_after": summed(twin.profit(twin.repair(bits)), chance, best),
            "uniform_p_top_after": summed(twin.profit(twin.repair(blind)), np.full(len(blind), 1 / len(blind)), best),
        }

    def _expected_profit(self, angles: Floats) -> float | None:
        """Of the ideal circuit at these angles."""
        if self.ansatz.states <= MOST_SIMULATED_STATES:
            return -float(self.ansatz.qaoa.probabilities(angles) @ self.ansatz.qaoa.cost)
        mean = LightCones(self.ansatz.cost).mean(angles)
        return None if mean is None else -mean


def summed(profits: Floats, chance: Floats, best: float) -> tuple[float, ...]:
    """The chance of the best profit, of that or the second best, and of one of the best three."""
    return tuple(min(1.0, float(chance[profits >= best - below - 1e-9 * abs(best)].sum())) for below in range(3))
