"""A study that searches radial states."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from gridq.case import Opened
from gridq.formats.read import Case
from gridq.grid.profile import Profile
from gridq.quantum.backends import open_backend
from gridq.radial.judge import Judge
from gridq.radial.problem import Problem, make_problem
from gridq.radial.request import Request
from gridq.switching import study
from gridq.switching.conditions import Conditions
from gridq.switching.isolation import Isolation
from gridq.switching.operable import Switching, make_switching
from gridq.switching.ordering import Orders

R = TypeVar("R", bound=Request, covariant=True)


class Study(study.Study[R]):
    def __init__(self, case: Case | Opened, request: R, profile: Profile | None = None) -> None:
        super().__init__(case, request, profile)
        # Opened now, so that a missing account or device is reported before any search.
        self.backend = open_backend(request.quantum, request.seed) if request.samples else None

    def judge(self, switching: Switching, isolation: Isolation, critical: tuple[int, ...] = ()) -> Judge:
        """Of plans that start from the isolation, and pick up nothing."""
        orders, nothing = Orders(Conditions(self, isolation), switching.operable), np.zeros(len(self.grid.buses), bool)
        most, price_kw = self.request.max_actions, float(self.request.action_cost)
        return Judge(switching, self.fast, self.limits, self.periods(critical), orders, most, nothing, price_kw)

    def intact_problem(self, critical: tuple[int, ...] = ()) -> Problem:
        """From the file's state, for the buses that the file supplies."""
        switching = make_switching(self.grid, self.grid.devices.closed, self.operable & ~self.locked, self.served)
        return make_problem(self.judge(switching, Isolation.of_nothing(self.grid), critical), self.served)
