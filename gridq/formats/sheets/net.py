"""A net from its tables: the buses, with their loads and sources."""

from __future__ import annotations

import json
import re

import numpy as np
import pandapower as pp

from gridq.errors import InputError
from gridq.formats.sheets.branches import add_branches
from gridq.formats.sheets.cells import squashed
from gridq.formats.sheets.columns import Table
from gridq.formats.sheets.completion import complete, stated
from gridq.formats.sheets.values import BusIndex, flags, indices, keep_rows, key_of
from gridq.formats.source import Source
from gridq.support.arrays import Bools, Floats, Ints

_SOURCE = r"(slack|swing|ref|reference|source|substation|infeed|supply|grid|extgrid|sl|sw|vθ)(bus|node)?"


def net_from_sheets(
    buses: Table, loads: list[Table], generators: list[Table], branches: Table, ties: list[Table], source: Source
) -> pp.pandapowerNet:
    tables, given, notes = [buses, *loads, *generators, branches, *ties], source.left_out, source.notes
    for table in (branches, *ties):
        table.texts("from", needed=True), table.texts("to", needed=True)
    ends = {key_of(text) for table in (branches, *ties) for end in ("from", "to") for text in table.texts(end)}
    for table in tables:
        table.check_width()
    for table in (buses, *loads, *generators):
        keep_rows(table, notes, ends)
    if not buses.rows:
        raise InputError(f"{buses.sheet.where}: has a header but no buses")

    for table in (each for each in (branches, *ties) if "length_unit" in each):
        if len(units := set(filter(None, table.texts("length_unit")))) == 1:
            table.give_unit("length", units.pop())
    complete(tables, given, notes)

    def base_mva() -> float:
        if not (value := given.base_mva or stated(tables, "base_mva", "MVA")):
            raise InputError(f"{buses.sheet.where}: values in per unit need their base: add --base-mva")
        return value

    def scales(table: Table) -> dict[str, float]:
        keys = ("p", "q", "s", "pg", "qg", "qc", "gs")
        return {key: base_mva() if table.unit(key) == "pu" and len(table.bare(key)) else 1 for key in keys}

    net = pp.create_empty_network()
    index = _add_buses(net, buses, tables, given.nominal_kv, notes)
    own = net.bus.index.to_numpy()
    is_source = _add_sources(net, buses, notes)
    power = [(buses, own), *((table, index.find(table, _id_column(table))) for table in loads)]
    add_branches(net, branches, ties, index, base_mva, notes)
    power += [(table, index.find(table, "to")) for table in (branches, *ties) if "p" in table]
    for table, at in power:
        scale = scales(table)
        before = net.load.bus.to_numpy()
        _add_loads(net, table, at, scale, notes)
        if len(twice := np.intersect1d(before, net.load.bus.to_numpy()[len(before) :])):
            raise InputError(f"{table.sheet.where}: gives bus {twice[0]} a load, as another table does; keep one")
        if table is buses:
            _add_generation(net, table, is_source, scale)
    for table in generators:
        _add_generators(net, table, index.find(table, _id_column(table)), buses, scales(table))
    if net.load.empty:
        for table in tables:
            table.refuse_unknown("p", r"[km]w(?![a-z])")
        notes.append(f"{buses.sheet.where}: no bus has a load. Loads go in a column such as 'P (kW)'.")
    notes += [
        f"{table.sheet.where}: these columns are not used: {', '.join(unused[:20])}."
        for table in tables
        if (unused := table.unused())
    ]
    return net


def _id_column(table: Table) -> str:
    return next((key for key in ("id", "number", "name") if key in table), "id")


