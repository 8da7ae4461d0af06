"""Which voltages a set of PMUs determines, by linear algebra on the grid's admittances. No solver uses this."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Ints

_COUPLER_PU = 1e-5j


class Observer:
    """A PMU measures its bus's voltage and its branches' currents. A bus without injection has no net current."""

    def __init__(self, grid: Grid, zero_injection: Bools) -> None:
        branches, count = grid.branches, len(grid.buses)
        live = grid.conducting(grid.devices.closed)
        (a, b), ratio, shunt = branches.ends[live].T, branches.ratio[live], branches.shunt_pu[live]
        series = 1 / np.where(branches.z_pu == 0, _COUPLER_PU, branches.z_pu)[live]
        entries = (
            (series + shunt[:, 0]) / np.abs(ratio) ** 2,
            -series / ratio.conj(),
            -series / ratio,
            series + shunt[:, 1],
        )
        places = np.concatenate([a, a, b, b]), np.concatenate([a, b, a, b])
        admittance = sparse.csr_array((np.concatenate(entries), places), shape=(count, count))
        self._wanted = grid.buses.in_service & (grid.buses.table == "bus")
        star = sparse.diags_array((grid.buses.table != "bus").astype(float))
        near = sparse.csr_array((np.ones(len(places[0])), places), shape=(count, count)) + sparse.eye_array(count)
        self._sees = near + near @ star @ near  # a PMU at a three-winding transformer measures all of its windings
        self._balances = admittance[np.flatnonzero(zero_injection)]

    def unobserved(self, pmus: Bools, one_lost: bool = False) -> Ints:
        """With `one_lost`, also the buses that the loss of any one PMU leaves undetermined."""
        seen_by = (self._sees > 0) @ pmus.astype(np.int64)
        if not self._balances.shape[0]:
            return np.flatnonzero((seen_by <= one_lost) & self._wanted)
        dark = self._undetermined(seen_by == 0)
        for lost in np.flatnonzero(pmus) if one_lost else ():
            if (alone := (self._sees[[lost]].toarray()[0] > 0) & (seen_by == 1)).any():
                dark |= self._undetermined((seen_by == 0) | alone)
        return np.flatnonzero(dark & self._wanted)

    def _undetermined(self, unmeasured: Bools) -> Bools:
        unknown, dark = np.flatnonzero(unmeasured), unmeasured.copy()
        equations = sparse.csc_array(self._balances[:, unknown])
        label = connected_components(abs(equations).T @ abs(equations), directed=False)[1]
        for part in np.unique(label[np.diff(equations.indptr) > 0]):
            columns = equations[:, np.flatnonzero(label == part)]
            matrix = columns[np.unique(columns.indices)].toarray()
            free = null_space(matrix / np.abs(matrix).max(axis=1, keepdims=True), 1e-13)
            dark[unknown[label == part]] = np.abs(free).max(axis=1, initial=0) > 1e-7
        return dark
