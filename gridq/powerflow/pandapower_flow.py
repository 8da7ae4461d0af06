"""AC power flows by pandapower: the figures that a result states."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged
from pandapower.control import run_control

from gridq.errors import one_line
from gridq.grid.caveats import column
from gridq.grid.model import Grid, Outage
from gridq.grid.pf_options import NUMERICAL, physical_options
from gridq.grid.quiet import quiet_pandapower
from gridq.grid.rows import renumbered
from gridq.grid.setpoints import clash
from gridq.powerflow.pandapower_results import read_results
from gridq.powerflow.protocol import Flows, PowerFlow, Status
from gridq.powerflow.start import unloaded_vm_pu
from gridq.support.arrays import Bools, Complexes, Ints

_LOOSE = {"tolerance_mva": 1e-6}
_COLLAPSED_PU = 0.5
_VARYING = {"load": 1, "sgen": -1, "storage": 1, "gen": -1}  # what a profile can set, and its sign as a demand
_NO_SOLUTION = (pp.LoadflowNotConverged, NetCalculationNotConverged, FloatingPointError)
_LOCK = threading.Lock()  # the warning filters that quiet pandapower are shared by all threads
_NOTHING = np.zeros(0, np.int64)


def state_column(table: str) -> str:
    return "closed" if table == "switch" else "in_service"


class PandapowerFlow(PowerFlow):
    """Each flow starts from its own copy of the file's net, so that none leaves a trace in the next."""

    name = "pandapower"
    batch_rows = 16

    def __init__(self, net: pp.pandapowerNet, grid: Grid, run_controllers: bool = False) -> None:
        self._net, self._grid, self._run_controllers = _solvable(net), grid, run_controllers
        self._as_asked = {key: value for key, value in net.user_pf_options.items() if key in NUMERICAL}
        self._as_asked = {key: value for key, value in self._as_asked.items() if str(value) != "results"}
        self._saved = net.res_bus.reindex(net.bus.index) if len(net.res_bus) else None
        self._solved: dict[bytes, Flows] = {}

    def solve(self, states: Bools, loads_mva: Complexes | None = None, lost: Ints | None = None) -> Flows:
        """The first single flow and the last few are remembered, since results need them more than once."""
        if loads_mva is not None or lost is not None or len(states) > 1:
            return self._solve(states, loads_mva, lost)
        flows = self._solved.get(states.tobytes()) or self._solve(states, None, None)
        solved = [*self._solved.items(), (states.tobytes(), flows)]
        self._solved = dict([solved[0], *solved[-8:]])
        return flows

    def _solve(self, states: Bools, loads_mva: Complexes | None, lost: Ints | None) -> Flows:
        grid, flows = self._grid, Flows.unsolved(self._grid, len(states))
        for row, state in enumerate(states):
            outage = grid.without(state, _NOTHING if lost is None else lost[row])
            try:
                with _LOCK, quiet_pandapower():
                    if net := self._run(outage, None if loads_mva is None else loads_mva[row]):
                        read_results(net, grid, flows, row)
            except Exception as error:  # pandapower raises errors of any kind on states that it did not expect
                reason = "the controllers do not settle" if isinstance(error, ControllerNotConverged) else None
                flows.status[row], flows.loss_kw[row], flows.voltage_pu[row] = Status.FAILED, np.nan, np.nan
                flows.reason[row] = reason or clash(grid, outage.state, outage.stopped) or one_line(error)
            for carried in (flows.power_mva, flows.current_pu):
                carried[row] *= (grid.branches.units / outage.units)[:, None]
        return flows

    def with_connections(self, buses: Ints) -> PowerFlow:
        other, own = copy.copy(self), self._net.storage
        other._grid, other._net = self._grid.with_connections(buses), copy.copy(self._net)
        idle = {"bus": self._net.bus.index[buses], "p_mw": 0.0, "q_mvar": 0.0, "scaling": 1.0, "in_service": True}
        new = pd.DataFrame(idle, other._grid.injections.index[len(self._grid.injections) :])
        other._net.storage = pd.concat([own[list(idle)], new]) if len(own) else new
        return other

    def settled(self) -> pp.pandapowerNet | None:
        """The net as given once its controllers have acted, if they come to rest."""
        try:
            with _LOCK, quiet_pandapower():
                return self._run(self._grid.without(self._grid.devices.closed, _NOTHING), None)
        except Exception:
            return None

    def _run(self, outage: Outage, loads_mva: Complexes | None) -> pp.pandapowerNet | None:
        """The solved net. The error of pandapower's default start is raised only if no other finds a solution."""
        given, collapsed, failure = self._net_in(outage, loads_mva), None, None
        # A regulator has a ratio but hardly any impedance. From level voltages, Newton's method may then end at the
        # collapsed solution, or at none.
        level = np.allclose(abs(self._grid.branches.ratio), 1)
        for start in self._starts(outage.state, level):
            try:
                net = _run_once(given, start, self._run_controllers)
            except _NO_SOLUTION:
                continue
            except ControllerNotConverged:
                raise
            except Exception as error:
                failure = failure if start else error
                continue
            if level or net.res_bus.vm_pu.min() > _COLLAPSED_PU:
                return net
            collapsed = collapsed or net
        if failure and collapsed is None:
            raise failure
        return collapsed

    def _starts(self, state: Bools, level: bool) -> Iterator[dict[str, Any]]:
        yield from [self._as_asked] * bool(self._as_asked)
        yield from ({}, _LOOSE, _LOOSE | {"init": "flat"})
        if not level:
            no_load = self._grid.no_load_vm_pu(state)[: len(self._net.bus)]
            yield _LOOSE | {"init_vm_pu": no_load, "init_va_degree": "dc"}
            yield _LOOSE | {"init_vm_pu": unloaded_vm_pu(self._grid, state), "init_va_degree": "dc"}
        if (saved := self._saved) is not None:
            yield _LOOSE | {
                "init_vm_pu": saved.vm_pu.fillna(1).array,
                "init_va_degree": saved.va_degree.fillna(0).array,
            }

    def _net_in(self, outage: Outage, loads_mva: Complexes | None) -> pp.pandapowerNet:
        net, devices, branches, injections = (
            copy.copy(self._net),
            self._grid.devices,
            self._grid.branches,
            self._grid.injections,
        )
        state = _without_dark_branches(self._grid, outage)
        for table in np.unique(devices.table[state != devices.closed]):
            net[table] = net[table].assign(**{state_column(table): state[devices.table == table]})
        for table in np.unique(branches.table[outage.units != branches.units]):
            lost = (branches.units - outage.units)[branches.table == table]
            net[table] = net[table].assign(parallel=net[table].parallel - lost)
        for asset in outage.others:
            table, index = self._grid.assets.table[asset], self._grid.assets.index[asset]
            parts = self._grid.buses if table == "bus" else self._grid.shunts if table == "shunt" else injections
            out = parts.index[parts.table == table][: len(net[table])] == index  # by position: it may be renumbered
            net[table] = net[table].assign(in_service=net[table].in_service.astype(bool) & ~out)
        for table, sign in _VARYING.items():
            if loads_mva is not None and len(rows := net[table]):
                own = sign * loads_mva[injections.table == table]
                if table == "gen":  # a slack's power is no demand, but a distributed slack starts from it
                    net.gen = rows.assign(p_mw=np.where(rows.slack, rows.p_mw * rows.scaling, own.real), scaling=1.0)
                else:
                    net[table] = rows.assign(p_mw=own.real, q_mvar=own.imag, scaling=1.0)
        return net


