"""A list of outage sets, a set a line. Below a header, it may have columns of remarks."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path

from gridq.support.reading import read_text, without_hint

_MOST_HEADINGS = 5
_OF_ELEMENTS = re.compile(
    r"(?i)(first|second|third)?[ _]?(outage|contingency|element|branch|line|equipment|asset|set|first|second|third)s?"
    r"[ _]?(\d+|[a-c])?"
)
_OF_REMARKS = re.compile(r"(?i)(remark|comment|note|reason|cause|description|bemerkung|kommentar)(s|en|e)?")


def read_outage_list(
    path: Path, tables: Sequence[str], warnings: list[str], is_element: Callable[[str], bool]
) -> dict[str, tuple[str, ...]]:
    """The sets, by where they stand. Empty lines and those that start with # are passed over."""
    label = re.compile(r"(?i)[^\W\d]\w* *: *\d+$|" + rf"(?:{'|'.join(tables)}) *:")
    between = re.compile(rf"[,;\t]|(?: ?\+ ?| )(?=(?:{'|'.join(tables)}):)", re.IGNORECASE)

    def split(text: str) -> list[str]:
        cells: list[str] = []
        for place, part in enumerate(text.split('"')):  # a quoted cell may be one name with commas, or several elements
            cells += [part] if place % 2 and is_element(part) else between.split(" ".join(re.split(" +", part)))
        return [cell.strip() for cell in cells if cell.strip()]

    def names_element(text: str) -> bool:
        return any(label.match(cell) or is_element(cell) for cell in split(text))

    lines = {
        f"{path}: line {number}": line
        for number, line in _records(without_hint(read_text(path))[0])
        if (cells := split(line)) and not cells[0].startswith("#")
    }
    heading = list(takewhile(lambda where: not names_element(lines[where]), lines))
    sets = {where: tuple(split(line)) for where, line in lines.items()}
    if not 0 < len(heading) < min(len(lines), _MOST_HEADINGS + 1):
        return sets

    # The header is the first line that looks like one: what stands between it and the sets is a misspelt name.
    headers = [where for where in heading if any(_is_header(cell) for cell in sets[where])]
    if headers:
        top = max(headers, key=lambda where: len(sets[where]))
        heading = heading[: heading.index(top) + 1]
    body = {where: line for where, line in lines.items() if where not in heading}
    delimiter = max(",;\t", key=lines[heading[-1]].count)
    header = [cell.strip('" ') for cell in _columns(lines[heading[-1]], delimiter)]
    rows = {where: _columns(line, delimiter) for where, line in body.items()}
    skipped = []
    for place, name in enumerate(header if len(header) > 1 else ()):
        found = [names_element(cell) for row in rows.values() for cell in row[place : place + 1] if split(cell)]
        is_remarks = not all(found) if _OF_REMARKS.fullmatch(name) else not any(found)
        if found and is_remarks and (name or not place) and not (place and _OF_ELEMENTS.fullmatch(name)):
            skipped.append(place)
    rest = {}
    for where, row in rows.items():
        kept = [cell for place, cell in enumerate(row[: len(header)]) if place not in skipped]
        # A last column of remarks may hold the delimiter.
        kept += [cell for cell in row[len(header) :] if len(header) - 1 not in skipped or names_element(cell)]
        rest[where] = tuple(split(delimiter.join(kept)))
    # Other words above bare names that are all right may be a misspelt name themselves.
    cells = [cell for each in rest.values() for cell in each]
    if not headers and not skipped and not all(map(label.match, cells)) and all(map(is_element, cells)):
        return sets
    warnings += [f"{where} names no element, and is taken as a heading." for where in heading]
    warnings += [f"{path}: column {header[place][:40] or 1!r} is taken as remarks, and skipped." for place in skipped]
    return rest


def _is_header(cell: str) -> bool:
    """`Line 7` alone is more likely a name."""
    return bool(
        _OF_REMARKS.fullmatch(cell) or (_OF_ELEMENTS.fullmatch(cell) and not re.match(r"(?i)(line|branch).*\d", cell))
    )


def _records(text: str) -> list[tuple[int, str]]:
    """The lines with their numbers. A quoted cell that runs over several lines stays in its first."""
    quoted = re.compile(r'(?m)(?:^|(?<=[,;\t]))"(?:[^"]|""){0,5000}"(?=[,;\t]|$)')
    records, number = [], 1
    for line in quoted.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n"):
        records.append((number, line.replace("\0", " ")))
        number += 1 + line.count("\0")
    return records


def _columns(line: str, delimiter: str) -> list[str]:
    """With their quotes."""
    columns = [""]
    for place, part in enumerate(line.split('"')):
        first, *others = [f'"{part}"'] if place % 2 else part.split(delimiter)
        columns[-1] += first
        columns += others
    return columns
