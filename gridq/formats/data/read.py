"""Tables of data, from CSV, a workbook or a DataFrame, as the values that they give a grid's elements."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridq.errors import InputError
from gridq.formats.data.columns import (
    COLUMNS,
    CONSUMERS,
    FIELDS,
    KNOWN,
    NAMING,
    SWITCHED,
    Field,
    header_score,
    refuse_near_misses,
    values_of,
)
from gridq.formats.data.finder import TABLES, Element, Finder, Naming
from gridq.formats.profiles.table import frame_sheet
from gridq.formats.sheets.cells import MOST_TITLE_ROWS, Sheet, read_sheets
from gridq.formats.sheets.columns import Table
from gridq.formats.sheets.values import key_of
from gridq.formats.source import Source
from gridq.grid.model import Grid

Values = dict[tuple[Element, str], Any]  # by element and column
_TOTAL = re.compile(r"(?i)(grand |sub)?(total|sum|summe)\W*")


def read_data(given: Iterable[Path | pd.DataFrame], grid: Grid, warnings: list[str]) -> Values:
    """A later table's values replace an earlier one's."""
    finder, switches, values = Finder(grid), _switches_on(grid), Values()
    for each in given:
        for sheet in _sheets(each, warnings):
            values |= _Reading(Table(sheet, COLUMNS), grid, finder, switches, warnings).values()
    return values


def _sheets(given: Path | pd.DataFrame, warnings: list[str]) -> list[Sheet]:
    if isinstance(given, Path):
        sheets = [each for each in read_sheets(Source(given), header_score) if each.rows]
    elif isinstance(given, pd.DataFrame):
        if all(header_score([str(name)]) for name in given) and not any(given.index.names):
            given = given.rename_axis("index" if pd.api.types.is_integer_dtype(given.index) else None)
        sheets = [replace(frame_sheet(given), where="the DataFrame of data")]
    else:
        raise InputError(f"data must be paths or pandas DataFrames, not a {type(given).__name__}")
    if not sheets:
        raise InputError(f"{given}: has no rows")
    useful = [each for each in sheets if any(header_score(row.cells) for row in each.rows[:MOST_TITLE_ROWS])]
    for sheet in (each for each in sheets if each not in useful):
        header = max(sheet.rows[:10], key=lambda row: sum(map(bool, row.cells))).cells
        refuse_near_misses(header[1:], sheet.where)
        if not useful:
            found = ", ".join(repr(cell[:40]) for cell in header[:12] if cell)
            raise InputError(f"{sheet.where}: has no column of data, but only {found}; gridq knows {KNOWN}")
        warnings.append(f"{sheet.where} has no column of data, and is skipped.")
    return useful


def _switches_on(grid: Grid) -> dict[Element, list[Element]]:
    """Of each line and transformer that has any."""
    devices, branches, found = grid.devices, grid.branches, defaultdict(list)
    for device, branch, _ in devices.cuts[devices.is_switch[devices.cuts[:, 0]]].tolist():
        if branches.table[branch] != "switch":
            on = Element(str(branches.table[branch]), int(branches.index[branch]))
            found[on].append(Element("switch", int(devices.index[device])))
    return found


class _Reading:
    """Of one table."""

    def __init__(
        self, table: Table, grid: Grid, finder: Finder, switches: dict[Element, list[Element]], warnings: list[str]
    ) -> None:
        self._table, self._grid, self._finder, self._switches, self._warnings = table, grid, finder, switches, warnings
        table.rows = [row for row in table.rows if not re.match(r"#(?!\d)", row.cells[0])]
        if not table.rows:
            raise InputError(f"{table.sheet.where}: has a header but no rows")
        table.check_width()
        self._type_is_table = "type" in table and all(text.lower() in TABLES for text in table.texts("type"))

    def values(self) -> Values:
        table = self._table
        keys = [key for key in FIELDS if key in table and not (key == "type" and self._type_is_table)]
        columns = {key: values_of(table, key, self._warnings) for key in keys}
        general, own, rows = Values(), Values(), dict[tuple[Element, str], int]()
        for row, naming in enumerate(self._namings()):
            for key, value in ((key, cells[row]) for key, cells in columns.items() if cells[row] is not None):
                field = FIELDS[key]
                if (every := self._finder.whole_table(naming)) is not None:
                    fitting = [each for each in every if each.table in field.tables]
                    if every and value and not fitting:
                        raise InputError(f"{table.at(row, key)}: {naming} has no {field.name}")
                    general |= {(each, field.name): value for one in fitting for each in self._holders(one, field)}
                    continue
                for element in self._named(naming, field, value, table.sheet.at(table.rows[row])):
                    if own.setdefault((element, field.name), value) != value:
                        before = table.rows[rows[element, field.name]].line
                        raise InputError(f"{table.at(row, key)}: {element} has another value in row {before}")
                    rows[element, field.name] = row
        if not general and not own:
            self._warnings.append(f"{table.sheet.where} gives no element a value.")
        return general | own

    def _namings(self) -> Iterator[Naming]:
        table = self._table
        cells = {key: table.texts(key) for key in NAMING if key in table}
        unknown = table.unknown()
        if self._type_is_table:
            cells["table"] = table.texts("type")
        # Beside a first column of names, a bus only says where they are.
        if not cells.keys() - {"table", *["bus"] * bool(0 in unknown and table.header[0])}:
            if 0 not in unknown:
                raise InputError(f"{table.sheet.where}: its first column must name the elements, as in switch:7")
            cells["element"], unknown = [row.cells[0] for row in table.rows], unknown[1:]
        skipped = [table.header[place] for place in unknown if table.header[place]]
        refuse_near_misses(skipped, table.sheet.where)
        if skipped:
            names = ", ".join(repr(each[:40]) for each in skipped[:12])
            self._warnings.append(f"{table.sheet.where}: these columns are not known, and are skipped: {names}.")
        keys = sorted(cells, key=lambda key: (key in ("from", "to"), key == "bus", table.place(key)))
        for row in range(len(table.rows)):
            yield _naming({key: cells[key][row] for key in keys if cells[key][row]})

    def _named(self, naming: Naming, field: Field, value: Any, where: str) -> list[Element]:
        """The elements that get this value."""
        find, origin = self._finder.find, self._grid.origin
        if not naming.text:
            raise InputError(f"{where}: has a {field.name}, but names no element")
        tables = field.tables
        if key_of(naming.text).isdecimal() and not (naming.table or naming.to):  # it stands in every table
            usual = {CONSUMERS: ("load",), SWITCHED: ("switch" if self._grid.devices.is_switch.any() else "line",)}
            tables = usual.get(tables, tables)
        found = find(naming, tables)
        if not naming.to:  # a switch often has its line's name
            found = [each for each in found if each.table == "switch"] or found
        if not found:
            others = find(naming, (*SWITCHED, *CONSUMERS)) if tables == field.tables else []
            if (others and not value) or _TOTAL.fullmatch(naming.text):
                return []  # a spreadsheet fills the cells that do not apply with "no" or 0
            reason = f"is {others[0]}, which has no {field.name}" if others else f"is no element of {origin}"
            raise InputError(f"{where}: {naming} {reason}")
        at_one_bus = (naming.table == "bus" or naming.text.lower().startswith("bus:")) and field.name == "priority"
        if len(found) > 1 and not at_one_bus:
            raise InputError(f"{where}: {naming} may be {' or '.join(map(str, found[:4]))}; write one of these")
        holders = [each for one in found for each in self._holders(one, field)]
        if not holders:
            raise InputError(f"{where}: {naming} has no switch in {origin}, and so no {field.name}")
        return holders

    def _holders(self, element: Element, field: Field) -> list[Element]:
        """What is said of a line's switch goes to its switches. One that is only assumed can still be remote."""
        if field.tables != SWITCHED or element.table == "switch" or self._grid.model != "balanced":
            return [element]
        return self._switches.get(element) or [element] * (field.name == "remote")


def _naming(cells: dict[str, str]) -> Naming:
    """From a row's filled cells, in their order. A table may have a column of its own, as in gridq's CSV files."""
    table = ""
    for key in ("table", "element"):
        if cells.get(key, "").lower() in TABLES and len(cells) > 1:
            table = TABLES[cells.pop(key).lower()]
    cells.pop("table", None)
    key, text = next(iter(cells.items()), ("", ""))
    if key in ("from", "to"):
        return Naming(cells.get("from", "?"), table, to=cells.get("to", "?"))
    return Naming(text, TABLES.get(key, table), key if key in ("index", "name") else "")
