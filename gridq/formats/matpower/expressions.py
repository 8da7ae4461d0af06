"""Arithmetic on matrices in MATLAB's notation: as much as case files use to convert units."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gridq.support.arrays import Floats, Ints
from gridq.support.reading import MOST_NESTING

MOST_ENTRIES = 50_000_000
_TOKEN = re.compile(r"(\s*)((?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.?[*/^]|[~=<>]=|\S)")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "abs", "exp", "log")},
    **{"acos": np.arccos, "asin": np.arcsin, "atan": np.arctan},
}
_LEVELS: tuple[dict[str, Any], ...] = (
    {"==": np.equal, "~=": np.not_equal, "<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal},
    {":": None},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide, ".*": np.multiply, "./": np.divide},
)


class NotUnderstoodError(Exception):
    """Its message completes the words "gridq cannot apply this statement"."""


def _matrix(value: Any) -> Floats:
    return np.atleast_2d(np.asarray(value, float))


def _require_small(entries: float) -> None:
    if not entries <= MOST_ENTRIES:
        raise NotUnderstoodError(f"it makes over {MOST_ENTRIES:,} numbers")


class Expression:
    """Reads tokens from the left. Every value is a matrix of floats, or of truth values."""

    def __init__(self, text: str, variables: dict[str, Any]) -> None:
        self._tokens = [*_TOKEN.findall(text.rstrip().replace("\n", ";")), ("", ""), ("", "")]
        self._variables, self._place, self._depth, self._work = variables, 0, 0, 0
        self._ends: list[int] = []  # what `end` stands for
        self._in_matrix = False

    def whole(self) -> np.ndarray:
        value = self._binary(0)
        self._take("")
        return value

    def target(self) -> tuple[str, tuple[Ints, Ints] | None]:
        """The left side of an assignment: a name, and perhaps rows and columns."""
        name = self._take()
        places = self._subscripts(self._known(name)) if self._next == "(" else None
        self._take("")
        return name, places

    @property
    def _next(self) -> str:
        return str(self._tokens[self._place][1])

    def _take(self, wanted: str | None = None) -> str:
        token = self._next
        if (wanted is None and not token) or wanted not in (None, token):
            raise NotUnderstoodError(f"{token[:20]!r} is not expected" if token else "it ends too early")
        self._place += bool(token)
        return token

    def _starts_entry(self) -> bool:
        """In a matrix, `1 -2` is two entries and `1 - 2` is one."""
        (before, token), (after, _) = self._tokens[self._place : self._place + 2]
        return self._in_matrix and bool(before) and (token == "(" or (token in ("+", "-") and not after))

    def _binary(self, level: int) -> np.ndarray:
        if level == len(_LEVELS):
            return self._signed(self._power)
        value = self._binary(level + 1)
        while self._next in _LEVELS[level] and not self._starts_entry():
            operator, other = self._take(), self._binary(level + 1)
            if operator == ":":
                if value.size != 1 or other.size != 1:
                    raise NotUnderstoodError("a range has a step, or an end that is no single number")
                _require_small(abs(other.item() - value.item()))
                value = _matrix(np.arange(value.item(), other.item() + 1e-6))
            else:
                value = self._apply(_LEVELS[level][operator], operator, value, other)
        return value

    def _apply(self, function: Any, operator: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        scalar = {"*": min(left.size, right.size), "/": right.size, "^": max(left.size, right.size)}.get(operator, 1)
        if scalar != 1 or not (1 in (left.size, right.size) or left.shape == right.shape):
            raise NotUnderstoodError(f"{operator} is used on whole matrices")
        self._work += max(left.size, right.size)
        _require_small(self._work)
        return np.asarray(function(left.astype(float), right.astype(float)))

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        sign = 0
        while self._next in ("+", "-"):
            sign = (sign or 1) * (-1 if self._take() == "-" else 1)
        return sign * operand().astype(float) if sign else operand()

    def _power(self) -> np.ndarray:
        value = self._atom()
        while self._next in ("^", ".^"):
            value = self._apply(np.power, self._take(), value, self._signed(self._atom))
        return value

    def _inside(self, in_matrix: bool, read: Callable[[], Any]) -> Any:
        if self._depth >= MOST_NESTING // 2:
            raise NotUnderstoodError("it is nested too deeply")
        outer, self._in_matrix, self._depth = self._in_matrix, in_matrix, self._depth + 1
        value = read()
        self._in_matrix, self._depth = outer, self._depth - 1
        return value

    def _atom(self) -> np.ndarray:
        token = self._take()
        if token[0] in "0123456789." and token not in (".", ".*", "./", ".^"):
            return _matrix(float(token.lower().replace("d", "e")))
        if token == "[":
            return np.asarray(self._inside(True, self._entries))
        if token == "end" and self._ends:
            return _matrix(self._ends[-1])
        if token == "(" or (token in _FUNCTIONS and token not in self._variables and self._take("(")):
            value = self._inside(False, lambda: self._binary(0))
            self._take(")")
            return np.asarray(value if token == "(" else _FUNCTIONS[token](value.astype(float)))
        value = self._known(token)
        return value[np.ix_(*self._subscripts(value))] if self._next == "(" and not self._starts_entry() else value

    def _known(self, name: str) -> np.ndarray:
        value = self._variables.get(name, _matrix(_CONSTANTS[name]) if name in _CONSTANTS else None)
        if not isinstance(value, np.ndarray):
            raise NotUnderstoodError(f"{name[:40]!r} has no value that gridq knows")
        return value

    def _entries(self) -> np.ndarray:
        rows: list[list[np.ndarray]] = [[]]
        while self._next != "]":
            if self._next in (";", ","):
                rows += [[]] * (self._take() == ";")
            else:
                rows[-1].append(self._binary(0))
                self._work += rows[-1][-1].size
                _require_small(self._work)
        self._take()
        try:
            return np.block([row for row in rows if row]) if any(rows) else np.zeros((0, 0))
        except ValueError:
            raise NotUnderstoodError("its rows differ in length") from None

    def _subscripts(self, value: np.ndarray) -> tuple[Ints, Ints]:
        found = []
        for size, opening in zip(value.shape, "(,", strict=True):
            self._take(opening)
            if self._next == ":":
                self._take()
                found.append(np.arange(size))
                continue
            self._ends.append(size)
            given = self._inside(False, lambda: self._binary(0)).ravel()
            self._ends.pop()
            places = np.flatnonzero(given) + 1 if given.dtype == bool else given
            if not ((places >= 1) & (places <= size) & (places == np.floor(places))).all():
                raise NotUnderstoodError("it names a row or column that the matrix does not have")
            found.append(places.astype(np.int64) - 1)
        self._take(")")
        self._work += len(found[0]) * len(found[1])
        _require_small(self._work)
        return found[0], found[1]
