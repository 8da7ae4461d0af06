"""The data of a three-phase fault on an OpenDSS feeder: the script's own impedances, in the positive sequence."""

from __future__ import annotations

import numpy as np

from gridq.grid.fault_data import FaultData, LackingError, voltage_factor
from gridq.grid.feeder import Feeder
from gridq.powerflow.opendss_flow import FreshFlow

_CONVERTER_PU = 1.2  # of its rated current; a script does not give it
_CONVERTER_MODEL = 7  # of a generator


def feeder_fault_data(grid: Feeder, flow: FreshFlow, greatest: bool) -> FaultData:
    """Generation counts only for the greatest current."""
    kv, nodes, (infeed, converter) = grid.buses.vn_kv, grid.conductors, np.zeros((2, len(grid.buses)), complex)
    has_three = np.bincount(nodes.bus, minlength=len(kv)) >= 3
    if not has_three[grid.sources.bus].all():
        raise LackingError("a source has fewer than three phases")
    with flow.compiled() as dss:

        def number(element: str, name: str) -> float:
            dss.Circuit.SetActiveElement(element)
            return float(dss.Properties.Value(name))

        for name, bus in zip(grid.sources.name, grid.sources.bus, strict=True):
            infeed[bus] += kv[bus] ** 2 / complex(number(f"vsource.{name}", "r1"), number(f"vsource.{name}", "x1"))
        for each in np.flatnonzero(grid.injections.is_generator & grid.injections.in_service & greatest):
            element, bus = flow.element(int(each)), grid.injections.bus[each]
            if element.startswith("generator") and number(element, "model") != _CONVERTER_MODEL:
                infeed[bus] += number(element, "kva") / 1e3 / (1j * number(element, "xdpp"))
            elif element.startswith(("generator", "pvsystem", "storage")):
                converter[bus] += _CONVERTER_PU * number(element, "kva") / 1e3
    wires = np.unique(np.column_stack([grid.branch_of[nodes.device], nodes.wires[:, 1]]), axis=0)
    z_pu = np.where(np.bincount(wires[:, 0], minlength=len(grid.branches)) >= 3, grid.branches.z_pu, np.inf)
    c = np.where(has_three, voltage_factor(grid, greatest), np.nan)
    return FaultData(c, z_pu, np.abs(grid.branches.ratio), infeed, converter)
