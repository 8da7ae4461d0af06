"""A grid as the studies get it: the array model, with the engines that solve it."""

from __future__ import annotations

import copy
import logging
import os
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import pandapower as pp

from gridq.errors import InputError
from gridq.formats import reading_as, recognise
from gridq.formats.data.amend import amend_net, set_columns
from gridq.formats.data.read import read_data
from gridq.formats.opendss.balanced import balanced_net
from gridq.formats.opendss.layout import Layout
from gridq.formats.opendss.read import compile_feeder, converted
from gridq.formats.read import AlreadyRead, Case, checked, load, read_net
from gridq.formats.source import Source
from gridq.grid.amendments import Amendments
from gridq.grid.auto_taps import add_controllers, auto_taps, named
from gridq.grid.build import to_grid
from gridq.grid.caveats import ONLY_WITH_Q_LIMITS, Caveat, briefs, column, limited_sources, source_caveats
from gridq.grid.check import NOTES, Fault, FaultyGridError, listed
from gridq.grid.fault_data import fault_data
from gridq.grid.feeder import Feeder
from gridq.grid.left_out import Described
from gridq.grid.model import Grid
from gridq.grid.physics import Physics
from gridq.grid.rows import culprit
from gridq.grid.setpoints import clash
from gridq.grid.units import unit_hints
from gridq.powerflow.choice import quick_flow
from gridq.powerflow.fault_levels import FaultLevels
from gridq.powerflow.opendss_faults import feeder_fault_data
from gridq.powerflow.opendss_flow import Circuit, FreshFlow
from gridq.powerflow.pandapower_flow import PandapowerFlow, fails
from gridq.powerflow.protocol import PowerFlow, Status
from gridq.support.arrays import Bools, Ints

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Opened:
    """A feeder's net is its balanced conversion. Only the loads and generators there have the grid's indices."""

    net: pp.pandapowerNet  # for the columns that the array model leaves out
    grid: Grid
    exact: PowerFlow  # gives the figures that a result states
    physics: Physics
    fault_levels: FaultLevels
    _quick: PowerFlow | None = None
    connections: Ints | None = None  # the buses that `with_connections` was given

    @cached_property
    def quick(self) -> PowerFlow:
        """For many states, outages or periods."""
        return self._quick or quick_flow(self.grid, self.exact)

    def switched(self, state: Bools, held_out: Bools) -> Opened:
        """As if this were the state as given. The net stays the file's, and engines take any state."""
        devices = replace(self.grid.devices, closed=state, held_out=held_out & ~state)
        return replace(self, grid=replace(self.grid, devices=devices), _quick=self.quick)

    def with_connections(self, buses: Ints) -> Opened:
        """See `Grid.with_connections`. The net stays the file's."""
        exact, quick = (each.with_connections(buses) for each in (self.exact, self.quick))
        return replace(self, grid=self.grid.with_connections(buses), exact=exact, _quick=quick, connections=buses)


def open_case(case: Case, physics: Physics) -> Opened:
    amendments = physics.amendments
    if isinstance(case, AlreadyRead):
        return case._opened(physics)
    if path := feeder_path(case, physics):
        return open_feeder(*read_feeder(path, amendments)[:3], physics)
    if amendments and (path := feeder_path(case, Physics())):
        return open_net(*checked(converted_feeder(path, amendments), path), physics)
    return open_amended(*read_net(case), physics)


def open_amended(net: pp.pandapowerNet, origin: str, physics: Physics) -> Opened:
    amend_net(net, origin, physics.amendments)
    return open_net(net, origin, physics)


def net_to_save(case: Case, data: object) -> pp.pandapowerNet:
    """The file's net with the columns of `--data`. It keeps its own loads, or a later study would scale them twice."""
    amendments = Amendments.of(data)
    if amendments and (path := feeder_path(case, Physics())):
        return converted_feeder(path, amendments)
    net, origin = load(case)
    if amendments:
        set_columns(net, read_data(amendments.data, to_grid(*checked(copy.deepcopy(net), origin)), []))
    return net


def converted_feeder(path: str, amendments: Amendments) -> pp.pandapowerNet:
    """Amended before it is converted, so that the data name the script's elements, and its taps suit the loads."""
    with reading_as("opendss", Path(path)):
        net, notes = converted(*compile_feeder(Source(Path(path)), path, amendments)[:2])
    net[NOTES] = [*notes, *unit_hints(net)]
    return net


