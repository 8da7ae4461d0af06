"""The words in a table of buses or branches: which bus a cell means, yes and no, and rows that are only remarks."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter

import numpy as np

from gridq.errors import InputError
from gridq.formats.sheets.cells import squashed
from gridq.formats.sheets.columns import Table
from gridq.support.arrays import Bools, Ints

YES = ("1", "yes", "y", "true", "t", "x", "✓", "✔", "ja", "wahr", "oui", "vrai", "si", "sí", "verdadero")
NO = ("0", "no", "n", "false", "f", "none", "nein", "falsch", "non", "faux", "falso")
CLOSED = (
    *("closed", "close", "c", "nc", "normallyclosed", "on", "in", "inservice", "active", "geschlossen", "ein"),
    *("connected", "sectionalizing", "sectionalising"),
)
OPEN = (
    *("open", "opened", "o", "nop", "normallyopen", "off", "out", "outofservice", "inactive", "offen", "aus"),
    "disconnected",
)
TIE = ("tie", "tieline", "tieswitch", "opentie")


def key_of(text: str) -> str:
    """`7`, `07` and `7.0` are one bus."""
    whole = re.fullmatch(r"0*([0-9]{1,15})(?:[.,]00?)?", text)
    return whole[1] if whole else " ".join(unicodedata.normalize("NFC", text).casefold().split())


def word_of(text: str) -> str:
    return squashed(key_of(text).replace("/", "")) or text


def indices(ids: list[str]) -> Ints:
    """The table's own numbers if it has them, else the rows' from 0."""
    keys = [key_of(each) for each in ids]
    is_numbered = all(re.fullmatch(r"[0-9]{1,9}", key) for key in keys) and len(set(keys)) == len(keys)
    return np.array([int(key) for key in keys] if is_numbered else range(len(keys)), np.int64)


def flags(table: Table, key: str, blank: bool, otherwise: Bools | None = None) -> Bools:
    """`otherwise` marks the cells whose words the caller knows."""
    yes, no = {"status": (YES + CLOSED, NO + OPEN + TIE), "open": (YES + OPEN + TIE, NO + CLOSED)}.get(key, (YES, NO))
    words = np.array([word_of(text) for text in table.texts(key)], str)
    known = np.isin(words, [*yes, *no, ""]) | (False if otherwise is None else otherwise)
    table.refuse(~known, key, "must be closed or open, or 1 or 0" if key == "status" else "must be yes or no")
    if key == "status" and np.isin(words, yes).any() and not np.isin(words, no).any():
        table.refuse(words == "", key, "is empty, which may mean closed or open; fill it in")
    return np.where(words == "", blank, np.isin(words, yes))


def keep_rows(table: Table, notes: list[str], buses: set[str]) -> list[str]:
    """Drops totals and rows of words that name none of `buses`. Gives the last such words above each row."""
    kept, above, remark = [], [], ""
    for row in table.rows:
        cells = [cell for cell in row.cells if cell]
        first = cells[0] if cells else ""
        is_words = bool(re.search(r"[^\W\d]|---|===", first)) and not any(re.search(r"\d", cell) for cell in cells[1:])
        is_remark = (
            (is_words and len(cells) < 3)
            or first.startswith("#")
            or re.match(r"(?i)(grand |sub)?(total|sum|summe)\b", first)
            or re.match(r"(?i)(sources?|notes?|references?|quelle) ?:|(prepared|checked|created) by\b", first)
        )
        if cells and (key_of(first) in buses or not is_remark):
            kept.append(row)
            above.append(remark)
        elif cells:
            remark = first
            notes.append(f"{table.sheet.at(row)} ({first[:40]!r}) is taken as a remark.")
    table.rows = kept
    return above


class BusIndex:
    """Finds a bus by its id, or else by a name that no other has."""

    def __init__(self, table: Table, key: str, own: Ints) -> None:
        ids, names = ([key_of(text) for text in table.texts(each)] for each in (key, "name"))
        first = {each: row for row, each in reversed(list(enumerate(ids)))}
        table.refuse(np.array([first[each] != row for row, each in enumerate(ids)]), key, "is listed twice")
        counts = Counter(names)
        self._where = table.sheet.where
        self.known = {name: bus for name, bus in zip(names, own.tolist(), strict=True) if name and counts[name] == 1}
        self.known |= dict(zip(ids, own.tolist(), strict=True))

    def find(self, table: Table, key: str) -> Ints:
        texts = table.texts(key, needed=True)
        found = np.array([self.known.get(key_of(text), -1) for text in texts], np.int64)
        if (found < 0).any():
            row = int(found.argmin())
            reason = f"{texts[row][:40]!r} is no bus of {self._where}" if texts[row] else "is empty"
            raise InputError(f"{table.at(row, key)}: {reason}")
        return found
