"""A solved OpenDSS circuit as a `Feeder`."""

from __future__ import annotations

import json
from typing import Any

import networkx as nx
import numpy as np

from gridq.formats.opendss.elements import Series, Shunt, table_of
from gridq.formats.opendss.equivalent import equivalent
from gridq.formats.opendss.layout import Layout, Node
from gridq.formats.opendss.script import Script
from gridq.grid.feeder import (
    ROTATION,
    Conductors,
    Feeder,
    FeederBranches,
    FeederBuses,
    FeederDevices,
    FeederSources,
    Shares,
)
from gridq.grid.model import Branches, Buses, Injections, Regulators, Shunts
from gridq.support.arrays import Bools, Complexes, Ints, Texts
from gridq.support.graphs import components
from gridq.support.grouping import by_key

_INJECTIONS = {"load": "load", "indmach012": "motor", "capacitor": "shunt", "reactor": "shunt", "fault": "shunt"}
_BAND = ("normvminpu", "normvmaxpu", "emergvminpu", "emergvmaxpu")


def series_of(layout: Layout) -> list[Series]:
    """By device."""
    found = {member.series.element: member.series for bank in layout.banks for member in bank.members}
    return sorted(found.values(), key=lambda each: each.first_slot)


def shunts_of(layout: Layout) -> list[Shunt]:
    """By injection."""
    return [each for each in layout.elements.shunts if layout.phases(each.terminal)]


def make_feeder(layout: Layout, script: Script, origin: str, warnings: tuple[str, ...]) -> Feeder:
    series = series_of(layout)
    closed = np.array([each.closed for each in series], bool)
    device_of = {each.element: number for number, each in enumerate(series)}
    conductors, branch = _conductors(layout, device_of)
    needed = conductors.live(closed)
    feeds = _feeds(conductors, branch, needed)
    for turned in np.flatnonzero(feeds[:, 0] & ~feeds[:, 1]):  # so that each one-way branch feeds its end 1
        layout.banks[turned].turn()
    conductors, branch = _conductors(layout, device_of)
    feeds, (branches, mutual) = _feeds(conductors, branch, needed), _branches(layout, script)
    supplies, shunts = layout.elements.supplies, shunts_of(layout)
    held_pu = [each.kv / layout.base_kv[each.terminal.bus] * np.exp(1j * np.radians(each.degrees)) for each in supplies]
    sources = _regulators("ext_grid", [each.name for each in supplies], _at(layout, supplies), held_pu)
    conducting = np.array([bank.members[0].series.closed for bank in layout.banks], bool)
    split = _split_feeds(conductors, branches.ends, feeds, conducting, needed)
    pair = np.unique(np.sort(branches.ends, axis=1), axis=0, return_inverse=True)[1].ravel()
    doubled = np.bincount(pair, conducting & feeds[:, 1])[pair] > 1
    none = np.zeros(0, np.int64)
    return Feeder(
        origin=origin,
        buses=_buses(layout, script, shunts),
        branches=branches,
        devices=_devices(layout, series, device_of),
        injections=_injections(layout, script, shunts),
        shunts=Shunts(np.zeros(0, str), none, _texts([]), none, np.zeros(0, complex)),  # they are injections
        sources=sources,
        generators=_regulators("gen", [], none, []),
        notes=warnings,
        warnings=warnings,
        approximate=True,
        conductors=conductors,
        shares=_shares(layout, shunts, mutual),
        feeds=feeds,
        one_way=feeds[:, 1] & ~feeds[:, 0] & ~split,
        stuck_percent=np.zeros(len(feeds)),
        held=conducting & (~feeds[:, 1] | split | doubled),
    )


def _texts(values: list[Any]) -> Texts:
    return np.array(values, object)


def _at(layout: Layout, elements: list[Any]) -> Ints:
    return np.array([layout.bus_of[each.terminal.bus] for each in elements], np.int64)


def _named(series: list[Series]) -> tuple[Texts, Ints, Texts]:
    tables = np.array([table_of(each.element) for each in series], str)
    names = _texts([each.element.partition(".")[2] for each in series])
    return tables, np.array([each.index for each in series], np.int64), names


def _regulators(table: str, names: list[str], bus: Ints, voltage_pu: list[complex]) -> Regulators:
    count = len(names)
    unlimited = np.tile([-np.inf, np.inf], (count, 1))
    named, zeros = (np.full(count, table), np.arange(count), _texts(names)), np.zeros(count)
    return FeederSources(*named, bus, np.array(voltage_pu, complex), unlimited, zeros, zeros, zeros.astype(complex))


