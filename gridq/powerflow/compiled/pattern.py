"""Where the entries of a Jacobian and of its factors stand. One pattern serves every state and outage of a grid.

An entry is a 2 by 2 block. Nodes are numbered in the order of their elimination. Block k is node k's on the diagonal;
pair p of nodes has block `nodes + 2p` below the diagonal, and the next one above it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridq.support.arrays import Ints
from gridq.support.compiled import kernel
from gridq.support.graphs import incidence


class Pattern(NamedTuple):
    first_pair: Ints  # by node, and one more: its pairs with later nodes
    later: Ints  # by pair
    updated: Ints  # the blocks that eliminating each node changes, in the order of its pairs twice over
    edge_blocks: Ints  # [edge, end]: the block in that end's row and the other end's column


def elimination_numbers(nodes: int, ends: Ints, last: int) -> Ints:
    """A number for each node, by minimum degree, which keeps the factors sparse."""
    links = sparse.coo_array((np.ones(ends.size), (ends.ravel(), ends[:, ::-1].ravel())), (nodes, nodes))
    dominant = sparse.csc_array(sparse.diags_array(links.sum(axis=0) + 1) - links)
    place = splu(dominant, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).perm_c.astype(np.int64)
    place[last] = nodes
    return np.argsort(np.argsort(place))


def pattern_of(nodes: int, ends: Ints) -> Pattern:
    keys = np.sort(np.array(_filled(nodes, ends, *incidence(nodes, ends)), np.int64))
    earlier, later = np.divmod(keys, nodes)
    first_pair = np.searchsorted(earlier, np.arange(nodes + 1))

    def block(row: Ints, column: Ints) -> Ints:
        pair = np.searchsorted(keys, np.minimum(row, column) * nodes + np.maximum(row, column))
        return np.where(row == column, row, nodes + 2 * pair + (row < column))

    partners = np.diff(first_pair)[earlier]
    other = np.arange(partners.sum()) + np.repeat(first_pair[earlier] - np.cumsum(partners) + partners, partners)
    edge_blocks = np.ascontiguousarray(block(ends, ends[:, ::-1]))
    return Pattern(first_pair, later, block(np.repeat(later, partners), later[other]), edge_blocks)


@kernel()
def _filled(nodes: int, ends: Ints, first: Ints, edges: Ints) -> list[int]:
    """Each pair as `earlier * nodes + later`, found by walking up the elimination tree."""
    parent, seen, keys = np.full(nodes, -1), np.full(nodes, -1), []
    for node in range(nodes):
        for slot in range(first[node], first[node + 1]):
            other = ends[edges[slot], 0] + ends[edges[slot], 1] - node
            while other < node and seen[other] != node:
                keys.append(other * nodes + node)
                seen[other] = node
                if parent[other] < 0:
                    parent[other] = node
                other = parent[other]
    return keys
