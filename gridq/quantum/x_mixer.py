"""The X mixer on all strings of bits: `RegisterSwaps` on registers of two, in a form that suits the processor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridq.support.arrays import Complexes
from gridq.support.compiled import kernel

_BLOCK = 2**14  # amplitudes that stay in the cache while their qubits are turned


@dataclass(frozen=True)
class XMixer:
    qubits: int

    def apply(self, state: Complexes, beta: float) -> None:
        _turn_all(state, np.cos(beta), np.sin(beta), np.exp(1j * beta * self.qubits))

    def undo(self, state: Complexes, adjoint: Complexes, beta: float) -> float:
        slope = 2 * (_flipped_overlap(adjoint, state) - self.qubits * np.vdot(adjoint, state).imag)
        self.apply(state, -beta)
        self.apply(adjoint, -beta)
        return float(slope)


@kernel(fastmath=True, inline="always")
def _rx(a: complex, b: complex, cos: float, sin: float) -> tuple[complex, complex]:
    return (
        complex(cos * a.real + sin * b.imag, cos * a.imag - sin * b.real),
        complex(cos * b.real + sin * a.imag, cos * b.imag - sin * a.real),
    )


@kernel(fastmath=True, inline="always")
def _turn_two(w: Complexes, x: Complexes, y: Complexes, z: Complexes, cos: float, sin: float) -> None:
    for k in range(len(w)):
        (a, b), (c, d) = _rx(w[k], x[k], cos, sin), _rx(y[k], z[k], cos, sin)
        w[k], y[k] = _rx(a, c, cos, sin)
        x[k], z[k] = _rx(b, d, cos, sin)


@kernel(fastmath=True)
def _turn_from(state: Complexes, stride: int, cos: float, sin: float) -> None:
    """The qubit of this stride and all higher ones, two in each pass."""
    while 4 * stride <= len(state):
        if stride == 1:
            _turn_two(state[0::4], state[1::4], state[2::4], state[3::4], cos, sin)
        else:
            rows = state.reshape(-1, stride)
            for row in range(0, len(rows), 4):
                _turn_two(rows[row], rows[row + 1], rows[row + 2], rows[row + 3], cos, sin)
        stride *= 4
    for k in range(len(state) - stride):
        state[k], state[k + stride] = _rx(state[k], state[k + stride], cos, sin)


@kernel(fastmath=True)
def _turn_all(state: Complexes, cos: float, sin: float, phase: complex) -> None:
    size = min(_BLOCK, len(state))
    for first in range(0, len(state), size):
        block = state[first : first + size]
        block *= phase
        _turn_from(block, 1, cos, sin)
    _turn_from(state, size, cos, sin)


@kernel(fastmath=True)
def _flipped_overlap(bra: Complexes, ket: Complexes) -> float:
    """`Im ⟨bra| ΣX |ket⟩`"""
    total, stride = 0.0, 1
    while stride < len(ket):
        for first in range(0, len(ket), 2 * stride):
            for a in range(np.uint64(first), np.uint64(first + stride)):
                b = np.uint64(a + stride)
                total += (bra[a].conjugate() * ket[b]).imag + (bra[b].conjugate() * ket[a]).imag
        stride *= 2
    return total
