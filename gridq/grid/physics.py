"""How a grid is to be solved, beyond what its file says."""

from dataclasses import dataclass, field

from gridq.grid.amendments import Amendments
from gridq.support.options import require_choice, require_given

MODELS = ("auto", "three-phase", "balanced")
RATINGS = ("emergency", "normal")


@dataclass(frozen=True)
class Physics:
    run_controllers: bool = False
    q_limits: bool = False
    model: str = "auto"
    amendments: Amendments = field(default=Amendments(), compare=False)  # carried out once, as the grid is read

    def __post_init__(self) -> None:
        require_given(self, "model")
        require_choice("model", self.model, MODELS)
