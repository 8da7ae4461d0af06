"""`gridq reconfigure` and `gridq restore`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.reconfiguration import RECONFIGURE, RESTORE
from gridq.cli.options import Command, Grouped, flags
from gridq.cli.output import FILE, check_files, deliver, json_option
from gridq.cli.progress import progress
from gridq.errors import InputError, SolverError


def order_outputs(command: Command) -> Command:
    for option in (
        click.option("--report", type=FILE, help="Write a self-contained HTML report."),
        click.option("--csv", "csv_file", type=FILE, help="Write the actions, or the table of outages, as CSV."),
        json_option,
    ):
        command = option(command)
    return command


def plan_outputs(command: Command) -> Command:
    for option in (
        click.option("--save-dss", type=FILE, help="For an OpenDSS feeder: write the plan as OpenDSS commands."),
        click.option("--save-net", type=FILE, help="Write the grid with the plan carried out: .json or .xlsx."),
    ):
        command = option(command)
    return order_outputs(command)


@click.command(cls=Grouped, short_help="Find which switches to operate.")
@click.argument("case", type=FILE)
@flags(RECONFIGURE)
@plan_outputs
def reconfigure(case: Path, **options: Any) -> int:
    """Find the radial configuration of CASE with the least loss within limits.

    \b
    Example:
      gridq reconfigure sample:case33bw --max-actions 4 --report plan.html
    """
    return run_study(gridq.reconfigure, case, options["each_outage"], **options)


@click.command(cls=Grouped, unlisted=("Quantum",), short_help="Restore supply after a fault, or after each in turn.")
@click.argument("case", type=FILE)
@flags(RESTORE, each_outage={"hidden": True})
@plan_outputs
def restore(case: Path, **options: Any) -> int:
    """Restore the most load within limits, in the fewest actions, with the least loss.

    Without --outage, the result is a table of every line and transformer outage.

    \b
    Example:
      gridq restore sample:case33bw --outage line:5
    """
    return run_study(gridq.restore, case, not options["outage"], **options)


def run_study(
    study: Callable[..., Any],
    case: Path,
    is_table: bool = False,
    *,
    json_file: Path | None,
    csv_file: Path | None,
    report: Path | None,
    save_net: Path | None = None,
    save_dss: Path | None = None,
    inputs: Sequence[Path | None] = (),
    **options: Any,
) -> int:
    if is_table and (save_net or save_dss):
        flag = "--save-net" if save_net else "--save-dss"
        raise InputError(f"--each-outage and restore give a table, not one grid to save; use --outage with {flag}")
    if options.get("dry_run") and (save_net or save_dss or csv_file or report):
        raise InputError("--dry-run makes no plan, so of the outputs only --json applies")
    if save_net:
        from gridq.formats.pandapower.write import check_suffix

        check_suffix(save_net)
    check_files([json_file, save_net, save_dss, csv_file, report], [case, *inputs, options["profile"]])
    with progress():
        if save_dss:
            from gridq.case import is_feeder

            if options.get("model") == "balanced" or not is_feeder(case):
                raise InputError(f"{case}: --save-dss needs an OpenDSS feeder in the three-phase model")
        result = study(case, **options)
    from gridq.case import net_to_save
    from gridq.formats.pandapower.write import serialise
    from gridq.report import to_csv, to_html, to_text

    def saved_net() -> str | bytes:
        return serialise(result.apply(net_to_save(case, options["data"])), save_net or Path())

    files = (save_net, saved_net), (csv_file, lambda: to_csv(result)), (report, lambda: to_html(result))
    deliver(result, to_text(result), json_file, *files, (save_dss, lambda: result.to_dss()))
    if isinstance(result, gridq.Plan) and result.failure:
        raise SolverError(f"{result.failure}; the plan is the best found before that")
    return 0 if isinstance(result, gridq.DryRun) or result.satisfied else 3
