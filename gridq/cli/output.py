"""What every command does with its result, and progress while it waits for one."""

from __future__ import annotations

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from gridq.errors import InputError
from gridq.report.format import printable
from gridq.support.progress import progress_to
from gridq.support.writing import check_outputs, write_whole

FILE = click.Path(path_type=Path)
STDOUT = Path("-")
json_option = click.option("--json", "json_file", type=FILE, help="Write the result as JSON; - means standard output.")
_QUIET_S, _EVERY_S = 3.0, 5.0


def check_files(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    if outputs.count(STDOUT) > 1:
        raise InputError("only one output can go to standard output (-)")
    check_outputs([path for path in outputs if path and path != STDOUT], [path for path in inputs if path])


def deliver(result: Any, summary: str, json_file: Path | None, *others: tuple[Path | None, Callable[[], str]]) -> None:
    """Write each output that has a path. The summary goes to standard output unless one of them does."""
    outputs = [(json_file, lambda: json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n"), *others]
    contents = {path: render() for path, render in outputs if path}
    for path, content in contents.items():
        if path != STDOUT:
            write_whole(path, content)
    warn(result.warnings)
    click.echo(contents.get(STDOUT, summary), nl=False)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {printable(warning)}", err=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


@contextmanager
def progress() -> Iterator[None]:
    """A run that takes more than a few seconds says on standard error, now and then, what it is doing."""
    latest, done, started = deque(["loading libraries"], maxlen=1), threading.Event(), time.monotonic()

    def tick() -> None:
        wait_s = _QUIET_S
        while not done.wait(wait_s):
            click.echo(f"[{time.monotonic() - started:3.0f} s] {printable(latest[0])}", err=True)
            wait_s = _EVERY_S

    logger, handler, ticker = (
        logging.getLogger("gridq"),
        _Warnings(logging.WARNING),
        threading.Thread(target=tick, daemon=True),
    )
    logger.addHandler(handler)
    ticker.start()
    try:
        with progress_to(latest.append):
            yield
    finally:
        done.set()
        ticker.join()
        logger.removeHandler(handler)
