"""A network cut at its junctions into *pieces*: small trees, each of which hangs from one junction, its *tail*.

Every radial state is made of these. A junction has a piece of its own: its load, and the trees without loops below it.
A chain either feeds the junction at one end, its *head*, and is then one piece, or is open somewhere, and is then two.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from gridq.radial.mdst.reduction import Chain, find_chains
from gridq.radial.network import Network
from gridq.support.arrays import Bools, Complexes, Floats, Ints

_MOST_CHAIN_NODES = 64  # a chain's pieces grow with the square of this


class Entry(NamedTuple):
    """A node of a piece. The first is the tail."""

    node: int
    edge: int = -1  # that feeds it
    up: int = 0  # how many entries before it its parent stands
    own: bool = True  # the node's load and shunt belong to this piece
    head: bool = False
    hanging_pu: complex = 0j  # of an open line that is charged from here


class Layout:
    def __init__(self, network: Network, closed: Bools) -> None:
        """`closed` is any spanning tree."""
        self.tree = tree = network.tree(closed)
        self.on_loop = on_loop = network.on_a_loop(closed)
        inner = tree.below(np.isin(np.arange(network.nodes), network.ends[on_loop])[:, None])[:, 0] > 0
        self._below: dict[int, list[Entry]] = defaultdict(list)
        anchor, place = np.arange(network.nodes), np.zeros(network.nodes, int)
        for node in tree.order[1:][~inner[tree.order[1:]]].tolist():
            anchor[node] = anchor[parent := tree.parent[node]]
            place[node] = len(entries := self._below[anchor[node]]) + 1
            entries.append(Entry(node, int(tree.feeder[node]), int(place[node] - place[parent])))
        edges = np.flatnonzero(inner[network.ends].all(axis=1))
        self.chains = [
            short
            for chain in (find_chains(network.nodes, network.ends[edges]) if len(edges) else ())
            for short in self._shortened(Chain(chain.nodes, edges[chain.edges].tolist()))
        ]
        ends = {0, *(chain.nodes[end] for chain in self.chains for end in (0, -1))}
        self.junctions = [node for node in tree.order.tolist() if node in ends]  # from the root down
        # By node of a chain: the neighbours that can feed it, with the edges.
        self.feeders: dict[int, list[tuple[int, int]]] = {node: [] for node in np.flatnonzero(inner).tolist() or [0]}
        held = {0, *network.ends[network.branch < 0, 1].tolist()}
        for edge, (a, b) in zip(edges.tolist(), network.ends[edges].tolist(), strict=True):
            for tail, head in ((a, b), (b, a)):
                if tail != head and (tail == 0 or head not in held) and (on_loop[edge] or tree.feeder[head] == edge):
                    self.feeders[head].append((tail, edge))

    def _shortened(self, chain: Chain) -> list[Chain]:
        cuts, size = [0], 0
        for place, node in enumerate(chain.nodes[1:-1], 1):
            size += 1 + len(self._below[node])
            if size > _MOST_CHAIN_NODES:
                cuts, size = [*cuts, place], 0
        stops = [*cuts[1:], len(chain.edges)]
        return [Chain(chain.nodes[a : b + 1], chain.edges[a:b]) for a, b in zip(cuts, stops, strict=True)]

    def can_feed(self, chain: Chain) -> bool:
        """Whether a tree can feed its last node through it."""
        steps = zip(chain.nodes, chain.edges, chain.nodes[1:], strict=False)
        return chain.nodes[0] != chain.nodes[-1] and all(
            (tail, edge) in self.feeders[head] for tail, edge, head in steps
        )

    def own(self, junction: int) -> list[Entry]:
        return [Entry(junction), *self._below[junction]]

    def stub(self, chain: Chain, closed_edges: int, hanging_pu: complex = 0j) -> list[Entry]:
        """What the chain's first edges feed from its first node."""
        entries, last = [Entry(chain.nodes[0], own=False)], 0
        for node, edge in zip(chain.nodes[1 : closed_edges + 1], chain.edges, strict=False):
            up, last = len(entries) - last, len(entries)
            entries += [Entry(node, edge, up), *self._below[node]]
        entries[last] = entries[last]._replace(hanging_pu=hanging_pu)
        return entries

    def through(self, chain: Chain) -> list[Entry]:
        entries = self.stub(chain, len(chain.edges) - 1)
        up = 1 + len(self._below[chain.nodes[-2]]) * (len(chain.edges) > 1)
        return [*entries, Entry(chain.nodes[-1], chain.edges[-1], up, own=False, head=True)]


@dataclass(frozen=True, eq=False)
class Pieces:
    """The entries of many pieces, one piece after another. A tail is its own parent, and has no impedance."""

    up: Ints
    head: Bools
    z_pu: Complexes
    sending: Floats  # |V|² before the impedance, over the parent's
    receiving: Floats  # |V|² after the impedance, over the entry's
    demand_mva: Complexes
    shunt_pu: Complexes
    leak_pu: Floats  # the conductance that counts as a loss
    node: Ints
    edge: Ints

    @classmethod
    def of(cls, network: Network, demand_mva: Complexes, pieces: list[list[Entry]]) -> Pieces:
        node, edge, up, own, head, hanging_pu = map(np.array, zip(*(e for each in pieces for e in each), strict=True))
        fed = np.flatnonzero(up)
        end = (network.ends[edge, 1] == node).astype(int)
        shunt_pu = hanging_pu + own * network.node_shunt_pu[node]
        shunt_pu[fed] += network.closed_shunt_pu[edge[fed], end[fed]]
        np.add.at(shunt_pu, fed - up[fed], network.closed_shunt_pu[edge[fed], 1 - end[fed]])
        load_pu = own * network.gather(network.switching.grid.buses.shunt_pu.real)[node]
        inner = np.where(up > 0, 1 / network.ratio[edge] ** 2, 1)  # the transformer sits at end 0
        sides = np.where(end, inner, 1), np.where(end, 1, inner)
        z_pu = network.z_pu[edge] * (up > 0)
        return cls(up, head, z_pu, *sides, own * demand_mva[node], shunt_pu, shunt_pu.real - load_pu, node, edge)

    @property
    def tails(self) -> Ints:
        return np.flatnonzero(self.up == 0)

    @property
    def piece(self) -> Ints:
        return np.cumsum(self.up == 0) - 1

    def take(self, numbers: Ints) -> Pieces:
        """These pieces, which may repeat."""
        sizes = np.diff(self.tails, append=len(self.up))[numbers]
        entries = np.arange(sizes.sum()) + np.repeat(self.tails[numbers] - (np.cumsum(sizes) - sizes), sizes)
        return Pieces(*(getattr(self, field.name)[entries] for field in fields(self)))
