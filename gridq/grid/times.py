"""When the periods of a profile start, and which of them a timestamp falls in."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridq.support.arrays import Floats, Ints, ReadOnlyArrays
from gridq.support.stamps import STAMP, clock_hours, days_since_1970, plain, written_out

_TICK_H = 1e-6  # above the rounding error of a time, and far below a second


@dataclass(frozen=True, eq=False)
class Times(ReadOnlyArrays):
    start_h: Floats  # by the clock as it is written: since 1970, or since midnight where there are no dates
    zone_h: Floats  # ahead of UTC; NaN where that is not written
    date_order: str | None  # such as "day first"; None without dates

    def of(self, periods: Ints | slice) -> Times:
        return replace(self, start_h=self.start_h[periods], zone_h=self.zone_h[periods])

    def label(self, period: int, later_h: float = 0) -> str:
        time = pd.Timestamp(round((self.start_h[period] + later_h) * 3600), unit="s")
        text = time.strftime("%Y-%m-%d " * bool(self.date_order) + "%H:%M" + ":%S" * bool(time.second))
        if math.isnan(zone := self.zone_h[period]):
            return text
        return "{}{}{:02}:{:02}".format(text, "-" if zone < 0 else "+", *divmod(round(abs(zone) * 60), 60))

    def holding(self, text: str, hours: Floats, as_end: bool = False) -> Ints:
        """The periods of these lengths that a timestamp may mean. Raises ValueError for any other text.

        `as_end`, a bare date means all of that day, and the very end of the last period counts as within it.
        """
        if np.isnan(self.zone_h).all():  # then `08:00-09:00` is a period, not a time in a zone
            text = re.sub(r"(?<=:\d\d)-\d\d?:\d\d(:\d\d)?$", "", text)
        stamp = STAMP.fullmatch(plain(written_out(text)))
        if not stamp or not (stamp[1] or stamp[4]) or int(stamp[4] or 0) > 24 or int(stamp[5] or 0) > 59:
            raise ValueError(text)
        clock_h, zone_h = clock_hours(stamp)
        since_h = clock_h - self.start_h + np.nan_to_num(self.zone_h - zone_h) + _TICK_H
        days = days_since_1970([stamp.groups()[:3]], dotted="." in stamp[0][:5])
        if not days or not (stamp[4] or self.date_order):
            raise ValueError(text)
        if not (stamp[1] and self.date_order):
            return self._within(since_h % 24, hours, as_end)
        # A date that may have the day or the month first is read as the profile's own are, or else both ways.
        meant = {float(each[0]) for each in ([days[self.date_order]] if self.date_order in days else days.values())}
        found: list[int] = []
        for day in sorted(meant):
            after_h = since_h + 24 * day
            if stamp[4]:
                found += self._within(after_h, hours, as_end)[:1].tolist()  # an hour comes twice when clocks go back
            else:
                that_day = np.flatnonzero((after_h + 24 > 2 * _TICK_H) & (after_h < hours)).tolist()
                found += that_day[-1:] if as_end else that_day[:1]
        return np.unique(np.array(found, np.int64))

    @staticmethod
    def _within(since_h: Floats, hours: Floats, as_end: bool) -> Ints:
        found = np.flatnonzero((since_h >= 0) & (since_h < hours))
        at_end = as_end and not len(found) and 0 <= since_h[-1] - hours[-1] < 2 * _TICK_H
        return np.array([len(hours) - 1]) if at_end else found
