"""A compiled power flow of one radial configuration, fast enough to sit inside a search.

It solves the branch-flow equations by backward and forward sweeps. They are exact on a tree with constant-power
loads; chords, generators and voltage-dependent loads keep the power they had in a reference flow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.radial.judge import DARK_BUS_MW, Judge
from gridq.radial.network import Network
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.compiled import kernel
from gridq.support.graphs import incidence, walk

_COLLAPSED_PU = 0.4
# A node's feeding edge, with the steps in squared voltage on either side. Unsigned indices need no check for a wrap.
_SERIES = np.dtype([("node", "u4"), ("parent", "u4"), ("r", float), ("x", float), ("above", float), ("below", float)])
_BY_EDGE = (
    "one_way",
    "z_pu",
    "ratio_squared",
    "closing_shunt_pu",
    "terminal_shunt_pu",
    "max_current_pu",
    "rated_by_power",
)
_BY_NODE = "node_shunt_pu", "bus_conductance_pu", "vmin_pu", "vmax_pu", "load_mw"


class SweepArrays(NamedTuple):
    """A network with its loads and limits, as plain arrays."""

    ends: Ints
    first: Ints
    at_node: Ints
    one_way: Bools
    z_pu: Complexes
    ratio_squared: Floats
    node_shunt_pu: Complexes  # with every switchable edge open
    bus_conductance_pu: Floats  # the part of that which is a load, not a loss
    closing_shunt_pu: Complexes  # [edge, 2]: what closing adds
    terminal_shunt_pu: Complexes  # [edge, 2]: counts towards the edge's loading
    max_current_pu: Floats  # [edge, 2]
    rated_by_power: Bools
    vmin_pu: Floats
    vmax_pu: Floats
    demand_mva: Complexes  # [period, node]
    weight: Floats
    checked: Bools
    load_mw: Floats  # lost when the node is dark; infinite where it must be supplied

    def part(self, nodes: Ints, edges: Ints) -> SweepArrays:
        """A copy with only these, numbered afresh. The nodes are sorted, and include the root."""
        ends = np.searchsorted(nodes, self.ends[edges])
        own: dict[str, np.ndarray] = {"ends": ends, "demand_mva": self.demand_mva.take(nodes, axis=1)}
        own["first"], own["at_node"] = incidence(len(nodes), ends)
        own |= {name: getattr(self, name)[edges] for name in _BY_EDGE}
        own |= {name: getattr(self, name)[nodes] for name in _BY_NODE}
        for name, values in own.items():  # else numba compiles the sweep a second time
            values.flags.writeable = getattr(self, name).flags.writeable
        return self._replace(**own)


class Scratch(NamedTuple):
    order: Ints
    parent: Ints
    feeder: Ints
    shunt_pu: Complexes
    power_mva: Complexes
    current_squared: Floats
    v_squared: Floats
    outside: Bools  # the node, or the edge that feeds it, is outside limits
    series: np.ndarray  # as `order`

    @classmethod
    def of(cls, nodes: int) -> Scratch:
        kinds = (np.int64, np.int64, np.int64, complex, complex, float, float, bool, _SERIES)
        return cls(*(np.zeros(nodes, kind) for kind in kinds))


def edge_current_limits_pu(network: Network, judge: Judge) -> Floats:
    """[edge, 2]. Branches in parallel share a current by admittance, and the first to be full sets the limit."""
    branches = judge.grid.branches
    members = np.flatnonzero(network.edge_of >= 0)
    edges = network.edge_of[members]
    limit = branches.rating_pu[members] * judge.limits.loading_percent[members, None] / 100
    limit[judge.limits.excused[members]] = np.inf
    spread = np.divide(
        np.abs(branches.z_pu[members]), np.abs(network.z_pu[edges]), np.ones(len(edges)), where=network.z_pu[edges] != 0
    )
    by_edge = np.full(network.ends.shape, np.inf)
    np.minimum.at(by_edge, edges, limit * spread[:, None])
    return by_edge


def sweep_arrays(network: Network, judge: Judge, reference: Bools) -> SweepArrays:
    branches, limits = judge.grid.branches, judge.limits
    real = network.branch >= 0
    terminal = np.zeros(network.ends.shape, complex)
    terminal[real] = branches.shunt_pu[network.branch[real]]
    terminal[:, 0] /= network.ratio**2
    load_mw = np.where(judge.restorable, judge.worth_mw + DARK_BUS_MW, np.inf)
    return SweepArrays(
        network.ends,
        *incidence(network.nodes, network.ends),
        network.one_way,
        network.z_pu,
        network.ratio**2,
        network.shunt_pu(~network.switchable),
        network.gather(judge.grid.buses.shunt_pu.real),
        network.closed_shunt_pu - network.open_shunt_pu,
        terminal,
        edge_current_limits_pu(network, judge),
        network.by_edge(branches.rated_by_power, False),
        np.maximum(network.gather(limits.vmin_pu, np.maximum), _COLLAPSED_PU + 0.1),
        network.gather(limits.vmax_pu, np.minimum, np.inf),
        network.demand_mva(judge.periods.loads_mva, judge.flows(reference)),
        judge.periods.weight,
        judge.periods.checked,
        network.gather(load_mw),
    )


@kernel(fastmath={"contract", "reassoc", "arcp"}, error_model="numpy")
def _settle(
    demand_mva: Complexes, series: np.ndarray, shunt: Complexes, power: Complexes, current2: Floats, v2: Floats
) -> None:
    """Sweeps until the voltages rest. Products are written out, since numba would make each real factor complex."""
    v2[:] = 1.0
    for _ in range(12):
        for node in range(len(v2)):
            power[node] = demand_mva[node] + complex(shunt[node].real * v2[node], -shunt[node].imag * v2[node])
        for edge in series[::-1]:
            node, through = edge["node"], power[edge["node"]]
            current2[node] = squared = min((through.real**2 + through.imag**2) * edge["below"] / v2[node], 1e30)
            power[edge["parent"]] += through + complex(edge["r"] * squared, edge["x"] * squared)
        change = 0.0
        for edge in series:
            node, r, x = edge["node"], edge["r"], edge["x"]
            drop = 2 * (r * power[node].real + x * power[node].imag) + (r**2 + x**2) * current2[node]
            new = max((v2[edge["parent"]] * edge["above"] - drop) * edge["below"], _COLLAPSED_PU**2)
            change = max(change, abs(new - v2[node]))
            v2[node] = new
        if change < 1e-5:
            break


@kernel(fastmath={"contract", "reassoc", "arcp"}, error_model="numpy")
def evaluate(net: SweepArrays, closed: Bools, scratch: Scratch) -> tuple[float, float, float, float]:
    """The worst relative violation, the sum of all, the dark load in MW and the mean loss in MW."""
    order, parent, feeder, shunt, power, current2, v2, outside, series = scratch
    live = walk(net.ends, net.first, net.at_node, closed, order, parent, feeder)
    dark_mw, outside[:] = 0.0, False
    for node in range(1, len(parent)):
        shunt[node] = net.node_shunt_pu[node]
        if parent[node] < 0:
            dark_mw += net.load_mw[node]
        elif net.one_way[feeder[node]] and net.ends[feeder[node], 0] == node:
            dark_mw, outside[node] = np.inf, True
    if dark_mw == np.inf:
        return np.inf, np.inf, dark_mw, np.inf
    for position in range(1, live):
        node, row = order[position], series[position]
        edge = feeder[node]
        z, ratio2 = net.z_pu[edge], net.ratio_squared[edge]
        row["node"], row["parent"], row["r"], row["x"] = node, parent[node], z.real, z.imag
        row["above"], row["below"] = (1.0, ratio2) if net.ends[edge, 0] == node else (1 / ratio2, 1.0)
        for end in range(2):
            shunt[net.ends[edge, end]] += net.closing_shunt_pu[edge, end]

    worst = total = loss_mw = 0.0
    for period in range(len(net.weight)):
        _settle(net.demand_mva[period], series[1:live], shunt, power, current2, v2)

        for position in range(1, live):
            node = order[position]
            edge = feeder[node]
            leak = shunt[node].real - net.bus_conductance_pu[node]
            loss_mw += net.weight[period] * (net.z_pu[edge].real * current2[node] + leak * v2[node])
            if not net.checked[period]:
                continue
            excess = 0.0
            if not net.vmin_pu[node] ** 2 <= v2[node] <= net.vmax_pu[node] ** 2:
                excess = max(1 - np.sqrt(v2[node]) / net.vmin_pu[node], np.sqrt(v2[node]) / net.vmax_pu[node] - 1)
            for end in range(2):
                at = net.ends[edge, end]
                through = -power[node] if at == node else power[node] + net.z_pu[edge] * current2[node]
                through += net.terminal_shunt_pu[edge, end].conjugate() * v2[at]
                squared = (through.real**2 + through.imag**2) / (1.0 if net.rated_by_power[edge] else v2[at])
                if squared > net.max_current_pu[edge, end] ** 2:
                    excess = max(excess, np.sqrt(squared) / net.max_current_pu[edge, end] - 1)
            if excess > 1e-8:
                worst = max(worst, excess)
                total += excess
                outside[node] = True
    return worst, total, dark_mw, loss_mw


def flow_in(net: SweepArrays, period: int, closed: Bools) -> Scratch:
    """The tree, with its powers and voltages in one period."""
    tree = Scratch.of(len(net.load_mw))
    evaluate(net._replace(demand_mva=net.demand_mva[period : period + 1], weight=net.weight[:1]), closed, tree)
    return tree
