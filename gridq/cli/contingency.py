"""`gridq contingency`."""

from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.contingency import SCREEN
from gridq.cli.options import Grouped, flags
from gridq.cli.output import FILE, check_files, deliver, json_option
from gridq.cli.progress import progress
from gridq.errors import InputError


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


@click.command(cls=Grouped, short_help="Find which outages hurt.")
@click.argument("case", type=FILE)
@flags(SCREEN, quadratic_form={"type": _numbers})
@click.option("--fail-on-violation", is_flag=True, help="Exit with 3 unless every set is secure.")
@json_option
@click.option("--csv", "csv_file", type=FILE, help="Write the listed sets as CSV.")
@click.option("--report", type=FILE, help="Write a self-contained HTML report.")
def contingency(
    case: Path,
    fail_on_violation: bool,
    json_file: Path | None,
    csv_file: Path | None,
    report: Path | None,
    **options: Any,
) -> int:
    """Give every set of N outages in CASE a status, and list the worst.

    \b
    Example:
      gridq contingency sample:case39 -x 2 --report outages.html
    """
    from gridq.report import to_csv, to_html, to_text

    if options["dry_run"] and (csv_file or report):
        raise InputError("--dry-run finds no sets, so of the outputs only --json applies")
    check_files([json_file, csv_file, report], [case, options["list"]])
    with progress():
        result = gridq.screen(case, **options)
    deliver(result, to_text(result), json_file, (csv_file, lambda: to_csv(result)), (report, lambda: to_html(result)))
    return 3 if fail_on_violation and isinstance(result, gridq.Screening) and not result.secure else 0
