"""Circuits on Qiskit Aer: ideal, or with the noise of a device's calibration snapshot."""

from __future__ import annotations

import copy
import math
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gridq.errors import BackendError, InputError
from gridq.quantum.ansatz import Ansatz
from gridq.quantum.backends.aer_steps import run_apart, run_steps
from gridq.quantum.backends.circuit import CircuitBackend
from gridq.quantum.backends.interface import QaoaTask, Samples, Task
from gridq.quantum.settings import QuantumSettings
from gridq.support import clock
from gridq.support.call import current
from gridq.support.clock import Deadline
from gridq.support.host import hushed

_STATE_VECTOR_QUBITS, _NOISY_STATE_VECTOR_QUBITS, _DENSITY_MATRIX_QUBITS = 24, 16, 10
BOND_DIMENSION, NOISY_BOND_DIMENSION = 32, 4
_LONG_WORK = 2e9  # updates of an amplitude: a few seconds
_SHOTS_A_STEP = 1_000_000


class Aer(CircuitBackend):
    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        found: list[Samples] = []
        circuits = []
        for task in tasks:
            if found and deadline.expired():
                break
            self._export([task], [circuit := self.compile(task)])
            counts, method = self._run(circuit, shots, deadline)
            if not counts:
                break
            found.append(Samples.from_counts(counts, self.size(task, circuit), method))
            circuits.append(circuit)
        if self.machine is not None and circuits:
            self.estimated_seconds = (self.estimated_seconds or 0) + self.job_seconds(circuits, shots)
        return found

    def _run(self, circuit: QuantumCircuit, shots: int, deadline: Deadline) -> tuple[dict[str, int], str]:
        circuit, physical = _compact(circuit)
        noise = None if self.machine is None else _noise_on(self.machine.target, physical)
        options: dict[str, object] = {"method": "statevector", "noise_model": noise}
        if noise and len(physical) <= _DENSITY_MATRIX_QUBITS:
            options["method"] = "density_matrix"
        label = str(options["method"])
        if len(physical) > (_NOISY_STATE_VECTOR_QUBITS if noise else _STATE_VECTOR_QUBITS):
            bond = NOISY_BOND_DIMENSION if noise else BOND_DIMENSION
            options |= {"method": "matrix_product_state", "matrix_product_state_max_bond_dimension": bond}
            label = f"matrix_product_state, bond dimension {bond}"
        # With noise, these methods run the circuit anew for each shot, so they go in steps that a deadline can stop.
        stepped = {
            "statevector": 64 if len(physical) < 12 else 4 if deadline.remaining_s < math.inf else 128,
            "density_matrix": shots,
        }
        step = stepped.get(label, 1) if noise else shots
        entries = {"statevector": 2 ** len(physical), "density_matrix": 4 ** len(physical)}.get(label, math.inf)
        is_long = len(circuit) * entries * (step if noise and label != "density_matrix" else 1) > _LONG_WORK
        step = step if is_long else min(step, _SHOTS_A_STEP)
        steps = [(min(step, shots - done), int(self.rng.integers(2**31))) for done in range(0, shots, step)]
        apart = is_long and deadline.remaining_s < math.inf
        counts = Counter[str]()
        for found in (
            run_apart(circuit, options, steps, deadline.remaining_s, current().check)
            if apart
            else run_steps(circuit, options, steps)
        ):
            if isinstance(found, str):
                raise BackendError(f"Aer failed: {found}")
            counts.update(found)
            if not apart and counts.total() < shots and deadline.expired():
                break
        if counts.total() < shots:
            deadline.mark_cut()
        return counts, label


class Fake(Aer):
    def __init__(self, settings: QuantumSettings, seed: int, name: str) -> None:
        super().__init__(settings, seed)
        self.use(snapshot(name))
        self._start_rng = np.random.default_rng([seed, *b"start"])

    def noisy_start(self, ansatz: Ansatz, shots: int, deadline: Deadline) -> Samples | None:
        if deadline.expired():
            return None
        aside = copy.copy(self)  # it leaves the run's own samples and exports as they are
        aside.rng, aside.settings = self._start_rng, replace(self.settings, export_circuits=None)
        return next(iter(aside.sample([QaoaTask(ansatz, np.zeros((ansatz.angle_rows, 0)))], shots, deadline)), None)


@cache
def snapshot(name: str) -> BackendV2:
    """The stored calibration of the device `fez`, `ibm_fez` or `fake_fez`."""
    with clock.paused(), hushed():
        from qiskit_ibm_runtime import fake_provider

        classes = {
            each.backend_name.removeprefix("fake_"): each
            for each in vars(fake_provider).values()
            if isinstance(getattr(each, "backend_name", None), str)
        }
        key = name.lower().removeprefix("ibm_").removeprefix("fake_")
        if key not in classes:
            raise InputError(f"there is no snapshot of a device {name!r}; choose from {', '.join(sorted(classes))}")
        machine = classes[key]()
        machine.target  # noqa: B018 (loads it while the clock is paused)
        return machine


def _compact(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """Only the qubits in use, ordered so that gates join near ones: matrix product states need that."""
    gates = [(gate, [circuit.find_bit(qubit).index for qubit in gate.qubits]) for gate in circuit.data]
    used = {qubit for _, qubits in gates for qubit in qubits}
    pairs = np.array([qubits for _, qubits in gates if len(qubits) == 2], int).reshape(-1, 2)
    graph = sparse.csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(circuit.num_qubits,) * 2)
    physical = [int(qubit) for qubit in reverse_cuthill_mckee(graph) if qubit in used]
    place = {qubit: number for number, qubit in enumerate(physical)}
    compact = QuantumCircuit(len(physical), circuit.num_clbits)
    for gate, qubits in gates:
        compact.append(gate.operation, [place[q] for q in qubits], [circuit.find_bit(bit).index for bit in gate.clbits])
    return compact, physical


def _noise_on(target: Target, physical: list[int]) -> NoiseModel:
    """Aer's model of gate and readout errors, for these qubits alone: the whole device's takes seconds a run."""
    place = {qubit: number for number, qubit in enumerate(physical)}
    part = Target(num_qubits=len(physical), qubit_properties=[target.qubit_properties[qubit] for qubit in physical])
    for name, by_qubits in target.items():
        own = {
            tuple(place[qubit] for qubit in qubits): properties
            for qubits, properties in by_qubits.items()
            if qubits and place.keys() >= set(qubits)
        }
        if own and name not in ("delay", "id", "reset"):
            part.add_instruction(target.operation_from_name(name), own, name=name)
    noise = NoiseModel(basis_gates=list(part.operation_names))
    for qubits, error in basic_device_readout_errors(target=part):
        noise.add_readout_error(error, qubits)
    for name, qubits, error in basic_device_gate_errors(target=part):
        noise.add_quantum_error(error, name, qubits)
    return noise
