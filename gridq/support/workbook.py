"""Tables as an Excel workbook, in which text is never a formula."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gridq.errors import InputError

_MOST_ROWS, _MOST_CHARACTERS = 1_048_576, 32_767  # of a sheet and of a cell
_NARROWEST, _WIDEST, _ROWS_FOR_WIDTH = 10, 50, 200


def workbook(sheets: Mapping[str, Iterable[Sequence[object]]], path: Path, instead: str) -> bytes:
    """The first row of each sheet is its header. An error proposes the suffix `instead`."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: object) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        return text

    tables = {name: [list(map(_plain, row)) for row in rows] for name, rows in sheets.items()}
    for name, rows in tables.items():
        if len(name) > 31 or set(name) & set("[]:*?/\\") or len(rows) > _MOST_ROWS:
            raise InputError(f"{path}: a sheet cannot have the name or the size of table {name!r}; write {instead}")
        for text in (value for row in rows for value in row if isinstance(value, str)):
            if len(text) > _MOST_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text):
                raise InputError(f"{path}: table {name!r}: a cell cannot hold the text {text[:40]!r}; write {instead}")
    book = openpyxl.Workbook(write_only=True)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, column in enumerate(zip(*rows[:_ROWS_FOR_WIDTH], strict=True), 1):
            longest = max((len(value) for value in column if isinstance(value, str)), default=0)
            sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, _NARROWEST), _WIDEST)
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def _plain(value: Any) -> str | float | None:
    """What a cell can hold. It has no infinity, which pandas too writes as text."""
    import numpy as np
    import pandas as pd

    value = value.item() if isinstance(value, np.generic) else value
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, float) and abs(value) > 1e308:
        return str(value)
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str)
    return value if isinstance(value, str | int | float) else str(value)
