"""OpenDSS feeders: as they are, or converted to a balanced grid."""

from __future__ import annotations

import copy
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp

from gridq.errors import InputError, one_line
from gridq.formats.data.amend import amended_feeder
from gridq.formats.opendss.balanced import balanced_net, unsafe_ties
from gridq.formats.opendss.delta import measuring
from gridq.formats.opendss.elements import read_elements
from gridq.formats.opendss.feeder import at_each_terminal, make_feeder, quoted, series_of, shunts_of
from gridq.formats.opendss.layout import Layout
from gridq.formats.opendss.scaling import scaling_commands
from gridq.formats.opendss.script import INVERTER_CONTROLS, Script, not_a_model
from gridq.formats.source import Source
from gridq.grid.amendments import Amendments
from gridq.grid.caveats import Caveat
from gridq.grid.feeder import Feeder
from gridq.grid.quiet import quiet_pandapower
from gridq.powerflow.opendss_context import CONTROL_ROUNDS, ITERATIONS, own_context, solve
from gridq.powerflow.opendss_flow import Circuit
from gridq.support.extras import require_extra

_FAR = 0.05  # share of OpenDSS's loss by which a conversion may miss it without a caveat
_DEFAULT_AMPS = (400, 600)  # normal and emergency
_PROBED = (
    "new circuit.probe\nnew line.l\nnew capacitor.c\nnew transformer.t\nnew storage.s\nnew pvsystem.p\nnew generator.g"
)
_WATCHES = {
    "regcontrol": "transformer=t",
    "capcontrol": "capacitor=c element=line.l",
    "swtcontrol": "switchedobj=line.l",
    **dict.fromkeys(("storagecontroller", "gendispatcher", "energymeter", "sensor"), "element=line.l"),
}


def read(source: Source) -> pp.pandapowerNet:
    """The balanced conversion."""
    net, notes = converted(*compile_feeder(source, str(source.path), Amendments())[:2])
    source.notes += notes
    return net


def converted(layout: Layout, grid: Feeder) -> tuple[pp.pandapowerNet, list[str]]:
    """The balanced net, and what it has lost."""
    net = balanced_net(layout, grid, as_solved=True)
    theirs, ours = layout.elements.loss_kw, _loss_kw(net)
    if np.isnan(ours):  # Newton's method cannot start flat across a regulator: a tap with hardly any impedance
        no_load = grid.no_load_vm_pu(grid.devices.closed).round(6).tolist()
        net.user_pf_options = {"init_vm_pu": no_load, "init_va_degree": "dc"}
        ours = _loss_kw(net)
    note = (
        "OpenDSS is converted to a balanced grid: unbalance and source impedance are lost, and loads, taps and "
        f"capacitors are fixed as solved. OpenDSS finds a loss of {theirs:,.3f} kW in this model."
    )
    if not abs(ours - theirs) <= _FAR * theirs + 1e-3:
        found = "no power flow" if np.isnan(ours) else f"{ours:,.3f} kW, which is far from that"
        note = Caveat(f"{note} The balanced grid has {found}: do not rely on its figures.", "in a poor balanced model")
    notes = [note, *grid.notes]
    if (unsafe := unsafe_ties(grid)).any():
        names = ", ".join(grid.branches.name[unsafe][:8]) + ", ..." * bool(unsafe.sum() > 8)
        notes.append(f"Left out of the balanced grid, since their loops lack a phase: the ties {names}.")
    return net, notes


