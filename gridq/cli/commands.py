"""The commands, and their exit codes. Imports stay light, so that `--help` is quick."""

import sys

import click

import gridq
from gridq.cli.convert import convert
from gridq.cli.reconfigure import reconfigure, restore
from gridq.cli.studies import capacity, contingency, experiment, inspect, maintenance, place, reliability, route, solve
from gridq.cli.work import check, isolate, switch
from gridq.errors import GridqError, InputError
from gridq.report.format import printable


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(gridq.__version__, prog_name="gridq")
def cli() -> None:
    """Checked switching plans for power grids, by classical solvers and QAOA side by side.

    A CASE is a pandapower, MATPOWER, OpenDSS, CGMES, PSS/E RAW, XIIDM, UCTE or SimBench grid, or a sample
    such as sample:case33bw.

    \b
    Exit codes: 0 done; 2 bad input or usage; 3 a result was written, but limits stay
    violated, load stays unsupplied or a step is unsafe; 4 a solver or backend failed.
    contingency gives 3 only with --fail-on-violation.

    \b
    Example:
      gridq reconfigure sample:case33bw
    """


for command in (
    reconfigure,
    restore,
    isolate,
    switch,
    check,
    capacity,
    reliability,
    contingency,
    place,
    maintenance,
    route,
    solve,
    experiment,
    inspect,
    convert,
):
    cli.add_command(command)


def run(arguments: list[str] | None, interrupts: list[int]) -> int:
    for stream in (sys.stdout, sys.stderr):  # a name from the file must not break a terminal that lacks its letters
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        return cli.main(arguments, prog_name="gridq", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        click.echo(f"error: {printable(error.format_message())}", err=True)
        return 2
    except (click.Abort, GridqError) as error:
        if interrupts or isinstance(error, click.Abort):
            raise KeyboardInterrupt from error
        click.echo(f"error: {printable(str(error))}", err=True)
        return 2 if isinstance(error, InputError) else 4
