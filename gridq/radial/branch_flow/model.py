"""The branch-flow model of all radial states, as a MIP over chains.

A chain is in exactly one *mode*: it feeds one of its junctions, or is open at one edge in one way. A mode has a binary,
and a *share* of the |V|² at each of the two junctions, which is all of it if the mode is chosen and else 0. Its pieces
enter by their tangents, which hold in every AC solution, so the model's optimum is a lower bound.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from gridq.grid.limits import Limits
from gridq.mip import Model, Outcome, Row, Variable, total
from gridq.powerflow.violations import worst_excess
from gridq.radial.branch_flow.cuts import Cuts, Use
from gridq.radial.branch_flow.pieces import Entry, Layout, Pieces
from gridq.radial.branch_flow.ranges import Ranges
from gridq.radial.branch_flow.tangents import DRAWN_MVAR, DRAWN_MW, HEAD_V2, LOSS_MW
from gridq.radial.mdst.chain_mip import Arc, nearby_trees, require_connection
from gridq.radial.mdst.reduction import Chain
from gridq.radial.problem import Problem
from gridq.support.arrays import Bools, Complexes, Floats
from gridq.support.clock import Deadline

_LOSS_UNITS = 100.0
_WORTH_NARROWING = 0.01  # of the gap


@dataclass(frozen=True)
class _Opening:
    edge: int
    live_end: int | None
    actions: int
    chosen: Variable


class BranchFlowMip:
    def __init__(
        self, problem: Problem, layout: Layout, limits: Limits, ranges: Ranges, around: Bools, typical_kw: float
    ) -> None:
        """The model is at its most exact near the state `around`."""
        self._problem, self._limits, self._ranges, self._around = problem, limits, ranges, around
        self._network = network = problem.network
        judge = problem.judge
        self._layout = layout
        self._demand = network.gather(judge.grid.bus_demand_mva()[0])
        self._unit_kw = typical_kw / _LOSS_UNITS
        self._unit_mva = max(np.abs(self._demand).sum(), np.abs(network.shunt_pu(network.switchable)).sum(), 1e-9) / 10

        self.model = model = Model()
        self._v2_range = np.column_stack([ranges.v2_low, ranges.v2_high]).tolist()
        self._v2 = {node: model.variable(*self._v2_range[node]) for node in layout.junctions}
        self._range_rows: dict[tuple[int, int], list[tuple[Variable, Row]]] = defaultdict(list)  # by node and side
        self._entries: list[list[Entry]] = []
        self._uses: list[Use] = []
        self._arcs: list[Arc] = []
        self._head_v2: dict[int, Variable] = {}  # by piece
        self._openings: list[_Opening] = []
        self._nothing, always = model.variable(0, 0), model.variable(1, 1)
        self.states: list[Bools] = []

        groups = [[self._use(layout.own(node), always, self._v2[node])] for node in layout.junctions]
        for chain in layout.chains:
            groups += self._add_chain(chain)
        pieces = Pieces.of(network, self._demand, self._entries)
        self._seeds = self._points_near(around)
        first = np.array([self._first_point(number) for number in range(len(self._uses))])
        self._cuts = Cuts(model, pieces, ranges, self._uses, first, self._unit_kw / 1e3, self._unit_mva)
        losses = self._join([(group[0], self._cuts.add_group(group)) for group in groups if group])

        # Every edge takes its actions to close, unless it is opened.
        closing = np.maximum(network.closing_actions, 0)
        actions = total(int(each.actions - closing[each.edge]) * each.chosen for each in self._openings)
        actions += int(closing.sum()) + network.boundary_actions
        if judge.max_actions is not None and self._openings:
            model.require(actions <= judge.max_actions)
        model.minimise(total(losses) + judge.action_cost_kw / self._unit_kw * actions)

    def _use(self, entries: list[Entry], chosen: Variable, tail_v2: Variable, *passed_on: Variable) -> int:
        self._entries.append(entries)
        self._uses.append(Use(chosen, tail_v2, *(passed_on or [self._nothing] * 2)))
        return len(self._uses) - 1

    def _share(self, node: int, chosen: Variable) -> Variable:
        share = self.model.variable()
        low, high = self._v2_range[node]
        for side, within in enumerate((share - low * chosen >= 0, share - high * chosen <= 0)):
            self._range_rows[node, side].append((chosen, self.model.require(within)))
        return share

    def _add_chain(self, chain: Chain) -> list[list[int]]:
        """Returns its pieces, in groups that have the same tail and exclude each other."""
        model, network, layout = self.model, self._network, self._layout
        sides = chain, Chain(chain.nodes[::-1], chain.edges[::-1])
        modes: list[Variable] = []
        shares: tuple[list[Variable], list[Variable]] = [], []

        def add_mode() -> Variable:
            modes.append(model.binary())
            for own, side in zip(shares, sides, strict=True):
                own.append(self._share(side.nodes[0], modes[-1]))
            return modes[-1]

        groups: list[list[int]] = [[], []]
        for place, edge in enumerate(chain.edges):
            for live_end, actions in self._ways_to_open(edge).items():
                self._openings.append(_Opening(edge, live_end, actions, chosen := add_mode()))
                for number, closed_edges in enumerate((place, len(chain.edges) - 1 - place)):
                    # An edge that ends twice at one node has its end 0 on the first side.
                    end = int(network.ends[edge, 0] != chain.nodes[place]) ^ number
                    hanging_pu = self._hanging_pu[end][network.branch[edge]] if live_end == end else 0j
                    stub = layout.stub(sides[number], closed_edges, hanging_pu)
                    groups[number].append(self._use(stub, chosen, shares[number][-1]))
        for number, side in enumerate(sides):
            if layout.can_feed(side):
                self._arcs.append(Arc(side.nodes[0], side.nodes[-1], chosen := add_mode()))
                passed_on = model.variable(None), model.variable(None)
                drawn = self._ranges.drawn[side.nodes[-1]] / self._unit_mva
                for flow, (low, high) in zip(passed_on, drawn.tolist(), strict=True):
                    model.require(flow >= low * chosen)
                    model.require(flow <= high * chosen)
                groups.append([self._use(layout.through(side), chosen, shares[number][-1], *passed_on)])
                self._head_v2[groups[-1][0]] = shares[1 - number][-1]
        model.require(total(modes) == 1)
        for own, side in zip(shares, sides, strict=True):
            model.require(total(own) == self._v2[side.nodes[0]])
        return groups

    def _join(self, groups: list[tuple[int, dict[int, object]]]) -> list[object]:
        """Balance each junction, given a piece of each group and the group's quantities. Returns the losses."""
        drawn: dict[int, list[tuple[object, object]]] = defaultdict(list)
        feeding = defaultdict(list)
        for number, quantities in groups:
            entries, use = self._entries[number], self._uses[number]
            drawn[entries[0].node].append((quantities[DRAWN_MW], quantities[DRAWN_MVAR]))
            if number in self._head_v2:
                drawn[entries[-1].node].append((-use.mw, -use.mvar))
                feeding[entries[-1].node].append((use.chosen, self._head_v2[number]))
                self.model.require(self._head_v2[number] == quantities[HEAD_V2])
        for node in self._layout.junctions[1:]:
            for terms in zip(*drawn[node], strict=True):
                self.model.require(total(terms) == 0)
            for terms, whole in zip(zip(*feeding[node], strict=True), (1, self._v2[node]), strict=True):
                self.model.require(total(terms) == whole)
        return [quantities[LOSS_MW] for _, quantities in groups]

    @cached_property
    def _hanging_pu(self) -> list[Complexes]:
        return [self._network.switching.grid.branches.hanging_pu(end) for end in (0, 1)]

    def _open_states(self, state: Bools, edge: int) -> dict[int | None, Bools]:
        """By the end that stays live, if any: this state with the edge open. Includes ways that plans do not use."""
        switching, branch = self._network.switching, self._network.branch[edge]
        devices = np.flatnonzero(switching.operable & (switching.branch_of == branch))
        ways: dict[int | None, Bools] = {}
        settings = sorted(
            product((True, False), repeat=len(devices)), key=lambda way: (switching.base[devices] != way).sum()
        )
        for setting in settings:
            way = state.copy()
            way[devices] = setting
            live = np.flatnonzero(switching.grid.connected(way)[branch])
            if len(live) < 2:
                ways.setdefault(int(live[0]) if len(live) else None, way)
        return ways

    def _ways_to_open(self, edge: int) -> dict[int | None, int]:
        """By the end that stays live, if any: the actions that it takes."""
        network = self._network
        if not (network.switchable[edge] and self._layout.on_loop[edge]):
            return {}
        if not network.closed_shunt_pu[edge].any():
            return {None: max(-int(network.closing_actions[edge]), 0)}
        ways = self._open_states(network.switching.base, edge)
        return {live_end: int(network.switching.actions(state)) for live_end, state in ways.items()}

    @cached_property
    def _vm_pu(self) -> Floats:
        network = self._network
        vm_pu = network.gather(np.nan_to_num(np.abs(self._problem.judge.flows(self._around).voltage_pu[0])), np.maximum)
        return np.where(vm_pu > 0, vm_pu, network.no_load_vm_pu(network.closed(self._around)))

    def _points_near(self, state: Bools) -> dict[int, list[complex]]:
        """By feeding piece: about what it passes on in this state, if it is in it, and in the best trees nearby."""
        network, reduction = self._network, self._problem.refreshed(state)
        points = defaultdict(list)
        for closed in map(reduction.expand, nearby_trees(reduction.core, reduction.start)):
            tree = network.tree(closed)
            current = self._demand / self._vm_pu + network.shunt_pu(closed).conj() * self._vm_pu
            below = tree.below(np.column_stack([current.real, current.imag])) @ [1, 1j] * self._vm_pu
            for number in self._head_v2:
                if tree.feeder[(head := self._entries[number][-1]).node] == head.edge:
                    points[number].append(below[head.node])
        return points

    def _point(self, number: int, mva: complex) -> list[float]:
        return [1, self._vm_pu[self._entries[number][0].node] ** 2, mva.real, mva.imag]

    def _first_point(self, number: int) -> list[float]:
        last = self._entries[number][-1]
        return self._point(number, self._seeds.get(number, [self._demand[last.node] * last.head])[0])

    def _true_loss(self, solution: Floats) -> float:
        model, network, judge = self.model, self._network, self._problem.judge
        if require_connection(model, self._arcs, network.nodes, solution):
            return np.inf
        opened = [each for each in self._openings if model.value(solution, each.chosen) > 0.5]
        model.require(total(each.chosen for each in opened) <= len(opened) - 1)
        closed = ~np.isin(np.arange(len(network.ends)), [each.edge for each in opened])
        self.states.append(state := network.state(closed))
        for each in opened:
            if network.closed_shunt_pu[each.edge].any():
                state = self._open_states(state, each.edge)[each.live_end]
        if judge.max_actions is not None and network.switching.actions(state) > judge.max_actions:
            return np.inf
        flows = judge.flow.solve(state[None])
        if not flows.converged[0]:  # it may still have a solution, and the model's own value bounds that
            return model.objective(solution)
        within = worst_excess(judge.grid, self._limits, flows)[0] == 0
        return judge.priced_kw(flows.loss_kw[0], state) / self._unit_kw if within else np.inf

    def _narrow_voltages(self, relaxed: Outcome, cutoff: float, deadline: Deadline) -> bool:
        """Move ends of the ranges to what the relaxation allows below `cutoff`, where that promises a better bound.

        A mode that is chosen in part may take an unfair share of a voltage, as far as the range lets it.
        """
        model, solution, moved = self.model, relaxed.solutions[0], False
        for node, v2 in self._v2.items():
            ends = self._v2_range[node]
            promise = sum(
                abs(relaxed.prices[row] * (ends[side] - model.value(solution, v2))) * model.value(solution, chosen)
                for side in (0, 1)
                for chosen, row in self._range_rows[node, side]
            )
            for side, sign in ((1, -1), (0, 1)) if promise > _WORTH_NARROWING * (cutoff - relaxed.bound) else ():
                if (least := model.least(sign * v2, cutoff, deadline)) > sign * ends[side]:
                    ends[side], moved = sign * least, True
                    for chosen, row in self._range_rows[node, side]:
                        model.change(row, chosen, -ends[side])
        return moved

    def lower_bound_kw(self, incumbent_kw: float, gap: float, deadline: Deadline) -> float:
        """Infinite if no state is within limits. The states met on the way are added to `states`."""
        tolerance = 0.2 * gap * _LOSS_UNITS / len(self._layout.junctions)
        numbers = [number for number, points in self._seeds.items() for _ in points]
        points = [self._point(number, mva) for number, points in self._seeds.items() for mva in points]
        self._cuts.touch(np.array(numbers, int), np.reshape(points, (-1, 4)), 5 * tolerance)
        incumbent = incumbent_kw / self._unit_kw
        return self._unit_kw * self.model.close_gap(
            incumbent, self._true_loss, gap, tolerance, deadline, self._cuts.cut_off, self._narrow_voltages
        )
