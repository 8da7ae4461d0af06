"""From a grid and a request to a contingency result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.case import open_case
from gridq.formats.read import Case
from gridq.grid.caveats import EMERGENCY, Caveat, briefs
from gridq.grid.limits import Limits
from gridq.grid.model import Grid
from gridq.powerflow.reactive import past_q_limits, q_caveats
from gridq.powerflow.violations import Violation, violations
from gridq.studies.contingency.ac import AcCheck, generator_labels
from gridq.studies.contingency.budget import within_budget
from gridq.studies.contingency.checkpoint import Checkpoint
from gridq.studies.contingency.dc import DcModel
from gridq.studies.contingency.listed import confirmed, sets_of
from gridq.studies.contingency.request import Request
from gridq.studies.contingency.result import Contingency, Counts, Critical, Extreme, QssaNeeds, Screening
from gridq.studies.contingency.screening import Screener, screen_all
from gridq.studies.contingency.sets import OutageSets, outage_sets
from gridq.studies.contingency.tally import Tally, most_extreme
from gridq.support import clock
from gridq.support.clock import Deadline

_IDLE_PERCENT = 10
_LONG_LIST = 200


def run_study(case: Case, request: Request) -> Screening | QssaNeeds:
    opened = open_case(case, replace(request.physics, model="balanced"))
    request = replace(request, physics=opened.physics)
    net, grid, origin = opened.net, opened.grid, opened.grid.origin
    normal = Limits.of(grid, request.vmin, request.vmax, request.max_loading)
    limits = Limits.of(grid, request.vmin, request.vmax, request.max_loading, request.rating == "emergency")
    model = DcModel(grid, limits)
    warnings = [*grid.warnings, *_rating_warnings(grid, model)]
    if not limits.same_as(normal):
        warnings.append(EMERGENCY)
    sets = outage_sets(model, request, grid, net, warnings)
    if len(idle := sets.candidates[~grid.assets.in_service[sets.candidates]]):
        warnings.append(f"Already out of service, so losing it changes nothing: {model.elements.labels(idle)}.")
    if request.method == "qssa":
        from gridq.studies.contingency.similarity import Similarity

        similarity = Similarity(grid, model, sets, request, float(net.sn_mva))
        if request.quantum.dry_run:
            return similarity.needs()

    ac = None if request.ac == "none" else AcCheck(opened, limits, model.losses)
    if ac and not ac.base.converged[0]:
        warnings.append(
            "The AC power flow of the intact grid does not converge, so no set can be trusted to be secure."
        )
    started, deadline = clock.now(), Deadline.after(request.time_limit or np.inf)
    counts, critical, run, dc_only, extremes = None, [], None, 0, list[Extreme]()
    past = list(generator_labels(grid, past_q_limits(grid, ac.base)[0]) if ac else ())
    screener = Screener(grid, model, sets, request.top, deadline.length_s)
    if request.method == "qssa":
        chosen, figures, run = similarity.run(deadline, warnings)
        screener = replace(screener, sets=OutageSets(sets.candidates, None, chosen))
        rows = [replace(row, **own) for row, own in zip(screener.rows(chosen), figures, strict=True)]
        rows = confirmed(screener, ac, rows, deadline, warnings) if ac else rows
        by_dc = any(row.ac_converged is None for row in rows)
        scenarios = similarity.graph.sets
    else:
        checkpoint = Checkpoint(request.checkpoint, net, grid, limits, sets, request) if request.checkpoint else None
        tally, by_dc = _screened(screener, ac, request, checkpoint, deadline, warnings)
        if (dc_only := tally.dc_only) and (request.vmin or request.vmax):
            warnings.append("--vmin and --vmax apply only to the sets that get an AC power flow; use --ac all.")
        past += tally.past_q_limits
        (rows, extremes), scenarios = _named(tally, sets, grid), sets.count + len(sets.not_run)
        counts = Counts(*tally.counts, not_run=scenarios - tally.done)  # type: ignore[misc]
        leaders = [each for each in np.argsort(-np.array(tally.involved), kind="stable")[:20] if tally.involved[each]]
        critical = [
            Critical(model.elements.label(each), model.elements.name[each], tally.involved[each]) for each in leaders
        ]
    as_given = violations(grid, normal, ac.base) if ac and ac.base.converged[0] else _dc_violations(grid, model, normal)
    past += [label for row in rows for label in row.past_q_limits]
    pressed = [each for each in range(len(grid.generators)) if grid.generators.label(each) in past]
    warnings += q_caveats(grid, pressed, "as given or after an outage")
    warnings += _dc_caveats(grid) if by_dc else []
    return Screening(
        case=origin,
        x=sets.x,
        scenarios=scenarios,
        counts=counts,
        contingencies=tuple(rows[: request.top]),
        without_islands=tuple(row for row in rows if row.status in ("violated", "diverged"))[: request.top],
        base_violations=as_given,
        critical=tuple(critical),
        secure_by_dc_only=dc_only,
        all_by_ac=not by_dc,
        base_converged=bool(ac.base.converged[0]) if ac else None,
        ac=request.ac,
        ac_solver=ac.flow.name if ac else None,
        qssa=run,
        seconds=clock.now() - started,
        cut_short=deadline.cut,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        rating="normal" if limits.same_as(normal) else "emergency",
        limits=limits.stated(grid),
        extremes=tuple(most_extreme([*extremes, *(each for row in rows for each in row.extremes)])),
        not_run=sets.not_run,
        _grid=grid,
    )


def _named(tally: Tally, sets: OutageSets, grid: Grid) -> tuple[list[Contingency], list[Extreme]]:
    """The worst rows and the extremes, with the names of their cases."""
    if not sets.names or sets.listed is None:
        return [row for _, row in tally.worst], tally.extremes
    outages = (tuple(grid.assets.label(each) for each in row if each >= 0) for row in sets.listed[::-1].tolist())
    first = dict(zip(outages, sets.names[::-1], strict=True))
    rows = [replace(row, name=sets.names[number]) for number, row in tally.worst]
    return rows, [replace(each, name=first[each.outage]) for each in tally.extremes]


def _screened(
    screener: Screener,
    ac: AcCheck | None,
    request: Request,
    checkpoint: Checkpoint | None,
    deadline: Deadline,
    warnings: list[str],
) -> tuple[Tally, bool]:
    """And whether some sets were judged by DC alone."""
    empty = Tally.empty(len(screener.grid.assets))
    if not screener.sets.count:
        return empty, False
    saved = (checkpoint and checkpoint.load(len(empty.involved))) or empty
    if ac and request.ac in ("auto", "all"):
        screener = within_budget(screener, ac, deadline) if request.ac == "auto" else replace(screener, ac=ac)
    # AC soon makes up for the sets that an earlier run gave only a DC flow. That run stands until it is overtaken.
    anew = bool(checkpoint and checkpoint.by_dc and screener.all_by_ac)

    def save(tally: Tally) -> None:
        if checkpoint and tally.done >= saved.done and tally is not saved:
            checkpoint.save(tally)

    share = 0.4 if ac and request.top > _LONG_LIST else 1  # of the time; the listed sets' figures need the rest
    tally = screen_all(screener, empty if anew else saved, request.machines, save, deadline.share(share))
    tally, by_dc = (saved, True) if tally.done < saved.done else (tally, not screener.all_by_ac)
    if ac:
        before = [row for _, row in tally.worst]
        rows = confirmed(screener, ac, before, deadline, warnings)
        passed = (old.status == "secure" and old.ac_converged is None for old in before)
        if overturned := sum(was and row.status != "secure" for row, was in zip(rows, passed, strict=True)):
            warnings.append(f"AC power flow condemned {overturned} that DC had passed; use --ac all to check the rest.")
        tally = tally.with_rows(rows, sets_of(screener.grid, rows))
    return tally, by_dc


def _dc_caveats(grid: Grid) -> list[Caveat]:
    """What the sets that get only a DC flow do not follow."""
    resistive = np.flatnonzero((grid.branches.z_pu.imag == 0) & (grid.branches.z_pu != 0))
    text = f"{grid.branches.labels(resistive)}: no reactance, so a DC flow may share loops wrongly; see --ac all."
    return [Caveat(text, "with resistive lines in a DC flow")] if len(resistive) else []


def _rating_warnings(grid: Grid, model: DcModel) -> list[str]:
    lines = model.loading_percent[grid.branches.table[model.branch] == "line"]
    if len(lines) and 0.01 < lines.max() < _IDLE_PERCENT:
        return [
            f"No line is loaded above {lines.max():.1f}% as given: the ratings may be placeholders, and hide overloads."
        ]
    return []


def _dc_violations(grid: Grid, model: DcModel, limits: Limits) -> tuple[Violation, ...]:
    branches, found = grid.branches, []
    for branch, loading in dict(zip(model.branch.tolist(), model.loading_percent.tolist(), strict=True)).items():
        if loading > (limit := float(limits.loading_percent[branch])):
            element = str(branches.table[branch]), int(branches.index[branch]), branches.name[int(branch)]
            found.append(Violation(*element, "overload", loading, limit, loading / limit - 1))
    return tuple(sorted(found, key=lambda violation: -violation.excess))
