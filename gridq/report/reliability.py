"""A reliability study as text, CSV and HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, fields

from gridq.report.format import Rows, count, csv_text, limits_line, lines, number, qualified, table
from gridq.studies.reliability.result import FaultRow, LoadRow, NewSwitch, Reliability

_MOST_LISTED = 8
_MOST_IN_REPORT = 2_000
_MOST_MARKED = 10
_INDICES = (
    ("SAIFI", "saifi", 4, "interruptions a customer and year"),
    ("SAIDI", "saidi_hours", 4, "hours without supply a customer and year"),
    ("CAIDI", "caidi_hours", 4, "hours an interruption"),
    ("Energy not supplied", "ens_mwh", 3, "MWh a year"),
)


def _named(row: LoadRow | FaultRow | NewSwitch) -> str:
    return f"{row.element}:{row.index}" + (f" ({row.name})" if row.name and row.name != str(row.index) else "")


def _headline(found: Reliability) -> str:
    return qualified(f"{found.ens_mwh:,.3f} MWh a year not supplied", found.caveats)


def _index_rows(found: Reliability) -> Rows:
    shown = [found, *filter(None, [found.with_new_switches if found.new_switches else None])]
    header = [("", "as given", "with new switches", "")] if len(shown) > 1 else []
    return header + [
        (label, *(number(getattr(each, key), digits) for each in shown), unit) for label, key, digits, unit in _INDICES
    ]


def _scope(found: Reliability) -> list[str]:
    said = [
        f"It covers one fault at a time on {count(len(found.faults), 'line or transformer', 'lines and transformers')}"
        f", for {found.customers:,.0f} customers and {found.load_mw:,.3f} MW. "
        f"Switching takes {found.switching_hours:g} h."
    ]
    limited = sum(bool(row.limited_mw) for row in found.faults)
    if found.limits is None:
        said.append("Transfers ignore ratings and voltages (--no-limits).")
    elif limited:
        said.append(
            f"Transfers respect the limits. That leaves load waiting in {count(limited, 'fault')}, "
            f"and adds {found.ens_mwh - found.ens_without_limits_mwh:,.3f} MWh a year."
        )
    else:
        said.append("Transfers respect the limits, and none was found to be held back by them.")
    said += [limits_line(found.limits)] if found.limits else []
    return said + ["The time limit cut the search short."] * found.cut_short


def _fault_rows(found: Reliability, most: int) -> Rows:
    header = ("fault", "a year", "cleared by", "MW tripped", "MW until repair", "SAIFI", "SAIDI h", "MWh a year")
    return [header] + [
        (
            _named(row),
            number(row.failures_per_year, 4),
            ", ".join(row.cleared_by[:3]) + ", ..." * (len(row.cleared_by) > 3),
            number(row.interrupted_mw, 3),
            number(row.waiting_mw, 3) + (f" ({row.limited_mw:,.3f} for limits)" if row.limited_mw else ""),
            *(number(value, 4) for value in (row.saifi, row.saidi_hours, row.ens_mwh)),
        )
        for row in found.faults[:most]
    ]


def _load_rows(found: Reliability, most: int) -> Rows:
    return [("load", "bus", "customers", "MW", "interruptions a year", "hours a year", "MWh a year")] + [
        (
            *(_named(row), str(row.bus), f"{row.customers:,g}", number(row.load_mw, 3)),
            *(number(value, 4) for value in (row.interruptions, row.outage_hours, row.ens_mwh)),
        )
        for row in found.loads[:most]
    ]


def _switch_rows(found: Reliability) -> Rows:
    return [("", "on", "at", "saves MWh a year")] + [
        (
            str(step),
            _named(row),
            f"bus:{row.bus}" + (f" ({row.bus_name})" if row.bus_name and row.bus_name != str(row.bus) else ""),
            number(row.saved_mwh, 4),
        )
        for step, row in enumerate(found.new_switches, 1)
    ]


def _switch_notes(found: Reliability) -> list[str]:
    if found.with_new_switches is None:
        return []
    if not found.new_switches:
        return ["No new switch " + ("would save" if found.new_switches_proved else "was found that saves") + " energy."]
    said = ["No other places save more" if found.new_switches_proved else "Other places may save more"]
    if found.limits is None:
        return [f"{said[0]}."]
    saved_mwh = found.ens_mwh - found.with_new_switches.ens_mwh
    return [f"{said[0]} with ratings ignored, as in this table. Within limits, these save {saved_mwh:,.4f} MWh a year."]


def _worst(what: str, rows: Sequence[object], most: int) -> str:
    return f"The {most:,} worst of {len(rows):,} {what}" if len(rows) > most else f"{what.title()}, worst first"


def text(found: Reliability) -> str:
    indices = _index_rows(found)
    switches = ["New switches", *table(_switch_rows(found), "><<>")] if found.new_switches else []
    return lines(
        [f"{found.case}: {_headline(found)}"],
        table(indices, "<" + ">" * (len(indices[0]) - 2) + "<"),
        _scope(found),
        switches + _switch_notes(found),
        [_worst("faults", found.faults, _MOST_LISTED), *table(_fault_rows(found, _MOST_LISTED), "<><>>>>>")],
        [_worst("loads", found.loads, _MOST_LISTED), *table(_load_rows(found, _MOST_LISTED), "<>>>>>>")],
    )


def csv(found: Reliability) -> str:
    return csv_text([each.name for each in fields(LoadRow)], map(astuple, found.loads))


def faults_csv(found: Reliability) -> str:
    rows = ([" ".join(cell) if isinstance(cell, tuple) else cell for cell in astuple(row)] for row in found.faults)
    return csv_text([each.name for each in fields(FaultRow)], rows)


def html(found: Reliability) -> str:
    from gridq.report.diagram import Highlight, Mark, with_highlights
    from gridq.report.page import render_page
    from gridq.report.svg import ALARM, PALETTE

    buses = found._grid.buses
    position = {int(index): bus for bus, index in enumerate(buses.index) if buses.table[bus] == "bus"}
    marks = [
        Mark(position[row.bus], PALETTE[1], f"{_named(row)}: {row.outage_hours:,.3f} hours a year", "!")
        for row in found.loads[:_MOST_MARKED]
        if row.outage_hours
    ]
    marks += [
        Mark(position[row.bus], PALETTE[2], f"New switch on {_named(row)}", str(step))
        for step, row in enumerate(found.new_switches, 1)
    ]
    highlights = [
        Highlight({f"{row.element}:{row.index}" for row in found.faults[:_MOST_MARKED] if row.ens_mwh}, ALARM),
        Highlight({f"{row.element}:{row.index}" for row in found.new_switches}, PALETTE[2], "line"),
    ]
    indices = _index_rows(found)
    return render_page(
        "reliability.html",
        result=found,
        headline=_headline(found),
        indices=indices if len(indices[0]) > 3 else [("", "as given", ""), *indices],
        scope=_scope(found),
        drawing=with_highlights(found._grid, highlights, marks, "The grid with its worst faults and loads"),
        marked=_MOST_MARKED,
        switches=_switch_rows(found),
        switch_notes=_switch_notes(found),
        tables=[
            (_worst("faults", found.faults, _MOST_IN_REPORT), _fault_rows(found, _MOST_IN_REPORT), "lrlrrrrr"),
            (_worst("loads", found.loads, _MOST_IN_REPORT), _load_rows(found, _MOST_IN_REPORT), "lrrrrrr"),
        ],
    )
