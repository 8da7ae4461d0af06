"""Who loses supply in each fault and for how long, if a transfer can carry any load."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridq.studies.reliability.data import Data
from gridq.support.arrays import Bools, Floats, Ints
from gridq.switching.cuts import Cuts
from gridq.switching.switchgear import Switchgear


@dataclass(frozen=True, eq=False)
class Exposure:
    """All who are cut off with a fault's zone wait for switching; those cut off with its section, for the repair."""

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
        return float(self.switching_hours @ tripped_mw + self.waiting_hours @ waiting_mw)
