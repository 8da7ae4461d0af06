"""When the periods of a profile start and how long they last, from their timestamps or their numbers."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridq.errors import InputError
from gridq.formats.sheets.cells import squashed
from gridq.grid.times import Times
from gridq.support.arrays import Floats
from gridq.support.reading import Row
from gridq.support.stamps import STAMP, clock_hours, days_since_1970, plain, stamp_parts, written_out

_HOURS = {"h|hr|hours?|stunde|hourofday|he|hourending": 1, "min|minutes?": 1 / 60, "s|sec|seconds?": 1 / 3600}


class Timing(NamedTuple):
    """Of the periods from the oldest on."""

    hours: Floats
    times: Times | None = None
    newest_first: bool = False  # in the rows


def _starts(texts: list[str]) -> list[str]:
    """`08:00-09:00` is a period, unless its second half stays the same, as an offset from UTC does."""
    spans = [span for text in texts if (span := re.fullmatch(r"(.*:\d\d)-(\d\d?:\d\d(?::\d\d)?)", text[:80]))]
    are_periods = len(spans) == len(texts) and len({span[2] for span in spans}) > min(2, len(texts) - 1)
    return [span[1] for span in spans] if are_periods else texts


def durations(rows: list[Row], header: str, where: str, warnings: list[str]) -> Timing:
    texts = _starts([written_out(" ".join(cells)) for _, cells in rows])
    rows = [Row(row.line, [text]) for row, text in zip(rows, texts, strict=True)]
    if all(re.fullmatch(r"[0-9]{1,10}([.,][0-9]{1,20})?", text) for text in texts):
        return _between_numbers(rows, header, where, warnings)
    refusal, backwards = None, list[str]()
    try:
        hours, times = _between_stamps(rows, where, forwards := list[str]())
    except InputError as error:
        refusal = error
    # Times of day always seem to rise, by nearly a day each.
    if refusal or (not stamp_parts(texts[0])[0] and hours.min() >= (23 if len(rows) < 3 else 18)):
        with suppress(InputError):
            hours, times = _between_stamps(rows[::-1], where, backwards)
            warnings += backwards
            return Timing(hours, times, True)
    if refusal:
        raise refusal
    warnings += forwards
    return Timing(hours, times)


def _between_numbers(rows: list[Row], header: str, where: str, warnings: list[str]) -> Timing:
    """Times in the header's unit, or steps of an hour."""
    numbers = np.array([float(cells[0].replace(",", ".")) for _, cells in rows])
    name = squashed(header)
    unit = next((size for units, size in _HOURS.items() if re.fullmatch(f"(t|time|zeit)?(in)?({units})", name)), None)
    if unit is None and ((numbers % 1 > 0).any() or numbers.max() > 1e7):
        line, cells = rows[int(np.argmax(numbers % 1 > 0))]
        raise InputError(f"{where}: line {line}: {cells[0]!r} is no timestamp; write it as 2026-01-31 14:30")
    newest_first = len(rows) > 1 and bool((np.diff(numbers) < 0).all())
    rows, steps = (rows[::-1], np.diff(numbers[::-1])) if newest_first else (rows, np.diff(numbers))
    steps = steps % 24 if unit == 1 and numbers.max() <= 24 else steps
    wrong = (steps <= 0) | (unit is None and len(steps) > 0 and steps != np.abs(steps).min())
    if np.any(wrong):
        (_, before), (line, cells) = rows[int(wrong.argmax()) :][:2]
        raise InputError(f"{where}: line {line}, column {header!r}: {cells[0]} is not the step after {before[0]}")
    if unit is None or len(rows) < 2:
        warnings.append("The profile numbers its steps, so each is taken to last an hour. A column 'hours' sets that.")
        return Timing(np.ones(len(rows)), None, newest_first)
    # Hours that count from 1 may name the start of a period or its end.
    is_clock = unit == 1 and numbers.min() == 0 and numbers.max() < 24
    times = Times(numbers[::-1] if newest_first else numbers, np.full(len(rows), np.nan), None) if is_clock else None
    return Timing(np.append(steps, steps[-1]) * unit, times, newest_first)


def _between_stamps(rows: list[Row], path: str, warnings: list[str]) -> tuple[Floats, Times]:
    """A period lasts until the next stamp, and the last as long as the one before it."""
    if len(rows) < 2:
        raise InputError(f"{path}: one timestamp gives no duration; use a column 'hours'")
    texts, dates, clocks = [plain(cells[0]) for _, cells in rows], list[tuple[str, ...]](), []
    for (line, _), text in zip(rows, texts, strict=True):
        if not text or not (stamp := STAMP.fullmatch(text)) or (dates and bool(stamp[1]) != bool(dates[0][0])):
            raise InputError(f"{path}: line {line}: {text[:40]!r} is no timestamp; write it as 2026-01-31 14:30")
        dates.append(stamp.groups()[:3])
        clocks.append(clock_hours(stamp))
    local, zone = np.array(clocks).T
    clock = local - np.nan_to_num(zone)

    readings = {}
    for name, days in days_since_1970(dates, dotted="." in texts[0][:5]).items():
        steps = np.diff(24 * days + clock).round(6)
        if not dates[0][0]:
            steps %= 24
        usual = np.median(steps)
        changed = (np.abs(np.abs(steps - usual) - 1) < 1e-6) & (clock[1:] <= 4) & (0 < usual <= 1)
        in_season = np.isin(pd.to_datetime(days[1:], unit="D").month, (3, 4, 9, 10, 11))
        times = Times(24 * days + local, zone, name if dates[0][0] else None)
        readings[name] = np.where(changed & in_season, usual, steps), bool((changed & in_season).any()), times
    if not readings:
        raise InputError(f"{path}: the dates are valid in no order of day, month and year; write them as 2026-01-31")
    rising = [each for each in readings.values() if (each[0] > 0).all()]
    if not rising:
        place = max(int(np.argmax(steps <= 0)) for steps, *_ in readings.values()) + 1
        raise InputError(f"{path}: line {rows[place].line}: {texts[place]!r} is not later than the line before")
    even = [each for each in rising if np.ptp(each[0]) < 1e-6]
    steps, clocks_changed, times = (even or rising)[0]
    is_hourly = len(even) == 1 and steps[0] < 24
    if not is_hourly and any(not np.allclose(steps, other) for other, *_ in rising):
        raise InputError(f"{path}: the dates may have the day or the month first; write them as 2026-01-31")
    if clocks_changed:
        warnings.append("The profile's timestamps jump by an hour, which is taken as a change of the clocks.")
    usual = np.median(steps)
    is_regular = usual <= 24 and np.mean(steps == steps.min()) >= 0.6
    if len(gaps := np.flatnonzero(steps > usual * (1.5 if is_regular else 10))):
        more = f" There are {len(gaps) - 1:,} more gaps." * (len(gaps) > 1)
        warnings.append(
            f"The profile has a gap: the period in line {rows[gaps[0]].line} ({texts[gaps[0]]}) lasts "
            f"{steps[gaps[0]]:g} hours, until the next timestamp.{more}"
        )
    return np.append(steps, steps[-1]), times
