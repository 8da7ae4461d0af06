"""Which program's list a file is."""

from __future__ import annotations

import re
from pathlib import Path

import pandapower as pp

from gridq.formats.contingencies.cases import ListedCase, Lookup
from gridq.formats.contingencies.changes import read_changes
from gridq.formats.contingencies.con import read_con
from gridq.formats.contingencies.powsybl import read_powsybl
from gridq.support.reading import read_text

_READERS = {
    ".json": (r'\A\s*+(\{\s*+"|\[\s*+\{)', read_powsybl),
    ".con": (r"(?im)^[ \t]*+(OPEN|TRIP|DISCONNECT|REMOVE)[ \t].{0,80}\bBUS\b", read_con),
    ".m": (r"(?m)^[ \t]*+(function\s.{0,200}=|\w++[ \t]*+=[ \t]*+\[)", read_changes),
}


def read_cases(path: Path, net: pp.pandapowerNet) -> list[ListedCase] | None:
    """None for any other file, such as a list in gridq's own form."""
    text, suffix = read_text(path), Path(path.name.lower().removesuffix(".gz")).suffix
    by_content = (each for each, (pattern, _) in _READERS.items() if re.search(pattern, text[:200_000]))
    if (kind := next(by_content, suffix)) not in _READERS:
        return None
    return list(_READERS[kind][1](text, path, Lookup(net)))
