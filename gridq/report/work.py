"""What a planned outage adds to a plan's summary and report."""

from __future__ import annotations

from gridq.report.format import and_more, count
from gridq.report.order import limit_in_words
from gridq.studies.reconfigure.result import Plan


def outcome(plan: Plan) -> str:
    work, actions = ", ".join(plan.work), count(len(plan.actions), "action")
    if plan.interruption and plan.interruption.load_mw:
        return f"{plan.interruption.load_mw:,.3f} MW loses supply while {work} is out, after {actions}"
    brief = any(finding.kind == "interrupts" for action in plan.actions for finding in action.findings)
    return f"{work} is out after {actions}, " + ("with a brief interruption" if brief else "and nobody loses supply")


def interruption_lines(plan: Plan, most: int) -> list[str]:
    if (cut := plan.interruption) is None:
        return []
    said = []
    if cut.load_mw:
        who = f"{cut.load_mw:,.3f} MW, {cut.customers:,.0f} customer{'s' * (cut.customers != 1)}"
        said.append(f"No way was found without an interruption ({who}). Why: {limit_in_words(cut.binding_limit)}.")
    if cut.load_share is not None:
        said.append(f"At {cut.load_share:.0%} of the load it can be done within limits, with nobody interrupted.")
    elif cut.binding_limit in ("no_route", "fault_zone"):
        said.append("A lighter load would not help.")
    else:
        said.append("No lighter load was found at which it can be done.")
    if cut.periods:
        spans = [first if first == last else f"{first} to {last}" for first, last in cut.periods]
        more = f", and {len(spans) - most:,} more spans" * (len(spans) > most)
        said.append(f"It can be done in these periods: {'; '.join(spans[:most])}{more}.")
    return said


def lock_lines(plan: Plan) -> list[str]:
    devices = plan._scene.grid.devices
    points = [devices.describe(devices.by_label[each]) for each in plan.isolation_points]
    points += [f"the assumed breaker on {each}" for each in plan.assumed_breakers]
    return [f"Lock open: {'; '.join(points)}."] if plan.work and points else []


def meanwhile_lines(plan: Plan, most: int) -> list[str]:
    if not plan.work:
        return []
    worse = [each for each in plan.unrestorable_meanwhile if each.unsupplied_mw > (each.as_given_mw or 0) + 1e-9]
    same = len(plan.unrestorable_meanwhile) - len(worse)
    said = [f"Meanwhile, {count(len(worse), 'further fault')} would leave more load dark than on the grid as given:"]
    said = (
        said if worse else ["Meanwhile, no further fault was found to leave more load dark than on the grid as given."]
    )
    for each in worse[:most]:
        given = "not checked" if each.as_given_mw is None else f"{each.as_given_mw:,.3f}"
        name = f" ({each.name})" * bool(each.name)
        said.append(f"  {each.outage}{name}: {each.unsupplied_mw:,.3f} MW ({given} as given)")
    said += and_more(len(worse) - most, ": see --json or --report")
    return said + [f"{count(same, 'other fault')} cannot be fully restored either way."] * bool(same)
