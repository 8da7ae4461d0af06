"""The two shapes of a twin, "covered minus chosen" and "chosen minus conflicts", and the matchings made of both.

Both are items in groups: a cover takes at least one item from each group, and a packing at most one. Functions of
choices take and give a row for each choice and a column for each item.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, partial
from itertools import combinations
from typing import ClassVar

import numpy as np

from gridq.errors import TooLargeError
from gridq.mip import Model, Variable, total
from gridq.problems.problem import Answer, Encoding
from gridq.problems.request import Request
from gridq.problems.twins.encoding import Profit
from gridq.problems.twins.reduction import reduced
from gridq.quantum.ansatz import FlippedQubits, Qubits
from gridq.quantum.polynomial import Polynomial
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline, OutOfTimeError
from gridq.support.grouping import holders

_MOST_CONFLICTS = 100_000


class Twin(Profit):
    quantum: tuple[str, ...] = ("scoop", "qaoa-penalty")
    sense: ClassVar[int]  # 1 to choose few, −1 to choose many

    def __init__(self, items: int, groups: Iterable[Iterable[int]]) -> None:
        self.items, self.groups = items, [sorted(set(group)) for group in groups]
        self.groups_of = holders(self.groups)

    @abstractmethod
    def constrain(self, model: Model, chosen: list[Variable], deadline: Deadline) -> None: ...

    def counts(self, chosen: Bools) -> np.ndarray:
        """[group, row]: how many of its items are chosen."""
        columns = np.ascontiguousarray(chosen.T)
        sums = [columns[group].sum(axis=0, dtype=np.int32) for group in self.groups]
        return np.array(sums, np.int32).reshape(len(self.groups), len(chosen))

    @property
    def is_settled(self) -> bool:
        return not self.items

    def cost(self, solution: Bools) -> float:
        return self.sense * self.size(solution)

    def value(self, cost: float) -> float:
        return self.sense * int(cost)

    def profit_at(self, cost: float) -> float:
        return len(self.groups) * (self.sense > 0) - cost

    def solve(self, method: str, deadline: Deadline) -> Answer:
        if self.is_settled:
            return Answer(np.zeros(0, bool), 0)
        model, bound = Model(has_incumbent=False), -math.inf
        with suppress(OutOfTimeError):
            chosen = [model.binary() for _ in deadline.during(range(self.items))]
            self.constrain(model, chosen, deadline)
            model.minimise(self.sense * total(chosen))
            outcome = model.solve(deadline)
            bound = whole_bound(outcome.bound)
            if outcome.solutions:
                return Answer(outcome.best(chosen) > 0.5, bound)
        greedy = self.repair(np.zeros((1, self.items), bool))[0]
        return Answer(greedy, bound, notes=("The time ran out before it had a solution, so this is a greedy one.",))


def whole_bound(bound: float) -> float:
    return math.ceil(bound - 1e-6) if math.isfinite(bound) else bound


class _Choices:
    """Rows of choices that are being repaired, with their counts kept up to date."""

    def __init__(self, twin: Twin, chosen: Bools) -> None:
        self.chosen, self._counts, self._groups_of = chosen.T.copy(), twin.counts(chosen), twin.groups_of

    def of_group(self, group: int) -> np.ndarray:
        return self._counts[group]

    def around(self, item: int) -> np.ndarray:
        """[group of the item, row]"""
        return self._counts[self._groups_of[item]]

    def flip(self, item: int, rows: Bools) -> None:
        self._counts[self._groups_of[item]] += rows * np.where(self.chosen[item], -1, 1).astype(np.int32)
        self.chosen[item] ^= rows

    def fewest_groups_first(self) -> list[int]:
        return sorted(range(len(self.chosen)), key=lambda item: len(self._groups_of[item]))


class Cover(Twin):
    sense = 1
    usual_qubits = math.inf  # what the reductions aim for without --qubits

    def profit(self, chosen: Bools) -> Floats:
        return (self.counts(chosen) > 0).sum(axis=0) - chosen.sum(axis=1, dtype=float)

    def feasible(self, chosen: Bools) -> Bools:
        return np.asarray((self.counts(chosen) > 0).all(axis=0))

    def repair(self, chosen: Bools) -> Bools:
        """Each group that is still bare gets the item that covers most; then items that are not needed go."""
        choices = _Choices(self, chosen)
        for number, group in enumerate(self.groups):
            if (bare := choices.of_group(number) == 0).any():
                best = np.argmax([(choices.around(item) == 0).sum(axis=0) for item in group], axis=0)
                for place in np.unique(best[bare]):
                    choices.flip(group[place], bare & (best == place))
        for item in choices.fewest_groups_first():
            choices.flip(item, choices.chosen[item] & (choices.around(item) > 1).all(axis=0))
        return choices.chosen.T

    def ansatz(self, penalty: float | None = None) -> Qubits:
        bare = Polynomial((group, penalty or 1.0) for group in self.groups)
        size = Polynomial(((item,), -1.0) for item in range(self.items)) + self.items
        return FlippedQubits(size + bare - (0 if penalty else len(self.groups)), self.items)

    def constrain(self, model: Model, chosen: list[Variable], deadline: Deadline) -> None:
        for group in deadline.during(self.groups):
            model.require(total(chosen[item] for item in group) >= 1)

    def encode(self, request: Request, rng: np.random.Generator, most_qubits: int | None) -> Encoding:
        """Reduced only as far as is needed, since what the rules settle is not QAOA's work."""
        aim = min(request.quantum.qubits or self.usual_qubits, most_qubits or math.inf)
        plainly = partial(Profit.encode, request=request, rng=rng, most_qubits=most_qubits)
        if self.items <= aim or not self.groups or (rest := _Rest(self, int(aim))).items == self.items:
            return plainly(self)
        encoding = plainly(rest)
        encoding.whole_space, encoding.unreduced = False, partial(plainly, self)
        encoding.notes = (
            f"Classical rules that keep the optimum settled {self.items - rest.items:,} of the {self.items:,} choices, "
            f"and took {rest.taken.sum():,}. The qubits, profits and chances are those of the other {rest.items:,}.",
        )
        return encoding


