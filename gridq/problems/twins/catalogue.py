"""The twelve problems of Angara's Table 10.1. Each function gives the twin, and what its items stand for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations, product
from typing import Any

from gridq.errors import InputError
from gridq.problems.instances import Formula, Graph, Sets
from gridq.problems.twins.shapes import Cover, Matching, MaximalMatching, Packing, Twin
from gridq.support.arrays import Bools
from gridq.support.grouping import holders

Built = tuple[Twin, Sequence[Any]]
_MOST_PAIRS = 2_000_000


def _edges_at(graph: Graph) -> list[list[int]]:
    at = holders(map(set, graph.edges))
    return [at[node] for node in range(len(graph.nodes))]


def _require_few(pairs: int) -> None:
    if pairs > _MOST_PAIRS:
        raise InputError(f"the problem has {pairs:,} pairs of related items, and gridq takes {_MOST_PAIRS:,}")


def vertex_cover(graph: Graph) -> Built:
    return Cover(len(graph.nodes), graph.edges), graph.nodes


def independent_set(graph: Graph) -> Built:
    return Packing(len(graph.nodes), graph.edges), graph.nodes


def clique(graph: Graph) -> Built:
    nodes, joined = len(graph.nodes), set(map(frozenset, graph.edges))
    _require_few(nodes * (nodes - 1) // 2 - len(joined))
    return Packing(
        nodes, (pair for pair in combinations(range(nodes), 2) if frozenset(pair) not in joined)
    ), graph.nodes


def dominating_set(graph: Graph) -> Built:
    near = ([node, *(end for edge in at for end in graph.edges[edge])] for node, at in enumerate(_edges_at(graph)))
    return Cover(len(graph.nodes), near), graph.nodes


def edge_dominating_set(graph: Graph) -> tuple[Cover, Sequence[Any]]:
    at = _edges_at(graph)
    _require_few(sum(len(edges) ** 2 for edges in at))
    return Cover(len(graph.edges), (at[a] + at[b] for a, b in graph.edges)), graph.edge_ids


def minimum_maximal_matching(graph: Graph) -> Built:
    return MaximalMatching(edge_dominating_set(graph)[0], _edges_at(graph)), graph.edge_ids


def edge_cover(graph: Graph) -> Built:
    at = _edges_at(graph)
    if [] in at:
        raise InputError(f"node {graph.nodes[at.index([])]!r} has no edge, so there is no edge cover")
    return Cover(len(graph.edges), at), graph.edge_ids


def maximum_matching(graph: Graph) -> Built:
    return Matching(len(graph.edges), filter(None, _edges_at(graph))), graph.edge_ids


def set_cover(sets: Sets) -> Built:
    holding = holders(sets.members)
    for element in sets.universe or ():
        if element not in holding:
            raise InputError(f"no set holds {element!r}, so there is no cover")
    return Cover(len(sets.names), (holding[element] for element in sets.universe or holding)), sets.names


def set_packing(sets: Sets) -> Built:
    return Packing(len(sets.names), holders(sets.members).values()), sets.names


class Satisfiability(Packing):
    """An item is a literal of a clause. It conflicts with the rest of its clause, and with its negations."""

    def __init__(self, formula: Formula) -> None:
        self._clauses = formula.clauses
        self.literals = [literal for clause in formula.clauses for literal in clause]
        of_clause = holders([number] for number, clause in enumerate(formula.clauses) for _ in clause)
        of_literal = holders(zip(self.literals))
        opposed = [(items, of_literal.get(-literal, [])) for literal, items in of_literal.items() if literal > 0]
        _require_few(sum(len(true) * len(false) for true, false in opposed))
        super().__init__(
            len(self.literals), [*of_clause.values(), *(pair for two in opposed for pair in product(*two))]
        )

    def true_variables(self, solution: Bools) -> set[int]:
        return {literal for literal, chosen in zip(self.literals, solution, strict=True) if chosen and literal > 0}

    def size(self, solution: Bools) -> int:
        """The clauses that hold when every other variable is false."""
        true = self.true_variables(solution)
        return sum(any((abs(literal) in true) == (literal > 0) for literal in clause) for clause in self._clauses)


def max3sat(formula: Formula) -> Built:
    twin = Satisfiability(formula)
    return twin, twin.literals


TWINS: dict[str, tuple[type, Callable[[Any], Built]]] = {
    "vertex-cover": (Graph, vertex_cover),
    "independent-set": (Graph, independent_set),
    "clique": (Graph, clique),
    "set-packing": (Sets, set_packing),
    "max3sat": (Formula, max3sat),
    "dominating-set": (Graph, dominating_set),
    "minimum-maximal-matching": (Graph, minimum_maximal_matching),
    "edge-dominating-set": (Graph, edge_dominating_set),
    "independent-edge-dominating-set": (Graph, minimum_maximal_matching),  # the same sets of edges
    "set-cover": (Sets, set_cover),
    "edge-cover": (Graph, edge_cover),
    "maximum-matching": (Graph, maximum_matching),
}
