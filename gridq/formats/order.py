"""A switching order that a person or gridq wrote: lines of text, a table, or a result."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gridq.errors import InputError
from gridq.formats.order_words import MOST_CHARACTERS, TABLES, Words, check_comment, closes, is_comment, no_verb
from gridq.formats.profiles.table import frame_sheet
from gridq.formats.sheets.cells import MOST_TITLE_ROWS, Sheet, as_text, read_sheets, squashed
from gridq.formats.source import Source
from gridq.grid.model import Grid
from gridq.support.reading import Row, parse_json, without_hint
from gridq.support.results import Result

Order: TypeAlias = str | os.PathLike[str] | Result | Mapping[str, Any] | pd.DataFrame | Sequence[Any]

# The headers of each role, squashed. Of several, the earlier pattern wins: a `state` beside an `action` is the old one.
_HEADERS = {
    "action": (
        "(switch(ing)?)?(action|operation|command|instruction)s?|verb|open(or|per)?close|aktion|(schalt)?handlung",
        "(new|to|target|final|required)(state|status|position)|(state|status|position)after|to|target",
        "state|status|position|closed|switching|steps?|order",
    ),
    "device": (
        "(switch|device)(id|no|number|label)?|breaker|schalter",
        "(element|equipment|asset|apparatus|plant|object)(id|no|number|label)?|betriebsmittel",
        "line|branch|trafo|transformer",
    ),
    "name": ("(switch|device|element|equipment|asset)name", "name|bezeichnung"),
    "table": ("table|(element|device)type", "element", "type|kind"),
    "index": ("(switch|device|element)?(index|idx)", "id"),
    "number": ("step(no|number)?|seq(uence)?(no)?|schritt", "no|nr|order"),
}
_ANY_HEADER = re.compile("|".join(pattern for patterns in _HEADERS.values() for pattern in patterns))
_TRUTHS = {"true": "close", "yes": "close", "1": "close", "false": "open", "no": "open", "0": "open"}
_JSON = re.compile(r'\s*(\{|\[\s*(["{]|\]\s*$))')


@dataclass(frozen=True)
class WrittenStep:
    device: int  # its position in `grid.devices`
    close: bool
    where: str  # as in "order.csv: line 4", for messages


def read_order(source: Order, grid: Grid) -> list[WrittenStep]:
    """The steps as written, whether or not they are safe or change anything. A string is the path of a file."""
    words = Words(grid)
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source), words)
    if isinstance(source, pd.DataFrame):
        return _read_sheet(replace(frame_sheet(source), where="the order's DataFrame"), words)
    return _read_data(source, "the order", words)


def as_result(source: object) -> Mapping[str, Any] | None:
    """A result of gridq as plain data, from the result itself, its dict or its file; None for anything else."""
    data = source.to_dict() if isinstance(source, Result) else source
    if isinstance(source, str | os.PathLike) and Path(source).is_file():
        start = (file := Source(Path(source))).data[:2000].replace(b"\0", b"")
        data = parse_json(file.text, file.path) if re.search(b'"(schema_version|actions)"\\s*:', start) else None
    return data if isinstance(data, Mapping) and "actions" in data else None


def stated_in(source: Order) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The outage and the work that an order is for, if it is a result of gridq."""
    data = as_result(source) or {}
    restoration = data.get("restoration")
    outage = restoration.get("outage") if isinstance(restoration, Mapping) else data.get("outage")
    named = [[each] if isinstance(each, str) else each for each in (outage, data.get("work") or data.get("dead"))]
    failed, work = (tuple(map(str, each)) if isinstance(each, list) else () for each in named)
    return failed, work


