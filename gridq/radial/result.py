"""What the searches report of themselves. docs/results.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridq.quantum.result import Sampling
from gridq.support.arrays import Floats

PROVED_GAP = 1e-3


@dataclass(frozen=True)
class Distribution:
    """The chance of a model loss in each bin, in the largest window. The last bin holds all that is above it."""

    edges_kw: tuple[float, ...]
    qaoa: tuple[float, ...]
    uniform: tuple[float, ...]

    @classmethod
    def of(cls, every_kw: Floats, drawn_kw: Floats, weights: Floats, bins: int = 30) -> Distribution:
        """NaN is an infeasible state, which is in no bin."""
        low = np.nanmin(every_kw)
        edges = np.linspace(low, max(np.nanquantile(every_kw, 0.8), low + 1e-6 * max(low, 1)), bins + 1)
        chances = [
            np.histogram(
                np.minimum(np.nan_to_num(loss_kw, nan=-np.inf) + 1e-9 * low, edges[-1]),
                edges,
                weights=each / each.sum(),
            )[0]
            for loss_kw, each in ((drawn_kw, weights), (every_kw, np.ones(len(every_kw))))
        ]
        return cls(*(tuple(np.maximum(values, 0).tolist()) for values in (edges, *chances)))


@dataclass(frozen=True, kw_only=True)
class QuantumRun(Sampling):
    shots_per_state: float | None = None
    p_uniform_feasible: float | None
    penalty_kw: float | None = None
    distribution: Distribution | None
    control_loss_kw: float | None = None
    p_repaired: float | None = None
    p_random_repaired: float | None = None
    p_greedy: float | None = None
    learning_rounds: int = 0


@dataclass(frozen=True)
class EncodingSize:
    encoding: str
    mixer: str
    penalty: bool
    whole_space: bool
    loops: int
    qubits: int
    two_qubit_gates: int
