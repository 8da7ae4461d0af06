"""A grid whose devices are operated one after another. Its figures are worked out again only where the flow changed."""

from __future__ import annotations

import numpy as np

from gridq.grid.limits import TOLERANCE, Limits
from gridq.grid.model import Grid
from gridq.powerflow.protocol import EVERYWHERE, Patch, PowerFlow
from gridq.powerflow.violations import excesses
from gridq.support.arrays import Bools, Floats, Ints


def ceiling_over(excess: Floats, slack: float) -> Floats:
    """What counts as no worse: a violation may grow by `slack`, and no new one may arise."""
    return np.where(excess > TOLERANCE, excess + slack, TOLERANCE)


class Watch:
    """At the file's loads. Operating a device overwrites every array here, and those of `flow`."""

    def __init__(self, grid: Grid, engine: PowerFlow, limits: Limits, state: Bools) -> None:
        self._grid, self._engine, self._limits = grid, engine, limits
        buses, branches = len(grid.buses), len(grid.branches)
        self.state, self.connected = state.copy(), grid.connected(state)
        self.flow = engine.solve(state[None])
        self.live = np.zeros(buses, bool)
        self.excess = np.zeros(2 * buses + branches)  # the three of `excesses`, one after another
        self._vm_pu, self._loading_percent = np.zeros(buses), np.zeros(branches)
        self._star_point = grid.buses.table != "bus"
        self._read(EVERYWHERE)

    def operate(self, devices: Ints) -> None:
        if len(devices):
            self.state[devices] ^= True
            branches = np.unique(self._grid.cuts_of(devices)[:, 1])
            self.connected[branches] = self._grid.connected(self.state, branches)
            self.flow, patch = self._engine.after(self.flow, self.state, self.connected, branches)
            self._read(patch)

    @property
    def extremes(self) -> tuple[float, float]:
        """The lowest voltage and the highest loading."""
        if not self.flow.converged[0]:
            return np.nan, np.nan
        return np.fmin.reduce(self._vm_pu), self._loading_percent.max(initial=0)

    def above(self, ceiling: Floats) -> Patch:
        under, over, loading = self._by_kind(self.excess > ceiling)
        return Patch(np.flatnonzero(under | over), np.flatnonzero(loading))

    def _by_kind(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, [len(self.live), 2 * len(self.live)])

    def _read(self, patch: Patch) -> None:
        (buses, branches), flow = patch, self.flow
        found = excesses(self._grid, self._limits, flow, patch)
        for kept, places, excess in zip(self._by_kind(self.excess), (buses, buses, branches), found, strict=True):
            kept[places] = excess[0]
        vm_pu = flow.vm_range_pu(buses)[0][0]
        self._vm_pu[buses] = np.where(self._star_point[buses], np.nan, vm_pu)
        self._loading_percent[branches] = flow.loading_percent(self._grid, branches)[0]
        if flow.converged[0] and self._engine.on_arrays:
            self.live[buses] = ~np.isnan(vm_pu)
        else:
            self.live[:] = self._grid.supplied(self.state)
