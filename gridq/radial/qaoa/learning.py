"""A start that learns from its own samples.

The first start judges each switch alone, and may almost never draw the optimum. So the next favours the switches that
are open in the best trees seen, and gives all others an even chance, which lets any one or two open points jump.
"""

from __future__ import annotations

import numpy as np

from gridq.radial.qaoa.encodings import Encoded
from gridq.radial.qaoa.switches import reweighted
from gridq.support.arrays import Bools

_KEPT = 16  # distinct trees, so that the start cannot close in on one
_EVEN_SHARE = 0.5  # of the weight that those trees give, spread over all switches
_IDLE_ROUNDS, _MOST_ROUNDS = 2, 10


class Learner:
    def __init__(self, window: Encoded, bits: Bools) -> None:
        """`bits` are the samples of the first start."""
        self._window, self._kept, self._idle, self.rounds = window, bits[:0], 0, 0
        self.least_loss = np.inf
        self.hear(bits)

    def hear(self, bits: Bools) -> None:
        rows = np.unique(np.vstack([self._kept, bits]), axis=0)
        loss = self._window.loss(rows)
        best = np.argsort(loss, kind="stable")[: min(_KEPT, np.isfinite(loss).sum())]
        least = float(loss[best].min(initial=np.inf))
        self._idle = 0 if least < self.least_loss * (1 - 1e-9) else self._idle + 1
        self._kept, self.least_loss = rows[best], least

    def next_window(self) -> Encoded | None:
        """The same window with the start that it has learnt; None once that has stopped helping."""
        if self._idle >= _IDLE_ROUNDS or self.rounds >= _MOST_ROUNDS or not len(self._kept):
            return None
        self.rounds += 1
        share = self._kept.mean(axis=0)
        return reweighted(self._window, np.sqrt(share + _EVEN_SHARE * share.mean()))
