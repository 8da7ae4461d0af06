"""A call's search time: wall time less the time spent compiling, importing and waiting for a device."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from numba.core import event

from gridq.support.call import current

Item = TypeVar("Item")


class _Compiling(event.Listener):
    """numba tells it on the thread that wants the compiler's lock, so a wait for another call's compiling counts."""

    def on_start(self, _: object) -> None:
        current().stopwatch.pause()

    def on_end(self, _: object) -> None:
        current().stopwatch.resume()


event.register("numba:compiler_lock", _Compiling())


def now() -> float:
    return current().stopwatch.now()


@contextmanager
def paused() -> Iterator[None]:
    """For imports, and for waiting in a device's queue."""
    stopwatch = current().stopwatch
    stopwatch.pause()
    try:
        yield
    finally:
        stopwatch.resume()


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
        """Ask only when there is more work to do: a yes marks the run as cut short. A cancelled call stops here."""
        current().check()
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

    def mark_cut(self) -> None:
        self.cut = True
        if self.parent:
            self.parent.mark_cut()
