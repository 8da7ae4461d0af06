"""What the limits keep a transfer from feeding again, section by section."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridq.errors import SolverError
from gridq.grid.model import Devices
from gridq.powerflow.protocol import flows_per_batch
from gridq.powerflow.violations import worst_excess
from gridq.radial.study import Study
from gridq.studies.reliability.exposure import Exposure, less
from gridq.studies.restore.fewest_actions import quickest_supply
from gridq.studies.restore.stages import isolation_for, restore_supply, supplied_remotely
from gridq.studies.restore.supply import at_hand
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.graphs import components, spanning_forest
from gridq.support.progress import step
from gridq.switching.conditions import Conditions
from gridq.switching.figures import Checker
from gridq.switching.isolation import Isolation, isolate
from gridq.switching.ordering import Orders

log = logging.getLogger(__name__)

_TRIES = 4
_MOST_TIME = 0.2  # of what is left, for one section among many


@dataclass(frozen=True, eq=False)
class Transfers:
    left_dark: dict[int, Ints]  # by section: the loads that switching can reach, but not within limits
    not_remote: dict[int, Ints]  # the same for remote switching
    unchecked: Ints  # the sections that the time limit left
    unchecked_mwh: float  # what their transfers are credited with
    hurried: int  # sections with such loads, whose search the time limit cut short
    violated_as_given: bool


class _Stage:
    """The crews' switching, or with `remote` the control room's, after a fault in each section."""

    def __init__(self, study: Study, exposure: Exposure, remote: bool) -> None:
        self.study, self.exposure, self.remote = study.asking(remote_only=remote), exposure, remote
        self.left_dark: dict[int, Ints] = {}
        self.unchecked: list[int] = []
        self.hurried: set[int] = set()
        self._section = exposure.sections.part[exposure.fault_node]

    def _fault(self, section: int) -> int:
        return int((self._section == section).argmax())

    def isolation(self, section: int) -> Isolation:
        study, branch = self.study, self.exposure.data.branch[self._fault(section)]
        near = isolate(study.gear, [study.grid.devices.by_label[study.grid.branches.label(branch)]], study.locked)
        return isolation_for(study, near)

    def dark(self, section: int, supplied: Bools) -> Ints:
        """The loads that it could feed, but that are not on these buses."""
        exposure, fault = self.exposure, self._fault(section)
        if self.remote:
            reachable = exposure.fed_remotely(fault)
        else:
            reachable = (
                exposure.served & ~exposure.sections.cut_off_with(exposure.fault_node[fault])[exposure.load_node]
            )
        return np.flatnonzero(reachable & ~supplied[exposure.load_node - 1])

    @cached_property
    def at_stake_mwh(self) -> Floats:
        """By section: what closing ties saves."""
        exposure, gear, load_mw = self.exposure, self.exposure.gear, self.exposure.data.load_mw
        if self.remote:
            reaches = exposure.reaches, exposure.reaches_by(gear.joined(exposure.state))
            moved_mw = less(*(exposure.regained(each, load_mw) for each in reaches))
        else:
            cuts = gear.standing_sections(exposure.state), exposure.sections
            moved_mw = less(*(exposure.lost(each, load_mw) for each in cuts))
        hours = exposure.crew_hours if self.remote else exposure.waiting_hours
        return np.bincount(self._section, hours * moved_mw, len(exposure.sections.above)).astype(float)

    def _alike(self) -> dict[int, list[int]]:
        """The sections with energy at stake, by the first of those that share their isolation; the most first."""
        exposure, first = self.exposure, np.arange(len(self.at_stake_mwh))
        for faults, _, remote in exposure.reaches * self.remote:
            _, firsts, group = np.unique(remote.part[exposure.fault_node[faults]], True, True)
            first[self._section[faults]] = self._section[faults[firsts]][group]
        found = defaultdict(list)
        for section in np.flatnonzero(self.at_stake_mwh).tolist():
            found[int(first[section])].append(section)
        return dict(sorted(found.items(), key=lambda each: -self.at_stake_mwh[each[1]].sum()))

    def check(self, deadline: Deadline) -> None:
        """Most need only a tie closed, which one power flow shows."""
        alike = self._alike()
        hard, unchecked = _past_the_ties(self, list(alike), deadline.share(0.7))
        for done, section in enumerate(hard):
            if deadline.expired():
                unchecked += hard[done:]
                break
            log.info("transfer %d of %d", done + 1, len(hard), extra=step(done + 1, len(hard)))
            own = deadline.share(max(_MOST_TIME, 1 / (len(hard) - done)))
            state = quickest_supply(self.study, self.isolation(section), own).fewest
            if len(dark := self.dark(section, self.study.grid.supplied(state))):
                self.left_dark |= dict.fromkeys(alike[section], dark)
                self.hurried |= set(alike[section] * own.cut)
        self.unchecked = [each for section in unchecked for each in alike[section]]


def check_transfers(study: Study, exposure: Exposure, deadline: Deadline) -> Transfers:
    if not study.as_given.converged[0]:
        raise SolverError(f"{study.grid.origin}: the power flow as given does not converge; --no-limits needs none")
    stages = crews, remote = _Stage(study, exposure, False), _Stage(study, exposure, True)
    remote.check(deadline.share(0.4 if crews.at_stake_mwh.any() else 1))
    crews.check(deadline.share(0.6 if remote.at_stake_mwh.any() else 1))
    _join(crews, remote, deadline)
    return Transfers(
        crews.left_dark,
        remote.left_dark,
        np.array(sorted({*crews.unchecked, *remote.unchecked}), np.int64),
        float(sum(each.at_stake_mwh[each.unchecked].sum() for each in stages)),
        len(crews.hurried | remote.hurried),
        not study.limits_as_given.same_as(study.limits),
    )


def _join(crews: _Stage, remote: _Stage, deadline: Deadline) -> None:
    """Where the first stage may stand in the way of the second, the order is that of a restoration.

    The two may compete for room, or a switch that was opened by remote control may be too weak to close again.
    """
    study, bus = crews.study, crews.exposure.load_node - 1
    weak = _weak(study.grid.devices) & study.grid.devices.remote
    for section in np.flatnonzero(remote.at_stake_mwh).tolist():
        may_stick = weak.any() and not deadline.expired() and weak[list(remote.isolation(section).opened)].any()
        if not (may_stick or section in crews.left_dark):
            continue
        at_once = np.ones(len(study.grid.buses), bool)
        if deadline.expired():
            at_once[bus[remote.left_dark.get(section, [])]] = False
        else:
            found = restore_supply(
                study, crews.isolation(section), Checker(study, study.fast), deadline.share(_MOST_TIME)
            )
            crews.left_dark[section] = crews.dark(section, study.grid.supplied(found.state))
            at_once = supplied_remotely(study, found) | study.grid.supplied(remote.isolation(section).state)
        at_once[bus[crews.left_dark.get(section, [])]] = False
        remote.left_dark[section] = remote.dark(section, at_once)


def _past_the_ties(stage: _Stage, sections: list[int], deadline: Deadline) -> tuple[list[int], list[int]]:
    """The sections for which the likeliest ties do not feed all within limits, and those that the time left untried."""
    study, grid, flow = stage.study, stage.study.grid, stage.study.fast
    vm_pu = np.nan_to_num(study.as_given.vm_range_pu()[0][0])
    hard: list[int] = []
    size = min(flow.batch_rows, flows_per_batch(grid))
    for first in range(0, len(sections), size):
        if deadline.expired():
            return hard, sections[first:]
        log.info("ties for section %d of %d", first + 1, len(sections), extra=step(first + 1, len(sections)))
        isolations = {section: stage.isolation(section) for section in sections[first : first + size]}
        ways = {section: _by_ties(study, each, vm_pu) for section, each in isolations.items()}
        failed = dict.fromkeys(ways)
        while tries := {section: way for section in failed if (way := next(ways[section], None)) is not None}:
            excess = worst_excess(grid, study.limits_as_given, flow.solve(np.array(list(tries.values()))))
            for (section, state), outside in zip(tries.items(), excess, strict=True):
                falls_short = outside or len(stage.dark(section, grid.supplied(state)))
                if not falls_short and _is_safe(study, isolations[section], state):
                    del failed[section]
        hard += failed
    return hard, []


def _weak(devices: Devices) -> Bools:
    return devices.off_load_only | np.isfinite(devices.rating_ka)


def _is_safe(study: Study, isolation: Isolation, state: Bools) -> bool:
    """Of a state within limits. Closing onto dead load needs no replay, unless a switch is weak or the load differs."""
    conditions, devices, closes = Conditions(study, isolation), study.grid.devices, state != isolation.state
    plain = conditions.pickup_mva is None and not _weak(devices)[closes].any()
    return plain or Orders(conditions, at_hand(study, isolation)[0]).to(state) is not None


def _by_ties(study: Study, isolation: Isolation, vm_pu: Floats) -> Iterator[Bools]:
    """States that feed each dark island by one tie: that with the highest voltage behind it, then the next."""
    grid, ends, (free, buses) = study.grid, study.grid.branches.ends, at_hand(study, isolation)
    free &= buses[ends[grid.branch_of]].all(axis=1)
    closed = grid.conducting(isolation.state)
    ties = np.flatnonzero(grid.conducting(isolation.state | free) & ~closed)
    ties = ties[np.argsort(-(vm_pu * grid.reached(closed))[ends[ties]].max(axis=1, initial=0), kind="stable")]
    island = components(len(grid.buses), ends[closed])
    island[np.isin(island, island[grid.sources.bus])] = island[grid.sources.bus[0]]
    tried = []
    for _ in range(_TRIES):
        chosen = spanning_forest(len(grid.buses), island[ends[ties]], np.arange(len(ties)))
        if (found := set(ties[chosen].tolist())) in tried:
            return
        tried.append(found)
        yield isolation.state | (free & np.isin(grid.branch_of, ties[chosen]))
        ties = np.append(ties[~chosen], ties[chosen])
