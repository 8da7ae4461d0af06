"""Tables that people type or export, as rows of text: from CSV or from a workbook, and the numbers in them."""

from __future__ import annotations

import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any

from gridq.errors import InputError, one_line
from gridq.formats.source import Source
from gridq.support.reading import Row, as_number, split_rows, without_hint

MOST_CELLS = 50_000_000
MOST_TITLE_ROWS = 200
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 may be a little over one, or over a thousand
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’\xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DECIMAL = re.compile(r"[-+−]?(?:[\d.,]*\d)?([.,])\d+(?:[eE][-+]?\d+)?")
_SPELLED = str.maketrans({"ω": "ohm", "μ": "u", "/": "per", "%": "percent", "#": "no", "λ": "lambda", "φ": "phi"})


@dataclass(frozen=True)
class Sheet:
    name: str  # of the sheet, or of the file without its suffix
    where: str  # for messages
    rows: list[Row]
    delimiter: str = ""  # none in a workbook

    def at(self, row: Row, column: str | None = None) -> str:
        place = f"{self.where}: {'line' if self.delimiter else 'row'} {row.line}"
        return place if column is None else f"{place}, column {column[:60]!r}"


def squashed(text: str) -> str:
    """Letters and digits alone, so that `R (Ω/km)` and `r_ohm_per_km` are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text[:200]).casefold().translate(_SPELLED))


def read_sheets(source: Source, score: Callable[[list[str]], int]) -> list[Sheet]:
    """Those of a workbook, or the one of a text."""
    path = source.path
    if not source.data.startswith(b"PK\x03\x04"):
        return [text_sheet(source.text, path, score)]
    try:
        return workbook_sheets(source.data, path) if source.members else []
    except Exception as error:  # openpyxl raises whatever a damaged file provokes
        raise InputError(f"{path}: is no workbook that can be read; save it as CSV ({one_line(error)})") from error


def text_sheet(text: str, path: Path, score: Callable[[list[str]], int]) -> Sheet:
    """Split at the delimiter under which some row scores best as a header."""
    text, delimiter = without_hint(text)
    lines = [line[:5_000] for line in text[:1_000_000].split("\n") if line.strip(",;\t ")][:MOST_TITLE_ROWS]

    def merit(mark: str) -> tuple[int, int]:
        rows = [[cell.strip("\"' \t") for cell in line.split(mark)] for line in lines if mark in line]
        return max(((score(cells), len(cells)) for cells in rows), default=(0, 0))

    delimiter = delimiter or max(",;\t|", key=merit)
    return Sheet(path.stem, str(path), split_rows(text, delimiter, path), delimiter)


def workbook_rows(data: bytes, path: Path, formulas: bool = False) -> dict[str, dict[int, list[Any]]]:
    """By sheet and number, the rows that hold anything. With `formulas`, one that was never calculated is its text."""
    import openpyxl

    def sheets(data_only: bool) -> Iterator[Any]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated size may be wrong
            yield sheet

    found: dict[str, dict[int, list[Any]]] = {}
    cells = 0
    for sheet, typed in zip(sheets(True), sheets(False) if formulas else repeat(None), strict=False):
        rows, texts = {}, typed.iter_rows(values_only=True) if typed is not None else None
        for number, row in enumerate(sheet.iter_rows(), 1):
            if (cells := cells + max(1, len(row))) > MOST_CELLS:
                raise InputError(f"{path}: has over {MOST_CELLS:,} cells")
            values = [None if cell.value == "" else cell.value for cell in row]
            for place, text in enumerate(next(texts) if texts else ()):
                if values[place] is None and row[place].data_type == "n":
                    values[place] = text
            if any(value is not None for value in values):
                rows[number] = values
        if rows and len(rows) * max(map(len, rows.values())) > MOST_CELLS:
            raise InputError(f"{path}: has over {MOST_CELLS:,} cells")
        found[sheet.title] = rows
    return found


def workbook_sheets(data: bytes, path: Path) -> list[Sheet]:
    return [
        Sheet(name, f"{path}: sheet {name!r}", [Row(number, list(map(as_text, row))) for number, row in rows.items()])
        for name, rows in workbook_rows(data, path, formulas=True).items()
    ]


def as_text(value: Any) -> str:
    """A number is written so that its point cannot be taken for a thousands mark."""
    if isinstance(value, float):
        text = "" if math.isnan(value) else str(float(value)).removesuffix(".0")
        return text + "0" * bool(_EITHER.fullmatch(text))
    return "" if value is None else str(value).strip()


class Numbers:
    """Reads the numbers of one table. Its other cells tell what the mark in `1,234` is; else the delimiter does."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._cells, self._usual = cells, "," if delimiter == ";" else "."

    @cached_property
    def _seen(self) -> set[str]:
        marked = (cell for cell in set(self._cells) if len(cell) < 60 and not _EITHER.fullmatch(cell))
        return {match[1] for cell in marked if (match := _DECIMAL.fullmatch(cell)) and cell.count(match[1]) == 1}

    def read(self, cell: str, where: Callable[[], str], small: bool = False) -> float:
        """`small` is for a quantity that is never in the thousands."""
        plain = cell.replace("−", "-")
        if either := _EITHER.fullmatch(plain):
            if (self._seen or {either[1] if small else self._usual}) != {either[1]}:
                raise InputError(
                    f"{where()}: {cell!r} may have a thousands mark; write it without one, or add a decimal 0"
                )
        elif grouped := _GROUPED.fullmatch(plain):
            plain = plain.replace(grouped[1], "")
        if math.isnan(value := as_number(plain.replace(",", "."))):
            advice = "; open the file in a spreadsheet and save it, to calculate its formulas" * cell.startswith("=")
            raise InputError(f"{where()}: " + (f"{cell[:40]!r} is not a number{advice}" if cell else "is empty"))
        return value
