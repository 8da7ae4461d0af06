"""Random MDST+ instances, and their losses by enumeration."""

from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from gridq.radial.mdst.instance import Mdst


def seeds(quick, slow, also=()):
    """The first few and those in `also` are in every run, and the others are slow."""
    return [pytest.param(seed, marks=() if seed < quick or seed in also else pytest.mark.slow) for seed in range(slow)]


def random_instance(seed, nodes=9, loops=3, fixed=0.25):
    """With fixed edges, parallel edges, edges without resistance, and demands that are zero or negative."""
    rng = np.random.default_rng(seed)
    ends = [(rng.integers(max(0, node - 3), node), node) for node in range(1, nodes)]
    ends = np.array(
        [rng.permutation(pair) for pair in ends + [rng.choice(nodes, 2, replace=False) for _ in range(loops)]]
    )
    order = rng.permutation(len(ends))
    start = order < nodes - 1
    demand = rng.uniform(-0.6 * (seed % 2), 1, (nodes, 2 + seed % 3 // 2)) * (rng.random((nodes, 1)) < 0.75)
    r = rng.uniform(0.1, 2, len(ends)) * (rng.random(len(ends)) < 0.9)
    switchable = ~start | (rng.random(len(ends)) >= fixed)
    return Mdst(ends[order], r, switchable, demand, np.where(start, -1, 1) * switchable), start


def plain_losses(mdst):
    """By the sorted open edges of each allowed tree."""
    losses = {}
    for opened in combinations(np.flatnonzero(mdst.switchable), len(mdst.ends) - mdst.nodes + 1):
        closed = [edge for edge in range(len(mdst.ends)) if edge not in opened]
        tree = nx.Graph([(*mdst.ends[edge], {"r": mdst.r[edge]}) for edge in closed])
        tree.add_nodes_from(range(mdst.nodes))
        if nx.is_connected(tree) and mdst.cost[closed].sum() <= mdst.allowance:
            rooted = nx.bfs_tree(tree, 0)
            losses[opened] = mdst.constant + sum(
                tree[above][node]["r"] * (mdst.demand[[node, *nx.descendants(rooted, node)]].sum(axis=0) ** 2).sum()
                for above, node in rooted.edges
            )
    return losses


def with_laterals(seed):
    """Each node has at most its parent's phases, and an edge between unequal ones is one-way."""
    mdst, start = random_instance(seed, nodes=10, loops=4)
    tree, rng, phases = mdst.tree(start), np.random.default_rng(seed), np.full(mdst.nodes, 3)
    for node in tree.order[1:]:
        phases[node] = max(1, phases[tree.parent[node]] - (rng.random() < 0.3))
    ends = np.take_along_axis(mdst.ends, np.argsort(-phases[mdst.ends], axis=1, kind="stable"), axis=1)
    mdst = replace(mdst, ends=ends, one_way=phases[ends[:, 0]] > phases[ends[:, 1]])

    def keeps_phases(opened):
        fed = nx.bfs_edges(nx.Graph(np.delete(ends, opened, axis=0).tolist()), 0)
        return all(phases[above] >= phases[below] for above, below in fed)

    return mdst, start, {opened: loss for opened, loss in plain_losses(mdst).items() if keeps_phases(opened)}
