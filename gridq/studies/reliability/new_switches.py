"""Where more switches save the most energy, if a transfer can carry any load.

A new switch trips for nothing, so it only splits a section, and changes nothing for a fault in another. Each section
is therefore searched by itself, and the switches are then shared out among the sections.
"""

from __future__ import annotations

import heapq

import numpy as np

from gridq.studies.reliability.exposure import Exposure
from gridq.studies.reliability.places import NOISE_MWH, Places, Proposal, Search, cut_off_mwh
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.graphs import components


class _Section(Search):
    """One section, with one node for each piece that the rest of the grid falls into without it."""

    def __init__(self, exposure: Exposure, present: Bools, inside: Bools, hours: Floats, load_mw: Floats) -> None:
        gear = exposure.gear
        own = present & inside[gear.ends].any(axis=1)
        piece = components(gear.nodes, gear.ends[present & ~own])
        kept = np.unique(np.append(piece[gear.ends[own]], 0))
        self._edges, self._parts = np.flatnonzero(own), gear.parts[own]
        ends = np.searchsorted(kept, piece[gear.ends[own]])
        self._graph = ends, np.bincount(piece, hours * inside)[kept], np.bincount(piece, load_mw)[kept]
        branches, edges = gear.grid.branches, self._edges[~self._parts]
        at_bus = gear.grid.buses.table[branches.ends.ravel()[edges]] == "bus"
        super().__init__(edges[at_bus & (branches.table[edges // 2] != "impedance")], len(kept))

    def waiting_mwh(self, sets: Ints) -> Floats:
        parting = np.tile(self._parts, (len(sets), 1))
        np.put_along_axis(parting, np.searchsorted(self._edges, sets), True, axis=1)
        return cut_off_mwh(*self._graph, np.ones_like(parting), parting)


def propose_switches(exposure: Exposure, most: int, deadline: Deadline) -> Proposal:
    """Fewer than `most` if more would save nothing."""
    gear, cuts = exposure.gear, exposure.sections
    present = gear.joined(exposure.state | gear.operable)
    hours, load_mw = exposure.at_faults(exposure.waiting_hours), exposure.at_loads(exposure.data.load_mw)
    at_stake_mwh = np.bincount(cuts.part, hours * cuts.lost_with(load_mw))
    at_stake_mwh[np.bincount(cuts.part) == 1] = 0
    sections: list[_Section] = []
    singles = [NOISE_MWH] * most  # the best savings of one switch, each in another section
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
                if best[total - count][0] + saved > best[total][0] + NOISE_MWH:
                    best[total] = best[total - count][0] + saved, [*best[total - count][1], (section, places)]
    return next(chosen for saved, chosen in best if saved >= best[-1][0] - NOISE_MWH)