def _add_buses(
    net: pp.pandapowerNet, table: Table, tables: list[Table], nominal_kv: float | None, notes: list[str]
) -> BusIndex:
    key = _id_column(table)
    ids, names = table.texts(key, needed=True), table.texts("name")
    table.texts("number")
    table.refuse(np.array([not each for each in ids]), key, "is empty, but a bus needs a number or a name")
    kv = table.numbers("kv")
    table.refuse(kv <= 0, "kv", "must be a positive number")
    if "kv" in table and not table.unit("kv") and "kv" not in squashed(table.at(0, "kv").rpartition("column")[2]):
        unsure = ((kv > 0.8) & (kv < 1.2)) | (kv > 200)
        table.refuse(
            unsure & np.char.isdigit([text[-1:] for text in table.texts("kv")]),
            "kv",
            "needs its unit: name the column 'kV'",
        )
    if np.isnan(kv).any():
        if not (only := nominal_kv or stated(tables, "kv", "kV")):
            table.numbers("kv", blank=None)
        kv = np.where(np.isnan(kv), only or 0, kv)
        notes += (
            []
            if nominal_kv
            else [f"Buses without a voltage are taken to be at {only:g} kV, the only one that is stated."]
        )
    own = indices(ids)
    labels = [name or each for name, each in zip(names, ids, strict=True)]
    pp.create_buses(net, len(ids), kv, index=own, name=labels, in_service=flags(table, "status", True))
    for limit in ("min", "max"):
        if f"v{limit}" in table:
            net.bus[f"{limit}_vm_pu"] = table.numbers(f"v{limit}")
    if "x" in table and "y" in table:
        net.bus["geo"] = [
            json.dumps({"coordinates": [x, y], "type": "Point"}) if np.isfinite(x + y) else None
            for x, y in zip(table.numbers("x").tolist(), table.numbers("y").tolist(), strict=True)
        ]
    return BusIndex(table, key, own)


def _add_sources(net: pp.pandapowerNet, table: Table, notes: list[str]) -> Bools:
    marked = np.array([bool(re.fullmatch(_SOURCE, squashed(text))) for text in table.texts("source")])
    marked |= flags(table, "source", False, otherwise=marked)
    kinds = np.array([squashed(key_of(text)) for text in table.texts("type")])
    if not marked.any():
        marked = np.array([bool(re.fullmatch(_SOURCE, kind)) for kind in kinds])
    if not marked.any():
        marked = table.saying("(slack|swing|source|infeed)(bus|node)?", "the sources", notes)
    # MATPOWER's code for a source is 3 and for a load 1. Many textbooks have it the other way round.
    if not marked.any() and (codes := [kinds == code for code in "31" if 0 < (kinds == code).sum() <= len(kinds) / 2]):
        marked = min(codes, key=np.sum)
        notes.append(f"Buses of type {kinds[marked][0]} are taken as sources: {', '.join(net.bus.name[marked][:8])}.")
    if not marked.any():
        marked[0] = True
        notes.append(
            f"No bus is marked as a source, so the first, {net.bus.name.iloc[0]!r}, is taken as the source. "
            "To choose, add a column 'Source' with yes."
        )
    for bus, vm_pu in zip(net.bus.index[marked], table.numbers("vm", 1)[marked], strict=True):
        pp.create_ext_grid(net, bus, vm_pu, name=net.bus.name[bus])
    return marked


