"""The options of a reconfiguration of the intact grid, checked."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path

from gridq.errors import InputError
from gridq.grid.failures import Assumptions
from gridq.quantum.settings import QuantumSettings
from gridq.radial import request
from gridq.support.options import require_choice, require_given, require_positive, require_whole

OBJECTIVES = ("loss", "loading", "ens", "security", "cost")


@dataclass(frozen=True)
class Prices:
    loss_price: float = 0.0  # a MWh
    interruption_price: float = 0.0  # a MWh not supplied
    action_price: float = 0.0
    years: float = 1.0

    def __post_init__(self) -> None:
        require_given(self, *asdict(self))
        for name, value in asdict(self).items():
            if value != 0 or name == "years":
                require_positive(name, value)

    @property
    def any(self) -> bool:
        return bool(self.loss_price or self.interruption_price or self.action_price)


@dataclass(frozen=True)
class Request(request.Request):
    objective: str = OBJECTIVES[0]
    assumptions: Assumptions = field(default_factory=Assumptions)
    secure: int | None = None
    no_impact: bool = False
    export_mip: Path | None = None
    prices: Prices = field(default_factory=Prices)

    def __post_init__(self) -> None:
        require_choice("objective", self.objective or "", OBJECTIVES)
        if self.export_mip and self.export_mip.suffix.lower() not in (".lp", ".mps"):
            raise InputError(f"{self.export_mip}: --export-mip writes a file that ends in .lp or .mps")
        if self.export_mip and self.objective != "loss":
            raise InputError(f"--export-mip writes the model of losses, not of --objective {self.objective}")
        require_whole("secure", self.secure, 0, 50)
        if self.objective == "cost" and not (self.prices.loss_price or self.prices.interruption_price):
            raise InputError("--objective cost needs --loss-price or --interruption-price, each for a MWh")
        if self.remote_only and self.secure is None and self.objective != "security":
            raise InputError("--remote-only says how faults are restored, so it needs --secure or --objective security")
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
