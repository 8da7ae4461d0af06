"""How often one circuit's samples are the optimum of their window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridq.errors import InputError
from gridq.quantum.ansatz import MOST_SIMULATED_STATES
from gridq.quantum.chances import Chance, Gain
from gridq.radial.qaoa.encodings import Encoded
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.results import as_plain


@dataclass(frozen=True)
class Gains:
    """Over the start, by each measure."""

    raw: Gain | None
    post_selected: Gain | None
    repaired: Gain | None


@dataclass(frozen=True, kw_only=True)
class Score:
    """Counts alone do not say what made them, so the figures of the circuit may be unknown."""

    layers: int | None = None
    two_qubit_gates: int | None = None
    two_qubit_depth: int | None = None
    shots: int
    radial_shots: int
    p_ideal: float | None = None
    raw: Chance
    post_selected: Chance
    repaired: Chance
    gain: Gains | None = None
    angles: tuple[tuple[float, ...], ...] | None = None

    def over(self, start: Score) -> Gains:
        return Gains(
            Gain.of(self.raw, start.raw),
            Gain.of(self.post_selected, start.post_selected),
            Gain.of(self.repaired, start.repaired),
        )

    def to_dict(self) -> dict[str, Any]:
        return dict(as_plain(self))


def require_known_optimum(window: Encoded, origin: str) -> Floats:
    """Every state's loss."""
    if window.every_loss is None:
        raise InputError(
            f"{origin}: the window has over {MOST_SIMULATED_STATES:,} states, too many to know its optimum; "
            "ask for fewer qubits"
        )
    return window.every_loss


def score(window: Encoded, bits: Bools, counts: Ints) -> Score:
    as_drawn, shots = window.loss(bits), int(counts.sum())
    hits, repaired = (
        round(shots * window.p_optimal(loss, counts)) for loss in (as_drawn, window.usable(bits, as_drawn)[1])
    )
    radial = int(counts[np.isfinite(as_drawn)].sum())
    return Score(
        shots=shots,
        radial_shots=radial,
        raw=Chance.of(hits, shots),
        post_selected=Chance.of(hits, radial),
        repaired=Chance.of(repaired, shots),
    )
