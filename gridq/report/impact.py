"""What a plan does to reliability, security and cost."""

from __future__ import annotations

from gridq.report.format import Rows, count, number
from gridq.studies.capacity.result import BusCapacity
from gridq.studies.reconfigure.result import Plan

_NOTABLE = 0.01  # the least relative rise of SAIDI that the headline names


def worsening(plan: Plan | BusCapacity) -> str:
    """For the headline."""
    if (impact := plan.impact) is None:
        return ""
    said, old, new = [], impact.before.saidi_hours, impact.after.saidi_hours
    if impact.newly_unrestorable:
        faults = count(len(impact.newly_unrestorable), "fault")
        said.append(f"{faults} can no longer be restored in {count(impact.actions, 'action')}")
    if old and new and new > old * (1 + _NOTABLE):
        said.append(f"SAIDI rises by {new / old - 1:.0%}")
    by_cost = isinstance(plan, Plan) and not impact.newly_unrestorable
    advice = "--secure and --objective cost" if by_cost else f"--secure {impact.actions}"
    return f"; but {' and '.join(said)} (see {advice})" if said else ""


def impact_rows(plan: Plan | BusCapacity) -> Rows:
    if (impact := plan.impact) is None:
        return []
    rows: list[tuple[str, ...]] = [("Impact", "before", "after")]
    for label, key, digits, unit in (
        ("SAIFI", "saifi", 4, " a year"),
        ("SAIDI", "saidi_hours", 4, " h"),
        ("Energy not supplied", "ens_mwh", 3, " MWh a year"),
        (f"Faults not restored in {count(impact.actions, 'action')}", "unrestorable", 0, ""),
        ("Restored remotely, over all faults", "restorable_remotely_mw", 3, " MW"),
        ("Least fault current", "min_fault_ka", 3, " kA"),
        ("Greatest fault current", "max_fault_ka", 3, " kA"),
        (f"Cost over {impact.years or 0:g} year{'s' * (impact.years != 1)}", "cost", 0, ""),
    ):
        values = [getattr(each, key) for each in (impact.before, impact.after)]
        if any(values) or (key == "unrestorable" and None not in values):
            rows.append((label, *(number(each, digits, unit) for each in values)))
    return rows if len(rows) > 1 else []


def impact_lines(plan: Plan, most: int) -> list[str]:
    if (impact := plan.impact) is None:
        return []
    said, devices = [], plan._scene.grid.devices
    if newly := impact.newly_unrestorable:
        said.append(f"Newly unrestorable: {devices.labels([devices.by_label[each] for each in newly], most)}.")
    if impact.security_cost_kw is not None:
        cost = f"{impact.security_cost_kw:,.3f} kW in losses" if abs(impact.security_cost_kw) >= 5e-4 else "nothing"
        said.append(f"Keeping every fault as restorable as it is today costs {cost}.")
    if impact.after.cost is not None and plan.actions:
        years = impact.payback_years
        said.append("The plan never pays back." if years is None else f"The actions pay back in {years:,.2f} years.")
    return said + list(impact.notes)
