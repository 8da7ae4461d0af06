"""Loops that are closed as given. A live one stays closed; a dead one is split if it cannot be picked up whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridq.radial.mdst.instance import cycle_matrix
from gridq.radial.network import Network
from gridq.support.arrays import Bools, Ints
from gridq.support.graphs import Tree, spanning_forest

_NODES_OF_ALL_STARTS = 600


def closed_loops(network: Network) -> Ints:
    """The switchable edges on them."""
    closed = network.closed_in_base
    forest = spanning_forest(network.nodes, network.ends, np.flatnonzero(closed))
    if not len(chords := np.flatnonzero(closed & ~forest)):
        return chords
    spanning = spanning_forest(network.nodes, network.ends, np.argsort(~forest, kind="stable"))
    edges = np.unique(cycle_matrix(Tree(network.nodes, network.ends, spanning), chords).indices)
    return edges[network.switchable[edges]]


def ways_to_open(network: Network, nodes: int) -> Iterator[Bools]:
    """Forests of the closed edges, each without another edge of the loops; only a few if a search has many `nodes`."""
    edges, closed = closed_loops(network), np.flatnonzero(network.closed_in_base)
    most = max(1, _NODES_OF_ALL_STARTS // nodes)
    for last in edges[:: max(1, -(-len(edges) // most))]:
        order = np.lexsort((closed == last, network.switchable[closed]))
        yield spanning_forest(network.nodes, network.rooted_ends, closed[order])
