"""Around a planned outage: when it would interrupt nobody, and what could not be restored while it lasts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridq.grid.caveats import Caveat
from gridq.grid.profile import Profile
from gridq.powerflow.protocol import flows_per_batch
from gridq.powerflow.violations import worst_excess
from gridq.radial.study import Study
from gridq.studies.reconfigure.result import DarkBus, Interruption, Unrestorable
from gridq.studies.restore.each_outage import outage_rows, outages_of
from gridq.studies.restore.fewest_actions import quickest_supply
from gridq.studies.restore.request import table_request
from gridq.studies.restore.supply import BEYOND_SWITCHING
from gridq.support.arrays import Bools, Complexes
from gridq.support.clock import Deadline
from gridq.switching.isolation import Isolation

_SHARE_STEPS = 100  # the share of the load is found to a percent


def interruption(
    study: Study, isolation: Isolation, dark: Sequence[DarkBus], binding: str | None, deadline: Deadline
) -> Interruption:
    """Each share and period that it names has been solved. Lighter loads than one that works are not all tried."""
    study = study.at(study.profile.period(None)) if study.profile else study  # the span's heaviest period
    grid, cut_off = study.grid, [bus for bus in dark if bus.reason != "dark_as_given"]
    cut_mw = float(
        grid.load_mw[np.isin(grid.buses.index, [bus.index for bus in cut_off]) & (grid.buses.table == "bus")].sum()
    )
    found = Interruption(cut_mw, sum(bus.customers for bus in cut_off), binding)
    if binding in BEYOND_SWITCHING or any(bus.load_mw and bus.reason in BEYOND_SWITCHING for bus in cut_off):
        return found
    usual = grid.injections.demand_mva if study.loads_mva is None else study.loads_mva[0]
    scaled = np.where(grid.injections.is_generator | (grid.injections.table == "shunt"), 0, usual)

    def states(loads_mva: Complexes) -> list[Bools] | None:
        """Those of an order that interrupts nobody at these loads."""
        lighter = study.at_loads(loads_mva).asking(steps="safe")
        supply = quickest_supply(lighter, isolation, deadline.share(0.2))
        judge, state = supply.problem.judge, grid.devices.closed.copy()
        whole = not grid.load_mw[study.served & ~grid.supplied(supply.fewest)].any()
        if not whole or judge.score(supply.fewest).violation or (order := judge.orders.to(supply.fewest)) is None:
            return None
        return [*(state := state ^ (np.arange(len(state)) == device) for device in order), supply.fewest]

    steps, _ = _highest(_SHARE_STEPS, lambda step: states(usual - scaled * (1 - (step + 1) / _SHARE_STEPS)), deadline)
    found = replace(found, load_share=None if steps is None else (steps + 1) / _SHARE_STEPS)
    if (profile := study.whole_profile) is None:
        return found
    lightest_first = np.argsort(profile.net_demand_mw, kind="stable")
    _, way = _highest(
        len(lightest_first), lambda place: states(profile.loads_mva(lightest_first[[place]])[0]), deadline
    )
    return replace(found, periods=_spans(profile, _holding(study, profile, way, deadline)) if way else ())


def _highest(
    count: int, attempt: Callable[[int], list[Bools] | None], deadline: Deadline
) -> tuple[int | None, list[Bools] | None]:
    """By bisection, the highest of the numbers below `count` at which the attempt succeeds, and what it gave."""
    low, high, found = -1, count, None
    while high - low > 1 and not deadline.expired():
        middle = (low + high) // 2
        if (way := attempt(middle)) is None:
            high = middle
        else:
            low, found = middle, way
    return (None if found is None else low), found


def _holding(study: Study, profile: Profile, states: list[Bools], deadline: Deadline) -> Bools:
    """By period: whether all these states are within limits."""
    holds, size = np.zeros(len(profile.hours), bool), flows_per_batch(study.grid)
    for first in range(0, len(holds), size):
        periods = np.arange(first, min(first + size, len(holds)))
        if first and deadline.expired():
            break
        for state in states[::-1]:
            if len(periods):
                flows = study.fast.solve(np.tile(state, (len(periods), 1)), profile.loads_mva(periods))
                periods = periods[worst_excess(study.grid, study.limits_as_given, flows) == 0]
        holds[periods] = True
    return holds


def _spans(profile: Profile, chosen: Bools) -> tuple[tuple[str, str], ...]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return tuple((profile.label(first), profile.label(past - 1)) for first, past in edges.tolist())


def unrestorable_meanwhile(
    study: Study, state: Bools, held: tuple[int, ...], deadline: Deadline
) -> tuple[tuple[Unrestorable, ...], list[str]]:
    """The further faults that would leave load dark, worst first, each beside the same fault on the grid as given."""
    grid, given = study.grid, Study(study.opened, table_request(study.request), study.profile)
    during = given.switched(state, grid.devices.held_out | np.isin(np.arange(len(state)), held))
    rows = outage_rows(during, outages_of(during), deadline.share(0.7))
    failing = np.array([fault for fault, row in rows.items() if row.unsupplied_mw], np.int64)
    before = outage_rows(given, failing, deadline)
    found = [
        Unrestorable(row.outage, row.name, rows[fault].unsupplied_mw or 0.0, row.unsupplied_mw)
        for fault, row in before.items()
    ]
    found.sort(key=lambda each: (-round(each.unsupplied_mw - (each.as_given_mw or 0), 9), -each.unsupplied_mw))
    skipped = sum(row.status == "not_run" for row in rows.values())
    text = f"The time limit left {skipped:,} of {len(rows):,} further faults unchecked; raise --time-limit."
    return tuple(found), [Caveat(text, "with further faults unchecked")] * bool(skipped)
