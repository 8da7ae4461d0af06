"""What the header of a profile's column means: which elements it sets, and in which unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Elements
from gridq.grid.names import find_element

TABLES = ("load", "sgen", "storage", "gen")
UNIT = r"[km]?(?:w|var)h?|p\.?u\.?|%"
_GAP = r"[\s_.,:/()\[\]-]"
_QUANTITY = r"[pq]|(?:(?:re)?active|real)[ _]power|power|demand|energy|consumption|value|factor|scaling"
_SUFFIX = re.compile(rf"(?i)(.*?)(?:^|{_GAP}+|(?=%))(?:in )?({UNIT})[\s)\]]*")
_PREFIX = re.compile(rf"(?i)[(\[]?({UNIT}){_GAP}+(.+)")
_WORDED = (
    re.compile(rf"(?i)(?P<name>.+?){_GAP}+(?P<word>{_QUANTITY})\)?"),
    re.compile(rf"(?i)(?P<word>[pq]){_GAP}+(?P<name>.+)"),
)
_LAST_WORD = re.compile(
    rf"(?i)(.*?)(?:^|{_GAP}+)({_QUANTITY}|(?:re)?active|real|load|usage|import|avg|average|mean){_GAP}*"
)
_VALUES = re.compile(rf"(?i)({_QUANTITY}|load|reading|usage|wert|leistung)?")


@dataclass(frozen=True)
class Target:
    label: str  # of the table, or of its one element
    members: tuple[int, ...]  # injections
    sides: str  # "p", "q" or "pq"
    unit: str  # in lower case; none for factors

    @property
    def is_power(self) -> bool:
        return self.unit[-1:] in ("w", "r", "h")

    @property
    def size(self) -> float:
        """Of the unit, in MW, Mvar or MWh, or as a factor."""
        return {"k": 1e-3, "m": 1}.get(self.unit[0], 1e-6) if self.is_power else 0.01 if self.unit == "%" else 1


def split_unit(header: str) -> tuple[str, str]:
    if after := _SUFFIX.fullmatch(header[:200]):
        return after[1], after[2].lower()
    before = _PREFIX.fullmatch(header[:200])
    return (before[2], before[1].lower()) if before else (header, "")


def is_values(header: str) -> bool:
    """Whether it says what is measured but not where, as `P (kW)` does."""
    rest, unit = split_unit(header)
    return bool(header and _VALUES.fullmatch(rest)) or any(not name for name, _ in _shortened(rest, unit))


def _shortened(name: str, unit: str) -> Iterator[tuple[str, str]]:
    """`Mill active power import`, less one word after another, each with the words taken off. It takes a power."""
    words = ""
    while unit[-1:] in ("w", "r", "h") and (match := _LAST_WORD.fullmatch(name)):
        name, words = match[1], f"{match[2]} {words}"
        yield name, words


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().replace("_", " ").split())


class Targets:
    def __init__(self, injections: Elements, origin: str) -> None:
        self._injections, self._origin = injections, origin
        self._named: dict[str, list[int]] = {}
        self._indexed: dict[tuple[str, str], int] = {}
        for position in np.flatnonzero(np.isin(injections.table, TABLES)).tolist():
            self._indexed[injections.table[position], str(injections.index[position])] = position
            if name := injections.name[position]:
                self._named.setdefault(_folded(re.sub(r"^(\d+)\.0$", r"\1", name)), []).append(position)
        self.numbers_are_indices = not any(name.isdecimal() for name in self._named)

    def knows(self, header: str) -> bool:
        try:
            return self.find(header, "") is not None
        except InputError:
            return True

    def find(self, header: str, where: str) -> Target | None:
        """None for a column that is about something else. The whole header is tried as a name first."""
        rest, unit = split_unit(header)
        readings = [(header, "", ""), (rest, "", unit)]
        readings += [(match["name"], match["word"], unit) for each in _WORDED if (match := each.fullmatch(rest[:200]))]
        readings += [(name, words, unit) for name, words in _shortened(rest, unit) if name]
        context = f"{where}: column {header!r}, in {self._origin}"
        for name, word, own in readings:
            if found := self._elements(name.strip(), context):
                is_reactive = "var" in own or bool(re.search(r"(?i)\b(q|reactive)", word))
                if is_reactive and "w" in own:
                    raise InputError(f"{context}: reactive power is in kvar or Mvar")
                return Target(*found, "q" if is_reactive else "p" if "w" in own or word.lower() == "p" else "pq", own)
        table, dot, key = (part.strip() for part in rest.partition("."))
        if dot and table.lower() in TABLES:
            find_element(self._injections, f"{table}:{key}", TABLES, context)  # for its error
        return None

    def _elements(self, name: str, context: str) -> tuple[str, tuple[int, ...]] | None:
        injections = self._injections
        if name.lower() in TABLES[:2] or (name.lower() in TABLES and name.lower() not in self._named):
            return name.lower(), tuple(np.flatnonzero(injections.table == name.lower()).tolist())
        found = []
        if (parts := re.fullmatch(r"(\w+) *[.:] *(.+)", name)) and (table := parts[1].lower()) in TABLES:
            index = self._indexed.get((table, parts[2].lstrip("0") or "0"))
            found = [index] if index is not None else self._by_name(parts[2], (table,))
        # A load and a generator at one customer often share a name.
        found = found or self._by_name(name, TABLES[:1]) or self._by_name(name, TABLES[1:])
        if not found and self.numbers_are_indices and ("load", name) in self._indexed:
            found = [self._indexed["load", name]]
        if len(found) > 1:
            raise InputError(f"{context}: {injections.labels(found)} all have that name; write load.INDEX")
        return (injections.label(found[0]), (found[0],)) if found else None

    def _by_name(self, name: str, tables: tuple[str, ...]) -> list[int]:
        injections = self._injections
        found = [each for each in self._named.get(_folded(name), ()) if injections.table[each] in tables]
        if not found and not name.isascii():
            with suppress(InputError):  # it may be in another code page
                found = [find_element(injections, name, tables, "")]
        return [each for each in found if injections.name[each].strip() == name] or found
