"""Where more switches save the most energy, if a transfer can carry any load.

A new switch trips for nothing, so it only splits a section, and changes nothing for a fault in another. Each section
is therefore searched by itself, and the switches are then shared out among the sections.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from gridq.studies.reliability.exposure import Exposure
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.compiled import kernel
from gridq.support.graphs import components, join
from gridq.switching.cuts import hang, sum_below

_MOST_NODE_STEPS = 20_000_000  # to try every set of places in a section, as sets × nodes
_NODE_STEPS_PER_CALL = 2_000_000  # between looks at the clock
_NEXT_BEST = 6
_NOISE_MWH = 1e-12

Places = tuple[int, ...]


@dataclass(frozen=True)
class Proposal:
    edges: Places  # in the order to build them
    saved_mwh: tuple[float, ...]  # by each, once those before it are built
    proved: bool  # no other places save more


@kernel()
def _waiting_mwh(ends: Ints, parts: Bools, hours: Floats, load_mw: Floats, sets: Ints) -> Floats:
    """For each row of edges that get a switch, the energy that waits for repairs."""
    found = np.zeros(len(sets))
    for row in range(len(sets)):
        parting = parts.copy()
        parting[sets[row]] = True
        part = join(len(hours), ends[~parting])[0]
        between, part_mw = ends[parting], np.zeros(part.max() + 1)
        for edge in range(len(between)):
            between[edge, 0], between[edge, 1] = part[between[edge, 0]], part[between[edge, 1]]
        for node in range(len(hours)):
            part_mw[part[node]] += load_mw[node]
        order, above = hang(len(part_mw), between)
        lost_mw = sum_below(order, above, part_mw)
        for node in range(len(hours)):
            found[row] += hours[node] * lost_mw[part[node]]
    return found


class _Section:
    """One section, with one node for each piece that the rest of the grid falls into without it."""

    def __init__(self, exposure: Exposure, present: Bools, inside: Bools, hours: Floats, load_mw: Floats) -> None:
        gear = exposure.gear
        own = present & inside[gear.ends].any(axis=1)
        piece = components(gear.nodes, gear.ends[present & ~own])
        kept = np.unique(np.append(piece[gear.ends[own]], 0))
        self.edges = np.flatnonzero(own)
        ends, parts = np.searchsorted(kept, piece[gear.ends[own]]), gear.parts[own]
        self._graph = ends, parts, np.bincount(piece, hours * inside)[kept], np.bincount(piece, load_mw)[kept]
        self._size = len(kept)
        branches, edges = gear.grid.branches, self.edges[~parts]
        at_bus = gear.grid.buses.table[branches.ends.ravel()[edges]] == "bus"
        self._places = np.flatnonzero(~parts)[at_bus & (branches.table[edges // 2] != "impedance")]
        self._before_mwh = float(_waiting_mwh(*self._graph, np.zeros((1, 0), np.int64))[0])
        self.best: list[tuple[float, Places]] = [(0.0, ())]  # by the number of switches: what they save, and where
        self.proved = True

    def saved_mwh(self, sets: list[Places], deadline: Deadline) -> Floats:
        """Sets that the time limit leaves untried save nothing."""
        rows, saved = np.array(sets, np.int64), np.zeros(len(sets))
        size = max(1, _NODE_STEPS_PER_CALL // self._size)
        for first in range(0, len(rows), size):
            if first and deadline.expired():
                break
            saved[first : first + size] = self._before_mwh - _waiting_mwh(*self._graph, rows[first : first + size])
        return saved

    def _best_of(self, sets: list[Places], deadline: Deadline) -> tuple[float, Places]:
        saved = self.saved_mwh(sets, deadline)
        first = int(np.argmax(saved >= saved.max() - _NOISE_MWH))
        return float(saved[first]), sets[first]

    def _next_best(self, places: Places, deadline: Deadline) -> list[int]:
        """The few places that add most to these."""
        free = [each for each in self._places.tolist() if each not in places]
        saved = self.saved_mwh([(*places, each) for each in free], deadline)
        return [free[each] for each in np.argsort(-saved.round(12), kind="stable")[:_NEXT_BEST]]

    def search(self, most: int, deadline: Deadline) -> None:
        """Every set where that is quick; else add the best place, and move switches while that pays."""
        for count in range(len(self.best), min(most, len(self._places)) + 1):
            if count > 1 and (self.best[-1][0] >= self._before_mwh - _NOISE_MWH or deadline.expired()):
                return
            if count == 1 or math.comb(len(self._places), count) * self._size <= _MOST_NODE_STEPS:
                self.best.append(self._best_of(list(combinations(self._places.tolist(), count)), deadline))
            else:
                self.proved, places = False, self.best[-1][1]
                self.best.append(self._moved((*places, self._next_best(places, deadline)[0]), deadline))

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
            if saved <= before + _NOISE_MWH:
                break
        return saved, places

    def in_order(self, places: Places) -> list[tuple[float, int]]:
        """Each edge with what it adds, taking the one that adds most first."""
        built: Places = ()
        steps, before = [], 0.0
        for _ in places:
            saved, built = self._best_of([(*built, e) for e in places if e not in built], Deadline.after(np.inf))
            steps.append((saved - before, int(self.edges[built[-1]])))
            before = saved
        return steps


def propose_switches(exposure: Exposure, most: int, deadline: Deadline) -> Proposal:
    """Fewer than `most` if more would save nothing."""
    gear, cuts = exposure.gear, exposure.sections
    present = gear.joined(exposure.state | gear.operable)
    hours, load_mw = exposure.at_faults(exposure.waiting_hours), exposure.at_loads(exposure.data.load_mw)
    at_stake_mwh = np.bincount(cuts.part, hours * cuts.lost_with(load_mw))
    at_stake_mwh[np.bincount(cuts.part) == 1] = 0
    sections: list[_Section] = []
    singles = [_NOISE_MWH] * most  # the best savings of one switch, each in another section
    for part in np.argsort(-at_stake_mwh, kind="stable"):
        if at_stake_mwh[part] <= singles[0] or (sections and deadline.expired()):
            break
        sections.append(_Section(exposure, present, cuts.part == part, hours, load_mw))
        sections[-1].search(1, deadline)
        heapq.heappushpop(singles, sections[-1].best[-1][0])
    for section in sections:
        section.search(most, deadline)
    steps = [section.in_order(places) for section, places in _share_out(sections, most)]
    ordered = list(heapq.merge(*steps, key=lambda step: -step[0]))
    proved = all(section.proved for section in sections) and not deadline.cut
    return Proposal(tuple(edge for _, edge in ordered), tuple(max(saved, 0.0) for saved, _ in ordered), proved)


def _share_out(sections: list[_Section], most: int) -> list[tuple[_Section, Places]]:
    """A knapsack: the best for each number of switches, one section after another."""
    best: list[tuple[float, list[tuple[_Section, Places]]]] = [(0.0, [])] * (most + 1)
    for section in sections:
        for total in range(most, 0, -1):
            for count, (saved, places) in enumerate(section.best[1 : total + 1], 1):
                if best[total - count][0] + saved > best[total][0] + _NOISE_MWH:
                    best[total] = best[total - count][0] + saved, [*best[total - count][1], (section, places)]
    return next(chosen for saved, chosen in best if saved >= best[-1][0] - _NOISE_MWH)
