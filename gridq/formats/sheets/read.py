"""A grid as a table of buses and a table of branches: CSV files side by side, or sheets of a workbook."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import pandapower as pp

from gridq.errors import InputError
from gridq.formats.sheets.cells import Sheet, as_text, squashed, text_sheet
from gridq.formats.sheets.columns import BRANCHES, BUSES, Table, header_score
from gridq.formats.sheets.completion import header_advice, with_headers
from gridq.formats.sheets.net import net_from_sheets
from gridq.formats.sheets.values import key_of
from gridq.formats.source import Source
from gridq.support.reading import Row, decode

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
    place = next((place for place, each in enumerate(sheets) if each is given), None)
    sheets = with_headers(sheets, source.left_out.columns)
    given = None if place is None else sheets[place]
    kinds: dict[str, list[Table]] = {"buses": [], "branches": [], "loads": [], "ties": [], "generators": []}
    for sheet in sheets:
        buses, branches = Table(sheet, BUSES), Table(sheet, BRANCHES)
        name = sheet.name.lower()
        if sum(key in branches for key in ("from", "to", "r", "x")) >= 3 or ("from" in branches and "to" in branches):
            kinds["ties" if re.search(r"(?<![a-z])tie", name) else "branches"].append(branches)
        elif "gen" in name and "id" in buses and "pg" in buses and "kv" not in buses:
            kinds["generators"].append(buses)
        elif any(key in buses for key in ("id", "number", "name")) and any(key in buses for key in ("kv", "p", "s")):
            kinds["loads" if "load" in name and "kv" not in buses else "buses"].append(buses)
        elif re.fullmatch(rf"(?:{_BUS_WORDS})[\W\d_]*", name) and buses.header:
            kinds["buses"].append(buses)
        elif re.fullmatch(_BRANCH_WORDS, name) and branches.header:
            kinds["branches"].append(branches)
    for main, more in (("buses", "loads"), ("branches", "ties")):
        if not kinds[main]:
            kinds[main], kinds[more] = kinds[more], []
    if not kinds["branches"] and (advice := header_advice(sheets)):
        raise InputError(f"{source.path}: has no table of branches. {advice}")
    branches = _the_one(kinds["branches"], "branches", _BRANCH_WORDS, source, given)
    loads, ties, generators = (
        [each for each in kinds[kind] if not given or _family(each.sheet) == _family(given)]
        for kind in ("loads", "ties", "generators")
    )
    if not kinds["buses"] and "p" in branches:
        buses = _buses_of([branches, *ties], None)
    elif not kinds["buses"] and (advice := header_advice(sheets)):
        raise InputError(f"{source.path}: has no table of buses. {advice}")
    elif "load" in (buses := _the_one(kinds["buses"], "buses", _BUS_WORDS, source, given)).sheet.name.lower():
        ids = [*map(key_of, buses.texts("id") if "id" in buses else buses.texts("number") + buses.texts("name"))]
        whole = _buses_of([branches, *ties], buses)
        if {*map(key_of, whole.texts("id"))} - {*ids, *map(key_of, buses.texts("name"))} or len({*ids}) < len(ids):
            buses, loads = whole, [buses, *loads]
    used = [table.sheet for table in (buses, branches, *loads, *ties, *generators)]
    if given and not any(given is each for each in used):
        raise InputError(f"{source.path}: is no table of buses or of branches. {_TEMPLATE}")
    if given:
        source.notes.append(f"The grid is read from {' and '.join(dict.fromkeys(each.where for each in used))}.")
    elif others := [repr(sheet.name) for sheet in sheets if sheet.rows and not any(sheet is each for each in used)]:
        source.notes.append(f"These tables are not used: {', '.join(others[:20])}.")
    return net_from_sheets(buses, loads, generators, branches, ties, source)


def _buses_of(branches: list[Table], loads: Table | None) -> Table:
    """The buses that the branches name, with the voltages of their loads. One that nothing leads to comes first."""
    pairs = [pair for table in branches for pair in zip(table.texts("from"), table.texts("to"), strict=True)]
    names = {key_of(text): text for pair in pairs if all(pair) for text in pair}
    fed = {key_of(to) for _, to in pairs}
    kv = dict(zip(map(key_of, loads.texts("id")), loads.numbers("kv").tolist(), strict=True)) if loads else {}
    rows = [[names[key], as_text(kv.get(key))] for key in sorted(names, key=lambda key: key in fed)]
    sheet = branches[0].sheet
    return Table(Sheet(sheet.name, sheet.where, [Row(*each) for each in enumerate([["Bus", "kV"], *rows])]), BUSES)


def _family(sheet: Sheet) -> str:
    """What `north_buses` and `north_lines` have in common."""
    return re.sub(f"{_BUS_WORDS}|{_BRANCH_WORDS}|loads?|ties?|gen(?:erator)?s?|data", "", squashed(sheet.name))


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
