"""The first stage: a grid and a request, read and checked once."""

from __future__ import annotations

import copy
from functools import cached_property, partial
from typing import Final

import numpy as np

from gridq.case import Opened, open_case
from gridq.formats.profiles.read import read_profile
from gridq.formats.read import Case
from gridq.grid.limits import Limits
from gridq.grid.profile import Periods
from gridq.powerflow.protocol import PowerFlow
from gridq.powerflow.remembering import Remembering
from gridq.powerflow.violations import beyond, worst_excess
from gridq.quantum.backends import open_backend
from gridq.quantum.backends.interface import Backend
from gridq.radial.judge import Judge
from gridq.radial.problem import Problem, make_problem
from gridq.radial.request import Request
from gridq.support.arrays import Bools
from gridq.switching.operable import Switching, locked_devices, make_switching, operable_devices


class Study:
    """No later stage changes it."""

    def __init__(self, case: Case | Opened, request: Request) -> None:
        self.opened: Final = case if isinstance(case, Opened) else open_case(case, request.physics)
        grid = self.opened.grid
        self.request: Final = request
        self.grid: Final = grid
        self.exact: Final = self.opened.exact
        limits = partial(Limits.of, grid, request.vmin, request.vmax, request.max_loading)
        after_outage = bool(request.outage or request.each_outage) and request.rating == "emergency"
        self.limits: Final = Limits.none(grid) if request.no_limits else limits(emergency=after_outage)
        self.on_emergency_ratings: Final = after_outage and self.limits.any and not self.limits.same_as(limits())
        self.profile: Final = None if request.profile is None else read_profile(request.profile, grid, self.opened.net)
        self.operable: Final = operable_devices(grid, request.switchable)
        self.locked: Final = locked_devices(grid, request.lock)
        self.served: Final = grid.supplied(grid.devices.closed)
        # Opened now, so that a missing account or device is reported before any search.
        self.backend: Final[Backend | None] = open_backend(request.quantum, request.seed) if request.samples else None

    @cached_property
    def fast(self) -> PowerFlow:
        """Ranks the states that a search meets."""
        return self.opened.quick

    @cached_property
    def limits_as_given(self) -> Limits:
        """`limits` itself, or a copy in which those that the intact grid violates are moved just past it."""
        grid, periods = self.grid, self.profile.summary(()) if self.profile else Periods.as_in_file()
        flows = self.fast.solve(np.tile(grid.devices.closed, (len(periods), 1)), periods.loads_mva)
        rows = np.flatnonzero(periods.checked & flows.converged & (worst_excess(grid, self.limits, flows) > 0))
        moved = [beyond(grid, self.limits, flows.take([row])) for row in rows.tolist()]
        if not moved:
            return self.limits
        low, high, loading = zip(*((each.vmin_pu, each.vmax_pu, each.loading_percent) for each in moved), strict=True)
        return Limits(np.min(low, axis=0), np.max(high, axis=0), np.max(loading, axis=0), self.limits.excused)

    def remembering(self) -> Study:
        """A copy for one outage, whose quick engine solves no state twice."""
        other = copy.copy(self)
        vars(other).update(fast=Remembering(self.fast), limits_as_given=self.limits_as_given)
        return other

    def on(self, weakened: Opened) -> Study:
        """Of the same elements after a loss, which excuses no violation."""
        other = Study(weakened, self.request)
        vars(other).update(limits=self.limits, limits_as_given=self.limits_as_given)
        return other

    def judge(self, switching: Switching, critical: tuple[int, ...] = (), restorable: Bools | None = None) -> Judge:
        """`critical` are periods of a long profile in which it must check the limits too."""
        periods = self.profile.summary(critical) if self.profile else Periods.as_in_file()
        restorable = np.zeros(len(self.grid.buses), bool) if restorable is None else restorable
        most, price_kw = self.request.max_actions, float(self.request.action_cost)
        return Judge(switching, self.fast, self.limits, periods, most, restorable, price_kw)

    def intact_problem(self, critical: tuple[int, ...] = ()) -> Problem:
        """From the file's state, for the buses that the file supplies."""
        switching = make_switching(self.grid, self.grid.devices.closed, self.operable & ~self.locked, self.served)
        return make_problem(self.judge(switching, critical), self.served)
