"""The built-in simulator."""

from __future__ import annotations

import numpy as np

from gridq.clock import Deadline
from gridq.quantum.ansatz import CircuitAnsatz
from gridq.quantum.backends.interface import Backend, Needs, Samples, Size, Task


class Simulator(Backend):
    def needs(self, tasks: list[Task], shots: int) -> Needs:
        return Needs(tuple(map(self._size, tasks)))

    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        found = []
        for task in tasks:
            probabilities = task.ansatz.qaoa.probabilities(task.angles)
            counts = self.rng.multinomial(shots, probabilities)
            drawn = np.flatnonzero(counts)
            found.append(Samples(task.ansatz.bits(drawn), counts[drawn], self._size(task), "exact", probabilities))
        return found

    def _size(self, task: Task) -> Size:
        if not isinstance(task.ansatz, CircuitAnsatz):
            return Size()
        if self.settings.export_circuits:
            from gridq.quantum.circuits import qaoa_circuit

            self._export(qaoa_circuit(task.ansatz, task.angles))
        return Size(task.ansatz.qubits, task.ansatz.cnots(task.angles.shape[1]))
