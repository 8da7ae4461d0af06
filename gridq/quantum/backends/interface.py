"""The one interface to everything that gives samples."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gridq.quantum.ansatz import Ansatz, CircuitAnsatz
from gridq.quantum.polynomial import Term
from gridq.quantum.settings import QuantumSettings
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


@dataclass(frozen=True, eq=False)
class QaoaTask:
    """An ansatz at trained angles."""

    ansatz: Ansatz
    angles: Floats
    choice: str = ""  # what the user said about the angles, if anything
    bits: tuple[str, ...] = ()  # what a 1 in each means, for an export

    def circuits(self, routed: bool) -> list[QuantumCircuit]:
        """Equivalent forms, of which a device's transpiler keeps the best."""
        from gridq.quantum.circuits import is_dense, qaoa_circuit

        assert isinstance(self.ansatz, CircuitAnsatz)
        forms = (False, True) if routed and is_dense(self.ansatz) else (False,)
        return [qaoa_circuit(self.ansatz, self.angles, on_line) for on_line in forms]

    def fingerprint(self) -> str:
        """Of the problem and the depth. Not of trained angles, which a time limit may cut short."""
        assert isinstance(self.ansatz, CircuitAnsatz)
        ansatz = self.ansatz
        terms = [(term, f"{weight:.5e}") for term, weight in (ansatz.parities | ansatz.wide_terms).items()]
        shape = type(ansatz).__name__, getattr(ansatz, "mixer", None), ansatz.qubits, self.angles.shape
        return hashlib.sha256((repr((shape, terms)) + ansatz.identity + self.choice).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class CircuitTask:
    """A bound circuit that ends in measurements, and a text that tells it from any other."""

    circuit: QuantumCircuit
    identity: str
    bits: tuple[str, ...] = ()

    def circuits(self, routed: bool) -> list[QuantumCircuit]:
        return [self.circuit]

    def fingerprint(self) -> str:
        return hashlib.sha256(self.identity.encode()).hexdigest()


Task = QaoaTask | CircuitTask


@dataclass(frozen=True, eq=False)
class Estimation:
    """One step of training on a backend: the mean of a sum of products of Z, over a task's measured bits."""

    task: QaoaTask
    terms: dict[Term, float]
    shots: int
    best: QaoaTask  # what will be sampled if training ends before this step
    best_shots: int


@dataclass(frozen=True)
class Size:
    """Of a circuit as it runs; None where there is no circuit."""

    qubits: int | None = None
    two_qubit_gates: int | None = None
    two_qubit_depth: int | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    bits: Bools  # a row for each distinct outcome
    counts: Ints
    size: Size
    simulation: str | None  # the method; None on a device
    probabilities: Floats | None = None  # of every basis state, where they are known

    @classmethod
    def from_counts(cls, counts: dict[str, int], size: Size, simulation: str | None) -> Samples:
        """Qiskit writes bit 0 last."""
        outcomes = sorted(counts)
        bits = np.array([[digit == "1" for digit in reversed(outcome)] for outcome in outcomes])
        return cls(bits, np.array([counts[outcome] for outcome in outcomes]), size, simulation)


@dataclass(frozen=True)
class Quota:
    """Of the IBM instance that jobs would go to."""

    instance: str
    plan: str
    free: bool
    left_s: float | None  # None where no limit in seconds is set

    @property
    def spent(self) -> bool:
        return self.left_s == 0

    def __str__(self) -> str:
        left = "no quota in seconds" if self.left_s is None else f"{self.left_s:g} s of quota left"
        return f"{self.instance!r} ({self.plan} plan, {'free' if self.free else 'paid'}, {left})"


@dataclass(frozen=True)
class Needs:
    """What one round of tasks would take."""

    sizes: tuple[Size, ...]
    jobs: int = 0
    device_seconds: float | None = None
    p_no_error: tuple[float, ...] | None = None  # of each circuit, by the device's calibration
    quota: Quota | None = None
    most_seconds: float | None = None  # that the account allows


class DeviceTimeSpentError(Exception):
    """The next job would pass the cap on device time."""


class Backend(ABC):
    def __init__(self, settings: QuantumSettings, seed: int) -> None:
        self.settings, self.seed = settings, int(seed)
        self.rng = np.random.default_rng([seed, *b"backend"])
        self.device: str | None = None
        self.most_qubits: int | None = None
        self.job_ids: list[str] = []
        self.device_seconds: float | None = None  # spent on a real device
        self.estimated_seconds: float | None = None  # that a device would take for the samples so far
        self.calibrated: str | None = None  # when the calibration of their device was made
        self.notes: list[str] = []
        self._exported = 0

    @abstractmethod
    def needs(self, tasks: list[Task], shots: int) -> Needs: ...

    @abstractmethod
    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        """The tasks are independent, so they share a job. At the deadline, a local backend may return fewer."""

    def estimate(self, asked: Estimation, deadline: Deadline) -> float | None:
        """None if the time has run out."""
        for samples in [] if deadline.expired() else self.sample([asked.task], asked.shots, deadline):
            spins = 1 - 2 * samples.bits
            values = sum(weight * spins[:, term].prod(axis=1) for term, weight in asked.terms.items())
            return float((values * samples.counts).sum() / samples.counts.sum())
        return None

    def noisy_start(self, ansatz: Ansatz, shots: int, deadline: Deadline) -> Samples | None:
        """Samples with no layer and this backend's noise, where it has noise and they cost no device time."""
        return None

    def account(self) -> dict[str, Any]:
        """Its own fields of a `Sampling`."""
        job_ids = None if self.device_seconds is None else tuple(self.job_ids)
        return {
            "backend": self.settings.backend,
            "device": self.device,
            "job_ids": job_ids,
            "device_seconds": self.device_seconds,
        }

    def is_one_job(self, tasks: int, shots: int) -> bool:
        return True

    def was_sent(self, tasks: list[Task], shots: int) -> bool:
        """Whether an earlier run left a record of sampling these."""
        return False

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _export(self, tasks: Sequence[Task], circuits: Sequence[QuantumCircuit]) -> None:
        if (folder := self.settings.export_circuits) is None:
            return
        from gridq.quantum.export import export, export_unbound

        for task, circuit in zip(tasks, circuits, strict=True):
            self._exported += 1
            name = f"circuit-{self._exported:04}"
            export(circuit, folder / name, task.bits)
            if isinstance(task, QaoaTask) and isinstance(task.ansatz, CircuitAnsatz) and task.angles.size:
                export_unbound(task.ansatz, task.angles, folder / "unbound" / name, task.bits)
