"""What a plan for an objective other than losses gains, and what that costs."""

from __future__ import annotations

from gridq.report.format import number
from gridq.studies.reconfigure.result import Aim, Plan

LABELS = {
    "loading": "highest loading",
    "ens": "energy not supplied",
    "security": "number of unrestorable faults",
    "cost": "cost",
}


def amount(aim: Aim, value: float | None) -> str:
    if aim.name in ("security", "cost"):
        return number(value, 0)
    return number(value, 2, "%") if aim.unit == "%" else number(value, 4, f" {aim.unit}")


def outcome(aim: Aim, actions: str) -> str:
    return f"the {LABELS[aim.name]} goes from {amount(aim, aim.before)} to {amount(aim, aim.after)} with {actions}"


def cost_lines(plan: Plan) -> list[str]:
    aim, profiled = plan.objective, plan.after.energy_loss_kwh is not None
    if aim is None:
        return []
    found = []
    if aim.extra_loss_kw is not None and aim.extra_loss_kw < 5e-4:
        found.append("It costs nothing in losses: no plan with a lower loss was found.")
    elif aim.extra_loss_kw is not None:
        found.append(
            f"It costs {aim.extra_loss_kw:,.3f} kW in losses{' on average' * profiled}. The plan with the least loss "
            f"found has {aim.least_loss_kw:,.3f} kW, and its {LABELS[aim.name]} is {amount(aim, aim.at_least_loss)}."
        )
    if aim.name == "ens":
        found.append("These energies let a transfer ignore ratings; gridq reliability on the saved grid checks them.")
    return found


def standing(aim: Aim) -> str:
    if aim.proved:
        return f"Proved optimal for the {LABELS[aim.name]}: every radial state that the request allows was tried."
    return f"No proof of optimality for the {LABELS[aim.name]}: not every radial state was tried."
