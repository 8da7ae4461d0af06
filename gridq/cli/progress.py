"""What a command shows on standard error while it works: a bar on a terminal, and plain lines elsewhere."""

from __future__ import annotations

import logging
import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from datetime import timedelta

import click

from gridq.report.format import printable
from gridq.support.call import beside, new_call
from gridq.support.progress import relayed

_LINES_AFTER_S, _LINES_EVERY_S, _BAR_AFTER_S = 3.0, 5.0, 1.0


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {printable(warning)}", file=sys.stderr)  # rich swaps it while a bar is shown


class _Latest(logging.Handler):
    """Shows warnings at once, and keeps the latest progress."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.record = logging.makeLogRecord({"msg": "loading libraries"})
        self.beside = ""  # such as the best plan so far
        self._first = self.record  # of the messages that count the same work

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            warn([record.getMessage()])
            return
        if getattr(record, "beside", False):
            self.beside = record.getMessage()
            return
        if record.msg != self.record.msg or getattr(record, "step", (0,)) < getattr(self.record, "step", (0,)):
            self._first = record
        self.record = record

    @property
    def text(self) -> str:
        return printable("; ".join(filter(None, (self.record.getMessage(), self.beside))))

    def standing(self) -> tuple[float | None, str]:
        """The share that is done, if it is known, and the time left."""
        record, first = self.record, self._first
        if (deadline := getattr(record, "deadline", None)) and math.isfinite(left_s := deadline.remaining_s):
            return 1 - left_s / max(deadline.length_s, left_s, 1e-9), f"at most {_clock(left_s)} left"
        if not (counted := getattr(record, "step", None)):
            return None, ""
        (done, total), since = counted, counted[0] - getattr(first, "step", counted)[0]
        if since <= 0:
            return done / total, ""
        return done / total, f"{_clock((total - done) / since * (record.created - first.created))} left"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e13))))


def _show_lines(latest: _Latest, done: threading.Event) -> None:
    started, due_s, had_plan = time.monotonic(), _LINES_AFTER_S, False
    while not done.wait(min(_LINES_AFTER_S, 0.25)):
        passed_s = time.monotonic() - started
        if passed_s >= (_LINES_AFTER_S if latest.beside and not had_plan else due_s):
            due_s, had_plan = passed_s + _LINES_EVERY_S, bool(latest.beside)
            click.echo(f"[{passed_s:3.0f} s] {latest.text}", err=True)


def _show_bar(latest: _Latest, done: threading.Event) -> None:
    if done.wait(_BAR_AFTER_S):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, "{task.fields[left]}", console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        bar.add_task("", total=None, left="")
        (task,) = bar.tasks
        while True:
            share, left = latest.standing()
            task.total = None if share is None else 1  # `update` cannot take a total back
            bar.update(task.id, description=latest.text, completed=min(share or 0, 0.999), left=left)
            if done.wait(0.1):
                return


@contextmanager
def progress() -> Iterator[None]:
    """A run that is over within moments shows nothing."""
    logger, latest, done = logging.getLogger("gridq"), _Latest(), threading.Event()
    show = _show_bar if sys.stderr.isatty() else _show_lines
    # The study's call lies within this one, so that the time left is by the study's clock.
    with relayed(), new_call(), beside(lambda: show(latest, done), "progress") as showing:
        logger.addHandler(latest)
        try:
            yield
        finally:
            done.set()
            wait([showing])
            logger.removeHandler(latest)
