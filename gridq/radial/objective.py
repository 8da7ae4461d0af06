"""What a plan may minimise ahead of its losses."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from gridq.grid.model import Grid
from gridq.grid.profile import Periods
from gridq.powerflow.protocol import Flows
from gridq.support.arrays import Bools, Floats


class Objective(ABC):
    name: str
    unit: str
    digits: int  # the significant ones; values that agree in these are a tie, which losses break
    warnings: tuple[str, ...] = ()

    def without_flows(self, states: Bools) -> Floats | None:
        """The values, if they need no power flow."""
        return None

    @abstractmethod
    def values(self, states: Bools, flows: Flows, periods: Periods) -> Floats:
        """`flows` has a row for each period of each state."""

    def rounded(self, values: Floats) -> Floats:
        return np.array([float(f"{value:.{self.digits}g}") for value in values.tolist()])


class Loading(Objective):
    name, unit, digits = "loading", "%", 5

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def values(self, states: Bools, flows: Flows, periods: Periods) -> Floats:
        highest = flows.loading_percent(self._grid).max(axis=1, initial=0)
        return highest.reshape(len(states), -1)[:, periods.checked].max(axis=1)
