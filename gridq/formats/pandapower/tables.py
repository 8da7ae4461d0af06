"""A net from the tables that pandapower writes to Excel and SQLite, as people may have edited them since."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from gridq.errors import InputError
from gridq.formats.pandapower.allowlist import check_tags
from gridq.formats.pandapower.json_file import check_version
from gridq.formats.source import Source
from gridq.support.reading import parse_json

_DECODED = ("object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo")  # columns that hold JSON
_TRUTH = dict.fromkeys(("true", "yes", "wahr", "vrai", "1"), True) | dict.fromkeys(
    ("false", "no", "falsch", "faux", "0"), False
)


def net_from_tables(tables: dict[str, pd.DataFrame], source: Source) -> pp.pandapowerNet:
    """The tables hold objects, with None for an empty cell."""
    path, net = source.path, pp.create_empty_network()
    if "bus" not in tables:
        raise InputError(f"{path}: has no table 'bus'; write the grid with pandapower's to_excel or to_sqlite")
    if "parameter" in tables.get("parameters", ()):  # pandapower 1 wrote them as rows
        tables["parameters"] = tables["parameters"].T.reset_index(drop=True)
    dtypes = {
        (name, column): str(dtype)
        for name, table in net.items()
        if isinstance(table, pd.DataFrame)
        for column, dtype in table.dtypes.items()
    }
    if "dtypes" in tables:
        dtypes |= {(row.element, row.column): row.dtype for row in tables.pop("dtypes").itertuples()}
    for name, table in tables.items():
        if (
            name not in net
            and (meant := re.sub(r"(?<=ch)es$|s$", "", name).replace(" ", "_")) in net
            and meant not in tables
        ):
            raise InputError(f"{path}: has a table {name!r}, but pandapower's name for it is {meant!r}")
        if name not in net and "bus" in table:
            source.notes.append(f"The table {name!r} is not one of pandapower's, and is not used.")
        for column in table:
            where = f"{path}: table {name!r}: column {column!r}"
            if column in _DECODED:
                table[column] = [_checked_json(cell, where, column) for cell in table[column]]
            else:
                table[column] = _typed(table[column], dtypes.get((name, column)), where)
        table.index = pd.Index(table.index.tolist())
    net = from_dict_of_dfs(tables, net)
    check_version(net, path)
    pp.convert_format(net)
    return net


def _checked_json(cell: Any, where: str, column: str) -> str | None:
    if cell is None:
        return None if column == "geo" else "null"
    check_tags(parse_json(str(cell), where), where)
    return str(cell)


def _typed(cells: pd.Series, dtype: str | None, where: str) -> pd.Series:
    """A column with a cell that does not fit stays as objects, so that the checks can name it."""
    if dtype in ("bool", "boolean"):
        flags = cells.map(lambda cell: _TRUTH.get(str(cell).strip().lower().removesuffix(".0"), cell))
        return flags.astype(bool) if flags.isin([True, False]).all() else flags.astype(object)
    if dtype is None:
        return cells.infer_objects()
    if not re.fullmatch(r"(?i)(u?int|float)\d+", dtype):
        return cells
    values = cells.map(lambda cell: _number(cell, where))
    if values.map(type).eq(str).any():
        return values.astype(object)
    numbers = values.astype(float)
    is_whole = "int" in dtype.lower() and (numbers % 1 == 0).all() and (numbers.abs() < 2**53).all()
    return numbers.astype("int64" if (numbers < 0).any() else dtype) if is_whole else numbers


def _number(cell: Any, where: str) -> float | str:
    """Numbers that were typed as text count, with a point or a decimal comma."""
    if isinstance(cell, int | float):
        return float(cell)
    if cell is None or not (text := str(cell).strip()):
        return np.nan
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{where}: the comma in the text {text!r} may mark decimals or thousands; make it a number")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text
