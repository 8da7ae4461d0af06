"""The first stage of every study of switches: a grid and a request, read and checked once."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Generic, Self, TypeVar

import numpy as np

from gridq.case import Opened, open_case
from gridq.errors import InputError
from gridq.formats.profiles.read import read_profile
from gridq.formats.read import Case
from gridq.grid.limits import Limits
from gridq.grid.profile import Periods, Profile
from gridq.powerflow.fault_levels import FaultBand, FaultKa
from gridq.powerflow.protocol import Flows, PowerFlow
from gridq.powerflow.remembering import Remembering
from gridq.powerflow.violations import no_worse
from gridq.support.arrays import Bools, Complexes
from gridq.switching.isolation import Isolation, held_out
from gridq.switching.operable import locked_devices, operable_devices
from gridq.switching.request import Request
from gridq.switching.switchgear import Switchgear, make_switchgear

R = TypeVar("R", bound=Request, covariant=True)


class Study(Generic[R]):
    """No later stage changes it."""

    def __init__(self, case: Case | Opened, request: R, profile: Profile | None = None) -> None:
        """A `profile` stands in for the request's."""
        self.opened = case if isinstance(case, Opened) else open_case(case, request.physics)
        self.request, self.exact = request, self.opened.exact
        self.grid = grid = self.opened.grid
        limits = partial(Limits.of, grid, request.vmin, request.vmax, request.max_loading)
        emergency = request.after_outage and request.rating == "emergency"
        self.limits = Limits.none(grid) if request.no_limits else limits(emergency=emergency)
        self.on_emergency_ratings = emergency and self.limits.any and not self.limits.same_as(limits())
        self.fault_band = _fault_band(self.opened, request)
        self.profile = self.whole_profile = profile
        if profile is None and request.profile is not None:
            self.profile = self.whole_profile = read_profile(request.profile, grid, self.opened.net)
            if request.span != (None, None):
                self.profile = self.profile.between(*request.span)
        self.period = 0  # in which orders are carried out
        if self.profile and (request.at is not None or request.span[0] is None):
            self.period = self.profile.period(request.at)
        self.loads_mva: Complexes | None = None  # one row, for that period; None for the file's
        if self.profile:
            self.loads_mva = self.profile.loads_mva(np.array([self.period]))
            self.grid = replace(grid, drawn_mw=self.profile.drawn_mw(self.period))
        self.operable = operable_devices(grid, request.switchable)
        self.served = grid.supplied(grid.devices.closed)
        self.locked = locked_devices(grid, request.lock)
        self.out = Isolation.of_nothing(grid)  # what earlier plans have isolated
        if grid.devices.held_out.any():
            self.out = held_out(make_switchgear(grid, request.switchable))
            self.locked |= self.out.held

    @cached_property
    def gear(self) -> Switchgear:
        gear = make_switchgear(self.grid, self.request.switchable)
        return replace(gear, operable=gear.operable & ~self.out.held)

    @cached_property
    def fast(self) -> PowerFlow:
        """Ranks the states that a search meets, and checks the steps."""
        return self.opened.quick

    @property
    def period_label(self) -> str | None:
        return self.profile.label(self.period) if self.profile else None

    def periods(self, critical: tuple[int, ...] = ()) -> Periods:
        """`critical` are periods of a long profile in which the limits must be checked too."""
        return self.profile.summary((*critical, self.period)) if self.profile else Periods.as_in_file()

    @cached_property
    def as_given(self) -> Flows:
        """In the period of the orders."""
        return self.fast.solve(self.grid.devices.closed[None], self.loads_mva)

    @cached_property
    def limits_as_given(self) -> Limits:
        """What a state must keep to be no worse than the grid as given, in any period."""
        loads_mva = (periods := self.periods()).loads_mva
        if loads_mva is None:
            return no_worse(self.grid, self.limits, [self.as_given])
        states = np.tile(self.grid.devices.closed, (periods.checked.sum(), 1))
        return no_worse(self.grid, self.limits, [self.fast.solve(states, loads_mva[periods.checked])])

    def fault_ka(self, state: Bools) -> FaultKa | None:
        """Each bus's least and greatest three-phase current; NaN where it is dark.

        None if the file has the data for neither. If it has them for one, the other is all NaN.
        """
        return self.opened.fault_levels.ka(state)

    def limited_fault_ka(self, state: Bools) -> FaultKa:
        """The same, but only what the request limits is worked out."""
        levels, request, unknown = self.opened.fault_levels, self.request, np.full(len(self.grid.buses), np.nan)
        least = levels.one_ka(state, False) if request.min_fault_ka else unknown
        return least, levels.one_ka(state, True) if request.max_fault_ka else unknown

    @cached_property
    def fault_band_as_given(self) -> FaultBand | None:
        return self.fault_band and self.fault_band.no_worse(self.limited_fault_ka(self.grid.devices.closed))

    def remembering(self) -> Self:
        """A copy for one outage, whose quick engine solves no state twice."""
        other = self._keeping_limits(copy.copy(self))
        other.fast, other.gear = Remembering(self.fast), self.gear
        return other

    def asking(self, **options: Any) -> Self:
        """The same study with other options for the search, such as `steps` or `max_actions`."""
        other = copy.copy(self)
        other.request = replace(self.request, **options)
        return other

    def on(self, weakened: Opened) -> Self:
        """The same study on the weakened grid, held to the intact grid's limits."""
        devices = self.grid.devices
        if (buses := self.opened.connections) is not None:
            weakened = weakened.with_connections(buses)
        return self._keeping_limits(
            type(self)(weakened.switched(devices.closed, devices.held_out), self.request, self.profile)
        )

    def switched(self, state: Bools, held_out: Bools) -> Self:
        return type(self)(self.opened.switched(state, held_out), self.request, self.profile)

    def at(self, period: int) -> Self:
        assert self.profile
        return type(self)(self.opened, replace(self.request, at=int(self.profile.rows[period])), self.profile)

    def at_loads(self, loads_mva: Complexes) -> Self:
        profile = Profile(np.ones(1), np.ones((1, 1)), np.zeros((len(loads_mva), 2), np.int64), loads_mva, ())
        return type(self)(self.opened, replace(self.request, at=None), profile)

    def _keeping_limits(self, other: Self) -> Self:
        other.limits, other.as_given, other.limits_as_given = self.limits, self.as_given, self.limits_as_given
        other.fault_band_as_given = self.fault_band_as_given
        return other


def _fault_band(opened: Opened, request: Request) -> FaultBand | None:
    asked = request.min_fault_ka, request.max_fault_ka
    for greatest, name in ((False, "--min-fault-ka"), (True, "--max-fault-ka")):
        if asked[greatest] and (reason := opened.fault_levels.lacking(greatest)):
            raise InputError(f"{opened.grid.origin}: {name} needs short-circuit data: {reason}")
    return FaultBand.of(opened.grid, *asked) if any(asked) else None
