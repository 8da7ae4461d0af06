"""What one call of a public function has to itself: its stopwatch, who hears its progress, and whether it must stop.

A context variable holds it, so that calls on different threads know nothing of each other. Work that gridq hands to a
thread of its own must go through `Call.branch`, or `beside`.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from gridq.errors import CancelledError

Found = TypeVar("Found")
Progress = Callable[[str], object]


class Stop(BaseException):
    """Unwinds a call. Like Ctrl-C it is no `Exception`, so that nothing on the way takes it for a failed power flow."""


class Stopwatch:
    """Stands still while any of a call's threads is paused."""

    def __init__(self) -> None:
        self._lock, self._pauses = threading.RLock(), 0
        self._paused_at, self._paused_s = 0.0, 0.0

    def pause(self) -> None:
        with self._lock:
            if self._pauses == 0:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            if self._pauses == 1:
                self._paused_s += time.monotonic() - self._paused_at
            self._pauses = max(0, self._pauses - 1)

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._paused_s


@dataclass(frozen=True)
class Call:
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    progress: Progress | None = None
    stops: tuple[threading.Event, ...] = ()  # any of them stops it
    raised: list[Exception] = field(default_factory=list)  # by `progress`
    telling: Any = field(default_factory=threading.RLock)

    def check(self) -> None:
        if self.raised or any(map(threading.Event.is_set, self.stops)):
            raise Stop

    def tell(self, message: str) -> None:
        """One message at a time. What the listener raises stops every thread of the call."""
        with self.telling:
            self.check()
            try:
                if self.progress is not None:
                    self.progress(message)
            except Exception as error:
                self.raised.append(error)
        self.check()

    @contextmanager
    def branch(self) -> Iterator[Callable[..., Any]]:
        """Gives `run(function, *arguments)` for other threads. What they still run at the end is told to stop."""
        over, context = threading.Event(), copy_context()
        context.run(_CURRENT.set, replace(self, stops=(*self.stops, over)))
        try:
            yield lambda *work: context.copy().run(*work)
        finally:
            over.set()


_OUTSIDE = Call()
_CURRENT = ContextVar("gridq call", default=_OUTSIDE)
current = _CURRENT.get


@contextmanager
def new_call(progress: Progress | None = None, cancel: threading.Event | None = None) -> Iterator[None]:
    """A call within another keeps that one's time, and stops with it."""
    outer = current()
    call = Call(
        Stopwatch() if outer is _OUTSIDE else outer.stopwatch, progress, (*outer.stops, *filter(None, [cancel]))
    )
    token = _CURRENT.set(call)
    try:
        call.check()
        yield
    except Stop:
        if not call.raised:
            raise CancelledError("the call was cancelled") from None
    finally:
        _CURRENT.reset(token)
    if call.raised:
        raise call.raised[0]


@contextmanager
def beside(work: Callable[[], Found], name: str) -> Iterator[Future[Found]]:
    """Runs it on a daemon thread, so that an interrupted program need not wait for it."""
    future: Future[Found] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    with current().branch() as run:
        threading.Thread(target=partial(run, settle), name=f"gridq {name}", daemon=True).start()
        yield future
