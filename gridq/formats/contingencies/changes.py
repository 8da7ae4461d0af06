"""MATPOWER's change tables. The rows that share a label are one case."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from gridq.errors import InputError
from gridq.formats.contingencies.cases import BRANCHES, MACHINES, ListedCase, Lookup, NotModelledError
from gridq.formats.matpower.script import COLUMNS, numbered, statements

_TABLES = numbered(
    "CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD CT_TAREALOAD CT_TGENCOST CT_TAREAGENCOST"
)
_CONSTANTS = (
    {name: value for columns in COLUMNS.values() for name, value in columns.items()}
    | _TABLES
    | numbered("CT_REP CT_REL CT_ADD")
    | numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P")
    | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2}
)
_HARMLESS = re.compile(r"(?s)function\b.*|define_constants|end|return|\[[^=]*\]\s*=\s*idx_\w+")
_WIDTH = 7


def read_changes(text: str, path: Path, lookup: Lookup) -> Iterator[ListedCase]:
    if not lookup.has_rows:
        raise InputError(f"{path}: a change table names the rows of a MATPOWER case, but the grid is from none")
    actions = defaultdict(list)
    for line, cells in _rows(text, path):
        values = [_value(cell, f"{path}: line {line}") for cell in cells]
        actions[f"{values[0]:.15g}"].append(partial(_taken_out, line, cells, values, lookup))
    return (ListedCase.of(label, own) for label, own in actions.items())


def _rows(text: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    found = False
    for line, statement in statements(text, path):
        if _HARMLESS.fullmatch(statement):
            continue
        if found or not (table := re.fullmatch(r"(?s)\w+\s*=\s*\[(.*)\]", statement)):
            said = " ".join(statement[:200].split())[:80]
            raise InputError(f"{path}: line {line}: gridq does not run the file, and reads only one table: `{said}`")
        found = True
        for number, rows in enumerate(table[1].split("\n"), line):
            for cells in filter(None, (row.replace(",", " ").split() for row in rows.split(";"))):
                if len(cells) != _WIDTH:
                    raise InputError(f"{path}: line {number}: has {len(cells)} columns, but a change has {_WIDTH}")
                yield number, cells


def _value(cell: str, where: str) -> float:
    if (name := cell.removeprefix("-")) in _CONSTANTS:
        return _CONSTANTS[name] * (1 if name == cell else -1)
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise InputError(f"{where}: {cell[:40]!r} is no number, and none of MATPOWER's constants")


def _taken_out(line: int, cells: list[str], values: list[float], lookup: Lookup) -> list[str]:
    _, _, table, row, column, how, value = values

    def changes(table_name: str, column_name: str) -> bool:
        return (table, column) == (_CONSTANTS[table_name], _CONSTANTS[column_name]) and row > 0 and row % 1 == 0

    to_zero = value == 0 and how in (_CONSTANTS["CT_REP"], _CONSTANTS["CT_REL"])
    try:
        if table in (_TABLES["CT_TGENCOST"], _TABLES["CT_TAREAGENCOST"]):  # costs change no power flow
            return []
        if changes("CT_TBRCH", "BR_STATUS") and to_zero:
            return lookup.in_row(int(row), BRANCHES)
        if changes("CT_TGEN", "GEN_STATUS") and to_zero:
            return lookup.in_row(int(row), MACHINES)
        if changes("CT_TBUS", "BUS_TYPE") and (how, value) == (_CONSTANTS["CT_REP"], _CONSTANTS["NONE"]):
            return lookup.in_row(int(row), ("bus",))
        if (changes("CT_TLOAD", "CT_LOAD_ALL_PQ") or changes("CT_TLOAD", "CT_LOAD_FIX_PQ")) and to_zero:
            return lookup.at("L", [int(lookup.in_row(int(row), ("bus",))[0].partition(":")[2])], None)
        raise NotModelledError(f"gridq cannot model {' '.join(cells[2:])[:80]!r}")
    except NotModelledError as error:
        raise NotModelledError(f"line {line}: {error}") from None
