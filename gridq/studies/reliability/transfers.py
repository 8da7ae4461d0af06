"""What the limits keep a transfer from feeding again, section by section."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridq.errors import SolverError
from gridq.powerflow.protocol import flows_per_batch
from gridq.powerflow.violations import worst_excess
from gridq.radial.study import Study
from gridq.studies.reliability.exposure import Exposure
from gridq.studies.restore.fewest_actions import quickest_supply
from gridq.studies.restore.supply import at_hand
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.graphs import components, spanning_forest
from gridq.support.progress import step
from gridq.switching.conditions import Conditions
from gridq.switching.isolation import Isolation, isolate
from gridq.switching.ordering import Orders

log = logging.getLogger(__name__)

_TRIES = 4
_MOST_TIME = 0.2  # of what is left, for one section among many


@dataclass(frozen=True, eq=False)
class Transfers:
    left_dark: dict[int, Ints]  # by section: the loads that switching can reach, but not within limits
    unchecked: Ints  # the sections that the time limit left
    unchecked_mwh: float  # what their transfers are credited with
    hurried: int  # sections in `left_dark` whose search the time limit cut short
    violated_as_given: bool


def moved_mw(exposure: Exposure) -> Floats:
    """By section: the load that is cut off with it as the switches stand, and that a tie can reach."""
    gear, sections, load_mw = exposure.gear, exposure.sections, exposure.at_loads(exposure.data.load_mw)
    found = np.zeros(len(sections.above))
    standing = gear.standing_sections(exposure.state)
    np.maximum.at(found, sections.part, standing.lost_with(load_mw) - sections.lost_with(load_mw))
    return found * (found > 1e-12 * load_mw.sum())


def check_transfers(study: Study, exposure: Exposure, deadline: Deadline) -> Transfers:
    """Those with the most energy at stake first. Most need only a tie closed, which one power flow shows."""
    sections, given = exposure.sections, study.as_given
    if not given.converged[0]:
        raise SolverError(f"{study.grid.origin}: the power flow as given does not converge; --no-limits needs none")
    violated = not study.limits_as_given.same_as(study.limits)
    at_stake_mwh = moved_mw(exposure) * np.bincount(sections.part, exposure.at_faults(exposure.waiting_hours))
    waiting = np.argsort(-at_stake_mwh, kind="stable")[: np.count_nonzero(at_stake_mwh)].tolist()
    hard, unchecked = _past_the_ties(study, exposure, waiting, deadline.share(0.7))
    left_dark: dict[int, Ints] = {}
    hurried = 0
    for done, section in enumerate(hard):
        if deadline.expired():
            unchecked += hard[done:]
            break
        log.info("transfer %d of %d", done + 1, len(hard), extra=step(done + 1, len(hard)))
        own = deadline.share(max(_MOST_TIME, 1 / (len(hard) - done)))
        state = quickest_supply(study, _isolation(study, exposure, section), own).fewest
        if len(dark := _dark_loads(exposure, section, state)):
            left_dark[section] = dark
            hurried += own.cut
    return Transfers(left_dark, np.array(unchecked, np.int64), float(at_stake_mwh[unchecked].sum()), hurried, violated)


def _past_the_ties(
    study: Study, exposure: Exposure, sections: list[int], deadline: Deadline
) -> tuple[list[int], list[int]]:
    """The sections for which the likeliest ties do not feed all within limits, and those that the time left untried."""
    grid, flow = study.grid, study.fast
    vm_pu = np.nan_to_num(study.as_given.vm_range_pu()[0][0])
    hard: list[int] = []
    size = min(flow.batch_rows, flows_per_batch(grid))
    for first in range(0, len(sections), size):
        if deadline.expired():
            return hard, sections[first:]
        log.info("ties for section %d of %d", first + 1, len(sections), extra=step(first + 1, len(sections)))
        isolations = {section: _isolation(study, exposure, section) for section in sections[first : first + size]}
        ways = {section: _by_ties(study, each, vm_pu) for section, each in isolations.items()}
        failed = dict.fromkeys(ways)
        while tries := {section: way for section in failed if (way := next(ways[section], None)) is not None}:
            excess = worst_excess(grid, study.limits_as_given, flow.solve(np.array(list(tries.values()))))
            for (section, state), outside in zip(tries.items(), excess, strict=True):
                if not (outside or len(_dark_loads(exposure, section, state))) and _is_safe(
                    study, isolations[section], state
                ):
                    del failed[section]
        hard += failed
    return hard, []


def _is_safe(study: Study, isolation: Isolation, state: Bools) -> bool:
    """Of a state within limits. Closing onto dead load needs no replay, unless a switch is weak or the load differs."""
    conditions, devices, closes = Conditions(study, isolation), study.grid.devices, state != isolation.state
    plain = conditions.pickup_mva is None and not (devices.off_load_only | np.isfinite(devices.rating_ka))[closes].any()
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


def _dark_loads(exposure: Exposure, section: int, state: Bools) -> Ints:
    """Those that some switching could feed."""
    sections, node = exposure.sections, exposure.load_node
    dark = exposure.served & ~exposure.gear.grid.supplied(state)[node - 1]
    return np.flatnonzero(dark & ~sections.cut_off_with(int((sections.part == section).argmax()))[node])


def _isolation(study: Study, exposure: Exposure, section: int) -> Isolation:
    """That of any fault in the section."""
    branch = exposure.data.branch[(exposure.sections.part[exposure.fault_node] == section).argmax()]
    return isolate(study.gear, [study.grid.devices.by_label[study.grid.branches.label(branch)]], study.locked)
