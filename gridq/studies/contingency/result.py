"""The results of a contingency study. docs/contingency.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from gridq.grid.limits import StatedLimits
from gridq.powerflow.violations import Violation
from gridq.support.results import Result

if TYPE_CHECKING:
    import pandas as pd

    from gridq.grid.model import Grid

STATUSES = ("secure", "violated", "islanding", "diverged")
FIGURES = ("vmin_pu", "vmax_pu", "max_loading_percent")


@dataclass(frozen=True)
class Counts:
    secure: int
    violated: int
    islanding: int
    diverged: int
    not_run: int


@dataclass(frozen=True)
class Extreme:
    figure: str  # one of FIGURES
    value: float
    at: str  # the bus or the branch
    outage: tuple[str, ...]
    name: str | None = None  # of the case, in a list that names them

    @property
    def rank(self) -> float:
        """Lower is worse."""
        return round(self.value if self.figure == "vmin_pu" else -self.value, 6)


@dataclass(frozen=True)
class Contingency:
    outage: tuple[str, ...]
    names: tuple[str | None, ...]
    status: str
    severity: float | None  # the highest loading over what it may be; above 1 is a violation
    dc_max_loading_percent: float | None
    dc_critical_branch: str | None
    lost_load_mw: float
    lost_generation_mw: float
    ac_converged: bool | None = None  # None where no AC flow was asked for
    ac_max_loading_percent: float | None = None
    ac_vmin_pu: float | None = None
    ac_vmax_pu: float | None = None
    ac_violation: str | None = None  # the worst that is new or worse
    distance: float | None = None
    estimated_distance: float | None = None
    quadratic_form: float | None = None
    past_q_limits: tuple[str, ...] = ()  # generators that the AC flow asks too much of
    ac_failure: str | None = None  # why the AC flow could not even be tried
    ac_vmin_at: str | None = None
    ac_vmax_at: str | None = None
    ac_max_loading_at: str | None = None
    name: str | None = None  # of the case, in a list that names them
    reason: str | None = None  # why it is not_run

    @property
    def extremes(self) -> list[Extreme]:
        values = self.ac_vmin_pu, self.ac_vmax_pu, self.ac_max_loading_percent
        each = zip(FIGURES, values, (self.ac_vmin_at, self.ac_vmax_at, self.ac_max_loading_at), strict=True)
        return [Extreme(key, value, at, self.outage, self.name) for key, value, at in each if at and value is not None]

    @property
    def rank(self) -> tuple[float, bool, bool, float]:
        """Lower is worse: load that is cut off, then no solution, then any finding, then severity."""
        unsolved = self.ac_converged is False or self.severity is None
        cut_off_mw = self.lost_load_mw * (self.status == "islanding")
        return -round(cut_off_mw, 6), not unsolved, self.status == "secure", -round(self.severity or 0, 9)


@dataclass(frozen=True)
class Critical:
    element: str
    name: str | None
    sets: int  # that hold this element and are not secure


@dataclass(frozen=True, kw_only=True)
class QssaRun:
    algorithm: str  # "search" or "reconstruction"
    execution: str  # "circuit" or "emulated"
    find: str
    weights: str
    encoding: str
    qubits: int
    precision_bits: int | None = None
    resolution: float | None = None
    oracle_calls: int | None = None
    calls_to_first_find: int | None = None
    distance_evaluations: int | None = None
    evaluations_to_first_find: int | None = None
    block_encoding: bool = False
    extreme_weights_distance: float | None = None
    blind_distance: float | None = None
    backend: str | None = None
    shots: int | None = None
    two_qubit_gates: int | None = None
    job_ids: tuple[str, ...] | None = None
    classical_distance: float | None
    classical_outage: tuple[str, ...] | None
    classical_method: str  # "enumeration" or "mip"


@dataclass(frozen=True)
class Screening(Result):
    kind: ClassVar[str] = "screening"
    tables: ClassVar = {
        "contingencies": Contingency,
        "without_islands": Contingency,
        "critical": Critical,
        "base_violations": Violation,
        "extremes": Extreme,
        "not_run": Contingency,
    }

    case: str
    x: int | None
    scenarios: int
    counts: Counts | None
    contingencies: tuple[Contingency, ...]
    without_islands: tuple[Contingency, ...]
    base_violations: tuple[Violation, ...]
    critical: tuple[Critical, ...]
    secure_by_dc_only: int
    base_converged: bool | None  # None without AC
    ac: str
    ac_solver: str | None
    qssa: QssaRun | None
    seconds: float
    cut_short: bool
    warnings: tuple[str, ...]
    _grid: Grid = field(repr=False, compare=False)
    caveats: tuple[str, ...] = ()
    rating: str = "normal"
    all_by_ac: bool = False  # every set that was run had an AC flow
    limits: StatedLimits | None = None
    extremes: tuple[Extreme, ...] = ()  # over the sets with an AC solution
    not_run: tuple[Contingency, ...] = ()  # the cases of a list that gridq cannot model

    @property
    def secure(self) -> bool:
        """Whether every set was run and is secure; for QSSA, every find. Under `ac="auto"`, DC alone is not enough."""
        if self.base_converged is False or (self.ac == "auto" and self.secure_by_dc_only):
            return False
        if self.counts:
            return self.counts.secure == self.scenarios
        return bool(self.contingencies) and all(each.status == "secure" for each in self.contingencies)

    def to_frame(self, table: str | bool | None = None, without_islands: bool = False) -> pd.DataFrame:
        """`without_islands=True`, also as the first argument, is short for that table."""
        if without_islands or table is True:
            return super().to_frame("without_islands")
        return super().to_frame(table or None)


@dataclass(frozen=True)
class QssaNeeds(Result):
    kind: ClassVar[str] = "qssa_needs"

    case: str
    scenarios: int
    algorithm: str
    execution: str | None  # None if it is too large even to emulate
    encoding: str
    qubits: int
    precision_bits: int | None
    oracle_calls: int | None  # at most, for one find
    two_qubit_gates: int  # of the reconstruction, or of one oracle call
    device_seconds: float | None
    warnings: tuple[str, ...]
