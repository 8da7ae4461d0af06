"""A net as the content of a file, in the format that the file's name asks for."""

from __future__ import annotations

import io
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridq.errors import InputError

if TYPE_CHECKING:  # a name is checked before the slow imports
    import pandapower as pp

_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767  # of a sheet and of a cell


def check_suffix(path: Path) -> None:
    """A name without a suffix, such as that of a pipe, gets JSON."""
    if _suffix(path) not in ("", ".json", ".xlsx"):
        raise InputError(
            f"{path}: gridq cannot write a grid as {_suffix(path)}; name the file .json, .json.gz or .xlsx"
        )


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def serialise(net: pp.pandapowerNet, path: Path) -> str | bytes:
    """A pandapower workbook for `.xlsx`, else pandapower's JSON."""
    from gridq.formats.pandapower.json_file import without_overflow
    from gridq.grid.quiet import quiet_pandapower

    check_suffix(path)
    with quiet_pandapower():
        from pandapower import to_json

        return _workbook(net, path) if _suffix(path) == ".xlsx" else without_overflow(to_json(net))


def _workbook(net: pp.pandapowerNet, path: Path) -> bytes:
    """pandapower's `to_excel` would turn a name such as `=A1` into a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from pandapower.io_utils import to_dict_of_dfs

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value := _plain(value), str):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        return text

    tables = to_dict_of_dfs(net, include_results=False, include_empty_tables=False)
    for name, table in tables.items():
        texts = [
            text
            for values in (table.columns, *table.select_dtypes(exclude="number").to_numpy().T)
            for value in values
            if isinstance(text := _plain(value), str)
        ]
        if len(name) > 31 or set(name) & set("[]:*?/\\") or len(table) > _MOST_ROWS:
            raise InputError(f"{path}: a sheet cannot have the name or the size of table {name!r}; write .json")
        if wrong := [text for text in texts if len(text) > _MOST_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text)]:
            raise InputError(f"{path}: table {name!r}: a cell cannot hold the text {wrong[0][:40]!r}; write .json")
    book = openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        for row in ((None, *table.columns), *table.itertuples(name=None)):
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
