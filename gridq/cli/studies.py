"""The commands of the studies, but for those that plan switching."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.capacity import CAPACITY
from gridq.api.options.contingency import SCREEN
from gridq.api.options.experiment import EXPERIMENT
from gridq.api.options.problems import MAINTENANCE, PLACE, ROUTE, SOLVE
from gridq.api.options.reconfiguration import INSPECT
from gridq.api.options.reliability import RELIABILITY
from gridq.cli.options import REPORT, command
from gridq.cli.output import carry_out, check_files, deliver
from gridq.cli.progress import progress
from gridq.errors import SolverError
from gridq.problems.request import PROBLEMS
from gridq.report.format import printable

_ANSWER = {"csv": "Write the answer as CSV."}


@command(
    "Find how often and how long customers lose supply.",
    RELIABILITY,
    outputs={"csv": "Write the table of loads as CSV.", "faults_csv": "Write the table of faults as CSV."} | REPORT,
)
def reliability(case: Path, **options: Any) -> int:
    """Find SAIFI, MAIFI, SAIDI, CAIDI and the energy not supplied of CASE, for the grid, each load and each fault.

    \b
    Example:
      gridq reliability sample:mv_oberrhein --add-switches 2 --report reliability.html
    """
    carry_out(gridq.reliability, case, options)
    return 0


@command(
    "Measure what QAOA's layers add, in one job.",
    EXPERIMENT,
    outputs={"csv": "Write a row for each circuit as CSV."} | REPORT,
    own={"layers": {"type": int}},
)
def experiment(case: Path, **options: Any) -> int:
    """Run the start and each depth of QAOA on one window of CASE, and compare their chances of the optimum.

    \b
    Example:
      gridq experiment sample:case33bw --backend fake:fez --report experiment.html
    """
    carry_out(gridq.experiment, case, options, "draws no samples")
    return 0


@command(
    "Find how much more can connect, and which switching makes room.",
    CAPACITY,
    outputs={"csv": "Write the table of buses as CSV.", "geojson": "Write it on the grid's coordinates, for a GIS."}
    | REPORT,
)
def capacity(case: Path, **options: Any) -> int:
    """Find the most generation or load that each bus of CASE takes within limits, and how far all loads can grow.

    \b
    Example:
      gridq capacity sample:case33bw --kind load --bus 17 --max-actions 2
    """
    return 0 if carry_out(gridq.capacity, case, options).satisfied else 3


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


@command(
    "Find which outages hurt.",
    SCREEN,
    click.Option(["--fail-on-violation"], is_flag=True, help="Exit with 3 unless every set is secure."),
    outputs={"csv": "Write the listed sets as CSV."} | REPORT,
    own={"quadratic_form": {"type": _numbers}},
)
def contingency(case: Path, fail_on_violation: bool, **options: Any) -> int:
    """Give every set of N outages in CASE a status, and list the worst.

    \b
    Example:
      gridq contingency sample:case39 -x 2 --report outages.html
    """
    result = carry_out(gridq.screen, case, options, "finds no sets")
    return 3 if fail_on_violation and isinstance(result, gridq.Screening) and not result.secure else 0


def _solve(study: Callable[..., Any], source: Path, options: dict[str, Any]) -> int:
    result = carry_out(study, source, options, "finds no answer")
    if isinstance(result, gridq.Solution) and result.failure:
        raise SolverError(result.failure)
    return 0 if isinstance(result, gridq.DryRun) or result.feasible else 3


@command("Find where PMUs or meters go.", PLACE, outputs=_ANSWER | REPORT)
def place(case: Path, **options: Any) -> int:
    """Find the fewest PMUs that observe every bus of CASE, or the fewest metered buses that see every line.

    \b
    Example:
      gridq place sample:case39 --device pmu --existing 15 --report pmus.html
    """
    return _solve(gridq.place, case, options)


@command("Find lines that can be out together.", MAINTENANCE, outputs=_ANSWER | REPORT)
def maintenance(case: Path, **options: Any) -> int:
    """Find the most lines of CASE that can be out together, with no island and no new violation by AC power flow.

    \b
    Example:
      gridq maintenance sample:case39 --method mip
    """
    return _solve(gridq.maintenance, case, options)


@command(
    "Find the shortest supply path, or disjoint paths.",
    ROUTE,
    outputs=_ANSWER | REPORT,
    own={"pair": {"required": True}},
)
def route(case: Path, **options: Any) -> int:
    """Find the shortest path between two buses of CASE, or the shortest edge-disjoint paths between several pairs.

    \b
    Example:
      gridq route sample:case39 --pair 0:15 --pair 4:25
    """
    return _solve(gridq.route, case, options)


@command(
    "Solve a graph, set, SAT or PBS problem from a file.",
    SOLVE,
    outputs=_ANSWER,
    arguments=("problem", "file"),
    epilog="\b\nProblems:\n" + textwrap.indent(textwrap.fill(", ".join(PROBLEMS), 76, break_on_hyphens=False), "  "),
)
def solve(problem: str, file: Path, **options: Any) -> int:
    """Solve PROBLEM on FILE: an edge list, a DIMACS graph or CNF formula, a set a line, or JSON.

    \b
    Example:
      gridq solve vertex-cover sample:petersen
    """
    return _solve(partial(gridq.solve, problem), file, options)


@command(
    "List a grid's problems, and show what can switch.",
    INSPECT,
    click.Option(
        ["--details"], is_flag=True, help="Also show the reduced graph, and the qubits of each QAOA encoding."
    ),
    outputs={},
)
def inspect(case: Path, details: bool, json: Path | None, **options: Any) -> int:
    """List all the problems of CASE. If it has none, show what can switch and count its radial configurations.

    \b
    Example:
      gridq inspect sample:case33bw
    """
    from gridq.grid.check import FaultyGridError
    from gridq.report import inspection

    check_files([json], [case])
    try:
        with progress():
            result = gridq.inspect(case, **options)
    except FaultyGridError as error:
        deliver(error.report, "", json)
        for fault in error.report.faults:
            click.echo(printable(f"error: {case}: {fault.message}"), err=True)
        return 2
    deliver(result, inspection.text(result) + f"\n{inspection.details(result)}" * details, json)
    return 0
