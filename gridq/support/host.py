"""Settings of the whole process, which calls borrow from the program that makes them."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

_HUSHED = ContextVar("gridq hushed", default=False)


def borrowed(change: Callable[..., Iterator[None]]) -> Callable[..., AbstractContextManager[None]]:
    """As `contextmanager`, but the first to enter makes the change, and the last to leave undoes it.

    If each thread put back what it had found, one that entered second and left last would make the change for good.
    """
    lock, made, users = threading.RLock(), ExitStack(), 0

    @contextmanager
    def use(*arguments: object) -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                made.enter_context(contextmanager(change)(*arguments))
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    made.close()

    return use


@contextmanager
def log_level(name: str, level: int) -> Iterator[None]:
    """A level that the host sets meanwhile stays."""
    logger = logging.getLogger(name)
    before = logger.level
    logger.setLevel(level)
    try:
        yield
    finally:
        if logger.level == level:
            logger.setLevel(before)


class _AnyWhileHushed(type):
    def __subclasscheck__(cls, _: type) -> bool:
        return _HUSHED.get()


class _HushedWarning(Warning, metaclass=_AnyWhileHushed):
    """As a filter's category, it matches every warning within `hushed`, and none of another thread."""


_IGNORE = ("ignore", None, _HushedWarning, None, 0)


def _is_heard(_: logging.LogRecord) -> bool:
    return not _HUSHED.get()


@borrowed
def warnings_kept() -> Iterator[None]:
    """pandas and numba swap the warning filters for a while, and on two threads they can swap the wrong ones back."""
    hosts: list[object] = warnings.filters  # type: ignore[assignment]
    last_resort = logging.lastResort or logging.NullHandler()
    last_resort.addFilter(_is_heard)
    with warnings.catch_warnings():
        warnings.filters = hosts  # type: ignore[assignment]  # not a copy: what the host adds meanwhile stays
        yield
    last_resort.removeFilter(_is_heard)
    while _IGNORE in hosts:
        hosts.remove(_IGNORE)


@contextmanager
def hushed() -> Iterator[None]:
    """Drops this thread's warnings, and those of its log records that no handler takes."""
    with warnings_kept():
        if _IGNORE not in warnings.filters[:1]:
            warnings.simplefilter("ignore", _HushedWarning)
        token = _HUSHED.set(True)
        try:
            yield
        finally:
            _HUSHED.reset(token)
