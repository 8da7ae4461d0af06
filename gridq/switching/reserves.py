"""What is idle as given and can carry lost load: standby transformers, and spare routes over buses without supply."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridq.grid.caveats import Caveat
from gridq.grid.model import TRANSFORMERS, Grid
from gridq.support.arrays import Bools
from gridq.support.graphs import components


class Reserves(NamedTuple):
    breakers: Bools  # by device: the open switches of transformers, which only a restoration operates
    buses: Bools  # without supply as given, with nothing connected, and no dead end
    devices: Bools  # the breakers, and the open devices that lead to those buses


@lru_cache(maxsize=1)
def reserves_of(grid: Grid) -> Reserves:
    devices, ends = grid.devices, grid.branches.ends
    idle = ~devices.closed & ~devices.barred & (not grid.has_banks)
    breakers = idle & devices.is_switch & np.isin(grid.branches.table[grid.branch_of], TRANSFORMERS)
    conducting = grid.conducting(devices.closed)
    island = components(len(grid.buses), ends[conducting])
    in_use = np.concatenate([grid.sources.bus, grid.generators.bus, grid.injections.bus[grid.injections.in_service]])
    spare = ~np.isin(np.arange(len(island)), island[in_use])
    ties = island[ends[grid.conducting(devices.closed | idle) & ~conducting]]
    while (dead_ends := spare & (np.bincount(ties.ravel(), minlength=len(spare)) < 2)).any():
        spare &= ~dead_ends
        ties = ties[~dead_ends[ties].any(axis=1)]
    buses = spare[island]
    return Reserves(breakers, buses, breakers | (idle & buses[ends[grid.branch_of]].any(axis=1)))


def standby_caveats(grid: Grid) -> list[Caveat]:
    """For a verdict that limits leave load dark, which a second transformer on the busbar might overturn."""
    branch = np.unique(grid.branch_of[reserves_of(grid).breakers])
    beside = branch[grid.supplied(grid.devices.closed)[grid.branches.ends[branch]].any(axis=1)]
    text = (
        f"Standby {grid.branches.labels(beside)} may take over from a transformer, but is never run in parallel with "
        "one, since that raises fault levels. If they allow it, close its switch in the file: more load may then fit."
    )
    return [Caveat(text, "with standby transformers never in parallel")] if len(beside) else []
