"""What a plan does to reliability, security, fault levels and cost."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridq.errors import InputError
from gridq.grid.caveats import briefs
from gridq.grid.failures import Assumptions
from gridq.studies.reconfigure.request import Prices
from gridq.studies.reconfigure.result import Impact, Plan, Standing
from gridq.studies.reliability.data import read_data
from gridq.studies.reliability.exposure import Exposure
from gridq.studies.reliability.statement import indices_of, load_rows
from gridq.studies.security.cost import yearly_cost
from gridq.studies.security.faults import Security
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline, OutOfTimeError
from gridq.support.results import known
from gridq.switching.figures import Figures
from gridq.switching.study import Study

_MOST_WORK = 2_000_000  # steps of a sweep; on a larger grid, faults are counted only for --secure
_TOO_LARGE = "gridq restore --max-actions {} on the grid as given and as saved counts them."


def exposure_of(study: Study, assumptions: Assumptions, notes: list[str]) -> Exposure | None:
    """Faulty failure data cost a plan only its indices."""
    if study.grid.has_banks:
        notes.append("gridq reliability gives the indices of a three-phase feeder, from its balanced model.")
        return None
    try:
        return Exposure(study.gear, read_data(study.opened.net, study.grid, assumptions), study.grid.devices.closed)
    except InputError as error:
        notes.append(f"There are no reliability indices: {error}.")
        return None


def impact_of(
    study: Study,
    plan: Plan,
    security: Security,
    deadline: Deadline,
    assumptions: Assumptions,
    prices: Prices | None = None,
    always: bool = False,
) -> Impact:
    """The faults are counted if that fits the time, and on a large grid only with `always`."""
    states, notes = (plan._scene.before.state, plan._scene.after.state), list[str]()
    exposure = exposure_of(study, assumptions, notes)
    before, after = (_standing(study, exposure, state) for state in states)
    if exposure and (assumed := briefs(exposure.data.warnings)):
        notes.append(f"The indices are {', '.join(assumed)}, and ignore ratings.")
    newly: tuple[str, ...] | None = None
    if always or security.work <= _MOST_WORK * (1 if study.fast.on_arrays else 0.02):
        with suppress(OutOfTimeError):
            old, new = (security.unrestorable(state, deadline) for state in states)
            before, after = replace(before, unrestorable=len(old)), replace(after, unrestorable=len(new))
            newly = tuple(map(study.grid.devices.label, np.setdiff1d(new, old).tolist()))
            old_mw, new_mw = (security.restorable_remotely_mw(state, deadline) for state in states)
            before, after = (
                replace(before, restorable_remotely_mw=old_mw),
                replace(after, restorable_remotely_mw=new_mw),
            )
    if newly is None:
        notes.append(f"The unrestorable faults were not counted in the time. {_TOO_LARGE.format(security.actions)}")
    found = Impact(security.actions, newly, before, after, notes=tuple(notes))
    return _priced(study, plan, found, prices) if prices and prices.any else found


def _standing(study: Study, exposure: Exposure | None, state: Bools) -> Standing:
    found = Standing()
    if exposure:
        indices = indices_of(load_rows(exposure.switched(state), None))
        found = Standing(indices.saifi, indices.saidi_hours, indices.ens_mwh)
    if (fault_ka := study.fault_ka(state)) is not None:
        least, greatest = (each[study.grid.buses.table == "bus"] for each in fault_ka)
        found = replace(found, min_fault_ka=known(np.fmin.reduce(least)), max_fault_ka=known(np.fmax.reduce(greatest)))
    return found


def _priced(study: Study, plan: Plan, impact: Impact, prices: Prices) -> Impact:
    def yearly(figures: Figures, standing: Standing) -> float | None:
        mean_kw = figures.loss_kw
        if study.profile:
            mean_kw = figures.energy_loss_kwh and figures.energy_loss_kwh / float(study.profile.hours.sum())
        if mean_kw is None or (standing.ens_mwh is None and prices.interruption_price):
            return None
        return float(yearly_cost(prices, mean_kw, standing.ens_mwh or 0.0))

    old, new = yearly(plan.before, impact.before), yearly(plan.after, impact.after)
    if old is None or new is None:
        return impact
    once = prices.action_price * len(plan.actions)
    loads = "The profile is taken to stand for the year." if study.profile else "The file's loads are taken all year."
    return replace(
        impact,
        before=replace(impact.before, cost=prices.years * old),
        after=replace(impact.after, cost=prices.years * new + once),
        years=prices.years,
        payback_years=once / (old - new) if old > new else None,
        notes=(*impact.notes, loads),
    )