def _without_dark_branches(grid: Grid, outage: Outage) -> Bools:
    """pandapower takes what lies behind a bus out of service for supplied, and then finds no solution."""
    if grid.buses.in_service.all() and not outage.dead.any():
        return outage.state
    joined = grid.connected(outage.state) | grid.branches.blocked
    fed = (joined & grid.supplied_after(outage)[grid.branches.ends]).any(axis=1)
    state = outage.state.copy()
    state[grid.flags] &= np.isin(np.arange(len(grid.flags)), grid.assets.of_branch[fed])
    return state


def _solvable(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """A copy in which every branch has some reactance, which the DC start divides by."""
    net = renumbered(copy.deepcopy(net))
    net.user_pf_options = physical_options(net)
    pairs = [("line", "r_ohm_per_km", "x_ohm_per_km"), ("xward", "r_ohm", "x_ohm")]
    for table, r, x in (*pairs, ("impedance", "rft_pu", "xft_pu"), ("impedance", "rtf_pu", "xtf_pu")):
        net[table][x] = column(net[table], x).where(lambda given: given != 0, 1e-6 * column(net[table], r))
    vk = column(net.trafo, "vk_percent")
    net.trafo["vk_percent"] = vk.where(vk != column(net.trafo, "vkr_percent"), vk * (1 + 1e-10))
    pp.reset_results(net)
    return net


def _run_once(given: pp.pandapowerNet, start: dict[str, Any], run_controllers: bool) -> pp.pandapowerNet:
    net = copy.deepcopy(given) if run_controllers else copy.copy(given)
    net.gen = net.gen.copy()  # pandapower adds the ends of DC lines to it
    for name in [name for name in net if name.startswith("res_") and len(net.get(name[4:], ()))]:
        net[name] = net[name].copy()
    start = {key: np.array(value) if np.ndim(value) else value for key, value in start.items()}
    if np.size(vm_pu := start.get("init_vm_pu", 1)) > len(net.bus):  # star points can be given only as results
        net.res_bus = pd.DataFrame({"vm_pu": vm_pu[: len(net.bus)], "va_degree": 0.0}, net.bus.index)
        stars = {"vm_internal_pu": vm_pu[len(net.bus) :], "va_internal_degree": 0.0}
        net.res_trafo3w = pd.DataFrame(stars, net.trafo3w.index).reindex(columns=net._empty_res_trafo3w.columns)
        net.res_bus, start["init_vm_pu"] = net.res_bus.reindex(columns=net._empty_res_bus.columns), "results"
    (run_control if run_controllers else pp.runpp)(net, numba=False, lightsim2grid=False, **start)
    return net


def fails(net: pp.pandapowerNet, run_controllers: bool) -> bool:
    """Whether pandapower stumbles over the net as it is, in another way than by finding no solution."""
    try:
        with _LOCK, quiet_pandapower():
            _run_once(_solvable(net), {}, run_controllers and bool(len(net.controller)))
    except Exception as error:
        return not isinstance(error, _NO_SOLUTION)
    return False
