"""The options of a reconfiguration of the intact grid, checked."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field

from gridq.errors import InputError
from gridq.grid.failures import Assumptions
from gridq.quantum.settings import QuantumSettings
from gridq.radial import request
from gridq.support.options import flag, require_choice

OBJECTIVES = ("loss", "loading", "ens")


@dataclass(frozen=True)
class Request(request.Request):
    objective: str = OBJECTIVES[0]
    assumptions: Assumptions = field(default_factory=Assumptions)

    def __post_init__(self) -> None:
        require_choice("objective", self.objective or "", OBJECTIVES)
        for name, value in asdict(self.assumptions).items():
            if self.objective != "ens" and value != getattr(Assumptions, name):
                raise InputError(f"{flag(name)} needs --objective ens")
        if self.objective != "loss":
            own = f"--objective {self.objective}"
            if self.action_cost:
                raise InputError(
                    f"--action-cost is in kW of losses, so it cannot be used with {own}; use --max-actions"
                )
            if self.certify or self.method not in ("auto", "anneal") or self.quantum != QuantumSettings():
                raise InputError(f"the MIP, --certify and QAOA model losses alone; {own} is searched by annealing")
        super().__post_init__()

    @property
    def samples(self) -> bool:
        return self.objective == "loss" and super().samples
