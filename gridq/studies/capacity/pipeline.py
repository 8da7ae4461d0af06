"""A capacity study: the grid as given, then each bus, the growth of all loads, and the switching that makes room."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from gridq.formats.read import Case
from gridq.grid.amendments import LOADS
from gridq.grid.caveats import Caveat, briefs
from gridq.grid.model import Grid
from gridq.grid.names import find_element
from gridq.radial.study import Study
from gridq.studies.capacity.baseline import Baseline, baseline_of
from gridq.studies.capacity.by_bus import capacities
from gridq.studies.capacity.firm import Firm
from gridq.studies.capacity.growth import growing, growth_factor, years_of
from gridq.studies.capacity.request import Request
from gridq.studies.capacity.result import BusCapacity, Capacity, Growth
from gridq.studies.capacity.rows import made_firm, plain_row, row_of
from gridq.studies.capacity.switched import Switcher
from gridq.studies.capacity.trials import Trials
from gridq.studies.reconfigure.warnings import step_caveats, study_warnings
from gridq.support.arrays import Ints
from gridq.support.clock import Deadline, OutOfTimeError
from gridq.support.progress import step
from gridq.support.results import known

log = logging.getLogger(__name__)


def assess(case: Case, request: Request) -> Capacity:
    study = Study(case, request)
    grid, buses, deadline = study.grid, _buses(study.grid, request), Deadline.after(request.time_limit)
    log.info("solving the grid as given")
    baseline, live = baseline_of(study, request.demand_mva), buses[study.served[buses]]
    firm = None if request.secure is None else Firm(study, request.secure)
    log.info("finding the growth of all loads, and each bus's capacity")
    growth, warnings = _growth(baseline, request, firm, deadline.share(0.5)), list[str]()
    rows = {bus: plain_row(grid, bus, 0.0, "no_supply") for bus in buses[~study.served[buses]].tolist()}
    if len(live):
        found = capacities(Trials(baseline, study.fast.with_connections(live), live), deadline)
        rows |= {bus: row_of(baseline, bus, found, site) for site, bus in enumerate(live.tolist())}
        warnings += _period_warnings(study, found.periods)
        for site, bus in enumerate(live.tolist() if firm else ()):
            log.info("finding the firm capacity of %s", grid.buses.mention(bus), extra=step(site, len(live)))
            rows[bus] = made_firm(rows[bus], baseline, bus, firm, 0, deadline)
        if request.max_actions is not None:
            switcher = Switcher(study, baseline, firm)
            for site, bus in enumerate(live.tolist()):
                log.info("switching to make room at %s", grid.buses.mention(bus), extra=step(site, len(live)))
                if rows[bus].capacity_mw is not None and not (site and deadline.expired()):
                    share = deadline.share(min(1, 2 / (len(live) - site + 1)))
                    rows[bus] = switcher.with_switching(rows[bus], bus, int(found.period[site]), share)
    stated, broken = tuple(rows[bus] for bus in buses.tolist()), baseline.violations()
    warnings = [*_warnings(study, stated, bool(broken), deadline.cut), *warnings]
    return Capacity(
        case=grid.origin,
        connection=request.kind,
        power_factor=float(request.power_factor),
        buses=stated,
        growth=growth,
        growth_rate=request.growth_rate,
        max_actions=request.max_actions,
        secure=request.secure,
        violations=broken,
        order_period=study.period_label if request.max_actions else None,
        cut_short=deadline.cut,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        model=grid.model,
        limits=study.limits.stated(grid),
        _grid=grid,
    )


def _buses(grid: Grid, request: Request) -> Ints:
    """Digits alone are an index; on a feeder, whose buses often have such names, they are a name first."""
    buses = grid.buses
    if not request.bus:
        return np.flatnonzero((buses.table == "bus") & buses.in_service)

    def find(text: str) -> int:
        if text.strip().isdecimal() and grid.has_banks and (named := np.flatnonzero(buses.name == text.strip())).size:
            return int(named[0])
        written = f"bus:{text.strip()}" if text.strip().isdecimal() else text
        return find_element(buses, written, ("bus",), f"{grid.origin}: --bus {text!r}")

    return np.array(list(dict.fromkeys(map(find, request.bus))), np.int64)


def _growth(baseline: Baseline, request: Request, firm: Firm | None, deadline: Deadline) -> Growth:
    factor, limit, period = growth_factor(baseline)
    row = int(baseline.study.profile.rows[period]) if baseline.study.profile and known(factor) else None
    found = Growth(known(factor), baseline.name(limit), row, years_of(known(factor), request.growth_rate))
    if firm is None:
        return found
    try:
        factor, binding = firm.growth(factor, deadline)
    except OutOfTimeError:
        return replace(found, secure_binding_limit="time_limit")
    years, binding = years_of(known(factor), request.growth_rate), binding or found.binding_limit
    return replace(found, secure_factor=known(factor), secure_binding_limit=binding, secure_years=years)


def _period_warnings(study: Study, confirmed: int) -> list[str]:
    if study.profile is None or confirmed == len(study.profile.hours):
        return []
    return [
        f"Each capacity was confirmed in {confirmed:,} of the {len(study.profile.hours):,} periods, among them the "
        "worst for every bus and branch. For fewer buses, named by --bus, more are."
    ]


def _warnings(study: Study[Request], buses: tuple[BusCapacity, ...], is_broken: bool, cut_short: bool) -> list[str]:
    grid, switches = study.grid, bool(study.request.max_actions)
    found = study_warnings(study) if switches else [*grid.warnings, *(study.profile.warnings if study.profile else ())]
    if is_broken:
        text = "The grid breaks limits as given. None may get worse, so a bus that adds to one has next to no room."
        found.append(Caveat(text, "with limits broken as given"))
    if len(fixed := np.flatnonzero(np.isin(grid.injections.table, LOADS) & ~growing(study))):
        found.append(f"The growth leaves out {grid.injections.labels(fixed)}, which this power flow cannot scale.")
    if cut_short:
        found.append(Caveat("The time limit cut the study short; raise --time-limit.", "with the study cut short"))
    for bus in buses:
        found += step_caveats(bus.actions, f" for bus:{bus.index}")
    return found
