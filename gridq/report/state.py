"""What every order's summary and report show of the grid before and after it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gridq.report import objective
from gridq.report.format import Rows, and_more, count, limits_line, number
from gridq.report.open_points import open_point_rows, start_words
from gridq.report.order import Line, Part, checked_when
from gridq.studies.reconfigure.result import DarkBus, Plan
from gridq.studies.work.result import OrderCheck
from gridq.switching.figures import Figures

_DARK_BECAUSE = {
    "dark_as_given": "without supply as given",
    "fault_zone": "no switch parts them from the fault or the work",
    "no_route": "no route is left",
    "order": "the order leaves them so",
    "no_load": "no load, so not worth an action",
    "constraints": "limits, unsafe steps or --max-actions leave no room",
}


def figure_rows(plan: Plan | OrderCheck, isolated: bool) -> Rows:
    before, after = plan.before, plan.after
    rows: list[tuple[str, ...]] = [("", start_words(isolated), "after", "")]
    profiled = after.energy_loss_kwh is not None
    for label, key, digits, unit, shown, where in (
        ("Energy loss", "energy_loss_kwh", 3, " kWh", profiled, None),
        ("Losses at the file's loads" if profiled else "Losses", "loss_kw", 3, " kW", True, None),
        ("Lowest voltage", "vmin_pu", 4, " pu", True, after.vmin_at),
        ("Highest voltage", "vmax_pu", 4, " pu", True, after.vmax_at),
        ("Highest loading", "max_loading_percent", 1, " %", True, after.max_loading_at),
        ("Unsupplied load", "unsupplied_mw", 3, " MW", before.unsupplied_mw > 0, None),
    ):
        if shown:
            figures = (number(getattr(each, key), digits, unit) for each in (before, after))
            rows.append((label, *figures, f"at {where}" if where else ""))
    if isinstance(plan, Plan) and (aim := plan.objective) and aim.name == "ens":
        rows.append(("Energy not supplied", objective.amount(aim, aim.before), objective.amount(aim, aim.after), ""))
    if plan.limits:
        broken = (str(len(each.violations)) if each.converged else "-" for each in (before, after))
        rows.append(("Violated limits", *broken, ""))
    return rows


def violation_lines(figures: Figures, most: int) -> list[str]:
    return [f"  {each.describe()}" for each in figures.violations[:most]] + and_more(len(figures.violations) - most)


def dark_lines(unsupplied: Sequence[DarkBus], model: str, most: int) -> list[str]:
    found = []
    for reason, why in _DARK_BECAUSE.items():
        if dark := [bus for bus in unsupplied if bus.reason == reason]:
            names = ", ".join(f"bus:{bus.index}" + f" ({bus.name})" * (model == "three-phase") for bus in dark[:most])
            where = f"{count(len(dark), 'bus', 'buses')}: {names}" + ", ..." * (len(dark) > most)
            found.append(f"Dark ({why}): {sum(bus.load_mw for bus in dark):,.3f} MW at {where}")
    return found


def order_page(
    result: Plan | OrderCheck,
    headline: str,
    trouble: list[str],
    sheet: list[Line],
    isolated: bool,
    parts: list[Part],
    **more: Any,
) -> str:
    """`isolated` says that the order starts from a fault, and `parts` are those of its printed sheet."""
    from gridq.report import charts, diagram, over_time
    from gridq.report.page import render_page
    from gridq.report.player import Player

    scene, player = result._scene, Player(result._scene)
    operated = {(action.element, action.index): (step, action.action) for step, action in enumerate(result.actions, 1)}
    return render_page(
        "reconfiguration.html" if more else "order.html",
        result=result,
        headline=headline,
        figures=figure_rows(result, isolated),
        limits=limits_line(result.limits),
        trouble=trouble,
        player=player.map(),
        order=player.order(result._out, result.actions, opens=isolated),
        maps=diagram.before_and_after(scene, operated),
        voltages=charts.voltage_profiles(scene),
        loadings=charts.loadings(scene),
        over_time=over_time.charts(scene, result.limits),
        open_points=open_point_rows(result, isolated),
        sheet=sheet,
        parts=[each for each in parts if each.lines],
        when=checked_when(result.period),
        **more,
    )
