"""Supply paths through a grid."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

from gridq.errors import InputError
from gridq.formats.read import Case, read_net
from gridq.formats.transmission.joints import remove_joints
from gridq.grid.build import to_grid
from gridq.grid.names import find_element
from gridq.problems.flows.amounts import Amounts
from gridq.problems.flows.routing import find_routes, split_pair
from gridq.problems.instances import Graph
from gridq.problems.request import Request
from gridq.problems.result import Routing
from gridq.quantum.result import DryRun
from gridq.studies.placement.links import find_bus, links

_UNITS = {"length": "km", "impedance": "pu", "hops": "branches"}
_ANY_SOURCE = -1


def route(
    case: Case, given: tuple[Any, ...], amounts: Amounts, weight: str, include_open: bool, request: Request
) -> Routing | DryRun:
    net, origin = read_net(case)
    remove_joints(net)
    grid = to_grid(net, origin)
    branches = grid.branches
    # A line that is out of service may be a tie; any other element that is has been taken out.
    usable = grid.devices.closed | (np.isin(grid.devices.table, ("switch", "line")) & include_open)
    joined = links(grid, grid.conducting(usable))
    weights = np.abs(branches.z_pu) if weight == "impedance" else np.full(len(branches), float(weight == "hops"))
    if weight == "length":
        weights[branches.table == "line"] = net.line.length_km

    def bus(text: str) -> int:
        named = text in grid.buses.name
        return _ANY_SOURCE if text.lower() == "source" and not named else find_bus(grid, text, "--pair")

    def nearest_source(to: int) -> int:
        if to == _ANY_SOURCE:
            raise InputError("--pair: only one end can be 'source'")
        graph = nx.MultiGraph((a, b, {"weight": weights[branch]}) for a, b, branch in joined)
        distance = nx.single_source_dijkstra_path_length(graph, to) if to in graph else {}
        if not (reached := [source for source in grid.sources.bus.tolist() if source in distance]):
            raise InputError(f"{origin}: --pair: no path leads from a source to the other end")
        return min(reached, key=distance.__getitem__)

    pairs = [
        (nearest_source(b) if a == _ANY_SOURCE else a, nearest_source(a) if b == _ANY_SOURCE else b)
        for a, b in (split_pair(pair, bus) for pair in given)
    ]
    taken = [branch for *_, branch in joined]
    graph = Graph(grid.buses.index.tolist(), [(a, b) for a, b, _ in joined], weights[taken].tolist(), pairs)

    def edges(text: str) -> list[int]:
        found = find_element(branches, text, tuple(dict.fromkeys(branches.table)), f"{origin}: --capacity {text!r}")
        return [edge for edge, branch in enumerate(taken) if branches.label(branch) == branches.label(found)]

    graph = amounts.applied(graph, edges)
    return find_routes(origin, graph, list(map(branches.label, taken)), request, list(grid.notes), _UNITS[weight], grid)
