"""What the backends that run circuits share."""

from __future__ import annotations

import math

from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2

from gridq.quantum.backends.interface import Backend, Needs, Size, Task
from gridq.quantum.circuits import two_qubit_size
from gridq.quantum.settings import MOST_EXECUTIONS

_JOB_OVERHEAD_S, _REPETITION_DELAY_S = 2.0, 250e-6


class CircuitBackend(Backend):
    """Without a `machine`, circuits are only reduced to one- and two-qubit gates."""

    machine: BackendV2 | None = None

    def use(self, machine: BackendV2) -> None:
        self.machine, self.device, self.most_qubits = machine, machine.name, machine.num_qubits

    def compile(self, task: Task) -> QuantumCircuit:
        variants = task.circuits(routed=self.machine is not None)
        if self.machine is None:
            circuit = transpile(variants[0], basis_gates=["u", "cx"], optimization_level=2, seed_transpiler=0)
        else:
            from gridq.quantum.transpile import for_device

            circuit = for_device(variants, self.machine.target)
        return circuit

    @staticmethod
    def size(task: Task, circuit: QuantumCircuit) -> Size:
        return Size(task.circuits(routed=False)[0].num_qubits, *two_qubit_size(circuit))

    def needs(self, tasks: list[Task], shots: int) -> Needs:
        circuits = [self.compile(task) for task in tasks]
        for circuit in circuits:
            self._export(circuit)
        jobs = [circuits[job] for job in split_into_jobs(len(tasks), shots)]
        seconds = None if self.machine is None else sum(self.job_seconds(job, shots) for job in jobs)
        return Needs(tuple(map(self.size, tasks, circuits)), len(jobs), seconds)

    def job_seconds(self, circuits: list[QuantumCircuit], shots: int) -> float:
        """An estimate: each shot takes its circuit's length and the device's delay between shots."""
        assert self.machine is not None
        delay_s = getattr(self.machine, "default_rep_delay", None) or _REPETITION_DELAY_S
        return _JOB_OVERHEAD_S + shots * sum(each.estimate_duration(self.machine.target) + delay_s for each in circuits)


def split_into_jobs(circuits: int, shots: int) -> list[slice]:
    rounded_shots = 128 * math.ceil(shots / 128)  # twirling rounds the shots up
    size = max(1, MOST_EXECUTIONS // rounded_shots)
    return [slice(first, first + size) for first in range(0, circuits, size)]
