"""From the text of a RAW file to its records, section by section."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gridq.errors import InputError
from gridq.formats.transmission.psse.layouts import REVISIONS, places, sections
from gridq.grid.check import MOST_BUSES

# A quote closes only before a separator, since names such as 'O'NEILL' occur.
_FIELD = re.compile(r"""\s*+(?:(['"])((?:(?!\1).|\1\1(?!\s*[,/])|\1(?=[^\s,/]))*+)\1|([^\s,/'"][^\s,/]*)|(?=,))\s*,?""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
_LARGEST = 1e30  # some programs write such numbers for "no limit"; squares of larger ones overflow
_FIELDS_OF_A_BUS_IN_30 = 11


@dataclass(eq=False, slots=True)
class Record:
    path: Path
    line: int
    kind: str
    revision: int
    cells: list[str]
    parts: list[Record] = field(default_factory=list)  # its further lines

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: line {self.line} ({self.kind}): {message}")

    def text(self, name: str, default: str = "") -> str:
        """With its padding. A field that this revision lacks has its default, like one that is left empty."""
        place = places(self.kind, self.revision).get(name, len(self.cells))
        return self.cells[place] if place < len(self.cells) and self.cells[place].strip() else default

    def number(self, name: str, default: float | None = 0.0) -> float:
        """With `default` None, the field is needed."""
        if cell := self.text(name):
            return self.parse(cell, name)
        if default is None:
            raise self.error(f"{name} is missing")
        return default

    def parse(self, cell: str, name: str) -> float:
        if not _NUMBER.fullmatch(cell := cell.strip()) or not math.isfinite(value := float(re.sub("[dD]", "e", cell))):
            raise self.error(f"{name} is {cell[:40]!r}, which is not a number in revision {self.revision}")
        return max(-_LARGEST, min(value, _LARGEST))

    def positive(self, name: str, default: float | None = None) -> float:
        if (value := self.number(name, default)) < 1 / _LARGEST:
            raise self.error(f"{name} is {value:g}, but must be positive")
        return value

    def whole(self, name: str, default: int | None = 0, among: Container[int] | None = None) -> int:
        if (value := self.number(name, default)) % 1 or (among is not None and int(value) not in among):
            raise self.error(f"{name} cannot be {value:g}")
        return int(value)

    def complex(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    @property
    def on(self) -> bool:
        return self.whole("STAT", 1) > 0


@dataclass
class RawFile:
    case: Record
    records: dict[str, list[Record]]  # by section; empty for one that the file lacks
    revision_assumed: bool
    ends_before: str  # the first section that is missing, unless the file ends as it should

    @property
    def base_mva(self) -> float:
        return self.case.positive("SBASE", 100)


def split(text: str) -> list[str] | None:
    """The fields before any comment, or None if a quote stays open. Commas or blanks part them."""
    cells, at = [], 0
    while found := _FIELD.match(text, at):
        cells.append(found[2] or found[3] or "")
        at = found.end()
    return None if text[at:].lstrip()[:1] in ("'", '"') else cells


class _Lines:
    def __init__(self, path: Path, lines: list[tuple[int, str]], revision: int) -> None:
        self._path, self._revision = path, revision
        self._lines = ((number, text) for number, text in lines if text.strip() and text.lstrip()[0] != "/")
        self.quit = False  # a record Q ends all data

    def take(self, kind: str) -> Record | None:
        number, text = next(self._lines, (0, ""))
        if not number:
            return None
        record = Record(self._path, number, kind, self._revision, (cells := split(text)) or [])
        if cells is None and not re.match(r"\s*0\s+[A-Za-z]", text):
            raise record.error("a quote is not closed")
        record.cells = record.cells if cells is not None else ["0"]
        return record

    def part(self, first: Record, kind: str) -> Record:
        if (record := self.take(kind)) is None:
            raise first.error("the file is cut short within this record")
        first.parts.append(record)
        return record

    def section(self, kind: str) -> Iterator[Record]:
        """Raises EOFError where the file ends before the section starts."""
        last = None
        while not self.quit:
            if (record := self.take(kind)) is None:
                if last is None:
                    raise EOFError
                raise last.error(f"the file is cut short: no record 0 ends its {kind} data")
            first, second = [*record.cells, "", ""][:2]
            self.quit = first.upper() == "Q" and not second
            if self.quit or (first == "0" and not _NUMBER.fullmatch(second)):
                return
            if any(record.cells):
                yield (last := record)


def parse(text: str, path: Path) -> RawFile:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    lines = lines[next((place for place, (_, line) in enumerate(lines) if line.strip()), len(lines)) :]
    if not any(line.strip() for _, line in lines[1::2]):  # each line end was converted twice
        lines = lines[::2]
    if not lines:
        raise InputError(f"{path}: holds only comments")
    case = Record(path, lines[0][0], "case", REVISIONS[0], split(lines[0][1]) or [])
    if not _NUMBER.fullmatch(case.text("IC", "0")):
        raise case.error("a RAW file starts with IC, SBASE and REV, as in '0, 100.0, 33'")
    if case.whole("IC", among=(0, 1)):
        raise case.error("IC is 1, so the file holds changes to another case; save the whole case")
    body = _without_system_data(lines[3:])  # two lines are the title, whatever they hold
    case.revision, assumed = _revision(case, lines[0][1], body)
    reader, records = _Lines(path, body, case.revision), defaultdict[str, list[Record]](list)
    names = sections(case.revision)
    for place, kind in enumerate(names):
        try:
            for record in reader.section(kind):
                _take_parts(reader, record)
                records[kind].append(record)
                if kind == "bus" and len(records[kind]) > MOST_BUSES:
                    raise record.error(f"the file has over {MOST_BUSES:,} buses, the most that gridq reads")
        except EOFError:
            if place <= names.index("transformer"):
                last = next(number for number, line in reversed(lines) if line.strip())
                raise InputError(f"{path}: is cut short: it ends at line {last}, before its {kind} data") from None
            return RawFile(case, records, assumed, kind if place <= names.index("switched shunt") else "")
    return RawFile(case, records, assumed, "")


def _without_system_data(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """From revision 34 on, the solver's settings may stand before the buses. Each starts with a word."""
    for place, (_, line) in enumerate(lines):
        if re.match(r"\s*0\s*(/|,*\s*$)", line):
            return lines[place + 1 :] if "end of bus" not in line.lower() else lines
        if re.match(r"\s*\d", line):
            break
    return lines


def _revision(case: Record, heading: str, body: list[tuple[int, str]]) -> tuple[int, bool]:
    """And whether it is a guess. Older files name it only in a comment, or nowhere."""
    remark = re.search(r"(?i)/.{0,20}?PSS.{0,6}E[- ]+(\d\d)\b", heading)
    if not (revision := int(case.number("REV")) or (int(remark[1]) if remark else 0)):
        first = next((cells for _, line in body if (cells := split(line))), [])
        return 30 if len(first) == _FIELDS_OF_A_BUS_IN_30 else 33, True
    if revision not in REVISIONS:
        raise case.error(f"the file is of revision {revision}; gridq reads {REVISIONS[0]} to {REVISIONS[-1]}")
    return revision, False


def _take_parts(reader: _Lines, record: Record) -> None:
    if record.kind == "transformer":
        for kind in ("transformer impedance", *["winding"] * (3 if record.whole("K") else 2)):
            reader.part(record, kind)
    elif record.kind in ("DC line", "VSC line"):
        for _ in range(2):
            reader.part(record, "converter" if record.kind == "DC line" else "VSC converter")
    elif record.kind == "multi-terminal DC line":
        for _ in range(sum(record.whole(name) for name in ("NCONV", "NDCBS", "NDCLN"))):
            reader.part(record, "part of a multi-terminal DC line")
    elif record.kind == "impedance correction" and record.revision >= 34:
        last = record  # a full line has six points, and a point of zeros ends the table
        while len(cells := [*filter(None, last.cells)]) >= 18 and any(last.parse(each, "F") for each in cells[-3:]):
            last = reader.part(record, record.kind)
    elif record.kind == "substation":
        try:
            for kind in ("node", "substation switch", "terminal"):
                record.parts += reader.section(kind)
        except EOFError:
            raise record.error("the file is cut short within this record") from None