def _add_loads(net: pp.pandapowerNet, table: Table, at: Ints, scale: dict[str, float], notes: list[str]) -> None:
    def power(key: str) -> Floats:
        return table.numbers(key, 0) * scale[key] if key in table else np.zeros(len(at))

    p, q = power("p"), power("q")
    if "q" not in table and ("pf" in table or "s" in table):
        if "pf" in table or "p" not in table:
            pf = table.numbers("pf") if "pf" in table else table.numbers("pf", blank=None)
            p = p if "p" in table else power("s") * np.nan_to_num(pf, nan=1)
            table.refuse((p != 0) & ~((pf > 0) & (pf <= 1)), "pf", "must be above 0, and at most 1")
            q = p * np.tan(np.arccos(np.where(p != 0, pf, 1)))
        else:
            table.refuse(power("s") < abs(p), "s", "is less than the real power")
            q = np.sqrt(power("s") ** 2 - p**2)
    elif "q" not in table and p.any():
        table.refuse_unknown("q", r"[km]var|^q(?![a-z]{2})|reactive")
        notes.append(f"{table.sheet.where}: has no column such as 'Q (kvar)', so loads draw no reactive power.")
    elif "p" not in table and q.any():
        table.numbers("p", blank=None)
    customers = table.numbers("customers")
    table.refuse(customers < 0, "customers", "must not be negative")
    if (has := (p != 0) | (q != 0) | (customers > 0)).any():
        own = [] if "from" in table else table.texts("name")
        names = [name or bus for name, bus in zip(own or [""] * len(at), net.bus.name[at], strict=True)]
        is_own = "from" in table or (len(at) == len(net.bus) and (at == net.bus.index).all())
        on = True if is_own else flags(table, "status", True)[has]
        made = pp.create_loads(net, at[has], p[has], q[has], name=np.array(names, object)[has], in_service=on)
        if "customers" in table:
            net.load.loc[made, "customers"] = customers[has]
        for key, letter in (each for each in (("current", "i"), ("impedance", "z")) if each[0] in table):
            table.refuse(((share := table.numbers(key, 0)) < 0) | (share > 1), key, "must be a share from 0 to 1")
            for part in "pq":
                net.load.loc[made, f"const_{letter}_{part}_percent"] = 100 * share[has]


def _add_generation(net: pp.pandapowerNet, table: Table, is_source: Bools, scale: dict[str, float]) -> None:
    p, q, capacitor, drawn = (table.numbers(key, 0) * scale[key] for key in ("pg", "qg", "qc", "gs"))
    buses, names, vm_pu = net.bus.index.to_numpy(), net.bus.name.to_numpy(), table.numbers("vm")
    holds = _is_pv(table) & (vm_pu > 0) & ~is_source
    if holds.any():
        pp.create_gens(net, buses[holds], p[holds], vm_pu[holds], name=names[holds])
    if (has := ((p != 0) | (q != 0)) & ~holds & ~is_source).any():
        pp.create_sgens(net, buses[has], p[has], q[has], name=names[has])
    for row in np.flatnonzero((capacitor != 0) | (drawn != 0)):
        pp.create_shunt(net, buses[row], -capacitor[row], drawn[row], name=names[row])


def _is_pv(buses: Table) -> Bools:
    return np.isin([squashed(key_of(text)) for text in buses.texts("type")], ("pv", "2"))


def _add_generators(net: pp.pandapowerNet, table: Table, at: Ints, buses: Table, scale: dict[str, float]) -> None:
    """As in MATPOWER: the type of its bus says whether one holds a voltage, and a PV bus without any holds none."""
    p, q = (table.numbers(key, 0) * scale[key] for key in ("pg", "qg"))
    on, vm_pu = flags(table, "status", True), table.numbers("vm")
    setpoint = {bus: each for bus, each in zip(at[on], vm_pu[on], strict=True) if each > 0}
    net.ext_grid["vm_pu"] = net.ext_grid.bus.map(setpoint).fillna(net.ext_grid.vm_pu)
    setpoint = dict(zip(net.gen.bus, net.gen.vm_pu, strict=True)) | setpoint
    net.gen = net.gen[net.gen.p_mw != 0]
    at_source = np.isin(at, net.ext_grid.bus)
    if (holds := np.isin(at, net.bus.index[_is_pv(buses)]) & np.isin(at, list(setpoint)) & ~at_source).any():
        pp.create_gens(net, at[holds], p[holds], [setpoint[bus] for bus in at[holds]], in_service=on[holds])
    if (fixed := ~holds & ~at_source).any():
        pp.create_sgens(net, at[fixed], p[fixed], q[fixed], in_service=on[fixed])
