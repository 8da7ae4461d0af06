"""The compiled engine: chord steps, then lightsim2grid for what they leave, and the exact engine for what they lack."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridq.grid.model import Grid
from gridq.powerflow.compiled.equations import Answers, blank, pose, read_off
from gridq.powerflow.compiled.lightsim import newton
from gridq.powerflow.compiled.nodal_model import NodalModel, lay_out
from gridq.powerflow.compiled.pattern import Pattern
from gridq.powerflow.compiled.rounds import solve_rows
from gridq.powerflow.protocol import Flows, PowerFlow, Status
from gridq.support.arrays import Bools, Complexes, Ints

_KEPT_LAYOUTS = 16


class CompiledFlow(PowerFlow):
    name = "gridq"

    def __init__(self, grid: Grid, exact: PowerFlow) -> None:
        self._grid, self._exact = grid, exact
        self.batch_rows = max(16, min(2048, 250_000 // len(grid.buses)))
        self._start_pu = exact.solve(grid.devices.closed[None]).voltage_pu[0]
        self._couplers = np.flatnonzero(grid.branches.z_pu == 0)
        self._layouts: dict[bytes, tuple[NodalModel, Pattern] | None] = {}
        # A lost load changes how the rest of its node follows the voltage, and the arrays know only their mean.
        varying = (grid.buses.current_share != 0) | (grid.buses.impedance_share != 0)
        self._beyond = np.append((grid.assets.table == "load") & varying.any(), False)

    @staticmethod
    def serves(grid: Grid) -> bool:
        """What pandapower's machines share of a slack at their reactive limits depends on its own steps."""
        return not grid.approximate and not (grid.shares_slack and grid.holds_q_limits)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_layouts": {}}

    def solve(self, states: Bools, loads_mva: Complexes | None = None, lost: Ints | None = None) -> Flows:
        grid, flows = self._grid, Flows.unsolved(self._grid, len(states))
        sets = np.full((len(states), 1), -1) if lost is None else np.array(lost, np.int64, order="C")
        connected = np.ascontiguousarray(grid.connected(states[:1] if (states == states[:1]).all() else states))
        demand_mva = np.array(grid.injections.demand_mva[None] if loads_mva is None else loads_mva, complex, order="C")
        answers = Answers(*(getattr(flows, name) for name in Answers._fields))
        flows.status[:] = Status.FAILED
        for fused, rows in self._by_couplers(connected, sets):
            if (layout := self._layout(fused)) is None:
                continue
            flows.status[rows] = solve_rows(*layout, connected, demand_mva, sets, rows, answers)
            for row in rows[flows.status[rows] == Status.DIVERGED]:
                net, posed = layout[0], blank(layout[0])
                pose(net, connected[row % len(connected)], demand_mva[row % len(demand_mva)], sets[row], posed)
                solved = newton(net, posed, afresh=True)
                while solved and not read_off(net, posed, answers, row):
                    solved = newton(net, posed, afresh=False)
                flows.status[row] = Status.SOLVED if solved else Status.DIVERGED
        for row in np.flatnonzero(flows.status == Status.DIVERGED).tolist():
            flows.put(row, Flows.unsolved(grid, 1))
        for row in np.flatnonzero(flows.status == Status.FAILED).tolist():
            loads = None if loads_mva is None else loads_mva[row][None]
            flows.put(row, self._exact.solve(states[row][None], loads, sets[row][None]))
        return flows

    def _by_couplers(self, connected: Bools, sets: Ints) -> list[tuple[Bools, Ints]]:
        """Each pattern of conducting couplers, with its rows."""
        grid, rows = self._grid, np.flatnonzero(~self._beyond[sets].any(axis=1))
        fused = connected[:, self._couplers, 0] & connected[:, self._couplers, 1]
        if len(self._couplers) and (grid.assets.table[sets[sets >= 0]] == "bus").any():
            at_ends = grid.assets.of_bus[grid.branches.ends[self._couplers]]
            fused = fused & ~np.array([np.isin(at_ends, each).any(axis=1) for each in sets])
        if (fused == fused[:1]).all():
            return [(fused[0], rows)] if len(rows) else []
        groups: dict[bytes, list[int]] = {}
        for row in rows.tolist():
            groups.setdefault(fused[row].tobytes(), []).append(row)
        return [(fused[each[0]], np.array(each)) for each in groups.values()]

    def _layout(self, fused: Bools) -> tuple[NodalModel, Pattern] | None:
        kept, key = self._layouts, fused.tobytes()
        layout = kept[key] if key in kept else lay_out(self._grid, self._couplers[fused], self._start_pu)
        # A new dictionary, since other threads may be reading the old one.
        self._layouts = dict(
            [*((other, each) for other, each in kept.items() if other != key), (key, layout)][-_KEPT_LAYOUTS:]
        )
        return layout
