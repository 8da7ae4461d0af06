"""SimBench grids, through the `simbench` package: by their code, or from their CSV tables."""

from __future__ import annotations

import csv
import re
import tempfile
from pathlib import Path

import pandapower as pp
import pandas as pd

from gridq.errors import InputError
from gridq.formats.profiles.columns import TABLES
from gridq.formats.profiles.simbench_year import YEAR, YEAR_FILES
from gridq.formats.source import Source, is_simbench_code
from gridq.grid.auto_taps import auto_taps, busbars
from gridq.grid.caveats import column
from gridq.support.extras import require_extra
from gridq.support.reading import decode, split_rows, without_hint


def read(source: Source) -> pp.pandapowerNet:
    require_extra("simbench", f"{source.path}: reading SimBench")
    import simbench

    if is_simbench_code(source.path):
        if str(source.path) not in simbench.collect_all_simbench_codes():
            raise InputError(f"{source.path}: is neither a file nor a SimBench code")
        net = simbench.get_simbench_net(str(source.path))
        year = {name: _applied(table, net) for name, table in net.profiles.items()}
        _keep_setpoints(net, Path(simbench.complete_data_path(int(str(source.path).split("-")[-2]))))
    else:
        is_table = source.path.is_file() and not source.data.startswith(b"PK")
        members = source.folder(source.path.parent) if is_table else source.members
        by_name = {name.lower().rpartition("/")[2]: content for name, content in members.items()}
        with tempfile.TemporaryDirectory() as folder:
            for table in simbench.csv_tablenames(["elements", "types"]):
                if content := by_name.get(f"{table.lower()}.csv"):
                    _rewrite(content(), source.path / f"{table}.csv", Path(folder), simbench.get_columns(table))
            net = simbench.csv2pp(folder)
            _keep_setpoints(net, Path(folder))
        year = {name: by_name[file]() for name, file in YEAR_FILES.items() if file in by_name}
    for name in ("profiles", "loadcases"):
        net.pop(name, None)
    net[YEAR] = year
    for table in (net.trafo, net.trafo3w):  # the converter leaves the type empty, and pandapower then ignores the tap
        kind = table.reindex(columns=["tap_changer_type"]).tap_changer_type.astype(object)
        table["tap_changer_type"] = kind.where(kind.isin(["Ratio", "Symmetrical", "Ideal", "Tabular"]), "Ratio")
    source.notes.append(
        "SimBench's study cases are left out. Loads and generation are at their rated values, "
        "unless --profile simbench takes the grid's own year."
    )
    return net


def _keep_setpoints(net: pp.pandapowerNet, folder: Path) -> None:
    """The converter looks for a tap's setpoint at the transformer's terminal, but the busbar behind that has it."""
    nodes = pd.read_csv(folder / "Node.csv", sep=";", usecols=["id", "vmSetp"], dtype={"id": str}, index_col="id")
    busbar = busbars(net)
    set_pu = net.bus.name.map(column(nodes, "vmSetp").dropna().to_dict()).groupby(busbar).mean()
    for tap in auto_taps(net):
        if not column(net[tap.table], "autoTapSetp")[tap.row] > 0:
            net[tap.table].loc[tap.row, "autoTapSetp"] = set_pu[busbar[tap.bus]]


def _applied(profiles: pd.DataFrame, net: pp.pandapowerNet) -> pd.DataFrame:
    names = {name for table in TABLES for name in net[table].get("profile", ())}
    return profiles[[each for each in profiles if each == "time" or re.sub("_[pq]load$", "", each) in names]]


def _rewrite(data: bytes, path: Path, folder: Path, columns: list[str]) -> None:
    """In the one form that the converter reads."""
    text, delimiter = without_hint(decode(data, path))
    rows = split_rows(text, delimiter or max(";,\t", key=text[:2_000].count), path)
    proper = {name.lower(): name for name in columns}
    top = next((place for place, row in enumerate(rows) if row.cells[0].lower() == "id"), None)
    if top is None:
        raise InputError(f"{path}: has no header that starts with 'id'")
    with (folder / path.name).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(proper.get(name.lower(), name) for name in rows[top].cells)
        for _, cells in rows[top + 1 :]:
            writer.writerow(
                cell.replace(",", ".") if re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", cell) else cell for cell in cells
            )