def _loss_kw(net: pp.pandapowerNet) -> float:
    net = copy.deepcopy(net)
    with suppress(pp.LoadflowNotConverged, FloatingPointError), quiet_pandapower():
        pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-5)
        return 1e3 * float(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    return np.nan


def compile_feeder(source: Source, origin: str, amendments: Amendments) -> tuple[Layout, Feeder, Circuit]:
    require_extra("opendss", f"{source.path}: reading OpenDSS")
    script = Script(source, _properties)
    with own_context() as dss:
        blocks = _solve_as_given(dss, script, source, amendments)
        elements = read_elements(dss)
    if not elements.supplies:
        raise InputError(f"{source.path}: has no voltage source that is closed and enabled")
    protection = script.protection()
    for each in elements.series:
        each.protection = tuple(
            one for one in protection.get(each.element, ()) if 0 <= one.terminal < len(each.terminals)
        )
        each.held_out = each.element in script.held_out and not each.closed
    layout = Layout(elements)
    grid = make_feeder(layout, script, origin, _warnings(layout, script))
    return layout, amended_feeder(grid, amendments) if amendments else grid, _circuit(layout, script, blocks)


@cache
def _properties(kind: str) -> tuple[str, ...]:
    with own_context() as dss:
        dss.Commands(f"{_PROBED}\nnew {kind}.probe {_WATCHES.get(kind, '')}")
        return tuple(name.lower() for name in dss.Element.AllPropertyNames())


def _solve_as_given(dss: Any, script: Script, source: Source, amendments: Amendments) -> tuple[str, ...]:
    """Returns the commands that it took, cut at each solve. Those of the script count too, since they move taps."""
    blocks: list[list[str]] = [[]]

    def run(text: str) -> bool:
        if text == "solve":
            blocks.append([])
            return solve(dss)
        blocks[-1].append(text)
        dss.Command(text)
        return True

    for text, where, quotable in script.commands:
        try:
            run(text)
        except dss.DSSException as error:
            refusal = InputError(f"{where}: OpenDSS refuses it ({one_line(error)})")
            raise (refusal if quotable else not_a_model(where)) from None
    if not dss.Basic.NumCircuits():
        raise InputError(f"{source.path}: defines no circuit; name the master file, which has `New Circuit`")
    for text in scaling_commands(dss, amendments.load_scale, amendments.generation_scale):
        run(text)
    for patience in (1, 10):
        iterations = max(patience * ITERATIONS, dss.Solution.MaxIterations())
        rounds = max(patience * CONTROL_ROUNDS, dss.Solution.MaxControlIterations())
        run(f"set maxiterations={iterations} maxcontroliter={rounds}")
        if run("solve") and np.isfinite(dss.Circuit.Losses()[0]):
            return tuple("\n".join([*block, ""]) for block in blocks[:-1])
    why = "its controls do not come to rest" if dss.Solution.Converged() else "it does not converge"
    raise InputError(f"{source.path}: OpenDSS finds no solution for the circuit as given: {why}")


def _warnings(layout: Layout, script: Script) -> tuple[str, ...]:
    given, found = layout.elements.base_kv, []
    if script.left_out:
        found.append(f"Left out of the script, and not run: {', '.join(sorted(script.left_out))}.")
    live = {bus for (bus, _), volts in layout.elements.volts.items() if abs(volts) > 1}
    if wrong := [bus for bus, kv in layout.base_kv.items() if bus in live and given.get(bus) and given[bus] != kv]:
        names = ", ".join(wrong[:8]) + ", ..." * (len(wrong) > 8)
        found.append(f"The script's voltage base is of another level at {names}: the transformer's rating is used.")
    if partly := [each.element for each in series_of(layout) if each.closed and each.cut & {*range(each.phases)}]:
        names = ", ".join(partly[:8]) + ", ..." * (len(partly) > 8)
        found.append(f"Open on some phases only: {names}. Load on a dead phase is not counted as unsupplied.")
    if unrated := [each.element for each in series_of(layout) if each.is_line and each.amps == _DEFAULT_AMPS]:
        names = ", ".join(unrated[:3]) + f" and {len(unrated) - 3:,} more" * (len(unrated) > 3)
        found.append(f"The rating of {names} is 400 A, which is only OpenDSS's default; NormAmps gives the true one.")
    if forming := [each.element for each in layout.elements.shunts if each.forms_grid]:
        text = f"Only a Vsource counts as a supply, so an island that {', '.join(forming[:8])} can form counts as dark."
        found.append(Caveat(text, "without grid-forming inverters"))
    return tuple(found)


def _circuit(layout: Layout, script: Script, blocks: tuple[str, ...]) -> Circuit:
    series, shunts = series_of(layout), shunts_of(layout)
    device_of = {each.element: number for number, each in enumerate(series)}
    slots, rating_a = [], []
    for branch, bank in enumerate(layout.banks):
        for each in (member.series for member in bank.members):
            for number, (bus, nodes) in enumerate(each.terminals):
                if bus not in bank.buses:
                    continue
                # As in OpenDSS, a transformer is rated at its first winding.
                rated = each.amps[0] > 0 and (each.is_line or bool(each.windings and not number))
                for place, node in enumerate(nodes, each.first_slot + number * len(nodes)):
                    slots.append(
                        (
                            place,
                            device_of[each.element],
                            branch,
                            bank.buses.index(bus),
                            node * layout.is_phase(bus, node),
                        )
                    )
                    rating_a.append(each.amps[0] if rated else np.inf)
    as_given = [
        [f"Enable {quoted(each)}"] * (not each.enabled)
        + at_each_terminal("Close" if each.enabled else "Open", each)
        + [f"Open {quoted(each)} term={terminal} cond={conductor}" for terminal, conductor in each.opened]
        for each in series
    ]
    against, measured_base_v = measuring(layout)
    return Circuit(
        blocks,
        stateful=not script.stated.isdisjoint((*INVERTER_CONTROLS, "swtcontrol", "indmach012")),
        reversible=not script.stated.isdisjoint(("reversible", "cogen")),
        node_names=tuple(f"{bus}.{node}" for bus, node in layout.nodes),
        node_base_v=np.array([layout.base_kv[bus] for bus, _ in layout.nodes]) * 1e3 / np.sqrt(3),
        against=against,
        measured_base_v=measured_base_v,
        as_given=np.array(["\n".join(each) for each in as_given], object),
        joining=np.array(["\n".join(at_each_terminal("Close", each)) for each in series], object),
        slots=np.array(slots, np.int64).reshape(-1, 5),
        rating_a=np.array(rating_a, float),
        element=np.array([each.element for each in shunts], object),
        pv_factor=np.array([each.pv_factor for each in shunts], float),
        kept=np.array([each.kept for each in shunts], object),
        set_mva=np.array([each.set_mva for each in shunts], complex),
    )
