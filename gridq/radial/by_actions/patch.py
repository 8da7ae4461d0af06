"""The part of the grid that a restoration searches: the feeders near the fault, and their ways to the sources.

A *feeder* is what hangs from a station's busbar, down to the next station. Ring 0 has the feeders that are dark or
outside limits; each further ring has those that a tie or a busbar joins to the last. The rest of the grid keeps its
switches and its power, and leaves its voltage margin on the node that it hangs from.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridq.grid.limits import TOLERANCE
from gridq.grid.model import TRANSFORMERS
from gridq.powerflow.violations import excesses
from gridq.radial.judge import UNUSABLE, Judge, Score
from gridq.radial.mdst.instance import UNLIMITED
from gridq.radial.network import Network
from gridq.radial.problem import Problem
from gridq.radial.sweep import SweepArrays, flow_in, sweep_arrays
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.graphs import components

_MOST_NODES = 300  # rings 0 and 1 are taken whatever their size
_SMALL_NODES = 40
_ACTION_PRICE = 2e-3  # as a share of the dark load
_MOST_REFUSALS = 12  # of states that have no safe order, in one choice


class Excess(NamedTuple):
    """Relative to the limits, by AC power flow, with a row for each checked period. Negative values are margins."""

    under: Floats  # by node
    over: Floats
    loading: Floats  # by edge


@dataclass(frozen=True, eq=False)
class Patch:
    """Its nodes and edges are numbered afresh. A *forest* is a boolean for each of its edges."""

    network: Network
    judge: Judge
    nodes: Ints  # in the network
    edges: Ints
    closed: Bools  # the start, on all of the network's edges
    net: SweepArrays
    switchable: Bools
    whole: bool  # nothing outside it can be felt inside
    exact: bool  # the sweep solves the equations that the judge solves, but for what hangs from the patch

    @property
    def small(self) -> bool:
        """Then every move is tried, however slight its effect."""
        return len(self.nodes) <= _SMALL_NODES

    @property
    def free(self) -> Bools:
        """The switchable edges, less those that the search has given up for their unsafe steps."""
        if self.small or not (hopeless := self.judge.orders.hopeless):
            return self.switchable
        return self.switchable & ~np.isin(self.network.branch[self.edges], self.judge.grid.branch_of[hopeless])

    def allows(self, forests: Bools) -> Bools:
        return np.asarray(((forests == self.start) | self.free).all(axis=-1))

    @property
    def start(self) -> Bools:
        return self.closed[self.edges]

    @property
    def actions(self) -> Ints:
        """What it takes to switch each edge."""
        return np.abs(self.network.closing_actions[self.edges])

    @property
    def dark_mw(self) -> float:
        """Never 0, since loads are weighed as shares of it."""
        return max(float(self.net.load_mw[np.isfinite(self.net.load_mw)].sum()), 1e-9)

    @property
    def action_mw(self) -> float:
        """The price of an action. Priorities do not raise it, or the lowest would not be worth one."""
        return _ACTION_PRICE * max(float(self.judge.grid.load_mw[self.judge.restorable].sum()), 1e-9)

    @property
    def allowance(self) -> int:
        """The actions that are left at the start."""
        most = self.judge.max_actions
        return (
            UNLIMITED
            if most is None
            else min(most, UNLIMITED) - int(self.judge.switching.actions(self.state(self.start)))
        )

    def state(self, forest: Bools) -> Bools:
        closed = self.closed.copy()
        closed[self.edges] = forest
        return self.network.state(closed)

    def forest(self, state: Bools) -> Bools:
        return self.network.closed(state)[self.edges]

    def best_safe(self, states: list[Bools], to_beat: Score) -> Bools | None:
        """As the judge's, but it gives up early, since a search for an order that fails is slow."""
        judge, best, refusals = self.judge, None, 0
        for state in judge.ranked(states):
            if judge.score(state) >= to_beat or refusals == _MOST_REFUSALS:
                break
            if self.allows(self.forest(state)):
                refusals += (score := judge.safe_score(state)) is UNUSABLE and not self.small
                if score < to_beat:
                    best, to_beat = state, score
        return best

    def excess(self, forest: Bools) -> Excess:
        under, over, loading = _excess(self.network, self.judge, self.state(forest))
        return Excess(under[:, self.nodes], over[:, self.nodes], loading[:, self.edges])


