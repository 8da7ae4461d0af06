"""The state that a grid file or a result of gridq gives to the devices of another grid."""

from __future__ import annotations

import numpy as np

from gridq.errors import InputError
from gridq.formats.order import Order, as_result, read_order
from gridq.grid.model import Grid
from gridq.support.arrays import Bools


def state_of_result(result: Order, grid: Grid) -> Bools | None:
    """None if it is no result. One from before results listed their open points gives only what its actions set."""
    if (data := as_result(result)) is None:
        return None
    after = data.get("after")
    if isinstance(after, dict) and isinstance(labels := after.get("open_points"), list):
        if missing := [each for each in labels if not isinstance(each, str) or each not in grid.devices.by_label]:
            raise InputError(f"{grid.origin}: the target has {missing[0]!s:.40} open, which this grid does not have")
        return ~np.isin(np.arange(len(grid.devices)), [grid.devices.by_label[each] for each in labels])
    state = grid.devices.closed.copy()
    for step in read_order(result, grid):
        state[step.device] = step.close
    return state


def state_of_grid(other: Grid, grid: Grid) -> Bools:
    """The two must have the same devices, at the same buses."""
    own, theirs = _places(grid), _places(other)
    for one, two, lacking in ((own, theirs, other), (theirs, own, grid)):
        if missing := [key for key in one if key not in two]:
            raise InputError(f"{lacking.origin}: has no {missing[0]}, so it is not the same grid as the other file")
    if moved := [key for key in own if own[key][1] != theirs[key][1]]:
        raise InputError(f"{other.origin}: {moved[0]} is at other buses than in {grid.origin}")
    return np.asarray(other.devices.closed[[theirs[key][0] for key in own]])


def _places(grid: Grid) -> dict[str, tuple[int, frozenset[object]]]:
    """A feeder's script has no indices of its own, so names count there."""
    devices, buses = grid.devices, grid.buses.name if grid.has_banks else grid.buses.index
    return {
        f"{devices.table[each]}:{(devices.name if grid.has_banks else devices.index)[each]}": (
            each,
            frozenset(buses[grid.branches.ends[grid.branch_of[each]]].tolist()),
        )
        for each in range(len(devices))
    }
