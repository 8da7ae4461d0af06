"""Load profiles: reading them, and standing in for a long one with a few periods."""

from __future__ import annotations

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridq.arrays import Bools, Floats, Ints, ReadOnlyArrays
from gridq.errors import InputError
from gridq.grid.model import Grid
from gridq.grid.names import find_element
from gridq.text import read_text

_TABLES = ("load", "sgen")
MOST_EXACT_PERIODS = 24
_MOST_COMPONENTS = 6


@dataclass(frozen=True, eq=False)
class Periods(ReadOnlyArrays):
    """The load cases on which a search judges a state."""

    factors: Floats | None  # [period, injection]; None for the file's loads
    weight: Floats  # each period's share of the time
    checked: Bools  # whether limits must hold in it

    @classmethod
    def as_in_file(cls) -> Periods:
        return cls(None, np.ones(1), np.ones(1, bool))

    def __len__(self) -> int:
        return len(self.weight)


@dataclass(frozen=True, eq=False)
class Profile(ReadOnlyArrays):
    hours: Floats
    values: Floats  # [period, column]; column 0 is all ones, for the injections that the file does not name
    column: Ints  # by injection
    warnings: tuple[str, ...]

    def factors(self, periods: Ints | slice) -> Floats:
        return self.values[periods][:, self.column]

    def summary(self, grid: Grid, critical: tuple[int, ...] = ()) -> Periods:
        """All periods if they are few. Else a few made-up ones for the losses, and the extreme ones for the limits.

        The loss is nearly quadratic in the demands, so periods with the profile's mean and covariance have its loss.
        """
        weight = self.hours / self.hours.sum()
        if len(weight) <= MOST_EXACT_PERIODS:
            return Periods(self.factors(slice(None)), weight, np.ones(len(weight), bool))
        demand = grid.injections.demand_mva
        size = np.maximum(np.bincount(self.column, np.abs(demand), self.values.shape[1]), 1e-12)
        mean = weight @ self.values
        deviation = (self.values - mean) * size
        _, spread, axes = np.linalg.svd(np.sqrt(weight)[:, None] * deviation, full_matrices=False)
        kept = np.flatnonzero(spread > 1e-6 * (size @ np.abs(mean)))[:_MOST_COMPONENTS]
        # A pair of periods on each main axis. Wide axes get more time, which keeps their pairs near real loads.
        share = spread[kept] / spread[kept].sum()
        step = (spread[kept] / np.sqrt(share))[:, None] * axes[kept] / size
        made_up = np.vstack([mean + step, mean - step]) if len(kept) else mean[None]
        made_up_weight = np.tile(share / 2, 2) if len(kept) else np.ones(1)

        net_mw = self.values @ np.bincount(self.column, demand.real, len(size))
        trends = np.column_stack([net_mw, deviation @ axes[kept[:2]].T])
        real = np.unique([*trends.argmax(axis=0), *trends.argmin(axis=0), *critical])
        return Periods(
            np.vstack([made_up[:, self.column], self.factors(real)]),
            np.concatenate([made_up_weight, np.zeros(len(real))]),
            np.arange(len(made_up) + len(real)) >= len(made_up),
        )


def read_profile(path: Path, grid: Grid) -> Profile:
    header, rows = _read_table(path)
    names = [name.lower() for name in header]
    if names.count("hours") != 1:
        raise InputError(f"{path}: needs one column named 'hours', but has: {', '.join(header[:8])}")
    hours = rows[:, names.index("hours")]
    if (hours < 0).any() or hours.sum() == 0:
        raise InputError(f"{path}: column 'hours' must not be negative (period {hours.argmin() + 1}), nor all 0")

    injections = grid.injections
    column = np.zeros(len(injections), np.int64)
    named: dict[str, str] = {}
    # The column of one element comes last, and so replaces the column of its whole table.
    for number, name in sorted(enumerate(header, 1), key=lambda item: item[1].lower() not in _TABLES):
        table, dot, key = (part.strip() for part in name.partition("."))
        table = table.lower()
        if table == "hours" and not dot:
            continue
        target, members = table, np.flatnonzero(injections.table == table)
        if dot:
            found = find_element(injections, f"{table}:{key}", _TABLES, f"{path}: column {name!r}, in {grid.origin}")
            target, members = injections.label(found), np.array([found])
        if target in named:
            raise InputError(f"{path}: columns {named[target]!r} and {name!r} both set {target}")
        named[target] = name
        column[members] = number
    if not named:
        raise InputError(f"{path}: has no column of factors (load, sgen, load.N or sgen.N)")
    warnings = [
        f"The profile has a column {table!r}, but the grid has no {table}."
        for table in _TABLES
        if table in named and table not in injections.table
    ]
    if len(idle := np.flatnonzero((column > 0) & (injections.scaling == 0))):
        warnings.append(f"The profile has no effect on {injections.labels(idle)}: their scaling in the file is 0.")
    return Profile(hours, np.column_stack([np.ones(len(rows)), rows]), column, tuple(warnings))


def _read_table(path: Path) -> tuple[list[str], Floats]:
    """The header, which is the first row with a cell `hours`, and the numbers below it."""
    text = read_text(path)
    match = re.search(r"(?im)^(?:.*[,;\t])?[ \"']*hours[ \"']*(?:[,;\t].*)?\r?$", re.sub(r"\r(?!\n)", "\n", text))
    first_line = match.group() if match else text.strip().splitlines()[0]
    delimiter = max(",;\t", key=first_line.count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from error
    if not lines:
        raise InputError(f"{path}: has no rows")
    top = next((row for row, (_, cells) in enumerate(lines) if "hours" in map(str.lower, cells)), None)
    if top is None:
        raise InputError(f"{path}: needs a column named 'hours', but starts with: {', '.join(lines[0][1][:8])!r}")
    # A column without a name is a spreadsheet's padding, or the index that pandas writes first.
    header = {place: name for place, name in enumerate(lines[top][1]) if name}
    for name in header.values():
        if name.lower() != "hours" and name.partition(".")[0].strip().lower() not in _TABLES:
            raise InputError(f"{path}: column {name!r} is none of hours, load, sgen, load.N and sgen.N")
    commas = delimiter != "," and any("," in cell for _, cells in lines[top + 1 :] for cell in cells)
    rows = []
    for line, cells in lines[top + 1 :]:
        if any(cell for place, cell in enumerate(cells) if place and place not in header):
            raise InputError(f"{path}: line {line} has a value under no column name")
        cells += [""] * (max(header) + 1 - len(cells))
        rows.append([_number(cells[place], commas, path, line, name) for place, name in header.items()])
    if not rows:
        raise InputError(f"{path}: has a header but no periods")
    return list(header.values()), np.array(rows)


def _number(cell: str, decimal_commas: bool, path: Path, line: int, column: str) -> float:
    where = f"{path}: line {line}, column {column!r}: {cell!r}"
    if decimal_commas and "." in cell:
        raise InputError(f"{where} has a point, but other numbers have commas; write them without thousands marks")
    try:
        value = float(cell.replace(",", ".") if decimal_commas else cell)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{where} is not a number")
    return value
