"""Every twin against brute force, with feasibility written out from each problem's definition."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from gridq.problems.instances import Formula, Graph, Sets
from gridq.problems.twins.catalogue import TWINS
from gridq.support.clock import Deadline


def edge_dominating(graph, edges):
    touched = {node for edge in edges for node in edge}
    return all(a in touched or b in touched for a, b in graph.edges)


def satisfied(clauses, true):
    return sum(any((abs(literal) in true) == (literal > 0) for literal in clause) for clause in clauses)


ON_GRAPHS = {
    "vertex-cover": lambda graph, nodes: all(a in nodes or b in nodes for a, b in graph.edges),
    "independent-set": lambda graph, nodes: not graph.subgraph(nodes).number_of_edges(),
    "clique": lambda graph, nodes: all(graph.has_edge(*pair) for pair in combinations(nodes, 2)),
    "dominating-set": nx.is_dominating_set,
    "edge-dominating-set": edge_dominating,
    "minimum-maximal-matching": lambda graph, edges: nx.is_maximal_matching(graph, set(edges)),
    "independent-edge-dominating-set": lambda graph, e: nx.is_matching(graph, set(e)) and edge_dominating(graph, e),
    "edge-cover": lambda graph, edges: nx.is_edge_cover(graph, set(edges)),
    "maximum-matching": lambda graph, edges: nx.is_matching(graph, set(edges)),
}
LARGEST = {"independent-set", "clique", "maximum-matching", "set-packing", "max3sat"}


def random_case(name, seed):
    """The twin, and a test of a list of item numbers."""
    rng, build = np.random.default_rng(seed), TWINS[name][1]
    if name in ON_GRAPHS:
        graph = nx.gnm_random_graph(int(rng.integers(4, 9)), int(rng.integers(3, 10)), seed=seed)
        if name == "edge-cover":
            graph = nx.convert_node_labels_to_integers(graph.edge_subgraph(graph.edges))
        twin, ids = build(Graph(sorted(graph), list(graph.edges)))
        return twin, lambda items: ON_GRAPHS[name](graph, [ids[item] for item in items])
    if name == "max3sat":
        clauses = [
            [int(each) for each in rng.choice([-2, -1, 1, 2], rng.integers(1, 4), replace=False)] for _ in range(4)
        ]
        twin, literals = build(Formula(clauses))
        clause_of = [number for number, clause in enumerate(clauses) for _ in clause]
        most = max(satisfied(clauses, true) for true in ({1, 2}, {1}, {2}, set()))
        assert twin.size(twin.solve("mip", Deadline.after(60)).solution) == most
        return twin, lambda items: all(
            clause_of[a] != clause_of[b] and literals[a] != -literals[b] for a, b in combinations(items, 2)
        )
    sets = [set(rng.choice(7, rng.integers(1, 4)).tolist()) for _ in range(8)]
    twin, _ = build(Sets(list(range(8)), [list(each) for each in sets]))
    if name == "set-cover":
        return twin, lambda items: set().union(*(sets[item] for item in items)) == set().union(*sets)
    return twin, lambda items: all(sets[a].isdisjoint(sets[b]) for a, b in combinations(items, 2))


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("seed", range(8))
def test_twin_against_brute_force(name, seed):
    twin, is_feasible = random_case(name, seed)
    every = np.array(list(product([False, True], repeat=twin.items)))
    feasible = np.array([is_feasible(np.flatnonzero(row).tolist()) for row in every])
    optimum = (max if name in LARGEST else min)(every[feasible].sum(axis=1))
    assert np.array_equal(twin.feasible(every), feasible)

    repaired, profit = twin.repair(every), twin.profit(every)
    assert feasible[repaired @ 2 ** np.arange(twin.items)[::-1]].all()
    assert (twin.profit(repaired) >= profit).all()
    assert (repaired[profit == profit.max()].sum(axis=1) == optimum).all()
    assert profit.max() == twin.profit_at(twin.sense * optimum)

    answer = twin.solve("mip", Deadline.after(60))
    assert is_feasible(np.flatnonzero(answer.solution).tolist())
    assert answer.solution.sum() == twin.value(answer.bound) == optimum

    states, plain, penalised = np.arange(len(every)), twin.ansatz(), twin.ansatz(1.5)
    assert np.allclose(plain.qaoa.cost, -twin.profit(plain.bits(states)))
    assert plain.cost.uniform_mean() == pytest.approx(-profit.mean())
    lowest = penalised.bits(np.flatnonzero(penalised.qaoa.cost == penalised.qaoa.cost.min()))
    assert twin.feasible(lowest).all()
    assert (lowest.sum(axis=1) == optimum).all()


def test_there_are_twelve():
    assert len(TWINS) == 12
