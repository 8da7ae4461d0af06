"""What an experiment reports. docs/experiment.md describes every field."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from gridq.radial.qaoa.score import Score
from gridq.support.results import Result


@dataclass(frozen=True)
class PlainDraws:
    layers: int
    draws: int
    p: float


@dataclass(frozen=True)
class Controls:
    """What needs no circuit. The control under noise is the circuit with no layer."""

    p_uniform: float
    p_start: float
    p_random_repaired: float | None
    plain_draws: tuple[PlainDraws, ...]
    greedy_is_optimal: bool


@dataclass(frozen=True, kw_only=True)
class Experiment(Result):
    kind: ClassVar[str] = "experiment"
    tables: ClassVar = {"circuits": Score}

    case: str
    backend: str
    device: str | None
    calibrated: str | None
    simulation: str | None
    encoding: str
    mixer: str
    shallow: bool
    qubits: int
    bits: tuple[str, ...]
    states: int
    optimum_kw: float
    angles_from: str | None
    circuits: tuple[Score, ...]
    controls: Controls
    job_ids: tuple[str, ...] | None
    device_seconds: float | None
    estimated_device_seconds: float | None
    classical_seconds: float
    backend_seconds: float
    seed: int
    warnings: tuple[str, ...]
