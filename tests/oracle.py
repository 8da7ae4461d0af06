"""Brute force and plan checks by pandapower and networkx alone. Shares no code with gridq."""

import copy
from dataclasses import dataclass
from itertools import product

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology as topology
import pytest

STATE = {"switch": "closed", "line": "in_service"}


def run(net):
    """The loss in kW, or None. Leaves the results in the net."""
    try:
        pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return None
    couplers = net.res_switch[(net.switch.et == "b") & (net.switch.z_ohm > 0)]
    tables = ("res_line", "res_trafo", "res_trafo3w", "res_impedance")
    return 1e3 * (sum(net[table].pl_mw.sum() for table in tables) + (couplers.p_from_mw + couplers.p_to_mw).sum())


def graph(net):
    """What conducts, with a root that feeds the sources."""
    found = topology.create_nxgraph(net)
    found.add_edges_from(("root", bus) for bus in net.ext_grid.bus[net.ext_grid.in_service])
    return found


def supplied(net):
    return nx.node_connected_component(graph(net), "root") - {"root"}


def loops(net):
    found = graph(net)
    return found.number_of_edges() - len(found) + nx.number_connected_components(found)


def devices_by_line(net):
    if (net.switch.et == "l").any():
        rows = net.switch[(net.switch.et == "l") & net.switch.element.isin(net.line.index[net.line.in_service])]
        return {line: [("switch", index) for index in group.index] for line, group in rows.groupby("element")}
    return {line: [("line", line)] for line in net.line.index}


def configurations(net, held=(), may_be_dark=(), both_ends=False):
    """Every radial setting, as {device: state}, that supplies the buses supplied now, less `may_be_dark`."""
    devices = {line: own for line, own in devices_by_line(net).items() if line not in held}
    now = {device: bool(net[device[0]].at[device[1], STATE[device[0]]]) for own in devices.values() for device in own}
    fixed = graph(net)
    fixed.remove_edges_from(
        [edge for edge in fixed.edges(keys=True) if edge[2] in {("line", line) for line in devices}]
    )
    needed = (supplied(net) | set(net.bus.index if may_be_dark else ())) - set(may_be_dark)
    for closed in product((True, False), repeat=len(devices)):
        if not may_be_dark and sum(closed) != len(fixed) - 1 - fixed.number_of_edges():
            continue
        trial = fixed.copy()
        trial.add_edges_from(
            tuple(net.line.loc[line, ["from_bus", "to_bus"]]) for line, on in zip(devices, closed, strict=True) if on
        )
        if not nx.is_forest(trial) or not needed <= nx.node_connected_component(trial, "root"):
            continue
        options = []
        for own, on in zip(devices.values(), closed, strict=True):
            ways = [way for way in product((True, False), repeat=len(own)) if all(way) == on]
            usual = [way for way in ways if way.count(False) <= 1]
            options.append([dict(zip(own, way, strict=True)) for way in (ways if both_ends else usual)])
        for ways in product(*options):
            setting = {device: state for way in ways for device, state in way.items()}
            yield setting, sum(now[device] != state for device, state in setting.items())


@dataclass
class Outcome:
    setting: dict
    actions: int
    loss_kw: float  # or kWh over periods
    vmin: float
    vmax: float
    loading: float
    dark_mw: float

    def violation(self, vmin=0.9, vmax=1.1, max_loading=100):
        return max(0, 1 - self.vmin / vmin, self.vmax / vmax - 1, self.loading / max_loading - 1)


def outcomes(net, periods=((1, 1.0, 1.0),), **options):
    """`periods` are (hours, factors on loads, factors on sgens)."""
    work, found = copy.deepcopy(net), []
    for setting, actions in configurations(net, **options):
        for (table, index), state in setting.items():
            work[table].at[index, STATE[table]] = state
        rows = []
        for hours, load, sgen in periods:
            work.load.scaling, work.sgen.scaling = net.load.scaling * load, net.sgen.scaling * sgen
            if (loss_kw := run(work)) is not None:
                loading = np.nanmax([0, *work.res_line.loading_percent, *work.res_trafo.loading_percent])
                rows.append((hours * loss_kw, work.res_bus.vm_pu.min(), work.res_bus.vm_pu.max(), loading))
        if len(rows) == len(periods):
            loss, low, high, loading = np.transpose(rows)
            dark = (net.load.p_mw * net.load.scaling)[work.res_bus.vm_pu[net.load.bus].isna().to_numpy()].sum()
            found.append(Outcome(setting, actions, loss.sum(), low.min(), high.max(), loading.max(), dark))
    return found


def check_plan(net, plan, kept_loops=0, scaled=(1, 1)):
    """Carry the plan out step by step: nobody loses supply, one loop at most is added, and its figures are true.

    `scaled` are the factors on loads and on generation in the period of the steps.
    """
    work = copy.deepcopy(net)
    for label in plan.restoration.out_of_service if plan.restoration else ():
        table, index = label.split(":")
        work[table].at[int(index), "in_service"] = False
    for action in (action for action in plan.actions if action.purpose == "isolate"):
        work[action.element].at[action.index, STATE[action.element]] = False
    assert plan.before.loss_kw == pytest.approx(run(work), abs=1e-3)
    live, most = supplied(work), loops(work) + 1
    work.load.scaling, work.sgen.scaling = net.load.scaling * scaled[0], net.sgen.scaling * scaled[1]
    for action in (action for action in plan.actions if action.purpose != "isolate"):
        assert work[action.element].at[action.index, STATE[action.element]] == (action.action == "open")
        work[action.element].at[action.index, STATE[action.element]] = action.action == "close"
        assert live <= (live := supplied(work))
        assert loops(work) <= most
        if (loss_kw := run(work)) is not None:
            assert action.loss_kw == pytest.approx(loss_kw, rel=1e-4, abs=1e-3)
            assert action.vmin_pu == pytest.approx(work.res_bus.vm_pu.min(), abs=1e-5)
    work.load.scaling, work.sgen.scaling = net.load.scaling, net.sgen.scaling
    assert loops(work) == kept_loops
    assert plan.after.loss_kw == pytest.approx(run(work), abs=1e-3)
    applied = plan.apply(net)
    for table, column in STATE.items():
        assert applied[table][column].equals(work[table][column])
    return work
