"""A feeder's balanced equivalent as a pandapower net."""

from __future__ import annotations

import numpy as np
import pandapower as pp

from gridq.formats.data.amend import set_columns
from gridq.formats.data.finder import Element
from gridq.formats.opendss.feeder import shunts_of
from gridq.formats.opendss.layout import Layout
from gridq.formats.opendss.switchgear import BranchRows, add_switchgear
from gridq.grid.amendments import SCALES
from gridq.grid.feeder import Feeder
from gridq.support.arrays import Bools, Complexes, Ints
from gridq.support.graphs import components

_IDEAL_OHM = 0.01  # a switch with less is a coupler
_UNRATED_KA = 10


def unsafe_ties(grid: Feeder) -> Bools:
    """The open branches whose loop has one that lacks a phase. A balanced search would feed through that one."""
    conducting, ends = grid.conducting(grid.devices.closed), grid.branches.ends
    sources = np.column_stack([grid.sources.bus, np.roll(grid.sources.bus, 1)])
    zone = components(len(grid.buses), np.vstack([ends[conducting & grid.feeds.all(axis=1)], sources]))
    live = grid.supplied(grid.devices.closed)[ends].all(axis=1)
    return ~conducting & live & ~(grid.feeds.all(axis=1) & (zone[ends[:, 0]] == zone[ends[:, 1]]))


def balanced_net(layout: Layout, grid: Feeder, as_solved: bool) -> pp.pandapowerNet:
    """Loads draw what they do `as_solved`, or else their rated power."""
    buses, branches = grid.buses, grid.branches
    net = pp.create_empty_network(name=layout.elements.name, f_hz=layout.elements.hz, add_stdtypes=False)
    pp.create_buses(net, len(buses), buses.vn_kv, name=buses.name)
    net.bus["geo"] = buses.geo
    for name, bus, voltage in zip(grid.sources.name, grid.sources.bus, grid.sources.voltage_pu, strict=True):
        pp.create_ext_grid(net, bus, abs(voltage), np.angle(voltage, deg=True), name)
    kept, closed = ~unsafe_ties(grid), grid.conducting(grid.devices.closed)
    for table in ("line", "impedance"):
        lines = np.flatnonzero(kept & (branches.table == table))
        first = [layout.banks[each].members[0].series for each in lines]
        km = np.array([each.length_km for each in first], float)
        add_lines(net, grid, lines, closed[lines], km, [each.code or None for each in first])
    _add_transformers(net, layout, grid, np.flatnonzero(branches.table == "trafo"), closed)
    add_switchgear(net, layout, grid)
    shunts = shunts_of(layout)
    solved = np.array([each.solved_mva or each.rated_mva for each in shunts], complex)  # a dark load keeps its rating
    _add_injections(net, layout, grid, solved if as_solved else grid.injections.demand_mva)
    _add_failure_data(net, grid)
    if grid.factors:
        net[SCALES] = grid.factors
    return net


def _add_failure_data(net: pp.pandapowerNet, grid: Feeder) -> None:
    """A line that has become a bus-bus switch does not fail."""
    found = BranchRows(grid, net)
    values = {
        (Element(table, row), name): value
        for (branch, name), value in grid.failure_data.items()
        for table, rows in found.of(branch).items()
        for row in rows
        if table != "switch"
    }
    set_columns(net, values)


