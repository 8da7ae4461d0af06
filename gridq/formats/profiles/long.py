"""A profile with a row for each period and element, as meter databases export it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from gridq.errors import InputError
from gridq.formats.profiles.columns import UNIT, is_values, split_unit
from gridq.formats.sheets.cells import Sheet, squashed
from gridq.support.reading import Row

Knows = Callable[[str], bool]  # whether a header names elements of the grid
WHO = re.compile("(load|meter|element|customer|site|asset)?(name|id|no|number)?|variable")
NUMBER = re.compile(r"[-+−]?[\d.,]*\d")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: list[str]
    rows: list[Row]  # where they stand


def _holds_units(column: Column) -> bool:
    is_named = squashed(column.name) in ("unit", "units", "uom", "einheit")
    return is_named or all(re.fullmatch(UNIT, cell, re.IGNORECASE) for cell in set(column.cells))


def widened(
    sheet: Sheet, times: list[Column], others: list[Column], clocks: list[Column], knows: Knows, warnings: list[str]
) -> tuple[list[Column], list[Column]]:
    """A long table has a row for each period and element. It becomes a column for each element."""

    def names_elements(column: Column) -> bool:
        names = list(dict.fromkeys(column.cells))[:1000]
        if all(NUMBER.fullmatch(name[:40]) for name in names):
            is_named = WHO.fullmatch(squashed(column.name)) and all(name.isdecimal() for name in names)
            return bool(is_named) and len(names) < len(column.cells) and any(map(knows, names))
        return any(knows(name) for name in names if not name.isdecimal() or WHO.fullmatch(squashed(column.name)))

    measured = [each for each in others if is_values(each.name)]
    candidates = (each for each in others if any(each is not other for other in measured) and names_elements(each))
    who = max(candidates, key=lambda each: each not in measured, default=None)
    if who is None or any(knows(each.name) for each in others if each is not who and each not in measured):
        return times, others
    measured = [each for each in measured if each is not who]
    units = next((each for each in others if each is not who and _holds_units(each)), None)
    if unused := [repr(each.name[:40]) for each in others if each not in (who, units, *measured)]:
        warnings.append(f"These columns of the profile are skipped: {', '.join(unused[:12])}.")
    periods: dict[tuple[object, ...], int] = {}  # each with its first row
    series: dict[str, tuple[Column, dict[tuple[object, ...], int]]] = {}
    seen = Counter[tuple[object, ...]]()  # a time comes twice when the clocks go back
    for row, name in enumerate(who.cells):
        if not name:
            raise InputError(f"{sheet.at(who.rows[row], who.name)}: is empty")
        when = tuple(each.cells[row] for each in (*times, *clocks))
        for column in measured:
            word, unit = split_unit(column.name)
            unit = unit or (units.cells[row] if units else "")
            header = f"{name} ({unit})" if unit else f"{name} {word}" if word.lower() in ("p", "q") else name
            seen[header, when] += 1
            periods.setdefault((when, seen[header, when]), row)
            series.setdefault(header, (column, {}))[1][when, seen[header, when]] = row

    def taken(name: str, column: Column, rows: list[int]) -> Column:
        return Column(name, [column.cells[row] for row in rows], [column.rows[row] for row in rows])

    wide = []
    for header, (column, rows) in series.items():
        if knows(header) and (missing := [row for period, row in periods.items() if period not in rows]):
            at = " ".join(each.cells[missing[0]] for each in times)
            raise InputError(f"{sheet.at(who.rows[missing[0]])}: the period {at!r} has no row for {header!r}")
        wide.append(taken(header, column, [rows[period] for period in periods if period in rows]))
    return [taken(each.name, each, list(periods.values())) for each in times], wide
