"""A capacity study as text, CSV, GeoJSON and HTML."""

from __future__ import annotations

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gridq.report.format import Rows, and_more, count, csv_text, limits_line, lines, number, qualified, table
from gridq.report.geojson import Layer
from gridq.report.impact import impact_rows, worsening
from gridq.report.order import Line, order_lines, sentence, sheet
from gridq.studies.capacity.result import BusCapacity, Capacity

_MOST_LISTED, _MOST_ORDERS, _MOST_ROWS = 12, 4, 3_000
_ONE_AT_A_TIME = "Each figure is for one connection at a time: what connects at one bus leaves less for the others."
_WORDS = {"no_limit": "no limit", "no_supply": "it has no supply", "time_limit": "not studied in the time"}
_SCALE = ("#440154", "#3b528b", "#21918c", "#5ec962", "#d8c700")  # from the least capacity to the most


def _bus(bus: BusCapacity) -> str:
    return f"bus:{bus.index}" + (f" ({bus.name})" if bus.name and bus.name != str(bus.index) else "")


def _limit(binding: str | None, period: int | None = None, time: str | None = None) -> str:
    when = f", at {time}" if time else f", in period {period}" if period else ""
    return _WORDS.get(binding or "", binding or "") + when


def _limited(found: Capacity) -> list[BusCapacity]:
    """The buses that have supply and a figure, the least first."""
    buses = (bus for bus in found.buses if bus.capacity_mw is not None and bus.binding_limit != "no_supply")
    return sorted(buses, key=lambda bus: bus.capacity_mw or 0)


def headline(found: Capacity) -> str:
    buses, what = _limited(found), f"new {found.connection}"
    what += f" at a power factor of {found.power_factor:g}" * (found.power_factor != 1)
    if found.secure is not None:
        what += f", with faults as restorable in {count(found.secure, 'action')} as today"
    if not buses:
        verdict = f"no bus has a figure for {what}"
    elif len(buses) > 1:
        least, most = (number(each.capacity_mw, 3) for each in (buses[0], buses[-1]))
        verdict = f"{count(len(buses), 'bus', 'buses')} take from {least} to {most} MW of {what}"
    else:
        verdict = f"{_bus(bus := buses[0])} takes {number(bus.capacity_mw, 3)} MW of {what}"
        if bus.actions:
            verdict += f", and {number(bus.switched_capacity_mw, 3)} MW after {count(len(bus.actions), 'action')}"
    return qualified(verdict, found.caveats) + (worsening(buses[0]) if len(buses) == 1 else "")


def _rows(found: Capacity, most: int) -> tuple[Rows, str]:
    """If not all fit, those with the least capacity."""
    shown = found.buses if len(found.buses) <= most else (_limited(found) or list(found.buses))[:most]
    rows = [("bus", "MW", "bound by", "switched MW", "actions", "then bound by")]
    for bus in shown:
        given = _bus(bus), number(bus.capacity_mw, 3), _limit(bus.binding_limit, bus.period, bus.time)
        then = _limit(bus.switched_binding_limit, bus.switched_period)
        rows.append((*given, number(bus.switched_capacity_mw, 3), str(len(bus.actions)), then))
    align = "<><" + ">><" * (found.max_actions is not None)
    return [row[: len(align)] for row in rows], align


def _growth(found: Capacity) -> list[str]:
    def said(lead: str, factor: float | None, years: float | None, limit: str) -> str:
        if factor is None:
            return f"{lead} have no figure for their growth: {limit}."
        span = "" if years is None else f", which is {years:,.1f} years at {found.growth_rate:g}% a year"
        return f"{lead} can grow by a factor of {factor:.3f}{span}. What gives way first: {limit}."

    growth = found.growth
    intact = said("All loads", growth.factor, growth.years, _limit(growth.binding_limit, growth.period))
    firm = growth.secure_factor, growth.secure_years, _limit(growth.secure_binding_limit)
    return [intact] + [said("With no fault newly unrestorable, they", *firm)] * (found.secure is not None)


def _trouble(found: Capacity, most: int) -> list[str]:
    broken = [f"  {each.describe()}" for each in found.violations[:most]] + and_more(len(found.violations) - most)
    return ["These limits are violated as given:", *broken] if broken else []


