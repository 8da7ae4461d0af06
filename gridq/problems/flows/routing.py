"""From a graph with pairs to a result that lists each path."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gridq.errors import InputError
from gridq.problems.flows.problem import Paths
from gridq.problems.instances import Graph
from gridq.problems.request import Request
from gridq.problems.result import Route, Routing
from gridq.problems.solving import solved_or_dry
from gridq.quantum.result import DryRun
from gridq.support.graphs import components


def split_pair(pair: Any, find: Callable[[str], int], flag: str = "--pair") -> tuple[int, int]:
    """From `A:B`, in which a name may hold colons itself, or from two ids."""
    if isinstance(pair, tuple | list) and len(pair) == 2:
        return find(str(pair[0])), find(str(pair[1]))
    parts = str(pair).split(":")
    if len(parts) == 2:
        return find(parts[0].strip()), find(parts[1].strip())
    for cut in range(1, len(parts)):
        with suppress(InputError):
            return find(":".join(parts[:cut]).strip()), find(":".join(parts[cut:]).strip())
    raise InputError(f"{flag} {pair!r}: expected two known ends, as in 0:17")


def find_routes(
    case: str,
    graph: Graph,
    edge_ids: Sequence[Any],
    request: Request,
    warnings: list[str],
    unit: str | None = None,
    backdrop: Any = None,
) -> Routing | DryRun:
    """The graph has its `Amounts` applied."""
    if not graph.pairs:
        raise InputError("give the ends of each path, as in --pair 0:17")
    kept = np.flatnonzero(graph.capacities)
    ends, edge_ids = np.array(graph.edges, np.int64).reshape(-1, 2)[kept], [edge_ids[edge] for edge in kept.tolist()]
    island = components(len(graph.nodes), ends)
    for a, b in graph.pairs:
        if a == b or island[a] != island[b]:
            first, second = graph.nodes[a], graph.nodes[b]
            fault = f"both ends are {first!r}" if a == b else f"no path joins {first!r} and {second!r}"
            fault += " over edges with a capacity" * (a != b and len(kept) < len(graph.edges))
            raise InputError(f"{case}: --pair: {fault}")
    pairs = [pair for pair, units in zip(graph.pairs, graph.demands, strict=True) for _ in range(units)]
    problem = Paths(ends, np.array(graph.weights)[kept], pairs, np.array(graph.capacities)[kept])
    both_ways = [*ends.tolist(), *ends[:, ::-1].tolist()] if request.quantum.export_circuits else []
    labels = [f"from {graph.nodes[a]} to {graph.nodes[b]}" for a, b in both_ways]
    if isinstance(solved := solved_or_dry(case, problem, request, labels), DryRun):
        return solved
    routes = []
    for (source, _), flow in zip(pairs, () if solved.solution is None else solved.solution, strict=False):
        steps = problem.steps(flow, source)
        nodes = graph.nodes[source], *(graph.nodes[after] for _, after, _ in steps)
        routes.append(Route(nodes, tuple(edge_ids[edge] for *_, edge in steps), float(np.abs(flow) @ problem.length)))
    return Routing(
        problem="shortest-path" if len(pairs) == 1 else "disjoint-paths",
        selected=tuple(dict.fromkeys(edge for route in routes for edge in route.edges)),
        paths=tuple(routes),
        congestion=None if solved.solution is None else problem.congestion(solved.solution),
        unit=unit,
        largest_capacity=max(graph.capacities),
        warnings=tuple(warnings),
        _backdrop=backdrop,
        **solved.fields,
    )