def _conductors(layout: Layout, device_of: dict[str, int]) -> tuple[Conductors, Ints]:
    """With each wire's branch."""
    node_of = layout.node_of
    rows = [
        (node_of[near], node_of[far], device_of[series.element], branch)
        for branch, bank in enumerate(layout.banks)
        for near, far, series in bank.wires
    ]
    wires = np.array(rows, np.int64).reshape(-1, 4)
    bus, phase = np.array([(layout.bus_of[bus], node) for bus, node in layout.nodes], np.int64).T
    source = [node_of[node] for each in layout.elements.supplies for node in layout.phases(each.terminal)]
    return Conductors(bus, phase, np.array(source, np.int64), wires[:, :2], wires[:, 2]), wires[:, 3]


def _feeds(conductors: Conductors, branch: Ints, needed: Bools) -> Bools:
    """At a bus that is dark as given, nothing is needed."""
    wanted = np.bincount(conductors.bus, needed)
    feeds = np.zeros((branch.max(initial=-1) + 1, 2), bool)
    for end in (0, 1):
        carrying = np.column_stack([branch, conductors.wires[:, end]])[needed[conductors.wires].all(axis=1)]
        brought = np.bincount(np.unique(carrying, axis=0)[:, 0], minlength=len(feeds))
        feeds[branch, end] = brought[branch] == wanted[conductors.bus[conductors.wires[:, end]]]
    return feeds


def _split_feeds(conductors: Conductors, ends: Ints, feeds: Bools, conducting: Bools, needed: Bools) -> Bools:
    """The branches of rings that bring a bus its phases by different ways, and so are no loops to be opened."""
    arcs = nx.DiGraph([(-1, bus) for bus in conductors.bus[conductors.source].tolist()])
    arcs.add_edges_from([*ends[conducting & feeds[:, 1]].tolist(), *ends[conducting & feeds[:, 0], ::-1].tolist()])
    split = list(set(conductors.bus[needed].tolist()) - nx.descendants(arcs, -1))
    if not split:
        return np.zeros(len(ends), bool)
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(ends[conducting].tolist()))))
    on_ring = conducting & [frozenset(pair) not in bridges for pair in ends.tolist()]
    ring = components(conductors.bus.max() + 1, ends[on_ring])
    return on_ring & np.isin(ring[ends[:, 0]], ring[split])


def _buses(layout: Layout, script: Script, shunts: list[Shunt]) -> Buses:
    count, places = len(layout.buses), map(script.coordinates.get, layout.buses)
    band = np.where([name in script.stated for name in _BAND], layout.elements.band_pu, np.nan)
    bus, size = _at(layout, shunts), np.abs([each.rated_mva for each in shunts])
    total = np.maximum(np.bincount(bus, size, count), 1e-12)
    exponents = np.reshape([each.exponents for each in shunts], (-1, 2))
    p, q = (np.bincount(bus, size * each, count) / total for each in exponents.T)
    return FeederBuses(
        np.full(count, "bus"),
        np.arange(count),
        _texts(layout.buses),
        vn_kv=np.array([layout.base_kv[bus] for bus in layout.buses]),
        in_service=np.ones(count, bool),
        geo=_texts([xy and json.dumps({"coordinates": xy, "type": "Point"}) for xy in places]),
        min_vm_pu=np.full(count, band[0]),
        max_vm_pu=np.full(count, band[1]),
        emergency_vm_pu=np.tile(band[2:], (count, 1)),
        shunt_pu=np.zeros(count, complex),
        current_share=p + 1j * q,  # near 1 pu, |V|ⁿ changes n times as fast as |V|
        impedance_share=np.zeros(count, complex),
    )


def _branches(layout: Layout, script: Script) -> tuple[Branches, float]:
    banks, first = layout.banks, [bank.members[0].series for bank in layout.banks]
    z_pu, shunt_pu, ratio, rating, mutual = (
        np.array([equivalent(layout, bank) for bank in banks], complex).reshape(-1, 5).T
    )
    # OpenDSS fills in an emergency rating for everything. Only those of a script that gives some are taken.
    stated = [("emergamps" if each.is_line else "emerghkva") in script.stated and each.amps[0] > 0 for each in first]
    emergency = [100 * each.amps[1] / each.amps[0] if own else np.nan for each, own in zip(first, stated, strict=True)]
    branches = FeederBranches(
        *_named(first),
        ends=np.array([[layout.bus_of[bus] for bus in bank.buses] for bank in banks], np.int64).reshape(-1, 2),
        z_pu=z_pu,
        shunt_pu=np.column_stack([shunt_pu, shunt_pu]),
        ratio=ratio,
        shift_rad=np.angle(ratio),
        rating_pu=np.column_stack([rating.real, rating.real]),
        rated_by_power=np.zeros(len(banks), bool),
        max_loading_percent=np.full(len(banks), np.nan),
        emergency_percent=np.array(emergency, float),
        units=np.ones(len(banks), np.int64),
        blocked=np.zeros((len(banks), 2), bool),
    )
    primary = np.array([layout.base_kv[bank.buses[0]] > 1 for bank in banks], bool)
    summed = mutual[primary].sum() or mutual.sum()
    return branches, float(np.clip(summed.real / summed.imag, 0, 0.8)) if summed.imag else 0.0


