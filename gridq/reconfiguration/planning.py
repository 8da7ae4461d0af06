"""From a study to a checked plan."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from gridq import clock
from gridq.arrays import Bools
from gridq.clock import Deadline
from gridq.errors import SolverError
from gridq.grid.names import find_element
from gridq.grid.scene import Scene, Snapshot
from gridq.quantum.result import DryRun
from gridq.reconfiguration.figures import Assessment, Assessor
from gridq.reconfiguration.isolation import OUTAGE_TABLES, Isolation, isolate
from gridq.reconfiguration.judge import rounded_violation, with_actions
from gridq.reconfiguration.order import order_moves
from gridq.reconfiguration.problem import Answer, Problem
from gridq.reconfiguration.qaoa.needs import dry_run
from gridq.reconfiguration.restoration import Scope, binding_limit, dark_buses, find_scope
from gridq.reconfiguration.result import PROVED_GAP, Figures, Plan, Proof, Restoration, SolverRun
from gridq.reconfiguration.search import Attempt, search, solver_rng
from gridq.reconfiguration.steps import check_steps, is_grave
from gridq.reconfiguration.study import Study

log = logging.getLogger(__name__)

_MOST_PROFILE_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Choice:
    scope: Scope
    attempts: list[Attempt]
    state: Bools


def choose(study: Study, isolation: Isolation, assessed: Assessor, deadline: Deadline) -> Choice:
    """Search, and rank the answers by pandapower. Where a long profile breaks limits in a period that the search did
    not look at, search again with that period too."""
    for _ in range(_MOST_PROFILE_ROUNDS):
        choice = _choose_once(study, isolation, assessed, deadline)
        found, searched = assessed(choice.state), choice.scope.problem.judge.score(choice.state)
        missed = set(found.worst_periods) - set(study.critical_periods)
        failed = any(attempt.answer.failure for attempt in choice.attempts)
        if failed or not missed or found.violation <= searched.violation or deadline.expired():
            break
        study.critical_periods += tuple(sorted(missed))
    return choice


def _choose_once(study: Study, isolation: Isolation, assessed: Assessor, deadline: Deadline) -> Choice:
    request, started = study.request, clock.now()
    own = deadline.share(1 if request.method == "anneal" and not request.certify else 0.5)
    if request.quantum.backend.startswith("ibm"):
        own = Deadline.after(np.inf)  # a rerun must choose the same buses, or it would not find the jobs it paid for
    scope = find_scope(study, isolation, np.random.default_rng(request.seed), own)
    problem = scope.problem
    annealed = (
        None if scope.annealed is None else Attempt("anneal", Answer(scope.annealed), clock.now() - started, own.cut)
    )
    attempts = search(study, problem, deadline.share(1), annealed)
    log.info("checking the answers with pandapower")

    def rank(state: Bools) -> tuple[float, ...]:
        found = assessed(state)
        if found.mean_loss_kw is None:
            return np.inf, np.inf
        actions = int(problem.network.switching.actions(state))
        return rounded_violation(found.violation), with_actions(found.mean_loss_kw, actions)

    states = [each.answer.state for each in attempts if each.competes and each.answer.state is not None]
    best, judge = min(states or [problem.start_state], key=rank), problem.judge
    # The start is recomputed only where it has a chance. As the file's state it has been already.
    chance = judge.score(problem.start_state) <= judge.score(best) or assessed(best).violation > 0
    if chance or not judge.switching.actions(problem.start_state):
        best = min([problem.start_state, best], key=rank)
    if annealed and annealed not in attempts:
        assert scope.annealed is not None
        needed = rank(scope.annealed)[0] < rank(best)[0]
        best = scope.annealed if needed else best
        if needed or scope.binding_limit:
            note = "It decided which buses are supplied."
            attempts = [replace(annealed, answer=Answer(scope.annealed, notes=(note,)), competes=needed), *attempts]
    return Choice(scope, attempts, best)


def status_of(study: Study, problem: Problem, after: Figures, state: Bools) -> str:
    network, grid = problem.network, study.grid
    if after.violations or not after.converged:
        return "limits_violated"
    if grid.load_mw[study.served & ~grid.supplied(state)].any():
        return "partly_restored"
    if (grid.supplied(state) & problem.judge.restorable).any():
        return "restored"
    if (network.closed_in_base & ~problem.start).any():
        return "made_radial"
    return "improved" if network.switching.actions(state) else "unchanged"


def _isolate_outages(study: Study) -> Isolation:
    grid, outage = study.grid, dict.fromkeys(study.request.outage)
    faults = [find_element(grid.devices, text, OUTAGE_TABLES, f"{grid.origin}: outage {text!r}") for text in outage]
    return isolate(grid, faults, study.operable, study.locked, refuse_locked=True) if faults else Isolation.none(grid)


def make_dry_run(study: Study) -> DryRun:
    request, backend = study.request, study.backend
    rng, deadline = np.random.default_rng(request.seed), Deadline.after(request.time_limit)
    problem = find_scope(study, _isolate_outages(study), rng, deadline).problem
    name = "qaoa" if request.method == "auto" else request.method
    return dry_run(problem, request, backend, solver_rng(request, name), study.warnings(problem))


def make_plan(study: Study) -> Plan:
    grid, request, devices = study.grid, study.request, study.grid.devices
    isolation = _isolate_outages(study)
    faults = isolation.faults
    assessed = Assessor(study, study.exact)
    before = assessed(isolation.state).figures
    deadline = Deadline.after(request.time_limit)
    choice = choose(study, isolation, assessed, deadline)
    problem, state = choice.scope.problem, choice.state
    after = assessed(state).figures
    if not after.converged:
        raise SolverError(f"{grid.origin}: {_collapse(assessed(state), faults)}")

    log.info("ordering and checking the actions")
    actions, savings = check_steps(problem, isolation.opened, order_moves(problem, state))
    warnings = study.warnings(problem)
    if not before.converged:
        warnings.append("The power flow of the grid as given does not converge, so there are no figures for before.")
    if risky := [step for step, action in enumerate(actions, 1) if any(map(is_grave, action.warnings))]:
        steps = ", ".join(map(str, risky[:8])) + ", ..." * (len(risky) > 8)
        warnings.append(
            f"Do not carry out the order as it stands: see step {steps}. --lock keeps a tie out of the plan."
        )
    for other in (each.answer.state for each in choice.attempts if not each.competes and each.name == "mip"):
        if other is not None and _clearly_better(assessed(other), assessed(state)):
            warnings.append(
                f"The MIP met a better plan than that of --method {request.method}; --method auto returns it."
            )
    if isolation.tripped:
        warnings.append(
            f"No switch parts {devices.labels(list(isolation.tripped))} from the fault: taken out of service too."
        )
    proof = _proof(problem, choice, assessed(state), request.certify, warnings)
    dark = dark_buses(study, isolation, choice.scope, state)
    restoration = Restoration(
        outage=tuple(map(devices.label, faults)),
        out_of_service=tuple(map(devices.label, (*faults, *isolation.tripped))),
        lost_mw=float(grid.load_mw[study.served & ~grid.supplied(isolation.state)].sum()),
        restored_mw=before.unsupplied_mw - after.unsupplied_mw,
        binding_limit=binding_limit(choice.scope, dark, after.violations),
    )
    return Plan(
        case=grid.origin,
        status=status_of(study, problem, after, state),
        before=before,
        after=after,
        actions=tuple(actions),
        savings=() if restoration.restored_mw else tuple(savings),
        feasibility=_feasibility(study, choice, after),
        proof=proof,
        solvers=tuple(_solver_run(attempt, state, assessed, study) for attempt in choice.attempts),
        unsupplied=dark,
        restoration=restoration if faults else None,
        seed=int(request.seed),
        cut_short=deadline.cut,
        failure=next((each.answer.failure for each in choice.attempts if each.answer.failure), None),
        warnings=tuple(warnings),
        _changes=tuple(
            (str(devices.table[device]), int(devices.index[device]), bool(state[device]))
            for device in np.flatnonzero(state != devices.closed)
        ),
        _scene=Scene(
            grid, study.limits, *(Snapshot(each, study.exact.solve(each[None])) for each in (isolation.state, state))
        ),
    )


def _collapse(found: Assessment, faults: tuple[int, ...]) -> str:
    message = "no radial configuration was found whose power flow converges"
    if found.failing_period is not None:
        return f"{message} in period {found.failing_period + 1} of the profile"
    return message + (" for the buses that the outage leaves supplied" if faults else "; check the loads' units")


def _clearly_better(one: Assessment, other: Assessment) -> bool:
    if one.mean_loss_kw is None or other.mean_loss_kw is None or abs(one.violation - other.violation) > 1e-6:
        return one.violation < other.violation
    return one.mean_loss_kw < other.mean_loss_kw * (1 - 1e-4)


def _feasibility(study: Study, choice: Choice, after: Figures) -> str:
    if not study.limits.any:
        return "not_checked"
    if not after.violations:
        return "within_limits"
    problem = choice.scope.problem
    network, limits = problem.network, study.limits
    # A source holds its own bus, whatever is switched; and a grid with no choice has been tried in full.
    held_pu, bus = np.abs(study.grid.sources.voltage_pu), study.grid.sources.bus
    source_outside = ((held_pu < limits.vmin_pu[bus] - 1e-7) | (held_pu > limits.vmax_pu[bus] + 1e-7)).any()
    no_choice = not network.closed_shunt_pu.any() and not problem.nominal.core.loops
    by_search = no_choice or study.request.max_actions == 0 or any(each.answer.infeasible for each in choice.attempts)
    # A proof covers one set of supplied buses, and a restoration could have chosen another.
    return "proved_infeasible" if source_outside or (by_search and not problem.judge.restorable.any()) else "none_found"


def _proof(problem: Problem, choice: Choice, found: Assessment, certify: bool, warnings: list[str]) -> Proof | None:
    answer = next((each.answer for each in choice.attempts if each.answer.bound), None)
    if answer is None or answer.bound is None or found.mean_loss_kw is None:
        return None
    model, lower_kw = answer.bound.model, answer.bound.lower_kw
    value_kw = found.mean_loss_kw if model == "ac" else problem.nominal_loss_kw(choice.state)
    if lower_kw > value_kw + 1e-4 * abs(value_kw) + 1e-9:
        warnings.append("The MIP's bound came out above the plan's own loss, so it is wrong and was dropped.")
        return None
    notes = []
    if certify and model != "ac":
        notes.append(f"The AC loss is not bounded by the branch-flow model: {answer.obstacle}.")
        warnings.append(f"{notes[0]} The bound is in the MDST+ model.")
    if problem.judge.periods.factors is not None:
        notes.append("Both figures are means over the profile.")
    if problem.judge.restorable.any():
        notes.append("It holds for plans that supply the same buses.")
    lower_kw = max(0.0, min(lower_kw, value_kw))
    gap = 1 - lower_kw / value_kw if value_kw > 1e-9 else 0.0
    return Proof(model, float(lower_kw), float(value_kw), float(gap), bool(gap <= PROVED_GAP), " ".join(notes) or None)


def _solver_run(attempt: Attempt, plan: Bools, assessed: Assessor, study: Study) -> SolverRun:
    answer = attempt.answer
    figures = None if answer.state is None else assessed(answer.state).figures
    return SolverRun(
        name=attempt.name,
        loss_kw=figures.loss_kw if figures else None,
        seconds=attempt.seconds,
        within_limits=figures.converged and not figures.violations if figures and study.limits.any else None,
        cut_short=attempt.cut_short,
        found_plan=answer.state is not None and bool((answer.state == plan).all()),
        energy_loss_kwh=figures.energy_loss_kwh if figures else None,
        quantum=answer.quantum,
        notes=answer.notes,
    )
