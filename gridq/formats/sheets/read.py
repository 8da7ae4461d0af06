"""A grid as a table of buses and a table of branches: CSV files side by side, or sheets of a workbook."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import pandapower as pp

from gridq.errors import InputError
from gridq.formats.sheets.cells import Sheet, squashed, text_sheet
from gridq.formats.sheets.columns import BRANCHES, BUSES, Table, header_score
from gridq.formats.sheets.net import net_from_sheets
from gridq.formats.source import Source
from gridq.support.reading import decode

_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
_BUS_WORDS, _BRANCH_WORDS = r"bus(?:ses|es)?|nodes?|knoten", r"branch(?:es)?|lines?|edges?|cables?|leitungen"
_TEMPLATE = (
    "A grid is two tables: buses with the header 'Bus,kV,P (kW),Q (kvar)', "
    "and branches with 'From,To,R (ohm),X (ohm),Status'"
)


def read(source: Source) -> pp.pandapowerNet:
    """A folder or an archive of CSV files, or one of the files."""
    path = source.path
    if path.is_dir() or source.data.startswith(b"PK\x03\x04"):
        return read_sheets(list(_files(source, path, given=None)), source)
    given = text_sheet(source.text, path, header_score)
    return read_sheets([given, *_files(source, path.parent, given=path)], source, given)


def _files(source: Source, folder: Path, given: Path | None) -> Iterator[Sheet]:
    for name, content in (source.folder(folder) if given else source.members).items():
        path = folder / name
        if path != given and path.name.lower().removesuffix(".gz").endswith(_SUFFIXES):
            try:
                yield text_sheet(decode(content(), path), path, header_score)
            except InputError:
                if re.search(f"{_BUS_WORDS}|{_BRANCH_WORDS}", path.name.lower()):
                    raise
                yield Sheet(path.stem, str(path), [])


def read_sheets(sheets: list[Sheet], source: Source, given: Sheet | None = None) -> pp.pandapowerNet:
    """Tables are known by their headers. Names decide only among several of a kind."""
    kinds: dict[str, list[Table]] = {"buses": [], "branches": [], "loads": [], "ties": []}
    for sheet in sheets:
        buses, branches = Table(sheet, BUSES), Table(sheet, BRANCHES)
        name = sheet.name.lower()
        if sum(key in branches for key in ("from", "to", "r", "x")) >= 3 or ("from" in branches and "to" in branches):
            kinds["ties" if re.search(r"(?<![a-z])tie", name) else "branches"].append(branches)
        elif any(key in buses for key in ("id", "number", "name")) and any(key in buses for key in ("kv", "p", "s")):
            kinds["loads" if "load" in name and "kv" not in buses else "buses"].append(buses)
        elif re.fullmatch(_BUS_WORDS, name) and buses.header:
            kinds["buses"].append(buses)
        elif re.fullmatch(_BRANCH_WORDS, name) and branches.header:
            kinds["branches"].append(branches)
    for main, more in (("buses", "loads"), ("branches", "ties")):
        if not kinds[main]:
            kinds[main], kinds[more] = kinds[more], []
    buses, branches = (
        _the_one(kinds[kind], kind, words, source, given)
        for kind, words in (("buses", _BUS_WORDS), ("branches", _BRANCH_WORDS))
    )
    loads, ties = (
        [each for each in kinds[kind] if not given or _family(each.sheet) == _family(given)]
        for kind in ("loads", "ties")
    )
    used = [table.sheet for table in (buses, branches, *loads, *ties)]
    if given and not any(given is each for each in used):
        raise InputError(f"{source.path}: is no table of buses or of branches. {_TEMPLATE}")
    if given:
        source.notes.append(f"The grid is read from {' and '.join(each.where for each in used)}.")
    elif others := [repr(sheet.name) for sheet in sheets if sheet.rows and not any(sheet is each for each in used)]:
        source.notes.append(f"These tables are not used: {', '.join(others[:20])}.")
    return net_from_sheets(buses, loads, branches, ties, source.notes)


def _family(sheet: Sheet) -> str:
    """What `north_buses` and `north_lines` have in common."""
    return re.sub(f"{_BUS_WORDS}|{_BRANCH_WORDS}|loads?|ties?|data", "", squashed(sheet.name))


def _the_one(tables: list[Table], kind: str, words: str, source: Source, given: Sheet | None) -> Table:
    if given:
        tables = (
            [each for each in tables if each.sheet is given]
            or [each for each in tables if _family(each.sheet) == _family(given)]
            or tables
        )
    tables = [each for each in tables if ("kv" if kind == "buses" else "r") in each] or tables
    if not tables:
        raise InputError(f"{source.path}: has no table of {kind}{' in it or beside it' * bool(given)}. {_TEMPLATE}")
    if len(tables) > 1 and kind == "buses":  # those of branches may be parts of one grid, and none may be left out
        tables = [each for each in tables if re.fullmatch(f"(?:{words})(?:data)?", squashed(each.sheet.name))] or tables
    if len(tables) > 1:
        names = " and ".join(repr(each.sheet.name) for each in tables[:5])
        raise InputError(f"{source.path}: {names} are each a table of {kind}; join them, or keep one")
    return tables[0]
