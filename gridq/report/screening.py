"""A contingency study as text, CSV and HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, fields
from itertools import groupby, islice

from gridq.report.format import and_more, count, csv_text, limits_line, lines, number, qualified, table
from gridq.studies.contingency.result import Contingency, Extreme, QssaRun, Screening

_MOST_SHOWN, _MOST_ALIKE, _MOST_IN_PAGE = 40, 3, 2_000
_EXTREMES = {
    "vmin_pu": ("Lowest voltage", "{:.4f} pu at"),
    "vmax_pu": ("Highest voltage", "{:.4f} pu at"),
    "max_loading_percent": ("Highest loading", "{:.1f}% on"),
}


def _headline(found: Screening) -> str:
    sets = count(found.scenarios, "listed set" if found.x is None else f"N-{found.x} set")
    if found.counts is None:
        return qualified(f"QSSA over {sets}", found.caveats)
    amounts = asdict(found.counts)
    amounts = {"secure": amounts.pop("secure") - found.secure_by_dc_only, "DC only": found.secure_by_dc_only} | amounts
    counts = [f"{amount:,} {status.replace('_', ' ')}" for status, amount in amounts.items() if amount]
    return qualified(f"{sets}: {', '.join(counts)}", found.caveats)


def _further(found: Screening) -> tuple[Contingency, ...]:
    listed = {(row.name, row.outage) for row in found.contingencies}
    return tuple(row for row in found.without_islands if (row.name, row.outage) not in listed)


def _rows(rows: Sequence[Contingency]) -> tuple[list[list[str]], str]:
    def figure(value: float | None) -> str:
        return "-" if value is None else f"{value:.6g}"

    columns = [
        ("case", "<", [row.name or "-" for row in rows]),
        ("outage", "<", [" + ".join(row.outage) for row in rows]),
        (
            "status",
            "<",
            ["DC only" if (row.status, row.ac_converged) == ("secure", None) else row.status for row in rows],
        ),
        ("distance", ">", [figure(row.distance) for row in rows]),
        ("estimate", ">", [figure(row.estimated_distance) for row in rows]),
        ("a'Ba", ">", [figure(row.quadratic_form) for row in rows]),
        ("lost MW", ">", [number(row.lost_load_mw, 2) for row in rows]),
        ("DC %", ">", [number(row.dc_max_loading_percent, 1) for row in rows]),
        ("AC %", ">", [number(row.ac_max_loading_percent, 1) for row in rows]),
        ("lowest pu", ">", [number(row.ac_vmin_pu, 4) for row in rows]),
        ("worst that is new", "<", [_finding(row) for row in rows]),
    ]
    columns = [column for column in columns if column[0] == "outage" or set(column[2]) - {"-"}]
    return [list(row) for row in zip(*([name, *cells] for name, _, cells in columns), strict=True)], "".join(
        side for _, side, _ in columns
    )


def _finding(row: Contingency) -> str:
    if row.ac_converged is None:
        return f"overload at {row.dc_critical_branch}" if (row.severity or 0) > 1 + 1e-8 else "-"
    return (
        (row.ac_violation or "-")
        if row.ac_converged
        else f"no AC solution: {row.ac_failure}"
        if row.ac_failure
        else "no AC solution was found"
    )


def _without(row: Contingency | Extreme) -> str:
    return " + ".join(row.outage) + (f" (case {row.name})" if row.name else "")


def _not_run(found: Screening, most: int) -> list[str]:
    rest = and_more(len(found.not_run) - most, ": see --csv or --json")
    return ["Not run:", *(f"  {row.name}: {row.reason}" for row in found.not_run[:most]), *rest] * bool(found.not_run)


def _as_given(found: Screening, most: int) -> list[str]:
    broken = found.base_violations
    said = [f"  {each.describe()}" for each in broken[:most]] + and_more(len(broken) - most)
    return ["Violated as given, and counted only where an outage makes it worse:", *said] if broken else []


def _summary(found: Screening) -> list[str]:
    """The limits, and the worst bus and branch."""
    said = [limits_line(found.limits)] if found.limits else []
    scope = " in the finds" if found.qssa else "" if found.all_by_ac else " in the sets with an AC flow"
    for each in found.extremes:
        name, figure = _EXTREMES[each.figure]
        said.append(f"{name}{scope}: {figure.format(each.value)} {each.at}, without {_without(each)}.")
    by_dc = [row for row in (*found.contingencies, *_further(found)) if row.dc_critical_branch]
    if by_dc and not found.extremes:
        row = max(by_dc, key=lambda each: each.severity or 0)
        said.append(f"Most strained in the listed sets, by DC: {row.dc_critical_branch}, without {_without(row)}.")
    return said


def _qssa_lines(run: QssaRun) -> list[str]:
    goal = f"the most {run.find} sets, weighted by {run.weights}"
    if run.algorithm == "reconstruction":
        where = f"on {run.backend}" if run.job_ids else f"simulated on {run.backend}"
        found = [
            f"Reconstructed {goal}, from {run.shots:,} shots {where}.",
            f"{run.qubits} qubits, {run.two_qubit_gates:,} two-qubit gates.",
        ]
    else:
        how = "simulated gate by gate" if run.execution == "circuit" else "emulated exactly, not run as a circuit"
        found = [
            f"Searched for {goal}; {how}.",
            f"{run.qubits} qubits, {run.precision_bits} precision bits and {run.oracle_calls:,} oracle calls.",
        ]
        if run.resolution is not None:
            found += [
                f"It also worked out {count(run.distance_evaluations or 0, 'distance')} classically. The first find "
                f"took {run.evaluations_to_first_find:,} of them and {run.calls_to_first_find:,} calls.",
                f"Amplitude estimation resolves distances {run.resolution:.3g} apart.",
                f"Random sets, as many as the first search's calls and distances, reach {run.blind_distance:.6g}.",
            ]
    if run.extreme_weights_distance is not None:
        which = "heaviest" if run.find == "disruptive" else "lightest"
        found.append(f"Simply taking the {which} branches reaches {run.extreme_weights_distance:.6g}.")
    if run.classical_outage:
        found.append(
            f"Classical answer, by {run.classical_method}: "
            f"{' + '.join(run.classical_outage)} at {run.classical_distance:.6g}."
        )
    else:
        found.append("The time ran out before the classical answer.")
    return [*found, "The distance is topological, and says little about overloads: the statuses come from power flows."]


def _method(found: Screening) -> list[str]:
    said = _qssa_lines(found.qssa) if found.qssa else []
    confirmed = sum(row.ac_converged is not None for row in (*found.contingencies, *_further(found)))
    if found.all_by_ac:
        said.append(f"Every set that was {'found' if found.qssa else 'run'} had an AC power flow.")
    elif found.ac == "auto" and found.counts:
        said.append("DC power flow, and AC power flow for the sets most at risk and those listed.")
    else:
        said.append(f"DC power flow, and AC power flow for {count(confirmed, 'listed set')}.")
    if found.secure_by_dc_only:
        said.append(
            f"DC only: {count(found.secure_by_dc_only, 'set')} passed a DC flow, which checks no voltage; see --ac all."
        )
    return said + ["The time limit cut the run short."] * found.cut_short


def text(found: Screening) -> str:
    # One bridge is in so many sets that it would fill the screen.
    alike = groupby(
        found.contingencies,
        lambda row: row.lost_load_mw if row.status == "islanding" and found.x and not found.qssa else row.outage,
    )
    shown = [row for _, rows in alike for row in islice(rows, _MOST_ALIKE)][:_MOST_SHOWN]
    listed = table(*_rows(shown)) if shown else []
    further = (
        ["The worst of the rest that leave no island", *table(*_rows(rows))]
        if (rows := _further(found)[:_MOST_SHOWN])
        else []
    )
    listed += and_more(len(found.contingencies) - len(shown), ": see --csv or --json")
    return lines(
        [f"{found.case}: {_headline(found)}"],
        _summary(found),
        listed,
        further,
        _not_run(found, 10),
        _as_given(found, 5),
        _method(found),
    )


def csv(found: Screening) -> str:
    def cell(value: object) -> object:
        return "; ".join(part or "" for part in value) * any(value) if isinstance(value, tuple) else value

    names = [each.name for each in fields(Contingency)]
    return csv_text(
        names, [[cell(getattr(row, name)) for name in names] for row in found.contingencies + found.not_run]
    )


def html(found: Screening) -> str:
    from gridq.report.diagram import Highlight, Mark, with_highlights
    from gridq.report.page import render_page
    from gridq.report.svg import ALARM, PALETTE

    rows, align = _rows(found.contingencies[:_MOST_IN_PAGE] + _further(found)[:_MOST_IN_PAGE])
    shown = found.contingencies[:_MOST_SHOWN] + _further(found)[:_MOST_SHOWN]
    harmful = [row for row in shown if row.status != "secure" or found.qssa]
    overloaded = {row.dc_critical_branch for row in harmful if row.dc_critical_branch and (row.severity or 0) > 1}
    lost, generators = {label for row in harmful for label in row.outage}, found._grid.generators
    highlights = [Highlight(overloaded, PALETTE[1], "strained"), Highlight(lost, ALARM)]
    marks = [
        Mark(bus, ALARM, generators.describe(number), "G")
        for number, bus in enumerate(generators.bus)
        if generators.label(number) in lost
    ]
    return render_page(
        "screening.html",
        result=found,
        headline=_headline(found),
        drawing=with_highlights(found._grid, highlights, marks, "The grid with its critical elements"),
        rows=rows,
        align=align.replace("<", "l").replace(">", "r"),
        critical=[
            ("element", "name", "sets"),
            *((each.element, each.name or "", f"{each.sets:,}") for each in found.critical),
        ],
        not_run=_not_run(found, _MOST_IN_PAGE),
        as_given=_as_given(found, 200),
        method=[*_summary(found), *_method(found)],
    )
