"""Any of the problems, on a user's own instance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridq.errors import InputError
from gridq.problems.flows.amounts import Amounts
from gridq.problems.flows.routing import find_routes, split_pair
from gridq.problems.instances import Breakdown, Graph
from gridq.problems.pbs.problem import Pbs
from gridq.problems.problem import Problem
from gridq.problems.readers import read_instance
from gridq.problems.readers.graphs import as_id
from gridq.problems.request import PROBLEMS, Request
from gridq.problems.result import Solution
from gridq.problems.solving import solved_or_dry
from gridq.problems.twins.catalogue import TWINS, Satisfiability
from gridq.problems.twins.own import OwnTwin
from gridq.quantum.result import DryRun

_ALSO = {
    "maximal-matching": "minimum-maximal-matching",
    "min-maximal-matching": "minimum-maximal-matching",
    "matching": "maximum-matching",
    "max-matching": "maximum-matching",
    "max-3sat": "max3sat",
    "edge-disjoint-paths": "disjoint-paths",
}


def solve_file(
    problem_name: str, path: Path, pairs: tuple[Any, ...], amounts: Amounts, request: Request
) -> Solution | DryRun:
    plain = "-".join(str(problem_name).lower().replace("_", " ").split())
    name, warnings = _ALSO.get(plain, plain), list[str]()
    if name not in PROBLEMS:
        raise InputError(f"there is no problem {problem_name!r}; choose from {', '.join(PROBLEMS)}")
    if name in ("shortest-path", "disjoint-paths"):
        return _paths(name, path, pairs, amounts, request)
    _refuse_paths(name, pairs, amounts)
    instance = read_instance(Breakdown if name == "pbs" else TWINS[name][0], path, warnings)
    problem: Problem
    ids: Sequence[Any] = ()
    if name == "pbs":
        problem = Pbs(instance.parent, instance.transport, np.zeros(instance.transport.shape[:2]))
        ids = [f"{part} is at {site}" for part in instance.parts for site in instance.sites]
    else:
        try:
            problem, ids = TWINS[name][1](instance)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if isinstance(instance, Graph) and len(set(instance.weights)) > 1:
            warnings.append(f"The edges have weights, which {name} does not use.")
    if isinstance(solved := solved_or_dry(str(path), problem, request, _labels(ids)), DryRun):
        return solved
    if solved.solution is None:
        selected = []
    elif isinstance(problem, Pbs):
        selected = [(part, instance.sites[site]) for part, site in zip(instance.parts, solved.solution, strict=True)]
    elif isinstance(problem, Satisfiability):
        true = problem.true_variables(solved.solution)
        selected = [variable if variable in true else -variable for variable in sorted(set(map(abs, ids)))]
    else:
        selected = [ids[item] for item in np.flatnonzero(solved.solution).tolist()]
    return Solution(problem=name, selected=tuple(selected), warnings=tuple(warnings), **solved.fields)


def solve_own(twin: OwnTwin, pairs: tuple[Any, ...], amounts: Amounts, request: Request) -> Solution | DryRun:
    _refuse_paths(twin.name, pairs, amounts)
    if request.penalty:
        raise InputError(f"{twin.name}: a Twin has no penalty form, so it takes no penalty")
    request = replace(request, mixer=None) if request.mixer == "x" else request  # elsewhere x asks for penalties
    if isinstance(solved := solved_or_dry(twin.name, twin, request, _labels(twin.listed([True] * twin.items))), DryRun):
        return solved
    selected = () if solved.solution is None else tuple(twin.listed(solved.solution))
    return Solution(problem=twin.name, selected=selected, warnings=(), **solved.fields)


def _labels(ids: Sequence[Any]) -> list[str]:
    return ["-".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in ids]


def _refuse_paths(name: str, pairs: tuple[Any, ...], amounts: Amounts) -> None:
    for flag, given in (("--pair", pairs), ("--demand", amounts.demand), ("--capacity", amounts.capacity)):
        if given:
            raise InputError(f"{flag} does not apply to {name}")


def _paths(name: str, path: Path, given: tuple[Any, ...], amounts: Amounts, request: Request) -> Solution | DryRun:
    warnings: list[str] = []
    graph: Graph = read_instance(Graph, path, warnings)
    place = {str(node): number for number, node in enumerate(graph.nodes)}

    def node(text: str) -> int:
        if (key := str(as_id(text))) not in place:
            raise InputError(f"{path}: has no node {text!r}")
        return place[key]

    def edges(text: str) -> list[int]:
        ends = split_pair(text, node, "--capacity")
        if not (found := [edge for edge, each in enumerate(graph.edges) if ends in (each, each[::-1])]):
            raise InputError(f"{path}: --capacity: has no edge {text!r}")
        return found

    if given:
        graph = replace(graph, pairs=[split_pair(pair, node) for pair in given], demands=[])
    if name == "shortest-path" and len(graph.pairs) > 1:
        raise InputError("shortest-path takes one pair; for several, use disjoint-paths")
    if min(graph.weights, default=0) < 0:
        raise InputError(f"{path}: the edge {graph.edge_ids[int(np.argmin(graph.weights))]} has a negative weight")
    return find_routes(str(path), amounts.applied(graph, edges), graph.edge_ids, request, warnings)
