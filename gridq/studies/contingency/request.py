"""The options of a contingency study, checked."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field
from pathlib import Path

from gridq.errors import InputError
from gridq.grid.physics import RATINGS, Physics
from gridq.quantum.settings import QuantumSettings
from gridq.support.executor import Machines
from gridq.support.options import require_choice, require_given, require_limits, require_positive, require_whole

CHOICES = {
    "method": ("screen", "qssa"),
    "ac": ("auto", "all", "top", "none"),
    "find": ("similar", "disruptive"),
    "weights": ("susceptance", "flow"),
    "execution": ("auto", "circuit", "emulated"),
}
ENCODINGS = ("dicke", "index")
MOST_OUTAGES = 20  # in one set: its branches must fit the bits of an integer


@dataclass(frozen=True)
class Request:
    x: int | None = None
    method: str = "screen"
    elements: tuple[str, ...] = ("line", "trafo")
    listed: Path | tuple[tuple[str, ...], ...] | None = None
    top: int = 20
    ac: str = "auto"
    vmin: float | None = None
    vmax: float | None = None
    max_loading: float | None = None
    seed: int = 0
    time_limit: float | None = None
    checkpoint: Path | None = None
    find: str = "similar"
    weights: str = "susceptance"
    execution: str = "auto"
    precision_bits: int | None = None
    reconstruct: bool = False
    block_encoding: bool = False
    encoding: str | None = None
    quadratic_form: tuple[float, ...] | None = None
    rating: str = RATINGS[0]
    physics: Physics = field(default_factory=Physics)
    machines: Machines = field(default_factory=Machines)
    quantum: QuantumSettings = field(default_factory=QuantumSettings)

    def __post_init__(self) -> None:
        require_given(self, *CHOICES, "top", "seed")
        for name, allowed in CHOICES.items():
            require_choice(name, getattr(self, name), allowed)
        for kind in self.elements:
            require_choice("elements", kind, ("line", "trafo", "gen", "bus"))
        require_choice("encoding", self.encoding, ENCODINGS)
        require_whole("x", self.x, 1, MOST_OUTAGES)
        require_whole("top", self.top, 0)
        require_whole("seed", self.seed, 0)
        require_whole("precision_bits", self.precision_bits, 2, 40)
        require_positive("time_limit", self.time_limit)
        require_choice("rating", self.rating or "", RATINGS)
        require_limits(self.vmin, self.vmax, self.max_loading)
        if self.listed is not None and self.x is not None:
            raise InputError("--list names the sets, so -x does not apply")
        vector = self.quadratic_form
        if vector is not None and not (
            all(isinstance(a, numbers.Real) and math.isfinite(a) for a in vector) and any(vector)
        ):
            raise InputError("--quadratic-form must be numbers, not all 0")
        if self.method == "screen":
            names = ("find", "weights", "execution", "encoding")
            chosen = any(getattr(self, name) != getattr(Request, name) for name in names) or self.block_encoding
            if chosen or self.quantum != QuantumSettings() or self.reconstruct or vector or self.precision_bits:
                raise InputError("screening runs no circuits; the quantum options need --method qssa")
        elif (
            self.listed is not None
            or {"gen", "bus"} & {*self.elements}
            or self.checkpoint
            or self.machines != Machines()
        ):
            raise InputError(
                "--method qssa searches all sets of branches here: no --list, gen, bus, --checkpoint or cluster"
            )
        elif self.samples and self.execution == "emulated":
            raise InputError("reconstruction samples a circuit, so it cannot be --execution emulated")
        elif self.quantum.export_circuits and not self.samples:
            raise InputError("--export-circuits needs --reconstruct: the search's circuits run only in simulation")

    @property
    def samples(self) -> bool:
        """The whole search is far too deep for a noisy backend, which reconstructs the distances instead."""
        return self.reconstruct or self.quadratic_form is not None or self.quantum.noisy