def _read_file(path: Path, words: Words) -> list[WrittenStep]:
    source = Source(path)
    if not os.path.lexists(path) and words.is_step(str(path).strip().partition("\n")[0]):
        raise InputError(f"{str(path)[:80]!r} is no file; put the steps in one, or in Python give a list of lines")
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Office file; save it as .xlsx")
    is_text = not source.data.startswith(b"PK\x03\x04")
    if is_text and _JSON.match(source.text):
        return _read_data(parse_json(source.text, path), str(path), words)
    sheets = [each for each in read_sheets(source, lambda cells: len(_columns(cells))) if each.rows]
    orders = [each for each in sheets if _header(each, words) is not None]
    if is_text and not orders:  # not split into cells, since a name may hold a comma
        steps = _read_lines(_numbered(without_hint(source.text)[0].split("\n"), str(path)), words)
    else:
        orders += [each for each in sheets if each not in orders and any(_is_step(row, words) for row in each.rows)]
        if len(orders) > 1:
            raise InputError(
                f"{path}: the sheets {orders[0].name!r} and {orders[1].name!r} are each an order; keep one"
            )
        if orders and _header(orders[0], words) is not None:
            return _read_sheet(orders[0], words)
        steps = [step for sheet in (orders or sheets)[:1] for step in _read_sheet(sheet, words)]
    if not steps:
        raise InputError(f"{path}: has no step, such as `open switch:7`")
    return steps


def _numbered(lines: Iterable[str], origin: str) -> list[tuple[str, str]]:
    return [(f"{origin}: line {number}", line) for number, line in enumerate(lines, 1)]


def _read_lines(lines: Iterable[tuple[str, str]], words: Words) -> list[WrittenStep]:
    """Each comes after where it stands."""
    steps = ((words.step(line, where), where) for where, line in lines if not _is_spaced_header(line, words))
    return [WrittenStep(*step, where) for step, where in steps if step]


def _is_spaced_header(line: str, words: Words) -> bool:
    """As in `Step  Action  Device`, above steps that only spaces align."""
    cells = re.split(r"[\s,;|]+", line[:200].strip('" '))
    return all(_ANY_HEADER.fullmatch(squashed(cell)) for cell in cells[:3]) and not words.is_step(line)


def _read_data(data: Any, origin: str, words: Words) -> list[WrittenStep]:
    """A result, its dict, or a list of lines or of actions."""
    if isinstance(data, Mapping):
        actions, kind = data.get("actions"), data.get("kind")
    else:
        actions, kind = getattr(data, "actions", data), getattr(data, "kind", None)
    if isinstance(kind, str) and kind == "each_outage":
        raise InputError(
            f"{origin}: is a table with an order for each outage; give one row, or a plan for one --outage"
        )
    if not isinstance(actions, list | tuple):
        given = f"a {type(data).__name__}" if not isinstance(data, Mapping | Result) else "has no list of 'actions'"
        raise InputError(f"{origin}: {given}; an order is a file, a list of lines, or a result of gridq with actions")
    steps = []
    for number, action in enumerate(actions, 1):
        if isinstance(action, str):
            steps += _read_lines([(f"{origin}: line {number}", line) for line in action.splitlines()], words)
            continue
        where, fields = f"{origin}: action {number}", getattr(action, "__dict__", action)
        cells = {key: as_text(value) for key, value in fields.items()} if isinstance(fields, Mapping) else {}
        header = list(map(str, cells))
        if not (columns := _columns(header)) or not (
            step := _read_row(_by_role(list(cells.values()), columns), header, columns, where, words)
        ):
            raise InputError(f"{where}: is neither a line of text, nor has it an 'action' and an 'element'")
        steps.append(step)
    return steps


def _columns(header: list[str]) -> dict[str, int]:
    """The place of each role's column; nothing unless the row is a header."""
    names, found = [squashed(cell) for cell in header[:200]], {}
    for role, patterns in _HEADERS.items():
        places = [place for pattern in patterns for place, name in enumerate(names) if re.fullmatch(pattern, name)]
        if places:
            found[role] = places[0]
    if "action" not in found or len(header) < 2:
        return {}
    if _has_verb(name for name in names if name != "closed"):  # a step, with no header above it
        return {}
    if len(set(found.values())) < 2 and not re.fullmatch(_HEADERS["action"][0], names[found["action"]]):
        return {}
    return found


def _has_verb(cells: Iterable[str]) -> bool:
    return any(closes(cell) is not None for cell in cells)


def _is_step(row: Row, words: Words) -> bool:
    return words.is_step("\t".join(row.cells))


def _header(sheet: Sheet, words: Words) -> int | None:
    """Its place among the rows. Titles may stand above it, but no step."""
    best, most = None, 0
    for place, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        if _is_step(row, words):
            break
        if not is_comment(row.cells[0]) or row.cells[0] == "#":
            if (count := len(set(_columns(row.cells).values()))) > most:
                best, most = place, count
            elif best is not None and _has_verb(row.cells):
                break
    return best


