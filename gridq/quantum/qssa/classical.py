"""The classical answers that a search stands beside."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from gridq.mip import Model, total
from gridq.quantum.qssa.graph import Graph
from gridq.support.arrays import Ints
from gridq.support.clock import Deadline
from gridq.support.graphs import incidence


def by_enumeration(graph: Graph, largest: bool) -> Ints:
    return graph.edges_of(int(graph.distances.argmax() if largest else graph.distances.argmin()))


def by_extreme_weights(graph: Graph, largest: bool) -> Ints:
    """The x lightest or heaviest edges. It can miss only through edges that share a node."""
    return np.sort(np.argsort(-graph.weight if largest else graph.weight, kind="stable")[: graph.x])


def by_blind_sampling(graph: Graph, largest: bool, draws: int, rng: np.random.Generator) -> Ints:
    """The best of so many different sets, drawn at random."""
    ranks = rng.choice(graph.sets, min(draws, graph.sets), replace=False)
    return graph.edges_of(int(ranks[(np.argmax if largest else np.argmin)(graph.distances[ranks])]))


def by_mip(graph: Graph, largest: bool, deadline: Deadline) -> Ints | None:
    """None if time runs out. Only edges that share a node have a product term."""
    first, at_node = incidence(int(graph.ends.max()) + 1, graph.ends)
    touching = sorted({pair for edges in np.split(at_node, first[1:-1]) for pair in combinations(sorted(edges), 2)})
    # The extreme single edges set the scale, so that the optimum is far above the solver's tolerances.
    extreme = graph.distance_of(by_extreme_weights(graph, largest))
    unit = (-1 if largest else 1) * (extreme or 1e-6 * graph.weight.max() ** 2) / 100
    model = Model()
    removed = [model.binary() for _ in graph.ends]
    terms = [min(4 * float(weight**2 / unit), 1e4) * each for weight, each in zip(graph.weight, removed, strict=True)]
    for a, b in touching:
        both = model.variable(0, 1)
        for constraint in (both <= removed[a], both <= removed[b], both >= removed[a] + removed[b] - 1):
            model.require(constraint)
        terms.append(min(2 * float(graph.overlap(np.array([a]), np.array([b]))[0] / unit), 1e4) * both)
    model.require(total(removed) == graph.x)
    model.minimise(total(terms))
    outcome = model.solve(deadline)
    return np.flatnonzero(outcome.best(removed) > 0.5) if outcome.finished else None