def feeder_path(case: Case, physics: Physics) -> str | None:
    """If the case is to be solved in three phases."""
    if physics.model != "balanced" and isinstance(case, str | os.PathLike) and is_feeder(case):
        return os.fspath(case)
    return None


def read_feeder(path: str, amendments: Amendments) -> tuple[pp.pandapowerNet, Feeder, Circuit, Layout]:
    """The feeder as it is, with its balanced tables at rated loads."""
    log.info("reading %s", path)
    with reading_as("opendss", Path(path)):
        layout, feeder, circuit = compile_feeder(Source(Path(path)), path, amendments)
        return balanced_net(layout, feeder, as_solved=False), feeder, circuit, layout


def open_feeder(net: pp.pandapowerNet, feeder: Feeder, circuit: Circuit, physics: Physics) -> Opened:
    with reading_as("opendss", Path(feeder.origin)):
        exact = FreshFlow(feeder, circuit)
        loading = exact.solve(feeder.devices.closed[None]).loading_percent(feeder)[0]
    faults = FaultLevels(feeder, partial(feeder_fault_data, feeder, exact))
    return Opened(net, replace(feeder, stuck_percent=loading * feeder.on_no_loop()), exact, physics, faults)


def is_feeder(path: str | os.PathLike[str]) -> bool:
    return recognise(Source(Path(path), path.left_out if isinstance(path, Described) else None)) == "opendss"


def open_net(net: pp.pandapowerNet, origin: str, physics: Physics) -> Opened:
    """For a checked net that is gridq's own."""
    if physics.model == "three-phase":
        raise InputError(f"{origin}: --model three-phase needs an OpenDSS feeder")
    if physics.q_limits:
        net.user_pf_options = net.user_pf_options | {"enforce_q_lims": True}
        net[NOTES] = [note for note in net.get(NOTES, ()) if briefs([note]) != (ONLY_WITH_Q_LIMITS,)]
    taps = auto_taps(net)
    if physics.run_controllers:
        net[NOTES] = [*net.get(NOTES, ()), *add_controllers(net, taps)]
    grid = to_grid(net, origin)
    controllers = net.controller.index[column(net.controller, "in_service") == 1].tolist()
    acting = physics.run_controllers and bool(controllers)
    exact = PandapowerFlow(net, grid, acting)
    if reason := clash(grid, grid.devices.closed):
        fault = Fault(None, "vm_pu", (), f"{reason}; give them one setpoint")
        raise FaultyGridError(origin, [fault], list(grid.notes))
    if (base := exact.solve(grid.devices.closed[None])).status[0] == Status.FAILED:
        cause = culprit(net, partial(fails, run_controllers=acting))
        raise InputError(f"{origin}: {cause}: pandapower cannot solve the grid with it ({base.reason[0]})")
    settled = exact.settled() if acting or (base.converged[0] and limited_sources(net)) else None
    if settled is not None:
        grid = replace(grid, warnings=(*grid.warnings, *source_caveats(net, settled)))
    if acting:
        grid = _as_controlled(grid, settled)
    elif controllers or taps:
        text = "The file's controllers are not run: taps and setpoints stay as saved. --run-controllers runs "
        idle = listed("controller", controllers), f"the automatic taps of {named(taps)}" * bool(taps)
        caveat = Caveat(f"{text}{' and '.join(filter(None, idle))}.", "with taps as saved")
        grid = replace(grid, warnings=(*grid.warnings, caveat))
    return Opened(net, grid, exact, physics, FaultLevels(grid, partial(fault_data, net, grid)))


def _as_controlled(grid: Grid, settled: pp.pandapowerNet | None) -> Grid:
    """The arrays guide the search, so they take the taps and steps that the controllers choose as given."""
    if settled is None:
        return replace(grid, approximate=True)
    found = to_grid(settled, grid.origin)
    taken = {name: getattr(found.branches, name) for name in ("z_pu", "shunt_pu", "ratio", "shift_rad")}
    buses, branches = replace(grid.buses, shunt_pu=found.buses.shunt_pu), replace(grid.branches, **taken)
    return replace(grid, buses=buses, branches=branches, approximate=True)
