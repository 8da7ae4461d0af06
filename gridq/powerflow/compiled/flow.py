"""The quick engine: chord steps, then lightsim2grid for what they leave, and the exact engine for what they lack."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridq.grid.model import Grid
from gridq.grid.setpoints import busbars
from gridq.powerflow.compiled import lightsim
from gridq.powerflow.compiled.equations import Answers, blank, pose, read_off
from gridq.powerflow.compiled.nodal_model import NodalModel, nodal_model, part_of
from gridq.powerflow.compiled.pattern import Pattern, pattern_of
from gridq.powerflow.compiled.rounds import solve_rows
from gridq.powerflow.protocol import Flows, Patch, PowerFlow, Status
from gridq.support.arrays import Bools, Complexes, Ints
from gridq.support.graphs import edges_at, flood

_PARTS_FROM_BUSES = 1_000  # below this, cutting out a part takes longer than solving the whole


class CompiledFlow(PowerFlow):
    name = "gridq"
    on_arrays = True

    def __init__(self, grid: Grid, exact: PowerFlow) -> None:
        self._grid, self._exact = grid, exact
        self.batch_rows = max(16, min(2048, 250_000 // len(grid.buses)))
        self._start_pu = exact.solve(grid.devices.closed[None]).voltage_pu[0]
        self._model = model = nodal_model(grid, self._start_pu)
        self._level = model._replace(start_pu=np.full_like(model.start_pu, np.nan))
        self._pattern = pattern_of(len(model.bus), model.edges.ends)
        self._edge_of = np.argsort(model.edges.branch)  # by branch, in a grid without wards
        self._is_source = np.isin(np.arange(len(model.bus)), model.sources.node)
        self._has_machines = bool(len(grid.generators)) or grid.shares_slack
        # A lost load changes how the rest of its busbar follows the voltage, and the arrays know only their mean.
        varying = model.load_shares.any()
        self._beyond = np.append((grid.assets.table == "load") & varying, False)
        self._is_bus = np.append(grid.assets.table == "bus", False)
        self._has_parts = not (self._has_machines or (varying and model.edges.is_coupler.any()))

    @staticmethod
    def serves(grid: Grid) -> bool:
        """What pandapower's machines share of a slack at their reactive limits depends on its own steps."""
        return not grid.approximate and not (grid.shares_slack and grid.holds_q_limits)

    @cached_property
    def _fused(self) -> tuple[NodalModel, Pattern, Ints, Ints] | None:
        """For outages that leave each busbar as given: a model with one node for it, however many couplers it has.

        With the bus that gets each bus's voltage there, and the couplers whose current is then unknown.
        """
        grid, closed = self._grid, self._grid.devices.closed
        if not len(couplers := np.flatnonzero(grid.conducting(closed) & (grid.branches.z_pu == 0))):
            return None
        busbar = busbars(grid, closed)
        model = nodal_model(grid, self._start_pu, busbar)
        named = model.bus[model.bus >= 0]
        return model, pattern_of(len(model.bus), model.edges.ends), named[np.argsort(busbar[named])][busbar], couplers

    def solve(self, states: Bools, loads_mva: Complexes | None = None, lost: Ints | None = None) -> Flows:
        grid, flows = self._grid, Flows.unsolved(self._grid, len(states))
        sets = np.full((len(states), 1), -1) if lost is None else np.array(lost, np.int64, order="C")
        connected = np.ascontiguousarray(grid.connected(states[:1] if (states == states[:1]).all() else states))
        demand_mva = np.array(grid.injections.demand_mva[None] if loads_mva is None else loads_mva, complex, order="C")
        answers, status, rows = _answers(flows), flows.status, np.flatnonzero(~self._beyond[sets].any(axis=1))
        status[:] = Status.FAILED
        if lost is not None and self._fused:
            model, pattern, bus, couplers = self._fused
            keeps = (states == grid.devices.closed).all(axis=1) & ~self._is_bus[sets].any(axis=1)
            own, rows = rows[keeps[rows]], rows[~keeps[rows]]
            status[own] = solve_rows(model, pattern, connected, demand_mva, sets, own, answers)
            flows.voltage_pu[own], flows.current_pu[np.ix_(own, couplers)] = flows.voltage_pu[np.ix_(own, bus)], np.nan
        # Outages and machines start from the grid as given. A switched feeder starts level, so that no short tie has
        # a voltage across it; a second opinion on it would cost many flows and find nothing more.
        is_hard = self._has_machines or lost is not None
        for model in (self._model,) if is_hard else (self._level, self._model):
            status[rows] = solve_rows(model, self._pattern, connected, demand_mva, sets, rows, answers)
            if not len(rows := np.flatnonzero(status == Status.DIVERGED)):
                break
        for row in rows.tolist() if is_hard else ():
            given = connected[row % len(connected)], demand_mva[row % len(demand_mva)], sets[row]
            status[row] = self._pivoting(*given, answers, row) if lightsim.INSTALLED else Status.FAILED
        for row in np.flatnonzero(status).tolist():
            if status[row] == Status.FAILED:
                loads = None if loads_mva is None else loads_mva[row][None]
                flows.put(row, self._exact.solve(states[row][None], loads, sets[row][None]))
            elif self._has_machines:  # a pass before their limits were held may have left its figures
                flows.put(row, Flows.unsolved(grid, 1))
        return flows

    def with_connections(self, buses: Ints) -> PowerFlow:
        return CompiledFlow(self._grid.with_connections(buses), self._exact.with_connections(buses))

    def _pivoting(self, connected: Bools, demand_mva: Complexes, lost: Ints, answers: Answers, row: int) -> Status:
        model, posed = self._model, blank(self._model)
        pose(model, connected, demand_mva, lost, posed)
        solved = lightsim.newton(model, posed, afresh=True)
        while solved and not read_off(model, posed, answers, row):
            solved = lightsim.newton(model, posed, afresh=False)
        if solved:  # like pandapower, it does not know these
            answers.current_pu[row, model.edges.branch[model.edges.is_coupler & (posed.share > 0)]] = np.nan
        return Status.SOLVED if solved else Status.DIVERGED

    def after(self, before: Flows, state: Bools, connected: Bools, changed: Ints) -> tuple[Flows, Patch]:
        """Feeders that meet only at a stiff source do not feel each other, so only the changed ones are solved."""
        if len(self._grid.buses) < _PARTS_FROM_BUSES or not self._has_parts or not before.converged[0]:
            return super().after(before, state, connected, changed)
        model, edges, switched = self._level, self._model.edges, self._edge_of[changed]
        conducting, at_node = (connected[:, 0] & connected[:, 1])[edges.branch], (edges.first_at, edges.edges_at)
        inner = flood(edges.ends, *at_node, conducting, self._is_source, edges.ends[switched].ravel())
        if len(model.bus) - len(inner) < _PARTS_FROM_BUSES // 2:
            return super().after(before, state, connected, changed)
        near = edges_at(*at_node, inner)
        fed = (np.isin(edges.ends[near], inner) & connected[edges.branch[near]]).any(axis=1)
        part, injections = part_of(model, inner, np.union1d(switched, near[fed]))
        flows, branches = before, np.sort(part.edges.branch)
        elsewhere_kw = flows.loss_kw[0] - 1e3 * flows.power_mva[0, branches].sum().real
        flows.power_mva[0, branches] = flows.current_pu[0, branches] = 0
        given = np.ascontiguousarray(connected[None]), self._grid.injections.demand_mva[None, injections]
        pattern = pattern_of(len(part.bus), part.edges.ends)
        if solve_rows(part, pattern, *given, np.full((1, 1), -1), np.arange(1), _answers(flows))[0] != Status.SOLVED:
            return super().after(before, state, connected, changed)
        flows.loss_kw[0] += elsewhere_kw
        return flows, Patch(np.sort(model.bus[inner]), branches)


def _answers(flows: Flows) -> Answers:
    return Answers(flows.loss_kw, flows.voltage_pu, flows.power_mva, flows.current_pu, flows.generator_mvar)
