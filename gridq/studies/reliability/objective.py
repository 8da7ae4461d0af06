"""The energy not supplied, as an objective for a reconfiguration."""

from __future__ import annotations

import numpy as np

from gridq.errors import InputError
from gridq.grid.profile import Periods
from gridq.powerflow.protocol import Flows
from gridq.radial.objective import Objective
from gridq.radial.study import Study
from gridq.studies.reconfigure.request import Request
from gridq.studies.reliability.data import read_data
from gridq.studies.reliability.exposure import Exposure
from gridq.studies.reliability.statement import protection_warnings
from gridq.support.arrays import Bools, Floats


class EnergyNotSupplied(Objective):
    """With ratings ignored in transfers: a search for each fault of each state would take far too long."""

    name, unit, digits = "ens", "MWh a year", 9

    def __init__(self, study: Study[Request]) -> None:
        net, grid, request = study.opened.net, study.grid, study.request
        if grid.model != "balanced":
            raise InputError(f"{grid.origin}: --objective ens does not follow single phases; add --model balanced")
        gear, data = study.gear, read_data(net, grid, request.assumptions)
        self._given = Exposure(gear, data, grid.devices.closed)
        self.warnings = (*data.warnings, *gear.warnings, *protection_warnings(self._given))

    def without_flows(self, states: Bools) -> Floats:
        return np.array([self._given.switched(state).ens_mwh for state in states])

    def values(self, states: Bools, flows: Flows, periods: Periods) -> Floats:
        return self.without_flows(states)
