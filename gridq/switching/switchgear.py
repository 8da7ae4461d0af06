"""The grid as a graph of what can trip and what can be switched.

A *zone* is all that the same breakers and fuses protect: a fault takes its whole zone away, until switching is done.
A *section* is all that the same switches isolate: a fault takes its section away until the repair.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.grid.caveats import Caveat
from gridq.grid.model import TRANSFORMERS, Grid
from gridq.support.arrays import Bools, Ints
from gridq.support.graphs import components
from gridq.switching.cuts import Cuts
from gridq.switching.operable import operable_devices, resolve_mode

_CLEARING = ("cb", "fuse", "breaker", "recloser")


@dataclass(frozen=True, eq=False)
class Switchgear:
    """The nodes are a root, the buses, then the branches. Edge 2b + e is end e of branch b; the root's come last."""

    grid: Grid
    mode: str  # "switches", or "all" where a branch without switches is taken to have them
    ends: Ints
    parts: Bools  # by edge: it can be opened
    clears: Bools  # by edge: it opens by itself for a fault
    breaker: Ints  # by edge: the device that does so; -1 for none, or one that is assumed
    operable: Bools  # by device
    warnings: tuple[str, ...]

    @property
    def nodes(self) -> int:
        return 1 + len(self.grid.buses) + len(self.grid.branches)

    def node_of(self, branch: Ints) -> Ints:
        return 1 + len(self.grid.buses) + branch

    def joined(self, state: Bools) -> Bools:
        """By edge."""
        return np.append(self.grid.connected(state), np.ones(len(self.grid.sources), bool))

    def zones(self, state: Bools) -> Cuts:
        return Cuts.of(self.nodes, self.ends, self.joined(state), self.clears)

    def sections(self, state: Bools) -> Cuts:
        return Cuts.of(self.nodes, self.ends, self.joined(state | self.operable), self.parts)

    def standing_sections(self, state: Bools) -> Cuts:
        """The same, if no tie may be closed."""
        return Cuts.of(self.nodes, self.ends, self.joined(state), self.parts)


def make_switchgear(net: pp.pandapowerNet, grid: Grid, mode: str) -> Switchgear:
    devices, branches, sources = grid.devices, grid.branches, grid.sources
    kinds = net.switch.get("type", pd.Series("", net.switch.index)).astype(str).str.strip().str.lower()
    clearing = devices.is_switch & np.isin(devices.index, kinds.index[kinds.isin(_CLEARING)])
    warnings: list[str] = []
    if mode == "auto":
        mode = "switches" if clearing.any() else resolve_mode(grid, mode)
    operable = operable_devices(grid, mode) | (devices.is_switch & ~devices.barred)

    device, branch, end = devices.cuts.T
    parts, breaker = np.zeros(branches.ends.shape, bool), np.full(branches.ends.shape, -1)
    parts[branch[operable[device]], end[operable[device]]] = True
    breaker[branch[clearing[device]], end[clearing[device]]] = device[clearing[device]]
    clears = breaker >= 0
    if mode == "all":
        bare = ~parts.any(axis=1, keepdims=True) & np.isin(branches.table, TRANSFORMERS)[:, None]
        parts |= bare & (grid.buses.table[branches.ends] == "bus")
        text = "Each line and transformer that has no switch is taken to have one at each end, and lines that are out"
        warnings.append(
            Caveat(f"{text} of service to be ties; --switchable switches does not.", "with assumed switches")
        )
        if not clearing.any():
            clears = parts & _at_stations(grid)
            warnings.append("No switch is of type CB or fuse, so a breaker is assumed where a feeder leaves a station.")
    elif len(out := np.flatnonzero((devices.table == "line") & ~devices.closed & ~operable)):
        warnings.append(f"Out of service and left so: {devices.labels(out)}. --switchable all makes them ties.")

    nodes = 1 + len(grid.buses) + np.repeat(np.arange(len(branches)), 2)
    to_sources = np.column_stack([np.zeros_like(sources.bus), 1 + sources.bus])
    always = np.ones(len(sources), bool)
    return Switchgear(
        grid,
        mode,
        ends=np.vstack([np.column_stack([1 + branches.ends.ravel(), nodes]), to_sources]),
        parts=np.append(parts | clears, always),
        clears=np.append(clears, always),
        breaker=np.append(breaker, np.full(len(sources), -1)),
        operable=operable,
        warnings=tuple(warnings),
    )


def _at_stations(grid: Grid) -> Bools:
    """[branch, 2]: the ends of transformers, and of lines at the busbar of a source or of a transformer's low side."""
    branches = grid.branches
    transformers = np.isin(branches.table, TRANSFORMERS)
    busbar = components(len(grid.buses), branches.ends[branches.table == "switch"])
    stations = busbar[np.append(grid.sources.bus, branches.ends[transformers, 1])]
    return transformers[:, None] | (np.isin(busbar[branches.ends], stations) & (branches.table == "line")[:, None])
