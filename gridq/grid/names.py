"""Finding the element that a user means by `line:12` or `switch:North tie`."""

import unicodedata
from collections.abc import Iterable

import numpy as np

from gridq.errors import InputError
from gridq.grid.feeder import FeederDevices
from gridq.grid.model import Elements
from gridq.support.reading import WESTERN

_CODE_PAGES = (*(f"cp{page}" for page in range(1250, 1259)), "cp850", "cp932", "cp936", "cp949", "cp950")


def _normal(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip()


def _spellings(name: str) -> list[str]:
    """In any letter case, and as it would have read had its file been taken for another Windows code page."""
    data = bytes(map(WESTERN.index, name)) if not name.isascii() and set(name) <= set(WESTERN) else b""
    others = (data.decode(page, "replace") for page in _CODE_PAGES if data)
    return [_normal(each).casefold() for each in (name, *others)]


def with_name(elements: Elements, name: str, among: Iterable[int]) -> list[int]:
    """Those of these positions that have exactly this name, or else have it in another spelling."""
    named = [(position, _normal(elements.name[position])) for position in among if elements.name[position]]
    found = [position for position, own in named if own == _normal(name)]
    for spelling in _spellings(name):
        found = found or [position for position, own in named if own.casefold() == spelling]
    return found


def _table_and_key(elements: Elements, text: str, tables: tuple[str, ...]) -> tuple[str, str]:
    """A bare name has no table, and may hold a colon itself."""
    text = elements.meant(text) if isinstance(elements, FeederDevices) else text
    table, colon, key = (part.strip() for part in text.partition(":"))
    return (table.lower(), key) if colon and table.lower() in tables else ("", text.strip())


def find_elements(elements: Elements, text: str, tables: tuple[str, ...]) -> list[int]:
    """The positions of all in `tables` that the text may mean. Digits alone after a table are an index."""
    table, key = _table_and_key(elements, text, tables)
    among = np.flatnonzero(np.isin(elements.table, [table] if table else tables)).tolist()
    if table and key.isdecimal():
        return [position for position in among if elements.index[position] == int(key)]
    return with_name(elements, key, among)


def find_element(elements: Elements, text: str, tables: tuple[str, ...], context: str) -> int:
    """The position of one element of `tables`. Digits alone are an index; anything else is a name."""
    table, key = _table_and_key(elements, text, tables)
    if not table and key.isdecimal():
        raise InputError(f"{context}: write the table too, as in {tables[0]}:{key}")
    found = find_elements(elements, text, tables)
    if len(found) > 1:
        raise InputError(f"{context}: {elements.labels(found)} all have the name {key!r}; give the index")
    if found:
        return int(found[0])
    if table:
        missing = f"index {key}" if key.isdecimal() else f"element named {key!r}"
        raise InputError(f"{context}: table '{table}' has no {missing}")
    raise InputError(f"{context}: no such element; write TABLE:INDEX or TABLE:NAME, with one of {', '.join(tables)}")
