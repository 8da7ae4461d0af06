"""Who loses supply in each fault and for how long, if a transfer can carry any load."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridq.studies.reliability.data import Data
from gridq.support.arrays import Bools, Floats, Ints
from gridq.switching.cuts import Cuts
from gridq.switching.switchgear import Switchgear


class Trip(NamedTuple):
    """What all faults of one zone have in common."""

    faults: Ints
    edges: list[int]  # that trip
    dark: Bools  # by node


class Reach(NamedTuple):
    """What remote control can do after a trip."""

    faults: Ints
    loads: Bools  # dark, but with a way to a source unless the fault lies on it
    sections: Cuts  # the remote ones


def less(whole: Floats | float, part: Floats) -> Floats:
    """A difference of two sums, which is exactly 0 where they have the same terms."""
    return np.where(whole - part > 1e-12 * whole, whole - part, 0.0)


@dataclass(frozen=True, eq=False)
class Exposure:
    """A fault's zone trips. Its remote section then waits for a crew, and its section for the repair."""

    gear: Switchgear
    data: Data
    state: Bools

    def switched(self, state: Bools) -> Exposure:
        """In another state. Switching leaves the sections as they are."""
        other = Exposure(self.gear, self.data, state)
        if not ((state != self.state) & ~self.gear.operable).any():
            object.__setattr__(other, "sections", self.sections)
        return other

    @cached_property
    def zones(self) -> Cuts:
        return self.gear.zones(self.state)

    @cached_property
    def sections(self) -> Cuts:
        return self.gear.sections(self.state)

    @cached_property
    def fault_node(self) -> Ints:
        return self.gear.node_of(self.data.branch)

    @cached_property
    def load_node(self) -> Ints:
        return 1 + self.gear.grid.injections.bus[self.data.injection]

    @cached_property
    def per_year(self) -> Floats:
        """By fault. What is not energised does not fail."""
        return self.data.per_year * self.zones.reached[self.fault_node]

    @cached_property
    def served(self) -> Bools:
        """By load."""
        return self.zones.reached[self.load_node]

    @property
    def switching_hours(self) -> Floats:
        """By fault, a year."""
        return self.per_year * self.data.switching_hours

    @property
    def waiting_hours(self) -> Floats:
        """By fault, a year: from the switching to the repair."""
        return self.per_year * (self.data.repair_hours - self.data.switching_hours)

    @property
    def crew_hours(self) -> Floats:
        """By fault, a year: from the remote switching to the crew's."""
        return self.per_year * (self.data.switching_hours - self.data.remote_hours)

    def trips(self, near: Bools) -> Iterator[Trip]:
        """Those that leave one of these nodes dark."""
        zones, zone = self.zones, self.zones.part[self.fault_node]
        clearing = self.gear.clearing(self.state, zones)
        for each in np.unique(
            zone[(self.per_year > 0) & (zones.lost_with(near.astype(float))[self.fault_node] > 0)]
        ).tolist():
            faults = np.flatnonzero(zone == each)
            yield Trip(faults, clearing[each], zones.cut_off_with(self.fault_node[faults[0]]))

    @cached_property
    def reaches(self) -> list[Reach]:
        return self.reaches_by(np.ones(len(self.gear.ends), bool))

    def reaches_by(self, allowed: Bools) -> list[Reach]:
        """If only these edges may carry load."""
        gear, found = self.gear, list[Reach]()
        if not gear.grid.devices.remote.any():
            return found
        switches = gear.remote_edges(self.state, [])[1] & (gear.ends[:, 0] > 0)
        for trip in self.trips(np.isin(np.arange(gear.nodes), gear.ends[switches])):
            present, parting = gear.remote_edges(self.state, trip.edges)
            cuts = Cuts.of(gear.nodes, gear.ends, present & allowed, parting)
            if (loads := (trip.dark & cuts.reached)[self.load_node]).any():
                found.append(Reach(trip.faults, loads, cuts))
        return found

    def fed_remotely(self, fault: int) -> Bools:
        """By load: those that it interrupts, and that remote control feeds again."""
        for faults, loads, sections in self.reaches:
            if fault in faults:
                return loads & ~sections.cut_off_with(self.fault_node[fault])[self.load_node]
        return np.zeros(len(self.load_node), bool)

    def regained(self, reaches: list[Reach], by_load: Floats) -> Floats:
        """By fault: the sum over the loads that remote control feeds again."""
        found = np.zeros(len(self.fault_node))
        for faults, loads, sections in reaches:
            found[faults] = less(by_load @ loads, self.lost(sections, by_load * loads)[faults])
        return found

    def spared(self, by_fault: Floats) -> Floats:
        """By load: the sum over the faults after which remote control feeds it again. No term may be negative."""
        found = np.zeros(len(self.load_node))
        for faults, loads, sections in self.reaches:
            own = np.bincount(faults, by_fault[faults], len(by_fault)).astype(float)
            found += loads * less(own.sum(), self.suffered(sections, own))
        return found

    def at_loads(self, by_load: Floats) -> Floats:
        """By node."""
        return np.bincount(self.load_node, by_load * self.served, self.gear.nodes).astype(float)

    def at_faults(self, by_fault: Floats) -> Floats:
        """By node."""
        return np.bincount(self.fault_node, by_fault, self.gear.nodes).astype(float)

    def lost(self, cuts: Cuts, by_load: Floats) -> Floats:
        """By fault: the sum over the loads that it cuts off."""
        return cuts.lost_with(self.at_loads(by_load))[self.fault_node]

    def suffered(self, cuts: Cuts, by_fault: Floats) -> Floats:
        """By load: the sum over the faults that cut it off."""
        return cuts.exposed_to(self.at_faults(by_fault))[self.load_node] * self.served

    @property
    def ens_mwh(self) -> float:
        tripped_mw, waiting_mw = (self.lost(cuts, self.data.load_mw) for cuts in (self.zones, self.sections))
        remote_mw = self.regained(self.reaches, self.data.load_mw)
        return float(self.switching_hours @ tripped_mw + self.waiting_hours @ waiting_mw - self.crew_hours @ remote_mw)
