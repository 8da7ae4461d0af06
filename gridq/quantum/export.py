"""Circuits as files for other tools."""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from pathlib import Path

from qiskit import QuantumCircuit, qasm3, qpy

from gridq.quantum.ansatz import CircuitAnsatz
from gridq.quantum.circuits import parameters, qaoa_circuit
from gridq.support.arrays import Floats
from gridq.support.writing import make_folder, write_whole


def export(circuit: QuantumCircuit, stem: Path, bits: Sequence[str], angles: dict[str, float] | None = None) -> None:
    """`bits` says what a 1 in each classical bit means: as metadata in QPY, and as comments in OpenQASM."""
    circuit, binary = circuit.copy(), io.BytesIO()  # the original may go to a device, which needs no names
    circuit.metadata = {"bits": list(bits)} | ({"angles": angles} if angles else {})
    qpy.dump(circuit, binary)
    # As JSON strings, so that no name can end its comment.
    comments = [f"// c[{bit}] = 1: {json.dumps(meaning)}" for bit, meaning in enumerate(bits)]
    comments += [f"// {name} was {value!r}" for name, value in (angles or {}).items()]
    version, _, program = qasm3.dumps(circuit).partition("\n")
    write_whole(stem.with_suffix(".qpy"), binary.getvalue())
    write_whole(stem.with_suffix(".qasm"), "\n".join([version, *comments, program]))


def export_unbound(ansatz: CircuitAnsatz, angles: Floats, stem: Path, bits: Sequence[str]) -> None:
    """Before transpiling, with a parameter for each angle."""
    free = parameters(*angles.shape)
    make_folder(stem.parent)
    used = {each.name: value for each, value in zip(free.ravel(), angles.ravel().tolist(), strict=True)}
    export(qaoa_circuit(ansatz, free), stem, bits, used)
