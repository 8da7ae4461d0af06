"""Windows: a few strongly coupled loops are freed, and the rest of the tree stays as it is."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridq.radial.mdst.instance import Mdst, cycle_matrix
from gridq.radial.mdst.reduction import Reduction, reduce
from gridq.support.arrays import Bools, Floats


def coupling(mdst: Mdst, cycles: sparse.csr_array) -> Floats:
    """How much resistance each two loops share, from 0 to 1."""
    shared = np.abs((cycles * (mdst.r + 1e-12 * mdst.r.max(initial=0) + 1e-300) @ cycles.T).toarray())
    scale = np.sqrt(np.diag(shared))
    return shared / scale / scale[:, None]


def tree_window(mdst: Mdst, closed: Bools, tie: int, most: int, rng: np.random.Generator) -> Reduction:
    """The window of one open edge and those coupled to it, with at most `most` trees."""
    ties = np.flatnonzero(~closed)
    cycles = cycle_matrix(mdst.tree(closed), ties)
    strength, places = coupling(mdst, cycles), cycles[:, mdst.switchable]
    overlap = (places @ places.T).toarray()
    chosen = [int(np.searchsorted(ties, tie))]
    if overlap[chosen[0], chosen[0]] > most:  # one loop alone is too long: free the stretch round its open edge
        left, right = mdst.tree(closed).loop(tie)
        near = [[edge for edge in side if mdst.switchable[edge]][: (most - 1) // 2] for side in (left, right)]
        mdst = replace(mdst, switchable=np.isin(np.arange(len(closed)), [*near[0], *near[1], *ties]))
        return reduce(mdst, closed, np.array([tie]))
    # The noise makes each pass meet other neighbours.
    affinity, left_out = rng.random(len(ties)), np.ones(len(ties), bool)
    left_out[chosen] = False
    refunds = mdst.budgeted & (mdst.cost[ties] < 0)  # closing these gives actions back
    for step in range(12):
        pull = (strength[chosen].sum(axis=0) + 1e-6 + 10 * refunds * (step == 0)) * affinity * left_out
        if not pull.any():
            break
        trial = [*chosen, int(pull.argmax())]
        left_out[trial[-1]] = False
        if np.linalg.det(overlap[np.ix_(trial, trial)]) < most + 0.5:
            chosen = trial
    return reduce(mdst, closed, ties[chosen])
