"""When the branch-flow model applies, and ranges that hold in every radial state that could be the best.

The bound is only as sound as these ranges, so each is derived and none is assumed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridq.grid.limits import TOLERANCE, Limits
from gridq.radial.branch_flow.pieces import Layout
from gridq.radial.network import Network
from gridq.radial.problem import Problem
from gridq.support.arrays import Complexes, Floats

_MOST_PATH_STEPS = 3_000  # for one junction


def obstacle(problem: Problem) -> str | None:
    """Why the branch-flow model cannot bound this problem, or None if it can."""
    network, judge = problem.network, problem.judge
    grid, branches = judge.grid, judge.grid.branches
    edges = network.edge_of >= 0
    z_pu = branches.z_pu
    odd = edges & (z_pu != 0) & ((z_pu.real <= 0) | (z_pu.imag < 0))
    active = (branches.shunt_pu.real < -1e-12).any(axis=1)
    varying = (grid.buses.current_share != 0) | (grid.buses.impedance_share != 0)
    if grid.model != "balanced":
        return "it is balanced, and has neither phases nor regulators"
    if judge.periods.loads_mva is not None:
        return "it takes one load case, not a profile"
    if len(grid.generators):
        return f"it has no voltage-controlled generators ({grid.generators.labels(np.arange(len(grid.generators)), 3)})"
    if varying.any():
        return f"it has no voltage-dependent loads (at {grid.buses.labels(np.flatnonzero(varying), 3)})"
    if len(network.chords):
        return f"it has no closed loops, and {branches.labels(network.chords, 3)} is on one that stays closed"
    if branches.shunt_pu[network.boundary].any():
        return "it does not choose where to open the lines that lead to dark buses"
    if (odd | active).any():
        named = branches.labels(np.flatnonzero(odd | active), 3)
        return f"it needs a positive resistance, and no negative reactance or conductance, unlike {named}"
    if not judge.flow.on_arrays:
        return "pandapower solves this grid with options or elements that it does not have"
    return None


@dataclass(frozen=True, eq=False)
class Ranges:
    loss_mw: float  # of all series impedances together
    v2_low: Floats  # |V|² by node
    v2_high: Floats
    current2: Floats  # the series |I|² by edge
    drawn: Floats  # [node, MW or Mvar, low or high]: by any set of nodes and edges that has this node


def find_ranges(problem: Problem, layout: Layout, limits: Limits, loss_mw: float) -> Ranges | None:
    """Ranges for the states within `limits` that lose at most `loss_mw`; None if nothing bounds them."""
    network, grid = problem.network, problem.judge.grid
    r, x, z_pu = network.z_pu.real, network.z_pu.imag, network.z_pu
    demand = network.gather(grid.bus_demand_mva()[0])
    shunts = _possible_shunts(network)
    vmin = network.gather(limits.vmin_pu, np.maximum) * (1 - 2 * TOLERANCE)
    vmax = network.gather(limits.vmax_pu, np.minimum, np.inf) * (1 + 2 * TOLERANCE)

    # A node's path has the bridges above it in any tree, and at most all the edges that lie on loops.
    tree, on_loop = layout.tree, layout.on_loop

    def along_bridges(values: Floats) -> Floats:
        total = np.zeros(network.nodes)
        for node in tree.order[1:]:
            total[node] = total[tree.parent[node]] + (0 if on_loop[tree.feeder[node]] else values[tree.feeder[node]])
        return total

    def along_path(values: Floats) -> Floats:
        return along_bridges(values) + values[on_loop].sum()

    # Logarithms of the voltage gain. A path has one source, and one of the edges at that source.
    is_source = network.branch < 0
    at_source = np.isin(network.ends, network.ends[is_source, 1]) & ~is_source[:, None]
    reverse = np.where(on_loop, at_source[:, 1], tree.parent[network.ends[:, 0]] == network.ends[:, 1])
    gain = np.log(network.ratio) * np.where(reverse, 1, -1)
    sources, firsts = gain[on_loop & is_source], np.append(gain[on_loop & at_source.any(axis=1)], 0)
    sources = np.append(sources, 0) if not len(sources) or not on_loop[is_source].all() else sources
    others = np.abs(gain[on_loop & ~is_source & ~at_source.any(axis=1)]).sum()
    no_load_high = np.exp(along_bridges(gain) + sources.max() + firsts.max() + others)
    no_load_low = np.exp(along_bridges(gain) + sources.min() + firsts.min() - others)
    stretch = np.exp(along_bridges(np.abs(gain) * ~is_source) + np.abs(firsts).max() + others)

    if not np.isfinite(loss_mw):
        # No edge carries more than all that the nodes can draw within their bands.
        drawing, leaking = demand != 0, shunts.any(axis=1)
        if not (vmin[drawing] > 0).all() or not np.isfinite(vmax[leaking]).all():
            return None
        drawn = (np.abs(demand[drawing]) / vmin[drawing]).sum() + np.abs(shunts[leaking]).sum(axis=1) @ vmax[leaking]
        loss_mw = float(r.sum() * (drawn * stretch.max()) ** 2)

    # Cauchy-Schwarz: the drop Σ |z||I| along a path is at most √(Σ r|I|² · Σ |z|²/r).
    swing = stretch * np.sqrt(loss_mw * along_path(np.divide(np.abs(z_pu) ** 2, r, np.zeros(len(r)), where=r > 0)))
    v2_low = np.maximum(np.maximum(no_load_low - swing, 0), vmin) ** 2
    v2_high = np.minimum(no_load_high + swing, vmax) ** 2
    # Across an edge |V|² rises by at most 2 (r P + x Q), with P and Q what is generated after it, less what is drawn.
    rise, drawn_range = np.zeros(network.nodes), []
    for part, along in ((np.real, r), (np.imag, x)):
        by_shunts = part(shunts.conj()) * v2_high[:, None]
        least = part(demand) + np.minimum(by_shunts, 0).sum(axis=1)
        most = part(demand) + np.maximum(by_shunts, 0).sum(axis=1)
        rise += np.minimum(along_path(along * np.maximum(-least, 0).sum()), _rise_to_junctions(layout, along, least))
        series = loss_mw * np.divide(along, r, np.zeros(len(r)), where=r > 0).max()
        low, high = np.minimum(least, 0).sum(), np.maximum(most, 0).sum() + series
        drawn_range.append([low + np.maximum(least, 0), high + np.minimum(most, 0)])
    v2_high = np.minimum(v2_high, no_load_high**2 + 2 * stretch**2 * rise)
    v2_low[0] = v2_high[0] = 1
    held, held_v2 = network.ends[is_source, 1], 1 / network.ratio[is_source] ** 2
    v2_low[held], v2_high[held] = np.maximum(v2_low[held], held_v2), np.minimum(v2_high[held], held_v2)
    current2 = np.minimum(
        np.divide(loss_mw, r, np.full(len(r), np.inf), where=r > 0), _rated_series_pu(problem, limits, v2_high) ** 2
    )
    return Ranges(loss_mw, v2_low, v2_high * (1 + 1e-12), current2, np.transpose(drawn_range, (2, 0, 1)))


def _rise_to_junctions(layout: Layout, along: Floats, least: Floats) -> Floats:
    """By node, where it was worked out: the most that `Σ along · what flows back` can be on a path to it.

    What flows back on an edge is at most all that the nodes have to spare, less what those later on the path draw. So
    each path is followed backwards until that is used up. A node counts together with what always hangs below it.
    """
    net = {node: float(least[[entry.node for entry in layout.own(node)]].sum()) for node in layout.feeders}
    spare = -sum(min(each, 0) for each in net.values())

    def highest(junction: int) -> float:
        best, paths = 0.0, [(junction, spare, 0.0, frozenset([junction]))]
        for _ in range(_MOST_PATH_STEPS):
            if not paths:
                return best
            node, back, rise, passed = paths.pop()
            best, back = max(best, rise), back - max(net[node], 0)
            paths += [
                (tail, back, rise + along[edge] * back, passed | {tail})
                for tail, edge in layout.feeders[node]
                if back > 0 and tail not in passed
            ]
        return np.inf

    rises = np.full(len(least), np.inf)
    rises[layout.junctions] = list(map(highest, layout.junctions))
    return rises


def _possible_shunts(network: Network) -> Complexes:
    """[node, 5]: the fixed shunt, then the switched ones, summed by sign and by real or imaginary part."""
    branches = network.switching.grid.branches
    shunts = np.zeros((network.nodes, 5), complex)
    shunts[:, 0] = network.node_shunt_pu
    edges = np.flatnonzero(network.switchable)
    for end in (0, 1):
        either = np.array([network.closed_shunt_pu[edges, end], branches.hanging_pu(end)[network.branch[edges]]])
        extremes = [
            unit * extreme(part, axis=0, initial=0)
            for unit, part in ((1, either.real), (1j, either.imag))
            for extreme in (np.max, np.min)
        ]
        np.add.at(shunts[:, 1:], network.ends[edges, end], np.transpose(extremes))
    return shunts


def _rated_series_pu(problem: Problem, limits: Limits, v2_high: Floats) -> Floats:
    """A rating holds at the terminals; the series current may exceed it by what the shunt there supplies."""
    network, branches = problem.network, problem.judge.grid.branches
    members = np.flatnonzero((network.edge_of >= 0) & (branches.z_pu != 0) & ~branches.rated_by_power)
    edges = network.edge_of[members]
    ratio = np.column_stack([np.abs(branches.ratio[members]), np.ones(len(members))])
    rated = branches.rating_pu[members] * limits.loading_percent[members, None] / 100 * (1 + 2 * TOLERANCE)
    leak = np.abs(branches.shunt_pu[members]) * np.sqrt(v2_high[network.node_of[branches.ends[members]]]) / ratio
    by_edge = np.full(len(network.ends), np.inf)
    np.minimum.at(
        by_edge, edges, (rated * ratio + leak).min(axis=1) * np.abs(branches.z_pu[members] / network.z_pu[edges])
    )
    return by_edge
