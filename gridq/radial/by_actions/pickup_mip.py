"""The most load that a patch can pick up, less a small price an action, as a MIP.

A *section* is what fixed edges join. Each live one is fed by one switch. Power flows by the branch-flow equations in
every checked period, which are linear once the losses are those of a known state. So the caller checks each answer by
AC power flow, and the limits that it breaks are moved in by the model's error there.
"""

from __future__ import annotations

from operator import mul
from typing import Any

import numpy as np

from gridq.grid.limits import TOLERANCE
from gridq.mip import Model, total
from gridq.radial.by_actions.patch import Patch
from gridq.radial.sweep import flow_in
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline
from gridq.support.graphs import Tree, components

_TREE_NODES = 200  # of one solve
_MOST_SWITCHES, _SWITCHES_A_TIE = 150, 8
_HIGHEST_PU = 1.5  # stands in for no limit
_CLEAR = 1e-5  # of the solver's tolerances


def suits_the_mip(patch: Patch) -> bool:
    """Its bound is weak on long chains of switches, where a solve takes seconds and annealing finds more."""
    return bool(patch.free.sum() <= min(_MOST_SWITCHES, _SWITCHES_A_TIE * (patch.free & ~patch.start).sum()))


class PickupMip:
    def __init__(self, patch: Patch, known: Bools) -> None:
        self._patch, self._model = patch, Model()
        net, model, start = patch.net, self._model, patch.start
        self._section = section = components(len(patch.nodes), net.ends[start & ~patch.switchable])
        load_mw = np.bincount(section, net.load_mw)
        self._worth = np.where(np.isfinite(load_mw), load_mw, 0) / patch.action_mw  # in actions
        self._live = live = [model.binary() if mw < np.inf else 1 for mw in load_mw]
        self._feeds: dict[int, list[Any]] = {}  # by free edge: whether it feeds its end 0, and its end 1
        self._switched: dict[int, Any] = {}
        fed_by: list[list[Any]] = [[] for _ in live]
        for edge in np.flatnonzero(patch.switchable & (section[net.ends[:, 0]] != section[net.ends[:, 1]])).tolist():
            sides = section[net.ends[edge]]
            may = (sides != 0) & [not net.one_way[edge], True]
            self._feeds[edge] = feeds = [model.binary() if each else 0 for each in may]
            on, optional = total(feeds), load_mw[sides] < np.inf
            self._switched[edge] = on if not start[edge] else model.variable(0, 1) if optional.all() else 1 - on
            for side, feeding in zip(sides, feeds, strict=True):
                fed_by[side].append(feeding)
                model.require(on <= live[side])
                if start[edge] and optional.all():  # between two dark sections it may stay closed
                    model.require(self._switched[edge] >= live[side] - on)
        for feeding, lit in zip(fed_by[1:], live[1:], strict=True):
            model.require(total(feeding) == lit)
        actions = total(int(patch.actions[edge]) * each for edge, each in self._switched.items())
        model.require(actions <= patch.allowance)
        self._periods = [self._flow(period, known) for period in np.flatnonzero(net.checked).tolist()]
        self._keep_to_the_free()
        model.minimise(actions - total(map(mul, self._worth.tolist(), live)))

    def _flow(self, period: int, known: Bools) -> tuple[list[Any], dict[int, Any], dict[int, Any]]:
        """One period's squared voltages, and the active and reactive power from each edge's end 0."""
        net, model, section = self._patch.net, self._model, self._section
        low, high = net.vmin_pu**2, np.minimum(net.vmax_pu, _HIGHEST_PU) ** 2
        low[0] = high[0] = 1
        v2 = [model.variable(*band) for band in zip(low.tolist(), high.tolist(), strict=True)]
        edges = [*np.flatnonzero(self._patch.start & ~self._patch.switchable).tolist(), *self._feeds]
        demand, charging = net.demand_mva[period] + net.node_shunt_pu.conj(), net.closing_shunt_pu.conj()
        near = flow_in(net, period, known)
        fed = np.flatnonzero(near.parent > 0)
        for end in (fed, near.parent[fed]):  # with half of each loss at either end, the equations are exact there
            np.add.at(demand, end, net.z_pu[near.feeder[fed]] * near.current_squared[fed] / 2)
        vm_pu = np.where(net.rated_by_power[:, None], 1, np.sqrt(near.v_squared[net.ends]))
        most_mva = (net.max_current_pu * vm_pu).max(axis=1)
        powers = []
        for part in (np.real, np.imag):
            drawn, own = part(demand), np.bincount(section, np.maximum(part(demand), 0))
            every = np.append(drawn, part(charging))
            least, most = every[every < 0].sum(), every[every > 0].sum()
            cap = np.minimum(most_mva, most - least).tolist()
            power = {edge: model.variable(-cap[edge], cap[edge]) for edge in edges}
            inflow: list[list[Any]] = [[] for _ in v2]
            for edge, flow in power.items():
                ends = net.ends[edge].tolist()
                inflow[ends[0]].append(-flow)
                inflow[ends[1]].append(flow)
                if edge in self._feeds:
                    back, forth = self._feeds[edge]
                    floor = np.maximum(own[section[ends]] + least, -cap[edge]).tolist()
                    model.require(flow <= cap[edge] * forth - floor[0] * back)
                    model.require(flow >= floor[1] * forth - cap[edge] * back)
                    for node, shunt in zip(ends, part(charging[edge]).tolist(), strict=True):
                        inflow[node] += [-shunt * (back + forth)] if shunt else []
            for node in range(1, len(v2)):
                model.require(total(inflow[node]) == float(drawn[node]) * self._live[section[node]])
            powers.append(power)
        p, q = powers
        for edge in edges:
            (a, b), z, step = net.ends[edge], net.z_pu[edge], 1 / net.ratio_squared[edge]
            gap = model.weighted((v2[a], v2[b], p[edge], q[edge]), np.array([step, -1, -2 * z.real, -2 * z.imag]))
            if edge in self._feeds:
                is_open = 1 - total(self._feeds[edge])
                model.require(gap <= float(step * high[a] - low[b]) * is_open)
                model.require(gap >= float(step * low[a] - high[b]) * is_open)
            else:
                model.require(gap == 0)
        return v2, p, q

    def solve(self, to_beat: Bools | None, deadline: Deadline) -> tuple[list[Floats], bool]:
        """Solutions that are better than this forest, the best first; and whether the model has none better still."""
        cutoff = np.inf if to_beat is None else self._value(to_beat) - 0.5
        outcome = self._model.solve(deadline, cutoff=cutoff, nodes=_TREE_NODES)
        return [each for each in outcome.solutions if self._model.objective(each) < cutoff], outcome.finished

    def _value(self, forest: Bools) -> float:
        patch = self._patch
        live = np.unique(self._section[Tree(len(patch.nodes), patch.net.ends, forest).reached])
        return float(patch.actions @ (forest != patch.start) - self._worth[live].sum())

    def forest(self, solution: Floats) -> Bools:
        forest = self._patch.start
        for edge, switched in self._switched.items():
            forest[edge] ^= self._model.value(solution, switched) > 0.5
        return forest

    def rule_out(self, solution: Floats) -> None:
        """Move in the limits that it breaks. If there are none, exclude all that has every one of its actions."""
        model, forest, rows = self._model, self.forest(solution), self._model.rows
        for (v2, p, q), under, over, loading in zip(self._periods, *self._patch.excess(forest), strict=True):
            for node in np.flatnonzero(under > TOLERANCE):
                model.require(v2[node] >= model.value(solution, v2[node]) / (1 - under[node]) ** 2 + _CLEAR)
            for node in np.flatnonzero(over > TOLERANCE):
                model.require(v2[node] <= model.value(solution, v2[node]) / (1 + over[node]) ** 2 - _CLEAR)
            for edge in p.keys() & np.flatnonzero(loading > TOLERANCE).tolist():
                power = np.array([model.value(solution, each[edge]) for each in (p, q)])
                if size := power @ power:  # a tangent to the rating's circle
                    model.require(model.weighted((p[edge], q[edge]), power / size) <= 1 / (1 + loading[edge]) - _CLEAR)
        if model.rows == rows:
            edges = np.flatnonzero(forest != self._patch.start).tolist()
            model.require(total(self._switched[edge] for edge in edges) <= len(edges) - 1)
        self._keep_to_the_free()

    def _keep_to_the_free(self) -> None:
        for edge in self._switched.keys() & np.flatnonzero(~self._patch.free).tolist():
            self._model.require(self._switched[edge] <= 0)
