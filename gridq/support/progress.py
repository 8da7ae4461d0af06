"""Progress is logged at the level INFO. This hands it to the call that it comes from as well."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gridq.support.call import current
from gridq.support.host import borrowed, log_level

if TYPE_CHECKING:
    from gridq.support.clock import Deadline

_LOGGER = logging.getLogger("gridq")
_LOGGER.addHandler(logging.NullHandler())  # or a program that set up no logging would print our warnings
BESIDE = {"beside": True}  # as a message's `extra`: it stays in view beside later ones


def step(done: int, total: int) -> dict[str, object]:
    """As a message's `extra`: how far the work has come, for a progress bar."""
    return {"step": (done, total)}


def until(deadline: Deadline) -> dict[str, object]:
    """Likewise, for work that cannot be counted but ends by a deadline."""
    return {"deadline": deadline}


class _Relay(logging.Handler):
    """Stands in for the logger's propagation, and passes on only what would have passed without it."""

    def __init__(self) -> None:
        super().__init__()
        self._own_level, self.propagates = _LOGGER.level, _LOGGER.propagate

    def handle(self, record: logging.LogRecord) -> bool:
        """Without a handler's lock, behind which one call's listener would hold up every other call."""
        if self.propagates and logging.root.handlers and record.levelno >= (self._own_level or logging.root.level):
            logging.root.callHandlers(record)
        if record.levelno == logging.INFO:
            current().tell(record.getMessage())
        return True


@borrowed
def relayed() -> Iterator[None]:
    """Lets progress through the logger, whatever its level, and no further."""
    relay = _Relay()
    _LOGGER.addHandler(relay)
    _LOGGER.propagate = False
    with log_level("gridq", min(logging.INFO, _LOGGER.getEffectiveLevel())):
        yield
    _LOGGER.propagate = relay.propagates
    _LOGGER.removeHandler(relay)
