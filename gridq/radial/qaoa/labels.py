"""A window's qubits in the user's terms."""

from __future__ import annotations

from typing import Any

from gridq.errors import InputError
from gridq.quantum.qubo import qubo
from gridq.radial.problem import Problem
from gridq.radial.qaoa.encodings import Encoded


def qubit_labels(problem: Problem, window: Encoded) -> list[str]:
    """For a window of the nominal model. A 1 opens the branch, or in `line:3>line:7` moves the open point."""
    assert window.places is not None
    branches, branch = problem.judge.grid.branches, problem.network.branch[problem.nominal.edges]
    return [">".join(branches.label(branch[edge]) for edge in edges) for edges in window.places()]


def window_qubo(problem: Problem, window: Encoded) -> dict[str, Any]:
    if window.unconstrained_kw is None:
        raise InputError("only a product window has a quadratic loss: use the encoding binary or one-hot")
    return qubo(window.unconstrained_kw(), qubit_labels(problem, window))
