"""What every solver is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gridq.errors import InputError
from gridq.grid.feeder import Feeder
from gridq.powerflow.protocol import Flows
from gridq.powerflow.violations import excesses
from gridq.radial.by_phase import phase_currents, resistance_factors
from gridq.radial.judge import Judge
from gridq.radial.mdst.instance import UNLIMITED, Mdst
from gridq.radial.mdst.reduction import Reduction, reduce
from gridq.radial.network import Network, make_network
from gridq.radial.request import Request
from gridq.radial.result import QuantumRun
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline

_MOST_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    judge: Judge
    start: Bools  # the tree that is fewest actions from the file's configuration

    @property
    def allowance(self) -> int:
        most = self.judge.max_actions
        return UNLIMITED if most is None else min(int(most), UNLIMITED) - self.network.opening_actions

    @cached_property
    def start_state(self) -> Bools:
        return self.network.state(self.start)

    @cached_property
    def nominal(self) -> Reduction:
        """MDST+ with the currents drawn at no-load voltage: the model that a proof speaks of."""
        return reduce(self._mdst(self.start, self.judge.flows(self.start_state), None, nominal=True), self.start)

    def refreshed(self, state: Bools, emphasis: Floats | None = None) -> Reduction:
        """MDST+ with the currents of this radial state's AC power flow, and `emphasis` on each edge's resistance."""
        closed = self.network.closed(state)
        return reduce(self._mdst(closed, self.judge.flows(state), emphasis), closed)

    def nominal_loss_kw(self, state: Bools) -> float:
        return self.nominal.core.loss(self.network.closed(state)[self.nominal.edges])

    def best_of(self, trees: list[Bools], deadline: Deadline, *states: Bools) -> Bools:
        """The state that AC power flow ranks first."""
        return self.judge.ranked([*states, *map(self.network.state, trees)], deadline)[0]

    def _mdst(self, closed: Bools, flows: Flows, emphasis: Floats | None, nominal: bool = False) -> Mdst:
        network, periods = self.network, self.judge.periods
        vm_pu = network.gather(np.nan_to_num(np.abs(flows.voltage_pu)), np.maximum) * (not nominal)
        if not vm_pu[:, 1:].all():
            vm_pu = np.where(vm_pu > 0, vm_pu, network.no_load_vm_pu(closed))
        vm_pu[:, 0] = 1
        current = network.demand_mva(periods.loads_mva, flows) / vm_pu + network.shunt_pu(closed).conj() * vm_pu
        r_kw = 1e3 * np.maximum(network.z_pu.real, 0) * (1 if emphasis is None else emphasis)
        if isinstance(grid := self.judge.grid, Feeder):
            current = phase_currents(grid, network, current, periods.loads_mva, vm_pu)
            r_kw *= resistance_factors(grid, network)
        current = (current * np.sqrt(periods.weight)[:, None]).reshape(-1, network.nodes)
        demand = np.vstack([current.real, current.imag]).T
        # Turning the columns changes no loss. On their main axes most of them are negligible, and dropping those
        # can only lower a loss, so that a bound stays a bound.
        below = network.tree(closed).below(demand)[1:]
        energy, axes = np.linalg.eigh(below.T @ below)
        kept = max(1, min(_MOST_COLUMNS, int((energy > (1e-7 if len(current) > 1 else 0) * energy[-1]).sum())))
        demand = demand @ axes[:, ::-1][:, :kept]
        cost, price = network.closing_actions, self.judge.action_cost_kw
        always_kw = price * network.boundary_actions
        return Mdst(
            network.ends, r_kw, network.switchable, demand, cost, self.allowance, always_kw, price, network.one_way
        )

    def steer(self, emphasis: Floats, state: Bools) -> Floats:
        """More emphasis on the edges that carry too much, or lead to a bus outside its band, in this state."""
        network, judge = self.network, self.judge
        flows = judge.flows(state).take(np.flatnonzero(judge.periods.checked).tolist())
        under, over, loading = (excess.max(axis=0) for excess in excesses(judge.grid, judge.limits, flows))
        tree = network.tree(network.closed(state))
        outside = network.gather(np.maximum(np.maximum(under, over), 0), np.maximum)
        blame = np.zeros(len(emphasis))
        blame[tree.feeder[tree.order[1:]]] = tree.below(outside[:, None])[tree.order[1:], 0] > 0
        overloaded = network.edge_of[(loading > 0) & (network.edge_of >= 0)]
        blame[overloaded] = 3
        return emphasis * (1 + 0.25 * blame)


def make_problem(judge: Judge, buses: Bools) -> Problem:
    """To supply these buses, from the state that the judge counts actions from."""
    network = make_network(judge.switching, buses)
    meshed = network.closed_in_base.sum() > network.tree(network.closed_in_base).reached.sum() - 1
    flows = judge.flow.solve(judge.switching.base[None]) if meshed else None
    return Problem(network, judge, network.nearest_tree(flows))


def affordable(problem: Problem) -> Problem:
    """The same problem, unless even its start takes too many actions."""
    needed, most = problem.network.switching.actions(problem.start_state), problem.judge.max_actions
    if most is not None and needed > most:
        origin = problem.judge.grid.origin
        raise InputError(f"{origin}: takes {needed} actions to become radial, but --max-actions is {most}")
    return problem


@dataclass(frozen=True)
class Bound:
    model: str  # "mdst" or "ac"
    lower_kw: float


@dataclass(frozen=True, eq=False)
class Answer:
    state: Bools | None
    bound: Bound | None = None
    infeasible: bool = False  # proved: no radial state is within limits
    obstacle: str | None = None  # why the bound is not on the AC loss
    quantum: QuantumRun | None = None
    notes: tuple[str, ...] = ()
    failure: str | None = None  # a backend failed; the state is the best from before that
    control: Bools | None = None  # what the same QAOA search reached with no layer


@dataclass(frozen=True, eq=False)
class Attempt:
    """One solver's run."""

    name: str
    answer: Answer
    seconds: float
    cut_short: bool
    competes: bool = True  # its answer may become the plan


@dataclass(frozen=True, eq=False)
class Scope:
    """What the model stage gives: a problem, and annealing's attempt if that took one to decide the buses."""

    problem: Problem
    annealed: Attempt | None = None
    narrowed: bool = False  # it leaves out buses that switching could reach


class Solver(Protocol):
    def __call__(self, problem: Problem, request: Request, rng: np.random.Generator, deadline: Deadline) -> Answer: ...
