"""A maintenance set as text, CSV and HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

from gridq.report import solution
from gridq.report.format import count, csv_text, qualified
from gridq.studies.placement.result import Maintenance


def _headline(found: Maintenance) -> str:
    if found.optimum is not None:
        standing = "any more would leave an island"
    else:
        standing = f"{'no further line can join them; ' * found.maximal}no set can have more than {found.bound}"
    return qualified(f"{count(found.size, 'line')} can be out together", found.caveats) + f": {standing}"


def _said(found: Maintenance) -> list[str]:
    said = [
        f"With all of them out, pandapower finds no island and no new violation: {found.vmin_pu:.4f} to "
        f"{found.vmax_pu:.4f} pu, and a highest loading of {found.max_loading_percent:.1f}%."
    ]
    if found.solvers:
        said.append(
            f"The solvers below know only conflicts between two lines, so their sets may be too large. From the best, "
            f"a search by AC power flow dropped {len(found.dropped)} and added {len(found.added)}."
        )
    return said + ["The time limit cut the run short."] * found.cut_short


def _rows(found: Maintenance, every: bool) -> list[Sequence[str]]:
    listed = sorted((each for each in found.lines if every or each.out), key=lambda each: not each.out)
    rows = [(f"line:{each.line}", each.name or "", "out" if each.out else f"stays: {each.reason}") for each in listed]
    return [("line", "name", ""), *rows]


def text(found: Maintenance) -> str:
    columns = 1 + any(each.name for each in found.lines if each.out)
    rows = solution.shortened([row[:columns] for row in _rows(found, False)], "<" * columns) if found.size else []
    return solution.with_solvers(found, _headline(found), rows, _said(found))


def csv(found: Maintenance) -> str:
    return csv_text(("line", "name", "out", "reason"), map(astuple, found.lines))


def html(found: Maintenance) -> str:
    from gridq.report.diagram import Highlight, with_highlights
    from gridq.report.svg import PALETTE

    out = Highlight({f"line:{line}" for line in found.selected}, PALETTE[1])
    drawing = with_highlights(found._grid, [out], [], "The grid with the lines that are out")
    return solution.page(found, _headline(found), _said(found), drawing, "Amber lines are out.", _rows(found, True))
