"""The one QAOA engine: exact simulation over a list of basis states.

A layer is `exp(−iγ cost)` followed by the mixer at β. Angles are an array `[2, layers]`: the γs, then the βs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridq.quantum.mixers import Mixer
from gridq.support.arrays import Complexes, Floats, Ints, ReadOnlyArrays
from gridq.support.compiled import kernel


@dataclass(frozen=True, eq=False)
class Qaoa(ReadOnlyArrays):
    """Training minimises the Gibbs objective `−log ⟨exp(−sharpness · cost)⟩`, which rewards the best states.

    At a sharpness of 0 it minimises the mean, of `target` if there is one. Costs should be scaled so that the
    differences that matter are of order 1.
    """

    cost: Floats
    start: Complexes
    mixer: Mixer
    sharpness: float = 5.0
    target: Floats | None = None

    @cached_property
    def _observable(self) -> Floats:
        if not self.sharpness:
            return self.cost if self.target is None else self.target
        return np.exp(-self.sharpness * (self.cost - self.cost.min()))  # the shift only keeps it from underflowing

    @cached_property
    def _levels(self) -> tuple[Floats, Ints] | None:
        """The distinct costs and each state's, if they are few: looking a phase up is far quicker than a sine."""
        if len(self.cost) < 2**12 or len(np.unique(self.cost[:: len(self.cost) // 1000])) > 200:
            return None
        return np.unique(self.cost, return_inverse=True)

    def state(self, angles: Floats, phases: Complexes | None = None) -> Complexes:
        """`phases`, if given, receives each layer's phase factors."""
        state = self.start.copy()
        scratch = np.empty_like(state)
        for layer, (gamma, beta) in enumerate(angles.T):
            factors = scratch if phases is None else phases[layer]
            if self._levels:
                _phase_by_level(state, np.exp(-1j * gamma * self._levels[0]), self._levels[1], factors)
            else:
                _phase(state, self.cost, gamma, factors)
            self.mixer.apply(state, beta)
        return state

    def probabilities(self, angles: Floats) -> Floats:
        probabilities = np.abs(self.state(angles)) ** 2
        return probabilities / probabilities.sum()

    def objective(self, angles: Floats) -> float:
        return self._of_mean(float((self.probabilities(angles) * self._observable).sum()))[0]

    def objectives(self, points: Floats) -> Floats:
        return np.array([self.objective(angles) for angles in points])

    def _of_mean(self, mean: float) -> tuple[float, float]:
        """The objective, and one over its slope."""
        return (-float(np.log(mean + 1e-300)), -mean - 1e-300) if self.sharpness else (mean, 1.0)

    def objective_and_gradient(self, angles: Floats) -> tuple[float, Floats]:
        """By the adjoint method: one pass forward and one back, whatever the number of angles."""
        phases = np.empty((angles.shape[1], len(self.cost)), complex)
        state = self.state(angles, phases)
        value, divisor = self._of_mean(float((np.abs(state) ** 2 * self._observable).sum()))
        adjoint = state * self._observable / divisor
        gradient = np.empty_like(angles)
        for layer in reversed(range(angles.shape[1])):
            gradient[1, layer] = self.mixer.undo(state, adjoint, angles[1, layer])
            gradient[0, layer] = _unphase(state, adjoint, self.cost, phases[layer])
        return value, gradient


@dataclass(frozen=True)
class Quality:
    """How good a distribution over states is. It takes every state's value to know; no answer depends on it."""

    p_optimal: float
    p_uniform: float
    approximation_ratio: float  # 1 at the best value, and 0 at the worst and for an infeasible state

    @classmethod
    def of(cls, every: Floats, values: Floats, weights: Floats) -> Quality:
        """`every` state's value, and the `values` drawn with their `weights`. NaN is infeasible."""
        best, worst = np.nanmin(every), np.nanmax(every)
        optimal = best + 1e-9 * max(worst - best, abs(best))
        merit = np.nan_to_num((worst - values) / (worst - best)) if worst > optimal else np.isfinite(values)
        chance = weights / weights.sum()
        return cls(float(chance[values <= optimal].sum()), float((every <= optimal).mean()), float(chance @ merit))


@kernel(fastmath=True)
def _phase(state: Complexes, cost: Floats, gamma: float, phases: Complexes) -> None:
    for basis in range(len(state)):
        phases[basis] = complex(np.cos(gamma * cost[basis]), -np.sin(gamma * cost[basis]))
        state[basis] *= phases[basis]


@kernel(fastmath=True)
def _phase_by_level(state: Complexes, of_level: Complexes, level: Ints, phases: Complexes) -> None:
    for basis in range(len(state)):
        phases[basis] = of_level[np.uint64(level[basis])]
        state[basis] *= phases[basis]


@kernel(fastmath=True)
def _unphase(state: Complexes, adjoint: Complexes, cost: Floats, phases: Complexes) -> float:
    slope = 0.0
    for basis in range(len(state)):
        slope += 2 * cost[basis] * (adjoint[basis].conjugate() * state[basis]).imag
        state[basis] *= phases[basis].conjugate()
        adjoint[basis] *= phases[basis].conjugate()
    return slope
