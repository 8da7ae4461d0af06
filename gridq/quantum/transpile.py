"""From bound circuits to a device's instructions."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit_ibm_runtime import IBMInputValueError
from qiskit_ibm_runtime.utils import validate_isa_circuits, validate_rzz_pubs

from gridq.errors import BackendError, InputError
from gridq.quantum.circuits import two_qubit_size

MOST_TWO_QUBIT_GATES = 5_000_000  # the service's limit for one circuit
_TRIES_WHEN_WIDE, _WIDE_QUBITS = 8, 30


def for_device(variants: list[QuantumCircuit], target: Target) -> QuantumCircuit:
    """The best of several forms of one circuit, laid out on the device's best qubits and validated.

    Angles must be bound: only then does the transpiler fold RZZ into the range that devices take.
    """
    if variants[0].num_qubits > target.num_qubits:
        raise InputError(f"the circuit needs {variants[0].num_qubits} qubits, but the device has {target.num_qubits}")
    wide = variants[0].num_qubits > _WIDE_QUBITS
    tried = [
        generate_preset_pass_manager(3, target=target, seed_transpiler=attempt).run(variant)
        for attempt in range(_TRIES_WHEN_WIDE if wide else 1)
        for variant in variants
    ]
    # On a wide circuit most qubits are waiting, so depth counts for more than the gates' own errors.
    best = min(tried, key=lambda circuit: (two_qubit_size(circuit)[1] * wide, log_error(circuit, target)))
    validate(best, target)
    return best


def validate(circuit: QuantumCircuit, target: Target) -> None:
    """The runtime's Sampler checks none of this before it sends a job."""
    try:
        validate_isa_circuits([circuit], target)
        validate_rzz_pubs([SamplerPub.coerce(circuit)])
    except IBMInputValueError as error:
        raise BackendError(f"a circuit does not fit the device, and was not sent: {error}") from error
    if two_qubit_size(circuit)[0] > MOST_TWO_QUBIT_GATES:
        raise BackendError(f"a circuit has over {MOST_TWO_QUBIT_GATES:,} two-qubit gates, and was not sent")


def log_error(circuit: QuantumCircuit, target: Target) -> float:
    """Minus the logarithm of the chance that no instruction fails."""
    total = 0.0
    for gate in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
        if properties := target.get(gate.name, {}).get(qubits):
            total -= np.log1p(-min(properties.error or 0.0, 0.999))
    return total