def make_patch(problem: Problem, start: Bools, free: Bools | None = None) -> Patch:
    """Round a forest of the problem's network. With `free`, it is round those edges too, and no others may switch."""
    network, judge, grid = problem.network, problem.judge, problem.judge.grid
    state, tree = network.state(start), network.tree(start)
    net = sweep_arrays(network, judge, state)
    net = net._replace(load_mw=network.gather(np.where(judge.restorable, judge.worth_mw, np.inf)))
    under, over, loading = (each.max(axis=0) > TOLERANCE for each in _excess(network, judge, state))
    troubled = ~tree.reached | under | over | ~judge.flows(state).converged.all()
    troubled[network.ends[loading if free is None else loading | free]] = True
    chosen, whole = _rings(network, start, troubled)
    inside = tree.below(chosen[:, None])[:, 0] > 0
    inside[0] = True
    nodes, edges = np.flatnonzero(inside), np.flatnonzero(inside[network.ends].all(axis=1))
    borrowing = (grid.buses.current_share != 0) | (grid.buses.impedance_share != 0)
    borrowing[np.append(grid.branches.ends[network.chords], grid.generators.bus)] = True
    exact = judge.flow.on_arrays and not np.isin(network.node_of[borrowing], nodes).any()
    part = (net if whole else _with_the_rest(net, start, inside, network.at_source)).part(nodes, edges)
    return Patch(
        network, judge, nodes, edges, start, part, (network.switchable if free is None else free)[edges], whole, exact
    )


def _excess(network: Network, judge: Judge, state: Bools) -> Excess:
    flows = judge.flows(state).take(np.flatnonzero(judge.periods.checked).tolist())
    under, over, by_branch = excesses(judge.grid, judge.limits, flows)
    loading = np.full((len(by_branch), len(network.ends) + 1), -1.0)  # the last is for branches that are no edge
    np.maximum.at(loading.T, network.edge_of, by_branch.T)
    return Excess(network.gather(under, np.maximum, -1), network.gather(over, np.maximum, -1), loading[:, :-1])


def _rings(network: Network, closed: Bools, troubled: Bools) -> tuple[Bools, bool]:
    """The nodes of the nearest feeders and stations, and whether these are all that are joined to the trouble."""
    ends, stiff = network.ends, network.at_source
    at_transformer = network.by_edge(np.isin(network.switching.grid.branches.table, TRANSFORMERS), True)
    busbar = components(network.nodes, ends[closed & (network.z_pu == 0) & (network.branch >= 0)])
    in_station = np.isin(busbar, busbar[ends[at_transformer]])
    felt = ~stiff[ends].any(axis=1)  # nothing is felt through a source
    group = components(network.nodes, ends[closed & felt & (in_station[ends[:, 0]] == in_station[ends[:, 1]])])
    links, size = group[ends[felt]], np.bincount(group)
    taken = np.isin(np.arange(len(size)), group[troubled])
    room = np.inf
    while len(ring := np.unique(links[taken[links[:, ::-1]] & ~taken[links]])):
        fits = np.cumsum(size[ring]) <= room
        taken[ring[fits]] = True
        if not fits.all():
            break
        room = _MOST_NODES - size[taken].sum()
    chosen = taken[group]
    chosen[ends[chosen[ends[:, ::-1]] & stiff[ends]]] = True  # a tie may lead straight to a source
    return chosen, not len(ring)


def _with_the_rest(net: SweepArrays, closed: Bools, inside: Bools, stiff: Bools) -> SweepArrays:
    """With the power and the voltage margin of all that is outside moved to the nodes that it hangs from."""
    outer = closed & ~inside[net.ends].all(axis=1)
    island, anchor = components(len(inside), net.ends[outer]), np.zeros(len(inside), np.int64)
    anchor[island[inside]] = np.flatnonzero(inside)
    rest = np.flatnonzero(~inside & ~stiff[anchor[island]])
    above = anchor[island[rest]]
    demand, shunt, low, high = net.demand_mva.copy(), net.node_shunt_pu.copy(), net.vmin_pu**2, net.vmax_pu**2
    np.add.at(shunt, net.ends[outer], net.closing_shunt_pu[outer])
    for period, checked in enumerate(net.checked):
        tree = flow_in(net, period, closed)
        heads, v2 = rest[tree.parent[rest] == above], tree.v_squared
        drawn = tree.power_mva[heads] + net.z_pu[tree.feeder[heads]] * tree.current_squared[heads]
        np.add.at(demand[period], tree.parent[heads], drawn)
        if checked:
            np.maximum.at(low, above, v2[above] - np.maximum(v2[rest] - net.vmin_pu[rest] ** 2, 0))
            np.minimum.at(high, above, v2[above] + np.maximum(net.vmax_pu[rest] ** 2 - v2[rest], 0))
    return net._replace(demand_mva=demand, node_shunt_pu=shunt, vmin_pu=np.sqrt(low), vmax_pu=np.sqrt(high))
