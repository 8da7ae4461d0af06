"""A plan as text, CSV and HTML."""

from __future__ import annotations

import numpy as np

from gridq.report import impact, objective, work
from gridq.report.format import Rows, count, limits_line, lines, number, qualified, table
from gridq.report.geojson import Layer
from gridq.report.open_points import open_point_lines, order_layer
from gridq.report.order import (
    Breakers,
    Line,
    Part,
    assumed_lines,
    limit_in_words,
    lock_steps,
    order_csv,
    order_lines,
    sentence,
    sheet,
)
from gridq.report.solvers import quantum_lines, solver_lines, solver_rows, verdict_lines
from gridq.report.state import dark_lines, figure_rows, order_page, violation_lines
from gridq.studies.reconfigure.result import VISIT_KW, Plan

_MOST_LISTED = 8


def headline(plan: Plan) -> str:
    own = [action for action in plan.actions if action.purpose != "isolate"]
    actions = count(len(own), "action")
    old, new, unit = plan.before.loss_kw, plan.after.loss_kw, "kW"
    if plan.after.energy_loss_kwh is not None:
        old, new, unit = plan.before.energy_loss_kwh, plan.after.energy_loss_kwh, "kWh"
    if plan.work:
        outcome = work.outcome(plan)
    elif not plan.solvers:
        outcome = f"the target is reached by {actions}" if own else "the grid is in the target's state already"
    elif plan.restoration and plan.restoration.lost_mw:
        needed = count(sum(not action.optional for action in own), "action")
        faults = map(plan._scene.grid.devices.mention, plan._out[: len(plan.restoration.outage)])
        lost = f"{plan.restoration.lost_mw:,.3f} MW lost with {', '.join(faults)}"
        outcome = f"{plan.restoration.restored_mw:,.3f} of the {lost} restored by {needed}"
        outcome = outcome if plan.restoration.restored_mw else f"none of the {lost} is restored"
    elif not own:
        better = "no better configuration" + " with a safe order" * bool(plan.forgone)
        outcome = "no load is lost" if plan.restoration else f"{better} was found"
    elif plan.objective:
        outcome = objective.outcome(plan.objective, actions)
    elif old and new is not None:
        change = f"{abs(old - new):,.3f} {unit} ({abs(1 - new / old):.1%})"
        outcome = f"losses {'fall' if new <= old else 'rise'} by {change} with {actions}"
    else:
        outcome = actions
    nothing = plan.status == "partly_restored" and plan.restoration and not plan.restoration.restored_mw
    return qualified(
        f"{'not restored' if nothing else plan.status.replace('_', ' ')}: {outcome}", plan.caveats
    ) + impact.worsening(plan)


def plan_sheet(plan: Plan) -> list[Line]:
    tripped, reclose = (plan.restoration.tripped, plan.restoration.reclose) if plan.restoration else ((), ())
    return sheet(plan._scene.grid, plan.actions, Breakers(tripped, reclose, plan.assumed_breakers))


def _way_back(plan: Plan) -> list[Line]:
    return [
        *assumed_lines("close (return)", plan.assumed_breakers * bool(plan.work)),
        *sheet(plan._scene.grid, plan.return_actions),
    ]


def forgone_lines(plan: Plan) -> list[str]:
    """What safe steps cost."""
    if (better := plan.forgone) is None:
        return []
    if better.restored_mw > 0:
        gain = f"restore {better.restored_mw:,.3f} MW more"
    elif len(better.after.violations) < len(plan.after.violations):
        gain = f"leave {count(len(better.after.violations), 'limit')} violated"
    elif better.saved_kw is not None and better.saved_kw > 0:
        gain = f"save {better.saved_kw:,.3f} kW more"
    else:
        gain = "do better by the objective" if plan.objective else "break the limits less, or leave no loop closed"
    why = " ".join(each.message for each in better.action.findings if each.unsafe)
    return [
        f"A plan of {count(better.actions, 'action')} would {gain}, but no safe order was found for it.",
        f"Its step {better.step} is unsafe: {sentence(better.action)}. {why} --steps warn shows that plan.",
    ]


def restored_lines(plan: Plan) -> list[str]:
    found, grid, said = plan.restoration, plan._scene.grid, []
    if found and found.lost_mw and not np.isnan(grid.injections.customers).all():
        said.append(f"Customers: {found.restored_customers:,.0f} of {found.lost_customers:,.0f} are restored.")
    if found and found.restored_mw and grid.devices.remote.any():
        tripped = (
            f"{each.element}:{each.index}" in found.tripped and each.purpose == "isolate" for each in plan.actions
        )
        crew = [
            step
            for step, (each, out) in enumerate(zip(plan.actions, tripped, strict=True), 1)
            if not (each.remote or out)
        ]
        then = f"Crews go on from step {crew[0]}." if crew else "The order needs no crew."
        said.append(f"Remote control restores {found.restored_remotely_mw:,.3f} MW at once. {then}")
    return said


