"""Isolating an element: opening the switches round its section."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Grid
from gridq.support.arrays import Bools
from gridq.switching.switchgear import Switchgear

OUTAGE_TABLES = ("line", "trafo", "trafo3w", "impedance")


@dataclass(frozen=True, eq=False)
class Isolation:
    faults: tuple[int, ...]  # devices: the flags of the elements that must be dead
    state: Bools  # once it is done
    held: Bools  # the devices that must then stay as they are
    zone: Bools  # the buses that no switch parts from a fault
    opened: tuple[int, ...] = ()  # the devices that an operator opens
    assumed: tuple[int, ...] = ()  # edges of the switchgear: the breakers that are opened too, but not in the file
    also_out: tuple[int, ...] = ()  # the flags that stand for those, where they are no faults

    @classmethod
    def of_nothing(cls, grid: Grid) -> Isolation:
        return cls((), grid.devices.closed, np.zeros(len(grid.devices), bool), np.zeros(len(grid.buses), bool))

    @property
    def out(self) -> tuple[int, ...]:
        return *self.faults, *self.also_out

    @property
    def section(self) -> tuple[int, ...]:
        """The same for all faults that the same switches isolate."""
        return *np.flatnonzero(self.held).tolist(), -1, *sorted(self.opened)


def isolate(
    gear: Switchgear, faults: Sequence[int], locked: Bools, refuse_locked: bool = False, state: Bools | None = None
) -> Isolation:
    """Spread out from the faults, and open the first device met in each direction; by default from the file's state.

    A locked device is an error with `refuse_locked`; otherwise the fault spreads past it, short of a source.
    """
    grid, devices = gear.grid, gear.grid.devices
    state = (devices.closed if state is None else state).copy()
    joined, inside = gear.joined(state), np.zeros(gear.nodes, bool)

    def free(device: int) -> bool:
        if locked[device] and refuse_locked:
            outage = f"the outage of {devices.labels(list(faults))}"
            raise InputError(f"{grid.origin}: {devices.mention(device)} is locked, but {outage} must open it")
        return not locked[device]

    for fault in faults:
        if devices.closed[fault]:
            free(fault)
    border: dict[int, int] = {}  # by edge: the device that opens it
    waiting = deque(gear.node_of(np.unique(grid.cuts_of(list(faults))[:, 1])).tolist())
    while waiting:
        if inside[node := waiting.popleft()]:
            continue
        inside[node] = True
        for edge in gear.edges_at(node):
            if not joined[edge] or inside[beyond := gear.ends[edge].sum() - node]:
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
    return Isolation(
        tuple(faults), state, held, inside[1 : 1 + len(grid.buses)], tuple(opened), tuple(assumed), also_out
    )


def held_out(gear: Switchgear) -> Isolation:
    """What earlier plans have isolated. The open devices round it stay open."""
    devices = gear.grid.devices
    out, nothing = np.flatnonzero(devices.held_out).tolist(), np.zeros(len(devices), bool)
    found = isolate(gear, out, nothing, state=devices.closed | devices.held_out)
    return replace(found, state=devices.closed, held=found.held & ~devices.closed, opened=())
