"""A placement as text, CSV and HTML."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridq.report import solution
from gridq.report.format import count, csv_text
from gridq.studies.placement.result import Placement


def _headline(found: Placement) -> str:
    noun, target = ("PMU", "bus") if found.device == "pmu" else ("metered bus", "branch")
    devices = count(found.size, noun, noun + ("s" if found.device == "pmu" else "es"))
    if given := sum(site.existing for site in found.sites):
        devices += f" ({given} existing)"
    if all(run.size is None for run in found.solvers):
        return "no solver gave an answer"
    if not found.feasible:
        return f"with {devices}, {count(len(found.unobserved), target, target + 'es')} cannot be observed"
    spare = ", even if one is lost" * found.redundant
    return f"every {target} is observed with {devices}{spare}: {solution.standing(found)}"


def _said(found: Placement) -> list[str]:
    said = []
    if found.zero_injection_buses:
        said.append(
            f"The current law is used at {count(len(found.zero_injection_buses), 'bus', 'buses')} without injection."
        )
    if found.unobserved and any(run.size is not None for run in found.solvers):
        listed = ", ".join(found.unobserved[:20]) + " ..." * (len(found.unobserved) > 20)
        said.append(f"Not observed, since too few of the sites that see them are allowed: {listed}")
    return said


def _rows(found: Placement) -> list[Sequence[str]]:
    rows = [
        (str(site.bus), site.name or "", "existing" if site.existing else "new", ", ".join(site.sees))
        for site in found.sites
    ]
    return [("bus", "name", "device", "sees"), *rows]


def text(found: Placement) -> str:
    return solution.with_solvers(found, _headline(found), solution.shortened(_rows(found), "><<<"), _said(found))


def csv(found: Placement) -> str:
    return csv_text(
        ("bus", "name", "existing", "sees"), ((s.bus, s.name, s.existing, "; ".join(s.sees)) for s in found.sites)
    )


def html(found: Placement) -> str:
    from gridq.report.diagram import Highlight, Mark, with_highlights
    from gridq.report.svg import ALARM, PALETTE

    grid, unobserved = found._grid, set(found.unobserved)
    buses, branches = grid.buses, grid.branches
    has_device = np.isin(buses.index, found.selected) & (buses.table == "bus")
    measured = np.flatnonzero(has_device[branches.ends].any(axis=1) & grid.conducting(grid.devices.closed))
    marks = [
        Mark(bus, PALETTE[2 * site.existing], f"{found.device} at {buses.describe(bus)}", found.device[0].upper())
        for bus, site in zip(np.flatnonzero(has_device).tolist(), found.sites, strict=True)
    ]
    marks += [
        Mark(bus, ALARM, f"{buses.describe(bus)} is not observed", "?")
        for bus in range(len(buses))
        if buses.label(bus) in unobserved
    ]
    highlights = [
        Highlight(set(map(branches.label, measured.tolist())), PALETTE[4], "line"),
        Highlight(unobserved, ALARM),
    ]
    legend = (
        "New devices are blue and existing ones green; the branches they measure are light blue. Red is not observed."
    )
    drawing = with_highlights(grid, highlights, marks, "The grid with its devices")
    return solution.page(found, _headline(found), _said(found), drawing, legend, _rows(found))
