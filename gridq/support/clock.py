"""Search time: wall time less the time spent compiling, importing and waiting for a device."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from numba.core import event

Item = TypeVar("Item")


class _Stopwatch(event.Listener):
    """Stands still while any thread is paused, or holds numba's compiler lock."""

    def __init__(self) -> None:
        self._depth = 0
        self._paused_at = 0.0
        self._paused_s = 0.0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._paused_at = time.monotonic()
        self._depth += 1

    def on_end(self, _: object) -> None:
        if self._depth == 1:
            self._paused_s += time.monotonic() - self._paused_at
        self._depth = max(0, self._depth - 1)

    def now(self) -> float:
        return (self._paused_at if self._depth else time.monotonic()) - self._paused_s


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)
now = _STOPWATCH.now


@contextmanager
def paused() -> Iterator[None]:
    """For imports, and for waiting in a device's queue."""
    _STOPWATCH.on_start(None)
    try:
        yield
    finally:
        _STOPWATCH.on_end(None)


class OutOfTimeError(Exception):
    """Ends work that is of no use unless it is finished."""


@dataclass
class Deadline:
    """When a piece of work must end. `cut` records whether that made any work stop early."""

    end_s: float
    parent: Deadline | None = None
    cut: bool = False
    start_s: float = field(default_factory=now)

    @classmethod
    def after(cls, seconds: float) -> Deadline:
        return cls(now() + seconds)

    def __reduce__(self) -> tuple[Callable[[float], Deadline], tuple[float]]:
        """Another machine has another clock."""
        return Deadline.after, (self.remaining_s,)

    @property
    def remaining_s(self) -> float:
        own = max(0.0, self.end_s - now())
        return min(own, self.parent.remaining_s) if self.parent else own

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def share(self, fraction: float) -> Deadline:
        """A deadline for one step, which may use this fraction of the time that is left."""
        return Deadline(now() + fraction * self.remaining_s, self)

    def expired(self) -> bool:
        """Ask only when there is more work to do: a yes marks the run as cut short."""
        if self.remaining_s > 0:
            return False
        self.mark_cut()
        return True

    def during(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, or an OutOfTimeError in place of the next."""
        for item in items:
            if self.expired():
                raise OutOfTimeError
            yield item

    def abandon(self) -> None:
        """Tells work on other threads that nobody waits for it any longer."""
        self.end_s = -math.inf

    @property
    def abandoned(self) -> bool:
        return self.end_s == -math.inf or bool(self.parent and self.parent.abandoned)

    def mark_cut(self) -> None:
        self.cut = True
        if self.parent:
            self.parent.mark_cut()
