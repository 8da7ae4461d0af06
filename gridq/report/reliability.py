"""A reliability study as text, CSV and HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, fields

from gridq.report.format import Rows, count, csv_text, limits_line, lines, number, qualified, table
from gridq.studies.reliability.result import FaultRow, LoadRow, NewRemote, NewSwitch, Reliability

_MOST_LISTED = 8
_MOST_IN_REPORT = 2_000
_MOST_MARKED = 10
_INDICES = (
    ("SAIFI", "saifi", 4, "interruptions a customer and year"),
    ("MAIFI", "maifi", 4, "more, of up to five minutes"),
    ("SAIDI", "saidi_hours", 4, "hours without supply a customer and year"),
    ("CAIDI", "caidi_hours", 4, "hours an interruption"),
    ("Energy not supplied", "ens_mwh", 3, "MWh a year"),
)


def _named(row: LoadRow | FaultRow | NewSwitch | NewRemote) -> str:
    return f"{row.element}:{row.index}" + (f" ({row.name})" if row.name and row.name != str(row.index) else "")


def _headline(found: Reliability) -> str:
    return qualified(f"{found.ens_mwh:,.3f} MWh a year not supplied", found.caveats)


def _index_rows(found: Reliability) -> Rows:
    shown: dict[str, object] = {"as given": found}
    shown |= {"with new switches": found.with_new_switches} if found.new_switches else {}
    shown |= {"with new remote": found.with_new_remote} if found.new_remote else {}
    return [("", *shown, "")] * (len(shown) > 1) + [
        (label, *(number(getattr(each, key), digits) for each in shown.values()), unit)
        for label, key, digits, unit in _INDICES
    ]


def _times(found: Reliability) -> str:
    if found.remote_only:
        return f"Only remote switches are operated, in {found.remote_hours:g} h."
    remote = found.new_remote or found._grid.devices.remote.any()
    return (
        f"Switching takes {found.switching_hours:g} h"
        + f", or {found.remote_hours:g} h by remote control" * bool(remote)
        + "."
    )


def _scope(found: Reliability) -> list[str]:
    said = [
        f"It covers one fault at a time on {count(len(found.faults), 'line or transformer', 'lines and transformers')}"
        f", for {found.customers:,.0f} customers and {found.load_mw:,.3f} MW. {_times(found)}"
    ]
    limited = sum(bool(row.limited_mw) for row in found.faults)
    if found.limits is None:
        said.append("Transfers ignore ratings and voltages (--no-limits).")
    elif limited:
        said.append(
            f"Transfers respect the limits. That leaves load waiting in {count(limited, 'fault')}, "
            f"and adds {found.ens_mwh - found.ens_without_limits_mwh:,.3f} MWh a year."
        )
    elif (added_mwh := found.ens_mwh - found.ens_without_limits_mwh) > 1e-9 * found.ens_mwh:
        said.append(
            f"Transfers respect the limits. That leaves some to the crews, and adds {added_mwh:,.3f} MWh a year."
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


def _remote_rows(found: Reliability) -> Rows:
    return [("", "switch", "at", "saves MWh a year")] + [
        (str(step), _named(row) + f", {row.type}" * bool(row.type), row.station or "", number(row.saved_mwh, 4))
        for step, row in enumerate(found.new_remote, 1)
    ]


def _additions(found: Reliability) -> list[tuple[str, Rows, str]]:
    """A title, a table and a note for each kind that was asked for."""
    said = []
    for title, what, rows, proved, after in (
        ("New switches", "new switch", _switch_rows(found), found.new_switches_proved, found.with_new_switches),
        (
            "Switches to make remote",
            "further remote control",
            _remote_rows(found),
            found.new_remote_proved,
            found.with_new_remote,
        ),
    ):
        if after is None:
            continue
        note = "No other places save more" if proved else "Other places may save more"
        if not rows[1:]:
            note = f"No {what} {'would save' if proved else 'was found that saves'} energy"
        elif found.limits:
            saved_mwh = found.ens_mwh - after.ens_mwh
            note += f" with ratings ignored, as in this table. Within limits, these save {saved_mwh:,.4f} MWh a year"
        said.append((title, rows, f"{note}."))
    return said


def _worst(what: str, rows: Sequence[object], most: int) -> str:
    return f"The {most:,} worst of {len(rows):,} {what}" if len(rows) > most else f"{what.title()}, worst first"


def text(found: Reliability) -> str:
    indices = _index_rows(found)
    return lines(
        [f"{found.case}: {_headline(found)}"],
        table(indices, "<" + ">" * (len(indices[0]) - 2) + "<"),
        _scope(found),
        *(([title, *table(rows, "><<>")] if rows[1:] else []) + [note] for title, rows, note in _additions(found)),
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
    grid = found._grid
    for step, site in enumerate(found.new_remote, 1):
        _, branch, end = grid.cuts_of([grid.devices.by_label[f"{site.element}:{site.index}"]])[0]
        marks.append(Mark(grid.branches.ends[branch, end], PALETTE[6], f"Make {_named(site)} remote", str(step)))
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
        additions=_additions(found),
        tables=[
            (_worst("faults", found.faults, _MOST_IN_REPORT), _fault_rows(found, _MOST_IN_REPORT), "lrlrrrrr"),
            (_worst("loads", found.loads, _MOST_IN_REPORT), _load_rows(found, _MOST_IN_REPORT), "lrrrrrr"),
        ],
    )
