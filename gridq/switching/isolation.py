"""Isolating an element: opening the switches round its section."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Grid
from gridq.grid.names import find_element
from gridq.support.arrays import Bools
from gridq.switching.switchgear import Switchgear

OUTAGE_TABLES = ("line", "trafo", "trafo3w", "impedance")


@dataclass(frozen=True, eq=False)
class Isolation:
    faults: tuple[int, ...]  # devices: the flags of the elements that must be dead
    state: Bools  # once it is done
    held: Bools  # the devices that must then stay as they are
    zone: Bools  # the buses that no switch parts from a fault
    points: tuple[int, ...] = ()  # the devices at its edge, whether they are opened or were open already
    opened: tuple[int, ...] = ()  # the devices that an operator opens
    assumed: tuple[int, ...] = ()  # edges of the switchgear: the breakers that are opened too, but not in the file
    also_out: tuple[int, ...] = ()  # the flags that stand for those, where they are no faults
    buses: tuple[int, ...] = ()  # those that must be dead as the faults must
    # An order may begin before the isolation is done: from the intact grid, or after a first stage.
    onset: Bools | None = None  # the state in which the whole order begins
    begun_from: Bools | None = None  # the state from which the rest is to be found

    @classmethod
    def of_nothing(cls, grid: Grid) -> Isolation:
        return cls((), grid.devices.closed, np.zeros(len(grid.devices), bool), np.zeros(len(grid.buses), bool))

    @property
    def out(self) -> tuple[int, ...]:
        return *self.faults, *self.also_out

    @property
    def implied(self) -> Bools:
        """By device: out of service in `state`, though no action opens it."""
        return np.isin(np.arange(len(self.state)), [each for each in self.out if each not in self.opened])

    def labels(self, grid: Grid) -> tuple[str, ...]:
        return *map(grid.devices.label, self.faults), *map(grid.buses.label, self.buses)

    @property
    def section(self) -> tuple[int, ...]:
        """The same for all faults that the same switches isolate."""
        return *np.flatnonzero(self.held).tolist(), -1, *sorted(self.opened)


def isolate_named(gear: Switchgear, names: Sequence[str], flag: str, locked: Bools) -> Isolation:
    """For the elements that a user names. A locked device in the way is an error."""
    grid, faults, buses = gear.grid, list[int](), list[int]()
    for text in names:
        context = f"{grid.origin}: {flag} {text!r}"
        if flag != "outage" and _names_a_bus(grid, text):
            buses.append(find_element(grid.buses, text, ("bus",), context))
            if buses[-1] in grid.sources.bus:
                raise InputError(f"{context}: a source stands on it, and no switch parts the two")
        else:
            faults.append(find_element(grid.devices, text, OUTAGE_TABLES, context))
    return isolate(gear, list(dict.fromkeys(faults)), locked, refuse_locked=True, buses=list(dict.fromkeys(buses)))


def _names_a_bus(grid: Grid, text: str) -> bool:
    name = text.strip()
    return name.lower().replace(" ", "").startswith("bus:") or (
        name in grid.buses.name and name not in grid.devices.name
    )


def isolate(
    gear: Switchgear,
    faults: Sequence[int],
    locked: Bools,
    refuse_locked: bool = False,
    state: Bools | None = None,
    buses: Sequence[int] = (),
) -> Isolation:
    """Spread out from the faults, and open the first device met in each direction; by default from the file's state.

    A locked device is an error with `refuse_locked`; otherwise the fault spreads past it, short of a source.
    """
    grid, devices = gear.grid, gear.grid.devices
    state = (devices.closed if state is None else state).copy()
    joined, inside = gear.joined(state), np.zeros(gear.nodes, bool)

    def free(device: int) -> bool:
        if locked[device] and refuse_locked:
            outage = f"the outage of {devices.labels(list(faults)) or grid.buses.labels(list(buses))}"
            raise InputError(f"{grid.origin}: {devices.mention(device)} is locked, but {outage} must open it")
        return not locked[device]

    for fault in faults:
        if devices.closed[fault]:
            free(fault)
    border: dict[int, int] = {}  # by edge: the device that opens it
    apart: list[int] = []  # edges that are open already
    waiting = deque(gear.node_of(np.unique(grid.cuts_of(list(faults))[:, 1])).tolist() + [1 + bus for bus in buses])
    while waiting:
        if inside[node := waiting.popleft()]:
            continue
        inside[node] = True
        for edge in gear.edges_at(node):
            if not joined[edge] or inside[beyond := gear.ends[edge].sum() - node]:
                apart += [edge] * (not joined[edge])
                continue
            openers = gear.openers(edge) if gear.stops(edge, node) else []
            if chosen := [each for each in openers if free(each)] or openers * bool(gear.at_source[edge]):
                border[edge] = chosen[0]
            else:
                waiting.append(beyond)

    border = {edge: device for edge, device in border.items() if not inside[gear.ends[edge]].all()}
    assumed = [edge for edge in border if gear.assumed[edge]]
    opened = grid.with_banks(list(dict.fromkeys(each for edge, each in border.items() if edge not in assumed)))
    opened.sort(key=lambda device: bool(devices.off_load_only[device]))
    out = grid.with_banks(list(dict.fromkeys([*faults, *(border[edge] for edge in assumed)])))
    state[[*opened, *out]] = False
    touched = inside[gear.node_of(np.arange(len(grid.branches)))] | inside[1 + grid.branches.ends].any(axis=1)
    held = np.zeros(len(devices), bool)
    held[devices.cuts[touched[devices.cuts[:, 1]], 0]] = True
    also_out = tuple(each for each in out if each not in (*faults, *opened))
    points = [*opened, *(each for edge in apart for each in gear.openers(edge) if not devices.closed[each])]
    zone, points = inside[1 : 1 + len(grid.buses)], list(dict.fromkeys(points))
    return Isolation(
        tuple(faults), state, held, zone, tuple(points), tuple(opened), tuple(assumed), also_out, tuple(buses)
    )


def remotely(gear: Switchgear, isolation: Isolation, locked: Bools) -> Isolation:
    """The same faults, isolated without a crew: by remote switches, and by breakers that are assumed or have tripped.

    A tripped one that is not remote stays open.
    """
    devices, tripped = gear.grid.devices, gear.tripping_devices(isolation.faults)
    usable = devices.remote.copy()
    usable[[*tripped, *(each for edge in np.flatnonzero(gear.assumed).tolist() for each in gear.openers(edge))]] = True
    found = isolate(gear, isolation.faults, locked | ~usable)
    manual = [
        each for each in tripped if devices.clears_faults[each] and found.state[each] and not devices.remote[each]
    ]
    stays_open = np.isin(np.arange(len(devices)), manual)
    return replace(
        found, state=found.state & ~stays_open, held=found.held | stays_open, opened=(*manual, *found.opened)
    )


def tripped_by(gear: Switchgear, isolation: Isolation) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What cleared the faults, and which of that is closed again once they are isolated."""
    edges, joined = gear.tripping(gear.grid.cuts_of(list(isolation.faults))[:, 1]), gear.joined(isolation.state)
    tripped, reclose = (
        tuple(dict.fromkeys(map(gear.label, each))) for each in (edges, filter(joined.__getitem__, edges))
    )
    return tripped, reclose


def held_out(gear: Switchgear) -> Isolation:
    """What earlier plans have isolated. The open devices round it stay open."""
    devices = gear.grid.devices
    out = np.flatnonzero(devices.held_out & ~devices.is_switch).tolist()
    found = isolate(
        gear, out, np.zeros(len(devices), bool), state=devices.closed | np.isin(np.arange(len(devices)), out)
    )
    return replace(found, state=devices.closed, held=(found.held | devices.held_out) & ~devices.closed, opened=())