class _Order(NamedTuple):
    title: str
    steps: list[Line]
    impact: Rows
    notes: list[str]


def _orders(found: Capacity) -> list[_Order]:
    def order(bus: BusCapacity) -> _Order:
        newly, notes = (bus.impact.newly_unrestorable, bus.impact.notes) if bus.impact else ((), ())
        lost = [f"Newly unrestorable: {', '.join(newly)}."] if newly else []
        steps = sheet(found._grid, bus.actions)
        return _Order(f"To make room at {_bus(bus)}", steps, impact_rows(bus), [*lost, *notes])

    return [order(bus) for bus in found.buses if bus.actions]


def _order_lines(order: _Order, period: str | None) -> list[str]:
    impact = ["", *table(order.impact, "<>>")] if order.impact else []
    return [*order_lines(order.steps, period, order.title), *impact, *order.notes]


def text(found: Capacity) -> str:
    (rows, align), orders = _rows(found, _MOST_LISTED), _orders(found)
    rest = and_more(len(found.buses) + 1 - len(rows), ": see --csv, --json or --report")
    return lines(
        [f"{found.case}: {headline(found)}"],
        [*table(rows, align), *rest],
        [_ONE_AT_A_TIME, limits_line(found.limits), *_growth(found)],
        _trouble(found, 8),
        *(_order_lines(order, found.order_period) for order in orders[:_MOST_ORDERS]),
        and_more(len(orders) - _MOST_ORDERS, " orders: see --csv, --json or --report"),
    )


def _table(found: Capacity) -> tuple[list[str], list[list[object]]]:
    names = ["index", "name", "capacity_mw", "binding_limit", "period", "time"]
    names += ["intact_capacity_mw"] * (found.secure is not None)
    if found.max_actions is None:
        return names, [list(attrgetter(*names)(bus)) for bus in found.buses]
    names += ["switched_capacity_mw", "switched_binding_limit", "switched_period"]
    rows = [[*attrgetter(*names)(bus), "; ".join(map(sentence, bus.actions))] for bus in found.buses]
    return [*names, "actions"], rows


def csv(found: Capacity) -> str:
    return csv_text(*_table(found))


def geojson(found: Capacity) -> Layer:
    layer, (names, rows) = Layer(found._grid), _table(found)
    for bus, row in zip(found.buses, rows, strict=True):
        layer.at_bus(found._grid.buses.by_label[f"bus:{bus.index}"], dict(zip(names, row, strict=True)))
    return layer


def html(found: Capacity) -> str:
    from gridq.report import diagram
    from gridq.report.page import render_page

    buses, (rows, align) = _limited(found), _rows(found, _MOST_ROWS)
    mw = np.array([bus.capacity_mw for bus in buses], float)
    # As many buses for each colour, since those at a substation take many times what the others do.
    edges = np.unique(np.quantile(mw, np.linspace(0, 1, len(_SCALE) + 1)[:-1], method="lower")) if buses else mw
    classes = np.searchsorted(edges, mw, side="right") - 1
    marks = [
        diagram.Mark(
            found._grid.buses.by_label[f"bus:{bus.index}"],
            _SCALE[own],
            f"{_bus(bus)}: {number(bus.capacity_mw, 3)} MW, bound by {_limit(bus.binding_limit)}",
            small=len(buses) > 200,
        )
        for bus, own in zip(buses, classes, strict=True)
    ]
    return render_page(
        "capacity.html",
        result=found,
        headline=headline(found),
        scope=[_ONE_AT_A_TIME, limits_line(found.limits), *_growth(found)],
        trouble=_trouble(found, 200),
        drawing=diagram.with_highlights(found._grid, [], marks, "The buses by their capacity"),
        legend=[(_SCALE[own], f"{edge:,.3f} to {mw[classes == own].max():,.3f} MW") for own, edge in enumerate(edges)],
        orders=_orders(found),
        rows=rows,
        align=align.replace("<", "l").replace(">", "r"),
        left_out=len(found.buses) + 1 - len(rows),
    )
