"""The options that every quantum run shares, checked."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridq.errors import InputError
from gridq.quantum.angles import Angles, Objective
from gridq.support.options import flag, require_positive, require_whole

MOST_EXECUTIONS = 10_000_000  # the service's limit on circuits × shots in one job
DEVICE_SECONDS = 60.0
_SLOW_SHOTS, _SLOW_FROM_QUBITS = 8, 17  # a noisy simulation this wide takes seconds a shot


@dataclass(frozen=True, eq=False)
class Given:
    """What the caller gave in place of a backend's name: a Qiskit backend, a sampler, or a sampler with its backend."""

    machine: Any
    sampler: Any
    noisy: bool


@dataclass(frozen=True)
class QuantumSettings:
    backend: str = "sim"
    layers: int | None = None
    shots: int | None = None
    qubits: int | None = None
    dry_run: bool = False
    max_device_time: float = DEVICE_SECONDS
    dynamical_decoupling: bool = False
    twirling: bool = False
    job_dir: Path | None = None
    export_circuits: Path | None = None
    angles: Angles | None = None
    train: str | None = None
    export_qubo: Path | None = None
    given: Given | None = None

    def __post_init__(self) -> None:
        if not self.given and not re.fullmatch(r"sim|aer|fake:\w+|ibm(:[\w-]+)?", self.backend):
            raise InputError(f"--backend must be sim, aer, fake:NAME, ibm or ibm:NAME, not {self.backend!r}")
        require_whole("layers", self.layers, 0, 1_000)
        if (self.objective or self.trains_on_backend) and self.angles:
            raise InputError("--angles are used as they are, so they contradict --train")
        if self.angles and self.layers not in (None, len(self.angles[0])):
            raise InputError(f"--layers is {self.layers}, but the angles are for {len(self.angles[0])}")
        require_whole("shots", self.shots, 1, MOST_EXECUTIONS)
        require_whole("qubits", self.qubits, 1)
        require_positive("max_device_time", self.max_device_time)
        for name in ("dynamical_decoupling", "twirling"):
            if getattr(self, name) and not self.backend.startswith("ibm"):
                raise InputError(
                    f"{flag(name)} needs --backend ibm: simulators have no idle or coherent errors to undo"
                )

    @property
    def objective(self) -> Objective | None:
        return None if self.train is None or self.trains_on_backend else Objective.parse(self.train)

    @property
    def trains_on_backend(self) -> bool:
        return self.train == "backend"

    @property
    def angle_choice(self) -> str:
        """Tells a run from one that would choose its angles in another way."""
        return repr(self.angles) if self.angles else self.train or ""

    def angles_from(self, layers: int, shipped: bool = False) -> str | None:
        """`shipped` says whether the encoding comes with angles."""
        if not layers:
            return None
        if self.angles or self.trains_on_backend:
            return "file" if self.angles else "backend"
        return "shipped" if shipped and not self.train else "instance"

    def layers_or(self, usual: int) -> int:
        return len(self.angles[0]) if self.angles else usual if self.layers is None else self.layers

    def shots_for(self, qubits: int, usual: int) -> int:
        return self.shots or (_SLOW_SHOTS if self.backend.startswith("fake") and qubits >= _SLOW_FROM_QUBITS else usual)

    @property
    def noisy(self) -> bool:
        return self.given.noisy if self.given else self.backend.startswith(("fake", "ibm"))
