"""Generators: which of them hold a voltage, and which one is the source of each island."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from gridq.formats.transmission.draft import Draft
from gridq.grid.caveats import Caveat
from gridq.grid.check import BUS_COLUMNS
from gridq.support.grouping import by_key

OTHER_SLACK, NOT_HELD = "with an assumed slack", "with some voltage targets not held"
LOCAL = "without remote control"
DC_LINES = Caveat(
    "DC lines are fixed powers at their two ends, {}, and have no outages.", "with DC lines at fixed power"
)
COMPENSATORS = Caveat(
    "Static var compensators have become generators of 0 MW, with no slope or standby mode: {}.",
    "with compensators as generators",
)
PLAUSIBLE_PU, _PLAUSIBLE_ABOVE_KV = (0.8, 1.2), 20


@dataclass(eq=False)
class Machine:
    """Powers count as fed in. `vm_pu` is NaN where no voltage is held."""

    bus: int
    p_mw: float
    q_mvar: float
    vm_pu: float
    columns: dict[str, Any]
    in_service: bool = True
    has_turbine: bool = True  # a compensator or a converter makes a poor source
    external: bool = False
    source: bool = False
    remarks: list[str] = field(default_factory=list)
    index: int | None = None  # in its table, where that is not the next

    @property
    def regulates(self) -> bool:
        return self.in_service and not math.isnan(self.vm_pu)


def groups(draft: Draft, through_branches: bool) -> dict[int, int]:
    """For each bus, the lowest bus that closed switches, and perhaps branches, join it to."""
    graph, switches = nx.empty_graph(draft.rows["bus"]), draft.rows["switch"].values()
    graph.add_edges_from((row["bus"], row["element"]) for row in switches if row["et"] == "b" and row["closed"])
    opened = {(row["et"], row["element"], row["bus"]) for row in switches if not row["closed"]}
    for table, kind in (("line", "l"), ("trafo", "t"), ("trafo3w", "t3"), ("impedance", "")) * through_branches:
        for index, row in draft.rows[table].items():
            if row["in_service"]:
                nx.add_path(graph, [row[end] for end in BUS_COLUMNS[table] if (kind, index, row[end]) not in opened])
    return {bus: lowest for group in nx.connected_components(graph) for lowest in [min(group)] for bus in group}


def held_locally(meets_target: bool) -> Caveat:
    at = "the voltage that meets the target as given"
    at = at if meets_target else "the saved voltage, or else at the target in per unit"
    return Caveat(f"Remote voltage control is not run: {{}} hold their own buses at {at}.", LOCAL)


def idle_control(draft: Draft, machine: Machine, at_slack: bool = False) -> str:
    """Why PowSyBl's power flow would not hold this machine's voltage, if it would not."""
    low, high = PLAUSIBLE_PU
    if machine.in_service and machine.p_mw == 0 and machine.columns.get("min_p_mw", 0) > 0 and not at_slack:
        return "At 0 MW, below their least power, {} count as stopped and hold no voltage."
    if machine.regulates and not low <= machine.vm_pu <= high and draft.kv(machine.bus) > _PLAUSIBLE_ABOVE_KV:
        return f"The voltage targets of {{}} are outside {low} to {high} pu, and are not held."
    return ""


def drop_idle_controls(draft: Draft, machines: Sequence[Machine], slacks: Sequence[Machine | int]) -> None:
    buses = [each.bus if isinstance(each, Machine) else each for each in slacks]
    for machine in machines:
        if machine.regulates and (text := idle_control(draft, machine, machine.bus in buses)):
            machine.vm_pu = math.nan
            machine.remarks.append(Caveat(text, NOT_HELD))


def choose_sources(draft: Draft, machines: Sequence[Machine], named: Sequence[Machine | int]) -> dict[Machine, int]:
    """Marks one source in each island that has a machine and something to supply. `named` are the file's slack
    machines or buses, best first. Returns each source with the bus that is to take the island's imbalance."""
    island, node = groups(draft, True), groups(draft, False)
    members = by_key((island[each.bus], each) for each in machines if each.in_service)
    drawing = {island[row["bus"]] for table in ("load", "ward") for row in draft.rows[table].values()}
    drawing |= {island[each.bus] for each in machines if each.p_mw < 0 and not each.has_turbine}
    buses = [each.bus if isinstance(each, Machine) else each for each in named]
    anywhere = any(each.regulates for each in machines)
    chosen = {}
    for key, running in members.items():
        slacks = [bus for bus in buses if island[bus] == key]
        able = [each for each in running if each.regulates] or running * (bool(slacks) or not anywhere)
        if not able or not (slacks or key in drawing or len(members) == 1):
            continue
        at_slack = [each for each in able if slacks and node[each.bus] == node[slacks[0]]]
        source = max(at_slack or able, key=lambda each: (bool(at_slack) and each in named, each.has_turbine, each.p_mw))
        source.source, chosen[source] = True, slacks[0] if slacks and not at_slack else source.bus
        text = ""
        if not slacks and (named or len(chosen) > 1):
            text = "In islands with no reference machine, the largest generator is the source: {}."
        elif not slacks:
            text = "The file names no reference machine, so the largest generator, {}, is the source."
        elif not at_slack:
            text = "No generator holds the voltage at the file's slack bus, so {} is the source."
        elif len({node[bus] for bus in slacks}) > 1:
            text = "The file names several slack buses in one island. The first, with {}, is the source."
        if text:
            source.remarks.append(Caveat(text, OTHER_SLACK))
        if not source.regulates:
            source.vm_pu = 1.0
            source.remarks.append(Caveat("No generator holds a voltage, so {} is set to 1 pu.", OTHER_SLACK))
    return chosen


def add_machines(draft: Draft, machines: Sequence[Machine]) -> None:
    node, held = groups(draft, False), dict[int, float]()
    for machine in machines:
        columns = {"bus": machine.bus, "in_service": machine.in_service} | machine.columns
        if machine.regulates and abs(held.setdefault(node[machine.bus], machine.vm_pu) - machine.vm_pu) > 1e-6:
            text = "The voltage targets of {} give way to that of the first generator on their bus."
            machine.remarks.append(Caveat(text, NOT_HELD))
        vm_pu = held[node[machine.bus]] if machine.regulates else machine.vm_pu
        if machine.source and machine.external:
            table, values = "ext_grid", dict[str, Any](vm_pu=vm_pu)
        elif math.isnan(vm_pu):
            table, values = "sgen", {"p_mw": machine.p_mw, "q_mvar": machine.q_mvar}
        else:
            table, values = "gen", {"p_mw": machine.p_mw, "vm_pu": vm_pu, "slack": machine.source}
            values["slack_weight"] = float(machine.source)
        index = draft.add(table, machine.index, **columns, **values)
        for text in machine.remarks:
            draft.remark(text, table, index)
