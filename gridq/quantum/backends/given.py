"""A Qiskit backend or sampler that the caller made."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2

from gridq.errors import BackendError, InputError, one_line
from gridq.quantum.backends.circuit import CircuitBackend, split_into_jobs
from gridq.quantum.backends.interface import Samples, Task
from gridq.quantum.settings import Given, QuantumSettings
from gridq.support import clock
from gridq.support.clock import Deadline

_STATEVECTOR_QUBITS = 20  # Qiskit's reference sampler states no width, and holds every amplitude


def recognise(thing: Any) -> tuple[str, Given]:
    """Its name in results, and what it is. One that runs on IBM's devices is named as they are, and so is capped."""
    if isinstance(thing, BackendV2):
        sampler, machine = None, thing
    elif callable(getattr(thing, "run", None)) and not isinstance(thing, type):
        found = (getattr(thing, name, None) for name in ("backend", "_backend"))  # samplers differ in where it is
        found = (each() if callable(each) and not isinstance(each, BackendV2) else each for each in found)
        sampler, machine = thing, next((each for each in found if isinstance(each, BackendV2)), None)
    else:
        raise InputError(f"backend must be a name, a Qiskit backend or a sampler, not {thing!r:.80}")
    if machine is None:
        return f"qiskit:{type(sampler).__name__}", Given(None, sampler, False)
    from qiskit_ibm_runtime import IBMBackend, Sampler

    if isinstance(machine, IBMBackend):
        if sampler is not None and not isinstance(sampler, Sampler):
            raise InputError(
                f"gridq cannot cap what a {type(sampler).__name__} spends on {machine.name}: "
                "give the device itself, or a qiskit_ibm_runtime.Sampler"
            )
        return f"ibm:{machine.name}", Given(machine, sampler, True)
    noisy = any(each and each.error for by_qubits in machine.target.values() for each in by_qubits.values())
    return f"qiskit:{machine.name}", Given(machine, sampler, noisy or bool(machine.options.get("noise_model")))


class Foreign(CircuitBackend):
    """gridq cannot know what it costs, so there is no cap and no job record."""

    def __init__(self, settings: QuantumSettings, seed: int) -> None:
        super().__init__(settings, seed)
        assert settings.given is not None
        self._given = settings.given
        if isinstance(self._given.sampler, StatevectorSampler):
            self.most_qubits = settings.qubits or _STATEVECTOR_QUBITS
        if (machine := self._given.machine) is None:
            return
        if machine.target.build_coupling_map() is not None:
            self.use(machine)
        else:
            self.device, self.most_qubits = machine.name, machine.num_qubits or None

    def job_seconds(self, circuits: list[QuantumCircuit], shots: int) -> float:
        return 0.0  # not known

    def compile(self, task: Task) -> QuantumCircuit:
        circuit = super().compile(task)
        if self.machine is None and self._given.machine is not None:  # it needs no routing, but has its own gates
            return transpile(circuit, target=self._given.machine.target, optimization_level=1, seed_transpiler=0)
        return circuit

    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        self._export(tasks, circuits := [self.compile(task) for task in tasks])
        counts = [each for job in split_into_jobs(len(tasks), shots) for each in self._run(circuits[job], int(shots))]
        return [
            Samples.from_counts(each, self.size(task, circuit), None)
            for each, task, circuit in zip(counts, tasks, circuits, strict=True)
        ]

    def _sampler(self) -> Any:
        machine = self._given.machine
        if self._given.sampler is not None:
            return self._given.sampler
        unseeded = machine.options.get("seed_simulator", 0) is None
        seed = int(self.rng.integers(2**31)) if unseeded else machine.options.get("seed_simulator")
        return BackendSamplerV2(backend=machine, options={"seed_simulator": seed})

    def _run(self, circuits: list[QuantumCircuit], shots: int) -> list[dict[str, int]]:
        try:
            with clock.paused():  # it may wait in a queue
                results = self._sampler().run([(each,) for each in circuits], shots=shots).result()
            counts = [dict(each.join_data().get_counts()) for each in results]
        except Exception as error:  # anyone's code
            raise BackendError(f"{self.settings.backend} gave no samples ({one_line(error)})") from error
        if [set(map(len, each)) for each in counts] != [{circuit.num_clbits} for circuit in circuits]:
            raise BackendError(f"{self.settings.backend} gave samples that do not fit its circuits")
        return counts