def stop_lines(plan: Plan) -> list[str]:
    """Where a crew may stop."""
    total, worth = len(plan.actions), plan.worthwhile_actions
    visit = f"worth a visit, at {VISIT_KW:g} kW an action (--action-cost sets a price)"
    if first := next((step for step, action in enumerate(plan.actions, 1) if action.optional), 0):
        said = [f"The actions from step {first} on are optional: they only lower losses, which pays in a long outage."]
        return said + [f"After step {worth} the rest is not {visit}."] * (worth not in (None, total))
    if worth is None or plan.restoration:
        return []
    if worth == total:
        return [f"Every action is needed, or {visit}."]
    saved = {0: 0.0} | {each.actions: each.saved_kw for each in plan.savings}
    rest = f"{saved[total] - saved[worth]:,.3f} kW"
    if not worth:
        return [f"No action is {visit}: all {total} save only {rest}."]
    return [f"After action {worth} the rest is not {visit}: the other {total - worth} save only {rest}."]


def saving_rows(plan: Plan) -> Rows:
    whole = plan.savings[-1].saved_kw if plan.savings else 0
    return [("actions", "saved kW", "of the whole", "")] + [
        (
            str(saving.actions),
            number(saving.saved_kw, 3),
            f"{saving.saved_kw / whole:.0%}" if whole > 0 else "-",
            "" if saving.within_limits else "outside limits",
        )
        for saving in plan.savings
    ]


def trouble_lines(plan: Plan, most: int) -> list[str]:
    found = objective.cost_lines(plan)
    if plan.after.violations and (plan.work or not plan.solvers):
        found += ["These limits are violated at the end:", *violation_lines(plan.after, most)]
    elif plan.after.violations:
        proved = plan.feasibility == "proved_infeasible"
        none = qualified("No radial plan is within limits (proved)", plan.caveats)
        none = none if proved else "No plan within limits was found, but one is not ruled out"
        found.append(f"{none}. This one breaks {'these' if plan.restoration else 'them least of those found'}:")
        found += violation_lines(plan.after, most)
        if plan.cut_short and not proved:
            found.append("The search was cut short, so a higher --time-limit may find a better plan.")
    found += dark_lines(plan.unsupplied, plan.model, most) + work.interruption_lines(plan, most)
    if (
        plan.restoration
        and plan.restoration.binding_limit
        and any(bus.reason == "constraints" for bus in plan.unsupplied)
    ):
        found.append(f"What keeps the rest from being restored: {limit_in_words(plan.restoration.binding_limit)}.")
    return found


def text(plan: Plan) -> str:
    savings = saving_rows(plan)
    savings = savings if len(savings) <= _MOST_LISTED + 1 else [*savings[:_MOST_LISTED], savings[-1]]
    return lines(
        [f"{plan.case}: {headline(plan)}"],
        [*table(figure_rows(plan, bool(plan.restoration)), "<>><"), f"  {limits_line(plan.limits)}"],
        restored_lines(plan) + trouble_lines(plan, _MOST_LISTED),
        order_lines(plan_sheet(plan), plan.period),
        [
            *(table(rows, "<>>") if (rows := impact.impact_rows(plan)) else []),
            *(f"  {each}" for each in impact.impact_lines(plan, _MOST_LISTED)),
        ]
        if plan.actions
        else [],
        work.lock_lines(plan),
        order_lines(_way_back(plan), None, "The way back"),
        open_point_lines(plan, bool(plan.restoration)),
        work.meanwhile_lines(plan, _MOST_LISTED),
        forgone_lines(plan),
        stop_lines(plan),
        ["What the first actions save", *table(savings, ">>><")] if len(plan.savings) > 1 else [],
        solver_lines(plan),
        verdict_lines(plan) if plan.solvers else [],
    )


def csv(plan: Plan) -> str:
    return order_csv(plan.actions, plan.return_actions if plan.work else None)


def geojson(plan: Plan) -> Layer:
    return order_layer(plan, plan.return_actions, plan.isolation_points)


def _parts(plan: Plan) -> list[Part]:
    if not plan.work:
        return [Part("Steps", plan_sheet(plan), after=restored_lines(plan) + stop_lines(plan))]
    grid = plan._scene.grid
    lock, unlock = (
        lock_steps(grid, verb, plan.isolation_points, plan.assumed_breakers) for verb in ("lock open", "unlock")
    )
    rules = "Prove dead, earth and issue the permit by your own rules before work starts."
    finished = "Begin only when the work is finished, everyone is clear and the earths are off."
    return [
        Part("The way there", [*plan_sheet(plan), *lock], after=[rules]),
        Part("The way back", [*unlock, *_way_back(plan)], before=[finished]),
    ]


def html(plan: Plan) -> str:
    from gridq.report import charts

    return order_page(
        plan,
        headline(plan),
        trouble_lines(plan, 200) + forgone_lines(plan),
        plan_sheet(plan),
        bool(plan.restoration),
        _parts(plan),
        stop=restored_lines(plan) + stop_lines(plan) + work.lock_lines(plan),
        impact=impact.impact_rows(plan),
        impact_notes=impact.impact_lines(plan, 200),
        trade_off=charts.trade_off(plan),
        way_back=_way_back(plan),
        meanwhile=work.meanwhile_lines(plan, 200),
        savings=saving_rows(plan),
        solvers=solver_rows(plan),
        verdict=verdict_lines(plan),
        quantum=[
            (quantum_lines(run.quantum, run.loss_kw), charts.distribution(run.quantum.distribution))
            for run in plan.solvers
            if run.quantum
        ],
    )
