"""Linear inequalities that every AC solution of a piece satisfies.

With w the |V|² before an impedance z, S the power sent into it and ℓ = |I|², the branch-flow equations are

    |V|² after it = w − 2 Re(z̄ S) + |z|² ℓ,    S − z ℓ = what is drawn after it,    ℓ = |S|² / w.

For any complex p, the last is `ℓ = 2 Re(p̄ S) − |p|² w + s` with `s = w |S/w − p|² ≥ 0`. Then all are linear, so each
quantity of the piece is a plane in its *inputs* plus `Σ c s` over its impedances. The series loss has `c > 0`, which
is checked. So it lies above its plane by some *slack*, and any other quantity is off its own plane by the slack times
something between the least and the greatest ratio of their c. No range is assumed, and the choice of p only decides
where the slack is 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridq.radial.branch_flow.pieces import Pieces
from gridq.radial.branch_flow.ranges import Ranges
from gridq.support.arrays import Complexes, Floats

# The inputs are 1, the tail's |V|², and the MW and Mvar that the head passes on. The quantities are these, of which the
# last three are the excess over a range, where that is worst.
SERIES_MW, DRAWN_MW, DRAWN_MVAR, LOSS_MW, HEAD_V2, UNDER_V2, OVER_V2, OVER_CURRENT2 = range(8)
_P, _Q, _L, _V = range(4)  # an entry's unknowns, and its equations
_NEWTON_STEPS = 3


class Tangents(NamedTuple):
    plane: Floats  # [piece, quantity, input]
    least: Floats  # [piece, quantity]: off the plane, for each MW of slack
    most: Floats


def tangents(pieces: Pieces, ranges: Ranges, inputs: Floats) -> Tangents:
    """Each piece's planes, which touch its power flow at its row of `inputs` if it has a sound one there."""
    size, piece, tails, r = len(pieces.up), pieces.piece, pieces.tails, pieces.z_pu.real
    given = np.zeros((size, 4, 4))
    given[:, _P, 0], given[:, _Q, 0] = pieces.demand_mva.real, pieces.demand_mva.imag
    given[tails, _V, 1] = given[pieces.head, _P, 2] = given[pieces.head, _Q, 3] = 1

    def solve(factors: SuperLU) -> tuple[Floats, Floats]:
        unknowns = factors.solve(given.reshape(-1, 4)).reshape(size, 4, 4)
        return unknowns, np.einsum("eui,ei->eu", unknowns, inputs[piece])

    point = np.zeros(size, complex)
    for _ in range(_NEWTON_STEPS - 1):
        at = solve(_factorise(pieces, point))[1]
        before = pieces.sending * np.maximum(at[np.arange(size) - pieces.up, _V], 0.25)
        point = (at[:, _P] + 1j * at[:, _Q]) / before * (r > 0)
    series = np.zeros((size, 4))
    series[:, _L] = r
    for shrink in (0.7, 0.5, 0.3, 0, 0):  # near a voltage collapse c is wild; at p = 0 it is r
        factors = _factorise(pieces, point)
        c = factors.solve(series.ravel(), "T")[_L::4]
        wild = (r > 0) & ~((c > 0.1 * r) & (c < 10 * r))
        if not wild.any():
            break
        point *= np.where(np.logical_or.reduceat(wild, tails), shrink, 1)[piece]
    unknowns, at = solve(factors)

    weights, constant = np.zeros((size, 4, 8)), np.zeros((len(tails), 8))
    weights[:, _L, SERIES_MW] = weights[:, _L, LOSS_MW] = r
    weights[:, _V, LOSS_MW] = pieces.leak_pu
    weights[tails, _P, DRAWN_MW] = weights[tails, _Q, DRAWN_MVAR] = weights[pieces.head, _V, HEAD_V2] = 1
    limited = (r > 0) & np.isfinite(ranges.current2[pieces.edge])
    for quantity, unknown, factor, offset in (
        (UNDER_V2, _V, np.full(size, -1), ranges.v2_low[pieces.node]),
        (OVER_V2, _V, np.ones(size), -ranges.v2_high[pieces.node]),
        (OVER_CURRENT2, _L, limited / np.maximum(ranges.current2[pieces.edge], 1e-12), np.full(size, -1)),
    ):
        worst = np.lexsort((-(factor * at[:, unknown] + offset), pieces.up == 0, piece))[tails]
        weights[worst, unknown, quantity], constant[:, quantity] = factor[worst], offset[worst]
    plane = np.add.reduceat(np.einsum("euq,eui->eqi", weights, unknowns), tails)
    plane[:, :, 0] += constant
    ratio = factors.solve(weights.reshape(-1, 8), "T")[_L::4] / np.where(r > 0, c, np.nan)[:, None]
    return Tangents(plane, *(np.nan_to_num(extreme.reduceat(ratio, tails)) for extreme in (np.fmin, np.fmax)))


def _factorise(pieces: Pieces, point: Complexes) -> SuperLU:
    """The equations' left sides. On the right stand what is drawn, s, and a tail's |V|²."""
    entry = np.arange(len(pieces.up))
    parent, fed, z, one = entry - pieces.up, 1.0 * (pieces.up > 0), pieces.z_pu, np.ones(len(entry))
    terms = [
        (entry, _P, entry, _P, one),
        (entry, _P, entry, _L, -z.real),
        (entry, _P, entry, _V, -pieces.shunt_pu.real),
        (parent, _P, entry, _P, -fed),
        (entry, _Q, entry, _Q, one),
        (entry, _Q, entry, _L, -z.imag),
        (entry, _Q, entry, _V, pieces.shunt_pu.imag),
        (parent, _Q, entry, _Q, -fed),
        (entry, _L, entry, _L, one),
        (entry, _L, entry, _P, -2 * point.real),
        (entry, _L, entry, _Q, -2 * point.imag),
        (entry, _L, parent, _V, np.abs(point) ** 2 * pieces.sending),
        (entry, _V, entry, _V, pieces.receiving),
        (entry, _V, parent, _V, -pieces.sending * fed),
        (entry, _V, entry, _P, 2 * z.real),
        (entry, _V, entry, _Q, 2 * z.imag),
        (entry, _V, entry, _L, -(np.abs(z) ** 2)),
    ]
    rows, columns, values = np.hstack([(4 * at + row, 4 * of + column, value) for at, row, of, column, value in terms])
    return splu(sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32)))))
