"""pandapower and its converters warn and log about what gridq checks and reports itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from logging import CRITICAL

from gridq.support.host import borrowed, hushed, log_level


@borrowed
def _no_logs() -> Iterator[None]:
    with log_level("pandapower", CRITICAL), log_level("simbench", CRITICAL), log_level("pypowsybl", CRITICAL):
        yield


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    with _no_logs(), hushed():
        yield
