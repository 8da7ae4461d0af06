"""Which devices a plan may operate, and how opening or closing a branch maps onto them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from gridq.grid.model import Grid
from gridq.grid.names import find_element
from gridq.support.arrays import Bools, Ints, ReadOnlyArrays
from gridq.support.graphs import components
from gridq.switching.phase import out_of_phase


@dataclass(frozen=True, eq=False)
class Switching(ReadOnlyArrays):
    grid: Grid
    base: Bools  # the state that actions are counted from
    operable: Bools  # by device

    @property
    def branch_of(self) -> Ints:
        """Operable devices have only one."""
        return self.grid.branch_of

    @cached_property
    def conducting(self) -> Bools:
        return self.grid.conducting(self.base)

    @cached_property
    def switchable(self) -> Bools:
        """The branches that a plan can have either way."""
        can_close = self.grid.conducting(self.base | self.operable)
        return can_close & ~self.grid.conducting(self.base & ~self.operable)

    @property
    def one_way(self) -> Bools:
        return self.grid.one_way

    @property
    def lacks_a_phase(self) -> Bools:
        """The branches that can feed neither end alone."""
        return ~self.grid.feeds[:, 1]

    @cached_property
    def reachable(self) -> Bools:
        """The buses that some state supplies."""
        fed = self.grid.fed(self.conducting | self.switchable, self.conducting & ~self.switchable)
        return fed | self.grid.supplied(self.base)

    def keeps_phases(self, state: Bools) -> bool:
        """Whether it leaves no further bus joined to a source without all of its phases."""
        return not (self.grid.short_of_a_phase(state) & ~self._short).any()

    @cached_property
    def _short(self) -> Bools:
        return self.grid.short_of_a_phase(self.base)

    @cached_property
    def _devices_on(self) -> dict[int, list[int]]:
        devices = defaultdict(list)
        for device in np.flatnonzero(self.operable):
            devices[int(self.branch_of[device])].append(int(device))
        return devices

    @cached_property
    def _openers(self) -> Bools:
        """The devices that open their branch: all of a bank, and of several in series one that can break load."""
        devices = np.flatnonzero(self.operable)
        devices = devices[np.argsort(self.grid.devices.off_load_only[devices], kind="stable")]
        if not self.grid.has_banks:
            devices = devices[np.unique(self.branch_of[devices], return_index=True)[1]]
        return np.isin(np.arange(len(self.base)), devices)

    @cached_property
    def opening_actions(self) -> Ints:
        """By branch; 0 for one that is open already, or cannot be opened."""
        count = np.bincount(self.branch_of[self._openers], minlength=len(self.conducting))
        return count * (self.conducting & self.switchable)

    @cached_property
    def closing_actions(self) -> Ints:
        """How many more actions a plan has with each branch closed than with it open."""
        to_close = np.bincount(self.branch_of[self.operable & ~self.base], minlength=len(self.conducting))
        return np.where(self.conducting, -self.opening_actions, to_close) * self.switchable

    def state(self, conducting: Bools) -> Bools:
        """The state with these switchable branches closed and the others open, in the fewest actions."""
        changed = self.switchable & (conducting != self.conducting)
        state = self.base | (self.operable & (changed & conducting)[self.branch_of])
        return state & ~(self._openers & (changed & ~conducting)[self.branch_of])

    def exchanged(self, state: Bools, tie: int, branch: int, every_end: bool = False) -> list[Bools]:
        """The move to a neighbouring tree: the tie is closed, and a branch of its loop opened, as by `openings`."""
        state = state.copy()
        state[self._devices_on[tie]] = True
        return self.openings(state, branch, every_end)

    def openings(self, state: Bools, branch: int, every_end: bool = False) -> list[Bools]:
        """This state with the branch open, at every end or in each way that differs electrically; cheapest first."""
        if self.grid.has_banks:
            return [state & ~(self.operable & (self.branch_of == branch))]
        devices, charged = self._devices_on[branch], self.grid.branches.shunt_pu[branch].any()
        base = self.base[devices]
        ways = [] if self.conducting[branch] else [base]
        # A line that is open at both ends, or out of service, is not energised merely for its charging.
        if (~base).sum() <= 1 and base[~self.grid.devices.is_switch[devices]].all():
            fit = ~self.grid.devices.off_load_only[devices] | self._openers[devices]
            ways += [way for way in ~np.eye(len(devices), dtype=bool)[fit] if (way != base).any()]
        states = np.repeat(state[None], len(ways), axis=0)
        states[:, devices] = ways
        return list(states if charged or every_end else states[:1])

    def actions(self, states: Bools) -> Ints:
        return (states != self.base).sum(axis=-1)

    def stations(self, states: Bools) -> Ints:
        """For each, how many a crew must visit on the way from the grid as given."""
        devices = self.grid.devices
        manual = (states != devices.closed) & ~devices.remote & (devices.is_switch | self.operable)
        return np.array([len(set(self.grid.station_of[row].tolist())) for row in manual])


def resolve_mode(grid: Grid, mode: str) -> str:
    if mode != "auto":
        return mode
    devices, table = grid.devices, grid.branches.table
    if (grid.has_switch & (table == "line")).any():
        return "switches"
    # A few couplers do not make a grid of bus-bus switches, if half of its open points are lines out of service.
    couplers, lines = devices.is_switch & (table[grid.branch_of] == "switch"), devices.table == "line"
    ties = lines & ~devices.closed & ~devices.held_out & ~devices.tie
    is_by_lines = ties.sum() >= max(1, (couplers & ~devices.closed).sum()) and 2 * couplers.sum() <= lines.sum()
    return "switches" if couplers.any() and not is_by_lines else "all"


def operable_devices(grid: Grid, mode: str) -> Bools:
    return grid.operable(every_line=resolve_mode(grid, mode) == "all")


def locked_devices(grid: Grid, elements: tuple[str, ...]) -> Bools:
    """Locking a switch holds that switch; locking a line or a transformer holds every device on it."""
    locked = np.zeros(len(grid.devices), bool)
    device, branch, _ = grid.devices.cuts.T
    for text in elements:
        found = find_element(
            grid.devices, text, ("line", "switch", "trafo", "trafo3w"), f"{grid.origin}: lock {text!r}"
        )
        locked[found] = True
        if not grid.devices.is_switch[found]:
            locked[device[np.isin(branch, branch[device == found])]] = True
    return locked


def parallel_couplers(grid: Grid, state: Bools) -> Bools:
    """The closed couplers, as branches, that must stay so: those that put sources or transformers in parallel.

    Couplers that form a ring among themselves are one busbar, and stay too.
    """
    branches = grid.branches
    conducting = grid.conducting(state)
    couplers = np.flatnonzero(conducting & (branches.table == "switch"))
    held = np.zeros(len(branches), bool)
    if not len(couplers):
        return held
    graph = nx.MultiGraph([(*branches.ends[coupler], coupler, {}) for coupler in couplers])
    busbar = components(len(grid.buses), branches.ends[couplers])
    level = np.where(np.isin(busbar, busbar[grid.sources.bus]), -1, busbar)

    banks = defaultdict(list)
    star_hv = {star: hv for hv, star in branches.ends[conducting] if grid.buses.table[star] == "trafo3w"}
    for high, low in branches.ends[conducting & np.isin(branches.table, ("trafo", "trafo3w"))]:
        if low not in star_hv:
            terminals = star_hv.get(high, high), low
            banks[frozenset(level[list(terminals)])].append(terminals)
    groups = [grid.sources.bus]
    for bank in (bank for bank in banks.values() if len(bank) > 1):
        beside = grid.sources.bus[np.isin(busbar[grid.sources.bus], busbar[np.ravel(bank)])]
        groups.append(np.concatenate([np.ravel(bank), beside]))
    for group in groups:
        first_on: dict[int, int] = {}
        for bus in group:
            if (first := first_on.setdefault(busbar[bus], bus)) != bus:
                for a, b in nx.utils.pairwise(nx.shortest_path(graph, first, bus)):
                    held[list(graph[a][b])] = True
    bridges = {frozenset(bridge) for bridge in nx.bridges(graph)}
    held[couplers] |= np.array([frozenset(ends) not in bridges for ends in branches.ends[couplers]])
    return held


def make_switching(grid: Grid, base: Bools, allowed: Bools, buses: Bools) -> Switching:
    """The `allowed` devices, less those outside `buses`, or that would end parallel operation or close out of phase."""
    held = parallel_couplers(grid, base) | out_of_phase(grid, base) | ~buses[grid.branches.ends].all(axis=1)
    device, branch, _ = grid.devices.cuts.T
    held |= grid.held | ~grid.feeds[:, 1]
    if grid.has_banks:
        held |= np.bincount(branch, ~allowed[device], len(held)) > 0
    operable = allowed.copy()
    operable[device[held[branch]]] = False
    return Switching(grid, base, operable)
