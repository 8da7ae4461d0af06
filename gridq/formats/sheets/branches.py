"""The rows of a table of branches as lines, transformers and switches."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.errors import InputError
from gridq.formats.sheets.cells import squashed
from gridq.formats.sheets.columns import Table
from gridq.formats.sheets.values import CLOSED, NO, OPEN, TIE, YES, BusIndex, flags, indices, keep_rows, word_of
from gridq.support.arrays import Bools, Floats

_PER_UNIT = ("pu", "perunit", "percent")
_SWITCH_TYPES = {"breaker": "CB", "circuitbreaker": "CB", "cb": "CB", "recloser": "CB", "fuse": "fuse"}


def add_branches(
    net: pp.pandapowerNet,
    branches: Table,
    ties: list[Table],
    buses: BusIndex,
    base_mva: Callable[[], float],
    notes: list[str],
) -> None:
    parts = [_rows(net, table, table is not branches, buses, base_mva, notes) for table in (branches, *ties)]
    rows = pd.concat(parts)
    rows.index = indices(rows.id.tolist())
    is_coupler = (rows.r == 0) & (rows.x == 0)
    lines = rows[~is_coupler & ~rows.is_trafo]
    if len(lines):
        pp.create_lines_from_parameters(
            *(net, lines.start.to_numpy(), lines.end.to_numpy(), lines.km.to_numpy()),
            *((lines[key] / lines.km).to_numpy() for key in ("r", "x", "nf")),
            lines.ka.to_numpy(),
            name=lines.label.to_numpy(),
            index=lines.index.to_numpy(),
            parallel=lines.parallel.to_numpy(int),
            in_service=(lines.closed | (lines.switch != "")).to_numpy(),
        )
    for column, values in (("failures_per_km_year", lines.failures / lines.km), ("repair_hours", lines.repair)):
        if values.notna().any():
            net.line[column] = values
    for row in rows[rows.is_trafo].itertuples():
        _add_transformer(net, row)
    for row in rows.itertuples():
        kind = "b" if is_coupler[row.Index] else "t" if row.is_trafo else "l"
        word = word_of(row.switch)
        if word or kind == "b" or (kind == "t" and not row.closed):
            is_named = word not in (*YES, *NO, *OPEN, *CLOSED, *TIE, *_SWITCH_TYPES, "from", "to", "both", "")
            name, element = row.switch if is_named else row.label, row.end if kind == "b" else row.Index
            ends = {"to": [row.end], "both": [row.start, row.end]}.get(word if kind != "b" else "", [row.start])
            for place, bus in enumerate(ends):
                pp.create_switch(net, bus, element, kind, row.closed or place > 0, _SWITCH_TYPES.get(word), name)


def _rows(
    net: pp.pandapowerNet,
    table: Table,
    are_ties: bool,
    buses: BusIndex,
    base_mva: Callable[[], float],
    notes: list[str],
) -> pd.DataFrame:
    """Each branch in ohms and nanofarads for its whole length, at the voltage of its start."""
    remarks = keep_rows(table, notes, set(buses.known))
    if not table.rows:
        raise InputError(f"{table.sheet.where}: has a header but no branches")
    start, end = buses.find(table, "from"), buses.find(table, "to")
    table.refuse(start == end, "to", "is the bus where the branch starts")
    kv, end_kv = (net.bus.vn_kv[each].to_numpy() for each in (start, end))
    is_per_km = {
        key: bool(re.search("per(km|m|mi|mile|k?ft)", table.unit(key))) for key in ("r", "x", "b", "c", "failures")
    }
    km = table.numbers("length", None if any(is_per_km.values()) else 1)
    table.refuse(km < 0, "length", "must not be negative")

    def whole(key: str, blank: float | None) -> Floats:
        values = table.numbers(key, blank) * (km if is_per_km[key] else 1)
        if table.unit(key) in _PER_UNIT and values.any():
            return values * (kv**2 / base_mva()) ** (-1 if key == "b" else 1)
        return values

    r, x = whole("r", None), whole("x", None)
    table.refuse(r < 0, "r", "must not be negative")
    tap = table.numbers("tap", 1)
    table.refuse((tap != 0) & ((tap < 0.5) | (tap > 1.5)), "tap", "must be a ratio near 1")
    tap = np.where(tap == 0, 1, tap)
    is_trafo = ~np.isclose(kv, end_kv, rtol=1e-3) | (tap != 1) | ((shift := table.numbers("shift", 0)) != 0)
    table.refuse(is_trafo & (x <= 0), "x", "must be positive between buses of different voltages")
    if is_trafo.any() and table.unit("x") not in _PER_UNIT:
        notes.append(
            f"{table.sheet.at(table.rows[int(is_trafo.argmax())])}: a branch between voltages is a transformer. "
            "Its ohms are taken at the voltage of its 'from' bus."
        )
    rated = "ampacity" if "ampacity" in table else "rating"
    ka = table.numbers(rated) / (np.sqrt(3) * kv if table.unit(rated).endswith("va") else 1)
    table.refuse(ka < 0, rated, "must not be negative")
    parallel, failures, repair = table.numbers("parallel", 1), whole("failures", np.nan), table.numbers("repair")
    table.refuse((parallel < 1) | (parallel % 1 > 0) | (parallel > 1000), "parallel", "must be a whole number from 1")
    table.refuse(failures < 0, "failures", "must not be negative")
    table.refuse(repair < 0, "repair", "must not be negative")
    numbers, ids = table.texts("number"), table.texts("id")
    ids = ids if "id" in table else numbers
    names = zip(table.texts("name"), ids, table.texts("from"), table.texts("to"), strict=True)
    below_ties = np.array([are_ties or bool(re.match(r"(?i)\W*tie", each)) for each in remarks])
    switch, closed = _states(table, below_ties, notes)
    columns = {
        "id": ids,
        "label": [name or (own if own and not own.isdecimal() else f"{a}-{b}") for name, own, a, b in names],
        **{"start": start, "end": end, "km": np.where(km > 0, km, 1), "r": r, "x": x, "tap": tap, "is_trafo": is_trafo},
        "nf": whole("c", 0) if "c" in table else whole("b", 0) / (2 * np.pi * net.f_hz) * 1e9,
        **{"ka": np.where(ka > 0, ka, np.nan), "parallel": parallel, "failures": failures, "repair": repair},
        **{"degrees": shift, "switch": switch, "closed": closed},
    }
    return pd.DataFrame(columns)


def _states(table: Table, are_ties: Bools, notes: list[str]) -> tuple[np.ndarray, Bools]:
    """What each row says of its switch, or nothing if it has none, and whether the branch is closed."""
    texts = np.array(table.texts("switch"), object)
    words = np.array([word_of(text) for text in texts], str)
    # Beside NC, NO is "normally open".
    normally_open = (words == "no") & ("nc" in words)
    texts[np.isin(words, NO) & ~normally_open] = ""
    if "status" in table:
        closed = flags(table, "status", True)
        if "open" in table and squashed(table.header[table.place("status")]) in ("enabled", "inservice"):
            return texts, closed & ~flags(table, "open", False)
        if "open" in table:
            table.refuse(closed & flags(table, "open", False), "open", "says open, but the status says closed")
        return texts, closed
    if "open" in table:
        return texts, ~flags(table, "open", False)
    are_ties = are_ties | table.saying("(normally)?open(point)?|tie(line|switch)?|nop", "the open branches", notes)
    kinds = [word_of(text) for text in table.texts("type")]
    return texts, ~(are_ties | normally_open | np.isin(words, OPEN + TIE) | np.isin(kinds, OPEN + TIE))


def _add_transformer(net: pp.pandapowerNet, row: pd.Series) -> None:
    """The tap is at the start. One without a rating gets its short-circuit power, which no flow reaches."""
    kv = net.bus.vn_kv[row.start]
    strength_mva = kv**2 / np.hypot(row.r, row.x)
    mva = np.sqrt(3) * kv * row.ka if row.ka > 0 else strength_mva
    sides = [(row.start, kv * row.tap), (row.end, net.bus.vn_kv[row.end])]
    (hv, hv_kv), (lv, lv_kv) = sides if kv >= sides[1][1] else sides[::-1]
    pp.create_transformer_from_parameters(
        *(net, hv, lv, mva, hv_kv, lv_kv, 100 * row.r * mva / kv**2, 100 * mva / strength_mva, 0, 0),
        shift_degree=row.degrees if hv == row.start else -row.degrees,
        name=row.label,
        index=row.Index,
        parallel=int(row.parallel),
    )
