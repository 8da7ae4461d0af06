"""The results of a reconfiguration. docs/results.md describes every field."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pandapower import pandapowerNet

from gridq.errors import InputError
from gridq.formats.opendss import plan as dss_plan
from gridq.grid.build import HELD_OUT
from gridq.grid.check import BUS_COLUMNS
from gridq.grid.feeder import Feeder
from gridq.grid.limits import StatedLimits
from gridq.powerflow.violations import Violation
from gridq.radial.result import EncodingSize, QuantumRun
from gridq.support.results import Result
from gridq.switching.action import Action, Saving
from gridq.switching.figures import Figures

if TYPE_CHECKING:
    from gridq.powerflow.scene import Scene

VISIT_KW = 0.1  # about 900 kWh a year: the least that is worth a crew's visit, unless --action-cost says


@dataclass(frozen=True)
class Proof:
    model: str  # "mdst" or "ac"
    lower_bound_kw: float
    value_kw: float
    gap: float
    proved: bool
    note: str | None = None


@dataclass(frozen=True)
class Aim:
    """An objective other than losses. With a profile, the losses are means."""

    name: str  # "loading", "ens", "security" or "cost"
    unit: str
    before: float | None
    after: float | None
    at_least_loss: float | None  # in the plan with the least loss found
    least_loss_kw: float | None
    extra_loss_kw: float | None  # this plan's loss, less that one's
    proved: bool


@dataclass(frozen=True)
class SolverRun:
    name: str
    loss_kw: float | None
    seconds: float
    within_limits: bool | None
    cut_short: bool
    found_plan: bool  # its answer is the plan
    energy_loss_kwh: float | None = None
    quantum: QuantumRun | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class DarkBus:
    index: int
    name: str | None
    load_mw: float
    reason: str  # "dark_as_given", "fault_zone", "no_route", "constraints", "no_load" or "order"
    customers: float = 0.0


@dataclass(frozen=True)
class Restoration:
    outage: tuple[str, ...]
    out_of_service: tuple[str, ...]  # the outage, and what has no switch to part it from the fault
    lost_mw: float
    restored_mw: float
    binding_limit: str | None
    tripped: tuple[str, ...] = ()  # what cleared the fault: breakers, fuses, sources, or branches with an assumed one
    reclose: tuple[str, ...] = ()  # those of them to close again once the fault is isolated
    restored_remotely_mw: float = 0.0  # before a crew must act
    lost_customers: float = 0.0
    restored_customers: float = 0.0


@dataclass(frozen=True)
class Forgone:
    """A better plan, for which no safe order was found."""

    saved_kw: float | None  # more than by this plan; with a profile, on average
    restored_mw: float  # likewise
    after: Figures
    actions: int
    step: int  # of its order, the first that is unsafe
    action: Action  # that step


@dataclass(frozen=True)
class Interruption:
    """Of a planned outage that cannot be done with everybody supplied within limits."""

    load_mw: float
    customers: float
    binding_limit: str | None
    load_share: float | None = None  # at which it can; None if none was found
    periods: tuple[tuple[str, str], ...] = ()  # of the profile, in which it can: the first and the last of each span


@dataclass(frozen=True)
class Unrestorable:
    outage: str
    name: str | None
    unsupplied_mw: float
    as_given_mw: float | None  # the same fault's on the grid as given


@dataclass(frozen=True)
class Standing:
    """Of one state. None is not known."""

    saifi: float | None = None
    saidi_hours: float | None = None
    ens_mwh: float | None = None  # with ratings ignored
    unrestorable: int | None = None
    restorable_remotely_mw: float | None = None  # summed over the faults
    min_fault_ka: float | None = None
    max_fault_ka: float | None = None
    cost: float | None = None


@dataclass(frozen=True)
class Impact:
    actions: int  # that a restoration may take
    newly_unrestorable: tuple[str, ...] | None
    before: Standing
    after: Standing
    security_cost_kw: float | None = None  # in losses, beside the plan without --secure
    years: float | None = None  # that a cost covers
    payback_years: float | None = None
    notes: tuple[str, ...] = ()
    _met: tuple[tuple[float, float], ...] = field(default=(), repr=False, compare=False)  # losses, and energies


@dataclass(frozen=True)
class Plan(Result):
    kind: ClassVar[str] = "reconfiguration"
    tables: ClassVar = {
        "actions": Action,
        "savings": Saving,
        "solvers": SolverRun,
        "unsupplied": DarkBus,
        "before.violations": Violation,
        "after.violations": Violation,
        "return_actions": Action,
        "unrestorable_meanwhile": Unrestorable,
    }

    case: str
    status: str
    before: Figures
    after: Figures
    actions: tuple[Action, ...]
    savings: tuple[Saving, ...]
    feasibility: str  # "within_limits", "proved_infeasible", "none_found" or "not_checked"
    proof: Proof | None
    solvers: tuple[SolverRun, ...]
    unsupplied: tuple[DarkBus, ...]
    restoration: Restoration | None
    seed: int
    cut_short: bool
    failure: str | None
    warnings: tuple[str, ...]
    _changes: tuple[tuple[str, int, bool], ...] = field(repr=False)
    _scene: Scene = field(repr=False, compare=False)
    caveats: tuple[str, ...] = ()
    model: str = "balanced"
    limits: StatedLimits | None = None
    worthwhile_actions: int | None = None  # the actions after these save too little for a crew's visit
    _out: tuple[int, ...] = field(default=(), repr=False, compare=False)  # devices: the faults, then what tripped
    objective: Aim | None = None
    safe: bool = True
    steps: str = "warn"
    period: str | None = None  # of the profile, in which the steps are checked
    assumed_breakers: tuple[str, ...] = ()
    forgone: Forgone | None = None
    impact: Impact | None = None
    work: tuple[str, ...] = ()
    return_actions: tuple[Action, ...] = ()
    isolation_points: tuple[str, ...] = ()
    interruption: Interruption | None = None
    unrestorable_meanwhile: tuple[Unrestorable, ...] = ()
    _held: tuple[int, ...] = field(default=(), repr=False, compare=False)  # devices: what later studies leave out

    @property
    def satisfied(self) -> bool:
        """Whether all load is supplied within limits, by safe steps."""
        return self.safe and self.status != "limits_violated" and self.after.unsupplied_mw == 0

    def to_dss(self) -> str:
        """For a three-phase feeder: the plan as OpenDSS commands, in order, to run after its master file."""
        if not isinstance(grid := self._scene.grid, Feeder):
            raise InputError(f"{self.case}: OpenDSS commands need an OpenDSS feeder in the three-phase model")
        steps = ((each.element, each.index, each.action == "close") for each in self.actions)
        return dss_plan.commands(
            grid, self._scene.after.state, self._scene.after.flows, steps, self._held, bool(self.work)
        )

    def apply(self, net: pandapowerNet) -> pandapowerNet:
        """A copy of the net with the plan carried out. Only switching states differ, and a mark on what is out."""
        if not isinstance(net, pandapowerNet):
            raise InputError(f"a plan applies to a pandapower net, not a {type(net).__name__}; see gridq.read_grid")
        grid, net = self._scene.grid, copy.deepcopy(net)
        if isinstance(grid, Feeder):
            dss_plan.carry_out(grid, self._scene.after.state, net, self._held)
            return net
        for table, index, closed in self._changes:
            if index not in net[table].index:
                raise InputError(f"the plan operates {table}:{index}, which this net does not have")
            device = np.flatnonzero((grid.devices.table == table) & (grid.devices.index == index))[0]
            ends = grid.buses.index[grid.branches.ends[grid.devices.cuts[grid.devices.cuts[:, 0] == device, 1]]]
            if not np.isin(net[table].loc[index, list(BUS_COLUMNS[table])].tolist(), ends).all():
                raise InputError(f"{table}:{index} is at other buses in this net than in the one that was planned for")
            net[table].loc[index, "closed" if table == "switch" else "in_service"] = closed
        devices = grid.devices
        held = (devices.held_out | np.isin(np.arange(len(devices)), self._held)) & ~self._scene.after.state
        for table in set(devices.table.tolist()):
            if len(index := devices.index[held & (devices.table == table)]) or HELD_OUT in net[table]:
                net[table][HELD_OUT] = net[table].index.isin(index)
        return net


@dataclass(frozen=True)
class Inspection(Result):
    kind: ClassVar[str] = "inspection"
    tables: ClassVar = {"encodings": EncodingSize}

    case: str
    buses: int
    supplied_buses: int
    sources: int
    switching: str
    switchable: int
    loops: int
    radial: bool
    blocks: int
    pendant_edges: int
    core_nodes: int
    core_edges: int
    chains: int
    parts: tuple[int, ...]  # the loops of each
    radial_configurations: int | None
    log10: float
    encodings: tuple[EncodingSize, ...]
    warnings: tuple[str, ...]
    model: str = "balanced"
