"""The model stage after a fault: deciding which buses to supply."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridq.powerflow.violations import Violation, violations
from gridq.radial.by_actions.levels import fewest_actions
from gridq.radial.by_actions.long_orders import best_restoration
from gridq.radial.judge import Judge
from gridq.radial.problem import Answer, Attempt, Problem, Scope, affordable, make_problem
from gridq.radial.solvers.anneal import best_state
from gridq.radial.solvers.limit_search import search_within_limits
from gridq.radial.study import Study
from gridq.studies.reconfigure.result import DarkBus
from gridq.studies.reconfigure.statement import dark_buses
from gridq.studies.reconfigure.verdicts import status_of
from gridq.support import clock
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.graphs import components
from gridq.switching.figures import Figures
from gridq.switching.isolation import Isolation
from gridq.switching.operable import make_switching
from gridq.switching.reserves import reserves_of

BEYOND_SWITCHING = ("no_route", "fault_zone")  # why load stays dark whatever the limits


@dataclass(frozen=True, eq=False, kw_only=True)
class Supply(Scope):
    reachable: Bools
    binding_limit: str | None = None

    @property
    def held_back_by(self) -> str | None:
        """A search that was cut short cannot tell which limit binds."""
        return "time_limit" if self.annealed and self.annealed.cut_short else self.binding_limit


def at_hand(study: Study, isolation: Isolation) -> tuple[Bools, Bools]:
    """The devices that a restoration may operate, and the buses that it may supply."""
    reserves = reserves_of(study.grid)
    devices = (study.operable | reserves.breakers) & ~study.locked & ~isolation.held
    return devices, (study.served | reserves.buses) & ~isolation.zone


def judge_after(study: Study, isolation: Isolation, critical: tuple[int, ...] = ()) -> tuple[Judge, Bools]:
    """The judge of plans that start from the isolation, and the buses that they can reach."""
    grid = study.grid
    switching = make_switching(grid, isolation.state, *at_hand(study, isolation))
    reachable = switching.reachable
    judge = study.judge(switching, critical, reachable & ~grid.reached(switching.conducting))
    if (limits := judge.limits).excused.any():  # an overload that the isolation has cured must not come back
        loading = study.fast.solve(isolation.state[None]).loading_percent(grid)[0]
        cured = grid.supplied(isolation.state)[grid.branches.ends].all(axis=1) & (loading <= limits.loading_percent)
        judge = judge.but(limits=replace(limits, excused=limits.excused & ~cured))
    return judge, reachable


def decide_supply(study: Study, isolation: Isolation, deadline: Deadline, critical: tuple[int, ...] = ()) -> Supply:
    """All that switching can reach, if limits allow; else as much load as a search finds room for."""
    grid, request, started = study.grid, study.request, clock.now()
    rng = np.random.default_rng(request.seed)
    deadline = deadline.share(1 if request.method == "anneal" and not request.certify else 0.5)
    if request.quantum.backend.startswith("ibm"):
        # A rerun must choose the same buses, or it would not find the jobs that it paid for.
        deadline = Deadline.after(np.inf)

    def annealed(state: Bools, *notes: str) -> Attempt:
        return Attempt("anneal", Answer(state, notes=notes), clock.now() - started, deadline.cut)

    isolation = _sparing_reserves(study, isolation, critical, deadline.share(0.3))
    judge, reachable = judge_after(study, isolation, critical)
    switching, unrestored = judge.switching, affordable(make_problem(judge, reachable & ~judge.restorable))
    if not judge.restorable.any():
        return Supply(unrestored, reachable=reachable)

    whole = make_problem(judge, reachable)
    network, states, binding = whole.network, [], "max_actions"
    if judge.max_actions is None or switching.actions(whole.start_state) <= judge.max_actions:
        states.append(best_state(whole, rng, deadline.share(0.5)))
        if judge.score(states[0]).violation == 0:
            return Supply(whole, annealed(states[0]), reachable=reachable)
        binding = worst_limit(study, whole, states[0])
    start = network.state(whole.start & network.closed_in_base)
    found = search_within_limits(whole, start, rng, deadline.share(0.6), shedding=True)
    best, notes = judge.ranked([*states, unrestored.start_state, *found], deadline)[0], []
    # Annealing judges by a model, so all that it keeps may fail the true flow.
    quickest = fewest_actions(whole, network.closed(start), deadline.share(0.5)).states[0]
    if judge.score(quickest)[:3] < judge.score(best)[:3]:
        best, notes = quickest, ["The search by fewest actions decided which buses are supplied."]
    problem = make_problem(judge, grid.supplied(best))
    best = best_state(problem, rng, deadline, problem.network.state(problem.network.closed(best)))
    return Supply(problem, annealed(best, *notes), narrowed=True, reachable=reachable, binding_limit=binding)


def _sparing_reserves(study: Study, isolation: Isolation, critical: tuple[int, ...], deadline: Deadline) -> Isolation:
    """Holds the reserves that the lost load does not need: none is energised merely to lower losses."""
    idle = reserves_of(study.grid).devices
    if not idle.any():
        return isolation
    whole, rng = make_problem(*judge_after(study, isolation, critical)), np.random.default_rng(study.request.seed)
    state = best_restoration(whole, whole.start & whole.network.closed_in_base, rng, deadline).states[0]
    return replace(isolation, held=isolation.held | (idle & ~state))


def status_after(study: Study, problem: Problem, after: Figures, state: Bools) -> str:
    status, supplied = status_of(problem, after, state), study.grid.supplied(state)
    if status == "limits_violated":
        return status
    if study.grid.load_mw[study.served & ~supplied].any():
        return "partly_restored"
    return "restored" if (supplied & problem.judge.restorable).any() else status


def left_dark(study: Study, isolation: Isolation, reachable: Bools, state: Bools) -> tuple[DarkBus, ...]:
    grid = study.grid
    island = components(len(grid.buses), grid.branches.ends[grid.conducting(state)])
    causes = {
        "dark_as_given": ~study.served,
        "fault_zone": isolation.zone,
        "no_route": ~reachable,
        "no_load": np.bincount(island, grid.load_mw)[island] == 0,
    }
    return dark_buses(grid, state, np.select(list(causes.values()), list(causes), "constraints"))


def worst_limit(study: Study, problem: Problem, state: Bools) -> str:
    flows = problem.judge.flows(state).take(np.flatnonzero(problem.judge.periods.checked).tolist())
    if not flows.converged.all():
        return "voltage collapse"
    return next(map(_name, violations(study.grid, study.limits, flows)), "max_actions")


def _name(violation: Violation) -> str:
    in_script = f" ({violation.name}), phase {violation.phase}" if violation.phase else ""
    return f"{violation.kind} at {violation.element}:{violation.index}{in_script}"


def needs_room(binding: str | None) -> bool:
    """Whether more capacity might lift what `binding_limit` gave."""
    return binding not in (None, "time_limit", *BEYOND_SWITCHING)


def binding_limit(on_load: str | None, dark: tuple[DarkBus, ...], broken: tuple[Violation, ...]) -> str | None:
    """What keeps a restoration from being whole and within limits. `on_load` is what left no room for more load."""
    reasons = {bus.reason for bus in dark if bus.load_mw > 0}
    if "constraints" in reasons:
        return on_load
    if broken:
        return _name(broken[0])
    return next((reason for reason in BEYOND_SWITCHING if reason in reasons), None)
