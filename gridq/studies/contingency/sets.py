"""The outage sets of a request: all of one size, or those that the user lists."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate
from math import comb
from pathlib import Path

import numpy as np
import pandapower as pp

from gridq.errors import InputError
from gridq.formats.contingencies.cases import ListedCase
from gridq.formats.contingencies.read import read_cases
from gridq.formats.sheets.outage_list import read_outage_list
from gridq.grid.model import Grid
from gridq.grid.names import find_element
from gridq.studies.contingency.dc import DcModel
from gridq.studies.contingency.request import MOST_OUTAGES, Request
from gridq.studies.contingency.result import Contingency
from gridq.support.arrays import Ints
from gridq.support.combinations import combinations

_MOST_BLOCKS = 2_000_000
_TABLES = ("line", "trafo", "trafo3w", "impedance", "gen", "bus", "load", "shunt", "dcline")


@dataclass(frozen=True, eq=False)
class OutageSets:
    """First the sets of different elements. Then those that take several units of one, where it has them."""

    candidates: Ints  # elements
    x: int | None  # None for a list
    listed: Ints | None = None  # [set, place], padded with -1
    units: Ints | None = None  # by candidate
    names: tuple[str, ...] = ()  # by set, if a list names them
    not_run: tuple[Contingency, ...] = ()  # its other cases

    @cached_property
    def _blocks(self) -> tuple[list[tuple[int, ...]], list[int]]:
        """In each block, the places of the candidates that are repeated; and the number of each block's first set."""
        units = [] if self.units is None else [(place, int(n)) for place, n in enumerate(self.units) if n > 1]
        x, blocks = self.x or 0, list[tuple[int, ...]]([()])
        for block in blocks:
            if len(blocks) > _MOST_BLOCKS:
                raise InputError(f"-x {x} is too many for a grid with {len(units)} elements of several parallel units")
            for place, most in units if len(block) + 2 <= x else ():
                if not block or place > block[-1]:
                    blocks += [(*block, *[place] * n) for n in range(2, min(most, x - len(block)) + 1)]
        sizes = (comb(len(self.candidates) - len(set(block)), x - len(block)) for block in blocks)
        return blocks, list(accumulate(sizes, initial=0))

    @property
    def count(self) -> int:
        return self._blocks[1][-1] if self.listed is None else len(self.listed)

    def take(self, first: int, count: int) -> Ints:
        if self.listed is not None:
            return self.listed[first : first + count].copy()
        (blocks, starts), parts, end = self._blocks, [], first + count
        while first < end:
            number = bisect_right(starts, first) - 1
            block, size = list(blocks[number]), min(end, starts[number + 1]) - first
            others, free = np.delete(self.candidates, block), (self.x or 0) - len(block)
            rest = (
                others[combinations(len(others), free, first - starts[number], size)]
                if free
                else np.zeros((size, 0), np.int64)
            )
            parts.append(np.sort(np.hstack([np.tile(self.candidates[block], (size, 1)), rest])) if block else rest)
            first += size
        return parts[0] if len(parts) == 1 else np.vstack(parts)


def outage_sets(model: DcModel, request: Request, grid: Grid, net: pp.pandapowerNet, warnings: list[str]) -> OutageSets:
    origin = grid.origin
    if isinstance(request.listed, Path) and (cases := read_cases(request.listed, net)) is not None:
        if not cases:
            raise InputError(f"{request.listed}: holds no contingency")
        return _named_sets(cases, grid, net)
    if request.listed is None:
        tables = [*request.elements, *["trafo3w"] * ("trafo" in request.elements)]
        candidates = np.flatnonzero(model.elements.in_service & np.isin(model.elements.table, tables))
        candidates, x = np.setdiff1d(candidates, grid.assets.of_bus[grid.buses.added]), request.x or 1
        if x > model.elements.units[candidates].sum():
            raise InputError(
                f"{origin}: has {len(candidates)} of {', '.join(request.elements)} in service, fewer than -x {x}"
            )
        return OutageSets(candidates, x, units=model.elements.units[candidates])

    @cache
    def element(text: str) -> int:
        """A bare name is first sought among branches and generators, which often share theirs with a bus."""
        if text.partition(":")[0].strip().lower() not in _TABLES:
            try:
                return find_element(model.elements, text, _TABLES[:5], repr(text))
            except InputError as error:
                if "no such element" not in str(error):
                    raise
        return find_element(model.elements, text, _TABLES, repr(text))

    def is_element(text: str) -> bool:
        try:
            element(text)
        except InputError:
            return False
        return True

    rows = []
    given = (
        read_outage_list(request.listed, _TABLES, warnings, is_element)
        if isinstance(request.listed, Path)
        else {f"set {n}": s for n, s in enumerate(request.listed, 1)}
    )
    for where, texts in given.items():
        try:
            named = Counter(map(element, texts))
            rows.append([each for each, times in named.items() for _ in range(min(times, model.elements.units[each]))])
        except InputError as error:
            hint = " (a slack or a stopped generator cannot be lost)" * ("'gen'" in str(error))
            raise InputError(f"{where}: {error} in {origin}{hint}") from None
        if not 0 < len(rows[-1]) <= MOST_OUTAGES:
            raise InputError(f"{where}: a set has 1 to {MOST_OUTAGES} elements")
    if not rows:
        raise InputError(f"{request.listed or 'list'}: holds no outage set")
    return _listed(rows)


def _listed(rows: list[list[int]]) -> OutageSets:
    width = max(map(len, rows), default=1)
    listed = np.array([row + [-1] * (width - len(row)) for row in rows], np.int64).reshape(-1, width)
    return OutageSets(np.unique(listed[listed >= 0]), None, listed)


def _named_sets(cases: list[ListedCase], grid: Grid, net: pp.pandapowerNet) -> OutageSets:
    """No case is run with only some of its actions."""
    known, rows, names, not_run = grid.assets.by_label, [], [], []
    for name, labels, reason in cases:
        row = [known[label] for label in labels if label in known]
        reason = reason or next(filter(None, (_why_it_stays(each, net) for each in labels if each not in known)), None)
        if not reason and not 0 < len(row) <= MOST_OUTAGES:
            reason = f"a set has at most {MOST_OUTAGES} elements" if row else "it takes out nothing that is in service"
        if reason:
            figures = None, None, None, 0.0, 0.0
            not_run.append(Contingency(labels, (None,) * len(labels), "not_run", *figures, name=name, reason=reason))
        else:
            rows.append(row)
            names.append(name)
    return replace(_listed(rows), names=tuple(names), not_run=tuple(not_run))


def _why_it_stays(label: str, net: pp.pandapowerNet) -> str | None:
    """For an element that no outage can take. None if it is out already."""
    table, _, index = label.partition(":")
    row = net[table].loc[int(index)]
    if table == "switch":
        return f"{label} is a switch or has no impedance, and gridq opens none in an outage" if row.closed else None
    if not row.in_service or not net.bus.in_service[row.bus]:
        return None
    if table == "sgen":
        return f"{label} holds no voltage, and gridq can lose only generators that do"
    return f"{label} is the source, which gridq cannot lose"
