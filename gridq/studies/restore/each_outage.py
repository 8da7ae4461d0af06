"""Restoration for every outage in turn: is the grid N-1 secure by switching?"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridq.errors import InputError
from gridq.formats.read import Case
from gridq.grid.caveats import Caveat, briefs
from gridq.grid.model import TRANSFORMERS, Grid
from gridq.powerflow.reactive import q_caveats
from gridq.powerflow.scene import Scene, Snapshot
from gridq.radial.problem import affordable
from gridq.radial.study import Study
from gridq.studies.reconfigure.warnings import assumed_caveats, grid_warnings, passed_over
from gridq.studies.restore.pipeline import restoration_warnings
from gridq.studies.restore.request import Request
from gridq.studies.restore.result import OutageRow, OutageTable, worst_first
from gridq.studies.restore.rows import section_row, unit_row
from gridq.studies.restore.stages import isolation_for
from gridq.studies.restore.supply import needs_room
from gridq.support.arrays import Ints
from gridq.support.clock import Deadline
from gridq.support.executor import run_in_order
from gridq.support.progress import step
from gridq.switching.isolation import Isolation, isolate
from gridq.switching.reserves import standby_caveats

log = logging.getLogger(__name__)

_SECURE = ("restored", "improved", "unchanged", "made_radial")
_SAME_LEVEL = 0.01  # relative, between nominal voltages

_SHARE = 1 / 3  # of the time that is left, for one outage

Work = tuple[Isolation | int, Deadline]  # a section, or an element of several units


def each_outage(case: Case, request: Request) -> OutageTable:
    """For long outages it covers lines alone, in the file's order."""
    study = Study(case, replace(request, method="anneal"))
    grid, devices = study.grid, study.grid.devices
    deadline = Deadline.after(request.time_limit)
    intact = affordable(study.intact_problem()) if request.long_outage else study.intact_problem()
    faults, as_given = outages_of(study), Snapshot(devices.closed, study.as_given)
    found = outage_rows(study, faults, deadline)
    rows = [found[fault] for fault in faults.tolist()]
    warnings = [*grid_warnings(study, intact), *restoration_warnings(study)]
    warnings += _table_warnings(grid, faults, rows, request.kv)
    return OutageTable(
        case=grid.origin,
        secure=all(row.status in _SECURE and row.safe for row in rows),
        outages=tuple(rows if request.long_outage else worst_first(rows)),
        seed=int(request.seed),
        cut_short=deadline.cut,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        model=grid.model,
        limits=study.limits.stated(grid),
        kv=request.kv,
        safe=all(row.safe for row in rows),
        steps=request.steps,
        period=study.period_label,
        _scene=Scene(grid, study.limits, as_given, as_given),
    )


def outages_of(study: Study[Request]) -> Ints:
    """A transformer belongs to the levels that it feeds."""
    grid, devices, kv = study.grid, study.grid.devices, study.request.kv
    chosen = (
        np.isin(devices.table, ("line",) if study.request.long_outage else ("line", *TRANSFORMERS)) & devices.closed
    )
    if kv is not None:
        device, branch, _ = devices.cuts[chosen[devices.cuts[:, 0]]].T
        fed = grid.branches.ends[branch, 1]
        device, level_kv = (each[grid.buses.table[fed] == "bus"] for each in (device, grid.buses.vn_kv[fed]))
        chosen = np.isin(np.arange(len(devices)), device[np.isclose(level_kv, kv, _SAME_LEVEL)])
        if not chosen.any():
            levels = ", ".join(f"{each:g}" for each in np.unique(level_kv.round(3)))
            raise InputError(f"{grid.origin}: --kv {kv:g}: nothing is in service at that level; it has {levels} kV")
    return np.flatnonzero(chosen)


def outage_rows(study: Study[Request], faults: Ints, deadline: Deadline) -> dict[int, OutageRow]:
    """Solves once for each section that the same switches isolate."""
    grid, sections = study.grid, defaultdict[object, list[int]](list)
    carried_mva = np.abs(study.as_given.power_mva[0, grid.branch_of[faults], 0])
    faults = faults[np.argsort(-carried_mva, kind="stable")]  # a time limit should leave out the least

    def work() -> Iterator[Work]:
        for done, fault in enumerate(faults.tolist(), 1):
            several = grid.branches.units[grid.branch_of[fault]] > 1
            part = fault if several else isolation_for(study, isolate(study.gear, [fault], study.locked))
            sections[key := part.section if isinstance(part, Isolation) else part].append(fault)
            if len(sections[key]) == 1:
                yield part, deadline
            log.info("outage %d of %d", done, len(faults), extra=step(done, len(faults)))

    solved, rows = list(run_in_order(_timed_row, study, work(), study.request.machines)), {}
    for (row, cut), members in zip(solved, sections.values(), strict=True):
        deadline.cut |= cut
        for fault in members:
            out = tuple(dict.fromkeys((fault, *row._out)))
            rows[fault] = replace(row, outage=grid.devices.label(fault), name=grid.devices.name[fault], _out=out)
    return rows


def _timed_row(study: Study[Request], work: Work) -> tuple[OutageRow, bool]:
    part, whole = work
    deadline = whole.share(_SHARE)
    if isinstance(part, Isolation):
        return section_row(study, part, deadline), deadline.cut
    return unit_row(study, part, deadline), deadline.cut


def _table_warnings(grid: Grid, faults: Ints, rows: list[OutageRow], kv: float | None) -> list[str]:
    found: list[str] = []
    transformers = np.flatnonzero(np.isin(grid.devices.table, TRANSFORMERS) & grid.devices.closed)
    if kv is None and not np.isin(transformers, faults).all():
        text = f"The outage of {grid.devices.labels(transformers)} is left out; gridq restore covers transformers too."
        found.append(Caveat(text, "with transformers left out"))
    if warned := [fault for fault, row in zip(faults.tolist(), rows, strict=True) if row.warnings]:
        named = grid.devices.labels(warned)
        orders = f"{len(warned):,} order{'s' * (len(warned) > 1)}"
        found.append(Caveat(f"Before you switch, read the step warnings for {named}.", f"with warnings in {orders}"))
    found += assumed_caveats([each for row in rows for each in row.assumed_breakers])
    if skipped := sum(row.status == "not_run" for row in rows):
        found.append(f"The time limit left {skipped} of {len(rows)} outages unsearched; raise --time-limit.")
    if any(needs_room(row.binding_limit) for row in rows):
        found += standby_caveats(grid)
    found += q_caveats(grid, {each for row in rows for each in row._past_q_limits}, "after some outages")
    return found + passed_over(each for row in rows for each in row._failures)
