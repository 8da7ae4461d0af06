"""From a checked pandapower net to the array model."""

import copy
import logging
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import _add_sc_options, _init_runpp_options, _select_is_elements_numba
from pandapower.build_branch import _build_branch_ppc
from pandapower.build_bus import _build_bus_ppc, _calc_shunts_and_add_on_ppc
from pandapower.pd2ppc import _init_ppc
from pandapower.pypower import idx_brch, idx_bus

from gridq.errors import InputError, one_line
from gridq.grid.caveats import Caveat, column, file_caveats
from gridq.grid.check import BUS_COLUMNS, NOTES, SWITCHED_TABLE, UNSUPPORTED, listed
from gridq.grid.model import TRANSFORMERS, Branches, Buses, Devices, Grid, Injections, Regulators, Shunts
from gridq.grid.pf_options import as_enforced, beyond_arrays, physical_options, within_capability
from gridq.grid.quiet import quiet_pandapower
from gridq.grid.rows import culprit, renumbered
from gridq.support.arrays import Bools, Complexes, Floats, Ints, Texts

log = logging.getLogger(__name__)

_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
_DEMAND_SIGN = {
    "load": 1,
    "sgen": -1,
    "storage": 1,
    "motor": 1,
    "ward": 1,
    "xward": 1,
    "gen": -1,
    "asymmetric_load": 1,
    "asymmetric_sgen": -1,
}
_PLACEHOLDER_KA = 100
_YES, _NO = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no", "")
HELD_OUT = "held_out"  # a column that marks what a plan has isolated
TIE = "tie"  # and one for the lines that are switched by `in_service`
JOINT, STAR = "inside_line", "star_point"  # columns of `bus` that mark those which a reader has added
BY_POWER = "rated_by_power"  # a column that marks the branches whose rating is one in MVA
Rows = list[tuple[str, pd.DataFrame]]


def to_grid(net: pp.pandapowerNet, origin: str) -> Grid:
    log.info("modelling the grid")
    try:
        case, options = _electrical_data(net)
    except Exception as error:  # pandapower raises UserWarning, ValueError and others for faults in its tables
        raise InputError(f"{origin}: {culprit(net, _fails)}: pandapower cannot model it ({one_line(error)})") from error
    buses = _buses(net, case)
    branches = _branches(net, case, buses, options)
    usable = np.isfinite(branches.z_pu + branches.ratio + branches.shunt_pu.sum(axis=1))
    if not usable.all():
        raise InputError(f"{origin}: the data of {branches.labels(np.flatnonzero(~usable))} give no valid impedance")
    slack, devices = net.gen.slack.astype(bool), _devices(net, buses, branches)
    gens = within_capability(net, "gen")
    return Grid(
        origin=origin,
        buses=buses,
        branches=branches,
        devices=devices,
        injections=_injections(net),
        sources=_regulators(net, [("ext_grid", net.ext_grid), ("gen", gens[slack])]),
        generators=_regulators(net, [("gen", gens[~slack]), *_terminals(net), ("xward", net.xward)]),
        shunts=_shunts(net),
        notes=tuple(net.get(NOTES, ())),
        warnings=(*net.get(NOTES, ()), *file_caveats(net), *_warnings(net, buses, branches, devices)),
        approximate=beyond_arrays(net),
        holds_q_limits=bool(net.user_pf_options.get("enforce_q_lims")),
    )


def _fails(net: pp.pandapowerNet) -> bool:
    try:
        _electrical_data(net)
    except Exception:
        return True
    return False


