"""The options of a reconfiguration, checked."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from gridq.errors import InputError
from gridq.grid.failures import Assumptions
from gridq.grid.physics import RATINGS, Physics
from gridq.quantum.settings import QuantumSettings
from gridq.radial.scheme import ENCODINGS, MIXERS, STARTS, Scheme, choose_scheme
from gridq.support.executor import Machines
from gridq.support.options import flag, require_choice, require_given, require_limits, require_positive, require_whole

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("auto", "anneal", "mip", "qaoa", "qaoa-penalty")
OBJECTIVES = ("loss", "loading", "ens")
SWITCHABLE = ("auto", "switches", "all")


@dataclass(frozen=True)
class Request:
    method: str = "auto"
    switchable: str = "auto"
    seed: int = 0
    time_limit: float = 60.0
    vmin: float | None = None
    vmax: float | None = None
    max_loading: float | None = None
    no_limits: bool = False
    lock: tuple[str, ...] = ()
    max_actions: int | None = None
    action_cost: float = 0.0
    outage: tuple[str, ...] = ()
    each_outage: bool = False
    kv: float | None = None
    profile: Path | pd.DataFrame | None = None
    certify: bool = False
    mixer: str | None = None
    encoding: str | None = None
    start: str | None = None
    penalty: float | None = None
    rating: str = RATINGS[0]
    objective: str = OBJECTIVES[0]
    assumptions: Assumptions = field(default_factory=Assumptions)
    physics: Physics = field(default_factory=Physics)
    machines: Machines = field(default_factory=Machines)
    quantum: QuantumSettings = field(default_factory=QuantumSettings)

    def __post_init__(self) -> None:
        choices = {"method": METHODS, "switchable": SWITCHABLE, "mixer": MIXERS, "encoding": ENCODINGS, "start": STARTS}
        require_given(self, "method", "switchable", "seed", "time_limit", "action_cost")
        for name, allowed in choices.items():
            require_choice(name, getattr(self, name), allowed)
        for name in ("seed", "max_actions"):
            require_whole(name, getattr(self, name), 0)
        for name in ("time_limit", "penalty", "kv"):
            require_positive(name, getattr(self, name))
        if self.action_cost != 0:
            require_positive("action_cost", self.action_cost)
        require_choice("rating", self.rating or "", RATINGS)
        require_limits(self.vmin, self.vmax, self.max_loading)
        for name in ("vmin", "vmax", "max_loading"):
            if self.no_limits and getattr(self, name) is not None:
                raise InputError(f"--no-limits contradicts {flag(name)}")
        if self.each_outage and self.outage:
            raise InputError("--each-outage takes out every line in turn, so it cannot be used with --outage")
        if self.kv is not None and not self.each_outage:
            raise InputError("--kv chooses the outages of a table, so it cannot be used with --outage")
        if self.each_outage and (self.certify or self.method not in ("auto", "anneal")):
            raise InputError(
                "a table of outages has no choice of solver; use --outage for --certify or another --method"
            )
        if self.machines != Machines() and not self.each_outage:
            raise InputError("--workers and --scheduler need --each-outage, or restore without --outage")
        self._check_objective()
        if self.samples:
            self.scheme  # noqa: B018 (refuses a combination that does not exist)
        elif self.quantum.dry_run or self.quantum.export_circuits or self.quantum.backend != "sim":
            runs = "--each-outage" if self.each_outage else f"--method {self.method}"
            raise InputError(f"{runs} runs no circuits, so --backend, --dry-run and --export-circuits do not apply")

    def _check_objective(self) -> None:
        require_choice("objective", self.objective or "", OBJECTIVES)
        for name, value in vars(self.assumptions).items():
            if self.objective != "ens" and value != getattr(Assumptions, name):
                raise InputError(f"{flag(name)} needs --objective ens")
        if self.objective == "loss":
            return
        own = f"--objective {self.objective}"
        if self.outage or self.each_outage:
            raise InputError(f"{own} is for the intact grid, so it cannot be used with --outage or --each-outage")
        if self.action_cost:
            raise InputError(f"--action-cost is in kW of losses, so it cannot be used with {own}; use --max-actions")
        if self.certify or self.method not in ("auto", "anneal") or self.quantum != QuantumSettings():
            raise InputError(f"the MIP, --certify and QAOA model losses alone; {own} is searched by annealing")

    @property
    def samples(self) -> bool:
        return self.objective == "loss" and self.method in ("auto", "qaoa", "qaoa-penalty") and not self.each_outage

    @property
    def scheme(self) -> Scheme:
        penalised = self.method == "qaoa-penalty"
        return choose_scheme(self.quantum, penalised, self.mixer, self.encoding, self.start, self.penalty)
