"""What a PowSyBl network draws and feeds in: loads, shunts, machines, compensators and the ends of DC lines."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridq.formats.transmission.draft import STEPS_STAY
from gridq.formats.transmission.machines import (
    COMPENSATORS,
    DC_LINES,
    LOCAL,
    OTHER_SLACK,
    Machine,
    add_machines,
    choose_sources,
    drop_idle_controls,
    held_locally,
)
from gridq.formats.transmission.topology import Row, Topology, labels
from gridq.grid.caveats import Caveat
from gridq.support.host import borrowed

_NO_LIMIT = 1e9
_REMOTE_Q = Caveat("Remote control of reactive power is not run: {} keep their own targets.", LOCAL)


def add_generation(topology: Topology, saved_kv: dict[int, float]) -> None:
    draft = topology.draft
    found = list(_machines(topology))
    machines, by_id = [machine for _, machine in found], {row["id"]: machine for row, machine in found}
    remote = {machine: row for row, machine in found if machine.regulates and _is_remote(row)}
    levels = {row["id"]: topology.levels[row["voltage_level_id"]] for row in topology.rows("buses")}
    for row, machine in found:
        if level := levels.get(row.get("regulated_bus_id")):
            machine.vm_pu *= draft.kv(machine.bus) / level["nominal_v"]
        elif (row.get("regulated_element_id") or row["id"]) != row["id"] and not 0.5 < machine.vm_pu < 1.5:
            machine.vm_pu = math.nan  # its target is for a dead bus of another level
    drop_idle_controls(draft, machines, named := _named_slacks(topology, by_id))
    slacks = choose_sources(draft, machines, named)

    # What pandapower has no control for is set as PowSyBl's power flow leaves it.
    apart = [bus for source, bus in slacks.items() if bus != source.bus]
    droops = topology.network.get_extensions("hvdcAngleDroopActivePowerControl")
    mismatch_mw = _solve(topology, list(slacks.values())) if remote or apart or droops.enabled.any() else {}
    kv = topology.network.get_buses().v_mag if mismatch_mw else {}
    for machine in (each for each in remote if each.regulates):
        met = (own := kv.get(topology.electrical[machine.bus], math.nan)) > 0
        own = own if met else saved_kv.get(machine.bus, math.nan)
        machine.vm_pu = own / draft.kv(machine.bus) if own > 0 else machine.vm_pu
        machine.remarks.append(held_locally(met))
    if mismatch_mw and droops.enabled.any():
        for name, p_mw in topology.network.get_vsc_converter_stations().p.dropna().items():
            by_id[name].p_mw = -p_mw
    for bus in apart:
        if abs(p_mw := mismatch_mw.get(topology.electrical[bus], 0)) > 1e-3:
            text = f"{{}} is added at the file's slack bus, and feeds in the {p_mw:,.3f} MW that balance the grid."
            machines.append(
                Machine(bus, p_mw, 0, math.nan, {"name": "slack bus balance"}, remarks=[Caveat(text, OTHER_SLACK)])
            )
    add_machines(draft, machines)


def add_loads_and_shunts(topology: Topology) -> None:
    draft = topology.draft

    def place(row: Row) -> dict[str, Any]:
        return {"bus": topology.bus(row), "in_service": topology.connected(row), **labels(row)}

    for row in topology.rows("loads"):
        draft.add("load", p_mw=row["p0"], q_mvar=row["q0"], **place(row))
    at = {name: bus for bus, name in topology.electrical.items()}
    for row in topology.rows("buses"):
        p_mw, q_mvar = _or_zero(row["fictitious_p0"]), _or_zero(row["fictitious_q0"])
        if p_mw or q_mvar:
            draft.add("load", bus=at[row["id"]], p_mw=p_mw, q_mvar=q_mvar, name=f"{row['id']} (fictitious)")
    for row in topology.rows("shunt_compensators"):
        index = draft.add_shunt(siemens=complex(_or_zero(row["g"]), row["b"]), **place(row))
        if row["regulating"]:
            draft.remark(STEPS_STAY, "shunt", index)
    for row in topology.rows("boundary_lines"):
        if not row["paired"]:
            far = place(row) | {"bus": topology.index[topology.boundary(row)]}
            draft.add("ward", ps_mw=_or_zero(row["p0"]), qs_mvar=_or_zero(row["q0"]), **far)


def _machines(topology: Topology) -> Iterator[tuple[Row, Machine]]:
    def machine(row: Row, p_mw: float, q_mvar: float, kv: float, bus: int | None = None, **more: Any) -> Machine:
        bus = topology.bus(row) if bus is None else bus
        columns: dict[str, Any] = labels(row)
        for side in ("min", "max"):
            q_limit: Any = row.get(f"{side}_q_at_target_p", row.get(f"{side}_q", math.nan))
            for column, value in ((f"{side}_p_mw", row.get(f"{side}_p", math.nan)), (f"{side}_q_mvar", q_limit)):
                columns[column] = value if abs(value) < _NO_LIMIT else math.nan
        vm_pu = kv / topology.draft.kv(bus)
        return Machine(bus, _or_zero(p_mw), _or_zero(q_mvar), vm_pu, columns, topology.connected(row), **more)

    for row in topology.rows("generators"):
        external = row.get("CGMES.originalClass") == "ExternalNetworkInjection"
        made = machine(row, row["target_p"], row["local_target_q"], _held_kv(row), external=external)
        made.columns["sn_mva"] = row["rated_s"]
        if row["condenser"]:
            made.columns["min_p_mw"] = min(made.columns["min_p_mw"], 0)
        if row["regulating"] and row["regulation_mode"] == "REACTIVE_POWER":
            made.remarks.append(_REMOTE_Q)
        yield row, made
    for row in topology.rows("batteries"):
        yield row, machine(row, row["target_p"], row["local_target_q"], _held_kv(row), has_turbine=False)
    boundaries = {row["id"]: row for row in topology.rows("boundary_lines") if not row["paired"]}
    for part in (each for each in topology.rows("boundary_lines_generation") if each["id"] in boundaries):
        row, holds = boundaries[part["id"]] | part, part["voltage_regulator_on"]
        if holds or _or_zero(row["target_p"]) or _or_zero(row["target_q"]):
            far, kv = topology.index[topology.boundary(row)], row["target_v"] if holds else math.nan
            yield row, machine(row, row["target_p"], row["target_q"], kv, far, has_turbine=False)
    for row in topology.rows("static_var_compensators"):
        kv = topology.draft.kv(topology.bus(row))
        row = row | {"min_q": row["b_min"] * kv**2, "max_q": row["b_max"] * kv**2}
        q_mvar = -_target(row, "REACTIVE_POWER", "local_target_q")
        yield row, machine(row, 0, q_mvar, _held_kv(row), has_turbine=False, remarks=[COMPENSATORS])
    for row, p_mw in _converters(topology):
        if "power_factor" in row:
            q_mvar, kv = -abs(p_mw) * math.tan(math.acos(abs(row["power_factor"]))), math.nan
        else:
            q_mvar, kv = row["local_target_q"], _held_kv(row)
        yield row, machine(row, p_mw, q_mvar, kv, has_turbine=False, remarks=[DC_LINES])


def _converters(topology: Topology) -> Iterator[tuple[Row, float]]:
    """Each end of a DC line, with the power that it feeds in."""
    stations = {row["id"]: row for kind in ("vsc", "lcc") for row in topology.rows(f"{kind}_converter_stations")}
    for line in topology.rows("hvdc_lines"):
        ends = [stations[line[f"converter_station{side}_id"]] for side in "12"]
        sender, receiver = ends if line["converters_mode"].startswith("SIDE_1_RECTIFIER") else ends[::-1]
        sent = line["target_p"] if all(end["connected"] for end in ends) else 0.0
        direct = sent * (1 - sender["loss_factor"] / 100)
        yield sender, -sent
        yield receiver, (direct - line["r"] * (direct / line["nominal_v"]) ** 2) * (1 - receiver["loss_factor"] / 100)


def _target(row: Row, mode: str, local: str) -> float:
    """NaN unless the element regulates in this mode."""
    if not row["regulating"] or row["regulation_mode"] != mode:
        return math.nan
    return float(row[local] if math.isnan(row["regulation_value"]) else row["regulation_value"])


def _held_kv(row: Row) -> float:
    return _target(row, "VOLTAGE", "local_target_v")


def _is_remote(row: Row) -> bool:
    return bool(row["bus_id"]) and (row.get("regulated_bus_id") or row["bus_id"]) != row["bus_id"]


def _named_slacks(topology: Topology, machines: dict[str, Machine]) -> list[Machine | int]:
    at = {name: bus for bus, name in topology.electrical.items()}
    terminals = topology.network.get_extensions("slackTerminal")
    priorities = topology.network.get_extensions("referencePriorities").priority
    named: list[Machine | int] = [at[bus] for bus in terminals.bus_id if bus in at]
    first = [machines[name] for name in priorities[priorities > 0].sort_values(kind="stable").index if name in machines]
    named = named or [each for each in first if each.in_service]
    origins = {row["origin_id"]: bus for bus, row in topology.draft.rows["bus"].items() if bus in topology.electrical}
    return named or [origins[name] for name in topology.hints.slack_buses if name in origins]


def _solve(topology: Topology, slack_buses: list[int]) -> dict[str, float]:
    """The power that each slack bus feeds in beyond its schedule, or nothing if an island finds no solution."""
    from pypowsybl import loadflow

    names = ",".join(topology.electrical[bus] for bus in slack_buses if bus in topology.electrical)
    if not names:
        return {}
    parameters = loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        read_slack_bus=False,
        voltage_init_mode=loadflow.VoltageInitMode.DC_VALUES,
        component_mode=loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters={
            "slackBusSelectionMode": "NAME",
            "slackBusesIds": names,
            "newtonRaphsonConvEpsPerEq": "1e-8",
        },
    )
    with _silent_stderr():
        results = loadflow.run_ac(topology.network, parameters)
    if any(each.status.name in ("FAILED", "MAX_ITERATION_REACHED") for each in results):
        return {}
    return {bus.id: bus.active_power_mismatch for each in results for bus in each.slack_bus_results}


@borrowed
def _silent_stderr() -> Iterator[None]:
    """Java warns there, past Python's logging, when it loads its matrix library."""
    with Path(os.devnull).open("wb") as nowhere:
        kept = os.dup(2)
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def _or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value
