"""MDST+ for a three-phase feeder: a current for each phase.

With its own resistance r and the mutual one m, a line loses `(r − m) Σ |I_p|² + m |Σ I_p|²`. With one ratio m/r for
the whole feeder, that is r times the square of three mixed currents, so an edge still needs only one resistance. Each
edge's is set so that its loss is exact while its phases carry equal currents, and so always on a one-phase line.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridq.grid.feeder import ROTATION, Feeder
from gridq.radial.network import Network
from gridq.support.arrays import Complexes, Floats


def _mixing(mutual: float) -> Complexes:
    """[phase, 3]: `‖shares @ mixing‖²` is the loss at a resistance of 1."""
    return np.linalg.cholesky((1 - mutual) * np.eye(3) + mutual * np.outer(ROTATION.conj(), ROTATION))


def phase_currents(
    grid: Feeder, network: Network, balanced: Complexes, loads_mva: Complexes | None, vm_pu: Floats
) -> Complexes:
    """[3, period, node], from [period, node]: each node's current on its phases, as its own loads lie on them."""
    injections, shares, count = grid.injections, grid.shares, len(grid.injections)
    demand = injections.demand_mva[None] if loads_mva is None else loads_mva
    at_bus = sparse.csr_array((np.ones(count), (injections.bus, np.arange(count))), (len(grid.buses), count))
    uneven = np.array([(at_bus @ (demand * each).T).T for each in (shares.injection - shares.bus[injections.bus]).T])
    currents = network.gather(shares.bus.T)[:, None] * balanced + np.array([*map(network.gather, uneven)]) / vm_pu
    return np.asarray(np.tensordot(_mixing(shares.mutual), currents, (0, 0)))


def resistance_factors(grid: Feeder, network: Network) -> Floats:
    """By edge: from the resistance of its balanced equivalent to that which goes with `phase_currents`."""
    return network.by_edge(1 / (np.abs(grid.shares.branch @ _mixing(grid.shares.mutual)) ** 2).sum(axis=1), 1)
