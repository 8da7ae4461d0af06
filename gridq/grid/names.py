"""Finding the element that a user means by `line:12` or `switch:North tie`."""

import unicodedata

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Elements


def _normal(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip()


def find_element(elements: Elements, text: str, tables: tuple[str, ...], context: str) -> int:
    """The position of one element of `tables`. Digits alone are an index; anything else is a name."""
    table, colon, key = (part.strip() for part in text.partition(":"))
    table = table.lower()
    if not colon or table not in tables:
        if text.strip().isdecimal():
            raise InputError(f"{context}: write the table too, as in {tables[0]}:{text.strip()}")
        table, key = "", text.strip()  # a bare name, which may hold a colon itself
    among = np.flatnonzero(np.isin(elements.table, [table] if table else tables)).tolist()
    if key.isdecimal():
        found = [position for position in among if elements.index[position] == int(key)]
    else:
        found = [position for position in among if key and _normal(elements.name[position] or "") == _normal(key)]
    if len(found) > 1:
        raise InputError(f"{context}: {elements.labels(found)} all have the name {key!r}; give the index")
    if found:
        return int(found[0])
    if table:
        missing = f"index {key}" if key.isdecimal() else f"element named {key!r}"
        raise InputError(f"{context}: table '{table}' has no {missing}")
    raise InputError(f"{context}: no such element; write TABLE:INDEX or TABLE:NAME, with one of {', '.join(tables)}")
