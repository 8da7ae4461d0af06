"""The largest amount that keeps to every limit, for many trials at once. It knows nothing of grids."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridq.support.arrays import Floats, Ints

# For these trials at these amounts, [trial, limit]: above 0 where the limit is broken. All NaN without a solution.
Excess = Callable[[Ints, Floats], Floats]

NO_SOLUTION, NO_LIMIT = -1, -2  # in place of a limit
_TRIFLE = 1e-6  # amounts that differ by less are the same
_BOUNDLESS = 1e6
_SECANT_ROUNDS, _MOST_ROUNDS = 8, 80
_LEAP = 8  # the most by which an amount is multiplied in one round
_LOOK_BACK = (0.995, 0.98, 0.95, 0.9, 0.8, 0.6)


class Largest(NamedTuple):
    amount: Floats  # each was tried and held; infinite where nothing binds
    limit: Ints


def largest(excess: Excess, at_zero: Floats, guess: Floats, tolerance: float, smooth: bool = True) -> Largest:
    """To within a share `tolerance`. Each limit's excess is drawn as a line through its last two values.

    Unless it is `smooth`, as where taps move, an amount just above must fail too, and some below are tried.
    """
    count = len(guess)
    search = _Search(excess, at_zero, tolerance, smooth)
    search.run(np.arange(count), np.maximum(guess, _TRIFLE))
    for share in () if smooth else _LOOK_BACK:
        search.look_back(share)
    boundless = search.low >= _BOUNDLESS
    return Largest(np.where(boundless, np.inf, search.low), np.where(boundless, NO_LIMIT, search.limit))


class _Search:
    def __init__(self, excess: Excess, at_zero: Floats, tolerance: float, smooth: bool) -> None:
        self._excess, self._at_zero, self._tolerance, self._smooth = excess, at_zero, tolerance, smooth
        self.low, self._high = np.zeros(len(at_zero)), np.full(len(at_zero), np.inf)
        self.limit = np.full(len(at_zero), NO_SOLUTION)

    def look_back(self, share: float) -> None:
        trials = np.flatnonzero((self.low > _TRIFLE) & (self.low < _BOUNDLESS))
        amount = share * self.low[trials]
        if (fails := ~(self._excess(trials, amount).max(axis=1) <= 0)).any():
            self.low[trials[fails]] = 0
            self.run(trials[fails], amount[fails])

    def run(self, trials: Ints, amount: Floats) -> None:
        tolerance, last, before = self._tolerance, np.zeros(len(trials)), self._at_zero[trials]
        for done in range(_MOST_ROUNDS):
            now = self._excess(trials, amount)
            worst = now.max(axis=1)
            holds, solved = worst <= 0, ~np.isnan(worst)
            low, high = np.where(holds, amount, self.low[trials]), np.where(holds, self._high[trials], amount)
            self.low[trials], self._high[trials] = low, high
            root, first = _first_root(last, before, amount, now)
            # Once an amount fails, the limit is one that it breaks.
            broken = np.where(now[np.arange(len(now)), first] > 0, first, now.argmax(axis=1))
            self.limit[trials[~holds]] = np.where(solved, broken, NO_SOLUTION)[~holds]
            near = np.abs(amount - last) < 0.25 * amount  # else the line says little of the slope here
            settled = holds & near & (root <= amount * (1 + tolerance)) & self._smooth
            self.limit[trials[settled]] = first[settled]
            going = ~settled & (high - low > tolerance * low + _TRIFLE) & (low < _BOUNDLESS)
            if not going.any():
                return
            aim = np.where(root <= low * (1 + tolerance), low * (1 + 0.9 * tolerance), root * (1 - tolerance / 2))
            trusted = solved & (aim > low) & (aim < high) & (done < _SECANT_ROUNDS or done % 3 == 0)
            aim = np.where(trusted, aim, (low + high) / 2)
            aim = np.where(np.isfinite(high), aim, np.minimum(aim, _LEAP * low))
            now[~solved], amount = before[~solved], np.where(solved, amount, last)
            trials, last, before, amount = trials[going], amount[going], now[going], aim[going]


def _first_root(last: Floats, before: Floats, amount: Floats, now: Floats) -> tuple[Floats, Ints]:
    """Where the first of the rising lines reaches 0, and which that is."""
    rise = now - before
    rise *= np.sign(amount - last)[:, None]
    steps = np.divide(now, rise, np.full_like(now, -np.inf), where=rise > 0)  # back from here
    first = steps.argmax(axis=1)
    back = steps[np.arange(len(now)), first]
    return amount - back * np.maximum(np.abs(amount - last), 1e-300), first
