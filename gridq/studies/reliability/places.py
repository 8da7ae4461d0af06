"""The few places that together save the most energy, whatever is built there."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.compiled import kernel
from gridq.support.graphs import join
from gridq.switching.cuts import hang, sum_below

_MOST_NODE_STEPS = 20_000_000  # to try every set of places, as sets × nodes
_NODE_STEPS_PER_CALL = 2_000_000  # between looks at the clock
_NEXT_BEST = 6
NOISE_MWH = 1e-12

Places = tuple[int, ...]


@dataclass(frozen=True)
class Proposal:
    places: Places  # in the order to build them
    saved_mwh: tuple[float, ...]  # by each, once those before it are built
    proved: bool  # no other places save more


@kernel()
def cut_off_mwh(ends: Ints, hours: Floats, load_mw: Floats, present: Bools, parting: Bools) -> Floats:
    """For each row of edges, the energy of the load that has no way to node 0 but through a fault's part."""
    found = np.zeros(len(present))
    for row in range(len(present)):
        part = join(len(hours), ends[present[row] & ~parting[row]])[0]
        between, part_mw = ends[present[row] & parting[row]], np.zeros(part.max() + 1)
        for edge in range(len(between)):
            between[edge, 0], between[edge, 1] = part[between[edge, 0]], part[between[edge, 1]]
        for node in range(len(hours)):
            part_mw[part[node]] += load_mw[node]
        order, above = hang(len(part_mw), between)
        lost_mw, unreached_mw = sum_below(order, above, part_mw), 0.0
        for each in range(1, len(part_mw)):
            unreached_mw += part_mw[each] * (above[each] < 0)
        for node in range(len(hours)):
            found[row] += hours[node] * (lost_mw[part[node]] + unreached_mw)
    return found


class Search(ABC):
    def __init__(self, places: Ints, nodes: int) -> None:
        """`nodes` is about how many it takes to judge one set."""
        self._places, self._size = places, nodes
        self._before_mwh = float(self.waiting_mwh(np.zeros((1, 0), np.int64))[0])
        self.best: list[tuple[float, Places]] = [(0.0, ())]  # by the number of places: what they save, and where
        self.proved = True

    @abstractmethod
    def waiting_mwh(self, sets: Ints) -> Floats:
        """For each row of places, the energy that is still at stake with them."""

    def saved_mwh(self, sets: list[Places], deadline: Deadline) -> Floats:
        """Sets that the time limit leaves untried save nothing."""
        rows, saved = np.array(sets, np.int64), np.zeros(len(sets))
        size = max(1, _NODE_STEPS_PER_CALL // self._size)
        for first in range(0, len(rows), size):
            if first and deadline.expired():
                break
            saved[first : first + size] = self._before_mwh - self.waiting_mwh(rows[first : first + size])
        return saved

    def _best_of(self, sets: list[Places], deadline: Deadline) -> tuple[float, Places]:
        saved = self.saved_mwh(sets, deadline)
        first = int(np.argmax(saved >= saved.max() - NOISE_MWH))
        return float(saved[first]), sets[first]

    def _next_best(self, places: Places, deadline: Deadline) -> list[int]:
        """The few places that add most to these."""
        free = [each for each in self._places.tolist() if each not in places]
        saved = self.saved_mwh([(*places, each) for each in free], deadline)
        return [free[each] for each in np.argsort(-saved.round(12), kind="stable")[:_NEXT_BEST]]

    def search(self, most: int, deadline: Deadline) -> None:
        """Every set where that is quick; else add the best place, and move switches while that pays."""
        for count in range(len(self.best), min(most, len(self._places)) + 1):
            if count > 1 and (self.best[-1][0] >= self._before_mwh - NOISE_MWH or deadline.expired()):
                return
            if count == 1 or math.comb(len(self._places), count) * self._size <= _MOST_NODE_STEPS:
                self.best.append(self._best_of(list(combinations(self._places.tolist(), count)), deadline))
            else:
                self.proved = False
                self.best.append(self._moved(self._grown(deadline), deadline))

    def _grown(self, deadline: Deadline) -> Places:
        """A first guess with one place more than the last."""
        return *self.best[-1][1], self._next_best(self.best[-1][1], deadline)[0]

    def _moved(self, places: Places, deadline: Deadline) -> tuple[float, Places]:
        """Each switch in turn goes to its best place. Then two move at once, as neighbours on a feeder must."""
        saved = self._best_of([places], deadline)[0]
        while not deadline.expired():
            options = []
            for _ in places:
                options.append(self._next_best(places[1:], deadline))
                places = self._best_of([(*places[1:], each) for each in (places[0], options[-1][0])], deadline)[1]
            pairs = [
                (*(each for k, each in enumerate(places) if k not in pair), *new)
                for pair in combinations(range(len(places)), 2)
                for new in product(*(options[k] for k in pair))
            ]
            before = saved
            saved, places = self._best_of([places, *(each for each in pairs if len(set(each)) == len(each))], deadline)
            if saved <= before + NOISE_MWH:
                break
        return saved, places

    def in_order(self, places: Places) -> list[tuple[float, int]]:
        """Each place with what it adds, taking the one that adds most first."""
        built: Places = ()
        steps, before = [], 0.0
        for _ in places:
            saved, built = self._best_of([(*built, e) for e in places if e not in built], Deadline.after(np.inf))
            steps.append((saved - before, built[-1]))
            before = saved
        return steps
