"""Amendments, carried out on gridq's own copy of a net or a feeder."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.formats.data.read import Values, read_data
from gridq.grid.amendments import SCALES, Amendments
from gridq.grid.build import to_grid
from gridq.grid.caveats import Caveat, column
from gridq.grid.check import NOTES
from gridq.grid.feeder import Feeder

_OF_DEVICES = {"remote": "remote", "type": "kind", "in_ka": "rating_ka"}
_OF_INJECTIONS = {"priority": "priority", "customers": "customers"}


def amend_net(net: pp.pandapowerNet, origin: str, amendments: Amendments) -> None:
    """In place, on a checked net."""
    notes = scale_caveats(amendments)
    if amendments.data:
        set_columns(net, read_data(amendments.data, to_grid(net, origin), notes))
    for table, factor in amendments.factors.items():
        net[table]["scaling"] = column(net[table], "scaling").fillna(1) * factor
        net[SCALES] = net.get(SCALES, {}) | {table: net.get(SCALES, {}).get(table, 1) * factor}
    net[NOTES] = [*net.get(NOTES, ()), *notes]


def scale_caveats(amendments: Amendments) -> list[str]:
    scales = (("load", amendments.load_scale), ("generation", amendments.generation_scale))
    return [
        Caveat(f"All {what} is multiplied by {factor:g} (--{what}-scale).", f"with {what} at {100 * factor:g}%")
        for what, factor in scales
        if factor != 1
    ]


def set_columns(net: pp.pandapowerNet, values: Values) -> None:
    """Cells that the values leave out stay as they are."""
    columns = defaultdict[tuple[str, str], dict[int, Any]](dict)
    for ((table, index), name), value in values.items():
        if (table, name) == ("line", "failures_per_year"):
            name, value = "failures_per_km_year", value / net.line.length_km[index]
        columns[table, name][index] = value
    for (table, name), cells in columns.items():
        rows = net[table]
        given = rows.get(name, pd.Series(False if name == "remote" else np.nan, rows.index)).astype(object)
        given.loc[list(cells)] = list(cells.values())
        rows[name] = given if name == "type" else given.infer_objects()


def amended_feeder(feeder: Feeder, amendments: Amendments) -> Feeder:
    """For one that OpenDSS has solved at these scales. Its balanced nets take the values from it."""
    notes = scale_caveats(amendments)
    values = read_data(amendments.data, feeder, notes) if amendments.data else {}
    parts: dict[str, Any] = {}
    for part, names in (("devices", _OF_DEVICES), ("injections", _OF_INJECTIONS)):
        group = getattr(feeder, part)
        arrays = {name: getattr(group, own).copy() for name, own in names.items()}
        for (element, name), value in values.items():
            if name in arrays:
                arrays[name][group.by_label[str(element)]] = value
        parts[part] = replace(group, **{names[name]: array for name, array in arrays.items()})
    failures = {
        (int(feeder.branch_of[feeder.devices.by_label[str(element)]]), name): value
        for (element, name), value in values.items()
        if name not in _OF_DEVICES | _OF_INJECTIONS
    }
    parts |= {"notes": (*feeder.notes, *notes), "warnings": (*feeder.warnings, *notes)}
    return replace(feeder, **parts, failure_data=failures, factors=amendments.factors)
