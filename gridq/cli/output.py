"""What every command does with its result."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gridq.cli.progress import warn
from gridq.errors import InputError
from gridq.support.writing import check_outputs, write_whole

FILE = click.Path(path_type=Path)
STDOUT = Path("-")
json_option = click.option("--json", "json_file", type=FILE, help="Write the result as JSON; - means standard output.")


def check_files(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """The command's `--data` files are inputs too."""
    inputs = [*inputs, *map(Path, click.get_current_context().params.get("data", ()))]
    if outputs.count(STDOUT) > 1:
        raise InputError("only one output can go to standard output (-)")
    check_outputs([path for path in outputs if path and path != STDOUT], [path for path in inputs if path])


def deliver(
    result: Any, summary: str, json_file: Path | None, *others: tuple[Path | None, Callable[[], str | bytes]]
) -> None:
    """Write each output that has a path. The summary goes to standard output unless one of them does."""
    outputs = [(json_file, lambda: json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n"), *others]
    contents = {path: render() for path, render in outputs if path}
    for path, content in contents.items():
        if path != STDOUT:
            write_whole(path, content)
    warn(result.warnings)
    click.echo(contents.get(STDOUT, summary), nl=False)
