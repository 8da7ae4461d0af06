"""`gridq reliability`."""

from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.reliability import RELIABILITY
from gridq.cli.options import Grouped, flags
from gridq.cli.output import FILE, check_files, deliver, json_option
from gridq.cli.progress import progress


@click.command(cls=Grouped, short_help="Find how often and how long customers lose supply.")
@click.argument("case", type=FILE)
@flags(RELIABILITY)
@json_option
@click.option("--csv", "csv_file", type=FILE, help="Write the table of loads as CSV.")
@click.option("--faults-csv", type=FILE, help="Write the table of faults as CSV.")
@click.option("--report", type=FILE, help="Write a self-contained HTML report.")
def reliability(
    case: Path,
    json_file: Path | None,
    csv_file: Path | None,
    faults_csv: Path | None,
    report: Path | None,
    **options: Any,
) -> int:
    """Find SAIFI, SAIDI, CAIDI and the energy not supplied of CASE, for the grid, each load and each fault.

    \b
    Example:
      gridq reliability sample:mv_oberrhein --add-switches 2 --report reliability.html
    """
    check_files([json_file, csv_file, faults_csv, report], [case])
    with progress():
        result = gridq.reliability(case, **options)

    from gridq.report import reliability as forms

    files = (csv_file, lambda: forms.csv(result)), (faults_csv, lambda: forms.faults_csv(result))
    deliver(result, forms.text(result), json_file, *files, (report, lambda: forms.html(result)))
    return 0
