"""`gridq place`, `gridq maintenance`, `gridq route` and `gridq solve`."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.problems import MAINTENANCE, PLACE, ROUTE, SOLVE
from gridq.cli.options import Grouped, flags
from gridq.cli.output import FILE, check_files, deliver, json_option
from gridq.cli.progress import progress
from gridq.errors import InputError, SolverError
from gridq.problems import request

_csv_option = click.option("--csv", "csv_file", type=FILE, help="Write the answer as CSV.")
_report_option = click.option("--report", type=FILE, help="Write a self-contained HTML report.")


def _run(study: Callable[..., Any], source: Path, options: dict[str, Any]) -> int:
    from gridq.report import to_csv, to_html, to_text

    json_file, csv_file, report = (options.pop(name, None) for name in ("json_file", "csv_file", "report"))
    if options["dry_run"] and (csv_file or report):
        raise InputError("--dry-run finds no answer, so of the outputs only --json applies")
    check_files([json_file, csv_file, report], [source])
    with progress():
        result = study(source, **options)
    deliver(result, to_text(result), json_file, (csv_file, lambda: to_csv(result)), (report, lambda: to_html(result)))
    if isinstance(result, gridq.Solution) and result.failure:
        raise SolverError(result.failure)
    return 0 if isinstance(result, gridq.DryRun) or result.feasible else 3


@click.command(cls=Grouped, short_help="Find where PMUs or meters go.")
@click.argument("case", type=FILE)
@flags(PLACE)
@json_option
@_csv_option
@_report_option
def place(case: Path, **options: Any) -> int:
    """Find the fewest PMUs that observe every bus of CASE, or the fewest metered buses that see every line.

    \b
    Example:
      gridq place sample:case39 --device pmu --existing 15 --report pmus.html
    """
    return _run(gridq.place, case, options)


@click.command(cls=Grouped, short_help="Find lines that can be out together.")
@click.argument("case", type=FILE)
@flags(MAINTENANCE)
@json_option
@_csv_option
@_report_option
def maintenance(case: Path, **options: Any) -> int:
    """Find the most lines of CASE that can be out together, with no island and no new violation by AC power flow.

    \b
    Example:
      gridq maintenance sample:case39 --method mip
    """
    return _run(gridq.maintenance, case, options)


@click.command(cls=Grouped, short_help="Find the shortest supply path, or disjoint paths.")
@click.argument("case", type=FILE)
@flags(ROUTE, pair={"required": True})
@json_option
@_csv_option
@_report_option
def route(case: Path, **options: Any) -> int:
    """Find the shortest path between two buses of CASE, or the shortest edge-disjoint paths between several pairs.

    \b
    Example:
      gridq route sample:case39 --pair 0:15 --pair 4:25
    """
    return _run(gridq.route, case, options)


@click.command(
    cls=Grouped,
    short_help="Solve a graph, set, SAT or PBS problem from a file.",
    epilog="\b\nProblems:\n"
    + textwrap.indent(textwrap.fill(", ".join(request.PROBLEMS), 76, break_on_hyphens=False), "  "),
)
@click.argument("problem")
@click.argument("file", type=FILE)
@flags(SOLVE)
@json_option
@_csv_option
def solve(problem: str, file: Path, **options: Any) -> int:
    """Solve PROBLEM on FILE: an edge list, a DIMACS graph or CNF formula, a set a line, or JSON.

    \b
    Example:
      gridq solve vertex-cover sample:petersen
    """
    return _run(lambda path, **rest: gridq.solve(problem, path, **rest), file, options)
