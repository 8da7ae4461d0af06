"""The grid over its periods: the limits that a connection must keep, and the periods that may bind."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import starmap

import numpy as np

from gridq.errors import SolverError
from gridq.grid.limits import TOLERANCE, Limits
from gridq.grid.model import Grid
from gridq.grid.profile import MOST_EXACT_PERIODS
from gridq.powerflow.choice import affordable_flows
from gridq.powerflow.protocol import Flows, flows_per_batch
from gridq.powerflow.violations import Violation, excesses, no_worse, violations
from gridq.studies.capacity.largest import NO_LIMIT, NO_SOLUTION
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.call import current
from gridq.switching.study import Study

_RANKS = 8  # how many of its most extreme periods each bus and branch names
_EFFORT = 150  # in the engine's units: what may go into the other periods


@dataclass(frozen=True, eq=False)
class Baseline:
    """One state with no new connection. Without a profile, there is one period, with the file's loads."""

    study: Study
    state: Bools
    demand_mva: complex  # what a MW of the new connection draws
    limits: Limits  # what is broken as given may be no worse
    rank: Ints  # by period: 0 if it is the worst for some bus or branch, 1 if the second worst, and so on

    def periods(self, flows_each: int) -> Ints:
        """In which to confirm a figure, the most extreme first: all that are affordable, and at least those."""
        affordable = _EFFORT * affordable_flows(self.study.grid, self.study.fast) // flows_each
        return np.argsort(self.rank, kind="stable")[: max((self.rank < 2).sum(), affordable, MOST_EXACT_PERIODS)]

    def loads_mva(self, periods: Ints) -> Complexes:
        return _loads_mva(self.study, periods)

    def excess(self, flows: Flows) -> Floats:
        """[row, limit]: each bus's lowest voltage, then each one's highest, then each branch's loading."""
        found = np.hstack(excesses(self.study.grid, self.limits, flows)) - TOLERANCE
        found[~flows.converged] = np.nan
        return found

    def name(self, limit: int) -> str:
        grid = self.study.grid
        if limit < 0:
            return {NO_SOLUTION: "voltage collapse", NO_LIMIT: "no_limit"}[limit]
        if limit >= 2 * len(grid.buses):
            return f"overload at {grid.branches.mention(limit - 2 * len(grid.buses))}"
        side, bus = divmod(limit, len(grid.buses))
        return f"{('undervoltage', 'overvoltage')[side]} at {grid.buses.mention(bus)}"

    def switched(self, state: Bools) -> tuple[Baseline, int | None]:
        """The same in another state, and the period in which that breaks these limits most, if any."""
        scan = _Scan(self.study, state, self.demand_mva)
        worst = np.nan_to_num(np.concatenate([self.excess(flows).max(axis=1) for _, flows in scan]), nan=np.inf)
        return replace(self, state=state, rank=scan.ranks()), int(worst.argmax()) if worst.max() > 0 else None

    def violations(self) -> tuple[Violation, ...]:
        """Each at its worst; the worst first."""
        study, worst, broken = self.study, np.flatnonzero(self.rank == 0), dict[tuple[str, int, str], Violation]()
        for periods, flows in () if self.limits.same_as(study.limits) else _solved(study, self.state, worst):
            for each in violations(study.grid, study.limits, flows, periods.tolist() if study.profile else None):
                key = each.element, each.index, each.kind
                broken[key] = max(each, broken.get(key, each), key=lambda one: one.excess)
        return tuple(sorted(broken.values(), key=lambda each: -each.excess))


def baseline_of(study: Study, demand_mva: complex) -> Baseline:
    grid, profile = study.grid, study.profile

    def converged(periods: Ints, flows: Flows) -> Flows:
        if not flows.converged.all():
            when = f" in {profile.label(periods[flows.converged.argmin()])}" if profile else ""
            raise SolverError(f"{grid.origin}: the power flow of the grid as given does not converge{when}")
        return flows

    scan = _Scan(study, grid.devices.closed, demand_mva)
    limits = no_worse(grid, study.limits, starmap(converged, scan))
    return Baseline(study, grid.devices.closed, demand_mva, limits, scan.ranks())


class _Scan:
    """A flow for every period. On the way, it keeps those of most strain for each bus and branch."""

    def __init__(self, study: Study, state: Bools, demand_mva: complex) -> None:
        self._study, self._state, self._demand_mva = study, state, demand_mva
        self._count, self._tops = len(study.profile.hours) if study.profile else 1, list[tuple[Floats, Ints]]()

    def __iter__(self) -> Iterator[tuple[Ints, Flows]]:
        study = self._study
        for periods, flows in _solved(study, self._state, np.arange(self._count)):
            yield periods, flows
            if self._count > 1:
                strain = _strain(study.grid, study.limits, flows, self._demand_mva)
                self._tops = [_highest([*self._tops, (strain, np.broadcast_to(periods, strain.shape))])]

    def ranks(self) -> Ints:
        rank = np.full(self._count, _RANKS)
        for strain, periods in self._tops:
            order = np.argsort(-strain, axis=1, kind="stable")
            strain, periods = np.take_along_axis(strain, order, 1), np.take_along_axis(periods, order, 1)
            # What never changes names no period, unless it is stuck at its worst.
            counts = np.isfinite(strain) & ((strain[:, :1] != strain[:, -1:]) | (np.arange(strain.shape[1]) == 0))
            np.minimum.at(rank, periods[counts], np.nonzero(counts)[1])
        rank[self._study.period] = 0
        return rank


def _solved(study: Study, state: Bools, periods: Ints) -> Iterator[tuple[Ints, Flows]]:
    size = flows_per_batch(study.grid)
    for first in range(0, len(periods), size):
        current().check()
        some = periods[first : first + size]
        yield some, study.fast.solve(np.tile(state, (len(some), 1)), _loads_mva(study, some))


def _loads_mva(study: Study, periods: Ints) -> Complexes:
    if study.profile:
        return study.profile.loads_mva(periods)
    return np.tile(study.grid.injections.demand_mva, (len(periods), 1))


def room_mw(grid: Grid, limits: Limits, flows: Flows, demand_mva: complex) -> Floats:
    """[row, branch, end]: to first order, how many MW more may enter it there before it is full."""
    vm_pu = np.nan_to_num(np.abs(flows.voltage_pu), nan=1)[:, grid.branches.ends]
    most_mva = grid.branches.rating_pu * limits.loading_percent[:, None] / 100 * vm_pu
    carried = flows.power_mva * (abs(demand_mva) / demand_mva)  # its real part is in line with the new power
    return (np.sqrt(np.maximum(most_mva**2 - carried.imag**2, 0)) - carried.real) / abs(demand_mva)


def _strain(grid: Grid, limits: Limits, flows: Flows, demand_mva: complex) -> Floats:
    """[measure, row]: the higher, the sooner that period binds at some bus or branch."""
    (low, high), room = flows.vm_range_pu(), room_mw(grid, limits, flows, demand_mva)
    measures = -low, high, flows.loading_percent(grid), -room[..., 0], -room[..., 1]
    return np.fmax(np.vstack([each.T for each in measures]), -np.inf)


def _highest(parts: list[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    strain, periods = (np.hstack(each) for each in zip(*parts, strict=True))
    kept = np.argpartition(strain, -min(_RANKS, strain.shape[1]), axis=1)[:, -_RANKS:]
    return np.take_along_axis(strain, kept, 1), np.take_along_axis(periods, kept, 1)
