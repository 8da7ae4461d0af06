"""The command line: parse, call the API, print. This module loads nothing more until it can answer Ctrl-C."""

import errno
import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF, errno.EPIPE)


def main(arguments: list[str] | None = None) -> NoReturn:
    interrupts: list[int] = []
    try:
        if arguments is None:  # the process is ours
            _watch(interrupts)
        from gridq.cli.commands import run

        code = run(arguments, interrupts)
    except BaseException as error:
        if interrupts or isinstance(error, KeyboardInterrupt):
            _interrupted()
        if not isinstance(error, OSError) or error.filename or error.errno not in _UNWRITABLE:
            raise
        _leave(f"error: the output cannot be written: {error.strerror}", 2)
    sys.exit(code)


def _watch(interrupts: list[int]) -> None:
    """A library may turn Ctrl-C into an error of its own, as on import, or meet it where Python can only print it."""

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def unraisable(found: Any) -> None:
        _interrupted() if interrupts else sys.__unraisablehook__(found)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = unraisable


def _interrupted() -> NoReturn:
    _leave("Interrupted. The same command resumes from any checkpoint, and collects any job sent to a device.", 130)


def _leave(message: str, code: int) -> NoReturn:
    """At once: Python would wait for a compiled loop on another thread, and try a full output again."""
    with suppress(OSError):
        os.write(2, f"{message}\n".encode())
    os._exit(code)
