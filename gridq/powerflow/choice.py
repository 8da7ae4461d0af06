"""Which engine solves the many flows of a study, and how many of them a search can afford."""

import logging

import numpy as np

from gridq.grid.feeder import Feeder
from gridq.grid.model import Grid
from gridq.powerflow.compiled.flow import CompiledFlow
from gridq.powerflow.opendss_flow import FreshFlow
from gridq.powerflow.protocol import PowerFlow

log = logging.getLogger(__name__)


def quick_flow(grid: Grid, exact: PowerFlow) -> PowerFlow:
    """The quickest engine that agrees with the exact one, which may be that one itself."""
    if isinstance(exact, FreshFlow):
        return warm if _agree(grid, exact, warm := exact.warmed()) else exact
    if CompiledFlow.serves(grid) and _agree(grid, exact, compiled := CompiledFlow(grid, exact)):
        return compiled
    log.info("only pandapower models all of this grid, so it runs every power flow")
    return exact


def _agree(grid: Grid, exact: PowerFlow, other: PowerFlow) -> bool:
    """On the grid as given, if that has a solution."""
    expected, found = (each.solve(grid.devices.closed[None]) for each in (exact, other))
    same_voltages = np.allclose(np.abs(found.voltage_pu), np.abs(expected.voltage_pu), 0, 1e-5, equal_nan=True)
    same_loss = np.isclose(found.loss_kw[0], expected.loss_kw[0], 1e-4, 1e-4)
    return bool(not expected.converged[0] or (same_voltages and same_loss))


def affordable_flows(grid: Grid, flow: PowerFlow) -> int:
    """The unit of a search's effort. It follows from the model's size, so tuning an engine moves no plan."""
    if isinstance(grid, Feeder):
        return min(max(60_000 // len(grid.conductors.bus), 2), 1_000)
    return max(1, 200_000 // (len(grid.buses) + 50)) if flow.on_arrays else 16
