"""Isolating a faulted element with the switches that exist."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Ints
from gridq.support.graphs import incidence

OUTAGE_TABLES = ("line", "trafo", "trafo3w", "impedance")


@dataclass(frozen=True, eq=False)
class Isolation:
    faults: tuple[int, ...]  # devices: the flags of the faulted elements
    state: Bools
    opened: tuple[int, ...]  # the devices that an operator opens
    tripped: tuple[int, ...]  # the flags of elements that have no switch, and are assumed to have their own breaker
    held: Bools  # the devices that must then stay as they are
    zone: Bools  # the buses that no switch parts from a fault

    @classmethod
    def of_nothing(cls, grid: Grid) -> Isolation:
        return cls((), grid.devices.closed, (), (), np.zeros(len(grid.devices), bool), np.zeros(len(grid.buses), bool))

    @property
    def section(self) -> tuple[int, ...]:
        """The same for all faults that the same switches isolate."""
        return *np.flatnonzero(self.held).tolist(), -1, *sorted(self.opened)


@lru_cache(maxsize=1)
def _wiring(grid: Grid) -> tuple[dict[tuple[int, int], list[int]], dict[int, int], Ints, Ints]:
    """The switches at each branch end, each branch's flag, and the branches at each bus."""
    switches, flag = defaultdict(list), {}
    for device, branch, end in grid.devices.cuts.tolist():
        if grid.devices.is_switch[device]:
            switches[branch, end].append(device)
        else:
            flag[branch] = device
    return switches, flag, *incidence(len(grid.buses), grid.branches.ends)


def isolate(grid: Grid, faults: list[int], operable: Bools, locked: Bools, refuse_locked: bool) -> Isolation:
    """Spread out from the faults, and open the first device met in each direction.

    A fault stops at a transformer and at a source's bus even without a switch. A locked device is an error with
    `refuse_locked`; otherwise the fault spreads past it.
    """
    devices, branches = grid.devices, grid.branches
    state, connected = devices.closed.copy(), grid.connected(devices.closed)
    switches, flag, first, at_bus = _wiring(grid)
    zone, inside = np.zeros(len(grid.buses), bool), np.zeros(len(branches), bool)
    opened: list[int] = []
    tripped: list[int] = []

    def check_free(device: int) -> bool:
        if locked[device] and refuse_locked:
            outage = f"the outage of {devices.labels(faults)}"
            raise InputError(f"{grid.origin}: {devices.mention(device)} is locked, but {outage} must open it")
        return not locked[device]

    def cut(branch: int, end: int) -> bool:
        """Whether this end is open, or can be opened."""
        own = [flag[branch]] if branch in flag and operable[flag[branch]] else []
        if not connected[branch, end] or any(device in opened for device in (*switches[branch, end], *own)):
            return True
        device = next((device for device in (*switches[branch, end], *own) if check_free(device)), None)
        if device is not None:
            opened.append(device)
        return device is not None

    def trip(branch: int) -> None:
        if branch in flag and flag[branch] not in (*tripped, *faults):
            check_free(flag[branch])
            tripped.append(flag[branch])

    waiting = devices.cuts[np.isin(devices.cuts[:, 0], faults), 1].tolist()
    for fault in faults:
        if devices.closed[fault]:
            check_free(fault)
    while waiting:
        if inside[branch := waiting.pop()]:
            continue
        inside[branch] = True
        for end, bus in enumerate(branches.ends[branch]):
            if zone[bus] or cut(branch, end):
                continue
            if branches.table[branch] in ("trafo", "trafo3w") or bus in grid.sources.bus:
                trip(branch)
                if branch not in flag:  # a locked coupler has no other way to part from the source
                    opened.extend(switches[branch, end])
                continue
            zone[bus] = True
            for other in at_bus[first[bus] : first[bus + 1]].tolist():
                if not inside[other] and not cut(other, int(branches.ends[other, 1] == bus)):
                    waiting.append(other)

    opened = grid.with_banks(opened)
    tripped = [each for each in grid.with_banks([*tripped, *faults]) if each not in (*opened, *faults)]
    state[[*faults, *opened, *tripped]] = False
    held = np.zeros(len(devices), bool)
    held[devices.cuts[(inside | zone[branches.ends].any(axis=1))[devices.cuts[:, 1]], 0]] = True
    return Isolation(tuple(faults), state, tuple(opened), tuple(tripped), held, zone)
