"""The last stage: a chosen state and its checked order, as a Plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.errors import SolverError
from gridq.grid.caveats import Caveat, briefs
from gridq.grid.model import Grid
from gridq.powerflow.reactive import q_caveats
from gridq.powerflow.scene import Scene, Snapshot
from gridq.radial.judge import Judge
from gridq.radial.problem import Attempt
from gridq.radial.study import Study as RadialStudy
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.result import DarkBus, Plan, SolverRun
from gridq.studies.reconfigure.safe_choice import Ordered
from gridq.studies.reconfigure.verdicts import feasibility_of, proof_of, status_of, worthwhile_actions
from gridq.studies.reconfigure.warnings import grid_warnings, step_caveats
from gridq.support.arrays import Bools, Texts
from gridq.switching.action import Action, all_safe
from gridq.switching.figures import Checked, Checker
from gridq.switching.study import Study


def require_solved(grid: Grid, found: Checked, advice: str = "; check the loads' units") -> None:
    if not found.figures.converged:
        if found.failing_period is not None:
            advice = f" in period {found.failing_period + 1} of the profile"
        raise SolverError(f"{grid.origin}: no radial configuration was found whose power flow converges{advice}")


def state_plan(
    study: RadialStudy, ordered: Ordered, check: Checker, cut_short: bool, done: tuple[Action, ...] = ()
) -> Plan:
    """`done` are the actions that led to the state which the problem starts from."""
    choice, steps = ordered.choice, ordered.steps
    problem, state, actions = choice.problem, choice.state, (*done, *steps.actions)
    warnings = [*grid_warnings(study, problem), *_plan_warnings(study, choice, actions, check)]
    if ordered.keeps_loops:
        warnings.append(
            Caveat("No safe way was found to open the loops that are closed as given.", "with loops left closed")
        )
    proof = None if ordered.keeps_loops else proof_of(choice, check(state), study, warnings)
    plan = plain_plan(study, problem.judge.switching.base, state, actions, check, warnings)
    return replace(
        plan,
        status=status_of(problem, plan.after, state),
        savings=steps.savings,
        feasibility=feasibility_of(choice, plan.after, study.request.max_actions),
        proof=proof,
        solvers=solver_runs(study, choice.attempts, state, check),
        cut_short=cut_short,
        failure=choice.failure,
        worthwhile_actions=worthwhile_actions(choice, steps, check),
        forgone=ordered.forgone,
    )


def plain_plan(
    study: Study, start: Bools, state: Bools, actions: tuple[Action, ...], check: Checker, warnings: list[str]
) -> Plan:
    """What any order states, however it was found."""
    grid, devices, after = study.grid, study.grid.devices, check(state).figures
    broken = bool(after.violations) or not after.converged
    return Plan(
        case=grid.origin,
        status="limits_violated" if broken else "improved" if actions else "unchanged",
        before=check(start).figures,
        after=after,
        actions=actions,
        savings=(),
        feasibility="not_checked" if not study.limits.any else "none_found" if broken else "within_limits",
        proof=None,
        solvers=(),
        unsupplied=dark_buses(grid, state, np.full(len(grid.buses), "dark_as_given")),
        restoration=None,
        seed=int(study.request.seed),
        cut_short=False,
        failure=None,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        model=grid.model,
        limits=study.limits.stated(grid),
        safe=all_safe(actions),
        steps=study.request.steps,
        period=study.period_label,
        _changes=tuple(
            (str(devices.table[device]), int(devices.index[device]), bool(state[device]))
            for device in np.flatnonzero(state != devices.closed)
        ),
        _scene=scene_of(study, start, state, check),
    )


def scene_of(study: Study, start: Bools, state: Bools, check: Checker) -> Scene:
    before, after = (Snapshot(each, study.exact.solve(each[None]), check(each).by_period) for each in (start, state))
    scene = Scene(study.grid, study.limits, before, after)
    return replace(scene, hours=study.profile.hours, times=study.profile.times) if study.profile else scene


def solver_runs(study: Study, attempts: list[Attempt], state: Bools, check: Checker) -> tuple[SolverRun, ...]:
    return tuple(_solver_run(attempt, state, check, study) for attempt in attempts)


def dark_buses(grid: Grid, state: Bools, reason: Texts) -> tuple[DarkBus, ...]:
    buses = grid.buses
    return tuple(
        DarkBus(
            int(buses.index[bus]),
            buses.name[bus],
            float(grid.load_mw[bus]),
            str(reason[bus]),
            float(grid.customers[bus]),
        )
        for bus in np.flatnonzero(~grid.supplied(state) & buses.in_service & buses.own)
    )


def _plan_warnings(study: RadialStudy, choice: Choice, actions: tuple[Action, ...], check: Checker) -> list[str]:
    before = check(choice.problem.judge.switching.base)
    past = {*before.past_q_limits, *check(choice.state).past_q_limits}
    found: list[str] = [*q_caveats(study.grid, past, "before or after the plan")]
    if not before.figures.converged:
        found.append("The power flow of the grid as given does not converge, so there are no figures for before.")
    if check(choice.state).figures.violations and (most := study.request.max_actions) is not None:
        found.append(Caveat("A plan with more actions may break the limits less.", f"with --max-actions {most}"))
    found += step_caveats(actions)
    for other in (each.answer.state for each in choice.attempts if not each.competes and each.name == "mip"):
        if (
            other is not None
            and choice.attempts[-1].name == "mip"
            and _clearly_better(choice.problem.judge, check, other, choice.state)
        ):
            method = study.request.method
            found.append(f"The MIP met a better plan than that of --method {method}; --method auto returns it.")
    return found


def _clearly_better(judge: Judge, check: Checker, state: Bools, rival: Bools) -> bool:
    one, other = check(state), check(rival)
    if one.mean_loss_kw is None or other.mean_loss_kw is None or abs(one.violation - other.violation) > 1e-6:
        return one.violation < other.violation
    return judge.priced_kw(one.mean_loss_kw, state) < judge.priced_kw(other.mean_loss_kw, rival) * (1 - 1e-4)


def _solver_run(attempt: Attempt, plan: Bools, check: Checker, study: Study) -> SolverRun:
    answer = attempt.answer
    figures = None if answer.state is None else check(answer.state).figures
    quantum = answer.quantum
    if quantum and answer.control is not None:
        quantum = replace(quantum, control_loss_kw=check(answer.control).figures.loss_kw)
    return SolverRun(
        name=attempt.name,
        loss_kw=figures.loss_kw if figures else None,
        seconds=attempt.seconds,
        within_limits=figures.converged and not figures.violations if figures and study.limits.any else None,
        cut_short=attempt.cut_short,
        found_plan=answer.state is not None and bool((answer.state == plan).all()),
        energy_loss_kwh=figures.energy_loss_kwh if figures else None,
        quantum=quantum,
        notes=answer.notes,
    )
