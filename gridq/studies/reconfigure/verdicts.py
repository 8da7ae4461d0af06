"""What may be claimed of a chosen state: its status, its feasibility and its proof."""

from __future__ import annotations

import numpy as np

from gridq.radial.problem import Problem
from gridq.radial.result import PROVED_GAP
from gridq.radial.steps import Steps
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.result import VISIT_KW, Proof
from gridq.studies.reconfigure.safe_choice import SOLVER
from gridq.support.arrays import Bools
from gridq.switching.figures import Checked, Checker, Figures


def status_of(problem: Problem, after: Figures, state: Bools) -> str:
    network = problem.network
    if after.violations or not after.converged:
        return "limits_violated"
    if (network.closed_in_base & ~problem.start).any():
        return "made_radial"
    return "improved" if network.switching.actions(state) else "unchanged"


def feasibility_of(choice: Choice, after: Figures, max_actions: int | None) -> str:
    """`max_actions` is the user's. A search under a cap of its own proves nothing of longer plans."""
    problem, judge = choice.problem, choice.problem.judge
    if not judge.limits.any:
        return "not_checked"
    if not after.violations:
        return "within_limits"
    network, limits = problem.network, judge.limits
    # A source holds its own bus, whatever is switched; and a grid with no choice has been tried in full.
    held_pu, bus = np.abs(judge.grid.sources.voltage_pu), judge.grid.sources.bus
    source_outside = ((held_pu < limits.vmin_pu[bus] - 1e-7) | (held_pu > limits.vmax_pu[bus] + 1e-7)).any()
    source_outside &= not judge.grid.approximate  # a controller may move it
    no_choice = not network.closed_shunt_pu.any() and not problem.nominal.core.loops
    by_search = no_choice or judge.max_actions == 0 or any(each.answer.infeasible for each in choice.attempts)
    by_search &= judge.max_actions == max_actions
    # A proof covers one set of supplied buses, and a restoration could have chosen another.
    return "proved_infeasible" if source_outside or (by_search and not problem.judge.restorable.any()) else "none_found"


def proof_of(choice: Choice, found: Checked, study: Study, warnings: list[str]) -> Proof | None:
    problem = choice.problem
    answer = next((each.answer for each in choice.attempts if each.answer.bound), None)
    if answer is None or answer.bound is None or found.mean_loss_kw is None:
        return None
    model, lower_kw = answer.bound.model, answer.bound.lower_kw
    judge = problem.judge
    value_kw = (
        judge.priced_kw(found.mean_loss_kw, choice.state) if model == "ac" else problem.nominal_loss_kw(choice.state)
    )
    if lower_kw > value_kw + 1e-4 * abs(value_kw) + 1e-9:
        warnings.append("The MIP's bound came out above the plan's own loss, so it is wrong and was dropped.")
        return None
    notes = []
    if study.request.certify and model != "ac":
        notes.append(f"The AC loss is not bounded by the branch-flow model: {answer.obstacle}.")
        warnings.append(f"{notes[0]} The bound is in the MDST+ model.")
    if judge.action_cost_kw:
        notes.append(f"Both figures include {judge.action_cost_kw:g} kW for each action.")
    if study.profile:
        notes.append("Both figures are means over the profile.")
    if judge.restorable.any():
        notes.append("It holds for plans that supply the same buses.")
    if choice.attempts[-1].name == "secure":
        notes.append("The bound covers plans that are not secure too, so the gap includes what security costs.")
    if choice.attempts[-1].name == SOLVER:
        notes.append("The bound covers radial plans with unsafe steps too, so the gap includes what safe steps cost.")
    lower_kw = max(0.0, min(lower_kw, value_kw))
    gap = 1 - lower_kw / value_kw if value_kw > 1e-9 else 0.0
    return Proof(model, float(lower_kw), float(value_kw), float(gap), bool(gap <= PROVED_GAP), " ".join(notes) or None)


def worthwhile_actions(choice: Choice, steps: Steps, check: Checker) -> int | None:
    """Where to stop if each action must save `VISIT_KW`, among the radial states within limits on the way."""
    problem, judge = choice.problem, choice.problem.judge
    needed = sum(not action.optional for action in steps.actions)
    after_outage = needed < len(steps.actions)  # a long one: only there are actions optional
    if judge.action_cost_kw or (judge.restorable.any() and not after_outage) or not steps.savings:
        return None
    stops = {each.actions: each.saved_kw for each in steps.savings if each.within_limits}
    if after_outage and needed:
        stops = {actions: saved_kw for actions, saved_kw in stops.items() if actions >= needed}
    elif not judge.switching.actions(problem.start_state):
        given, planned = (judge.limits.rounded(check(each).violation) for each in (problem.start_state, choice.state))
        if not check(problem.start_state).figures.violations and given == 0:
            stops[0] = 0.0
        elif given <= planned:  # the plan cures nothing, so only its savings can justify it
            stops = {0: 0.0} | {each.actions: each.saved_kw for each in steps.savings}
    if len(steps.actions) not in stops:  # each action may be there to lessen a violation
        return len(steps.actions)
    return max(sorted(stops), key=lambda actions: stops[actions] - VISIT_KW * actions)
