"""OpenDSS as the power flow of a three-phase feeder, with its regulators and capacitor controls acting.

Each flow starts from the feeder solved as given, and then switches: as a user's own script would.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridq.errors import one_line
from gridq.grid.feeder import ROTATION, Feeder
from gridq.powerflow.opendss_context import give_back, own_context, refine, solve, take_context
from gridq.powerflow.phase_flows import PhaseFlows
from gridq.powerflow.protocol import PowerFlow, Status
from gridq.support.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays, Texts

_REMEMBERED = 4
_DAMPING = (0.15, 0.02)  # shares of a generator's own step, tried in turn


@dataclass(frozen=True, eq=False)
class Circuit(ReadOnlyArrays):
    """How to build a feeder in OpenDSS, and where its figures are."""

    blocks: tuple[str, ...]  # of commands, each followed by a solve
    stateful: bool  # it has controls whose state only a fresh compile resets
    reversible: bool  # it has regulators that remember which way the power flows
    node_names: tuple[str, ...]
    node_base_v: Floats
    against: Ints  # by node: the phase to which its voltage is judged in a delta system, or -1 for the ground
    measured_base_v: Floats  # of that voltage
    as_given: Texts  # by device: the commands that undo any switching
    joining: Texts  # by device: those that close it once it is enabled
    slots: Ints  # rows of (place in OpenDSS's list of currents, device, branch, end, phase); phase 0 is a neutral
    rating_a: Floats  # by slot; infinite where it does not count
    element: Texts  # by injection
    pv_factor: Floats  # by injection: 0 unless it is a generator that holds a voltage
    kept: Texts  # by injection: the properties that a change of its power would reset
    set_mva: Complexes  # by injection: what the file sets, for a profile to scale. For a PV system, the irradiance.


class FreshFlow(PowerFlow):
    """Compiles the feeder anew for every flow."""

    name = "opendss"

    def __init__(self, grid: Feeder, circuit: Circuit) -> None:
        self._grid, self._circuit = grid, circuit
        self._known: dict[bytes, PhaseFlows] = {}
        self.batch_rows = int(np.clip(60_000 // len(circuit.node_names), 2, 1_000))

    def warmed(self) -> FreshFlow:
        """The same flows without a compile for each, where the controls allow it."""
        return (FreshFlow if self._circuit.stateful else WarmFlow)(self._grid, self._circuit)

    @contextmanager
    def compiled(self) -> Iterator[Any]:
        """OpenDSS with the feeder solved as given."""
        with own_context() as dss:
            self._compile(dss)
            yield dss

    def element(self, injection: int) -> str:
        return str(self._circuit.element[injection])

    def with_connections(self, buses: Ints) -> PowerFlow:
        """Each is a load of constant power on all the phases of its bus, between them in a delta system."""
        grid, circuit, nodes = self._grid, self._circuit, self._grid.conductors
        elements, commands = [f"load.gridq_connection_{bus}" for bus in buses], []
        for element, bus in zip(elements, buses, strict=True):
            own = np.flatnonzero((nodes.bus == bus) & grid.needed)
            is_delta = len(own) > 1 and (circuit.against[own] >= 0).all()
            phases = 1 if is_delta and len(own) == 2 else len(own)
            kv = grid.buses.vn_kv[bus] / (np.sqrt(3) if len(own) == 1 else 1)
            at = ".".join([grid.buses.name[bus], *map(str, nodes.phase[own])])
            commands.append(
                f'new {element} bus1="{at}" phases={phases} conn={"delta" if is_delta else "wye"} kv={kv} kw=0 kvar=0 '
                "model=1 status=fixed vlowpu=0.3 vminpu=0.5 vmaxpu=2\n"
            )
        circuit = replace(
            circuit,
            blocks=(*circuit.blocks, "".join(commands)),
            element=np.append(circuit.element, np.array(elements, object)),
            pv_factor=np.pad(circuit.pv_factor, (0, len(buses))),
            kept=np.append(circuit.kept, np.full(len(buses), "", object)),
            set_mva=np.pad(circuit.set_mva, (0, len(buses))),
        )
        return type(self)(grid.with_connections(buses), circuit)

    def solve(self, states: Bools, loads_mva: Complexes | None = None, lost: Ints | None = None) -> PhaseFlows:
        flows = PhaseFlows.blank(self._grid, len(states))
        for row, state in enumerate(states):
            state = state if lost is None else self._grid.without(state, lost[row]).state
            flows.put(row, self._remembered(state) if loads_mva is None else self._flow(state, loads_mva[row]))
        return flows

    def _remembered(self, state: Bools) -> PhaseFlows:
        """A study asks again and again for the few states that it states figures of."""
        key = np.packbits(state).tobytes()
        flow = self._known.get(key) or self._flow(state, self._grid.injections.demand_mva)
        known = [*self._known.items()]  # the first is the feeder as given, and stays
        self._known = dict([*known[:1], *[each for each in known if each[0] != key][-_REMEMBERED:], (key, flow)])
        return flow

    def _flow(self, state: Bools, loads_mva: Complexes) -> PhaseFlows:
        """Loads and generators on a dead island can keep OpenDSS from converging, though the rest is at rest."""
        grid, flow = self._grid, self._one(state, loads_mva)
        if flow.converged[0] or not (dead := ~grid.reached(grid.conducting(state))[grid.injections.bus]).any():
            return flow
        disabling = "".join(f'Disable "{each}"\n' for each in self._circuit.element[dead])
        flow = self._fresh(state, loads_mva, disabling)
        flow.remedy[0] += disabling
        return flow

    def _one(self, state: Bools, loads_mva: Complexes) -> PhaseFlows:
        return self._fresh(state, loads_mva)

    def _fresh(self, state: Bools, loads_mva: Complexes, more: str = "") -> PhaseFlows:
        with self.compiled() as dss:
            dss.Commands(
                self._switching(state, self._grid.devices.closing)
                + self._loading(loads_mva, self._grid.injections.demand_mva)
                + more
            )
            return self._solved(dss, state)

    def _compile(self, dss: Any) -> None:
        for block in self._circuit.blocks:
            dss.Commands(block)
            solve(dss)

    def _switching(self, state: Bools, closing: Texts) -> str:
        devices = self._grid.devices
        return "\n".join([*closing[state & ~devices.closed], *devices.opening[~state & devices.closed], ""])

    def _loading(self, loads_mva: Complexes, present_mva: Complexes) -> str:
        """The commands from the present demands to these."""
        grid, circuit, commands = self._grid, self._circuit, []
        for each in np.flatnonzero(loads_mva != present_mva):
            element, wanted, given = circuit.element[each], loads_mva[each], grid.injections.demand_mva[each]
            scale = circuit.set_mva[each].real / given.real if given.real else 1 if element.startswith("load") else -1
            if element.startswith("pvsystem"):
                commands.append(f'edit "{element}" irradiance={max(0, wanted.real * scale) if given.real else 0}')
            elif element.startswith(("load", "generator", "storage")):
                kva = 1e3 * scale * wanted
                commands.append(f'edit "{element}" kw={kva.real} kvar={kva.imag}{circuit.kept[each]}')
        return "\n".join([*commands, ""])

    def _node_places(self, dss: Any) -> Ints:
        """-1 for a node that only disabled lines have."""
        place = {name: number for number, name in enumerate(dss.Circuit.AllNodeNames())}
        return np.array([place.get(name, -1) for name in self._circuit.node_names], np.int64)

    def _settle(self, dss: Any, flow: PhaseFlows) -> bool:
        """On a longer way to the source, a generator that holds a voltage overshoots in every iteration.

        Smaller steps reach the same solution.
        """
        settled = solve(dss)
        for share in _DAMPING:
            if not dss.Solution.Converged() and (damping := self._stepping(share)):
                dss.Commands(damping)
                flow.remedy[0], settled = damping, solve(dss)
        if settled:
            refine(dss)
        return settled

    def _stepping(self, share: float) -> str:
        element, factor = self._circuit.element, self._circuit.pv_factor
        return "".join(f'Edit "{element[each]}" pvfactor={share * factor[each]:g}\n' for each in np.flatnonzero(factor))

    def _solved(self, dss: Any, state: Bools, places: Ints | None = None) -> PhaseFlows:
        flow = PhaseFlows.blank(self._grid, 1)
        try:
            if not self._settle(dss, flow):
                return flow
        except dss.DSSException as error:
            flow.status[0], flow.reason[0] = Status.FAILED, f"OpenDSS stops ({one_line(error)})"
            return flow
        if np.isfinite(loss_kw := dss.Circuit.Losses()[0] / 1e3):
            flow.status[0], flow.loss_kw[0] = Status.SOLVED, loss_kw
            self._read_voltages(dss, self._node_places(dss) if places is None else places, state, flow)
            self._read_currents(dss, state, flow)
        return flow

    def _read_voltages(self, dss: Any, places: Ints, state: Bools, flow: PhaseFlows) -> None:
        grid, nodes = self._grid, self._grid.conductors
        live, first = nodes.live(state), np.flatnonzero(np.diff(nodes.bus, prepend=-1))
        volts = np.asarray(dss.Circuit.AllBusVolts()).view(complex)[places]
        flow.node_pu[0] = node_pu = np.where(live, volts / self._circuit.node_base_v, np.nan)
        against = self._circuit.against
        flow.against[0] = against = np.where(live[against], against, -1)
        between = np.abs(volts - volts[against]) / self._circuit.measured_base_v
        flow.size_pu[0] = size = np.where(live & (against >= 0), between, np.abs(node_pu))
        flow.range_pu[0] = np.column_stack([np.fmin.reduceat(size, first), np.fmax.reduceat(size, first)])
        mean = np.add.reduceat(np.nan_to_num(size), first) / np.maximum(np.add.reduceat(1 * live, first), 1)
        angle = np.angle(np.add.reduceat(np.nan_to_num(node_pu) / ROTATION[(nodes.phase - 1) % 3], first))
        flow.voltage_pu[0] = np.where(grid.whole(live), mean * np.exp(1j * angle), np.nan)

    def _read_currents(self, dss: Any, state: Bools, flow: PhaseFlows) -> None:
        grid, (place, device, branch, end, phase) = self._grid, self._circuit.slots.T
        if not len(place):
            return
        amps = np.abs(np.asarray(dss.PDElements.AllCurrents()).view(complex)[place]) * state[device] * (phase > 0)
        kva = np.asarray(dss.PDElements.AllPowers()).view(complex)[place] * state[device]
        np.add.at(flow.power_mva[0], (branch, end), kva / 1e3)
        base_a = 1e3 / np.sqrt(3) / grid.buses.vn_kv[grid.branches.ends[branch, end]]
        np.maximum.at(flow.current_pu[0], (branch, end), amps / base_a)
        percent = 100 * amps / self._circuit.rating_a
        np.maximum.at(flow.worst_percent[0], branch, percent)
        worst = (percent == flow.worst_percent[0, branch]) & (phase > 0)
        flow.worst_at[0, branch[worst]] = np.column_stack([device[worst], phase[worst]])


class WarmFlow(FreshFlow):
    """Compiles once. Before each flow it puts the switches, taps, capacitors and voltages back as they were solved."""

    def __init__(self, grid: Feeder, circuit: Circuit) -> None:
        super().__init__(grid, circuit)
        self._lock, self._dss = threading.Lock(), None

    def __reduce__(self) -> tuple[Any, ...]:
        return WarmFlow, (self._grid, self._circuit)

    def _start(self) -> Any:
        dss, devices = take_context(), self._grid.devices
        self._release = weakref.finalize(self, give_back, dss)
        self._compile(dss)
        regulated = [(each.Transformer(), each.TapWinding()) for each in dss.RegControls]
        self._taps = [(name, winding, _tap(dss, name, winding)) for name, winding in regulated]
        controlled = {each.Capacitor().lower().removeprefix("capacitor.") for each in dss.CapControls}
        self._steps = {
            each.Name(): (np.array(each.States()), dss.CktElement.IsOpen(1, 0))
            for each in dss.Capacitors
            if each.Name() in controlled
        }
        volts = dict(zip(dss.Circuit.YNodeOrder(), np.asarray(dss.Circuit.YNodeVArray()).view(complex), strict=True))
        # With every line enabled, and open in its place, OpenDSS keeps its numbering of the nodes.
        dss.Commands("\n".join([*self._circuit.as_given[~devices.closed], ""]))
        dss.Solution.BuildYMatrix(2, True)
        self._volts = np.array([0, *(volts.get(name, 0) for name in dss.Circuit.YNodeOrder())], complex).tobytes()
        self._places = self._node_places(dss)
        self._state, self._loads_mva = devices.closed, self._grid.injections.demand_mva
        return dss

    def _one(self, state: Bools, loads_mva: Complexes) -> PhaseFlows:
        with self._lock:
            dss = self._dss = self._dss or self._start()
            if self._circuit.reversible:  # only a flow as given turns them back
                self._prepare(dss, self._grid.devices.closed, self._grid.injections.demand_mva)
                solve(dss)
            self._prepare(dss, state, loads_mva)
            flow = self._solved(dss, state, self._places)
            if flow.remedy[0]:
                dss.Commands(self._stepping(1))
            if not flow.converged[0] and not np.isfinite(dss.Circuit.AllBusVolts()).all():
                self._release()  # a generator would keep the NaN for all later flows
                self._dss = None
            return flow

    def _prepare(self, dss: Any, state: Bools, loads_mva: Complexes) -> None:
        undo = "\n".join([*self._circuit.as_given[self._state != self._grid.devices.closed], ""])
        dss.Commands(undo + self._switching(state, self._circuit.joining) + self._loading(loads_mva, self._loads_mva))
        self._state, self._loads_mva = state.copy(), loads_mva.copy()
        dss._api_util.ffi.memmove(dss.YMatrix.VVector(), self._volts, len(self._volts))
        dss.CtrlQueue.ClearQueue()
        for control in dss.RegControls:
            control.Reset()
        for control in dss.CapControls:
            control.Reset()
        for name, winding, tap in self._taps:
            if _tap(dss, name, winding) != tap:
                dss.Transformers.Tap(tap)
        for name, (steps, is_open) in self._steps.items():
            dss.Capacitors.Name(name)
            dss.Capacitors.Open() if is_open or not steps.any() else dss.Capacitors.Close()
            dss.Capacitors.States(steps)


def _tap(dss: Any, transformer: str, winding: int) -> float:
    dss.Transformers.Name(transformer)
    dss.Transformers.Wdg(winding)
    return float(dss.Transformers.Tap())
