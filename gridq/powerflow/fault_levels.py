"""Each bus's least and greatest three-phase fault current in any state, by IEC 60909's equivalent voltage source."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridq.grid.fault_data import FaultData, LackingError
from gridq.grid.limits import TOLERANCE
from gridq.grid.model import Grid
from gridq.powerflow.violations import WORSE, Violation
from gridq.support.arrays import Bools, Complexes, Floats
from gridq.support.graphs import Tree, components

FaultKa = tuple[Floats, Floats]  # by bus: the least and the greatest. NaN where it is dark or not known.


class FaultLevels:
    """The data are read when they are first needed."""

    def __init__(self, grid: Grid, read: Callable[[bool], FaultData]) -> None:
        self._grid, self._read = grid, read

    @cached_property
    def _data(self) -> list[FaultData | str]:
        def read(greatest: bool) -> FaultData | str:
            try:
                return self._read(greatest)
            except LackingError as error:
                return str(error)

        return [read(False), read(True)]

    def lacking(self, greatest: bool) -> str | None:
        """Why the file does not give that current."""
        return data if isinstance(data := self._data[greatest], str) else None

    def ka(self, state: Bools) -> FaultKa | None:
        """None if the file has the data for neither. If it has them for one, the other is all NaN."""
        if self.lacking(False) and self.lacking(True):
            return None
        return self.one_ka(state, False), self.one_ka(state, True)

    def one_ka(self, state: Bools, greatest: bool) -> Floats:
        if isinstance(data := self._data[greatest], str):
            return np.full(len(self._grid.buses), np.nan)
        return _current_ka(self._grid, data, state)


class FaultBand(NamedTuple):
    """Limits on those currents, by bus. An absent one is 0 or infinite."""

    least_ka: Floats
    most_ka: Floats

    @classmethod
    def of(cls, grid: Grid, least_ka: float | None, most_ka: float | None) -> FaultBand:
        return cls(np.full(len(grid.buses), least_ka or 0.0), np.full(len(grid.buses), most_ka or np.inf))

    def no_worse(self, before: FaultKa) -> FaultBand:
        """As for voltages and loadings: each limit that is broken already moves just past its value."""
        (low, high), (least, most) = before, self
        return FaultBand(
            np.where(low < least, low - WORSE * least, least), np.where(high > most, high + WORSE * most, most)
        )

    def excesses(self, found: FaultKa) -> tuple[Floats, Floats]:
        """Relative to the limit; 0 within it."""
        return np.fmax(1 - found[0] / np.maximum(self.least_ka, 1e-12), 0), np.fmax(found[1] / self.most_ka - 1, 0)

    def violations(self, grid: Grid, found: FaultKa, beyond: FaultBand | None = None) -> list[Violation]:
        """The worst first. With `beyond`, only those past that too."""
        buses, broken = grid.buses, []
        kinds = zip(("low_fault_level", "high_fault_level"), found, self, self.excesses(found), strict=True)
        for (kind, value, limit, excess), past in zip(kinds, (beyond or self).excesses(found), strict=True):
            for bus in np.flatnonzero(past > TOLERANCE):
                figures = float(value[bus]), float(limit[bus]), float(excess[bus])
                broken.append(Violation("bus", int(buses.index[bus]), buses.name[bus], kind, *figures))
        return sorted(broken, key=lambda each: -each.excess)


def _current_ka(grid: Grid, data: FaultData, state: Bools) -> Floats:
    ends, conducting = grid.branches.ends, grid.conducting(state) & np.isfinite(data.z_pu)
    live, is_coupler = grid.reached(conducting), data.z_pu == 0
    node = 1 + components(len(grid.buses), ends[conducting & is_coupler])  # node 0 is the earth
    branches = np.flatnonzero(conducting & ~is_coupler & live[ends[:, 0]])
    infeeds = np.flatnonzero(live & (data.infeed_pu != 0))
    network = _Impedances(
        node.max() + 1,
        np.vstack([node[ends[branches]], np.column_stack([np.zeros_like(infeeds), node[infeeds]])]),
        np.append(data.z_pu[branches], 1 / data.infeed_pu[infeeds]),
        np.append(data.ratio[branches], np.ones(len(infeeds))),
    )
    own_pu = network.diagonal()
    volts_pu = data.voltage_pu
    if (converters := np.flatnonzero(live & (data.converter_pu != 0))).size:
        lag = 1 if data.has_angles else np.exp(-1j * np.angle(own_pu[node[converters]]))
        current_pu = np.zeros((len(own_pu), 1), complex)
        np.add.at(current_pu[:, 0], node[converters], data.converter_pu[converters] * lag)
        volts_pu = volts_pu + np.abs(network.voltages(current_pu)[node, 0])
    return volts_pu / np.where(live, np.abs(own_pu[node]), np.nan) / (np.sqrt(3) * grid.buses.vn_kv)


class _Impedances:
    """The bus impedance matrix, as that of a spanning tree less a term for each other edge. It is never written out.

    An edge is an impedance behind an ideal transformer at its end 0. The cost goes with the nodes times the loops.
    """

    def __init__(self, nodes: int, ends: np.ndarray, z_pu: Complexes, ratio: Floats) -> None:
        self._tree = tree = Tree(nodes, ends, np.ones(len(ends), bool))
        self._level = level = tree.through_ratios(ratio)[:, None]
        fed, chords = tree.order[1:], np.setdiff1d(np.arange(len(ends)), tree.feeder)
        self._z_pu = np.zeros((nodes, 1), complex)  # to each node's parent, as the root's level sees it
        self._z_pu[fed] = z_pu[tree.feeder[fed], None] / level[ends[tree.feeder[fed], 1]] ** 2
        across, each = np.zeros((nodes, len(chords)), complex), np.arange(len(chords))
        across[ends[chords, 0], each] += 1 / ratio[chords]
        across[ends[chords, 1], each] -= 1
        self._rise = rise = self._on_tree(across)
        loops_pu = np.diag(z_pu[chords]) + rise[ends[chords, 0]] / ratio[chords, None] - rise[ends[chords, 1]]
        self._relief = np.linalg.solve(loops_pu, rise.T)

    def _on_tree(self, current_pu: Complexes) -> Complexes:
        carried = self._tree.below((self._level * current_pu).view(float)).view(complex)
        return self._level * self._tree.above(self._z_pu * carried)

    def voltages(self, current_pu: Complexes) -> Complexes:
        return self._on_tree(current_pu) - self._rise @ (self._relief @ current_pu)

    def diagonal(self) -> Complexes:
        on_tree = self._level**2 * self._tree.above(self._z_pu)
        return np.asarray(on_tree[:, 0] - np.einsum("nk,kn->n", self._rise, self._relief))
