"""Which of a grid's elements a row of data names."""

from __future__ import annotations

import re
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from gridq.errors import InputError
from gridq.formats.data.columns import CONSUMERS, SWITCHED
from gridq.formats.sheets.values import key_of
from gridq.grid.model import Grid
from gridq.grid.names import find_element

TABLES = {table: table for table in (*SWITCHED, *CONSUMERS, "bus")} | {"transformer": "trafo", "autotrans": "trafo"}
_WITH_TABLE = re.compile(rf"(?i)({'|'.join(TABLES)})(?: *([.:]) *| +(?=\d+$))(.+)")
_BETWEEN = re.compile(r" *(?:->|[-–—→/]) *| to ")


class Element(NamedTuple):
    table: str
    row: int  # its index

    def __str__(self) -> str:
        return f"{self.table}:{self.row}"


class Naming(NamedTuple):
    text: str
    table: str = ""  # if something beside the text says so
    by: str = ""  # "index" or "name", likewise
    to: str = ""  # for a line by its buses, the second; `text` is then the first

    def __str__(self) -> str:
        text = f"{self.text} to {self.to}" if self.to else self.text
        return repr((f"{self.table}:{text}" if self.table and not _WITH_TABLE.fullmatch(text) else text)[:60])


class Finder:
    """Looks up by key, since a table may have a row for each of 100,000 loads."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._is_script = grid, grid.model != "balanced"
        self._names: dict[Element, str] = {}
        self._named = defaultdict[str, list[Element]](list)
        self._in_table = defaultdict[str, list[Element]](list)
        buses, branches, injections = grid.buses, grid.branches, grid.injections
        for group, tables in ((grid.devices, SWITCHED), (injections, CONSUMERS), (buses, ("bus",))):
            for table, index, name in zip(group.table.tolist(), group.index.tolist(), group.name, strict=True):
                if table in tables:
                    self._names[element := Element(table, index)] = name or ""
                    self._named[key_of(name or "")].append(element)
                    self._in_table[table].append(element)
        self._numbered = {each.table for key, named in self._named.items() if key.isdecimal() for each in named}
        self._at = defaultdict[frozenset[int], list[Element]](list)  # by the indices of its bus or buses
        for placed, ends in ((branches, buses.index[branches.ends]), (injections, buses.index[injections.bus, None])):
            for table, index, own in zip(placed.table.tolist(), placed.index.tolist(), ends.tolist(), strict=True):
                if table != "trafo3w":
                    self._at[frozenset(own)].append(Element(table, index))

    def whole_table(self, naming: Naming) -> list[Element] | None:
        """A table's name alone stands for all of its elements, unless one has that name."""
        if naming.table or naming.to or (key := key_of(naming.text)) not in TABLES or key in self._named:
            return None
        if key == "switch" and self._is_script:
            devices = self._grid.devices
            switches = self._grid.operable(every_line=False)
            return [Element("line", index) for index in devices.index[switches].tolist()]
        return self._in_table[TABLES[key]]

    def find(self, naming: Naming, tables: tuple[str, ...]) -> list[Element]:
        """All in these tables that it may mean."""
        text, table, by, to = naming
        if self._is_script and table == "switch":
            table = "line"
        if table == "bus":
            at = (self._at[frozenset([bus.row])] for bus in self._one(text, ("bus",), by))
            return [each for here in at for each in here if each.table in tables and each.table in CONSUMERS]
        among = tuple(each for each in tables if each == table or not table)
        if to:
            return self._between(text, to, among)
        if (found := self._one(text, among, by)) and not _WITH_TABLE.fullmatch(text):
            return found
        if parts := _WITH_TABLE.fullmatch(text[:200]):
            by = "name" if parts[2] == "." and self._is_script else "index" if parts[3].isdecimal() else ""
            inner = Naming(parts[3], TABLES[parts[1].lower()], by)
            other = inner._replace(by="name" if by == "index" else "")
            own = self.find(inner, tables) or (self.find(other, tables) if self._is_script else [])
            # A script's switch is a line, but a bus-bus switch in a grid that is saved from it.
            if not own and inner.table == "line" and "switch" in tables and parts[2] == ".":
                own = self._one(parts[3], ("switch",), "name")
            return (own or found) if parts[2] else (found or own)
        for mark in _BETWEEN.finditer(text[:200]):
            found += self._between(text[: mark.start()], text[mark.end() :], among)
        return found or self._in_another_code_page(text, among)

    def _one(self, text: str, tables: tuple[str, ...], by: str = "") -> list[Element]:
        """A number is an index, unless elements are named by numbers."""
        key = key_of(text)
        if key.isdecimal() and by != "name" and (by == "index" or self._numbered.isdisjoint(tables)):
            return [each for table in tables if (each := Element(table, int(key[:18]))) in self._names]
        found = [each for each in self._named.get(key, ()) if each.table in tables and key]
        return [each for each in found if self._names[each].strip() == text] or found

    def _between(self, first: str, second: str, tables: tuple[str, ...]) -> list[Element]:
        def buses(text: str) -> list[Element]:
            if (parts := re.fullmatch(r"(?i)bus *: *(.+)", text)) and parts[1].isdecimal():
                return self._one(parts[1], ("bus",), "index")
            return self._one(parts[1] if parts else text, ("bus",))

        pairs = {frozenset((a.row, b.row)) for a in buses(first) for b in buses(second) if a != b}
        return sorted(each for pair in pairs for each in self._at.get(pair, ()) if each.table in tables)

    def _in_another_code_page(self, text: str, tables: tuple[str, ...]) -> list[Element]:
        for group in () if text.isascii() or not tables else (self._grid.devices, self._grid.injections):
            with suppress(InputError):
                position = find_element(group, text, tables, "")
                return [Element(str(group.table[position]), int(group.index[position]))]
        return []
