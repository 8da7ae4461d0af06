"""A three-phase feeder: a grid that also knows its conductors.

A *node* is one phase of one bus, and a *wire* is a branch's way from a node at one of its ends to a node at the other.
The inherited arrays are a balanced equivalent, which only guides a search.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from gridq.grid.model import Branches, Buses, Devices, Elements, Grid, Regulators
from gridq.support.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays, Texts
from gridq.support.graphs import components

ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))  # of phases 1, 2 and 3
_TABLES = {"line": "line", "switch": "line", "transformer": "trafo", "autotrans": "trafo", "trafo": "trafo"}


class _Named(Elements):
    """A script has no indices, so a message always gives the name."""

    def mention(self, position: int) -> str:
        return self.describe(position)


class FeederBuses(Buses, _Named):
    pass


class FeederBranches(Branches, _Named):
    pass


class FeederSources(Regulators, _Named):
    pass


@dataclass(frozen=True, eq=False)
class FeederDevices(Devices, _Named):
    """Each is one OpenDSS element, which a state has open or closed at all its terminals."""

    element: Texts  # its class and name, as in `line.sw1`
    marked: Bools  # as a switch
    opening: Texts  # OpenDSS commands, a line each
    closing: Texts

    def meant(self, text: str) -> str:
        """Also takes OpenDSS's own form, `Line.sw1`, and a name of digits that is no index."""
        parts = re.fullmatch(r"\s*(\w+)\s*([.:])\s*(.+?)\s*", text)
        if not parts or not (table := _TABLES.get(parts[1].lower())):
            return text
        own = self.table == table
        if parts[2] == ":" and parts[3].isdecimal() and int(parts[3]) < own.sum():
            return text
        named = np.flatnonzero(own & (self.name == parts[3].lower()))
        return self.label(named[0]) if len(named) else f"{table}:{parts[3]}" if not parts[3].isdecimal() else text


@dataclass(frozen=True, eq=False)
class Conductors(ReadOnlyArrays):
    bus: Ints  # by node, ascending
    phase: Ints  # by node: its number in OpenDSS
    source: Ints  # nodes
    wires: Ints  # [wire, 2]: its nodes at end 0 and end 1 of its branch
    device: Ints  # by wire

    def live(self, state: Bools) -> Bools:
        """The nodes that closed wires join to a source. A dead phase may float, so its voltage cannot tell."""
        island = components(len(self.bus), self.wires[state[self.device]])
        return np.isin(island, island[self.source])

    def loops(self, state: Bools) -> int:
        """A way from one source to another is one too, but wires between the same two nodes are none."""
        wires = np.unique(np.sort(self.wires[state[self.device]], axis=1), axis=0)
        wires = np.vstack([wires, np.column_stack([self.source[:-1], self.source[1:]])])
        return int(len(wires) - len(self.bus) + components(len(self.bus), wires).max() + 1)


@dataclass(frozen=True, eq=False)
class Shares(ReadOnlyArrays):
    """[element, 3]: how its power falls on the phases of the feeder that supplies it. Each row adds up to 1."""

    bus: Complexes
    branch: Complexes
    injection: Complexes
    mutual: float  # the three-phase lines' mutual resistance, as a share of their own


@dataclass(frozen=True, eq=False, kw_only=True)
class Feeder(Grid):
    """A branch with several devices is a *bank*: they lie side by side, on different phases."""

    model: ClassVar[str] = "three-phase"
    has_banks: ClassVar[bool] = True

    devices: FeederDevices
    conductors: Conductors
    shares: Shares
    feeds: Bools
    one_way: Bools
    held: Bools
    stuck_percent: Floats  # of the branches that are on no loop
    # From a study's amendments, for its balanced net:
    failure_data: dict[tuple[int, str], float] = field(default_factory=dict)  # by branch and column
    factors: dict[str, float] = field(default_factory=dict)  # by table; the injections have them already

    @cached_property
    def needed(self) -> Bools:
        """The nodes that are supplied as given."""
        return self.conductors.live(self.devices.closed)

    def on_no_loop(self) -> Bools:
        """The branches that are on none even with every tie closed."""
        to_sources = np.column_stack([np.full(len(self.sources), -1), self.sources.bus])
        graph = nx.MultiGraph(np.vstack([self.branches.ends, to_sources]).tolist())
        bridges = set(map(frozenset, nx.bridges(graph)))
        return np.array([frozenset(pair) in bridges for pair in self.branches.ends.tolist()], bool)

    def with_connections(self, buses: Ints) -> Self:
        shares = replace(self.shares, injection=np.vstack([self.shares.injection, self.shares.bus[buses]]))
        return replace(super().with_connections(buses), shares=shares)

    def with_banks(self, devices: list[int]) -> list[int]:
        beside = np.flatnonzero(np.isin(self.branch_of, self.branch_of[devices]))
        return list(dict.fromkeys([*devices, *beside.tolist()]))

    def loops(self, state: Bools) -> int:
        """One for all its phases. Buses that different phases reach by different ways are on none."""
        return max(0, super().loops(state) - self._seeming_loops)

    @cached_property
    def _seeming_loops(self) -> int:
        return 0 if self.conductors.loops(self.devices.closed) else super().loops(self.devices.closed)

    @cached_property
    def has_switch(self) -> Bools:
        return np.isin(np.arange(len(self.branches)), self.branch_of[self.devices.marked])

    def operable(self, every_line: bool) -> Bools:
        """Else the lines that are switches, or open as given. A bank is operated as a whole or not at all."""
        devices = self.devices
        own = (devices.table == "line") & (every_line | devices.marked | ~devices.closed) & ~devices.barred
        return (self._devices_of @ ~own == 0)[self.branch_of]

    def fed(self, usable: Bools, fixed: Bools) -> Bools:
        ends, count = self.branches.ends, len(self.buses)
        # What hangs on a fixed lateral can only be fed through it, or the main line would get that one phase.
        zone = components(count, ends[fixed & ~self.one_way])
        entered = np.isin(zone, zone[ends[fixed & self.one_way, 1]])
        arcs = np.vstack([ends[usable], ends[usable & ~self.one_way, ::-1]])
        arcs = arcs[np.concatenate([fixed[usable], fixed[usable & ~self.one_way]]) | ~entered[arcs[:, 1]]]
        arcs = np.vstack([arcs, np.column_stack([np.full(len(self.sources), count), self.sources.bus])])
        graph = sparse.csr_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(count + 1, count + 1))
        return np.isin(np.arange(count), breadth_first_order(graph, count, return_predecessors=False))

    @cached_property
    def _devices_of(self) -> sparse.csr_array:
        device, branch, _ = self.devices.cuts.T
        return sparse.csr_array((np.ones(len(device)), (branch, device)), shape=(len(self.branches), len(self.devices)))

    def connected(self, states: Bools, branches: Ints | None = None) -> Bools:
        """A bank conducts while any of its devices does."""
        devices = self._devices_of if branches is None else self._devices_of[branches]
        closed = (devices @ states.T).T > 0
        return np.stack([closed, closed], axis=-1)

    def whole(self, live: Bools) -> Bools:
        """The buses that have supply, on every phase that has it as given."""
        bus, count = self.conductors.bus, len(self.buses)
        return (np.bincount(bus, live, count) > 0) & (np.bincount(bus, self.needed & ~live, count) == 0)

    def supplied(self, state: Bools) -> Bools:
        return self.whole(self.conductors.live(state))

    def short_of_a_phase(self, state: Bools) -> Bools:
        return self.reached(self.conducting(state)) & ~self.supplied(state)
