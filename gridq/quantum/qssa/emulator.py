"""The search's outcome distribution without its gates.

For each set, amplitude estimation acts in a plane, and its labels follow the Fejér kernel. Grover steps then turn the
whole state in the plane of its marked and unmarked parts. Working that out takes every distance: it is no speed-up.
"""

from __future__ import annotations

import numpy as np
from scipy.special import zeta

from gridq.quantum.qssa.graph import Graph
from gridq.support.arrays import Floats
from gridq.support.clock import Deadline

MOST_SETS = 5_000_000
_SETS_A_STEP = 50_000


def chance_below(label: Floats, threshold: int, bits: int) -> Floats:
    """That amplitude estimation reads y or −y with |y| < threshold, when the exact reading would be `label`."""
    size, last = 2**bits, threshold - 1
    if 2 * last + 1 >= size:
        return np.ones(len(label))
    if size <= 256:
        each = (np.sinc(label - y) ** 2 / np.sinc((label - y) / size) ** 2 for y in range(-last, last + 1))
        return sum(each, np.zeros(len(label)))
    # The kernel is sin²(πt) / (M sin(πδ/M))². Its pole 1/δ² sums by Hurwitz's zeta function, and the rest is smooth.
    height, inside = (np.sin(np.pi * (label % 1)) / np.pi) ** 2, label < last + 0.5
    near = zeta(2, np.where(inside, last + 1 - label, label - last))
    pole = inside + height * (np.where(inside, -near, near) - zeta(2, label + last + 1))

    def smooth(angle: Floats) -> Floats:
        wide = np.where(np.abs(angle) < 1e-3, 1, angle)
        return np.where(np.abs(angle) < 1e-3, angle / 3, 1 / wide - 1 / np.tan(wide))

    step = np.pi / size
    return np.clip(
        pole + height * step * (smooth(step * (last + 0.5 - label)) + smooth(step * (last + 0.5 + label))), 0, 1
    )


class Emulator:
    def __init__(self, graph: Graph, bits: int, largest: bool, deadline: Deadline) -> None:
        self.bits, self.largest, self._deadline = bits, largest, deadline
        self._labels = graph.label(graph.distances, bits)
        self._set_share = graph.set_share
        self._latest: tuple[int, Floats] | None = None

    def outcomes(self, threshold: int, steps: int, excluded: tuple[int, ...]) -> Floats:
        if self._latest is None or self._latest[0] != threshold:
            pieces = self._deadline.during(np.array_split(self._labels, 1 + len(self._labels) // _SETS_A_STEP))
            below = np.concatenate([chance_below(piece, threshold, self.bits) for piece in pieces]).clip(0, 1)
            self._latest = threshold, 1 - below if self.largest else below
        marked = self._latest[1].copy()
        marked[list(excluded)] = 0
        share = float(marked.mean()) * self._set_share
        if not 0 < share < 1:
            return np.full(len(marked), self._set_share / len(marked))
        success = np.sin((2 * steps + 1) * np.arcsin(np.sqrt(share))) ** 2
        gain = marked * (success / share) + (1 - marked) * ((1 - success) / (1 - share))
        return gain * self._set_share / len(marked)
