"""What is kept of the sets screened so far."""

from __future__ import annotations

from dataclasses import dataclass, field
from operator import add, attrgetter

from gridq.studies.contingency.result import FIGURES, STATUSES, Contingency, Extreme
from gridq.support.arrays import Ints


@dataclass(frozen=True)
class Tally:
    counts: list[int]  # by status
    involved: list[int]  # by element: the sets with it that are not secure
    worst: list[tuple[int, Contingency]]  # with each set's number, which breaks ties
    past_q_limits: list[str] = field(default_factory=list)  # generators, in any set that had an AC flow
    dc_only: int = 0  # the secure sets that had none
    extremes: list[Extreme] = field(default_factory=list)

    @classmethod
    def empty(cls, elements: int) -> Tally:
        return cls([0] * len(STATUSES), [0] * elements, [])

    @property
    def done(self) -> int:
        return sum(self.counts)

    def merged(self, other: Tally, top: int) -> Tally:
        worst = keep_worst(self.worst + other.worst, top)
        return Tally(
            list(map(add, self.counts, other.counts)),
            list(map(add, self.involved, other.involved)),
            worst,
            sorted({*self.past_q_limits, *other.past_q_limits}),
            self.dc_only + other.dc_only,
            most_extreme(self.extremes + other.extremes),
        )

    def with_rows(self, rows: list[Contingency], sets: Ints) -> Tally:
        """With these in place of the worst, which are `sets`, and the counts to match."""
        counts, involved, dc_only = list(self.counts), list(self.involved), self.dc_only
        for (_, old), new, elements in zip(self.worst, rows, sets.tolist(), strict=True):
            counts[STATUSES.index(old.status)] -= 1
            counts[STATUSES.index(new.status)] += 1
            dc_only -= old.status == "secure" and old.ac_converged is None and new.ac_converged is not None
            for element in set(elements) - {-1}:
                involved[element] += (old.status == "secure") - (new.status == "secure")
        worst = [(number, new) for (number, _), new in zip(self.worst, rows, strict=True)]
        return Tally(counts, involved, keep_worst(worst, len(worst)), self.past_q_limits, dc_only, self.extremes)


def most_extreme(found: list[Extreme]) -> list[Extreme]:
    """Of each figure; the first among equals."""
    alike = ([each for each in found if each.figure == figure] for figure in FIGURES)
    return [min(each, key=attrgetter("rank")) for each in alike if each]


def keep_worst(rows: list[tuple[int, Contingency]], top: int) -> list[tuple[int, Contingency]]:
    """The worst, and the worst without an island: one bridge is in so many sets that it would hide every overload."""
    rows = sorted(rows, key=lambda each: (each[1].rank, each[0]))
    whole = [place for place, (_, row) in enumerate(rows) if row.status in ("violated", "diverged")][:top]
    return rows[:top] + [rows[place] for place in whole if place >= top]
