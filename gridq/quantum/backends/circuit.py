"""What the backends that run circuits share."""

from __future__ import annotations

import math
from datetime import datetime

from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2

from gridq.quantum.backends.interface import Backend, Needs, Size, Task
from gridq.quantum.circuits import two_qubit_size
from gridq.quantum.settings import MOST_EXECUTIONS
from gridq.quantum.transpile import for_device, gate_sets, log_error

_JOB_OVERHEAD_S, _REPETITION_DELAY_S = 2.0, 250e-6


class CircuitBackend(Backend):
    """Without a `machine`, circuits are only reduced to one- and two-qubit gates."""

    machine: BackendV2 | None = None

    def use(self, machine: BackendV2) -> None:
        self.machine, self.device, self.most_qubits = machine, machine.name, machine.num_qubits
        self._gate_sets = gate_sets(machine.target)
        properties = getattr(machine, "properties", None)  # IBM's devices and their snapshots have them
        made = getattr(properties() if callable(properties) else None, "last_update_date", None)
        self.calibrated = made.isoformat() if isinstance(made, datetime) else made

    def compile(self, task: Task) -> QuantumCircuit:
        variants = task.circuits(routed=self.machine is not None)
        if self.machine is None:
            return transpile(variants[0], basis_gates=["u", "cx"], optimization_level=2, seed_transpiler=0)
        return for_device(variants, self._gate_sets)

    @staticmethod
    def size(task: Task, circuit: QuantumCircuit) -> Size:
        return Size(task.circuits(routed=False)[0].num_qubits, *two_qubit_size(circuit))

    def needs(self, tasks: list[Task], shots: int) -> Needs:
        self._export(tasks, circuits := [self.compile(task) for task in tasks])
        jobs = [circuits[job] for job in split_into_jobs(len(tasks), self.shots_run(shots))]
        sizes = tuple(map(self.size, tasks, circuits))
        if self.machine is None:
            return Needs(sizes, len(jobs))
        chances = self.chances(circuits)
        if warning := self.hopeless(chances, shots):
            self.note(warning)
        return Needs(sizes, len(jobs), sum(self.job_seconds(job, shots) for job in jobs) or None, chances)

    def is_one_job(self, tasks: int, shots: int) -> bool:
        return len(split_into_jobs(tasks, self.shots_run(shots))) == 1

    def chances(self, circuits: list[QuantumCircuit]) -> tuple[float, ...]:
        """For each, that no gate and no measurement fails."""
        assert self.machine is not None
        return tuple(math.exp(-log_error(circuit, self.machine.target)) for circuit in circuits)

    @staticmethod
    def hopeless(chances: tuple[float, ...], shots: int) -> str | None:
        if not (lost := [chance for chance in chances if chance * shots < 1]):
            return None
        which = "the circuit" if len(chances) == 1 else f"{len(lost)} of the {len(chances)} circuits"
        return (
            f"Expect noise from {which}: with a chance of no error as low as {min(lost):.2g}, "
            f"not one of {shots:,} shots is likely to be free of errors."
        )

    def job_seconds(self, circuits: list[QuantumCircuit], shots: int) -> float:
        """An estimate: each shot takes its circuit's length and the device's delay between shots."""
        assert self.machine is not None
        shot_s = sum(each.estimate_duration(self.machine.target) + self.delay_s() for each in circuits)
        return _JOB_OVERHEAD_S + self.shots_run(shots) * shot_s

    def delay_s(self) -> float:
        return getattr(self.machine, "default_rep_delay", None) or _REPETITION_DELAY_S

    def shots_run(self, shots: int) -> int:
        """How many each circuit gets, when so many are asked for."""
        return shots


def split_into_jobs(circuits: int, shots: int) -> list[slice]:
    rounded_shots = 128 * math.ceil(shots / 128)  # twirling rounds the shots up
    size = max(1, MOST_EXECUTIONS // rounded_shots)
    return [slice(first, first + size) for first in range(0, circuits, size)]
