"""The table of outages as text, CSV and HTML, worst first."""

from collections import Counter
from operator import attrgetter

from gridq.report.format import and_more, count, csv_text, limits_line, lines, number, qualified, table
from gridq.report.order import Breakers, checked_when, device, limit_in_words, sheet
from gridq.studies.restore.result import OutageRow, OutageTable, worst_first
from gridq.studies.restore.supply import BEYOND_SWITCHING
from gridq.switching.action import Action

_HEADER = ("outage", "status", "lost MW", "restored MW", "dark MW", "actions", "limit that binds")
_ALIGN = "<<>>>><"
_MOST_ROWS = 60


def _covered(found: OutageTable) -> str:
    kinds = Counter("line" if row.outage.startswith("line:") else "transformer" for row in found.outages)
    level = f" at {found.kv:g} kV" if found.kv else ""
    if len(kinds) < 2:
        return count(len(found.outages), f"{next(iter(kinds), 'line')} outage") + level
    return f"{len(found.outages):,} outages ({', '.join(count(kinds[kind], kind) for kind in sorted(kinds))}){level}"


def _verdict(found: OutageTable) -> str:
    if found.secure:
        secure = qualified("N-1 secure by switching", found.caveats)
        limits = " within limits" * (found.limits is not None)
        return f"{secure}: all load is supplied{limits} after each of {_covered(found)}."
    failed = sum(row.status in ("partly_restored", "limits_violated") or not row.safe for row in found.outages)
    skipped = sum(row.status == "not_run" for row in found.outages)
    # No search can feed load that has no route, but a longer one might find room within limits.
    unsafe = ", or have an unsafe step" * (not found.safe)
    certain = any(row.binding_limit in BEYOND_SWITCHING for row in found.outages)
    verdict = qualified(f"Not {'' if certain else 'shown to be '}N-1 secure by switching", found.caveats)
    return f"{verdict}: {failed:,} of {_covered(found)} leave load dark or limits violated{unsafe}" + (
        f", and {skipped:,} were not searched." if skipped else "."
    )


def _lost(row: OutageRow) -> str:
    return row.outage + (f" ({row.name})" if row.name else "")


def _summary(found: OutageTable) -> list[str]:
    said = [limits_line(found.limits)] + [f"Loads and steps are {checked_when(found.period)}."] * bool(found.period)
    if solved := [row for row in found.outages if row.vmin_pu is not None]:
        low, full = min(solved, key=attrgetter("vmin_pu")), max(solved, key=attrgetter("max_loading_percent"))
        voltage = f"{number(low.vmin_pu, 4)} pu at {low.vmin_at}"
        said.append(f"Lowest voltage after an order: {voltage}, without {_lost(low)}.")
        if full.max_loading_at:
            loading = f"{number(full.max_loading_percent, 1)}% on {full.max_loading_at}"
            said.append(f"Highest loading after an order: {loading}, without {_lost(full)}.")
    return said + ["The time limit cut the search short."] * found.cut_short


def _cells(row: OutageRow) -> tuple[str, ...]:
    return (
        _lost(row) + (f", 1 of {row.units} units" if row.units else ""),
        "not restored" if row.status == "partly_restored" and not row.restored_mw else row.status.replace("_", " "),
        *(number(value, 3) for value in (row.lost_mw, row.restored_mw, row.unsupplied_mw)),
        "-" if row.status == "not_run" else str(row.restoring_actions),
        limit_in_words(row.binding_limit),
    )


def text(found: OutageTable) -> str:
    """Of a long table, the worst rows and every other that has a warning."""
    shown = [row for place, row in enumerate(worst_first(found.outages)) if place < _MOST_ROWS or row.warnings]
    header, *texts = table([_HEADER, *map(_cells, shown)], _ALIGN)
    rows = [header]
    for row, line in zip(shown, texts, strict=True):
        rows += [line, *(f"       ! {warning}" for warning in row.warnings)]
    rows += and_more(len(found.outages) - len(shown), " without warnings: see --csv, --json or --report")
    return lines([f"{found.case}: {_verdict(found)}"], _summary(found), rows)


def csv(found: OutageTable) -> str:
    columns = ("outage", "name", "status", "lost_mw", "restored_mw", "unsupplied_mw", "loss_kw", "vmin_pu")
    figures, last = ("max_loading_percent", "binding_limit"), ("safe", "tripped", "reclose", "assumed_breakers")

    counts = ("restored_remotely_mw", "lost_customers", "restored_customers")

    def named(action: Action) -> str:
        return device(action) if found.model == "three-phase" else f"{action.element}:{action.index}"

    rows = [
        (
            *attrgetter(*columns, *figures, "restoring_actions")(row),
            "; ".join(f"{action.action} {named(action)}" for action in row.actions),
            "; ".join(action.station or "" for action in row.actions),
            " ".join(row.warnings),
            row.safe,
            *map("; ".join, (row.tripped, row.reclose, row.assumed_breakers)),
            *attrgetter(*counts)(row),
        )
        for row in worst_first(found.outages)
    ]
    return csv_text((*columns, *figures, "actions", "order", "stations", "warnings", *last, *counts), rows)


def html(found: OutageTable) -> str:
    from gridq.report.page import render_page
    from gridq.report.player import Player

    assert found._scene
    player = Player(found._scene)
    rows = [
        {
            "cells": _cells(row),
            "steps": sheet(found._scene.grid, row.actions, Breakers(row.tripped, row.reclose, row.assumed_breakers)),
            "data": player.order(row._out, row.actions, opens=not row.units),
        }
        for row in worst_first(found.outages)
    ]
    return render_page(
        "each_outage.html",
        result=found,
        verdict=_verdict(found),
        summary=_summary(found),
        columns=_HEADER,
        align=_ALIGN.replace("<", "l").replace(">", "r"),
        rows=rows,
        player=player.map(),
    )
