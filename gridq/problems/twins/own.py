"""A user's own SCOOP twin as a problem, with a check of what makes it a twin (chapter 4 of Angara's dissertation)."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from gridq.errors import InputError
from gridq.mip import Model, total
from gridq.problems.problem import Answer
from gridq.problems.twins.encoding import Profit
from gridq.quantum.ansatz import Qubits
from gridq.quantum.polynomial import Polynomial
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline

Choice = frozenset[Any]
Measure = Callable[[Choice], float]
_MOST_LISTED_ITEMS = 16


class OwnTwin(Profit):
    """Its value is the profit. Nothing is taken on trust: every repair is checked as it is made."""

    quantum = ("scoop",)

    def __init__(
        self,
        name: str,
        ids: tuple[Any, ...],
        profit: Mapping[tuple[Any, ...], float] | Measure,
        feasible: Callable[[Choice], bool],
        repair: Callable[[Choice], Iterable[Any]],
    ) -> None:
        for item in ids:
            if not all(isinstance(part, numbers.Real | str) for part in (item if isinstance(item, tuple) else [item])):
                raise InputError(f"{name}: an item must be a number, a name or a tuple of them, not {item!r}")
        self.name, self.items, self._place = name, len(ids), {item: number for number, item in enumerate(ids)}
        if not 0 < len(self._place) == len(ids):
            raise InputError(f"{name}: there must be items, all different")
        if not (callable(feasible) and callable(repair)):
            raise InputError(f"{name}: feasible and repair must be functions of a choice")
        self._feasible, self._repair, self._profit = feasible, repair, self._polynomial(profit)
        self._weights = [abs(weight) for term, weight in self._profit.terms.items() if term]
        if not self._weights:
            raise InputError(f"{name}: the profit is the same for every choice")
        self._tolerance = 1e-12 * sum(map(abs, self._profit.terms.values()))

    def _polynomial(self, profit: Mapping[tuple[Any, ...], float] | Measure) -> Polynomial:
        if callable(profit):
            weights = np.array([self._number(profit(each)) for each in self.choices(self._every("a profit function"))])
            noise, bits = 1e-13 * np.abs(weights).max(), range(self.items)
            for bit in bits:  # undoes `Polynomial.table`
                halves = weights.reshape(-1, 2, 1 << bit)
                halves[:, 1] -= halves[:, 0]
            terms = [term for term, weight in enumerate(weights.tolist()) if abs(weight) > noise * term.bit_count()]
            return Polynomial(([bit for bit in bits if term >> bit & 1], weights[term]) for term in terms)
        if not isinstance(profit, Mapping) or not all(isinstance(term, tuple) for term in profit):
            raise InputError(f"{self.name}: the profit must be a function, or a dict whose keys are tuples of items")
        return Polynomial((self._places(term, "profit"), self._number(value)) for term, value in profit.items())

    def _number(self, value: object) -> float:
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{self.name}: a profit must be a finite number, not {value!r}")
        return float(value)

    def _places(self, items: Iterable[Any], source: str) -> list[int]:
        try:
            return [self._place[item] for item in items]
        except (KeyError, TypeError) as error:
            raise InputError(f"{self.name}: the {source} gives something other than items: {error}") from None

    def _every(self, purpose: str) -> Bools:
        if self.items > _MOST_LISTED_ITEMS:
            raise InputError(f"{self.name}: {purpose} takes at most {_MOST_LISTED_ITEMS} items, not {self.items}")
        return Qubits(Polynomial(), self.items).bits(np.arange(2**self.items))

    def listed(self, row: Iterable[bool]) -> list[Any]:
        return [item for item, chosen in zip(self._place, row, strict=True) if chosen]

    def choices(self, chosen: Bools) -> list[Choice]:
        return [frozenset(self.listed(row)) for row in chosen.tolist()]

    def profit(self, chosen: Bools) -> Floats:
        return self._profit(chosen)

    def feasible(self, chosen: Bools) -> Bools:
        return np.array([bool(self._feasible(each)) for each in self.choices(chosen)], bool)

    def repair(self, chosen: Bools) -> Bools:
        repaired, faults = self._repaired(chosen)
        if faults:
            raise InputError(f"{self.name}: is no twin. {faults[0]}")
        return repaired

    def _repaired(self, chosen: Bools) -> tuple[Bools, list[str]]:
        after, faults = np.zeros_like(chosen), []
        for row, choice in zip(after, self.choices(chosen), strict=True):
            row[self._places(self._repair(choice), "repair")] = True
        loss = self.profit(chosen) - self.profit(after)
        for wrong, why in ((~self.feasible(after), "is not feasible"), (loss > self._tolerance, "has less profit")):
            if wrong.any():
                given, made = (self.listed(each[wrong.argmax()]) for each in (chosen, after))
                faults.append(f"The repair takes {given} to {made}, which {why}.")
        return after, faults

    def faults(self, objective: Measure | None) -> list[str]:
        """By trying every choice: an example for each property that fails."""
        every = self._every("the check")
        faults, allowed = self._repaired(every)[1], every[self.feasible(every)]
        if objective is None or not len(allowed):
            return faults
        values = map(objective, self.choices(allowed))
        ranked = sorted(zip(self.profit(allowed).tolist(), values, allowed.tolist(), strict=True))
        rising = ranked[-1][1] > ranked[0][1]
        for (low, before, first), (high, after, second) in pairwise(ranked):
            tied = high - low <= self._tolerance
            if tied != math.isclose(before, after, abs_tol=1e-12) or (not tied and rising != (after > before)):
                return [
                    *faults,
                    f"The objective does not follow the profit: {self.listed(first)} has {before:g} at a profit of "
                    f"{low:g}, and {self.listed(second)} has {after:g} at {high:g}.",
                ]
        return faults

    def ansatz(self, penalty: float | None = None) -> Qubits:
        return Qubits(self._profit * -1, self.items)

    def cost(self, solution: Bools) -> float:
        return -float(self.profit(solution[None])[0])

    def value(self, cost: float) -> float:
        return 0.0 - cost

    def profit_at(self, cost: float) -> float:
        return -cost

    def solve(self, method: str, deadline: Deadline) -> Answer:
        """The best profit of all choices, repaired. It bounds that of the feasible ones, whatever the repair does."""
        model, gains = Model(has_incumbent=False), []
        chosen = [model.binary() for _ in range(self.items)]
        unit = max(min(self._weights), 1e-6 * max(self._weights))  # HiGHS's tolerances are absolute
        for term, weight in self._profit.terms.items():
            together = chosen[term[0]] if len(term) == 1 else model.variable(0, 1)
            for bit in term if len(term) > 1 and weight > 0 else ():
                model.require(together <= chosen[bit])
            if len(term) != 1 and weight < 0:
                model.require(together >= total(chosen[bit] for bit in term) - (len(term) - 1))
            gains.append(weight / unit * together)
        model.minimise(-total(gains))
        outcome = model.solve(deadline)
        solution = self.repair(np.array([outcome.best(chosen) > 0.5 if outcome.solutions else [False] * self.items]))[0]
        return Answer(solution, self.cost(solution) if outcome.finished else outcome.bound * unit)
