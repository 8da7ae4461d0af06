"""A three-phase feeder's plan, as OpenDSS commands or in its balanced net."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandapower as pp

from gridq.errors import InputError
from gridq.formats.opendss.balanced import add_lines, unsafe_ties
from gridq.formats.opendss.script import HELD_OUT_MARK
from gridq.formats.opendss.switchgear import BranchRows, hold_out
from gridq.grid.feeder import Feeder
from gridq.powerflow.phase_flows import PhaseFlows
from gridq.powerflow.protocol import Flows
from gridq.support.arrays import Bools
from gridq.support.writing import DSS_PLAN


def commands(
    grid: Feeder,
    final: Bools,
    flows: Flows,
    steps: Iterable[tuple[str, int, bool]],
    isolated: Iterable[int],
    planned: bool,
) -> str:
    """Each step is a table, an index and whether it closes. What an outage takes out without one comes first, or
    last if it is `planned`.

    The devices that the plan has `isolated` get a mark, by which gridq holds them out in later studies.
    """
    devices = grid.devices
    position = {
        key: place for place, key in enumerate(zip(devices.table.tolist(), devices.index.tolist(), strict=True))
    }
    moves = [(position[table, index], closes) for table, index, closes in steps]
    lost = np.setdiff1d(np.flatnonzero(final != devices.closed), [device for device, _ in moves]).astype(int)
    lines = [f"{DSS_PLAN} Run it after the feeder's own master file and a Solve, and then solve again."]
    out = [f"! Out of service\n{devices.opening[device]}" for device in lost]
    lines += out * (not planned)
    for step, (device, closes) in enumerate(moves, 1):
        lines.append(f"! Step {step}\n{(devices.closing if closes else devices.opening)[device]}")
    lines += out * planned
    lines += [f'{HELD_OUT_MARK} "{devices.element[each]}"' for each in isolated if not final[each]]
    if isinstance(flows, PhaseFlows) and flows.remedy[0]:
        lines += ["! Not switching: OpenDSS converges only with these", flows.remedy[0].rstrip()]
    return "\n".join([*lines, ""])


def carry_out(grid: Feeder, final: Bools, net: pp.pandapowerNet, isolated: Iterable[int]) -> None:
    """In place. Elements are found by name, and a tie that the conversion left out is added."""
    branches, conducting = grid.branches, grid.conducting(final)
    left_out, same_buses = unsafe_ties(grid), net.bus.name.reindex(grid.buses.index).tolist() == list(grid.buses.name)
    found = BranchRows(grid, net)
    for branch in np.flatnonzero(conducting != grid.conducting(grid.devices.closed)).tolist():
        closed = bool(conducting[branch])
        if own := found.of(branch):
            table, rows = next(iter(own.items()))
            net[table].loc[rows, "closed" if table == "switch" else "in_service"] = closed
        elif left_out[branch] and same_buses:
            add_lines(net, grid, np.array([branch]), np.array([closed]))
        else:
            raise InputError(f"the plan operates {branches.describe(branch)}, which this net does not have")
    hold_out(net, grid, (grid.devices.held_out | np.isin(np.arange(len(final)), list(isolated))) & ~final)
