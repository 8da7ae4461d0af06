"""What a state costs in money, over the years that a plan is to stand."""

from __future__ import annotations

import numpy as np

from gridq.grid.profile import Periods
from gridq.powerflow.protocol import Flows
from gridq.radial.objective import Objective
from gridq.radial.study import Study
from gridq.studies.reconfigure.request import Prices, Request
from gridq.studies.reliability.objective import EnergyNotSupplied
from gridq.support.arrays import Bools, Floats

_HOURS_A_YEAR = 8760


def yearly_cost(prices: Prices, mean_loss_kw: Floats | float, ens_mwh: Floats | float) -> Floats:
    loss_mwh = np.asarray(mean_loss_kw) * _HOURS_A_YEAR / 1e3
    return np.asarray(prices.loss_price * loss_mwh + prices.interruption_price * ens_mwh)


class Cost(Objective):
    name, unit, digits = "cost", "", 9

    def __init__(self, study: Study[Request]) -> None:
        self._prices, self._given = study.request.prices, study.grid.devices.closed
        self._ens = EnergyNotSupplied(study) if self._prices.interruption_price else None
        self.warnings = self._ens.warnings if self._ens else ()

    def values(self, states: Bools, flows: Flows, periods: Periods) -> Floats:
        mean_loss_kw = flows.loss_kw.reshape(len(states), -1) @ periods.weight
        yearly = yearly_cost(self._prices, mean_loss_kw, self._ens.without_flows(states) if self._ens else 0.0)
        return np.asarray(self._prices.years * yearly + self._prices.action_price * (states != self._given).sum(axis=1))
