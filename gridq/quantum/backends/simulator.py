"""The built-in simulator."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np

from gridq.quantum.ansatz import MOST_SIMULATED_STATES, CircuitAnsatz, Qubits
from gridq.quantum.backends.interface import Backend, Needs, QaoaTask, Samples, Size, Task
from gridq.quantum.mps import sample_mps
from gridq.support.arrays import Bools, Ints
from gridq.support.clock import Deadline

_SHOTS_AT_ONCE = 2**16


def _from_start(task: QaoaTask, shots: int, rng: np.random.Generator) -> tuple[Bools, Ints]:
    counted = Counter[bytes]()
    for done in range(0, shots, _SHOTS_AT_ONCE):
        counted.update(map(bytes, task.ansatz.draw(min(_SHOTS_AT_ONCE, shots - done), rng)))
    return np.frombuffer(b"".join(counted), bool).reshape(len(counted), -1), np.array(list(counted.values()))


class Control(Backend):
    """Stands in for another backend, and draws each task's start classically: QAOA with no layer and no noise."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend.settings, backend.seed)
        self.most_qubits = backend.most_qubits

    def needs(self, tasks: list[Task], shots: int) -> Needs:
        return Needs(tuple(Size() for _ in tasks))

    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        own = (task for task in tasks if isinstance(task, QaoaTask))
        return [Samples(*_from_start(task, shots, self.rng), Size(), "classical") for task in own]


class Simulator(Backend):
    """It knows QAOA by its states, or as a matrix product state. Any other circuit it passes on to Aer."""

    def needs(self, tasks: list[Task], shots: int) -> Needs:
        own = [task for task in tasks if isinstance(task, QaoaTask)]
        return Needs(tuple(map(self._size, own))) if len(own) == len(tasks) else self._aer.needs(tasks, shots)

    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        found = []
        for task in tasks:
            if not isinstance(task, QaoaTask):
                found += self._aer.sample([task], shots, deadline)
                continue
            if not task.angles.size:
                listed = task.ansatz.states <= MOST_SIMULATED_STATES
                chances = task.ansatz.qaoa.probabilities(task.angles) if listed else None
                found.append(Samples(*_from_start(task, shots, self.rng), self._size(task), "exact", chances))
                continue
            if isinstance(task.ansatz, Qubits) and task.ansatz.states > MOST_SIMULATED_STATES:
                drawn_mps = sample_mps(task.ansatz, task.angles, shots, self.rng, deadline)
                if drawn_mps is None:
                    break
                bits, counts = np.unique(drawn_mps[0], axis=0, return_counts=True)
                found.append(Samples(bits, counts, self._size(task), drawn_mps[1]))
                continue
            probabilities = task.ansatz.qaoa.probabilities(task.angles)
            counts = self.rng.multinomial(shots, probabilities)
            drawn = np.flatnonzero(counts)
            found.append(Samples(task.ansatz.bits(drawn), counts[drawn], self._size(task), "exact", probabilities))
        return found

    @cached_property
    def _aer(self) -> Backend:
        from gridq.quantum.backends.local import Aer

        return Aer(self.settings, self.seed)

    def _size(self, task: QaoaTask) -> Size:
        if not isinstance(task.ansatz, CircuitAnsatz):
            return Size()
        if self.settings.export_circuits:
            self._export([task], task.circuits(routed=False))
        return Size(task.ansatz.qubits, task.ansatz.cnots(task.angles.shape[1]))
