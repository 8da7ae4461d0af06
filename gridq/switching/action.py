"""One step of a switching order, as a result states it. docs/results.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Action:
    """The figures are those of the grid once this action is done."""

    element: str
    index: int
    name: str | None
    action: str  # "open" or "close"
    purpose: str  # "isolate", "restore", "make_radial" or "transfer"
    branch: str
    between: tuple[str, str]
    loss_kw: float | None = None
    vmin_pu: float | None = None
    max_loading_percent: float | None = None
    loop_current_ka: float | None = None
    warnings: tuple[str, ...] = ()
    station: str | None = None  # where a crew must go
    optional: bool = False  # supply is restored without it


@dataclass(frozen=True)
class Saving:
    actions: int
    loss_kw: float
    saved_kw: float
    within_limits: bool