def _by_role(cells: list[str], columns: dict[str, int]) -> dict[str, str]:
    return {role: cells[place] if place < len(cells) else "" for role, place in columns.items()}


def _read_sheet(sheet: Sheet, words: Words) -> list[WrittenStep]:
    if (top := _header(sheet, words)) is None:
        rows = [row for row in sheet.rows if row.line]  # not a DataFrame's own header
        lines = [(sheet.at(row), line) for row in rows for line in "\t".join(row.cells).split("\n")]
        return _read_lines(lines, words)
    header, steps, numbers = sheet.rows[top].cells, [], []
    columns = _columns(header)
    for row in sheet.rows[top + 1 :]:
        where, cells = sheet.at(row), _by_role(row.cells, columns)
        if row.cells == header or not "".join(row.cells).strip("-=:+ "):
            continue
        _check_quotes(row, sheet, words)
        if is_comment(row.cells[0]):
            check_comment(row.cells[0], where, _has_verb(row.cells) or words.is_step(cells["action"]))
            continue
        if step := _read_row(cells, header, columns, where, words):
            steps.append(step)
            numbers.append(cells.get("number", "").removesuffix(".0").rstrip("."))
        elif _is_step(row, words) or _has_verb(row.cells):
            raise InputError(f"{where}: holds a step, but not under the column {header[columns['action']]!r}")
    _check_sequence(steps, numbers)
    return steps


def _check_quotes(row: Row, sheet: Sheet, words: Words) -> None:
    """A quote that is never closed takes the rows below into its cell."""
    for line in (line for cell in row.cells for line in cell.split("\n")[1:]):
        cells = line.split(sheet.delimiter or "\t")
        if words.is_step(line) or (len(cells) > 1 and _has_verb(cells)):
            raise InputError(f"{sheet.at(row)}: a cell runs on into another step; close its quote, or give it a row")


def _check_sequence(steps: list[WrittenStep], numbers: list[str]) -> None:
    """A sheet that was sorted by another column has two orders, and either may be meant."""
    if all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers):
        for step, (before, own) in zip(steps[1:], pairwise(numbers), strict=True):
            if float(own) < float(before):
                raise InputError(f"{step.where}: step {own[:9]} stands below step {before[:9]}; sort or renumber them")


def _read_row(
    cells: dict[str, str], header: list[str], columns: dict[str, int], where: str, words: Words
) -> WrittenStep | None:
    """None for a row that holds no step, such as the title of a section."""
    action, filled = cells["action"], any(cells.get(role) for role in ("device", "name", "index"))
    if any(len(cell) > MOST_CHARACTERS for cell in cells.values()):
        raise InputError(f"{where}: a cell is over {MOST_CHARACTERS:,} characters long")
    if squashed(header[columns["action"]]) == "closed":
        action = _TRUTHS.get(action.lower(), action)
    if (close := closes(action)) is not None:
        table = re.match("|".join(TABLES), squashed(header[columns.get("device", columns.get("index", 0))]))
        return WrittenStep(_device(cells, table[0] if table else "", where, words), close, where)
    if filled and not words.is_step(action):
        raise no_verb(action, where)
    step = words.step(action, where)  # the cell holds the whole step
    if step and (others := words.matches(cells.get("device", ""))) and step[0] not in others:
        raise InputError(f"{where}: {action[:80]!r} and {cells['device'][:80]!r} are different devices")
    return WrittenStep(*step, where) if step else None


def _device(cells: dict[str, str], table: str, where: str, words: Words) -> int:
    """`table` is the one that the header names, if any."""
    device, name, index = (cells.get(role, "") for role in ("device", "name", "index"))
    for role in ("table", "device"):
        if (given := cells.get(role, "").lower()) in TABLES:
            table, device = given, "" if role == "device" else device
    device, index = (re.sub(r"^(\d+)[.,]0+$", r"\1", each) for each in (device, index))
    if table and index.isdecimal() and not device:
        found = words.device(f"{table}:{index}", where)
    elif key := device or name or index:
        if not device and name and len(named := words.named(name, table)) == 1:
            return named[0]
        found = words.only((words.in_table(table, key) if table else []) or words.matches(key), key, where)
    else:
        raise InputError(f"{where}: names no device")
    if name and (device or index.isdecimal()):
        words.check_name(found, name, where, strictly=not device)
    return found
