"""Hot loops, compiled by numba."""

import hashlib
import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba import njit, types
from numba.core import event
from numba.core.caching import FunctionCache

log = logging.getLogger(__name__)


class _Announcer(event.Listener):
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith("gridq."):
            log.info("compiling, which only a first run does")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))


def _built_in(function: Any, seen: set[Any]) -> Iterator[str]:
    """What numba compiles into a kernel: its file, the constants that it reads, and the same of all that it calls."""
    seen.add(function)
    yield _digest(inspect.getfile(function))
    names, spaces = _names(function.__code__), [function.__globals__]
    package = function.__module__.partition(".")[0]
    spaces += [vars(each) for each in map(spaces[0].get, names) if isinstance(each, ModuleType) and _of(each, package)]
    for name, value in ((name, space[name]) for space in spaces for name in names & space.keys()):
        if called := getattr(value, "__wrapped__", None):  # a kernel or an intrinsic
            yield from _built_in(called, seen) if _of(called, package) and called not in seen else ()
        elif isinstance(value, int | float | complex | str | tuple | np.generic | np.ndarray):
            yield f"{name}={value.tolist() if isinstance(value, np.ndarray) else value!r}"
        elif isinstance(value, type):
            yield f"{name}{getattr(value, '_fields', ())}"


def _of(thing: Any, package: str) -> bool:
    return getattr(thing, "__module__", thing.__name__).partition(".")[0] == package


def _fields(kind: Any) -> list[Any]:
    """numba tells named tuples apart by their class and types, which stay the same when two fields change places."""
    return [getattr(kind, "fields", ()), *map(_fields, kind)] if isinstance(kind, tuple | types.BaseTuple) else []


class _Cache(FunctionCache):
    """numba's own cache watches only the file that a kernel is in."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        built_in = sorted(set(_built_in(self._py_func, set())))
        return *super()._index_key(signature, codegen), repr((built_in, _fields(signature)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (AttributeError, ImportError):  # it names a class that has been renamed or moved since
            self.flush()
            return None


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compiled on first use and kept beside the source, or in the user's cache. With neither, compiled in each run."""

    def compile_later(function: Callable[..., Any]) -> Any:
        compiled = njit(nogil=True, **options)(function)
        with suppress(RuntimeError, OSError):  # numba found no folder that it can write to, or no source
            _digest(inspect.getfile(function))  # now, since the file may change while this process runs
            compiled._cache = _Cache(function)
        return compiled

    return compile_later
