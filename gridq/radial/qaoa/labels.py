"""A window's qubits in the user's terms."""

from __future__ import annotations

from typing import Any

from gridq.errors import InputError
from gridq.quantum.qubo import qubo
from gridq.radial.mdst.reduction import Reduction
from gridq.radial.problem import Problem
from gridq.radial.qaoa.encodings import Encoded


def qubit_labels(problem: Problem, window: Encoded, model: Reduction | None = None) -> list[str]:
    """A 1 opens the branch, or in `line:3>line:7` moves the open point. The model is by default the nominal one."""
    assert window.places is not None
    branches, branch = problem.judge.grid.branches, problem.network.branch[(model or problem.nominal).edges]
    return [">".join(branches.label(branch[edge]) for edge in edges) for edges in window.places()]


def bit_meanings(problem: Problem, window: Encoded, model: Reduction, encoding: str) -> tuple[str, ...]:
    labels = qubit_labels(problem, window, model)
    if encoding == "subtree":  # each edge has a bit for every block
        blocks = labels.count(labels[0])
        return tuple(f"{label} feeds block {1 + bit % blocks}" for bit, label in enumerate(labels))
    return tuple(f"{each.replace('>', ' is closed and ')} is open" for each in labels)


def window_qubo(problem: Problem, window: Encoded) -> dict[str, Any]:
    if window.unconstrained_kw is None:
        raise InputError("only a product window has a quadratic loss: use the encoding binary or one-hot")
    return qubo(window.unconstrained_kw(), qubit_labels(problem, window))
