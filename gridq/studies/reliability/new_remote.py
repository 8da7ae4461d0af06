"""Which switches save the most energy if they are made remote, if a transfer can carry any load.

A tie serves two feeders, and often saves nothing until a switch beside it is remote too. So sets of switches are
searched over the whole grid, and judged on the small graph of each trip that they touch.
"""

from __future__ import annotations

import numpy as np

from gridq.studies.reliability.exposure import Exposure, Trip
from gridq.studies.reliability.places import NOISE_MWH, Places, Proposal, Search, cut_off_mwh
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.graphs import components


class _Area:
    """What a trip leaves dark, with what is dark as given beside it. All the rest is node 0."""

    def __init__(self, exposure: Exposure, trip: Trip, spare: Ints, free: Bools) -> None:
        """`spare` labels each piece that is dark as given, and `free` are the devices that may become remote."""
        gear, devices = exposure.gear, exposure.gear.grid.devices
        inside = np.isin(spare, spare[gear.ends[trip.dark[gear.ends].any(axis=1)]]) & ~exposure.zones.reached
        inside[0] = False
        inside |= trip.dark
        own = np.asarray(inside[gear.ends].any(axis=1))
        node, local = np.cumsum(inside) * inside, np.cumsum(own) - 1
        hours = exposure.at_faults(exposure.crew_hours * np.isin(np.arange(len(exposure.per_year)), trip.faults))
        load_mw = exposure.at_loads(exposure.data.load_mw)
        self._graph = node[gear.ends[own]], np.append(0, hours[inside]), np.append(0, load_mw[inside])

        device, edge = devices.cuts[:, 0], 2 * devices.cuts[:, 1] + devices.cuts[:, 2]
        manual = [each for each in trip.edges if not gear.recloses_remotely(each)]
        # An edge needs a crew for each device on it that is open and not remote, and for a breaker that has tripped.
        needs_crew = ~(exposure.state | (devices.remote & gear.operable))[device]
        needs_crew |= np.isin(edge, manual) & (gear.breaker[edge] == device)
        never = ~gear.joined(exposure.state | gear.operable)
        never[[each for each in manual if gear.breaker[each] < 0]] = True
        self._crews = (np.bincount(edge, needs_crew, len(own)) + never)[own].astype(np.int8)
        self._parting = gear.remote_edges(exposure.state, trip.edges)[1][own]

        rows = free[device] & own[edge]
        self.devices = np.unique(device[rows])
        self.enabling = np.unique(device[rows & needs_crew])
        self._cuts = device[rows], local[edge[rows]], needs_crew[rows]
        self.nodes = int(inside.sum()) + 1
        self.before_mwh = float(self._waiting_mwh(np.zeros((1, 0), np.int64))[0])

    def _waiting_mwh(self, sets: Ints) -> Floats:
        device, edge, needs_crew = self._cuts
        row, _, cut = np.nonzero(sets[:, :, None] == device)
        crews, parting = np.tile(self._crews, (len(sets), 1)), np.tile(self._parting, (len(sets), 1))
        np.subtract.at(crews, (row, edge[cut]), needs_crew[cut])
        parting[row, edge[cut]] = True
        return cut_off_mwh(*self._graph, crews == 0, parting)

    def saved_mwh(self, sets: Ints) -> Floats:
        """Sets that differ only elsewhere are judged once."""
        here, saved = np.isin(sets, self.devices), np.zeros(len(sets))
        if (rows := here.any(axis=1)).any():
            own, which = np.unique(np.sort(np.where(here, sets, -1)[rows]), axis=0, return_inverse=True)
            saved[rows] = self.before_mwh - self._waiting_mwh(own)[which.ravel()]
        return saved


class _Sites(Search):
    def __init__(self, areas: list[_Area]) -> None:
        self._areas = areas
        super().__init__(np.unique(np.concatenate([each.devices for each in areas])), max(each.nodes for each in areas))

    def waiting_mwh(self, sets: Ints) -> Floats:
        return np.asarray(sum(each.before_mwh - each.saved_mwh(sets) for each in self._areas))

    def _grown(self, deadline: Deadline) -> Places:
        """Or two more than the last but one: a tie or a breaker, with a switch of its area."""
        base = self.best[-2][1]
        pairs = {
            (min(one, other), max(one, other))
            for area in self._areas
            for one in area.enabling.tolist()
            for other in area.devices.tolist()
            if one != other and one not in base and other not in base
        }
        return self._best_of([super()._grown(deadline), *((*base, *pair) for pair in sorted(pairs))], deadline)[1]


def propose_remote(exposure: Exposure, most: int, deadline: Deadline) -> Proposal:
    """The places are devices. Fewer than `most` if more would save nothing."""
    gear, dark = exposure.gear, ~exposure.zones.reached
    dark[0] = False
    spare, free = (
        components(gear.nodes, gear.ends[dark[gear.ends].all(axis=1)]),
        gear.operable & ~gear.grid.devices.remote,
    )
    areas: list[_Area] = []
    for trip in exposure.trips(exposure.at_loads(exposure.data.load_mw) > 0):
        if areas and deadline.expired():
            break
        if (area := _Area(exposure, trip, spare, free)).before_mwh > NOISE_MWH and len(area.devices):
            areas.append(area)
    if not areas:
        return Proposal((), (), True)
    sites = _Sites(areas)
    sites.search(most, deadline)
    saved_mwh = max(saved for saved, _ in sites.best)
    steps = sites.in_order(next(places for saved, places in sites.best if saved >= saved_mwh * (1 - 1e-9) - NOISE_MWH))
    proved = sites.proved and not deadline.cut
    return Proposal(tuple(device for _, device in steps), tuple(max(saved, 0.0) for saved, _ in steps), proved)
