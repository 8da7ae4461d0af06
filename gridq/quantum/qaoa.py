"""The one QAOA engine: exact simulation over a list of basis states.

A layer is `exp(−iγ cost)` followed by the mixer at β. Angles are an array `[2, layers]`: the γs, then the βs.
A mixer in several stages has a row for each.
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

    At a sharpness of 0 it minimises the mean of the best `tail` of the distribution: below 1, that is the CVaR. A
    `target` stands in for the cost in all of these. Both should be scaled so that the differences that matter are of
    order 1.
    """

    cost: Floats
    start: Complexes
    mixer: Mixer | tuple[Mixer, ...]
    sharpness: float = 5.0
    target: Floats | None = None
    tail: float = 1.0

    @property
    def stages(self) -> tuple[Mixer, ...]:
        return self.mixer if isinstance(self.mixer, tuple) else (self.mixer,)

    @cached_property
    def _observable(self) -> Floats:
        values = self.cost if self.target is None else self.target
        # The shift only keeps it from underflowing.
        return np.exp(-self.sharpness * (values - values.min())) if self.sharpness else values

    @cached_property
    def _best_first(self) -> Ints:
        return np.argsort(self._observable, kind="stable")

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
        for layer, (gamma, *betas) in enumerate(angles.T):
            factors = scratch if phases is None else phases[layer]
            if self._levels:
                _phase_by_level(state, np.exp(-1j * gamma * self._levels[0]), self._levels[1], factors)
            else:
                _phase(state, self.cost, gamma, factors)
            for stage, beta in zip(self.stages, betas, strict=True):
                stage.apply(state, beta)
        return state

    def probabilities(self, angles: Floats) -> Floats:
        probabilities = np.abs(self.state(angles)) ** 2
        return probabilities / probabilities.sum()

    def objective(self, angles: Floats) -> float:
        return self._measure(self.probabilities(angles))[0]

    def objectives(self, points: Floats) -> Floats:
        return np.array([self.objective(angles) for angles in points])

    def _measure(self, chances: Floats) -> tuple[float, Floats]:
        """The objective, and its slope in each state's chance."""
        observable = self._observable
        if self.tail < 1:
            within = np.searchsorted(np.cumsum(chances[self._best_first])[:-1], self.tail)
            edge = observable[self._best_first[within]]
            observable = edge + np.minimum(observable - edge, 0) / self.tail
        mean = float((chances * observable).sum())
        return (-float(np.log(mean + 1e-300)), observable / (-mean - 1e-300)) if self.sharpness else (mean, observable)

    def objective_and_gradient(self, angles: Floats) -> tuple[float, Floats]:
        """By the adjoint method: one pass forward and one back, whatever the number of angles."""
        phases = np.empty((angles.shape[1], len(self.cost)), complex)
        state = self.state(angles, phases)
        value, slope = self._measure(np.abs(state) ** 2)
        adjoint = state * slope
        gradient = np.empty_like(angles)
        for layer in reversed(range(angles.shape[1])):
            for row in range(len(self.stages), 0, -1):
                gradient[row, layer] = self.stages[row - 1].undo(state, adjoint, angles[row, layer])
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


def plain_draws(p_start: float, layers: int) -> float:
    """The chance that the optimum is among 2p + 1 classical draws of the start.

    A mixer that reflects about the start runs it, or its inverse, that often in one shot of p layers.
    """
    return 1 - (1 - p_start) ** (2 * layers + 1)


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
