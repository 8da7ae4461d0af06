"""The search for the most load within limits, in the fewest actions, with the least loss.

It takes the states by their number of actions: none, one, two and so on. Each is one move from an earlier one, and no
edge is switched twice. A state within limits only picks up more load, and one outside them also transfers and sheds.
One that has no safe order counts as outside. That meets the best state, as long as every level fits its budget.
Past that, the most promising states go on.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gridq.radial.by_actions.moves import ALL, NONE, STRAINED, new_moves, weigh
from gridq.radial.by_actions.patch import Patch
from gridq.radial.judge import Score
from gridq.radial.sweep import Scratch
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline

_NODE_STEPS_PER_LEVEL = 150_000  # as nodes × periods × states
_FEWEST_STATES = 150  # a level's budget on the largest grids
_PATIENCE = 2  # levels to go on for, once one was over budget and no more load is found
_SWEEP_ERROR = 1e-4
_MOST_ROUNDS = 8  # of states for the judge in one level, while none has a safe order
_PRICES = (0.3, 1.0, 3.0, 10.0, 100.0)  # of a violation, in shares of the load to restore; each has its turn


class Found(NamedTuple):
    rank: Score
    states: list[Bools]  # the best, then those that differ from it only in loss
    proved: bool  # it met every state that could be better
    over_budget: bool
    blocked: Bools | None  # the state with more load that came nearest to the limits
    solver: str = "fewest-actions"


def fewest_actions(patch: Patch, deadline: Deadline) -> Found:
    assert patch.judge.by_actions
    return _Search(patch).run(deadline)


def _may_gain(best: Score, level: int) -> bool:
    return bool(best.violation or best.dark_mw or level < best.actions)


class _Search:
    def __init__(self, patch: Patch) -> None:
        self._patch, self._net, self._start = patch, patch.net, patch.start
        self._state, self._scratch = patch.state(patch.start), Scratch.of(len(patch.nodes))
        self._actions = np.append(patch.actions, 0)
        self._tags = np.append(np.random.default_rng(0).integers(2**62, size=len(patch.edges)), 0)
        work = patch.net.demand_mva.size
        self._budget = max(_FEWEST_STATES, _NODE_STEPS_PER_LEVEL * (10 if patch.small else 1) // work)
        self._levels: dict[int, list[Bools]] = defaultdict(list)
        self._seen = np.zeros(0, np.int64)
        self._complete, self._over_budget = True, False

    def run(self, deadline: Deadline) -> Found:
        patch, judge = self._patch, self._patch.judge
        most = np.inf if judge.max_actions is None else judge.max_actions
        best, states = judge.safe_score(self._state), [self._state]
        gained_at = int(judge.switching.actions(self._state))
        self._levels[gained_at].append(self._start[None])
        blocked: list[tuple[float, float, Bools]] = []
        while self._levels and _may_gain(best, min(self._levels)):
            level = min(self._levels)
            if level > most:
                break
            if (self._over_budget and level > gained_at + _PATIENCE) or deadline.expired():
                self._complete = False
                break
            trees = np.concatenate(self._levels.pop(level))
            figures = weigh(self._net, trees, self._scratch)
            figures[:, 2] = figures[:, 2].round(8)
            worst, _, dark_mw, _ = figures.T
            outside = worst > 0
            if found := self._best_of(trees, figures, best, outside):
                # Shedding a little less is found at every level, and is better left to annealing.
                shed = (self._start & ~patch.forest(found[0])).any()
                best, states = judge.safe_score(found[0]), found
                gained_at = gained_at if shed and self._over_budget else level
            if len(rows := np.flatnonzero(outside & (dark_mw < best.dark_mw))):
                nearest = rows[worst[rows].argmin()]
                blocked.append((worst[nearest], dark_mw[nearest], trees[nearest]))
            if not self._over_budget:
                gained_at = level
            if _may_gain(best, level + 1) and level < min(most, gained_at + _PATIENCE):
                self._expand(level, trees, figures, outside)
        fuller = min((each for each in blocked if each[1] < best.dark_mw), key=lambda each: each[:2], default=None)
        proved = self._complete and patch.exact and np.array_equal(patch.free, patch.switchable)
        return Found(best, states, proved, self._over_budget, fuller and patch.state(fuller[2]))

    def _best_of(self, trees: Bools, figures: Floats, best: Score, outside: Bools) -> list[Bools]:
        """A state that beats `best`, then its equals but for loss. Marks as `outside` those that the judge refuses."""
        judge, (worst, total, dark_mw, loss_mw) = self._patch.judge, figures.T
        # The judge sees a few where the compiled flow is exact, and else as many as are cheap.
        slack, most = _SWEEP_ERROR if self._patch.exact else np.inf, int(np.clip(judge.batch_size, 16, 200))
        most = 6 if self._patch.exact and not judge.grid.devices.remote.any() else most  # stations count before losses
        may_tie = best.actions > judge.switching.actions(self._patch.state(trees[0]))  # it has a detour
        hopeful = (worst <= best.violation + slack) & ((dark_mw < best.dark_mw + 1e-9 * may_tie) | (best.violation > 0))
        order = np.lexsort((loss_mw, dark_mw, total.round(5), worst.round(6)))
        waiting, found = order[(hopeful & self._patch.allows(trees))[order]], list[Bools]()
        for rows in np.split(waiting, range(most, len(waiting), most))[:_MOST_ROUNDS]:
            tried = [self._patch.state(trees[row]) for row in rows]
            scores, winner = judge.scores(tried), self._patch.best_safe(tried, best)
            if winner is not None:
                best, standing = judge.safe_score(winner), judge.score(winner).before_losses
                found = [
                    winner,
                    *(
                        each
                        for each in judge.ranked(tried)
                        if each is not winner and judge.score(each).before_losses == standing
                    ),
                ]
            refused = np.array(
                [score < best and each is not winner for each, score in zip(tried, scores, strict=True)], bool
            )
            outside[rows] = refused | np.array([score.violation > 0 for score in scores], bool)
            if not refused.any() or (winner is not None and judge.score(winner) == best):
                return found
        self._complete &= len(waiting) <= most * _MOST_ROUNDS
        return found

    def _expand(self, level: int, trees: Bools, figures: Floats, outside: Bools) -> None:
        worst, total, dark_mw, loss_mw = figures.T
        fault = worst + 0.05 * np.log1p(total)
        turns = [np.lexsort((loss_mw, dark_mw / self._patch.dark_mw + price * fault)) for price in _PRICES]
        in_turn = np.column_stack(turns).ravel()
        rows = in_turn[np.sort(np.unique(in_turn, return_index=True)[1])]
        rows = rows[self._patch.allows(trees)[rows]]
        trees, reach = trees[rows], np.where(outside[rows], ALL if self._patch.small else STRAINED, NONE)
        free = self._patch.free & (trees == self._start)
        found, done = new_moves(self._net, free, trees, reach, self._tags, self._seen, self._budget, self._scratch)
        self._over_budget |= done < len(rows)
        # Where a limit binds, a move beyond the patch might help.
        self._complete &= done == len(rows) and STRAINED not in reach and (self._patch.whole or not outside.any())
        parent, moves, self._seen = found[:, 0], found[:, 1:3], np.append(self._seen, found[:, 3])
        children = np.pad(trees, ((0, 0), (0, 1)))[parent]
        children[np.arange(len(moves))[:, None], moves] ^= True
        actions = self._actions[moves].sum(axis=1)
        for more in np.unique(actions).tolist():
            self._levels[level + more].append(children[actions == more, :-1])
