"""The year that comes with a SimBench grid: tables of factors, of which each element names one in `profile`."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.errors import InputError, one_line
from gridq.formats.profiles.times import durations
from gridq.grid.model import Grid
from gridq.grid.profile import Profile
from gridq.support.reading import Row, decode, without_hint

YEAR = "_gridq_year"  # the key of a net under which the tables travel, parsed or not; pandapower does not save it
YEAR_FILES = {
    "load": "loadprofile.csv",
    "renewables": "resprofile.csv",
    "powerplants": "powerplantprofile.csv",
    "storage": "storageprofile.csv",
}
_PLANTS = ("renewables", "powerplants")
_SOURCES = {"load": ("load",), "sgen": _PLANTS, "gen": _PLANTS, "storage": ("storage",)}


def own_year(grid: Grid, net: pp.pandapowerNet) -> Profile:
    """As in SimBench, a load has factors for P and for Q, and any other element for P alone."""
    given, where = net.get("profiles") or net.get(YEAR), f"{grid.origin}: SimBench's profiles"
    tables = {name: _table(given[name], name) for name in YEAR_FILES if isinstance(given, dict) and name in given}
    injections, used = grid.injections, dict[tuple[str, str], int]()
    column = np.zeros((len(injections), 2), np.int64)
    for position, (table, index) in enumerate(zip(injections.table, injections.index, strict=True)):
        name = net[table].at[index, "profile"] if tables and table in _SOURCES and "profile" in net[table] else None
        if isinstance(name, str) and name:
            for side, key in enumerate([f"{name}_pload", f"{name}_qload"] if table == "load" else [name]):
                source = next((each for each in _SOURCES[table] if key in tables.get(each, ())), None)
                if source is None:
                    raise InputError(f"{where} have no {key!r}, which {injections.label(position)} names")
                column[position, side] = used.setdefault((source, key), len(used) + 1)
    if not used:
        raise InputError(f"simbench: is no file, and {grid.origin} carries no SimBench profiles")
    first = tables[next(iter(used))[0]]
    values = np.ones((len(first), len(used) + 1))
    for (source, key), place in used.items():
        if len(tables[source]) != len(first) or "time" not in first or first.empty:
            raise InputError(f"{where} need a column 'time', and the same periods in each table")
        values[:, place] = pd.to_numeric(tables[source][key], errors="coerce")
        if len(gaps := np.flatnonzero(~np.isfinite(values[:, place]))):
            raise InputError(f"{where}: {key!r} has no number in period {gaps[0] + 1}")
    warnings: list[str] = []
    stamps = [Row(line, [str(stamp)]) for line, stamp in enumerate(first.time, 2)]
    hours, times, newest_first = durations(stamps, "time", where, warnings)
    values = values[::-1] if newest_first else values
    return Profile(hours, values, column, injections.demand_mva, tuple(warnings), times)


def _table(content: object, name: str) -> pd.DataFrame:
    if not isinstance(content, bytes):
        return content if isinstance(content, pd.DataFrame) else pd.DataFrame()
    text, delimiter = without_hint(decode(content, Path(YEAR_FILES[name])))
    delimiter = delimiter or max(";,\t", key=text.lstrip().partition("\n")[0].count)
    try:
        return pd.read_csv(io.StringIO(text if delimiter == "," else text.replace(",", ".")), sep=delimiter)
    except ValueError as error:
        raise InputError(f"{YEAR_FILES[name]}: cannot be read as a table ({one_line(error)})") from error
