"""Load profiles, and a few periods that stand in for a long one."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from gridq.errors import InputError
from gridq.grid.times import Times
from gridq.support.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays

MOST_EXACT_PERIODS = 24
_MOST_COMPONENTS = 6
_TRIFLE_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Periods(ReadOnlyArrays):
    """The load cases on which a search judges a state."""

    loads_mva: Complexes | None  # [period, injection]; None for the file's loads
    weight: Floats  # each period's share of the time
    checked: Bools  # whether limits must hold in it

    @classmethod
    def as_in_file(cls) -> Periods:
        return cls(None, np.ones(1), np.ones(1, bool))

    def __len__(self) -> int:
        return len(self.weight)

    def only_checked(self) -> Periods:
        loads_mva = None if self.loads_mva is None else self.loads_mva[self.checked]
        return Periods(loads_mva, self.weight[self.checked], self.checked[self.checked])

    def also_checking(self, loads_mva: Complexes, in_file_mva: Complexes) -> Periods:
        """With one more, which takes no time."""
        own = in_file_mva[None] if self.loads_mva is None else self.loads_mva
        return Periods(np.vstack([own, loads_mva]), np.append(self.weight, 0), np.append(self.checked, True))


@dataclass(frozen=True, eq=False)
class Profile(ReadOnlyArrays):
    hours: Floats
    values: Floats  # [period, column]; column 0 is all ones, for the injections that the file does not name
    column: Ints  # [injection, 2]: the one for its P, and the one for its Q
    unit_mva: Complexes  # by injection: its demand where both are 1. Only load, sgen, storage and gen may vary.
    warnings: tuple[str, ...]
    times: Times | None = None
    kept: Ints | None = None  # of a part of a profile: its periods' positions in the whole

    @property
    def rows(self) -> Ints:
        """Each period's number for the user: from 1, in the whole profile."""
        return (np.arange(len(self.hours)) if self.kept is None else self.kept) + 1

    def label(self, period: int) -> str:
        return self.times.label(period) if self.times else f"period {self.rows[period]}"

    def period(self, at: str | int | None, flag: str = "--at") -> int:
        """The position of the period that a timestamp falls in, or of a row's number. For None, that of most load."""
        if at is not None:
            return self._find(at, flag)
        unit_mw, count = self.unit_mva.real, self.values.shape[1]
        drawn, fed = (np.bincount(self.column[:, 0], np.maximum(sign * unit_mw, 0), count) for sign in (1, -1))
        return int((np.maximum(self.values, 0) @ drawn - np.minimum(self.values, 0) @ fed).argmax())

    def between(self, start: str | int | None, until: str | int | None) -> Profile:
        """The periods from that of `start` to that of `until`, with both. None is the profile's own start or end."""
        count = len(self.hours)
        first = 0 if start is None else self._find(start, "--from")
        last = count - 1 if until is None else self._find(until, "--until", as_end=True)
        if last < first:
            if not self.times or self.times.date_order or not np.isclose(self.hours.sum(), 24):
                raise InputError(f"--until: {self.label(last)} is before --from, {self.label(first)}")
            last += count  # a typical day goes on past midnight
        part = np.arange(first, last + 1) % count
        if not self.hours[part].any():
            raise InputError(f"--from: the periods from {self.label(first)} to {self.label(part[-1])} last 0 hours")
        times = self.times and self.times.of(part)
        return replace(self, hours=self.hours[part], values=self.values[part], times=times, kept=self.rows[part] - 1)

    def _find(self, at: str | int, flag: str, as_end: bool = False) -> int:
        text, rows, times = str(at).strip(), self.rows, self.times
        span = f"rows {rows[0]} to {rows[-1]}"
        span += f", from {times.label(0)} until {times.label(-1, self.hours[-1])}" if times else ""

        def refusal(reason: str) -> InputError:
            return InputError(f"{flag}: {text[:40]!r} {reason}. The profile has {span}")

        if number := re.fullmatch(r"(?i)(?:period |row )?(-?[0-9]{1,7})", text):
            found = np.flatnonzero(rows == int(number[1]))
        elif times is None:
            raise refusal("is no row's number, and the periods have no timestamps")
        else:
            try:
                found = times.holding(text, self.hours, as_end)
            except ValueError:
                raise refusal(f"is no row's number, and no time such as {times.label(0)}") from None
        if len(found) > 1:
            raise refusal(f"may be row {rows[found[0]]} or {rows[found[1]]}; give the row, or a date as 2026-01-31")
        if not len(found):
            raise refusal("is in no period")
        return int(found[0])

    def loads_mva(self, periods: Ints | slice) -> Complexes:
        return self._loads_mva(self.values[periods])

    @property
    def net_demand_mw(self) -> Floats:
        return self.values @ np.bincount(self.column[:, 0], self.unit_mva.real, self.values.shape[1])

    def drawn_mw(self, period: int) -> Floats:
        """By injection. One that draws nothing just then, but does at other times, still counts for a trifle."""
        p, unit_mw = self.column[:, 0], self.unit_mva.real
        ever_mw = np.maximum(self.values.max(axis=0)[p] * unit_mw, self.values.min(axis=0)[p] * unit_mw)
        return np.maximum(self.values[period, p] * unit_mw, _TRIFLE_MW * (ever_mw > 0))

    def _loads_mva(self, values: Floats) -> Complexes:
        p, q = values[:, self.column[:, 0]], values[:, self.column[:, 1]]
        return np.asarray(p * self.unit_mva.real + 1j * q * self.unit_mva.imag, complex)

    def summary(self, critical: tuple[int, ...] = ()) -> Periods:
        """All periods if they are few. Else a few made-up ones for the losses, and the extreme ones for the limits.

        The loss is nearly quadratic in the demands, so periods with the profile's mean and covariance have its loss.
        """
        weight = self.hours / self.hours.sum()
        if len(weight) <= MOST_EXACT_PERIODS:
            return Periods(self.loads_mva(slice(None)), weight, np.ones(len(weight), bool))
        demand, columns = self.unit_mva, self.values.shape[1]
        p, q = (
            np.bincount(self.column[:, side], np.abs(part), columns)
            for side, part in enumerate((demand.real, demand.imag))
        )
        size = np.maximum(np.hypot(p, q), 1e-12)
        mean = weight @ self.values
        deviation = (self.values - mean) * size
        _, spread, axes = np.linalg.svd(np.sqrt(weight)[:, None] * deviation, full_matrices=False)
        kept = np.flatnonzero(spread > 1e-6 * (size @ np.abs(mean)))[:_MOST_COMPONENTS]
        # A pair of periods on each main axis. Wide axes get more time, which keeps their pairs near real loads.
        share = spread[kept] / spread[kept].sum()
        step = (spread[kept] / np.sqrt(share))[:, None] * axes[kept] / size
        made_up = np.vstack([mean + step, mean - step]) if len(kept) else mean[None]
        made_up_weight = np.tile(share / 2, 2) if len(kept) else np.ones(1)

        trends = np.column_stack([self.net_demand_mw, deviation @ axes[kept[:2]].T])
        real = np.unique([*trends.argmax(axis=0), *trends.argmin(axis=0), *critical])
        return Periods(
            np.vstack([self._loads_mva(made_up), self.loads_mva(real)]),
            np.concatenate([made_up_weight, np.zeros(len(real))]),
            np.arange(len(made_up) + len(real)) >= len(made_up),
        )
