"""What a restoration may use, how it is judged, and why load stays dark."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridq.powerflow.violations import Violation, violations
from gridq.radial.judge import Judge
from gridq.radial.problem import Problem, Scope
from gridq.radial.study import Study
from gridq.studies.reconfigure.result import DarkBus
from gridq.studies.reconfigure.statement import dark_buses
from gridq.studies.reconfigure.verdicts import status_of
from gridq.support.arrays import Bools
from gridq.support.graphs import components
from gridq.switching.figures import Figures
from gridq.switching.isolation import Isolation
from gridq.switching.operable import make_switching
from gridq.switching.reserves import reserves_of

BEYOND_SWITCHING = ("no_route", "fault_zone")  # why load stays dark whatever the limits


@dataclass(frozen=True, eq=False, kw_only=True)
class Supply(Scope):
    reachable: Bools
    fewest: Bools  # the state that supplies the same load in the fewest actions
    binding_limit: str | None = None

    @property
    def held_back_by(self) -> str | None:
        """A search that was cut short cannot tell which limit binds."""
        return "time_limit" if self.annealed and self.annealed.cut_short else self.binding_limit


def at_hand(study: Study, isolation: Isolation) -> tuple[Bools, Bools]:
    """The devices that a restoration may operate, and the buses that it may supply."""
    reserves = reserves_of(study.grid)
    devices = (study.operable | reserves.breakers) & ~study.locked & ~isolation.held
    devices &= study.grid.devices.remote | (not study.request.remote_only)
    return devices, (study.served | reserves.buses) & ~isolation.zone & (study.served | ~study.out.zone)


def judge_after(study: Study, isolation: Isolation, critical: tuple[int, ...] = ()) -> tuple[Judge, Bools]:
    """The judge of plans that start from the isolation, and the buses that they can reach.

    A plan need not cure what is violated as given, and must hold at the moment of pickup too.
    """
    grid = study.grid
    switching = make_switching(grid, isolation.state, *at_hand(study, isolation))
    judge, reachable = study.judge(switching, isolation, critical), switching.reachable
    periods, pickup_mva = judge.periods, judge.orders.conditions.pickup_mva
    if pickup_mva is not None and study.request.steps != "warn":
        periods = periods.also_checking(pickup_mva, grid.injections.demand_mva)
    restorable = reachable & ~grid.reached(switching.conducting)
    return replace(
        judge, limits=study.limits_as_given, periods=periods, restorable=restorable, by_actions=True
    ), reachable


def status_after(study: Study, isolation: Isolation, problem: Problem, after: Figures, state: Bools) -> str:
    status, supplied = status_of(problem, after, state), study.grid.supplied(state)
    if status == "limits_violated":
        return status
    if study.grid.load_mw[study.served & ~supplied].any():
        return "partly_restored"
    return "restored" if (supplied & ~study.grid.supplied(isolation.state)).any() else status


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
    """What forbids this state."""
    judge = problem.judge
    flows = judge.flows(state).take(np.flatnonzero(judge.periods.checked).tolist())
    if not flows.converged.all():
        return "voltage collapse"
    broken = violations(study.grid, study.limits, flows, beyond=judge.limits)
    return next(map(_name, broken), "unsafe_step" if judge.may_take(state) else "max_actions")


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
