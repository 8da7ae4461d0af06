"""A checked order as text, CSV and HTML."""

from __future__ import annotations

from gridq.report.format import count, limits_line, lines, qualified, table
from gridq.report.geojson import Layer
from gridq.report.open_points import open_point_lines, order_layer
from gridq.report.order import Breakers, Line, Part, order_csv, order_lines, sheet
from gridq.report.state import dark_lines, figure_rows, order_page, violation_lines
from gridq.studies.work.result import OrderCheck

_MOST_LISTED = 8


def headline(found: OrderCheck) -> str:
    steps, unsafe = count(len(found.actions), "step"), sum(action.unsafe for action in found.actions)
    verdict = f"safe: no step of {len(found.actions)} is unsafe" if found.safe else f"NOT SAFE: {unsafe} of {steps}"
    return qualified(verdict, (each for each in found.caveats if not each.startswith("UNSAFE")))


def _sheet(found: OrderCheck) -> list[Line]:
    written = {f"{each.element}:{each.index}" for each in found.actions if each.action == "close"}
    breakers = Breakers(found.tripped, found.reclose, found.assumed_breakers)
    return [line for line in sheet(found._scene.grid, found.actions, breakers) if line.recloses not in written]


def _at_the_end(found: OrderCheck, most: int) -> list[str]:
    said = [f"Still live at the end: {', '.join(found.still_live)}."] * bool(found.still_live)
    if found.dead and not found.still_live:
        said.append(f"Dead at the end: {', '.join(found.dead)}.")
    said.append(f"Closed loops at the end: {found.loops} ({found.loops_as_given} as given).")
    if found.after.violations:
        said += ["These limits are violated at the end:", *violation_lines(found.after, most)]
    return said + dark_lines(found.unsupplied, found.model, most)


def text(found: OrderCheck) -> str:
    return lines(
        [f"{found.case}: {headline(found)}"],
        [*table(figure_rows(found, bool(found.outage)), "<>><"), f"  {limits_line(found.limits)}"],
        order_lines(_sheet(found), found.period),
        _at_the_end(found, _MOST_LISTED),
        open_point_lines(found, bool(found.outage)),
    )


def csv(found: OrderCheck) -> str:
    return order_csv(found.actions)


def geojson(found: OrderCheck) -> Layer:
    return order_layer(found)


def html(found: OrderCheck) -> str:
    steps = _sheet(found)
    return order_page(
        found, headline(found), _at_the_end(found, 200), steps, bool(found.outage), [Part("Steps", steps)]
    )