def quoted(series: Series) -> str:
    kind, _, name = series.element.partition(".")
    plain = name.replace("_", "").replace("-", "").isalnum()
    return f"{kind.capitalize()}.{name}" if plain else f'"{kind.capitalize()}.{name}"'


def at_each_terminal(verb: str, series: Series) -> list[str]:
    return [f"{verb} {quoted(series)} term={number + 1}" for number in range(len(series.terminals))]


def _devices(layout: Layout, series: list[Series], device_of: dict[str, int]) -> FeederDevices:
    cuts = [
        (device_of[member.series.element], branch, end)
        for branch, bank in enumerate(layout.banks)
        for member in bank.members
        for end in (0, 1)
    ]
    kv = np.array(
        [
            [layout.base_kv[terminal.bus] for terminal in each.terminals[:2] if terminal.bus in layout.bus_of]
            for each in series
        ],
        float,
    ).reshape(-1, 2)
    closed = np.array([each.closed for each in series], bool)
    closing = [
        [f"Enable {quoted(each)}"] * (not each.enabled) + at_each_terminal("Close", each) * bool(each.opened)
        for each in series
    ]
    return FeederDevices(
        *_named(series),
        closed=closed,
        barred=~closed & (kv.max(axis=1) > 1.3 * kv.min(axis=1)),
        cuts=np.array(cuts, np.int64).reshape(-1, 3),
        kind=_texts([each.protection[0].kind if each.protection else "" for each in series]),
        rating_ka=np.full(len(series), np.inf),
        held_out=np.array([each.held_out for each in series], bool),
        remote=np.zeros(len(series), bool),
        tie=np.array([each.is_line and not (each.closed or each.marked or each.held_out) for each in series], bool),
        element=_texts([each.element for each in series]),
        marked=np.array([each.marked for each in series], bool),
        opening=_texts(["\n".join(at_each_terminal("Open", each)) for each in series]),
        closing=_texts(["\n".join(each) for each in closing]),
    )


def _injections(layout: Layout, script: Script, shunts: list[Shunt]) -> Injections:
    kinds = [each.element.partition(".") for each in shunts]
    table = np.array([_INJECTIONS.get(kind, "sgen") for kind, _, _ in kinds], str)
    index = np.zeros(len(table), np.int64)
    for each in set(table):
        index[table == each] = np.arange((table == each).sum())
    demand = np.array([each.rated_mva for each in shunts], complex)
    return Injections(
        table,
        index,
        _texts([name for _, _, name in kinds]),
        bus=_at(layout, shunts),
        demand_mva=np.where(table == "shunt", 1j * demand.imag, demand),
        scaling=np.ones(len(table)),
        in_service=np.array([each.closed for each in shunts], bool),
        priority=np.zeros(len(table)),
        # OpenDSS gives each load one customer. That counts only in a script that gives some.
        customers=np.array([each.customers if "numcust" in script.stated else np.nan for each in shunts], float),
    )


def _shares(layout: Layout, shunts: list[Shunt], mutual: float) -> Shares:
    """All that is behind a one-phase transformer draws on the phases of its primary winding."""
    lines = [[layout.bus_of[bus] for bus in bank.buses] for bank in layout.banks if not bank.transformers]
    level, inherited = components(len(layout.buses), np.array(lines, np.int64)), {}
    for bank in layout.banks:
        kv = [layout.base_kv[bus] for bus in bank.buses]
        if len(bank.members) == len(bank.transformers) == 1 == bank.members[0].series.phases and max(kv) > 1.3 * min(
            kv
        ):
            primary = bank.members[0].terminal(high := int(kv[1] > kv[0]))
            inherited[level[layout.bus_of[bank.buses[1 - high]]]] = _share(layout.phases(primary), coil=True)

    def share(nodes: list[Node], coil: bool = False) -> Complexes:
        above = inherited.get(level[layout.bus_of[nodes[0][0]]])
        return _share(nodes, coil) if above is None else above

    at_bus = by_key((node[0], node) for node in layout.nodes)
    rows = (
        [share(at_bus[bus]) for bus in layout.buses],
        [share([wire[1] for wire in bank.wires]) for bank in layout.banks],
        [share(layout.phases(each.terminal), len(each.terminal.nodes) == 2) for each in shunts],
    )
    bus, branch, injection = (np.array(each, complex).reshape(-1, 3) for each in rows)
    return Shares(bus, branch, injection, mutual)


def _share(nodes: list[Node], coil: bool) -> Complexes:
    """Equal parts, unless one coil or load lies between two phases: then both carry the same current."""
    phases, share = [(node - 1) % 3 for _, node in nodes], np.zeros(3, complex)
    if coil and len(set(phases)) == 2:
        a, b = ROTATION[phases]
        share[phases] = a / (a - b), b / (b - a)
        return share
    for phase in phases:
        share[phase] += 1 / len(phases)
    return share
