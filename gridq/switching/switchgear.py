"""The grid as a graph of what can trip and what can be switched.

A *zone* is all that the same breakers and fuses protect: a fault takes its whole zone away, until switching is done.
A *section* is all that the same switches isolate: a fault takes its section away until the repair.
A *remote section* is all that the same remote switches isolate: a fault takes it away until a crew comes.

The switches are the file's. A breaker is assumed only where nothing else could part a branch from a source, or a
transformer from a busbar that has several other ways. A terminal node, which only joins it to couplers, is no busbar.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridq.grid.caveats import Caveat
from gridq.grid.model import LEVEL_RATIO, TRANSFORMERS, Grid
from gridq.support.arrays import Bools, Ints
from gridq.support.graphs import components, grouped, incidence
from gridq.switching.cuts import Cuts
from gridq.switching.operable import operable_devices, resolve_mode


@dataclass(frozen=True, eq=False)
class Switchgear:
    """The nodes are a root, the buses, then the branches. Edge 2b + e is end e of branch b; the root's come last."""

    grid: Grid
    mode: str  # "switches", or "all" where a branch without switches is taken to have them
    ends: Ints
    parts: Bools  # by edge: it can be opened
    clears: Bools  # by edge: it opens by itself for a fault
    breaker: Ints  # by edge: the device that does so; -1 for none, or one that is assumed
    assumed: Bools  # by edge: a breaker that is no device of the file
    by_flag: Bools  # [branch, 2]: the ends that the branch's `in_service` flag stands for a switch at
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

    def remote_edges(self, state: Bools, tripped: list[int]) -> tuple[Bools, Bools]:
        """Once these edges have tripped: those that can be closed without a crew, and those that can be open."""
        devices = self.grid.devices
        remote = devices.remote & self.operable
        present, parting = self.joined(state | remote), self.assumed | (self.ends[:, 0] == 0)
        present[[edge for edge in tripped if not self.recloses_remotely(edge)]] = False
        _, branch, end = devices.cuts[remote[devices.cuts[:, 0]]].T
        parting[2 * branch + end] = parting[tripped] = True
        return present, parting

    def recloses_remotely(self, edge: int) -> bool:
        """Where all switches are assumed, so is remote control of a station's breakers. A source's own has none."""
        if edge >= self.by_flag.size:
            return False
        devices = self.grid.devices
        return bool(
            devices.remote[devices.by_label[self.label(edge)]] or (self.mode == "all" and self.breaker[edge] < 0)
        )

    @cached_property
    def at_source(self) -> Bools:
        """By edge."""
        return np.isin(self.ends[:, 0], 1 + self.grid.sources.bus)

    @cached_property
    def _at_node(self) -> tuple[Ints, Ints]:
        return incidence(self.nodes, self.ends)

    def edges_at(self, node: int) -> list[int]:
        first, edges = self._at_node
        return edges[first[node] : first[node + 1]].tolist()

    @cached_property
    def _cuts_at(self) -> tuple[Ints, Ints]:
        return grouped(len(self.ends), 2 * self.grid.devices.cuts[:, 1] + self.grid.devices.cuts[:, 2])

    def openers(self, edge: int) -> list[int]:
        """The devices that can open it: its switches, and then any flag that stands for one."""
        (first, rows), devices = self._cuts_at, self.grid.devices
        found = devices.cuts[rows[first[edge] : first[edge + 1]], 0].tolist()
        return [each for each in found if devices.is_switch[each] or self.by_flag.flat[edge]]

    def stops(self, edge: int, coming_from: int) -> bool:
        """Whether an isolation ends here. From the busbar's side, a breaker is assumed only to save load behind it."""
        if not self.assumed[edge] or coming_from != self.ends[edge, 0]:
            return bool(self.parts[edge])
        return bool(self._worth_parting[self.ends[edge, 1]])

    @cached_property
    def _worth_parting(self) -> Bools:
        """By node: its section has load, and a second way in."""
        part = components(self.nodes, self.ends[~self.parts])
        load_mw = np.bincount(part[1 : 1 + len(self.grid.buses)], self.grid.load_mw, self.nodes)
        return np.asarray(
            ((np.bincount(part[self.ends[self.parts]].ravel(), minlength=self.nodes) > 1) & (load_mw > 0))[part]
        )

    def clearing(self, state: Bools, zones: Cuts) -> dict[int, list[int]]:
        """By zone of this state: the edges through which it is fed."""
        found = defaultdict(list)
        for edge in np.flatnonzero(self.clears & self.joined(state)).tolist():
            one, other = zones.part[self.ends[edge]].tolist()
            for zone, beyond in ((one, other), (other, one)):
                if zone != beyond and zones.above[zone] >= 0 and zones.above[beyond] != zone:
                    found[zone].append(edge)
        return dict(found)

    @cached_property
    def _clearing(self) -> tuple[Ints, dict[int, list[int]]]:
        zones = self.zones(self.grid.devices.closed)
        return zones.part, self.clearing(self.grid.devices.closed, zones)

    def tripping(self, branches: Ints) -> list[int]:
        """The edges through which faults on these branches are fed, as the grid is given."""
        zone, edges = self._clearing
        return list(
            dict.fromkeys(edge for each in zone[self.node_of(branches)].tolist() for edge in edges.get(each, ()))
        )

    def tripping_devices(self, faults: Sequence[int]) -> list[int]:
        """Those of the edges that a device stands for, where these elements fail."""
        edges = [edge for edge in self.tripping(self.grid.cuts_of(list(faults))[:, 1]) if edge < self.by_flag.size]
        return [self.grid.devices.by_label[self.label(edge)] for edge in edges]

    def tripped_buses(self, faults: Sequence[int]) -> Bools:
        """Those that are dark once these elements have failed, until someone switches."""
        zones, failed = self.zones(self.grid.devices.closed), np.zeros(self.nodes)
        failed[self.node_of(self.grid.cuts_of(list(faults))[:, 1])] = 1
        return zones.exposed_to(failed)[1 : 1 + len(self.grid.buses)] > 0

    def label(self, edge: int) -> str:
        """Of what clears a fault there: a source, a switch, or the branch whose breaker is assumed."""
        grid = self.grid
        if edge >= 2 * len(grid.branches):
            return grid.sources.label(edge - 2 * len(grid.branches))
        return grid.devices.label(self.breaker[edge]) if self.breaker[edge] >= 0 else grid.branches.label(edge // 2)

    def place(self, edge: int) -> str:
        """Of an assumed breaker."""
        branches = self.grid.branches
        return f"{branches.describe(edge // 2)} at {self.grid.buses.describe(self.ends[edge, 0] - 1)}"


def make_switchgear(grid: Grid, mode: str) -> Switchgear:
    devices, branches, sources = grid.devices, grid.branches, grid.sources
    mode, clearing, warnings = resolve_mode(grid, mode), devices.clears_faults, list[str]()
    operable = operable_devices(grid, mode) | (devices.is_switch & ~devices.barred)

    device, branch, end = devices.cuts.T
    parts, by_flag = np.zeros((2, *branches.ends.shape), bool)
    for ends, chosen in ((parts, operable[device]), (by_flag, (operable & ~devices.is_switch)[device])):
        ends[branch[chosen], end[chosen]] = True
    breaker = np.full(branches.ends.shape, -1)
    breaker[branch[clearing[device]], end[clearing[device]]] = device[clearing[device]]
    assumed = _needs_a_breaker(grid, mode) & ~parts
    clears = (breaker >= 0) | assumed
    if mode == "all":
        text = "Each line and transformer that has no switch is taken to have one at each end, and lines that are out"
        warnings.append(
            Caveat(f"{text} of service to be ties; --switchable switches does not.", "with assumed switches")
        )
        if not clearing.any():
            clears |= parts & _at_stations(grid)
            warnings.append("No switch is of type CB or fuse, so a breaker is assumed where a feeder leaves a station.")
    elif len(out := np.flatnonzero((devices.table == "line") & ~devices.closed & ~devices.held_out & ~operable)):
        warnings.append(f"Out of service and left so: {devices.labels(out)}. --switchable all makes them ties.")
    if mode != "all" and len(bare := np.flatnonzero(assumed.any(axis=1))):
        text = f"No switch parts {branches.labels(bare)} from a source or a busbar, so a breaker is assumed there."
        warnings.append(Caveat(text, "with assumed breakers"))

    nodes = 1 + len(grid.buses) + np.repeat(np.arange(len(branches)), 2)
    to_sources = np.column_stack([np.zeros_like(sources.bus), 1 + sources.bus])
    always = np.ones(len(sources), bool)
    return Switchgear(
        grid,
        mode,
        ends=np.vstack([np.column_stack([1 + branches.ends.ravel(), nodes]), to_sources]),
        parts=np.append(parts | assumed, always),
        clears=np.append(clears, always),
        breaker=np.append(breaker, np.full(len(sources), -1)),
        assumed=np.append(assumed, ~always),
        by_flag=by_flag | assumed,
        operable=operable,
        warnings=tuple(warnings),
    )


def _needs_a_breaker(grid: Grid, mode: str) -> Bools:
    """[branch, 2]. Where all switches are assumed, so are those of a transformer that has none."""
    branches, count = grid.branches, len(grid.buses)
    ends, coupler, kv = branches.ends, branches.table == "switch", grid.buses.vn_kv[branches.ends]
    ways, conductors = (np.bincount(each.ravel(), minlength=count) for each in (ends, ends[~coupler]))
    terminal = (conductors == 1) & (ways > 1) & (np.bincount(grid.injections.bus, minlength=count) == 0)
    is_level = (kv.max(axis=1) > LEVEL_RATIO * kv.min(axis=1)) | (branches.table == "trafo3w")
    at_busbar = ((ways[ends] > 2) & is_level[:, None]) | (~grid.has_switch & (mode == "all"))[:, None]
    at_busbar &= np.isin(branches.table, TRANSFORMERS)[:, None] & ~terminal[ends] & (grid.buses.table[ends] == "bus")
    return np.asarray((at_busbar | np.isin(ends, grid.sources.bus)) & ~coupler[:, None])


def _at_stations(grid: Grid) -> Bools:
    """[branch, 2]: the ends of transformers, and of lines at the busbar of a source or of a transformer's low side."""
    branches = grid.branches
    transformers = np.isin(branches.table, TRANSFORMERS)
    busbar = components(len(grid.buses), branches.ends[branches.table == "switch"])
    stations = busbar[np.append(grid.sources.bus, branches.ends[transformers, 1])]
    return transformers[:, None] | (np.isin(busbar[branches.ends], stations) & (branches.table == "line")[:, None])
