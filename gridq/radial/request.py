"""The options of a search among radial states, checked."""

from __future__ import annotations

from dataclasses import dataclass, field

from gridq.errors import InputError
from gridq.quantum.settings import QuantumSettings
from gridq.radial.scheme import ENCODINGS, MIXERS, STARTS, Scheme, choose_scheme
from gridq.support.options import require_choice, require_given, require_positive
from gridq.switching import request

METHODS = ("auto", "anneal", "mip", "qaoa", "qaoa-penalty")


@dataclass(frozen=True)
class Request(request.Request):
    method: str = "auto"
    action_cost: float = 0.0
    certify: bool = False
    mixer: str | None = None
    encoding: str | None = None
    start: str | None = None
    penalty: float | None = None
    quantum: QuantumSettings = field(default_factory=QuantumSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_given(self, "method", "action_cost")
        for name, allowed in {"method": METHODS, "mixer": MIXERS, "encoding": ENCODINGS, "start": STARTS}.items():
            require_choice(name, getattr(self, name), allowed)
        require_positive("penalty", self.penalty)
        if self.action_cost != 0:
            require_positive("action_cost", self.action_cost)
        if self.samples:
            self.scheme  # noqa: B018 (refuses a combination that does not exist)
        elif self.quantum.dry_run or self.quantum.export_circuits or self.quantum.backend != "sim":
            runs = "--each-outage" if self.is_one_of_many else f"--method {self.method}"
            raise InputError(f"{runs} runs no circuits, so --backend, --dry-run and --export-circuits do not apply")

    @property
    def is_one_of_many(self) -> bool:
        """Such a search runs no circuits, and reports no progress of its own."""
        return False

    @property
    def names_a_solver(self) -> bool:
        return not self.is_one_of_many and (self.method != "auto" or self.certify or self.quantum != QuantumSettings())

    @property
    def samples(self) -> bool:
        return self.method in ("auto", "qaoa", "qaoa-penalty") and not self.is_one_of_many

    @property
    def scheme(self) -> Scheme:
        penalised = self.method == "qaoa-penalty"
        return choose_scheme(self.quantum, penalised, self.mixer, self.encoding, self.start, self.penalty)
