"""The grid as a graph whose spanning trees are its radial configurations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridq.powerflow.protocol import Flows
from gridq.radial.mdst.instance import cycle_matrix, rooted
from gridq.support.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays
from gridq.support.graphs import Tree, components, edges_at, flood, incidence, spanning_forest
from gridq.switching.operable import Switching


@dataclass(frozen=True, eq=False)
class Network(ReadOnlyArrays):
    """Node 0 is a root at 1 pu; an ideal fixed edge joins it to each source, with the ratio that gives its voltage.

    Buses that fixed couplers join are one node, and fixed branches in parallel are one edge. The fixed edges form a
    forest: a branch that would close a loop among them is a *chord*, and acts as a pair of loads instead.
    Phase shifts have no effect in a tree, so ratios are magnitudes.
    """

    switching: Switching
    node_of: Ints  # by bus; -1 for a bus that stays dark
    edge_of: Ints  # by branch; -1 for one that is no edge
    chords: Ints  # branches
    boundary: Ints  # switchable branches to a bus that stays dark: they are open in every spanning tree
    node_shunt_pu: Complexes
    ends: Ints
    branch: Ints  # an edge's first branch; -1 for a source
    z_pu: Complexes
    ratio: Floats  # at end 0
    closed_shunt_pu: Complexes  # [edge, 2], as seen from the nodes; 0 for fixed edges, whose shunts are the nodes'
    open_shunt_pu: Complexes  # likewise while open
    switchable: Bools

    @property
    def nodes(self) -> int:
        return len(self.node_shunt_pu)

    def by_edge(self, by_branch: np.ndarray, at_source: object) -> np.ndarray:
        return np.append(by_branch, np.array(at_source, by_branch.dtype))[self.branch]

    @cached_property
    def closed_in_base(self) -> Bools:
        return self.by_edge(self.switching.conducting, True)

    @cached_property
    def closing_actions(self) -> Ints:
        return self.by_edge(self.switching.closing_actions, 0)

    @cached_property
    def one_way(self) -> Bools:
        return self.by_edge(self.switching.one_way, False)

    @cached_property
    def rooted_ends(self) -> Ints:
        """Of the graph whose spanning trees are those that feed no edge the wrong way."""
        return rooted(self.ends, self.one_way)

    @property
    def boundary_actions(self) -> int:
        return int(self.switching.opening_actions[self.boundary].sum())

    @property
    def opening_actions(self) -> int:
        """The actions that would open every switchable edge: a tree takes these, plus `closing_actions` of its own."""
        return int(self.by_edge(self.switching.opening_actions, 0).sum()) + self.boundary_actions

    def tree(self, closed: Bools) -> Tree:
        return Tree(self.nodes, self.ends, closed, self._at_node)

    @cached_property
    def _at_node(self) -> tuple[Ints, Ints]:
        return incidence(self.nodes, self.ends)

    @cached_property
    def at_source(self) -> Bools:
        """By node, the root included."""
        return np.isin(np.arange(self.nodes), self.ends[self.branch < 0])

    def loop(self, closed: Bools, tie: int) -> list[int]:
        edges, tree = self.around(closed, tie)
        return [int(edges[edge]) for side in tree.loop(int(np.searchsorted(edges, tie))) for edge in side]

    def around(self, closed: Bools, tie: int) -> tuple[Ints, Tree]:
        """The feeders at a tie, alone: their edges, the tie among them, and their tree, which numbers them afresh."""
        near = edges_at(*self._at_node, flood(self.ends, *self._at_node, closed, self.at_source, self.ends[tie].copy()))
        edges = np.append(near[closed[near]], tie)
        nodes = np.union1d(self.ends[edges], [0])
        to_sources = edges_at(*self._at_node, nodes[self.at_source[nodes]][1:])
        edges = np.union1d(edges, to_sources[self.branch[to_sources] < 0])
        return edges, Tree(len(nodes), np.searchsorted(nodes, self.ends[edges]), closed[edges])

    @cached_property
    def shift_rad(self) -> Floats:
        """By edge, as `ratio`."""
        grid = self.switching.grid
        at_node = np.zeros(self.nodes)
        at_node[self.node_of[grid.sources.bus[::-1]]] = -np.angle(grid.sources.voltage_pu[::-1])
        return np.where(self.branch < 0, at_node[self.ends[:, 1]], self.by_edge(np.angle(grid.branches.ratio), 0))

    def feeds_forwards(self, tree: Tree) -> bool:
        """Whether no one-way edge in it feeds its end 0."""
        edges = np.flatnonzero(self.one_way)
        return not (tree.feeder[self.ends[edges, 0]] == edges).any()

    def state(self, closed: Bools) -> Bools:
        conducting = self.switching.conducting.copy()
        conducting[self.branch[self.switchable]] = closed[self.switchable]
        conducting[self.boundary] = False
        if len(self.boundary) and self.switching.one_way.any():  # these need open only once their inner end is lit
            inner = self.node_of[self.switching.grid.branches.ends[self.boundary]].max(axis=1)
            dark = self.boundary[~self.tree(closed).reached[inner]]
            conducting[dark] = self.switching.conducting[dark]
        return self.switching.state(conducting)

    def closed(self, state: Bools) -> Bools:
        return self.by_edge(self.switching.grid.conducting(state), True)

    def nearest_tree(self, flows: Flows | None = None) -> Bools:
        """A spanning tree that takes the fewest actions; a mesh is opened where it carries the least current."""
        weakness = np.abs(self.z_pu)
        if flows is not None and flows.converged[0]:
            current = np.where(self.z_pu == 0, np.inf, self.by_edge(np.nan_to_num(flows.current_pu[0]).max(axis=1), 0))
            weakness = np.where(self.closed_in_base, -current, weakness)
        order = np.lexsort((weakness, self.closing_actions, self.switchable))
        return spanning_forest(self.nodes, self.rooted_ends, order)

    def on_a_loop(self, closed: Bools) -> Bools:
        """By edge, given any spanning tree. The others are bridges."""
        return np.isin(np.arange(len(closed)), cycle_matrix(self.tree(closed), np.flatnonzero(~closed)).indices)

    def no_load_vm_pu(self, closed: Bools) -> Floats:
        return self.tree(closed).through_ratios(self.ratio)

    def shunt_pu(self, closed: Bools) -> Complexes:
        total = self.node_shunt_pu.copy()
        np.add.at(total, self.ends, np.where(closed[:, None], self.closed_shunt_pu, self.open_shunt_pu))
        return total

    def gather(self, by_bus: np.ndarray, operation: np.ufunc = np.add, initial: float = 0) -> np.ndarray:
        """Combine the last axis from buses into nodes."""
        live = self.node_of >= 0
        by_node = np.full((self.nodes, *by_bus.shape[:-1]), initial, by_bus.dtype)
        operation.at(by_node, self.node_of[live], by_bus[..., live].T)
        return np.ascontiguousarray(by_node.T)

    def demand_mva(self, loads_mva: Complexes | None, flows: Flows) -> Complexes:
        """[period, node]. What depends on the power flow (chords, generators, voltage) is taken from `flows`."""
        grid = self.switching.grid
        demand = grid.load_demand_mva(loads_mva, np.nan_to_num(np.abs(flows.voltage_pu), nan=1))
        np.add.at(demand.T, grid.generators.bus, -1j * np.nan_to_num(flows.generator_mvar.T))
        for end in (0, 1):
            np.add.at(demand.T, grid.branches.ends[self.chords, end], flows.power_mva[:, self.chords, end].T)
        return self.gather(demand)


def make_network(switching: Switching, buses: Bools) -> Network:
    """The network over `buses`, all of which the closed and the switchable branches must be able to supply."""
    grid, branches = switching.grid, switching.grid.branches
    inside = buses[branches.ends].all(axis=1)
    switchable = inside & switching.switchable
    boundary = buses[branches.ends].any(axis=1) & ~inside & switching.switchable
    fixed = inside & switching.conducting & ~switchable
    fused = fixed & (branches.z_pu == 0)
    node_of = np.full(len(buses), -1)
    node_of[buses] = 1 + np.unique(components(len(buses), branches.ends[fused])[buses], return_inverse=True)[1]
    nodes = node_of.max() + 1
    ends = node_of[branches.ends]

    leader = _parallel_leaders(ends, branches.ratio, np.flatnonzero(fixed & ~fused))
    merged = leader >= 0
    admittance = np.zeros(len(branches), complex)
    np.add.at(admittance, leader[merged], 1 / branches.z_pu[merged])
    leaders = np.unique(leader[merged])
    z_pu = branches.z_pu.copy()
    z_pu[leaders] = 1 / admittance[leaders]

    source_node, first = np.unique(node_of[grid.sources.bus], return_index=True)
    source_ends = np.column_stack([np.zeros_like(source_node), source_node])
    sources = len(source_node)
    weakest_last = np.lexsort((np.abs(z_pu[leaders]), switching.lacks_a_phase[leaders]))
    order = np.concatenate([np.arange(sources), sources + weakest_last])
    fixed_ends = rooted(ends[leaders], switching.one_way[leaders])
    in_forest = spanning_forest(nodes, np.vstack([source_ends, fixed_ends]), order)[sources:]
    edge_branch = np.sort(np.concatenate([leaders[in_forest], np.flatnonzero(switchable)]))
    edge_of = np.full(len(branches), -1)
    edge_of[edge_branch] = sources + np.arange(len(edge_branch))
    edge_of[merged] = edge_of[leader[merged]]
    chords = merged & (edge_of < 0)

    # Shunts while closed, and while open in the way that takes the fewest actions.
    closed_shunt = branches.shunt_pu / np.column_stack([np.abs(branches.ratio) ** 2, np.ones(len(branches))])
    opened = grid.connected(switching.state(switching.conducting & ~switchable & ~boundary))
    hanging = np.column_stack([branches.hanging_pu(0), branches.hanging_pu(1)]) * (opened & ~opened[:, ::-1])
    constant = np.where(fixed[:, None], closed_shunt, hanging) * ~(switchable | chords)[:, None]
    node_shunt = np.zeros(nodes, complex)
    np.add.at(node_shunt, ends[ends >= 0], constant[ends >= 0])
    np.add.at(node_shunt, node_of[buses], grid.buses.shunt_pu[buses])

    def with_sources(by_branch: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros((sources, *by_branch.shape[1:]), by_branch.dtype), by_branch[edge_branch]])

    return Network(
        switching,
        node_of,
        edge_of,
        chords=np.flatnonzero(chords),
        boundary=np.flatnonzero(boundary),
        node_shunt_pu=node_shunt,
        ends=np.vstack([source_ends, ends[edge_branch]]),
        branch=np.concatenate([np.full(sources, -1), edge_branch]),
        z_pu=with_sources(z_pu),
        ratio=np.concatenate([1 / np.abs(grid.sources.voltage_pu[first]), np.abs(branches.ratio[edge_branch])]),
        closed_shunt_pu=with_sources(closed_shunt * switchable[:, None]),
        open_shunt_pu=with_sources(hanging * switchable[:, None]),
        switchable=with_sources(switchable),
    )


def _parallel_leaders(ends: Ints, ratio: Complexes, among: Ints) -> Ints:
    """For each branch in `among`, the first one between the same nodes with the same ratio; -1 for the others."""
    pair = np.where(ratio[among, None] == 1, np.sort(ends[among], axis=1), ends[among])
    key = np.column_stack([pair, ratio[among].real, ratio[among].imag]).round(12)
    _, first, group = np.unique(key, axis=0, return_index=True, return_inverse=True)
    leader = np.full(len(ends), -1)
    leader[among] = among[first[group.ravel()]]
    return leader
