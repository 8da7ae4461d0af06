"""The table of a profile, from CSV, a workbook or a DataFrame: the hours of its periods, and its columns of values."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridq.errors import InputError
from gridq.formats.profiles.columns import UNIT, is_values, split_unit
from gridq.formats.profiles.long import NUMBER, WHO, Column, Knows, widened
from gridq.formats.profiles.times import Timing, durations
from gridq.formats.sheets.cells import MOST_TITLE_ROWS, Numbers, Sheet, as_text, read_sheets, squashed
from gridq.formats.source import Source
from gridq.support.arrays import Floats
from gridq.support.reading import Row
from gridq.support.stamps import stamp_parts

_TIME = re.compile(r"(?i)(date|time|timestamp|date[ _/]?time|start|utc|datum|zeit|zeitstempel|uhrzeit)( *\(.*\))?")
_STEP = re.compile("(time)?step|period|interval|hour(ofday|ending)?|hr|stunde|minutes?|index|no|t|(t|time)(h|min|s)")
_DURATION = re.compile("hours|duration(h|hours)")


def read_table(given: Path | pd.DataFrame, knows: Knows, warnings: list[str]) -> tuple[str, Timing, dict[str, Floats]]:
    """What to call it, its periods from the oldest on, and their values under each header that is known."""
    sheet, top = _open(given, knows)
    columns = _columns(sheet, top, knows, warnings)
    lasting = [each for each in columns if _DURATION.fullmatch(squashed(each.name))]
    if len(lasting) > 1:
        raise InputError(f"{sheet.where}: has two columns of hours")
    clocks = [each for each in columns if each not in lasting and _is_clock(each, knows)]
    others = [each for each in columns if each not in (*lasting, *clocks)]
    times = [*lasting, *_best_clock(clocks)]
    times, others = widened(sheet, times, others, clocks, knows, warnings)
    known = [each for each in others if knows(each.name)]
    skipped = ", ".join([repr(each.name[:40]) for each in others if not knows(each.name)][:12])
    if not known:
        raise InputError(
            f"{sheet.where}: has no column of factors or powers (such as load, load.N or 'NAME (kW)')"
            + f", but only {skipped}" * bool(skipped)
        )
    if skipped:
        warnings.append(f"These columns of the profile name no load or generator, and are skipped: {skipped}.")
    if twice := [name for name, count in Counter(each.name for each in known).items() if count > 1]:
        raise InputError(f"{sheet.where}: has two columns {twice[0]!r}")

    numbers = Numbers((cell for each in (*lasting, *known) for cell in each.cells), sheet.delimiter)
    has_commas = any("," in "".join(each.cells) for each in (*lasting, *known))
    values = {each.name: _values(sheet, each, numbers, has_commas) for each in known}
    if lasting:
        timing = Timing(_hours(sheet, times[0], numbers, warnings))
        if times[1:]:
            with suppress(InputError):  # beside hours, timestamps only name the periods
                _, starts, backwards = _timing(sheet, times[1:], [])
                timing = timing._replace(times=starts.of(slice(None, None, -1)) if starts and backwards else starts)
    elif times:
        timing = _timing(sheet, times, warnings)
    else:
        warnings.append("The profile has no column of times or of 'hours', so each row is taken to last an hour.")
        timing = Timing(np.ones(len(known[0].cells)))
    return sheet.where, timing, {name: each[::-1] if timing.newest_first else each for name, each in values.items()}


def _timing(sheet: Sheet, clocks: list[Column], warnings: list[str]) -> Timing:
    stamps = [Row(row.line, [each.cells[place] for each in clocks]) for place, row in enumerate(clocks[0].rows)]
    return durations(stamps, clocks[0].name, sheet.where, warnings)


def _open(given: Path | pd.DataFrame, knows: Knows) -> tuple[Sheet, int]:
    """The table, and the place of its header."""

    def score(cells: list[str]) -> int:
        """Numbers may be names, but only beside a word that is a header."""
        words = [cell for cell in cells[:200] if cell and not NUMBER.fullmatch(cell[:40])]
        found = sum(_is_time_header(cell) or is_values(cell) or knows(cell) for cell in words)
        is_long = any(map(is_values, words)) and any(WHO.fullmatch(squashed(cell) or "-") for cell in words)
        is_timed = any(map(_is_time_header, words))
        return found + is_long + (is_timed and any(knows(cell) for cell in cells[:200] if cell.isdecimal()))

    if isinstance(given, pd.DataFrame):
        return frame_sheet(given), 0
    sheets = read_sheets(Source(given), score)
    headers = [(score(row.cells), each, top) for each in sheets for top, row in enumerate(each.rows[:MOST_TITLE_ROWS])]
    if not headers:
        raise InputError(f"{given}: has no rows")
    best, sheet, top = max(headers, key=lambda each: each[0])
    if rivals := [each.name for merit, each, _ in headers if merit == best > 1 and each is not sheet]:
        raise InputError(f"{given}: the sheets {sheet.name!r} and {rivals[0]!r} are each a profile; keep one")
    if not best:  # a header of numbers alone, below any title
        top = next((top for top, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]) if len(row.cells) > 1), 0)
    return sheet, top


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """An index of times, or one with a name, is a column too. Rows count from 1."""
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        index = pd.Index(index.total_seconds(), name="time (s)")
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    columns = [(each.name or "", each) for each in levels if each.name or not pd.api.types.is_numeric_dtype(each)]
    columns += [(".".join(map(str, name)) if isinstance(name, tuple) else name, each) for name, each in frame.items()]
    cells = [
        ["" if gap else as_text(value) for value, gap in zip(each.tolist(), pd.isna(each), strict=True)]
        for _, each in columns
    ]
    rows = [Row(number, list(row)) for number, row in enumerate(zip(*cells, strict=True), 1)]
    return Sheet("", "the profile's DataFrame", [Row(0, [as_text(name) for name, _ in columns]), *rows])


def _is_time_header(name: str) -> bool:
    return bool(_TIME.fullmatch(name) or _STEP.fullmatch(squashed(name)) or _DURATION.fullmatch(squashed(name)))


def _columns(sheet: Sheet, top: int, knows: Knows, warnings: list[str]) -> list[Column]:
    """Units may stand in a row of their own below the header, or once in a title."""
    header, rows = sheet.rows[top].cells, [row for row in sheet.rows[top + 1 :] if not row.cells[0].startswith("#")]
    rows = [row for row in rows if row.cells != header or all(map(NUMBER.fullmatch, header))]
    title = " ".join(cell for row in sheet.rows[:top] for cell in row.cells)
    in_title = set(re.findall(r"(?i)(?:\bin |\bunits?\W+|[(\[])([km]wh?)\b", title))
    units = [cell.strip("()[] ") for cell in rows[0].cells] if rows else []
    if any(re.fullmatch(UNIT, cell, re.IGNORECASE) for cell in units) and not re.search(r"\d", "".join(units)):
        units = [cell if re.fullmatch(UNIT, cell, re.IGNORECASE) else "" for cell in units] + [""] * len(header)
        header, rows = (
            [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)],
            rows[1:],
        )
    elif len(in_title) == 1 and not any(
        split_unit(name)[1] or re.match(r"(?i)(load|sgen)(\.|$)", name) for name in header
    ):
        unit = in_title.pop()
        header = [f"{name} ({unit})" if knows(name) or is_values(name) else name for name in header]
        warnings.append(f"The profile's values are taken to be in {unit}, as its title says.")
    while (
        rows
        and re.fullmatch(r"(?i)(total|sum|summe|average|mean|max|min)\w{0,4}:?", rows[-1].cells[0])
        and not knows(rows[-1].cells[0])
    ):
        warnings.append(f"The profile's row {rows.pop().cells[0]!r} is no period, and is skipped.")
    if not rows:
        raise InputError(f"{sheet.where}: has a header but no periods")
    # A column without a name is a spreadsheet's padding, or the index that pandas writes first.
    named = {place for place, name in enumerate(header) if name}
    if any(stamp_parts(rows[0].cells[0])):
        named.add(0)
    for row in rows:
        if any(cell for place, cell in enumerate(row.cells) if place and place not in named):
            raise InputError(f"{sheet.at(row)} has a value under no column name")
        row.cells.extend([""] * (len(header) - len(row.cells)))
    return [Column(header[place], [cells[place] for _, cells in rows], rows) for place in sorted(named)]


def _is_clock(column: Column, knows: Knows) -> bool:
    if column.name.lower() == "end" or _TIME.fullmatch(column.name):
        return True
    is_step = _STEP.fullmatch(squashed(column.name)) and NUMBER.fullmatch(column.cells[0][:40])
    return bool(is_step or any(stamp_parts(column.cells[0]))) and not knows(column.name)


def _best_clock(clocks: list[Column]) -> list[Column]:
    """A timestamp, else a date with a time, else either, else steps. The start of a period goes before its end."""
    clocks = sorted(clocks, key=lambda each: (not _TIME.fullmatch(each.name), "end" in each.name.lower()))
    by_parts = {stamp_parts(each.cells[0]): each for each in reversed(clocks)}
    date, time, step = (by_parts.get(parts) for parts in ((True, False), (False, True), (False, False)))
    if date and time:
        return [date, time]
    if both := by_parts.get((True, True)):
        if time and all(re.search(r" 00:00:00$", cell) for cell in both.cells):  # a workbook's dates
            return [Column(both.name, [cell[:-9] for cell in both.cells], both.rows), time]
        return [both]
    if date and step and len(set(date.cells)) < len(date.cells) and squashed(step.name).startswith("hour"):
        return [date, Column(step.name, [f"{cell}:00" for cell in step.cells], step.rows)]
    if date and step and len(set(date.cells)) < len(date.cells) and all(map(str.isdecimal, step.cells)):
        numbers = [int(cell[:9]) for cell in step.cells]
        if (a_day := max(numbers) - min(numbers) + 1) in (24, 48, 96):
            minutes = [(number - min(numbers)) * 1440 // a_day for number in numbers]
            return [date, Column(step.name, [f"{each // 60}:{each % 60:02}" for each in minutes], step.rows)]
    return [each for each in (date or time or step,) if each]


def _values(sheet: Sheet, column: Column, numbers: Numbers, has_commas: bool) -> Floats:
    small = not split_unit(column.name)[1]
    if not has_commas and (small or sheet.delimiter != ";") and "_" not in "".join(column.cells):
        with suppress(ValueError):  # a year of plain numbers takes seconds less this way
            if np.isfinite(values := np.array(column.cells, float)).all():
                return values
    cells = zip(column.cells, column.rows, strict=True)
    return np.array([numbers.read(cell, partial(sheet.at, row, column.name), small) for cell, row in cells])


def _hours(sheet: Sheet, column: Column, numbers: Numbers, warnings: list[str]) -> Floats:
    grouped = r"[1-9]\d{0,2}" + (r"\." if sheet.delimiter == ";" else ",") + r"\d{3}"
    for cell, row in zip(column.cells, column.rows, strict=True):
        if re.fullmatch(grouped, cell):
            raise InputError(f"{sheet.at(row)}: {cell!r} hours may have a thousands mark; write it without one")
    hours = _values(sheet, column, numbers, has_commas=True)
    if (hours < 0).any() or hours.sum() == 0:
        raise InputError(f"{sheet.where}: column 'hours' must not be negative (period {hours.argmin() + 1}), nor all 0")
    if len(hours) > 2 and (np.diff(hours) == 1).all():
        warnings.append("The profile's hours count up, but are taken as durations. Name a column of times 'time'.")
    return hours
