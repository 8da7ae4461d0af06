"""Timestamps, as people and programs write them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gridq.support.arrays import Floats

_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?"
STAMP = re.compile(
    rf"(?i)(?:(\d{{1,4}})[-./](\d\d?)[-./](\d{{1,4}}))?[ ,T]*(?:{_CLOCK} ?(z|utc|[+-]\d\d(?::?\d\d)?)?)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"(?i)^(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d+)")
_MONTH_FIRST = re.compile(rf"(?i)^({'|'.join(_MONTHS)})[a-z]*\.? (\d\d?),? (\d{{4}})")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_ZONE_OR_END = re.compile(r"(?i)(?<=:\d\d)( ?[ap]m)?(?: (?:[a-z]{1,3}t|mes?z)| ?– ?\d.*| (?:-|to|bis) \d.*)$")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T _]?(\d\d):?(\d\d)(?::?(\d\d))?Z?)?")
_ORDERS = {"year first": (0, 1, 2), "day first": (2, 1, 0), "month first": (2, 0, 1)}


def _by_number(date: re.Match[str]) -> str:
    return f"{date[1]}.{_MONTHS.index(date[2].lower()) + 1}.{date[3]}"


def plain(text: str) -> str:
    """Without a weekday, a zone's name or the end of the period, and with the month as a number."""
    text = _ZONE_OR_END.sub(r"\1", _WEEKDAY.sub("", text.strip()[:80]))
    return _NAMED_MONTH.sub(_by_number, _MONTH_FIRST.sub(r"\2 \1 \3", text))


def written_out(text: str) -> str:
    """Unix time, and `202601311430`. Only a column that is known to hold times is read so."""
    if re.fullmatch(r"1\d{9}(\d{3})?", text) and text < "19":
        return str(pd.Timestamp(int(text[:10]), unit="s"))
    if stamp := _COMPACT.fullmatch(text):
        return "{}-{}-{} {}:{}:{}".format(*stamp.groups("00"))
    return text


def stamp_parts(text: str) -> tuple[bool, bool]:
    """Whether it is a timestamp with a date, and one with a time of day."""
    stamp = STAMP.fullmatch(plain(text))
    return bool(stamp and stamp[1]), bool(stamp and stamp[4])


def clock_hours(stamp: re.Match[str]) -> tuple[float, float]:
    """Of a match of `STAMP`: its hours since midnight, and those that its zone is ahead of UTC, or NaN."""
    hour, zone = int(stamp[4] or 0), re.sub(r"\D", "", stamp[8] or "")
    hour = hour % 12 + 12 * (stamp[7].lower() == "pm") if stamp[7] else hour
    ahead = (int(zone[:2]) + int(zone[2:] or 0) / 60) * (-1 if stamp[8][0] == "-" else 1) if zone else 0
    return hour + int(stamp[5] or 0) / 60 + float(stamp[6] or 0) / 3600, ahead if stamp[8] else np.nan


def days_since_1970(dates: list[tuple[str, ...]], dotted: bool) -> dict[str, Floats]:
    """In each order of the three numbers that gives valid dates."""
    if not dates[0][0]:
        return {"no date": np.zeros(len(dates))}
    numbers, found = np.array(dates, int), {}
    names = ["year first"] if len(dates[0][0]) > 2 else ["day first"] if dotted else ["day first", "month first"]
    for name in names:
        year, month, day = numbers[:, _ORDERS[name]].T
        parts = pd.DataFrame({"year": np.where(year < 100, year + 2000, year), "month": month, "day": day})
        parsed = pd.to_datetime(parts, errors="coerce")
        if parsed.notna().all() and day.max() <= 31:
            found[name] = (parsed - pd.Timestamp(0)).dt.days.to_numpy(float)
    return found
