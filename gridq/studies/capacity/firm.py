"""The most load after which every fault is as restorable as it is today."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.case import Opened
from gridq.grid.profile import Profile
from gridq.studies.capacity.growth import growing
from gridq.studies.security.faults import Security
from gridq.support.arrays import Bools, Complexes, Ints
from gridq.support.clock import Deadline, OutOfTimeError
from gridq.switching.study import Study

FIRM_PRECISION = 2e-3
_TRIFLE = 1e-5  # of a MW, or of the loads


class Firm:
    """In the periods that `reconfigure --secure` looks at. Its methods raise an OutOfTimeError if time runs out."""

    def __init__(self, study: Study, actions: int) -> None:
        self._study, self._actions, self.security = study, actions, Security(study, actions)
        self._usual_mva = study.grid.injections.demand_mva[None]
        if study.loads_mva is not None:  # the period of the orders comes first
            others = study.periods().only_checked().loads_mva
            assert others is not None
            self._usual_mva = np.vstack([study.loads_mva, others[(others != study.loads_mva).any(axis=1)]])

    def lost(self, state: Bools, deadline: Deadline) -> Ints:
        """The faults that this state makes unrestorable, with no new load."""
        return np.setdiff1d(self.security.unrestorable(state, deadline), self._given(deadline))

    def _given(self, deadline: Deadline) -> Ints:
        return self.security.unrestorable(self._study.grid.devices.closed, deadline)

    def at_bus(
        self, state: Bools, bus: int, demand_mva: complex, span: tuple[float, float], deadline: Deadline
    ) -> tuple[float, str | None]:
        """The most MW within the span, or 0 if even its least fails; and the fault that binds, if one does."""
        opened = self._study.opened.with_connections(np.array([bus]))
        opened = opened.switched(state, opened.grid.devices.held_out)
        usual_mva = np.pad(self._usual_mva, ((0, 0), (0, 1)))
        unit_mva = np.zeros_like(usual_mva)
        unit_mva[:, -1] = demand_mva
        return self._most(opened, usual_mva, unit_mva, span, deadline)

    def growth(self, intact: float, deadline: Deadline) -> tuple[float, str | None]:
        more_mva = self._usual_mva * growing(self._study)
        more, binding = self._most(self._study.opened, self._usual_mva, more_mva, (0, intact - 1), deadline)
        return 1 + more, binding

    def _most(
        self, opened: Opened, usual_mva: Complexes, unit_mva: Complexes, span: tuple[float, float], deadline: Deadline
    ) -> tuple[float, str | None]:
        """By bisection. A fault that is restorable at some amount is not asked again below it."""
        low, high = max(span[0], _TRIFLE), span[1]
        asked = np.setdiff1d(self.security.faults, self._given(deadline))

        def failing(amount: float) -> Ints:
            if deadline.expired():
                raise OutOfTimeError
            security = Security(self._loaded(opened, usual_mva + amount * unit_mva), self._actions)
            return security.unrestorable(opened.grid.devices.closed, deadline, asked)

        def binding(faults: Ints) -> str:
            return f"fault of {opened.grid.devices.mention(faults[0])}"

        if not _TRIFLE < high < np.inf:
            return high, None
        if span[0] and len(at_once := failing(low)):  # most states are no better than the best so far
            return 0.0, binding(at_once)
        if not len(asked := failing(high)):
            return high, None
        if not span[0] and len(at_once := failing(low)):
            return 0.0, binding(at_once)
        while high - low > FIRM_PRECISION * low + _TRIFLE:
            if len(still := failing(middle := (low + high) / 2)):
                high, asked = middle, still
            else:
                low = middle
        return low, binding(asked)

    def _loaded(self, opened: Opened, loads_mva: Complexes) -> Study:
        periods, count = loads_mva.shape
        values = np.column_stack([np.ones(periods), loads_mva.real, loads_mva.imag])
        profile = Profile(
            np.ones(periods), values, 1 + np.arange(2 * count).reshape(2, -1).T, np.full(count, 1 + 1j), ()
        )
        return Study(opened, replace(self._study.request, at=1 if self._study.profile else None), profile)
