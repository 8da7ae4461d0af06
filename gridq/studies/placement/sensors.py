"""Where to put PMUs or meters: a dominating set or a vertex cover, less what is there and what is forbidden."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gridq.errors import InputError
from gridq.formats.read import Case, read_net
from gridq.formats.transmission.joints import remove_joints
from gridq.grid.build import to_grid
from gridq.grid.model import Grid
from gridq.problems.problem import Answer
from gridq.problems.request import Request
from gridq.problems.solving import solved_or_dry
from gridq.problems.twins.shapes import Cover
from gridq.quantum.result import DryRun
from gridq.studies.placement.forts import Forts
from gridq.studies.placement.links import find_bus, links
from gridq.studies.placement.observability import Observer
from gridq.studies.placement.request import Siting
from gridq.studies.placement.result import Placement, Site
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline


class _Additions(Cover):
    """The sites that are still to be chosen. Sizes count the devices that are there already."""

    usual_qubits = 16  # so that the simulation and every chance are exact

    def __init__(self, groups: list[list[int]], existing: Bools, allowed: Bools) -> None:
        open_groups = [[bus for bus in group if allowed[bus]] for group in groups if not existing[group].any()]
        self.sites = sorted(set().union(*open_groups))
        self._given, place = int(existing.sum()), {bus: item for item, bus in enumerate(self.sites)}
        super().__init__(len(self.sites), ([place[bus] for bus in group] for group in open_groups if group))

    def size(self, solution: Bools) -> int:
        return self._given + super().size(solution)

    def profit_at(self, cost: float) -> float:
        return super().profit_at(cost - self._given)

    def solve(self, method: str, deadline: Deadline) -> Answer:
        answer = super().solve(method, deadline)
        return replace(answer, bound=answer.bound + self._given)


def place(case: Case, siting: Siting, request: Request) -> Placement | DryRun:
    net, origin = read_net(case)
    remove_joints(net)
    grid = to_grid(net, origin)
    buses, joined = grid.buses, links(grid, grid.conducting(grid.devices.closed))
    existing, allowed = _sites(grid, siting)
    real = buses.in_service & (buses.table == "bus")
    near = [[bus] for bus in range(len(buses))]
    for a, b, _ in joined:
        near[a].append(b)
        near[b].append(a)
    balanced = _without_injection(grid) & real & siting.zero_injection

    problem: Forts | _Additions
    if siting.zero_injection or siting.redundant:
        if request.method not in ("auto", "mip"):
            raise InputError("--zero-injection and --redundant have no twin; use --method mip")
        problem = Forts(near, balanced, existing, allowed, 1 + siting.redundant)
    else:
        pairs = [list(pair) for pair in dict.fromkeys((min(a, b), max(a, b)) for a, b, _ in joined)]
        groups = [near[bus] for bus in np.flatnonzero(real)] if siting.device == "pmu" else pairs
        problem = _Additions(groups, existing, allowed)
    labels = [grid.buses.label(bus) for bus in problem.sites] if isinstance(problem, _Additions) else []
    if isinstance(solved := solved_or_dry(grid.origin, problem, request, labels), DryRun):
        return solved
    chosen = existing.copy()
    if solved.solution is not None:
        chosen[np.array(problem.sites, int) if isinstance(problem, _Additions) else slice(None)] |= solved.solution

    if siting.device == "pmu":
        unobserved = list(map(buses.label, Observer(grid, balanced).unobserved(chosen, siting.redundant)))
    else:
        unobserved = [grid.branches.label(branch) for a, b, branch in joined if not chosen[a] and not chosen[b]]
    seen: dict[int, list[str]] = {bus: [] for bus in np.flatnonzero(chosen).tolist()}
    for a, b, branch in joined:
        for here, there in ((a, b), (b, a)):
            seen.get(here, []).append(buses.label(there) if siting.device == "pmu" else grid.branches.label(branch))
    fields: dict[str, Any] = solved.fields | {"size": len(seen)}
    if unobserved:
        fields |= {"feasible": False, "value": None, "optimum": None, "bound": None}
    return Placement(
        problem="dominating-set" if siting.device == "pmu" else "vertex-cover",
        selected=tuple(buses.index[chosen].tolist()),
        device=siting.device,
        sites=tuple(
            Site(int(buses.index[bus]), buses.name[bus], bool(existing[bus]), tuple(dict.fromkeys(seen[bus])))
            for bus in seen
        ),
        zero_injection_buses=tuple(buses.index[balanced].tolist()),
        redundant=siting.redundant,
        unobserved=tuple(dict.fromkeys(unobserved)),
        warnings=grid.notes,
        _grid=grid,
        **fields,
    )


def _sites(grid: Grid, siting: Siting) -> tuple[Bools, Bools]:
    """The buses that have a device, and those that may get one."""
    existing, forbidden = (np.zeros(len(grid.buses), bool) for _ in range(2))
    for marked, texts, flag in ((existing, siting.existing, "--existing"), (forbidden, siting.forbid, "--forbid")):
        for text in texts:
            listed = (
                text.split(",") if text.replace(",", "").replace("bus:", "").replace(" ", "").isdecimal() else [text]
            )
            marked[[find_bus(grid, each, flag) for each in listed]] = True
    for wrong, why in ((forbidden, "also forbidden"), (~grid.buses.in_service, "out of service")):
        if (existing & wrong).any():
            raise InputError(
                f"{grid.origin}: --existing: {grid.buses.labels(np.flatnonzero(existing & wrong))} is {why}"
            )
    return existing, grid.buses.in_service & (grid.buses.table == "bus") & ~forbidden


def _without_injection(grid: Grid) -> Bools:
    """A load counts even if it draws nothing in the file, since it may at another time."""
    busy = np.concatenate([grid.injections.bus, grid.sources.bus, np.flatnonzero(grid.buses.shunt_pu)])
    ends = grid.branches.ends[grid.conducting(grid.devices.closed) & (grid.branches.table != "trafo3w")]
    at_three_windings = grid.branches.ends[grid.branches.table == "trafo3w"]
    bus = np.arange(len(grid.buses))
    return ~np.isin(bus, busy) & np.isin(bus, ends) & ~np.isin(bus, at_three_windings)
