"""MDST+ as a MIP over chains.

A chain either feeds one of its two junctions, or is open at one of its switchable edges. If x enters it at its
first node, its loss is `R ‖x − μ‖² + C`. An open chain fixes x, so its loss is a constant; a feeding one needs a
square for each column of `x − μ`. Cuts only ever understate a square, so every bound is valid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridq.mip import Model, Variable, total
from gridq.radial.mdst.feeder_bound import feeder_bound
from gridq.radial.mdst.instance import Exchanges, Mdst
from gridq.radial.mdst.meshed import meshed_loss
from gridq.radial.mdst.prices import Modes, price_bound
from gridq.radial.mdst.reduction import Chain, find_chains
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline
from gridq.support.graphs import components

_LOSS_UNITS = 100.0  # the start's loss in the MIP, which keeps its figures well above HiGHS's tolerances
_FILE_ERROR = 4e-4
_MANY_LOOPS = 40  # from here, rounds of cuts take longer than finding prices, and branching may never end


@dataclass(frozen=True)
class Arc:
    tail: int
    head: int
    chosen: Variable


class _Site(NamedTuple):
    """Where in a tree to read the flow of a square."""

    head: int
    feeder: int  # the square counts when this edge feeds `head`
    first_edge: int
    sign: int
    column: int
    mean: float


def require_connection(model: Model, arcs: list[Arc], nodes: int, solution: Floats) -> bool:
    """One feeding arc a node still allows a detached ring whose demands cancel. Forbid any that this solution has."""
    used = np.array([(arc.tail, arc.head) for arc in arcs if model.value(solution, arc.chosen) > 0.5], np.int64)
    island = components(nodes, used)
    detached = {island[arc.head] for arc in arcs} - {0}
    for each in sorted(detached):
        model.require(total(arc.chosen for arc in arcs if island[arc.head] == each != island[arc.tail]) >= 1)
    return bool(detached)


class ChainMip:
    def __init__(self, mdst: Mdst, start: Bools, complete: bool = False) -> None:
        """A `complete` model has from the first every row that a search would add as it goes."""
        self._mdst, self._start = mdst, start
        self._unit_loss = (mdst.loss(start) - mdst.constant) / _LOSS_UNITS
        self._unit_flow = float(np.abs(mdst.flows(mdst.tree(start))).max())
        self._demand, self._r = mdst.demand / self._unit_flow, mdst.r * self._unit_flow**2 / self._unit_loss
        self.model = Model()
        self._arcs: list[Arc] = []
        self._opened: dict[int, Variable] = {}
        self._square_at: list[_Site] = []
        self._spans: list[tuple[float, float]] = []  # of each square's flow
        self._losses: list[object] = []
        self._modes: list[tuple[object, ...]] = []
        self._short = self._demand.copy()  # by node: what the chains must bring beyond their mean flows
        self._certain = mdst.price / self._unit_loss * int(np.maximum(mdst.cost, 0).sum())  # whatever the modes
        self.trees = [start]

        chains = find_chains(mdst.nodes, mdst.ends)
        junctions = sorted({node for chain in chains for node in (chain.nodes[0], chain.nodes[-1])} - {0})
        inflow: dict[int, list[list[object]]] = {node: [] for node in (0, *junctions)}
        self._junctions = [0, *junctions]
        for number, chain in enumerate(chains):
            entering = self._add_chain(number, chain)
            inflow[chain.nodes[0]].append([-flow for flow in entering])
            drawn = self._demand[chain.nodes[1:-1]].sum(axis=0)
            inflow[chain.nodes[-1]].append([flow - each for flow, each in zip(entering, drawn.tolist(), strict=True)])
        feeding: dict[int, list[Variable]] = {node: [] for node in junctions}
        for arc in self._arcs:
            feeding[arc.head].append(arc.chosen)
        for node in junctions:
            self.model.require(total(feeding[node]) == 1)
            for flows, demand in zip(zip(*inflow[node], strict=True), self._demand[node].tolist(), strict=True):
                self.model.require(total(flows) == demand)
        saved = total(int(mdst.cost[edge]) * opened for edge, opened in self._opened.items())
        if mdst.budgeted:
            self.model.require(int(mdst.cost.sum()) - saved <= mdst.allowance)
        if complete:
            self._forbid_rings()
        self.model.minimise(total(self._losses) + self._certain - mdst.price / self._unit_loss * saved)
        if complete:
            self._touch_everywhere()

    def _forbid_rings(self) -> None:
        """Each junction takes one unit of a second flow from the root, along the arcs that feed."""
        balance: dict[int, list[object]] = {node: [] for node in self._junctions}
        for arc in self._arcs:
            self.model.require((units := self.model.variable()) <= (len(self._junctions) - 1) * arc.chosen)
            balance[arc.head].append(units)
            balance[arc.tail].append(-units)
        for node in self._junctions[1:]:
            self.model.require(total(balance[node]) == 1)

    def _touch_everywhere(self) -> None:
        """Tangents that miss each square by at most `_FILE_ERROR` of it, plus its part of that share of the least loss.

        Between two that are h apart, `w x²` is missed by `w h² / 4`. So they are evenly spaced in the asinh of x.
        """
        least = max((meshed_loss(self._mdst, self._start) - self._mdst.constant) / self._unit_loss, _LOSS_UNITS / 100)
        floor = least / max(1, (len(self._junctions) - 1) * self._demand.shape[1])
        for number, (square, span) in enumerate(zip(self.model.squares, self._spans, strict=True)):
            if square.weight and span[0] <= span[1]:
                scale = np.sqrt(floor / square.weight)
                low, high = np.arcsinh(np.array(span) / scale)
                for point in scale * np.sinh(np.linspace(low, high, 2 + int((high - low) / (2 * _FILE_ERROR**0.5)))):
                    self.model.touch(number, point, 0.0)

    def as_file(self, suffix: str, name: Callable[[int], str]) -> bytes:
        """With the loss as its objective. `name` gives that of the variable which opens an edge."""
        names = {name(edge): opened for edge, opened in self._opened.items()}
        return self.model.as_file(suffix, names, self._unit_loss, self._mdst.constant)

    def _add_chain(self, number: int, chain: Chain) -> list[Variable]:
        """Returns the flow that enters at the chain's first node, by column."""
        model, r, demand = self.model, self._r[chain.edges], self._demand
        drawn = np.cumsum(np.vstack([np.zeros(demand.shape[1]), demand[chain.nodes[1:-1]]]), axis=0)
        resistance = float(r.sum())
        mean = r @ drawn / resistance if resistance else drawn[0]
        first, last = chain.nodes[0], chain.nodes[-1]
        self._certain += float(r @ ((drawn - mean) ** 2).sum(axis=1))
        self._short[first] += mean
        self._short[last] += drawn[-1] - mean
        # The edges before the open one feed along the chain, and those after it against the chain.
        one_way, along = self._mdst.one_way[chain.edges], self._mdst.ends[chain.edges, 0] == chain.nodes[:-1]
        not_along, not_against = one_way & ~along, one_way & along
        wrong_way = np.cumsum(not_along) - not_along + not_against.sum() - np.cumsum(not_against)
        options, offsets = [], []
        for edge, offset, wrong in zip(chain.edges, drawn - mean, wrong_way, strict=True):
            if self._mdst.switchable[edge] and not wrong:
                self._opened[edge] = opened = model.binary()
                options.append(opened)
                offsets.append([each * opened for each in offset.tolist()])
                self._losses.append(resistance * float(offset @ offset) * opened)
                charge = -self._mdst.price / self._unit_loss * self._mdst.cost[edge]
                self._modes.append((number, first, last, 0, resistance, charge, offset, offset))

        elsewhere = np.delete(demand, chain.nodes, axis=0)
        least, most = np.minimum(elsewhere, 0).sum(axis=0), np.maximum(elsewhere, 0).sum(axis=0)
        # No tree that is better than the start has more loss than that on one chain.
        reach = np.sqrt(_LOSS_UNITS / resistance) if resistance else np.inf
        sign = 1 if self._mdst.ends[chain.edges[0], 0] == first else -1
        forward = first, last, drawn[-1] + demand[last] + least, drawn[-1] + demand[last] + most
        backward = last, first, -demand[first] - most, -demand[first] - least
        for (tail, head, low, high), barred in ((forward, not_along.any()), (backward, not_against.any())):
            if barred or head in (0, tail):
                continue
            self._arcs.append(Arc(tail, head, chosen := model.binary()))
            options.append(chosen)
            offsets.append([model.variable(None) for _ in mean])
            low, high = np.maximum(low - mean, -reach), np.minimum(high - mean, reach)
            self._modes.append((number, first, last, head, resistance, 0.0, low, high))
            for column, offset in enumerate(offsets[-1]):
                model.require(offset >= float(low[column]) * chosen)
                model.require(offset <= float(high[column]) * chosen)
                self._losses.append(model.square(offset, chosen, resistance))
                self._spans.append((low[column], high[column]))
                feeder = chain.edges[-1 if head == last else 0]
                self._square_at.append(_Site(head, feeder, chain.edges[0], sign, column, mean[column]))
        model.require(total(options) == 1)
        return [total(terms) + each for terms, each in zip(zip(*offsets, strict=True), mean.tolist(), strict=True)]

    def _touch(self, closed: Bools, tolerance: float) -> None:
        """Make the squares exact at this tree."""
        tree = self._mdst.tree(closed)
        flows = self._mdst.flows(tree) / self._unit_flow
        for number, site in enumerate(self._square_at):
            if tree.feeder[site.head] == site.feeder:
                self.model.touch(number, site.sign * flows[site.first_edge, site.column] - site.mean, tolerance)

    def _price(self, deadline: Deadline) -> float:
        """The relaxation's bound. It places no tangents: branching is thrice as quick with those that the LP finds."""
        chain, *nodes, resistance, charge, low, high = map(np.array, zip(*self._modes, strict=True))
        first, last, fed = np.searchsorted(self._junctions, nodes)
        modes = Modes(chain, first, last, fed, resistance, charge, low, high)
        return min(self._certain + price_bound(modes, self._short[self._junctions], _LOSS_UNITS, deadline), _LOSS_UNITS)

    def _true_loss(self, solution: Floats) -> float:
        if require_connection(self.model, self._arcs, self._mdst.nodes, solution):
            return np.inf
        chosen = [edge for edge, opened in self._opened.items() if self.model.value(solution, opened) > 0.5]
        self.model.require(total(self._opened[edge] for edge in chosen) <= len(chosen) - 1)
        self.trees.append(~np.isin(np.arange(len(self._start)), chosen))
        return (self._mdst.loss(self.trees[-1]) - self._mdst.constant) / self._unit_loss

    def lower_bound(self, gap: float, deadline: Deadline) -> float:
        """On the loss less its constant. The trees met on the way are added to `trees`."""
        tolerance = 0.2 * gap * _LOSS_UNITS / self._mdst.loops
        bound = -np.inf
        if self._mdst.loops >= _MANY_LOOPS:
            bound = self._price(deadline)
            by_feeders = feeder_bound(self._mdst, self._start, bound * self._unit_loss, deadline)
            bound = min(max(bound, by_feeders / self._unit_loss), _LOSS_UNITS)
        if bound >= _LOSS_UNITS * (1 - gap):
            return self._unit_loss * bound
        for closed in nearby_trees(self._mdst, self._start):
            self._touch(closed, tolerance if closed is self._start else 10 * tolerance)
        bound = max(bound, self.model.close_gap(_LOSS_UNITS, self._true_loss, gap, tolerance, deadline))
        return self._unit_loss * bound


def nearby_trees(mdst: Mdst, closed: Bools, most: int = 150) -> list[Bools]:
    """A tree and its best neighbours: where the first cuts are of most use."""
    moves = Exchanges.of(mdst, closed)
    trees = [closed]
    for move in np.argsort(moves.change, kind="stable")[:most]:
        trees.append(closed.copy())
        trees[-1][[moves.close[move], moves.open[move]]] = True, False
    return trees


def solve_part(mdst: Mdst, start: Bools, gap: float, deadline: Deadline) -> tuple[float, list[Bools]]:
    """A lower bound on the loss less its constant, and the trees met, best first."""
    if mdst.loss(start) - mdst.constant <= 1e-12 * mdst.constant:
        return 0.0, [start]
    bound = meshed_loss(mdst, start) - mdst.constant
    if deadline.expired():
        return bound, [start]
    mip = ChainMip(mdst, start)
    return max(bound, mip.lower_bound(gap, deadline)), sorted(mip.trees, key=mdst.loss)
