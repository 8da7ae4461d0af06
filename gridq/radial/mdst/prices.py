"""A bound on MDST+ that needs no solver: the Lagrangian dual of the MIP over chains.

Put a price on the flow that a junction is short of, and one on its being fed. Each chain then chooses its mode alone,
and at any prices the sum of their choices is a lower bound. The best prices give the bound of the MIP's relaxation
with exact squares. Newton's method finds them, on a minimum that is first soft and then ever sharper.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridq.support.arrays import Floats, Ints
from gridq.support.clock import Deadline

_SOFTNESS = np.geomspace(1, 1e-3, 7)  # in units of a chain's mean loss
_MOST_STEPS = 25


class Modes(NamedTuple):
    """By chain. In a mode, a chain takes an x between `low` and `high` from `first` to `last`, and loses R ‖x‖²."""

    chain: Ints
    first: Ints
    last: Ints
    fed: Ints  # the junction that it feeds, or 0, which is the root
    resistance: Floats
    charge: Floats  # added to the loss
    low: Floats  # [mode, column]
    high: Floats


class Priced(NamedTuple):
    bound: float
    x: Floats  # [mode, column]: what each would take at these prices


def price_bound(modes: Modes, demand: Floats, typical: float, deadline: Deadline) -> float:
    """`demand` is what the x must bring to each junction, and `typical` is about the least loss."""
    (count, columns), junctions = modes.low.shape, len(demand)
    starts = np.flatnonzero(np.diff(modes.chain, prepend=-1))

    def at(index: Ints, size: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(count), (np.arange(count), index)), (count, size))

    across = (at(modes.first, junctions) - at(modes.last, junctions))[:, 1:]
    fed, in_chain = at(modes.fed, junctions)[:, 1:], at(modes.chain, len(starts)).T
    needed = np.vstack([demand[1:].T, np.ones(junctions - 1)]).ravel()
    curvature = 0.5 / np.maximum(modes.resistance, 1e-100)

    def choose(prices: Floats, softness: float) -> tuple[Priced, float, Floats]:
        """Also the soft bound, and each mode's weight in it."""
        by_junction = prices.reshape(columns + 1, -1).T
        slope = across @ by_junction[:, :-1]
        x = np.clip(-slope * curvature[:, None], modes.low, modes.high)
        value = (x * (modes.resistance[:, None] * x + slope)).sum(axis=1) + modes.charge - fed @ by_junction[:, -1]
        least = np.minimum.reduceat(value, starts)
        weight = np.exp((least[modes.chain] - value) / softness)
        bound, totals = float(needed @ prices + least.sum()), in_chain @ weight
        return Priced(bound, x), bound - softness * np.log(totals).sum(), weight / totals[modes.chain]

    prices, damping = np.zeros(len(needed)), len(starts) / typical
    best = choose(prices, 1)[0].bound
    for softness in _SOFTNESS * typical / len(starts):
        found, soft, weight = choose(prices, softness)
        for _ in range(_MOST_STEPS if len(prices) else 0):
            if deadline.expired():
                return best
            slopes = sparse.hstack([*(across * x[:, None] for x in found.x.T), -fed], format="csr")
            weighted = slopes * weight[:, None]
            means, free = in_chain @ weighted, (modes.low < found.x) & (found.x < modes.high)
            bending = [across.T @ (across * (weight * curvature * each)[:, None]) for each in free.T]
            hessian = (slopes.T @ weighted - means.T @ means) / softness
            hessian += sparse.block_diag([*bending, sparse.csr_array((junctions - 1,) * 2)])
            gradient = needed + means.sum(axis=0)
            step = spsolve(sparse.csc_array(hessian + damping * sparse.eye_array(len(prices))), gradient)
            for length in 0.4 ** np.arange(20):
                if (trial := choose(prices + length * step, softness))[1] > soft:
                    break
            else:
                break
            damping = max(damping * (0.2 if length == 1 else 3), 1e-9)
            prices, (found, soft, weight) = prices + length * step, trial
            best = max(best, found.bound)
            if gradient @ step < 0.1 * softness:
                break
    return best
