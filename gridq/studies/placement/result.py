"""The results of `place` and `maintenance`. docs/results.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from gridq.problems.result import Solution, SolverRun

if TYPE_CHECKING:
    from gridq.grid.model import Grid


@dataclass(frozen=True)
class Site:
    bus: int
    name: str | None
    existing: bool
    sees: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Placement(Solution):
    kind: ClassVar[str] = "placement"
    tables: ClassVar = {"sites": Site, "solvers": SolverRun}

    device: str
    sites: tuple[Site, ...]
    zero_injection_buses: tuple[int, ...]
    redundant: bool
    unobserved: tuple[str, ...]
    _grid: Grid = field(repr=False, compare=False)


@dataclass(frozen=True)
class LineVerdict:
    line: int
    name: str | None
    out: bool
    reason: str | None  # why it cannot join the set


@dataclass(frozen=True, kw_only=True)
class Maintenance(Solution):
    kind: ClassVar[str] = "maintenance"
    tables: ClassVar = {"lines": LineVerdict, "solvers": SolverRun}

    maximal: bool
    dropped: tuple[int, ...]
    added: tuple[int, ...]
    lines: tuple[LineVerdict, ...]
    vmin_pu: float
    vmax_pu: float
    max_loading_percent: float
    caveats: tuple[str, ...] = ()
    _grid: Grid = field(repr=False, compare=False)
