"""The DC model of a grid, laid out for the outage kernel.

It is that of pandapower's `rundcpp`, but with the asymmetric loads and the distributed slack of its AC power flow.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridq.grid.limits import OUTAGE_MARGINS, Limits
from gridq.grid.model import Grid
from gridq.studies.contingency.factors import Factors, susceptance_of
from gridq.studies.contingency.losses import Losses
from gridq.studies.contingency.plain_dc import dc_loading_percent, shared_mw, slack_weights
from gridq.studies.contingency.request import MOST_OUTAGES
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.graphs import Tree, components, incidence

MOST_EDGES = 62  # lost in one set: they must fit the bits of an integer
BLOCK = 32  # edges that the kernel skips together


class Arrays(NamedTuple):
    """Nodes are numbered depth first from the root, which is every source, so that a subtree is a range of numbers.

    Edges are sorted by their higher node, so that the edges in such a range are a range too.
    """

    ends: Ints
    flow_mw: Floats
    signature: Ints  # random bits that cancel, under XOR, over exactly the sets of edges that are cuts
    subtree: Ints  # [edge, 2]: the nodes below an edge of the spanning tree; empty for the others
    first_edge: Ints  # by node, and one more
    before_node: Floats  # [node + 1, 5]: running sums of load, generation, real buses, net injection and slack weight
    percent_per_mw: Floats  # [edge, 2] at 1 pu
    end_vm_pu: Floats  # [edge, 2]: rundcpp turns power into current at a regulated bus's setpoint
    allowed_percent: Floats
    element_edges: Ints  # [element, 3], padded with -1
    element_node: Ints  # a generator's, else -1
    element_mw: Floats  # [element, 2]: as scheduled, and with its part of a distributed slack
    element_weight: Floats
    element_bus: Ints  # the node of a bus, else -1
    generators: Ints  # how many at each node
    first_at: Ints
    edges_at: Ints


class DcModel:
    def __init__(self, grid: Grid, limits: Limits) -> None:
        branches, devices, assets = grid.branches, grid.devices, grid.assets
        self.losses = losses = Losses(grid)
        holding = grid.generators.of("gen", "dcline")
        supplied = losses.supplied
        live = grid.conducting(devices.closed) & supplied[branches.ends[:, 0]]
        self.busbar = components(len(grid.buses), branches.ends[live & (branches.z_pu == 0)])
        branch = np.flatnonzero(live & (branches.z_pu != 0))
        # Each unit that a set can take is an edge. Past that many, the last edge has all the rest.
        copies = np.minimum(branches.units[branch], MOST_OUTAGES + 1)
        branch, unit = (
            np.repeat(branch, copies),
            np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies),
        )
        at_source = np.isin(self.busbar, self.busbar[grid.sources.bus])
        node = np.unique(np.where(at_source | ~supplied, -1, self.busbar), return_inverse=True)[1]
        nodes = node.max() + 1
        tree = Tree(nodes, node[branches.ends[branch]], np.ones(len(branch), bool))
        size = tree.below(np.ones((nodes, 1)))[:, 0].astype(np.int64)
        number, free = np.zeros(nodes, np.int64), np.ones(nodes, np.int64)
        for each in tree.order[1:]:
            number[each] = free[tree.parent[each]]
            free[tree.parent[each]] += size[each]
            free[each] = number[each] + 1
        subtree = np.zeros((len(branch), 2), np.int64)
        subtree[tree.feeder[1:]] = np.column_stack([number, number + size])[1:]
        signature = _signatures(tree)
        node = number[node]
        order = np.argsort(node[branches.ends[branch]].max(axis=1), kind="stable")
        self.branch = branch = branch[order]
        unit, units = unit[order], branches.units[branch]
        share = np.where(unit == MOST_OUTAGES, units - unit, 1) / units
        ends = node[branches.ends[branch]]

        self.susceptance = share * susceptance_of(branches, branch)
        rows = np.arange(len(branch))
        self._factors = Factors(nodes, ends, self.susceptance, grid.origin)
        angle, vm_pu = np.zeros(len(grid.buses)), np.ones(len(grid.buses))
        angle[self.busbar[grid.sources.bus]] = np.angle(grid.sources.voltage_pu)
        for regulators in (holding, grid.sources):
            vm_pu[self.busbar[regulators.bus]] = np.abs(regulators.voltage_pu)
        fixed = angle[self.busbar[branches.ends[branch]]]
        driven = self.susceptance * (fixed[:, 0] - fixed[:, 1] - branches.shift_rad[branch])
        drawn_mw = (grid.bus_demand_mva()[0].real + grid.buses.shunt_pu.real) * supplied
        machines = supplied[grid.sources.bus], supplied[grid.generators.bus]
        weights = slack_weights(grid, *machines)
        each_mw = (drawn_mw.sum() - grid.sources.scheduled_mw.sum()) / (weights.sum() or np.inf)
        drawn_mw = drawn_mw - shared_mw(grid, drawn_mw, *machines)
        drawn_at, self._spread = (np.bincount(node, each).astype(float) for each in (drawn_mw, weights))
        flow_mw = self._factors.balance(drawn_at, driven)

        flags, self.elements = grid.flags, assets
        self.edge_of = edge_of = np.full(len(branches), -1)  # of its first unit
        edge_of[branch[unit == 0]] = rows[unit == 0]
        element_edges = np.full((len(self.elements), 3), -1)
        own = devices.cuts[~devices.is_switch[devices.cuts[:, 0]] & (devices.cuts[:, 2] == 0)]
        own = own[np.argsort(own[:, 0], kind="stable")]
        slot = np.arange(len(own)) - np.searchsorted(own[:, 0], own[:, 0])
        element_edges[np.searchsorted(flags, own[:, 0]), slot] = edge_of[own[:, 1]]
        # After the assets, the kernel has an element for each further unit, an asset's side by side.
        further = np.lexsort((unit, branch))[np.sort(branch) == np.append(-1, np.sort(branch)[:-1])]
        first = np.searchsorted(branch[further], grid.branch_of[flags])
        self._further = np.append(
            np.where(np.isin(grid.branch_of[flags], branch[further]), first, -1), [-1] * (len(assets) - len(flags))
        )
        element_edges = np.vstack([element_edges, np.column_stack([further, np.full((len(further), 2), -1)])])
        element_node, element_bus = np.full((2, len(element_edges)), -1)
        element_mw, element_weight = np.zeros((len(element_edges), 2)), np.zeros(len(element_edges))
        gens = np.flatnonzero((grid.generators.table == "gen") & machines[1])
        element_node[assets.of_generator[gens]] = node[grid.generators.bus[gens]]
        element_weight[assets.of_generator[gens]] = grid.generators.slack_weight[gens]
        own = np.flatnonzero((grid.injections.table == "gen") & (assets.of_injection >= 0))
        element_mw[assets.of_injection[own]] = -grid.injections.demand_mva.real[own, None]
        element_mw[:, 1] += each_mw * element_weight
        alone = np.flatnonzero((assets.of_bus >= 0) & (node > 0) & (np.bincount(node)[node] == 1))
        element_bus[assets.of_bus[alone]] = node[alone]
        sums = [
            np.bincount(node, each * supplied, nodes)
            for each in (losses.load_mw, losses.generation_mw, grid.buses.own, -drawn_mw, weights)
        ]

        by_power = branches.rated_by_power[branch]
        per_mw, end_vm_pu = (
            100 / (branches.rating_pu[branch] * share[:, None]),
            vm_pu[self.busbar[branches.ends[branch]]],
        )
        end_vm_pu[by_power] = 1
        self.loading_percent = np.abs(flow_mw) * (per_mw / end_vm_pu).max(axis=1)
        limit = limits.loading_percent[branch]
        first_at, edges_at = incidence(nodes, ends)
        # What each asset uses of MOST_EDGES. One that the kernel cannot take uses more than all.
        self._edges = np.where(element_bus >= 0, np.diff(first_at)[element_bus], (element_edges >= 0).sum(axis=1))
        self._edges = np.append(self._edges[: len(assets)], 0)
        beyond = (np.arange(len(assets)) >= len(flags)) & (assets.table != "gen") & (element_bus[: len(assets)] < 0)
        if grid.shares_slack and len(np.unique(self.busbar[grid.sources.bus])) > 1:
            beyond[:] = True  # the sources' angles are then free, so they are not one node
            loading = dc_loading_percent(grid, grid.without(devices.closed, np.zeros(0, np.int64)), supplied)
            self.loading_percent = loading[branch]
        self._edges[:-1][beyond] = MOST_EDGES + 1
        self.arrays = Arrays(
            ends=ends,
            flow_mw=flow_mw,
            signature=signature[order],
            subtree=subtree[order],
            first_edge=np.searchsorted(ends.max(axis=1), np.arange(nodes + 1)),
            before_node=np.vstack([np.zeros(len(sums)), np.cumsum(np.column_stack(sums), axis=0)]),
            percent_per_mw=per_mw,
            end_vm_pu=end_vm_pu,
            allowed_percent=np.where(self.loading_percent > limit, self.loading_percent + OUTAGE_MARGINS[1], limit),
            element_edges=element_edges,
            element_node=element_node,
            element_mw=element_mw,
            element_weight=element_weight,
            element_bus=element_bus,
            generators=np.bincount(node[holding.bus], minlength=nodes),
            first_at=first_at,
            edges_at=edges_at,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "all_factors"}

    @cached_property
    def all_factors(self) -> tuple[Floats, Ints, Floats]:
        """Also their *reach*: the most that 1 MW adds to the severity in each block of edges.

        Its rows are a transfer across each edge, an injection at each node, and last the flows as given.
        """
        factors, row_of = self._factors.of(np.arange(self._factors.nodes), self._spread)
        net, starts = self.arrays, np.arange(0, len(self.branch), BLOCK)
        scale = (net.percent_per_mw / net.end_vm_pu).max(axis=1) / net.allowed_percent * (1 + 1e-9)
        reach = []
        for edges in np.array_split(np.arange(len(self.branch)), 1 + len(self.branch) // 256):
            transfers = factors[net.ends[edges, 0]] - factors[net.ends[edges, 1]]
            transfers[np.arange(len(edges)), edges] = 0  # the edge itself is out
            reach.append(np.maximum.reduceat(np.abs(transfers) * scale, starts, axis=1))
        for flows in (*np.array_split(factors, 1 + len(factors) // 256), net.flow_mw[None]):
            reach.append(np.maximum.reduceat(np.abs(flows) * scale, starts, axis=1))
        return factors, row_of, np.vstack(reach)

    def fits_kernel(self, sets: Ints) -> Bools:
        """Not with a load, a shunt or a DC line, nor with a bus that has a source or a closed coupler."""
        if self._edges[: sets.max() + 1].max() * sets.shape[1] <= MOST_EDGES:
            return np.ones(len(sets), bool)
        return np.asarray(self._edges[sets].sum(axis=1) <= MOST_EDGES)

    def unit_by_unit(self, sets: Ints) -> Ints:
        """Sets of assets as the kernel's elements: an asset that is named again stands for its next unit."""
        if (self._further < 0).all():
            return np.array(sets)
        again = np.tril(sets[:, :, None] == sets[:, None, :], -1).sum(axis=2) * (sets >= 0)
        further = self._further[sets].astype(np.int64)
        return np.where(again == 0, sets, np.where(further < 0, -1, len(self.elements) + further + again - 1))

    def factors_for(self, sets: Ints) -> tuple[Floats, Ints, Floats]:
        """Just those that these sets need, with no reach."""
        elements = np.unique(sets[sets >= 0])
        net = self.arrays
        edges, nodes = net.element_edges[elements], net.element_node[elements]
        at_buses = np.isin(net.ends, net.element_bus[elements]).any(axis=1)
        ends = np.vstack([net.ends[edges[edges >= 0]], net.ends[at_buses]])
        return *self._factors.of(np.unique([0, *ends.ravel(), *nodes[nodes >= 0]]), self._spread), np.zeros((0, 0))


def _signatures(tree: Tree) -> Ints:
    """Each edge off the tree has random bits, and each tree edge the XOR of those whose loops pass it.

    A set of edges that is no cut cancels by chance once in 2⁶³.
    """
    signature = np.random.default_rng(0).integers(1, 2**63, len(tree.ends))
    signature[tree.feeder[1:]] = 0
    through = np.zeros(len(tree.parent), np.int64)
    np.bitwise_xor.at(through, tree.ends, signature[:, None])
    for node in tree.order[:0:-1]:
        signature[tree.feeder[node]] = through[node]
        through[tree.parent[node]] ^= through[node]
    return signature
