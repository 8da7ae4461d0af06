"""Databases as pandapower's `to_sqlite` writes them. They are opened from memory, so the file is never touched."""

from __future__ import annotations

import sqlite3
from contextlib import closing

import pandapower as pp
import pandas as pd

from gridq.errors import InputError
from gridq.formats.pandapower.tables import net_from_tables
from gridq.formats.source import Source


def read(source: Source) -> pp.pandapowerNet:
    log = source.path.with_name(f"{source.path.name}-wal")
    if log.exists() and log.stat().st_size:
        raise InputError(f"{source.path}: has changes waiting in {log.name}; close the program that has it open")
    tables = {}
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(source.data[:18] + b"\1\1" + source.data[20:])  # as if it had no write-ahead log
        database.execute("PRAGMA trusted_schema = OFF")
        # Views, virtual tables and generated columns are programs, so only what is stored is read.
        for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage").fetchall():
            stored = database.execute("SELECT name FROM pragma_table_info(?)", (name,)).fetchall()
            if not name.lower().startswith(("sqlite_", "res_")):
                query = f"SELECT {', '.join(_quoted(column) for (column,) in stored)} FROM {_quoted(name)}"
                columns = [column if column == "OPF_converged" else column.lower() for (column,) in stored]
                table = pd.DataFrame(database.execute(query).fetchall(), columns=columns, dtype=object)
                tables[name.lower()] = table.set_index("index").rename_axis(None) if "index" in table else table
    return net_from_tables(tables, source)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
