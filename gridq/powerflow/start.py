"""Voltages that do not come from a power flow: a start for one, and how far saved ones are from solving it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Complexes, Floats
from gridq.support.graphs import components

_LEAST_PU = 1e-9  # stands in for the impedance of a coupler
_TO_NOMINAL = 1e-4  # a weak pull, which gives a dark island voltages too


def unloaded_vm_pu(grid: Grid, state: Bools) -> Floats:
    """The magnitudes of the grid without load, star points included, while each regulator holds its own bus.

    They put no voltage across a branch of almost no impedance, from which Newton's method would not recover.
    """
    on, count = grid.conducting(state), len(grid.buses)
    ends, rows = grid.branches.ends[on], np.repeat(np.arange(on.sum()), 2)
    signs = np.column_stack([1 / np.abs(grid.branches.ratio[on]), -np.ones(len(ends))])
    across = sparse.csr_array((signs.ravel(), (rows, ends.ravel())), (len(ends), count))
    weights = sparse.diags_array(1 / np.maximum(np.abs(grid.branches.z_pu[on]), _LEAST_PU))
    matrix = (across.T @ weights @ across + _TO_NOMINAL * sparse.eye_array(count)).tocsr()
    vm_pu = np.zeros(count)
    for held in (grid.generators, grid.sources):
        vm_pu[held.bus] = np.abs(held.voltage_pu)
    if (free := vm_pu == 0).any():
        vm_pu[free] = spsolve(matrix[free][:, free].tocsc(), _TO_NOMINAL - matrix[free] @ vm_pu)
    return vm_pu


def unbalanced_mva(grid: Grid, voltage_pu: Complexes) -> Floats:
    """By bus: the power that these voltages leave over, beyond what regulators make up. NaN stands for the voltage of
    a bus without demand, such as a star point. Coupled buses share one figure."""
    branches, joined = grid.branches, grid.conducting(grid.devices.closed)
    node = components(len(grid.buses), branches.ends[joined & (branches.z_pu == 0)])
    on, count = joined & (branches.z_pu != 0), int(node.max()) + 1
    (near, far), y, ratio = node[branches.ends[on]].T, 1 / branches.z_pu[on], branches.ratio[on]
    own = (y + branches.shunt_pu[on, 0]) / np.abs(ratio) ** 2, y + branches.shunt_pu[on, 1]
    values = np.concatenate([*own, -y / ratio.conj(), -y / ratio, grid.buses.shunt_pu + 1j * _TO_NOMINAL])
    places = np.concatenate([near, far, near, far, node]), np.concatenate([near, far, far, near, node])
    admittance = sparse.csr_array((values, places), (count, count))
    voltage, demand, given = np.zeros(count, complex), np.zeros(count, complex), ~np.isnan(voltage_pu)
    voltage[node[given]] = voltage_pu[given]
    np.add.at(demand, node, grid.bus_demand_mva()[0])
    if (free := voltage == 0).any():
        voltage[free] = spsolve(admittance[free][:, free].tocsc(), -(admittance[free] @ voltage))
    left = voltage * (admittance @ voltage).conj() + demand
    left[node[grid.generators.bus]] = left[node[grid.generators.bus]].real
    left[node[grid.sources.bus]] = 0
    return np.asarray(np.nan_to_num(np.abs(left))[node] * (given & grid.supplied(grid.devices.closed)))