class _Rest(Cover):
    """What the reductions leave of a cover."""

    def __init__(self, whole: Cover, most_items: int) -> None:
        taken, groups = reduced(whole.groups, most_items)
        self._whole, self._kept = whole, sorted(set().union(*groups))
        self.taken, place = np.isin(np.arange(whole.items), taken), {old: new for new, old in enumerate(self._kept)}
        super().__init__(len(place), ([place[item] for item in group] for group in groups))

    def extended(self, solution: Bools) -> Bools:
        chosen = self.taken.copy()
        chosen[self._kept] = solution
        return chosen

    def size(self, solution: Bools) -> int:
        return self._whole.size(solution)

    def profit_at(self, cost: float) -> float:
        return super().profit_at(cost - self.size(self.taken))


class Packing(Twin):
    sense = -1

    @cached_property
    def conflicts(self) -> list[tuple[int, int]]:
        if sum(math.comb(len(group), 2) for group in self.groups) > _MOST_CONFLICTS:
            raise TooLargeError(f"the cost would have over {_MOST_CONFLICTS:,} terms")
        return sorted({pair for group in self.groups for pair in combinations(group, 2)})

    def profit(self, chosen: Bools) -> Floats:
        columns = np.ascontiguousarray(chosen.T)
        return chosen.sum(axis=1, dtype=float) - sum(columns[a] & columns[b] for a, b in self.conflicts)

    def feasible(self, chosen: Bools) -> Bools:
        return np.asarray((self.counts(chosen) <= 1).all(axis=0))

    def repair(self, chosen: Bools) -> Bools:
        """Items that are still in conflict go, the most entangled first."""
        choices = _Choices(self, chosen)
        for item in reversed(choices.fewest_groups_first()):
            choices.flip(item, choices.chosen[item] & (choices.around(item) > 1).any(axis=0))
        return self.fill(choices.chosen.T, chosen)

    def fill(self, chosen: Bools, preferred: Bools) -> Bools:
        """Add items while any fits, the preferred ones first."""
        choices = _Choices(self, chosen)
        for allowed in (preferred.T, np.ones_like(preferred.T)):
            for item in choices.fewest_groups_first():
                choices.flip(item, allowed[item] & ~choices.chosen[item] & (choices.around(item) == 0).all(axis=0))
        return choices.chosen.T

    def ansatz(self, penalty: float | None = None) -> Qubits:
        size = Polynomial(((item,), 1.0) for item in range(self.items))
        return Qubits(Polynomial((pair, penalty or 1.0) for pair in self.conflicts) - size, self.items)

    def constrain(self, model: Model, chosen: list[Variable], deadline: Deadline) -> None:
        for group in deadline.during(group for group in self.groups if len(group) > 1):
            model.require(total(chosen[item] for item in group) <= 1)


class MaximalMatching(Cover):
    """An edge dominating set whose edges share no vertex. `at_vertex` lists the edges at each."""

    def __init__(self, dominating: Cover, at_vertex: list[list[int]]) -> None:
        super().__init__(dominating.items, dominating.groups)
        self._matching = Packing(self.items, at_vertex)

    def feasible(self, chosen: Bools) -> Bools:
        return super().feasible(chosen) & self._matching.feasible(chosen)

    def repair(self, chosen: Bools) -> Bools:
        """Match within the dominating set, then beyond it. Each edge that is added stands in for one left out."""
        return self._matching.fill(np.zeros_like(chosen), super().repair(chosen))

    def ansatz(self, penalty: float | None = None) -> Qubits:
        cost = super().ansatz(penalty).cost
        if penalty:
            both = ((Polynomial.bit(a) - 1) * (Polynomial.bit(b) - 1) for a, b in self._matching.conflicts)
            cost += Polynomial.sum(both) * penalty
        return FlippedQubits(cost, self.items)

    def constrain(self, model: Model, chosen: list[Variable], deadline: Deadline) -> None:
        super().constrain(model, chosen, deadline)
        self._matching.constrain(model, chosen, deadline)

    encode = Profit.encode  # the reductions would not keep a matching


class Matching(Packing):
    """With the profit of an edge cover: by Gallai's identity, its best value is the size of a maximum matching."""

    @cached_property
    def _cover(self) -> Cover:
        return Cover(self.items, self.groups)

    def profit(self, chosen: Bools) -> Floats:
        return self._cover.profit(chosen)

    def repair(self, chosen: Bools) -> Bools:
        """The profit is at most the number of components of the chosen edges, and each gives the matching an edge."""
        return self.fill(np.zeros_like(chosen), self._cover.repair(chosen))

    def ansatz(self, penalty: float | None = None) -> Qubits:
        return super().ansatz(penalty) if penalty else self._cover.ansatz()
