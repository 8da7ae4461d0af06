"""`gridq.place`, `gridq.maintenance`, `gridq.route` and `gridq.solve`. Only those on a grid load pandapower."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from gridq.api.calling import as_elements, as_path, grouped, running
from gridq.api.keywords import takes
from gridq.api.options.problems import (
    MAINTENANCE,
    PLACE,
    ROUTE,
    SOLVE,
    MaintenanceOptions,
    Pairs,
    PlaceOptions,
    RouteOptions,
    SolveOptions,
)
from gridq.api.options.shared import File
from gridq.errors import InputError
from gridq.grid.amendments import Amendments
from gridq.grid.physics import Physics
from gridq.problems.flows.amounts import Amounts
from gridq.problems.request import Request
from gridq.problems.result import Routing, Solution
from gridq.quantum.result import DryRun
from gridq.studies.placement.request import WEIGHTS, Siting
from gridq.studies.placement.result import Maintenance, Placement
from gridq.support.options import require_choice, require_limits

if TYPE_CHECKING:
    from gridq.api.twin import Twin
    from gridq.formats.read import Case


def _request(options: Mapping[str, Any], dry_run: bool) -> Request:
    return Request(**grouped({**options, "dry_run": dry_run}))


def _pairs(given: Pairs) -> tuple[Any, ...]:
    listed = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    is_one_pair = len(listed) == 2 and not any(isinstance(each, tuple | list) or ":" in str(each) for each in listed)
    return (listed,) if is_one_pair else listed


def _amounts(demand: object, capacity: object) -> Amounts:
    if isinstance(capacity, Mapping):
        capacity = [f"{':'.join(as_elements(edge))}={units}" for edge, units in capacity.items()]
    return Amounts(*(() if each is None else as_elements(each) for each in (demand, capacity)))


@overload
def place(
    net_or_path: Case, device: str = Siting.device, *, dry_run: Literal[False] = False, **options: Unpack[PlaceOptions]
) -> Placement: ...
@overload
def place(
    net_or_path: Case, device: str = Siting.device, *, dry_run: Literal[True], **options: Unpack[PlaceOptions]
) -> DryRun: ...
@overload
def place(
    net_or_path: Case, device: str = Siting.device, *, dry_run: bool, **options: Unpack[PlaceOptions]
) -> Placement | DryRun: ...
@takes(PLACE)
def place(
    net_or_path: Case, device: str = Siting.device, *, dry_run: bool = False, **options: Unpack[PlaceOptions]
) -> Placement | DryRun:
    """Find the fewest PMUs that observe every bus, or the fewest metered buses that see every branch.

    Returns:
        A Placement: the `sites`, any proved `optimum`, and each of the `solvers`.
        A quantum job that fails raises nothing: see `failure`. With `dry_run` a DryRun.

    Raises:
        SolverError: The MIP solver failed.
    """
    from gridq.studies.placement import sensors

    buses = as_elements(options.pop("existing")), as_elements(options.pop("forbid"))
    siting = Siting(device, *buses, bool(options.pop("zero_injection")), bool(options.pop("redundant")))
    with running(options):
        return sensors.place(net_or_path, siting, _request(options, dry_run))


@overload
def maintenance(
    net_or_path: Case, *, dry_run: Literal[False] = False, **options: Unpack[MaintenanceOptions]
) -> Maintenance: ...
@overload
def maintenance(net_or_path: Case, *, dry_run: Literal[True], **options: Unpack[MaintenanceOptions]) -> DryRun: ...
@overload
def maintenance(net_or_path: Case, *, dry_run: bool, **options: Unpack[MaintenanceOptions]) -> Maintenance | DryRun: ...
@takes(MAINTENANCE)
def maintenance(
    net_or_path: Case, *, dry_run: bool = False, **options: Unpack[MaintenanceOptions]
) -> Maintenance | DryRun:
    """Find many lines that can be out together with no island and no new violation, by AC power flow.

    Returns:
        A Maintenance: the lines `selected`, and in `lines` why no other can join.
        A quantum job that fails raises nothing: see `failure`. With `dry_run` a DryRun.

    Raises:
        SolverError: The grid as given has no power flow, or the MIP solver failed.
    """
    from gridq.studies.placement.maintenance import maintenance

    lock, limits = (
        as_elements(options.pop("lock")),
        (options.pop("vmin"), options.pop("vmax"), options.pop("max_loading")),
    )
    require_limits(*limits)
    amendments = Amendments.of(options.pop("data"), options.pop("load_scale"), options.pop("generation_scale"))
    physics = Physics(options.pop("run_controllers"), options.pop("q_limits"), "balanced", amendments)
    with running(options):
        return maintenance(net_or_path, lock, limits, physics, _request(options, dry_run))


@overload
def route(
    net_or_path: Case, pair: Pairs, *, dry_run: Literal[False] = False, **options: Unpack[RouteOptions]
) -> Routing: ...
@overload
def route(net_or_path: Case, pair: Pairs, *, dry_run: Literal[True], **options: Unpack[RouteOptions]) -> DryRun: ...
@overload
def route(net_or_path: Case, pair: Pairs, *, dry_run: bool, **options: Unpack[RouteOptions]) -> Routing | DryRun: ...
@takes(ROUTE)
def route(
    net_or_path: Case, pair: Pairs, *, dry_run: bool = False, **options: Unpack[RouteOptions]
) -> Routing | DryRun:
    """Find the shortest path between two buses, or the shortest edge-disjoint paths between several pairs.

    Returns:
        A Routing: the `paths`, any proved `optimum`, and each of the `solvers`.
        A quantum job that fails raises nothing: see `failure`. With `dry_run` a DryRun.

    Raises:
        SolverError: The MIP solver failed.
    """
    from gridq.studies.placement.route import route

    weight, include_open = options.pop("weight"), bool(options.pop("include_open"))
    require_choice("weight", weight or "", WEIGHTS)
    amounts = _amounts(options.pop("demand"), options.pop("capacity"))
    with running(options):
        return route(net_or_path, _pairs(pair), amounts, weight, include_open, _request(options, dry_run))


@overload
def solve(
    problem: str | Twin, path: File = None, *, dry_run: Literal[False] = False, **options: Unpack[SolveOptions]
) -> Solution: ...
@overload
def solve(
    problem: str | Twin, path: File = None, *, dry_run: Literal[True], **options: Unpack[SolveOptions]
) -> DryRun: ...
@overload
def solve(
    problem: str | Twin, path: File = None, *, dry_run: bool, **options: Unpack[SolveOptions]
) -> Solution | DryRun: ...
@takes(SOLVE)
def solve(
    problem: str | Twin, path: File = None, *, dry_run: bool = False, **options: Unpack[SolveOptions]
) -> Solution | DryRun:
    """Solve a graph, set, SAT or PBS problem on the instance in a file, or a `gridq.Twin` of your own.

    Args:
        problem: Its plain name, such as vertex-cover. `gridq solve --help` lists them all. Or a Twin, with no path.
        path: An edge list, a DIMACS graph or CNF formula, a set a line, or JSON.

    Returns:
        A Solution, or for paths a Routing: what is `selected`, and any proved `optimum`.
        A quantum job that fails raises nothing: see `failure`. With `dry_run` a DryRun.

    Raises:
        InputError: The problem, the file or an option cannot be used as given.
        SolverError: The MIP solver failed.
    """
    from gridq.api.twin import Twin
    from gridq.problems.from_file import solve_file, solve_own

    file, pairs = as_path("path", path), _pairs(options.pop("pair"))
    amounts = _amounts(options.pop("demand"), options.pop("capacity"))
    with running(options):
        if isinstance(problem, Twin):
            if file is not None:
                raise InputError("a Twin holds its own instance, so it takes no path")
            return solve_own(problem._problem, pairs, amounts, _request(options, dry_run))
        if file is None:
            raise InputError("path must be a path, not None")
        return solve_file(problem, file, pairs, amounts, _request(options, dry_run))
