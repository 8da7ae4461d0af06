"""Which faults a few actions cannot restore, in any state of the switches: what `restore --max-actions` would say.

The sweep settles most sections. Any that it cannot is put to the restoration's own search.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridq.grid.model import TRANSFORMERS
from gridq.radial.study import Study
from gridq.studies.restore.each_outage import outage_rows
from gridq.studies.restore.request import table_request
from gridq.studies.security.model import Model
from gridq.studies.security.witnesses import NO
from gridq.support.arrays import Bools, Ints
from gridq.support.clock import Deadline, OutOfTimeError
from gridq.switching.study import Study as SwitchingStudy


class Security:
    """Faults are the flags of lines and transformers. A plan's locks do not bind a restoration."""

    def __init__(self, study: SwitchingStudy, actions: int) -> None:
        request = replace(table_request(study.request), max_actions=actions, lock=(), steps="safe")
        self.study, self.actions = Study(study.opened, request, study.profile), actions
        self.grid = grid = self.study.grid
        gear, given = self.study.gear, grid.devices.closed
        if request.remote_only:
            remote = np.isin(
                np.arange(len(gear.ends)), grid.devices.cuts[grid.devices.remote[grid.devices.cuts[:, 0]], 1:] @ [2, 1]
            )
            gear = replace(gear, parts=remote | gear.clears, operable=gear.operable & grid.devices.remote)
        cuts = gear.sections(given)
        self.faults = np.flatnonzero(np.isin(grid.devices.table, ("line", *TRANSFORMERS)))
        node = gear.node_of(grid.branch_of[self.faults])
        self._section, self._part = cuts.part[node], cuts.part
        load_mw = np.concatenate([[0], grid.load_mw * self.study.served, np.zeros(len(grid.branches))])
        self._several = grid.branches.units[grid.branch_of[self.faults]] > 1
        # Load that has no other way is lost in every state.
        self._hopeless = (cuts.lost_with(load_mw)[node] > 0) & ~self._several
        self._known: dict[bytes, Ints] = {}

    @cached_property
    def _model(self) -> Model:
        return Model(self.study, self._part, self.actions)

    @property
    def work(self) -> int:
        """About how many steps of a sweep one state takes."""
        return len(np.unique(self._section[~self._hopeless])) * len(self.grid.buses) * len(self.study.periods())

    def likely_unrestorable(self, state: Bools, but: Ints) -> Ints:
        """By the sweep alone, which overlooks unsafe steps. Where it cannot tell, a fault counts as restorable."""
        asked = state[self.faults] & np.isin(self.faults, but, invert=True)
        return self.faults[asked & (self._hopeless | (self._verdicts(state, asked) == NO))]

    def _verdicts(self, state: Bools, asked: Bools) -> Ints:
        asked = asked & ~self._hopeless & ~self._several
        return np.where(asked, self._model.verdicts(state, np.unique(self._section[asked]))[self._section], -1)

    def unrestorable(self, state: Bools, deadline: Deadline, among: Ints | None = None) -> Ints:
        """Of all faults, or of those named. Raises an OutOfTimeError if time runs out first."""
        if among is not None:
            return self._failing(state, state[self.faults] & np.isin(self.faults, among), deadline)
        if state.tobytes() not in self._known:
            self._known[state.tobytes()] = self._failing(state, state[self.faults], deadline)
        return self._known[state.tobytes()]

    def _failing(self, state: Bools, asked: Bools, deadline: Deadline) -> Ints:
        verdict, failing = self._verdicts(state, asked), self._hopeless.copy()
        doubtful = asked & ~failing
        if self._model.exact:
            failing |= verdict == NO
            doubtful &= verdict != NO
        sections, first = np.unique(self._section[doubtful & (verdict > NO)], return_index=True)
        for section, fault in deadline.during(
            zip(sections, self.faults[doubtful & (verdict > NO)][first], strict=True)
        ):
            own = (self._section == section) & ~self._several
            doubtful[own] &= not self._model.confirms(state, int(section), int(fault))
        if doubtful.any():
            failing[doubtful] = self._by_search(state, self.faults[doubtful], deadline)
        return self.faults[failing & asked]

    def _by_search(self, state: Bools, faults: Ints, deadline: Deadline) -> list[bool]:
        study = self.study.switched(state, self.grid.devices.held_out)
        rows, was_within = outage_rows(study, faults, deadline), study.limits_as_given.same_as(study.limits)
        if any(row.status == "not_run" for row in rows.values()):
            raise OutOfTimeError
        return [
            bool(rows[each].unsupplied_mw) or (was_within and rows[each].status == "limits_violated") for each in faults
        ]

    def restorable_remotely_mw(self, state: Bools, deadline: Deadline) -> float:
        """Summed over the faults, with any number of actions."""
        if not self.grid.devices.remote.any():
            return 0.0
        study = self.study.asking(remote_only=True, max_actions=None).switched(state, self.grid.devices.held_out)
        rows = outage_rows(study, self.faults[state[self.faults]], deadline).values()
        if any(row.restored_mw is None for row in rows):
            raise OutOfTimeError
        return sum(row.restored_mw or 0.0 for row in rows)
