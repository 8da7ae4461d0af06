"""The worst of `violations.excesses`, and `violations.extremes`, compiled, for many flows of a balanced grid."""

from typing import NamedTuple

import numpy as np

from gridq.grid.limits import Limits
from gridq.grid.model import Grid
from gridq.powerflow.protocol import Flows
from gridq.support.arrays import Bools, Complexes, Floats
from gridq.support.compiled import kernel


class Peaks(NamedTuple):
    """By row."""

    voltage_excess: Floats
    loading_excess: Floats
    extremes: Floats  # [row, 3]; NaN where no bus has a voltage


def peaks(grid: Grid, limits: Limits, flows: Flows) -> Peaks:
    branches, band = grid.branches, np.array([np.maximum(limits.vmin_pu, 1e-9), limits.vmax_pu])
    carried = flows.current_pu
    if branches.rated_by_power.any():
        carried = np.where(branches.rated_by_power[:, None], np.abs(flows.power_mva), carried)
    real = grid.buses.own
    found = _peaks(flows.voltage_pu, real, 1 / band**2, carried, 100 / branches.rating_pu, 1 / limits.loading_percent)
    return Peaks(found[:, 0], found[:, 1], found[:, 2:])


@kernel()
def _peaks(
    voltage_pu: Complexes, real: Bools, per_square: Floats, carried: Floats, percent: Floats, per_limit: Floats
) -> Floats:
    found = np.full((len(voltage_pu), 5), np.nan)
    for row in range(len(voltage_pu)):
        under, over, overload, low, high, fullest = 4.0, 0.0, 0.0, np.inf, 0.0, 0.0
        for bus in range(voltage_pu.shape[1]):
            square = voltage_pu[row, bus].real ** 2 + voltage_pu[row, bus].imag ** 2
            if real[bus] and not np.isnan(square):
                under, over = min(under, square * per_square[0, bus]), max(over, square * per_square[1, bus])
                low, high = min(low, square), max(high, square)
        for branch in range(len(percent)):
            for end in range(2):
                loading = carried[row, branch, end] * percent[branch, end]
                if loading > fullest:
                    fullest = loading
                if loading * per_limit[branch] > overload:
                    overload = loading * per_limit[branch]
        found[row, 0], found[row, 1] = max(1 - np.sqrt(under), np.sqrt(over) - 1), overload - 1
        if high:
            found[row, 2], found[row, 3], found[row, 4] = np.sqrt(low), np.sqrt(high), fullest
    return found
