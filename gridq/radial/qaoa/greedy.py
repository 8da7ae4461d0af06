"""The simplest classical rule for a window, as a control: take each move that gains on its own."""

from __future__ import annotations

import numpy as np

from gridq.radial.mdst.instance import Exchanges
from gridq.radial.mdst.reduction import Reduction
from gridq.radial.qaoa.product import Product


def greedy_loss(window: Reduction) -> float:
    """The largest gain comes first. A move is left out if those before it have made it impossible."""
    core, closed = window.core, window.start.copy()
    moves = Exchanges.of(core, closed)
    for move in np.argsort(moves.change, kind="stable")[: (moves.change < 0).sum()]:
        if not closed[moves.close[move]] and closed[moves.open[move]]:
            trial = closed.copy()
            trial[[moves.close[move], moves.open[move]]] = True, False
            closed = trial if core.allows(trial) else closed
    return core.loss(closed)


def greedy_product_loss(product: Product) -> float:
    """Each loop opens where it would if the others stayed."""
    terms, ends = product.change(one_hot=True).terms, np.cumsum(product.sizes)
    alone = np.array([terms.get((bit,), 0.0) for bit in range(ends[-1])])
    return product.mdst.loss(product.tree(np.array([each.argmin() for each in np.split(alone, ends[:-1])])))
