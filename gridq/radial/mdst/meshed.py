"""MDST+ with every edge closed and the currents at their best: a quick bound that needs no solver."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridq.radial.mdst.instance import Mdst, cycle_matrix
from gridq.support.arrays import Bools, Floats


def meshed_flows(mdst: Mdst, closed: Bools) -> Floats:
    """[edge, column], given any tree."""
    tree = mdst.tree(closed)
    flows, cycles = mdst.flows(tree), cycle_matrix(tree, np.flatnonzero(~closed))
    weighted = cycles * mdst.r
    shared = weighted @ cycles.T
    own = shared.diagonal()
    shared += sparse.diags_array(1e-13 * own + (own == 0))  # loops without resistance leave their current free
    return flows - cycles.T @ splu(sparse.csc_array(shared)).solve(weighted @ flows)


def meshed_loss(mdst: Mdst, closed: Bools) -> float:
    return mdst.constant + float(mdst.r @ (meshed_flows(mdst, closed) ** 2).sum(axis=1)) * (1 - 1e-9)