def add_lines(
    net: pp.pandapowerNet,
    grid: Feeder,
    lines: Ints,
    closed: Bools,
    length_km: np.ndarray | None = None,
    codes: list[str | None] | None = None,
) -> None:
    """Those that the script marks as switches become couplers, or get a switch if they have an impedance."""
    branches = grid.branches
    ends, names, kv = branches.ends[lines], branches.name[lines], grid.buses.vn_kv[branches.ends[lines, 1]]
    z_ohm, km = branches.z_pu[lines] * kv**2, np.ones(len(lines)) if length_km is None else length_km
    marked = (np.bincount(grid.branch_of, ~grid.devices.marked, len(branches)) == 0)[lines]
    ideal = (marked & (np.abs(z_ohm) < _IDEAL_OHM)) | (km <= 0)
    if ideal.any():
        pp.create_switches(net, *ends[ideal].T, et="b", closed=closed[ideal], name=names[ideal])
    if not (own := ~ideal).any():
        return
    nf = (2e9 * branches.shunt_pu[lines, 0].imag / kv**2 / (2 * np.pi * net.f_hz))[own]
    rating_ka = np.nan_to_num(branches.rating_pu[lines, 0] / np.sqrt(3) / kv, posinf=_UNRATED_KA)[own]
    per_km = (each / km[own] for each in (z_ohm[own].real, z_ohm[own].imag, nf))
    index = pp.create_lines_from_parameters(
        net, *ends[own].T, km[own], *per_km, rating_ka, name=names[own], in_service=(closed | marked)[own]
    )
    if codes:
        net.line.loc[index, "std_type"] = np.array(codes, object)[own]
    if (switched := own & marked).any():
        on = np.asarray(index)[marked[own]]
        pp.create_switches(net, ends[switched, 0], on, et="l", closed=closed[switched], name=names[switched])


def _add_transformers(net: pp.pandapowerNet, layout: Layout, grid: Feeder, chosen: Ints, closed: Bools) -> None:
    """One with windings at three buses becomes two, which both start at its first."""
    if not len(chosen):
        return
    branches = grid.branches
    ends, ratio = branches.ends[chosen], branches.ratio[chosen]
    mva = (
        np.array([sum(each.series.windings[0].kva for each in layout.banks[one].transformers) for one in chosen]) / 1e3
    )
    kv = grid.buses.vn_kv[ends] * np.column_stack([np.abs(ratio), np.ones(len(ratio))])
    turned = grid.buses.vn_kv[ends[:, 0]] < grid.buses.vn_kv[ends[:, 1]]
    ends[turned], kv[turned] = ends[turned, ::-1], kv[turned, ::-1]
    z_percent, idle_mva = 100 * branches.z_pu[chosen] * mva, 2 * branches.shunt_pu[chosen, 0]
    pp.create_transformers_from_parameters(
        *(net, *ends.T, mva, *kv.T, z_percent.real, np.abs(z_percent)),
        pfe_kw=1e3 * idle_mva.real,
        i0_percent=100 * np.abs(idle_mva) / mva,
        shift_degree=np.where(turned, -1, 1) * np.angle(ratio, deg=True).round(6),
        name=branches.name[chosen],
        in_service=closed[chosen],
    )


def _add_injections(net: pp.pandapowerNet, layout: Layout, grid: Feeder, drawn_mva: Complexes) -> None:
    injections, shunts = grid.injections, shunts_of(layout)
    for tables, create, sign in ((("load", "motor"), pp.create_loads, 1), (("sgen",), pp.create_sgens, -1)):
        own = np.concatenate([np.flatnonzero(injections.table == table) for table in tables])
        if len(own):
            power, names, in_service = sign * drawn_mva[own], injections.name[own], injections.in_service[own]
            create(net, injections.bus[own], power.real, power.imag, name=names, in_service=in_service)
            for name, values, none in (
                ("priority", injections.priority, 0),
                ("customers", injections.customers, np.nan),
            ):
                if not np.allclose(values[own], none, equal_nan=True):
                    net[tables[0]][name] = values[own]
    net.sgen["type"] = [shunts[each].element.partition(".")[0] for each in np.flatnonzero(injections.table == "sgen")]
    for each in np.flatnonzero(injections.table == "shunt"):
        volts = np.mean([abs(layout.elements.volts.get(node, 0)) for node in layout.phases(shunts[each].terminal)])
        if volts > 0:
            power, name = drawn_mva[each], injections.name[each]
            pp.create_shunt(
                net, injections.bus[each], power.imag, power.real, vn_kv=volts * np.sqrt(3) / 1e3, name=name
            )
