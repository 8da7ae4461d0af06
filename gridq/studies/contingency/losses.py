"""The load and generation that outage sets take with them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Floats, Ints


class Lost(NamedTuple):
    """By set."""

    load_mw: Floats
    generation_mw: Floats
    islanding: Bools


class Losses:
    def __init__(self, grid: Grid) -> None:
        injections, assets, buses = grid.injections, grid.assets, len(grid.buses)
        made_mw = np.maximum(-injections.demand_mva.real, 0)
        self.supplied = grid.supplied(grid.devices.closed)
        self.load_mw, self.generation_mw = grid.load_mw, np.bincount(injections.bus, made_mw, buses).astype(float)
        self._real, self._of_bus = grid.buses.own, assets.of_bus
        # By asset, and a last row of zeros for the padding of a set. Of a DC line, the end that feeds in counts.
        own_mw = np.column_stack([np.maximum(injections.demand_mva.real, 0) * (injections.table == "load"), made_mw])
        owned = np.flatnonzero((assets.of_injection >= 0) & own_mw.any(axis=1))
        self._own_mw, self._own_bus = np.zeros((len(assets) + 1, 2)), np.zeros(len(assets) + 1, np.int64)
        self._own_mw[assets.of_injection[owned]] = own_mw[owned]
        self._own_bus[assets.of_injection[owned]] = injections.bus[owned]

    def of(self, sets: Ints, supplied: Bools) -> Lost:
        """`supplied` is [set, bus]. A bus that is itself lost counts as cut off only if it has load."""
        row, bus = np.nonzero(self.supplied & ~supplied)
        own = (self._own_mw[sets] * np.take_along_axis(supplied, self._own_bus[sets], 1)[..., None]).sum(axis=1)
        spared = (sets[row] == self._of_bus[bus, None]).any(axis=1) & (self.load_mw[bus] == 0)
        load_mw, generation_mw, cut_off = (
            np.bincount(row, each, len(sets))
            for each in (self.load_mw[bus], self.generation_mw[bus], self._real[bus] & ~spared)
        )
        return Lost(load_mw + own[:, 0], generation_mw + own[:, 1], cut_off > 0)
