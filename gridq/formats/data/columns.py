"""The columns that a table of data may have, and the values in them."""

from __future__ import annotations

import difflib
import re
from typing import Any, NamedTuple

import numpy as np

from gridq.errors import InputError
from gridq.formats.sheets.cells import squashed
from gridq.formats.sheets.columns import BRANCHES, BUSES, Column, Table
from gridq.formats.sheets.values import NO, YES, word_of
from gridq.grid.model import TRANSFORMERS

SWITCHED = ("switch", "line", *TRANSFORMERS)
CONSUMERS = ("load", "asymmetric_load", "motor", "ward", "xward")
_FAILING = ("line", *TRANSFORMERS)
_TRAFO = "(?:trafo(?:3w)?|transformer)"
_FAILURES, _YEAR = "(?:(?:failures?|faults?)(?:rate)?|lambda)[1f]?", "(?:year|yr|a)"
_REPAIR, _HOURS = "(?:repair(?:time)?|mttr|rperm)", BRANCHES["repair"].units
_ID = "(?:no|nr|num|number|id|name|index|idx)?"


class Field(NamedTuple):
    name: str  # of the column in the grid's tables
    tables: tuple[str, ...]  # of the elements that it can be given for
    header: Column


def _field(name: str, tables: tuple[str, ...], pattern: str, units: Any = None) -> Field:
    return Field(name, tables, Column(name, pattern, units or {"": 1.0}))


FIELDS = {
    "remote": _field(
        "remote",
        SWITCHED,
        "(?:switch|line)?(?:is)?(?:remote(?:ly)?(?:control(?:led)?|operated)?|scada|telecontrol(?:led)?|"
        "ferngesteuert)(?:y(?:es)?perno?)?",
    ),
    "type": _field("type", SWITCHED, "(?:switch|device)?(?:type|typ|kind)"),
    "in_ka": _field(
        "in_ka", SWITCHED, "(?:switch)?(?:in|rating|ratedcurrent|currentrating)", {"ka": 1, "a": 1e-3, "amps": 1e-3}
    ),
    "priority": _field("priority", CONSUMERS, "(?:load)?(?:priority|prio|priorität)"),
    "customers": _field("customers", CONSUMERS, f"(?:load)?(?:{BUSES['customers'].names}|kunden)"),
    "per_km": _field(
        "failures_per_km_year", ("line",), f"(?:line)?{_FAILURES}(?:perkm(?:per|and)?{_YEAR}|per{_YEAR}(?:per)?km)"
    ),
    "per_year": _field("failures_per_year", _FAILING, f"(?:line|{_TRAFO})?{_FAILURES}(?:per{_YEAR}|perm)"),
    "repair": _field("repair_hours", _FAILING, _REPAIR, _HOURS),
    "line_repair": _field("repair_hours", ("line",), f"line{_REPAIR}", _HOURS),
    "trafo_repair": _field("repair_hours", TRANSFORMERS, f"{_TRAFO}{_REPAIR}", _HOURS),
}
# The columns that say which element a row is about. Those named after a table hold only its elements.
NAMING = {
    "element": Column("element", f"(?:element|asset|device|equipment|object|item|label){_ID}|id"),
    "table": Column("table", "table|class|element(?:type|table)"),
    "index": Column("index", "index|idx"),
    "name": Column("name", "name"),
    "switch": Column("switch", f"switch{_ID}"),
    "line": Column("line", f"(?:line|cable|branch){_ID}"),
    "trafo": Column("trafo", f"(?:trafo|transformer){_ID}"),
    "load": Column("load", f"load{_ID}"),
    "from": BRANCHES["from"],
    "to": BRANCHES["to"],
    "bus": BUSES["id"],
}
COLUMNS = NAMING | {key: field.header for key, field in FIELDS.items()}
KNOWN = ", ".join(dict.fromkeys(field.name for field in FIELDS.values()))
_TYPES = {
    "CB": ("cb", "breaker", "circuitbreaker", "leistungsschalter"),
    "LBS": ("lbs", "loadbreak", "loadbreakswitch", "switchdisconnector", "lasttrennschalter"),
    "LS": ("ls", "loadswitch", "lastschalter"),
    "DS": ("ds", "disconnector", "disconnect", "disconnectswitch", "isolator", "trenner", "trennschalter"),
    "fuse": ("fuse", "sicherung"),
    "recloser": ("recloser", "autorecloser"),
}
_TYPE_OF = {word: kind for kind, words in _TYPES.items() for word in words}
_REMOTE = dict.fromkeys((*YES, "remote", "scada"), True) | dict.fromkeys((*NO, "manual", "local"), False)


def header_score(cells: list[str]) -> int:
    """0 unless the row names some data."""
    headers = [squashed(cell) for cell in cells[:200] if cell]
    found = {key for key, column in COLUMNS.items() if any(map(column.pattern.fullmatch, headers))}
    return len(found) if found & FIELDS.keys() else 0


def values_of(table: Table, key: str, warnings: list[str]) -> list[Any]:
    """By row; None where the cell is empty."""
    texts = table.texts(key)
    if key == "remote":
        said = [_REMOTE.get(word_of(text)) for text in texts]
        table.refuse(np.array([each is None for each in said]) & np.array(texts, bool), key, "must be yes or no")
        return said
    if key == "type":
        if odd := [repr(text[:40]) for text in dict.fromkeys(texts) if text and squashed(text) not in _TYPE_OF]:
            warnings.append(
                f"{table.sheet.where}: the types {', '.join(odd[:8])} are none of {', '.join(_TYPES)}, "
                "so they count as load-break switches."
            )
        return [_TYPE_OF.get(squashed(text), text or None) for text in texts]
    numbers = table.numbers(key)
    if key == "in_ka":
        table.refuse(numbers <= 0, key, "must be above 0")
    elif key != "priority":
        table.refuse(numbers < 0, key, "must not be negative")
    return [None if np.isnan(each) else each for each in numbers.tolist()]


def refuse_near_misses(headers: list[str], where: str) -> None:
    """A column of remarks may be skipped, but not one that was meant as data."""
    names = {squashed(field.name): field.name for field in FIELDS.values()}
    for header in headers:
        prefixed = re.fullmatch(r"(?i)(?:switch|line|trafo(?:3w)?|load|bus|s?gen)[.:](.+)", header)
        near = difflib.get_close_matches(squashed(prefixed[1] if prefixed else header), names, 1, 0.8)
        if near or prefixed or re.match("failure|faultrate|repair|remote|priorit", squashed(header)):
            advice = f"is it {names[near[0]]}?" if near else f"gridq knows {KNOWN}"
            raise InputError(f"{where}: column {header[:60]!r} is not known; {advice}")
