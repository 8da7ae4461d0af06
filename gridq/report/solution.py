"""A problem's solution as text and CSV, and the parts that every such result shares."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from gridq.problems.result import QuantumRun, Solution, SolverRun
from gridq.report.format import and_more, csv_text, lines, percent, table
from gridq.report.sampling import in_brief, job_lines, layers_lines, run_lines

if TYPE_CHECKING:
    from gridq.report.diagram import Drawing

MOST_SHOWN = 40


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:,.6g}"


def standing(found: Solution) -> str:
    if found.optimum is not None:
        return "proved optimal"
    return "not proved optimal" + ("" if found.bound is None else f"; the bound is {figure(found.bound)}")


def shortened(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    return table(rows[: MOST_SHOWN + 1], align) + and_more(len(rows) - 1 - MOST_SHOWN, ": see --csv or --json")


def _chances(values: Iterable[float]) -> str:
    return ", ".join(map(percent, values))


def _quantum_lines(run: QuantumRun) -> list[str]:
    found = run_lines(run)
    if run.mean_profit is not None:
        found.append(
            f"The samples' mean profit is {run.mean_profit:.2f}, against {run.uniform_mean_profit:.2f} for random bit "
            f"strings. A classical repair then makes them valid; from random strings it reaches {run.uniform_size}."
        )
    if run.p_top_before and run.p_top_after and run.uniform_p_top_after:
        found.append(
            f"Chance of being optimal, within 1 and within 2: {_chances(run.p_top_before)} as drawn, and "
            f"{_chances(run.p_top_after)} repaired. Random strings, repaired: {_chances(run.uniform_p_top_after)}."
        )
        if run.penalty is None:
            found.append("As drawn, a string counts by its profit, even if only the repair makes it valid.")
    elif run.p_optimal is not None:
        found.append(
            f"Chance that a shot is optimal: {percent(run.p_optimal)}; a uniform draw: {percent(run.p_uniform)}."
        )
    if run.success_probability is not None:
        found.append(
            f"Within 10% of the least cost: {percent(run.success_probability)}; "
            f"a uniform draw: {percent(run.uniform_success_probability)}."
        )
    if run.ipr is not None:
        found.append(
            f"The start has an inverse participation ratio of {run.ipr:.3g} "
            f"and a flow entropy of {run.flow_entropy:.3g}."
        )
    return found + layers_lines(run, _control(run)) + job_lines(run)


def _control(run: QuantumRun) -> str:
    return "finds nothing feasible" if run.control_value is None else f"reaches {figure(run.control_value)}"


def _row(run: SolverRun, brief: bool) -> Sequence[str]:
    remarks = ["cut short by the time limit"] * run.cut_short
    remarks += [in_brief(_control(run.quantum), run.name)] if brief and run.quantum else []
    answer = "not feasible" if run.size is not None and not run.feasible else figure(run.value)
    return run.name, answer, f"{run.seconds:.1f} s", ". ".join(remarks)


def solver_rows(found: Solution, brief: bool = False) -> list[Sequence[str]]:
    return [("solver", "its own answer", "time", ""), *(_row(run, brief) for run in found.solvers)]


def solver_notes(runs: Sequence[SolverRun]) -> list[str]:
    said = [line for run in runs if run.quantum for line in _quantum_lines(run.quantum)]
    return said + [f"{run.name}: {note}" for run in runs for note in run.notes]


def with_solvers(found: Solution, headline: str, *sections: Iterable[str]) -> str:
    """QAOA gets only its row where `--method auto` simulated it after the classical solvers."""
    brief = len(found.solvers) > 1 and all(run.quantum.backend == "sim" for run in found.solvers if run.quantum)
    solvers = table(solver_rows(found, brief), "<>><") if found.solvers else []
    told = [run for run in found.solvers if not (brief and run.quantum)]
    return lines([f"{found.case}: {headline}"], *sections, solvers, solver_notes(told))


def page(
    found: Solution, headline: str, said: list[str], drawing: Drawing, legend: str, rows: Sequence[Sequence[str]]
) -> str:
    from gridq.report.page import render_page

    shared = {"solvers": solver_rows(found), "notes": solver_notes(found.solvers)}
    return render_page(
        "solution.html", result=found, headline=headline, said=said, drawing=drawing, legend=legend, rows=rows, **shared
    )


def text(found: Solution) -> str:
    if not found.feasible:
        return with_solvers(found, f"{found.problem}: no feasible solution was found")
    what = {"pbs": "cost", "max3sat": "clauses satisfied:"}.get(found.problem, "size")
    joiner = " at " if found.problem == "pbs" else "-"
    items = [joiner.join(map(str, each)) if isinstance(each, tuple) else str(each) for each in found.selected]
    listed = ", ".join(items[:500]) + (f" and {len(items) - 500:,} more" if len(items) > 500 else "")
    headline = f"{found.problem}: {what} {figure(found.value)}, {standing(found)}"
    return with_solvers(
        found, headline, textwrap.wrap(listed, 110, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    )


def csv(found: Solution) -> str:
    rows = [each if isinstance(each, tuple) else (each,) for each in found.selected]
    pairs = ("part", "site") if found.problem == "pbs" else ("from", "to")
    return csv_text(pairs if rows and len(rows[0]) == 2 else ("selected",), rows)
