"""Growth shapes, and load shapes. A snapshot uses none of the latter,
but one with `UseActual` sets the power of its loads to its own peak."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gridq.errors import InputError
from gridq.formats.opendss.files import script_text
from gridq.support.arrays import Floats
from gridq.support.reading import read_bytes

_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}


def peak_command(name: str, alias: str, given: dict[str, str], find: Callable[[str], Path]) -> str:
    """A shape of one point, at the peak of that which has these properties."""
    try:
        p = next(_values(key, value, find, 0) for key, value in reversed(given.items()) if _holds_p(key))
        p = p[: int(float(given.get("npts", len(p))))]
        peak = int(np.abs(p).argmax())
        q = next((_values(key, given[key], find, 1)[peak] for key in ("qmult", "pqcsvfile") if key in given), 0.0)
    except (StopIteration, IndexError, ValueError, OverflowError, InputError):
        raise ValueError(f"the load shape {name[:40]} has UseActual, but its values cannot be read") from None
    return f'new "loadshape.{alias}" npts=1 mult=[{float(p[peak])}] qmult=[{float(q)}] useactual=yes'


def growth_from_file(key: str, value: str, find: Callable[[str], Path]) -> str:
    """The properties that give a growth shape the same numbers."""
    try:
        if key == "csvfile":
            columns = {"year": _values(key, value, find, 0), "mult": _values(key, value, find, 1)}
        elif key in _BINARY:
            columns = dict(zip(("year", "mult"), _values(key, value, find, 0).reshape(-1, 2).T, strict=True))
        else:
            columns = {key: _values("mult", value, find, 0)}
    except (StopIteration, IndexError, ValueError, OverflowError, InputError):
        raise ValueError("the growth shape's values cannot be read") from None
    return " ".join(f"{name}=[{' '.join(f'{each:.12g}' for each in values)}]" for name, values in columns.items())


def _holds_p(key: str) -> bool:
    return key in ("mult", "pmult", "csvfile", "pqcsvfile", *_BINARY)


def _values(key: str, value: str, find: Callable[[str], Path], column: int) -> Floats:
    if key.endswith("mult"):
        if "=" not in value:
            return np.array(value.replace(",", " ").split(), float)
        options = {
            name.lower(): each.strip("\"'")
            for name, each in re.findall(r"""(\w+)\s*=\s*("[^"]*"|'[^']*'|[^\s,]+)""", value)
        }
        key, value = next(iter(options.items()))
        column = int(options.get("col", options.get("column", 1))) - 1
    path = find(value)
    if key in _BINARY:
        return np.frombuffer(read_bytes(path), _BINARY[key]).astype(float)
    rows = (line.replace(",", " ").split() for line in script_text(read_bytes(path), path).split("\n"))
    return np.array([row[column] for row in rows if row and row[0][0] in "+-.0123456789"], float)
