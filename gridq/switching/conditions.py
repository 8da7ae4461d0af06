"""The grid as it is while an order is carried out: its loads, its limits, and what must stay dead."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridq.grid.limits import Limits
from gridq.powerflow.fault_levels import FaultBand
from gridq.powerflow.protocol import Flows, flows_per_batch
from gridq.powerflow.violations import Violation, no_worse, worst_excess
from gridq.support.arrays import Bools, Complexes, Ints
from gridq.switching.isolation import Isolation
from gridq.switching.study import Study
from gridq.switching.switchgear import Switchgear


class Moment:
    """A state on the way. Each figure is worked out when it is first asked for."""

    def __init__(self, conditions: Conditions, state: Bools) -> None:
        self._conditions, self.state = conditions, state
        self.connected = conditions.grid.connected(state)
        self.conducting = self.connected[:, 0] & self.connected[:, 1]

    @cached_property
    def live(self) -> Bools:
        grid = self._conditions.grid
        return grid.supplied(self.state) if grid.has_banks else grid.reached(self.conducting)

    @cached_property
    def loops(self) -> int:
        return self._conditions.grid.loops(self.state)

    @cached_property
    def flows(self) -> Flows:
        """Once the loads have settled, and the generation is back."""
        return self._conditions.settled(self)

    @cached_property
    def at_pickup(self) -> Flows:
        return self._conditions.picked_up(self, ~self._conditions.start.live)

    @cached_property
    def fault_violations(self) -> list[Violation]:
        return self._conditions.fault_violations(self.state)

    def energised(self, branches: Ints) -> Bools:
        return np.asarray(
            (self.connected[branches] & self.live[self._conditions.grid.branches.ends[branches]]).any(axis=1)
        )


class Conditions:
    """For orders that start once the isolation is done, in the study's period. Its faults must stay dead."""

    def __init__(self, study: Study, isolation: Isolation) -> None:
        self._study, self.isolation = study, isolation
        self.grid, self.request, self.limits, self.served = study.grid, study.request, study.limits, study.served
        self._moments: dict[bytes, Moment] = {}
        self._latest: Moment | None = None
        self.start = self.moment(isolation.state if isolation.onset is None else isolation.onset)

    @property
    def gear(self) -> Switchgear:
        return self._study.gear

    def moment(self, state: Bools) -> Moment:
        found = self._moments.pop(key := state.tobytes(), None) or Moment(self, state)
        if len(self._moments) > flows_per_batch(self.grid):
            del self._moments[next(iter(self._moments))]
        return self._moments.setdefault(key, found)

    @cached_property
    def ceiling(self) -> Limits:
        """A step answers for no violation that the grid has as given, or that the fault has caused."""
        return no_worse(self.grid, self.limits, [self._study.as_given, self.start.flows])

    def holds(self, moment: Moment) -> bool:
        broken = any(worst_excess(self.grid, self.ceiling, flows)[0] for _, flows in self.cases(moment))
        return not broken and not moment.fault_violations

    @cached_property
    def _fault_ceiling(self) -> FaultBand | None:
        as_given = self._study.fault_band_as_given
        return as_given and as_given.no_worse(self._study.limited_fault_ka(self.start.state))

    def fault_violations(self, state: Bools) -> list[Violation]:
        """Those that are worse than as given, and than at the start."""
        if (band := self._study.fault_band) is None:
            return []
        return band.violations(self.grid, self._study.limited_fault_ka(state), beyond=self._fault_ceiling)

    @cached_property
    def in_use(self) -> Bools:
        """The buses with a customer."""
        injections = self.grid.injections
        customers = injections.bus[injections.in_service | (injections.table == "load")]
        return np.bincount(customers, minlength=len(self.grid.buses)) > 0

    @cached_property
    def idle_branches(self) -> Ints:
        """Those that are open at both ends as given. Where switches are only assumed, that is what a tie looks like."""
        grid = self.grid
        apart = ~grid.connected(grid.devices.closed).any(axis=1) & (grid.branches.table != "switch")
        return np.flatnonzero(apart & (grid.has_switch & (not grid.has_banks) | (grid.branches.table != "line")))

    def live_work(self, moment: Moment) -> set[str]:
        """The elements that must be dead, and are not. A flag parts one from its bus only where it is a switch."""
        flags, buses = [*self.isolation.faults, *self._study.out.faults], np.array(self.isolation.buses, np.int64)
        if not flags and not len(buses):
            return set()
        grid, gear, state = self.grid, self._study.gear, moment.state.copy()
        state[flags] = True
        branches = np.unique(grid.cuts_of(flags)[:, 1])
        joined = moment.connected[branches] | (grid.connected(state)[branches] & ~gear.by_flag[branches])
        reached = grid.reached(moment.conducting) if grid.has_banks else moment.live
        live = branches[(joined & reached[grid.branches.ends[branches]]).any(axis=1)]
        return {*map(grid.branches.mention, live), *map(grid.buses.mention, buses[reached[buses]])}

    def loads_at_pickup(self, dark: Bools) -> Complexes | None:
        """One row, just after these buses have voltage again; None if it is no different then."""
        injections, request = self.grid.injections, self.request
        usual = injections.demand_mva if self._study.loads_mva is None else self._study.loads_mva[0]
        generates = injections.is_generator | (usual.real < 0)
        factor = np.where(generates, float(request.generation_stays), request.cold_load)
        loads = np.where(dark[injections.bus] & (injections.table != "shunt"), factor * usual, usual)
        return None if np.array_equal(loads, usual) else loads[None]

    @cached_property
    def pickup_mva(self) -> Complexes | None:
        """For what is dark at the start."""
        return self.loads_at_pickup(~self.start.live)

    def cases(self, moment: Moment, lit: Bools | None = None) -> Iterator[tuple[str, Flows]]:
        """The flows in which a state must hold, with words for when. `lit` are the buses that it has just fed."""
        when = " with cold load" if self.request.cold_load > 1 else " before the generation is back"
        if lit is not None and (lit & self.start.live & self.in_use).any():
            yield when, self.picked_up(moment, lit | ~self.start.live)
        elif self.pickup_mva is not None:
            yield when * bool((moment.live & ~self.start.live).any()), moment.at_pickup
        yield "", moment.flows

    def picked_up(self, moment: Moment, dark: Bools) -> Flows:
        if not (dark & moment.live).any() or (loads_mva := self.loads_at_pickup(dark)) is None:
            return moment.flows
        stopped = np.flatnonzero(dark[self.grid.generators.bus] & (not self.request.generation_stays))
        lost = self.grid.assets.of_generator[stopped][None] if len(stopped) else None
        return self._study.fast.solve(moment.state[None], loads_mva, lost)

    def settled(self, moment: Moment) -> Flows:
        """From the latest flow, so that a step on a large grid costs only what its feeders cost."""
        engine, latest, self._latest = self._study.fast, self._latest, moment
        if latest is None or self._study.loads_mva is not None:
            return engine.solve(moment.state[None], self._study.loads_mva)
        changed = np.unique(self.grid.cuts_of(np.flatnonzero(latest.state != moment.state))[:, 1])
        return engine.after(latest.flows.take([0]), moment.state, moment.connected, changed)[0]
