"""A net as the content of a file, in the format that the file's name asks for."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from gridq.errors import InputError
from gridq.support.workbook import workbook
from gridq.support.writing import format_suffix

if TYPE_CHECKING:  # a name is checked before the slow imports
    import pandapower as pp


def check_suffix(path: Path) -> None:
    """A name without a suffix, such as that of a pipe, gets JSON."""
    if format_suffix(path) not in ("", ".json", ".xlsx"):
        raise InputError(
            f"{path}: gridq cannot write a grid as {format_suffix(path)}; name the file .json, .json.gz or .xlsx"
        )


def serialise(net: pp.pandapowerNet, path: Path) -> str | bytes:
    """A pandapower workbook for `.xlsx`, else pandapower's JSON."""
    from gridq.formats.pandapower.json_file import without_overflow
    from gridq.grid.quiet import quiet_pandapower

    check_suffix(path)
    with quiet_pandapower():
        from pandapower import to_json

        return _workbook(net, path) if format_suffix(path) == ".xlsx" else without_overflow(to_json(net))


def _workbook(net: pp.pandapowerNet, path: Path) -> bytes:
    """pandapower's `to_excel` would turn a name such as `=A1` into a formula."""
    from pandapower.io_utils import to_dict_of_dfs

    tables = to_dict_of_dfs(net, include_results=False, include_empty_tables=False)
    sheets = {name: [(None, *table.columns), *table.itertuples(name=None)] for name, table in tables.items()}
    return workbook(sheets, path, instead=".json")
