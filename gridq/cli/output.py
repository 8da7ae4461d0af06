"""What every command does with its result."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from gridq.cli.progress import progress, warn
from gridq.errors import InputError
from gridq.report import form_of, render
from gridq.report.format import Csv, printable
from gridq.support.workbook import workbook
from gridq.support.writing import check_outputs, format_suffix, write_whole

FILE = click.Path(path_type=Path)
STDOUT = Path("-")
OUTPUTS = ("json", "save_net", "save_dss", "csv", "faults_csv", "geojson", "report")
_INPUTS = ("profile", "list", "order", "to")


def check_files(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """The command's `--data` files are inputs too."""
    inputs = [*inputs, *map(Path, click.get_current_context().params.get("data", ()))]
    if outputs.count(STDOUT) > 1:
        raise InputError("only one output can go to standard output (-)")
    check_outputs([path for path in outputs if path and path != STDOUT], [path for path in inputs if path])


def carry_out(
    study: Callable[..., Any], source: Path, options: dict[str, Any], dry_run_does: str = "", **own: Callable[..., Any]
) -> Any:
    """Check the outputs, run the study and write them. `own` makes those that are no form of a report."""
    paths = {name: options.pop(name, None) for name in OUTPUTS}
    json_file = paths.pop("json")
    if options.get("dry_run") and any(paths.values()):
        raise InputError(f"--dry-run {dry_run_does}, so of the outputs only --json applies")
    check_files([json_file, *paths.values()], [source, *map(options.get, _INPUTS)])
    with progress():
        result = study(source, **options)
    makers = {name: partial(_content, name, path) for name, path in paths.items()} | own
    deliver(
        result, render("text", result), json_file, *((paths[name], partial(makers[name], result)) for name in paths)
    )
    return result


def _content(name: str, path: Path, result: Any) -> str | bytes:
    found = form_of("html" if name == "report" else name, result)
    if isinstance(found, Csv) and format_suffix(path) == ".xlsx":
        rows = ([printable(cell) if isinstance(cell, str) else cell for cell in row] for row in found.cells)
        return workbook({result.kind: rows}, path, instead=".csv")
    warn(getattr(found, "warnings", ()))
    return str(found)


def deliver(
    result: Any, summary: str, json_file: Path | None, *others: tuple[Path | None, Callable[[], str | bytes]]
) -> None:
    """Write each output that has a path. The summary goes to standard output unless one of them does."""
    outputs = [(json_file, lambda: json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n"), *others]
    contents = {path: make() for path, make in outputs if path}
    for path, content in contents.items():
        if path != STDOUT:
            write_whole(path, content)
    warn(result.warnings)
    click.echo(contents.get(STDOUT, summary), nl=False)
