"""PMU placement with zero-injection buses or a spare, as a MIP whose constraints are found as they are needed.

Current law at a zero-injection bus gives the last unknown voltage among it and its neighbours. A *fort* is a set of
buses that this rule cannot enter from outside. A placement observes the grid exactly if it sees into every fort.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from gridq.mip import Model, total
from gridq.problems.problem import Answer
from gridq.problems.twins.shapes import Cover, whole_bound
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.progress import until

log = logging.getLogger(__name__)


class Forts(Cover):
    """Items are buses, and group b is bus b with its neighbours."""

    quantum = ()

    def __init__(self, near: list[list[int]], balanced: Bools, existing: Bools, allowed: Bools, needed: int) -> None:
        super().__init__(len(near), near)
        self._balances = [[other for other in group if balanced[other]] for group in self.groups]
        self._existing, self._allowed, self._needed = existing, allowed | existing, needed
        self.hopeless = set().union(*self._dark_sets(self._allowed, set()))

    def _inner(self, unknown: set[int]) -> set[int]:
        """What stays unknown of these, if all else is known."""
        unknown, waiting = set(unknown), [balance for bus in sorted(unknown) for balance in self._balances[bus]]
        while waiting:
            if len(last := unknown.intersection(self.groups[waiting.pop()])) == 1:
                unknown -= last
                waiting += self._balances[last.pop()]
        return unknown

    def _dark_sets(self, pmus: Bools, ignored: set[int]) -> Iterator[set[int]]:
        seen_by = self.counts(pmus[None])[:, 0]
        unmeasured = set(np.flatnonzero(seen_by == 0).tolist()) - ignored
        yield self._inner(unmeasured)
        for lost in np.flatnonzero(pmus) if self._needed > 1 else ():
            if alone := {bus for bus in self.groups[lost] if seen_by[bus] == 1} - ignored:
                yield self._inner(self._joined(alone, unmeasured))

    def _joined(self, start: set[int], among: set[int]) -> set[int]:
        """With those that share an equation with them, and so on."""
        found, waiting = set(start), list(start)
        while waiting:
            fresh = {bus for balance in self._balances[waiting.pop()] for bus in self.groups[balance]} & among - found
            found |= fresh
            waiting += fresh
        return found

    def _unseen_forts(self, pmus: Bools) -> list[list[int]]:
        """For small forts that too few PMUs see into, the sites that would."""
        found = set()
        for dark in self._dark_sets(pmus, self.hopeless):
            while dark:
                fort = self._joined({min(dark)}, dark)
                for bus in sorted(fort):
                    fort = self._inner(fort - {bus}) or fort if bus in fort else fort
                dark = self._inner(dark - fort)
                found.add(tuple(sorted({site for bus in fort for site in self.groups[bus] if self._allowed[site]})))
        return [list(sites) for sites in sorted(found)]

    def holds(self, solution: Bools) -> bool:
        return not any(self._dark_sets(solution, self.hopeless))

    def _completed(self, pmus: Bools) -> Bools:
        pmus = pmus.copy()
        while forts := self._unseen_forts(pmus):
            for sites in (sites for sites in forts if pmus[sites].sum() < self._needed):
                pmus[max((site for site in sites if not pmus[site]), key=lambda site: len(self.groups[site]))] = True
        return pmus

    def solve(self, method: str, deadline: Deadline) -> Answer:
        model = Model(has_incumbent=False)
        chosen = [
            model.variable(int(low), int(high), True) for low, high in zip(self._existing, self._allowed, strict=True)
        ]
        model.minimise(total(chosen))
        pmus, bound = self._existing, float(self._existing.sum())
        best = self._completed(pmus)
        while bound < best.sum():
            log.info("between %d and %d PMUs", bound, best.sum(), extra=until(deadline))
            for sites in self._unseen_forts(pmus):
                model.require(total(chosen[site] for site in sites) >= self._needed)
            outcome = model.solve(deadline, cutoff=best.sum() - 0.5)
            bound = max(bound, whole_bound(outcome.bound))
            if outcome.solutions:
                pmus = outcome.best(chosen) > 0.5
                best = min(best, self._completed(pmus), key=np.count_nonzero)
            if not outcome.finished:
                break
        return Answer(best, bound)
