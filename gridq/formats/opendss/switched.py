"""A three-phase feeder that starts from another state, as if its script ended with a plan's commands."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from gridq.grid.feeder import Feeder
from gridq.powerflow.opendss_flow import Circuit
from gridq.support.arrays import Bools


class Phases(NamedTuple):
    """What a loaded feeder keeps besides its arrays."""

    circuit: Circuit
    balanced: Callable[[], pandapowerNet]  # made only for a study that has no phases


def switched(grid: Feeder, circuit: Circuit, state: Bools, held_out: Bools) -> tuple[Feeder, Circuit]:
    devices = grid.devices
    opens, closes = devices.closed & ~state, state & ~devices.closed
    commands = "\n".join([*devices.closing[closes], *devices.opening[opens], ""])
    as_given = np.select([opens, closes], [devices.opening, circuit.joining], circuit.as_given)
    held_out = (devices.held_out | held_out) & ~state
    devices = replace(
        devices,
        closed=state,
        held_out=held_out,
        marked=devices.marked | closes,  # a tie stays a place to switch
        tie=(devices.tie | (opens & (devices.table == "line") & ~devices.marked)) & ~held_out & ~state,
        closing=np.where(opens, circuit.joining, devices.closing),
    )
    return (
        replace(grid, devices=devices, held=grid.held & grid.conducting(state)),
        replace(circuit, blocks=(*circuit.blocks, commands), as_given=as_given),
    )
