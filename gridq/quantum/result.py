"""What any study's result says of a QAOA run."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from gridq.support.results import Result


@dataclass(frozen=True, kw_only=True)
class Sampling:
    backend: str
    device: str | None
    simulation: str | None = None
    mixer: str
    encoding: str
    start: str
    start_has_circuit: bool
    layers: int
    shots: int
    whole_space: bool
    windows: int
    states: int | None = None
    qubits: int | None = None
    feasible_fraction: float | None = None
    dropped_samples: int
    p_optimal: float | None = None
    p_uniform: float | None = None
    approximation_ratio: float | None = None
    two_qubit_gates: int | None = None
    two_qubit_depth: int | None = None
    job_ids: tuple[str, ...] | None
    device_seconds: float | None
    angles: tuple[tuple[float, ...], ...] | None = None
    p_start: float | None = None
    repaired_samples: int = 0
    angles_from: str | None = field(default=None, compare=False)  # the same angles make the same run
    p_start_noisy: float | None = None
    p_plain_draws: float | None = None


@dataclass(frozen=True)
class DryRun(Result):
    """Sizes are those of the first round's largest window."""

    kind: ClassVar[str] = "dry_run"

    case: str
    backend: str
    device: str | None
    mixer: str
    encoding: str
    layers: int
    shots: int
    windows: int
    states: int | None
    qubits: int | None
    two_qubit_gates: int | None
    two_qubit_depth: int | None
    jobs: int
    device_seconds: float | None
    most_jobs: int
    most_device_seconds: float | None
    warnings: tuple[str, ...]
    _in_rounds: bool = field(default=True, repr=False)
    p_no_error: tuple[float, ...] | None = None  # for each circuit of the first round
    instance: str | None = None
    plan: str | None = None
    free: bool | None = None
    quota_seconds: float | None = None
    rotations: int | None = None
    t_gates: int | None = None
