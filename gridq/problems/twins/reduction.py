"""Rules that shrink a cover and keep its optimum, after appendix A of Angara's dissertation.

- A group's only item is taken.
- An item goes if another is in all its groups.
- A group goes if it holds all of another.
- If every group is a pair, the head of a crown is taken: the items at 1 in the linear relaxation.

Taking an item removes its groups, but not its neighbours, which may still be the best way to cover others.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from gridq.support.grouping import holders


def reduced(groups: list[list[int]], most_items: int) -> tuple[list[int], list[list[int]]]:
    """The items taken, and the groups that remain: at least one. It stops once they hold at most so many items."""
    cover = _Shrinking(groups)
    for _ in cover.steps():
        if len(cover.groups_of) <= most_items:
            break
    return cover.taken, [sorted(group) for group in cover.groups.values()]


class _Shrinking:
    def __init__(self, groups: list[list[int]]) -> None:
        self.groups, self.taken = dict(enumerate(map(set, groups))), list[int]()
        self.groups_of = {item: set(numbers) for item, numbers in holders(groups).items()}
        self._items_to_try, self._groups_to_try = deque(sorted(self.groups_of)), deque(self.groups)

    def steps(self) -> Iterator[None]:
        """Yields before each rule is tried."""
        while True:
            while self._items_to_try or self._groups_to_try:
                yield
                if self._items_to_try:
                    self._try_item(self._items_to_try.popleft())
                else:
                    self._try_group(self._groups_to_try.popleft())
            before = len(self.taken)
            for item in self._crown_head():
                yield
                self._take(item)
            if len(self.taken) == before:
                return

    def _try_item(self, item: int) -> None:
        if not (own := self.groups_of.get(item)):
            return
        rivals = min((self.groups[number] for number in own), key=len) - {item}
        if any(own <= self.groups_of[rival] for rival in rivals):
            for number in sorted(self.groups_of.pop(item)):
                self.groups[number].remove(item)
                self._groups_to_try.append(number)

    def _try_group(self, number: int) -> None:
        if not (group := self.groups.get(number)):
            return
        rarest = min(group, key=lambda item: len(self.groups_of[item]))
        for other in sorted(self.groups_of[rarest] - {number}):
            if group <= self.groups[other]:
                self._remove(other)
        if len(group) == 1:
            self._take(rarest)

    def _take(self, item: int) -> None:
        if 0 < len(self.groups_of.get(item, ())) < len(self.groups):
            self.taken.append(item)
            for number in sorted(self.groups_of[item]):
                self._remove(number)

    def _remove(self, number: int) -> None:
        for item in sorted(self.groups.pop(number)):
            self.groups_of[item].remove(number)
            self._items_to_try.append(item)
            if not self.groups_of[item]:
                del self.groups_of[item]

    def _crown_head(self) -> list[int]:
        """By Kőnig's theorem, on the graph with a left and a right copy of each item."""
        if set(map(len, self.groups.values())) != {2}:
            return []
        pairs = np.array([sorted(group) for group in self.groups.values()])
        ends = np.vstack([pairs, pairs[:, ::-1]]).T
        graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)))
        left_of = maximum_bipartite_matching(graph).tolist()
        left, right = sorted(self.groups_of.keys() - left_of), set[int]()
        for item in left:
            fresh = set(graph.indices[graph.indptr[item] : graph.indptr[item + 1]].tolist()) - right
            right |= fresh
            left += [left_of[each] for each in fresh]
        return sorted(right.difference(left))
