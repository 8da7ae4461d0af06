"""Workbooks as pandapower's `to_excel` writes them, a sheet for each table. Others hold buses and branches."""

from __future__ import annotations

from typing import Any

import pandapower as pp
import pandas as pd

from gridq.errors import InputError
from gridq.formats.pandapower.tables import net_from_tables
from gridq.formats.sheets.cells import workbook_rows, workbook_sheets
from gridq.formats.sheets.read import read_sheets
from gridq.formats.source import Source

_ALWAYS_THERE = {"name", "in_service", "bus", "vn_kv", "sn_mva", "f_hz", "dtype"}  # every header has one of these


def read(source: Source) -> pp.pandapowerNet:
    sheets = {title: list(rows.values()) for title, rows in workbook_rows(source.data, source.path).items() if rows}
    if not _is_pandapowers({title.strip().lower(): rows for title, rows in sheets.items()}):
        return read_sheets(workbook_sheets(source.data, source.path), source)
    tables = {
        title.strip().lower(): _table(rows, f"{source.path}: sheet {title!r}")
        for title, rows in sheets.items()
        if not title.strip().lower().startswith("res_")
    }
    return net_from_tables(tables, source)


def _is_pandapowers(sheets: dict[str, list[list[Any]]]) -> bool:
    """People call their own sheets `bus` and `line` too, but not `ext_grid`."""
    headers = {str(cell).strip().lower() for row in sheets.get("bus", [])[:10] for cell in row}
    has_own_columns = {"vn_kv", "in_service"} <= headers and bool(sheets.keys() & {"gen", "load", "parameters"})
    return has_own_columns or bool(sheets.keys() & {"dtypes", "ext_grid"})


def _table(rows: list[list[Any]], where: str) -> pd.DataFrame:
    """The header may stand below a title. The column of ids has no name, or the name `index`."""
    headers = [["" if cell is None else str(cell).strip() for cell in row] for row in rows[:10]]
    top = next((place for place, row in enumerate(headers) if _ALWAYS_THERE & {cell.lower() for cell in row}), 0)
    table = pd.DataFrame(rows[top + 1 :], dtype=object).reindex(columns=range(max(map(len, rows)))).astype(object)
    table = table.where(table.notna(), None)
    names = {
        place: name if name == "OPF_converged" else name.lower() for place, name in enumerate(headers[top]) if name
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"{where}: two columns have the same name")
    first = min(names)
    ids = first if names[first] in ("index", "id") else first - 1
    if ids >= 0 and table[ids].notna().any():
        if table[ids].isna().any():
            raise InputError(f"{where}: a row has no id in the first column")
        table.index = [int(each) if str(each).strip().isdecimal() else each for each in table[ids]]
    names.pop(ids, None)
    return table[list(names)].rename(columns=names)
