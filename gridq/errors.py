"""The errors that gridq raises on purpose."""


class GridqError(Exception):
    """The root of gridq's errors. Its message is one line, written for the user."""


class InputError(GridqError):
    """A file, a grid or an option cannot be used as given."""


class TooLargeError(InputError):
    """A problem is past what one solver can take; another may still solve it."""


class SolverError(GridqError):
    """A solver or a backend failed, and there is no answer to give."""


class BackendError(SolverError):
    """A quantum job gave no samples. A search stops there, and keeps what it has."""


class CancelledError(GridqError):
    """The caller set the event that it gave as `cancel`."""


def one_line(error: Exception) -> str:
    """Another library's error, to be quoted in one of these."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]
