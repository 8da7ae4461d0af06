"""`gridq inspect`."""

from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.reconfiguration import INSPECT
from gridq.cli.options import Grouped, flags
from gridq.cli.output import FILE, check_files, deliver, json_option
from gridq.cli.progress import progress
from gridq.report.format import printable


@click.command(cls=Grouped, short_help="List a grid's problems, and show what can switch.")
@click.argument("case", type=FILE)
@flags(INSPECT)
@click.option("--details", is_flag=True, help="Also show the reduced graph, and the qubits of each QAOA encoding.")
@json_option
def inspect(case: Path, details: bool, json_file: Path | None, **options: Any) -> int:
    """List all the problems of CASE. If it has none, show what can switch and count its radial configurations.

    \b
    Example:
      gridq inspect sample:case33bw
    """
    from gridq.grid.check import FaultyGridError
    from gridq.report import inspection

    check_files([json_file], [case])
    try:
        with progress():
            result = gridq.inspect(case, **options)
    except FaultyGridError as error:
        deliver(error.report, "", json_file)
        for fault in error.report.faults:
            click.echo(printable(f"error: {case}: {fault.message}"), err=True)
        return 2
    deliver(result, inspection.text(result) + f"\n{inspection.details(result)}" * details, json_file)
    return 0
