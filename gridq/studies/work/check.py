"""Checking an order that someone else wrote, by the replay that checks gridq's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from gridq.errors import InputError
from gridq.formats.order import Order, as_result, read_order, stated_in
from gridq.formats.read import Case
from gridq.formats.target import state_of_result
from gridq.grid.caveats import briefs
from gridq.studies.reconfigure.statement import dark_buses, scene_of
from gridq.studies.reconfigure.warnings import assumed_caveats, step_caveats, study_warnings
from gridq.studies.work.request import CheckRequest
from gridq.studies.work.result import OrderCheck
from gridq.support.arrays import Bools
from gridq.switching.action import Action, Finding, all_safe, bare_action, with_figures, with_findings
from gridq.switching.conditions import Conditions
from gridq.switching.figures import Checker
from gridq.switching.isolation import Isolation, isolate_named, tripped_by
from gridq.switching.replay import replay
from gridq.switching.study import Study

Steps = Sequence[tuple[int, bool]]


def check_order(case: Case, order: Order, request: CheckRequest) -> OrderCheck:
    if not (request.outage or request.dead):  # a result of gridq says what it is for
        outage, under_work = stated_in(order)
        request = replace(request, outage=outage, dead=under_work)
    study = Study(case, request)
    if (as_result(order) or {}).get("status") == "switched" and (end := state_of_result(order, study.grid)) is not None:
        study = study.switched(study.grid.devices.closed, study.grid.devices.held_out & ~end)  # it returns those
    grid, steps = study.grid, _read(study, order)
    nothing = np.zeros(len(grid.devices), bool)
    failed, dead = (isolate_named(study.gear, getattr(request, name), name, nothing) for name in ("outage", "dead"))
    isolating, start = _isolating(study, failed, steps)
    work = replace(dead, faults=(*failed.faults, *dead.faults), buses=(*failed.buses, *dead.buses), state=start)
    conditions, (tripped, reclose) = Conditions(study, work), tripped_by(study.gear, failed)
    actions, state = [*isolating], start
    for action, moment in replay(conditions, steps[len(isolating) :]):
        recloses = action.action == "close" and f"{action.element}:{action.index}" in tripped
        actions.append(with_findings(action, [each for each in action.findings if not recloses or each.unsafe]))
        state = moment.state

    state = state & ~dead.implied  # the breakers that are assumed open last
    if unisolated := Conditions(study, replace(failed, state=start)).live_work(conditions.start) - _held(study):
        _mark(
            actions, max(len(isolating), 1) - 1, f"The fault is not isolated: {', '.join(sorted(unisolated))} is live."
        )
    still_live = conditions.live_work(conditions.moment(state)) - _held(study)
    if late := still_live - Conditions(study, failed).live_work(conditions.moment(state)):
        _mark(actions, -1, f"{', '.join(sorted(late))} is still live at the end.")
    assumed = tuple(map(study.gear.place, (*failed.assumed, *dead.assumed)))
    check, warnings = Checker(study, study.exact), [*study_warnings(study), *assumed_caveats(assumed)]
    warnings += step_caveats(actions)
    reason = np.select([~study.served, failed.zone | dead.zone], ["dark_as_given", "fault_zone"], "order")
    return OrderCheck(
        case=grid.origin,
        safe=all_safe(actions) and not (unisolated or late),
        before=check(start).figures,
        after=check(state).figures,
        actions=tuple(actions),
        loops=grid.loops(state),
        loops_as_given=grid.loops(grid.devices.closed),
        unsupplied=dark_buses(grid, state, reason),
        outage=failed.labels(grid),
        dead=dead.labels(grid),
        still_live=tuple(sorted(still_live)),
        tripped=tripped,
        reclose=reclose,
        assumed_breakers=assumed,
        steps=request.steps,
        period=study.period_label,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        model=grid.model,
        limits=study.limits.stated(grid),
        _scene=scene_of(study, start, state, check),
        _out=failed.out if failed.faults else dead.faults,
    )


def _read(study: Study, order: Order) -> Steps:
    devices, written = study.grid.devices, read_order(order, study.grid)
    for step in written:
        if study.locked[step.device] and not study.out.held[step.device]:
            raise InputError(f"{step.where}: {devices.describe(step.device)} is locked by --lock")
        if step.close and devices.barred[step.device]:
            raise InputError(f"{step.where}: closing {devices.describe(step.device)} would join different voltages")
    return [(step.device, step.close) for step in written]


def _held(study: Study) -> set[str]:
    """What earlier plans held out, and is live as given all the same. The order is not to blame for that."""
    conditions = Conditions(study, Isolation.of_nothing(study.grid))
    return conditions.live_work(conditions.start)


def _isolating(study: Study, failed: Isolation, steps: Steps) -> tuple[list[Action], Bools]:
    """The first openings, which are made while the breaker is open, and the state once that has been closed again."""
    grid, state = study.grid, study.grid.devices.closed & ~failed.implied
    if not failed.faults:
        return [], state
    conditions, count = Conditions(study, replace(failed, state=state)), 0
    tripped = state.copy()
    tripped[study.gear.tripping_devices(failed.faults)] = False
    for device, _ in takewhile(lambda step: not step[1], steps):
        if device not in failed.opened and not conditions.live_work(conditions.moment(state)):
            break
        state, count = state & (np.arange(len(state)) != device), count + 1
    flow, while_open = study.fast.solve(state[None], study.loads_mva), Conditions(study, replace(failed, state=tripped))
    # Where a source's own protection has tripped, no state stands for that, and all that it fed is dead.
    kinds = () if while_open.live_work(while_open.start) else ("switch_duty", "leaves_dark")
    actions = [
        with_findings(
            with_figures(bare_action(grid, device, False, "isolate"), grid, flow),
            [each for each in action.findings if each.kind in kinds],
        )
        for (device, _), (action, _) in zip(steps, replay(while_open, steps[:count]), strict=False)
    ]
    return actions, state


def _mark(actions: list[Action], place: int, message: str) -> None:
    if actions:
        actions[place] = with_findings(
            actions[place], [Finding("energises_work", True, message), *actions[place].findings]
        )
