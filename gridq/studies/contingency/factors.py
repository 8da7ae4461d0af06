"""Power transfer distribution factors: the DC flows that injections cause."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridq.errors import InputError
from gridq.grid.model import Branches
from gridq.support.arrays import Floats, Ints

_LEAST_X_OVER_R = 1e-6  # for a branch that has only resistance


def susceptance_of(branches: Branches, chosen: Ints) -> Floats:
    z_pu = branches.z_pu[chosen]
    return 1 / (np.where(z_pu.imag == 0, _LEAST_X_OVER_R * z_pu.real, z_pu.imag) * np.abs(branches.ratio[chosen]))


class Factors:
    """Node 0 is the root, which takes up what is injected elsewhere."""

    def __init__(self, nodes: int, ends: Ints, susceptance: Floats, origin: str) -> None:
        entries = np.tile([1.0, -1.0], len(ends)), (np.repeat(np.arange(len(ends)), 2), ends.ravel())
        self.signs = sparse.csc_array(entries, (len(ends), nodes))[:, 1:]
        self.nodes, self._susceptance, self._origin = nodes, susceptance, origin

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lu"}

    @cached_property
    def _lu(self) -> Any:
        try:
            return splu(sparse.csc_array(self.signs.T * self._susceptance @ self.signs))
        except RuntimeError as error:
            raise InputError(f"{self._origin}: its reactances cancel, so it has no DC power flow") from error

    def flows(self, injected: Floats) -> Floats:
        """On each edge, for power injected at the nodes after the root; a row for each column of it."""
        if self.nodes == 1:
            return np.zeros((*injected.shape[1:], len(self._susceptance)))
        return (self.signs @ self._lu.solve(injected)).T * self._susceptance

    def balance(self, drawn_mw: Floats, driven_mw: Floats) -> Floats:
        """The flows for what each node draws, where phase shifts and fixed angles alone would drive `driven_mw`."""
        return driven_mw + self.flows(-drawn_mw[1:] - self.signs.T @ driven_mw)

    def of(self, nodes: Ints, spread: Floats) -> tuple[Floats, Ints]:
        """The flows for 1 MW sent from each of these nodes to the root, and each node's row among them.

        A last row has the flows for `spread`, which is an injection at every node.
        """
        factors, row_of = np.empty((len(nodes) + 1, len(self._susceptance))), np.zeros(self.nodes, np.int64)
        row_of[nodes], factors[-1] = np.arange(len(nodes)), self.flows(spread[1:])
        for first in range(0, len(nodes), 256):
            units = np.arange(1, self.nodes)[:, None] == nodes[first : first + 256]
            factors[first : first + units.shape[1]] = self.flows(units * 1.0)
        return factors, row_of
