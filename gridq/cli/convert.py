"""`gridq convert`."""

from pathlib import Path
from typing import Any

import click

from gridq.api.keywords import keywords
from gridq.api.options.shared import Tables
from gridq.cli.options import flags
from gridq.cli.output import FILE, STDOUT, check_files
from gridq.cli.progress import progress, warn
from gridq.errors import InputError
from gridq.grid.left_out import described
from gridq.report.format import count, printable
from gridq.support.writing import write_whole


@click.command(params=flags(keywords(Tables)), short_help="Write any grid file as pandapower JSON or a workbook.")
@click.argument("case", type=FILE)
@click.argument("target", type=FILE, metavar="OUTPUT", required=False)
@click.option("-o", "--output", type=FILE, help="Another way to give OUTPUT.")
def convert(case: Path, target: Path | None, output: Path | None, **options: Any) -> int:
    """Write CASE to OUTPUT, as pandapower JSON (.json) or a pandapower workbook (.xlsx), and say what is lost.

    CASE may be in any format that gridq reads. A grid that gridq cannot study is written too, so that it can be
    repaired; the exit code is then 3.

    \b
    Example:
      gridq convert sample:mv_oberrhein grid.json
    """
    if bool(target) == bool(output):
        raise InputError("give one file to write, as in: gridq convert feeder.m feeder.json")
    path = target or output or STDOUT
    check_files([path], [case])

    from gridq.formats.pandapower.write import check_suffix, serialise
    from gridq.formats.read import load
    from gridq.grid.check import NOTES, find_faults

    check_suffix(path)
    with progress():
        net, _ = load(described(case, options))
    content, faults = serialise(net, path), find_faults(net)
    if path == STDOUT:
        click.echo(content)
    else:
        write_whole(path, content)
        click.echo(printable(f"{path}: {count(len(net.bus), 'bus', 'buses')}, {count(len(net.line), 'line')}"))
    warn([*net[NOTES], *(f"{case}: {fault.message}" for fault in faults)])
    return 3 if faults else 0