@quiet_pandapower()
def short_circuit_branches(net: pp.pandapowerNet, case: str) -> Floats:
    """pandapower's rows with IEC 60909's corrections for the "min" or the "max" current: all but the couplers."""
    whole = _all_in_service(net)
    whole._options |= {"mode": "sc", "trafo_model": "pi", "calculate_voltage_angles": False}
    unused = "tk_s", "topology", "r_fault_ohm", "x_fault_ohm", "kappa", "ip", "ith", "branch_results", "kappa_method"
    others = dict.fromkeys((*unused, "return_all_currents", "inverse_y", "use_pre_fault_voltage"))
    _add_sc_options(whole, fault="3ph", case=case, lv_tol_percent=10, **others)
    data = _init_ppc(whole)
    for build in (_build_bus_ppc, _build_branch_ppc):
        build(whole, data)
    return np.asarray(data["branch"].real)


@quiet_pandapower()
def _electrical_data(net: pp.pandapowerNet) -> tuple[dict[str, Any], dict[str, Any]]:
    """pandapower's own per-unit data."""
    case = _init_ppc(whole := _all_in_service(net))
    for build in (_build_bus_ppc, _build_branch_ppc, _calc_shunts_and_add_on_ppc):
        build(whole, case)
    return case, whole._options


def _all_in_service(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """A copy that is ready for pandapower's builders. No bus is fused, so rows keep their order."""
    whole = copy.copy(net := renumbered(net))
    whole.user_pf_options = physical_options(net)
    for table in (*BUS_COLUMNS, *UNSUPPORTED):
        whole[table] = (
            net[table].iloc[:0].copy() if table in ("switch", "xward", "dcline", *UNSUPPORTED) else net[table].copy()
        )
    for table in ("bus", *_BRANCH_TABLES):
        whole[table]["in_service"] = True
    whole._pd2ppc_lookups = dict.fromkeys(("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc"))
    fixed = {"check_connectivity": False, "init": "flat", "numba": False, "lightsim2grid": False}
    _init_runpp_options(
        whole,
        algorithm="nr",
        calculate_voltage_angles=True,
        max_iteration="auto",
        tolerance_mva=1e-8,
        trafo_model="t",
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        voltage_depend_loads=True,
        passed_parameters=fixed,  # the file's user_pf_options override the rest, as in runpp
        **fixed,
    )
    whole._is_elements = _select_is_elements_numba(whole)
    return whole


def _identify(rows: Rows) -> tuple[Texts, Ints, Texts]:
    names = [
        None if pd.api.types.is_scalar(name) and pd.isna(name) else str(name)
        for _, frame in rows
        for name in frame.get("name", [None] * len(frame))
    ]
    return (
        np.repeat([table for table, _ in rows], [len(frame) for _, frame in rows]),
        np.concatenate([frame.index.to_numpy(np.int64) for _, frame in rows]),
        np.array(names, dtype=object),
    )


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    return np.asarray(column(frame, name))


def _words(frame: pd.DataFrame, name: str) -> pd.Series:
    """In lower case, and empty where the column is missing or has gaps."""
    cells = frame.reindex(columns=[name])[name]
    return cells.astype(str).str.strip().str.lower().where(cells.notna(), "")


def _active(net: pp.pandapowerNet, frame: pd.DataFrame) -> Bools:
    return frame.in_service.to_numpy(bool) & net.bus.in_service.loc[frame.bus].to_numpy(bool)


def load_shares(net: pp.pandapowerNet) -> Complexes:
    """[current or impedance, bus]. As in pandapower, the plain mean over a bus's loads applies to all of its demand."""
    loads, buses = net.load[net.load.in_service.astype(bool)], len(net.bus) + len(net.trafo3w)
    bus = net.bus.index.get_indexer(loads.bus)
    p, q = (
        np.array([np.bincount(bus, _numbers(loads, f"const_{kind}_{power}_percent"), buses) for kind in "iz"])
        for power in "pq"
    )
    return np.asarray((p + 1j * q) / 100 / np.maximum(np.bincount(bus, minlength=buses), 1), complex)


def _buses(net: pp.pandapowerNet, case: dict[str, Any]) -> Buses:
    data = case["bus"]
    stars = np.full(len(net.trafo3w), np.nan)
    current, impedance = load_shares(net) * bool(net.user_pf_options.get("voltage_depend_loads", True))
    xward_pu = np.zeros(len(data), complex)
    drawn = (_numbers(net.xward, "pz_mw") - 1j * _numbers(net.xward, "qz_mvar")) * _active(net, net.xward)
    np.add.at(xward_pu, net.bus.index.get_indexer(net.xward.bus), drawn)
    return Buses(
        *_identify([("bus", net.bus), ("trafo3w", net.trafo3w)]),
        vn_kv=data[:, idx_bus.BASE_KV],
        in_service=np.concatenate([net.bus.in_service.to_numpy(bool), np.ones(len(stars), bool)]),
        geo=np.concatenate([net.bus.reindex(columns=["geo"]).geo.to_numpy(object), stars]),
        min_vm_pu=np.concatenate([_numbers(net.bus, "min_vm_pu"), stars]),
        max_vm_pu=np.concatenate([_numbers(net.bus, "max_vm_pu"), stars]),
        emergency_vm_pu=np.column_stack(
            [np.concatenate([_numbers(net.bus, f"{end}_vm_nminus1_pu"), stars]) for end in ("min", "max")]
        ),
        shunt_pu=data[:, idx_bus.GS] + 1j * data[:, idx_bus.BS] + xward_pu,
        current_share=current,
        impedance_share=impedance,
        added=np.flatnonzero((_numbers(net.bus, JOINT) == 1) | (_numbers(net.bus, STAR) == 1)),
    )


def _branches(net: pp.pandapowerNet, case: dict[str, Any], buses: Buses, options: dict[str, Any]) -> Branches:
    """Lines, transformers, each side of the three-winding ones in turn, impedances, and last the couplers."""
    data = case["branch"].real
    couplers = net.switch[net.switch.et == "b"]
    rows: Rows = [("line", net.line), ("trafo", net.trafo), *[("trafo3w", net.trafo3w)] * 3]
    rows += [("impedance", net.impedance), ("switch", couplers)]
    table, index, name = _identify(rows)

    coupler_ends = np.column_stack([net.bus.index.get_indexer(couplers[end]) for end in ("bus", "element")])
    ends = np.vstack([data[:, [idx_brch.F_BUS, idx_brch.T_BUS]], coupler_ends]).astype(np.int64)
    coupler_z_pu = np.maximum(_numbers(couplers, "z_ohm"), 0) / buses.vn_kv[coupler_ends[:, 0]] ** 2
    coupler_z_pu = coupler_z_pu * (options["switch_rx_ratio"] + 1j) / abs(options["switch_rx_ratio"] + 1j)
    shunt = data[:, idx_brch.BR_G] + 1j * data[:, idx_brch.BR_B]
    far_shunt = shunt + data[:, idx_brch.BR_G_ASYM] + 1j * data[:, idx_brch.BR_B_ASYM]
    tap = np.where(data[:, idx_brch.TAP] == 0, 1, data[:, idx_brch.TAP])

    # pandapower keeps a line charged from its live end, but drops any other branch at a bus that is out of service.
    blocked = ~buses.in_service[ends]
    blocked[table != "line"] = blocked[table != "line"].any(axis=1, keepdims=True)
    by_power = np.isin(table, TRANSFORMERS) & (options["trafo_loading"] == "power")
    by_power |= np.concatenate([_numbers(frame, BY_POWER) == 1 for _, frame in rows])
    rating_ka = _ratings_ka(net, len(ends), options["trafo_loading"] == "power")
    return Branches(
        table,
        index,
        name,
        ends=ends,
        z_pu=np.concatenate([(data[:, idx_brch.BR_R] + 1j * data[:, idx_brch.BR_X]) / net.sn_mva, coupler_z_pu]),
        shunt_pu=np.vstack([np.column_stack([shunt, far_shunt]) * net.sn_mva / 2, np.zeros((len(couplers), 2))]),
        ratio=np.concatenate([tap * np.exp(1j * np.radians(data[:, idx_brch.SHIFT])), np.ones(len(couplers))]),
        shift_rad=np.concatenate([np.radians(data[:, idx_brch.SHIFT]), np.zeros(len(couplers))]),
        rating_pu=rating_ka * np.sqrt(3) * buses.vn_kv[ends],
        rated_by_power=by_power,
        max_loading_percent=np.concatenate([_numbers(frame, "max_loading_percent") for _, frame in rows]),
        emergency_percent=np.concatenate([_emergency_percent(frame) for _, frame in rows]),
        units=np.concatenate([_units(table, frame) for table, frame in rows]),
        blocked=blocked,
    )


def _emergency_percent(frame: pd.DataFrame) -> Floats:
    """pandapower's contingency module spells it in two ways."""
    return np.fmax(_numbers(frame, "max_loading_percent_nminus1"), _numbers(frame, "max_loading_nminus1_percent"))


def _units(table: str, frame: pd.DataFrame) -> Ints:
    """A `parallel` that is no whole number scales one unit."""
    parallel = _numbers(frame, "parallel")
    return np.where((parallel % 1 == 0) & (table in ("line", "trafo")), parallel, 1).astype(np.int64)


def _ratings_ka(net: pp.pandapowerNet, branches: int, by_power: bool) -> Floats:
    def winding(frame: pd.DataFrame, power: str, side: str) -> Floats:
        bus_kv = net.bus.vn_kv[frame[f"{side}_bus"]].to_numpy(float)
        vn_kv = np.where(by_power | (_numbers(frame, BY_POWER) == 1), bus_kv, _numbers(frame, f"vn_{side}_kv"))
        return _numbers(frame, power) / vn_kv / np.sqrt(3)

    def derating(frame: pd.DataFrame) -> Floats:
        return _numbers(frame, "df") * _numbers(frame, "parallel")

    line = _numbers(net.line, "max_i_ka") * derating(net.line)
    star = np.full(len(net.trafo3w), np.inf)
    hv, mv, lv = (winding(net.trafo3w, f"sn_{side}_mva", side) for side in ("hv", "mv", "lv"))
    trafo = [winding(net.trafo, "sn_mva", side) * derating(net.trafo) for side in ("hv", "lv")]
    rated = np.hstack([[line, line], trafo, [hv, star], [star, mv], [star, lv]]).T
    return np.vstack([np.where(rated > 0, rated, np.inf), np.full((branches - len(rated), 2), np.inf)])


def _devices(net: pp.pandapowerNet, buses: Buses, branches: Branches) -> Devices:
    rows: Rows = [("switch", net.switch), *((table, net[table]) for table in _BRANCH_TABLES)]
    table, index, name = _identify(rows)
    ends = pd.DataFrame(
        {
            "table": np.repeat(branches.table, 2),
            "index": np.repeat(branches.index, 2),
            "bus": branches.ends.ravel(),
            "branch": np.repeat(np.arange(len(branches)), 2),
            "end": np.tile([0, 1], len(branches)),
        }
    )
    # A flag, or a coupler, opens both ends of its own branches; any other switch opens the end at its bus.
    whole = pd.DataFrame({"table": table, "index": index, "device": np.arange(len(index))}).merge(ends)
    at_end = pd.DataFrame(
        {
            "table": net.switch.et.map(SWITCHED_TABLE).to_numpy(object),
            "index": net.switch.element.to_numpy(np.int64),
            "bus": net.bus.index.get_indexer(net.switch.bus),
            "device": np.arange(len(net.switch)),
        }
    ).merge(ends)
    cuts = np.vstack([frame[["device", "branch", "end"]].to_numpy(np.int64) for frame in (at_end, whole)])
    closed = np.concatenate([frame["closed" if of == "switch" else "in_service"].to_numpy(bool) for of, frame in rows])
    across = np.isin(np.arange(len(index)), cuts[_across_voltages(buses, branches)[cuts[:, 1]], 0])
    flags = len(index) - len(net.switch)
    kinds = net.switch.reindex(columns=["type"])["type"].astype(object).fillna("").astype(str).str.strip()
    rating_ka = np.append(_numbers(net.switch, "in_ka"), np.zeros(flags))
    return Devices(
        table,
        index,
        name,
        closed=closed,
        barred=across & ~closed,
        cuts=cuts,
        kind=np.array([*kinds, *[""] * flags], object),
        rating_ka=np.where(rating_ka > 0, rating_ka, np.inf),
        held_out=(np.concatenate([_numbers(frame, HELD_OUT) for _, frame in rows]) == 1) & ~closed,
        remote=np.concatenate([_words(frame, "remote").isin(_YES) for _, frame in rows]),
        tie=np.concatenate([_words(frame, TIE).isin(_YES) for _, frame in rows]) & (table == "line"),
    )


def _across_voltages(buses: Buses, branches: Branches) -> Bools:
    near_kv, far_kv = buses.vn_kv[branches.ends].T
    return (
        np.isin(branches.table, ("line", "switch")) & ~np.isclose(near_kv, far_kv, 1e-3) & ~branches.blocked.any(axis=1)
    )


def _nominal_mva(table: str, frame: pd.DataFrame) -> Complexes:
    def power(p: str, q: str) -> Complexes:
        return _numbers(frame, p) + 1j * _numbers(frame, q)

    if table in ("ward", "xward"):
        return power("ps_mw", "qs_mvar")
    if table == "gen":
        return _numbers(frame, "p_mw") * ~frame.slack.to_numpy(bool) + 0j
    if table == "motor":
        p_mw = (
            _numbers(frame, "pn_mech_mw") * _numbers(frame, "loading_percent") / _numbers(frame, "efficiency_percent")
        )
        return p_mw * (1 + 1j * np.tan(np.arccos(np.minimum(_numbers(frame, "cos_phi"), 1))))
    if table.startswith("asymmetric"):
        return np.sum([power(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc"], axis=0)
    return power("p_mw", "q_mvar")


def _terminals(net: pp.pandapowerNet) -> Rows:
    """As in pandapower, each end of a DC line draws a fixed power and holds its voltage, whatever the other does."""
    if net.dcline.empty:
        return []
    lines = net.dcline.assign(q_mvar=0.0)
    sent = lines.p_mw.abs()
    received, forwards = sent * (1 - lines.loss_percent / 100) - lines.loss_mw, lines.p_mw > 0
    return [
        (
            "dcline",
            lines.assign(
                bus=lines[f"{end}_bus"],
                vm_pu=lines[f"vm_{end}_pu"],
                p_mw=sent.where(sends, -received),
                **{f"{side}_q_mvar": _numbers(lines, f"{side}_q_{end}_mvar") for side in ("min", "max")},
            ),
        )
        for end, sends in (("from", forwards), ("to", ~forwards))
    ]


def _injections(net: pp.pandapowerNet) -> Injections:
    rows = [*((table, as_enforced(net, table)) for table in _DEMAND_SIGN), *_terminals(net)]
    scaling = np.concatenate([np.nan_to_num(_numbers(frame, "scaling"), nan=1) for _, frame in rows])
    demand = [_DEMAND_SIGN.get(table, 1) * _nominal_mva(table, frame) * _active(net, frame) for table, frame in rows]
    return Injections(
        *_identify(rows),
        bus=np.concatenate([net.bus.index.get_indexer(frame.bus) for _, frame in rows]),
        demand_mva=np.concatenate(demand) * scaling,
        scaling=scaling,
        in_service=np.concatenate([_active(net, frame) for _, frame in rows]),
        priority=np.nan_to_num(np.concatenate([_numbers(frame, "priority") for _, frame in rows])),
        customers=np.concatenate([_numbers(frame, "customers") for _, frame in rows]),
    )


def _shunts(net: pp.pandapowerNet) -> Shunts:
    rows = net.shunt
    drawn = (_numbers(rows, "p_mw") + 1j * _numbers(rows, "q_mvar")) * _numbers(rows, "step")
    if (tabled := _numbers(rows, "step_dependency_table") == 1).any() and "shunt_characteristic_table" in net:
        steps = net.shunt_characteristic_table.groupby(["id_characteristic", "step"]).first()
        steps = steps.reindex(pd.MultiIndex.from_frame(rows[["id_characteristic_table", "step"]]))
        drawn = np.where(tabled, _numbers(steps, "p_mw") + 1j * _numbers(steps, "q_mvar"), drawn)
    level = np.nan_to_num(net.bus.vn_kv[rows.bus].to_numpy(float) / _numbers(rows, "vn_kv"), nan=1) ** 2
    admittance = np.where(_active(net, rows), np.nan_to_num(drawn).conj() * level, 0j)
    return Shunts(*_identify([("shunt", rows)]), net.bus.index.get_indexer(rows.bus), admittance)


def _regulators(net: pp.pandapowerNet, tables: Rows) -> Regulators:
    rows = [(table, frame[_active(net, frame)]) for table, frame in tables]

    def given(name: str) -> Floats:
        return np.nan_to_num(np.concatenate([_numbers(frame, name) for _, frame in rows]))

    bus = np.concatenate([net.bus.index.get_indexer(frame.bus) for _, frame in rows])
    angle = np.radians(given("va_degree"))
    return Regulators(
        *_identify(rows),
        bus=bus,
        voltage_pu=np.concatenate([_numbers(frame, "vm_pu") for _, frame in rows]) * np.exp(1j * angle),
        q_range_mvar=np.column_stack(
            [
                np.nan_to_num(
                    np.concatenate([_numbers(frame, f"{side}_q_mvar") for _, frame in rows]),
                    nan=none,
                    posinf=np.inf,
                    neginf=-np.inf,
                )
                for side, none in (("min", -np.inf), ("max", np.inf))
            ]
        ),
        slack_weight=given("slack_weight") * bool(net.user_pf_options.get("distributed_slack")),
        scheduled_mw=given("p_mw") * given("scaling") * given("slack"),
        inner_z_pu=(given("r_ohm") + 1j * given("x_ohm")) / net.bus.vn_kv.to_numpy(float)[bus] ** 2,
    )


def _warnings(net: pp.pandapowerNet, buses: Buses, branches: Branches, devices: Devices) -> tuple[str, ...]:
    found: list[str] = []
    if len(barred := np.flatnonzero(devices.barred)):
        found.append(
            f"Check {devices.labels(barred)}: it would join buses that differ in vn_kv, so it is never closed."
        )
    shut = np.isin(branches.index, devices.index[devices.is_switch & devices.closed]) & (branches.table == "switch")
    if len(joined := np.flatnonzero(shut & _across_voltages(buses, branches))):
        text = (
            f"Check {branches.labels(joined)}: it is closed between buses that differ in vn_kv, so figures are wrong."
        )
        found.append(Caveat(text, "with a switch closed between different voltages"))
    unrated = np.flatnonzero((branches.table == "line") & np.isinf(branches.rating_pu[:, 0]))
    if len(unrated):
        found.append(f"No rating (max_i_ka) for {branches.labels(unrated)}: loading is not checked there.")
    if len(vast := np.flatnonzero(_numbers(net.line, "max_i_ka") >= _PLACEHOLDER_KA)):
        found.append(f"The ratings of {branches.labels(vast, 3)} are placeholders, so their loadings mean nothing.")
    if odd := net.switch.index[~_words(net.switch, "remote").isin(_YES + _NO)].tolist():
        found.append(f"The remote of {listed('switch', odd)} is neither true nor false, so it counts as false.")
    if odd := net.load.index[(_words(net.load, "priority") != "") & column(net.load, "priority").isna()].tolist():
        found.append(f"The priority of {listed('load', odd)} is no number, so it counts as 0.")
    return tuple(found)
