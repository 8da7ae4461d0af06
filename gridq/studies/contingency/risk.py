"""How likely a set is to fail by AC, from its DC flow and an estimate of its voltages. Near 1 is near a limit."""

from __future__ import annotations

import numpy as np

from gridq.grid.model import Grid
from gridq.grid.setpoints import busbars
from gridq.studies.contingency.ac import AcCheck
from gridq.support.arrays import Floats, Ints
from gridq.support.clock import Deadline

_PER_VOLTAGE = 10  # 1% past a voltage limit ranks with 10% past a rating
_SAG = 2  # a bus's neighbours give way too, about as much again
_WORST = 10  # of a set without a solution


class Risk:
    """What a lost element brought to the bus at each of its ends must come through the branches that are left there.

    The sets with an element are also at least as much at risk as that element alone, where AC has tried it.
    """

    def __init__(self, grid: Grid, ac: AcCheck, tried_alone: Ints, deadline: Deadline) -> None:
        branches, generators, assets, base = grid.branches, grid.generators, grid.assets, ac.base
        busbar, vm_pu = busbars(grid, grid.devices.closed), np.abs(base.voltage_pu[0])
        live = np.flatnonzero(grid.conducting(grid.devices.closed) & (branches.z_pu != 0))
        self._y_pu, self._holders = np.zeros(len(busbar), complex), np.zeros(len(busbar))
        np.add.at(self._y_pu, busbar[branches.ends[live]], 1 / branches.z_pu[live, None])
        np.add.at(self._holders, busbar[np.append(grid.sources.bus, generators.of("gen", "dcline").bus)], 1)
        self._margins_pu = np.full((2, len(busbar)), np.inf)
        for margin, each in zip(
            self._margins_pu, (vm_pu - ac.allowed.vmin_pu, ac.allowed.vmax_pu - vm_pu), strict=True
        ):
            np.fmin.at(margin, busbar, each)

        # [asset, end], with a last row for the padding of a set. An end that is not there is at a bus of no account.
        self._bus = np.full((len(assets) + 1, 2), busbar[grid.sources.bus[0]])
        self._brought_mva, self._own_y_pu = np.zeros((2, *self._bus.shape), complex)
        self._holds = np.zeros(self._bus.shape)
        live = live[assets.of_branch[live] >= 0]
        own, units = assets.of_branch[live], branches.units[live, None]
        self._bus[own], self._brought_mva[own] = busbar[branches.ends[live]], -base.power_mva[0, live] / units
        self._own_y_pu[own] = 1 / branches.z_pu[live, None] / units
        gens = np.flatnonzero(generators.table == "gen")
        own = assets.of_generator[gens]
        self._bus[own, 0], self._holds[own, 0] = busbar[generators.bus[gens]], 1
        self._brought_mva[own, 0] = 1j * np.nan_to_num(base.generator_mvar[0, gens])

        self._alone = np.zeros(len(assets) + 1)
        for first in range(0, len(tried_alone), ac.batch_size):
            if deadline.expired():
                break
            found = ac.verdicts((part := tried_alone[first : first + ac.batch_size])[:, None])
            alone = np.maximum(found.severity, 1 + _PER_VOLTAGE * found.voltage_excess)
            self._alone[part] = np.nan_to_num(alone, nan=_WORST)

    def of(self, sets: Ints, dc_severity: Floats) -> Floats:
        bus = self._bus[sets].reshape(len(sets), -1)
        together = bus[:, :, None] == bus[:, None, :]
        brought_mva, lost_y_pu, stopped = (
            (together * each[sets].reshape(len(sets), 1, -1)).sum(axis=2)
            for each in (self._brought_mva, self._own_y_pu, self._holds)
        )
        left_pu = self._y_pu[bus] - lost_y_pu
        free = (self._holders[bus] <= stopped) & (abs(left_pu) > 1e-9 * abs(self._y_pu[bus]))
        shift_pu = _SAG * brought_mva.conj() / np.where(free, left_pu, np.inf)
        drop_pu = shift_pu.real + shift_pu.imag**2 / 2
        past_pu = np.maximum(drop_pu - self._margins_pu[0, bus], -drop_pu - self._margins_pu[1, bus])
        estimates = (
            np.nan_to_num(dc_severity, nan=_WORST),
            1 + _PER_VOLTAGE * np.where(free, past_pu, -1).max(axis=1),
            self._alone[sets].max(axis=1),
        )
        return np.asarray(np.maximum.reduce(estimates) + 1e-3 * np.add.reduce(estimates))  # the rest breaks ties
