"""The outage sets of a request: all of one size, or those that the user lists."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from math import comb
from pathlib import Path

import numpy as np

from gridq.contingency.dc import DcModel
from gridq.contingency.request import MOST_OUTAGES, Request
from gridq.errors import InputError
from gridq.grid.names import find_element
from gridq.support.arrays import Ints
from gridq.support.combinations import combinations
from gridq.support.reading import read_text, without_hint

_TABLES = ("line", "trafo", "trafo3w", "impedance", "gen")
_LABEL = re.compile(r"(?i)\w+ *: *\d+$|" + rf"(?:{'|'.join(_TABLES)}) *:")
_BETWEEN = re.compile(rf"[,;\t]|(?: ?\+ ?| )(?=(?:{'|'.join(_TABLES)}):)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class OutageSets:
    candidates: Ints  # elements
    x: int | None  # None for a list
    listed: Ints | None = None  # [set, place], padded with -1

    @property
    def count(self) -> int:
        return comb(len(self.candidates), self.x or 0) if self.listed is None else len(self.listed)

    def take(self, first: int, count: int) -> Ints:
        if self.listed is not None:
            return self.listed[first : first + count].copy()
        return self.candidates[combinations(len(self.candidates), self.x or 0, first, count)]


def outage_sets(model: DcModel, request: Request, origin: str, warnings: list[str]) -> OutageSets:
    if request.listed is None:
        tables = [*request.elements, *["trafo3w"] * ("trafo" in request.elements)]
        candidates, x = np.flatnonzero(model.in_service & np.isin(model.elements.table, tables)), request.x or 1
        if x > len(candidates):
            raise InputError(
                f"{origin}: has {len(candidates)} of {', '.join(request.elements)} in service, fewer than -x {x}"
            )
        return OutageSets(candidates, x)

    @cache
    def element(text: str) -> int:
        return find_element(model.elements, text, _TABLES, repr(text))

    def is_element(text: str) -> bool:
        try:
            element(text)
        except InputError:
            return False
        return True

    rows = []
    given = (
        _read(request.listed, warnings, is_element)
        if isinstance(request.listed, Path)
        else {f"set {n}": s for n, s in enumerate(request.listed, 1)}
    )
    for where, texts in given.items():
        try:
            rows.append(list(dict.fromkeys(map(element, texts))))
        except InputError as error:
            hint = " (a slack or a stopped generator cannot be lost)" * ("'gen'" in str(error))
            raise InputError(f"{where}: {error} in {origin}{hint}") from None
        if not 0 < len(rows[-1]) <= MOST_OUTAGES:
            raise InputError(f"{where}: a set has 1 to {MOST_OUTAGES} elements")
    if not rows:
        raise InputError(f"{request.listed or 'list'}: holds no outage set")
    width = max(map(len, rows))
    listed = np.array([row + [-1] * (width - len(row)) for row in rows], np.int64)
    return OutageSets(np.unique(listed[listed >= 0]), None, listed)


def _read(path: Path, warnings: list[str], is_element: Callable[[str], bool]) -> dict[str, tuple[str, ...]]:
    """A set a line, by where it stands. Empty lines and those that start with # are passed over."""
    lines = {}
    for number, line in enumerate(without_hint(read_text(path))[0].split("\n"), 1):
        cells: list[str] = []
        for place, part in enumerate(line.split('"')):  # a quoted cell may be one name with commas, or several elements
            cells += [part] if place % 2 and is_element(part) else _BETWEEN.split(" ".join(re.split(" +", part)))
        cells = [cell.strip() for cell in cells if cell.strip()]
        if cells and not cells[0].startswith("#"):
            lines[f"{path}: line {number}"] = tuple(cells)
    # Words above lines that all name their tables are a title or a header, and not a misspelt name.
    heading = list(
        takewhile(lambda where: not any(_LABEL.match(cell) or is_element(cell) for cell in lines[where]), lines)
    )
    rest = {where: cells for where, cells in lines.items() if where not in heading[:3]}
    if 0 < len(heading) <= 3 and rest and all(_LABEL.match(cell) for cells in rest.values() for cell in cells):
        warnings += [f"{where} names no element, and is taken as a heading." for where in heading]
        return rest
    return lines
