"""Mixers, as they act on a list of basis states.

Every mixer is an ordered product of `exp(−iβ (S − 1))`, where S swaps two states or, for a Grover mixer, reflects
about a uniform superposition. So a mixer leaves the uniform state as it is, and turns what deviates from it by 2β.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gridq.arrays import Complexes, ReadOnlyArrays


class Mixer(Protocol):
    def apply(self, state: Complexes, beta: float) -> None:
        """In place."""

    def undo(self, state: Complexes, adjoint: Complexes, beta: float) -> float:
        """Take both vectors back through the mixer, in place, and return `2 Re ⟨adjoint| ∂state/∂β⟩`."""


@dataclass(frozen=True, eq=False)
class PartialSwaps(ReadOnlyArrays):
    """Pairs of states, turned in this order. One gate of a circuit is a run of disjoint pairs."""

    pairs: NDArray[np.int32]  # [pair, 2]

    def apply(self, state: Complexes, beta: float) -> None:
        _swap(state, self.pairs, (np.exp(2j * beta) - 1) / 2)

    def undo(self, state: Complexes, adjoint: Complexes, beta: float) -> float:
        return _unswap(state, adjoint, self.pairs, (np.exp(-2j * beta) - 1) / 2)


@njit(cache=True, nogil=True, fastmath=True)
def _swap(state: Complexes, pairs: NDArray[np.int32], factor: complex) -> None:
    for pair in range(len(pairs)):
        a, b = np.uint32(pairs[pair, 0]), np.uint32(pairs[pair, 1])
        moved = factor * (state[a] - state[b])
        state[a] += moved
        state[b] -= moved


@njit(cache=True, nogil=True, fastmath=True)
def _unswap(state: Complexes, adjoint: Complexes, pairs: NDArray[np.int32], factor: complex) -> float:
    slope = 0.0
    for pair in range(len(pairs) - 1, -1, -1):
        a, b = np.uint32(pairs[pair, 0]), np.uint32(pairs[pair, 1])
        apart, adjoint_apart = state[a] - state[b], adjoint[a] - adjoint[b]
        slope -= 2 * (adjoint_apart.real * apart.imag - adjoint_apart.imag * apart.real)
        state[a] += factor * apart
        state[b] -= factor * apart
        adjoint[a] += factor * adjoint_apart
        adjoint[b] -= factor * adjoint_apart
    return slope
