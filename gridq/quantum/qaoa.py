"""The one QAOA engine: exact simulation over a list of basis states, and the training of angles.

A layer is `exp(−iγ cost)` followed by the mixer at β. Angles are an array `[2, layers]`: the γs, then the βs.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numba import njit
from scipy.optimize import minimize

from gridq.arrays import Complexes, Floats, ReadOnlyArrays
from gridq.clock import Deadline
from gridq.quantum.mixers import Mixer

_RAMPS = tuple(product((0.5, 1.5, 4.0), (0.2, 0.45)))  # the last γ and the first −β


@dataclass(frozen=True, eq=False)
class Qaoa(ReadOnlyArrays):
    """Training minimises the Gibbs objective `−log ⟨exp(−sharpness · cost)⟩`, which rewards the best states.

    Costs should be scaled so that the differences that matter are of order 1.
    """

    cost: Floats
    start: Complexes
    mixer: Mixer
    sharpness: float = 5.0

    @cached_property
    def _reward(self) -> Floats:
        return np.exp(-self.sharpness * (self.cost - self.cost.min()))  # the shift only keeps it from underflowing

    def state(self, angles: Floats, phases: Complexes | None = None) -> Complexes:
        """`phases`, if given, receives each layer's phase factors."""
        state = self.start.copy()
        scratch = np.empty_like(state)
        for layer, (gamma, beta) in enumerate(angles.T):
            _phase(state, self.cost, gamma, scratch if phases is None else phases[layer])
            self.mixer.apply(state, beta)
        return state

    def probabilities(self, angles: Floats) -> Floats:
        probabilities = np.abs(self.state(angles)) ** 2
        return probabilities / probabilities.sum()

    def objective(self, angles: Floats) -> float:
        return -float(np.log((self.probabilities(angles) * self._reward).sum() + 1e-300))

    def objective_and_gradient(self, angles: Floats) -> tuple[float, Floats]:
        """By the adjoint method: one pass forward and one back, whatever the number of angles."""
        phases = np.empty((angles.shape[1], len(self.cost)), complex)
        state = self.state(angles, phases)
        mean = float((np.abs(state) ** 2 * self._reward).sum()) + 1e-300
        adjoint = state * self._reward / -mean
        gradient = np.empty_like(angles)
        for layer in reversed(range(angles.shape[1])):
            gradient[1, layer] = self.mixer.undo(state, adjoint, angles[1, layer])
            gradient[0, layer] = _unphase(state, adjoint, self.cost, phases[layer])
        return -float(np.log(mean)), gradient


def ramp(layers: int, gamma: float, beta: float) -> Floats:
    """A discretised anneal: γ rises and β fades. β is negative because the start is the mixer's highest state."""
    progress = (np.arange(layers) + 0.5) / layers
    return np.array([gamma * progress, -beta * (1 - progress)])


class _OutOfTimeError(Exception):
    pass


def train(qaoa: Qaoa, layers: int, steps: int, deadline: Deadline) -> Floats:
    """The best of a few ramps, improved by at most `steps` gradient evaluations. At the deadline, the best so far."""
    best_value, best = np.inf, ramp(layers, *_RAMPS[len(_RAMPS) // 2])
    evaluations = 0

    def note(angles: Floats, value: float) -> None:
        nonlocal best_value, best
        if value < best_value:
            best_value, best = value, angles.copy()

    def evaluate(flat: Floats) -> tuple[float, Floats]:
        nonlocal evaluations
        evaluations += 1
        if evaluations > steps or deadline.expired():
            raise _OutOfTimeError
        value, gradient = qaoa.objective_and_gradient(flat.reshape(2, layers))
        note(flat.reshape(2, layers), value)
        return value, gradient.ravel()

    for shape in _RAMPS:
        if deadline.expired():
            return best
        note(ramp(layers, *shape), qaoa.objective(ramp(layers, *shape)))
    with suppress(_OutOfTimeError):
        minimize(evaluate, best.ravel(), jac=True, method="L-BFGS-B", options={"ftol": 1e-6, "maxcor": 30})
    return best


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


@njit(cache=True, nogil=True, fastmath=True)
def _phase(state: Complexes, cost: Floats, gamma: float, phases: Complexes) -> None:
    for basis in range(len(state)):
        phases[basis] = complex(np.cos(gamma * cost[basis]), -np.sin(gamma * cost[basis]))
        state[basis] *= phases[basis]


@njit(cache=True, nogil=True, fastmath=True)
def _unphase(state: Complexes, adjoint: Complexes, cost: Floats, phases: Complexes) -> float:
    slope = 0.0
    for basis in range(len(state)):
        slope += 2 * cost[basis] * (adjoint[basis].conjugate() * state[basis]).imag
        state[basis] *= phases[basis].conjugate()
        adjoint[basis] *= phases[basis].conjugate()
    return slope
