"""What a quantum run would need, without running it."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridq.quantum.ansatz import CircuitAnsatz, phase_cnots
from gridq.quantum.backends.interface import Backend
from gridq.quantum.dry_run import dry_run_of
from gridq.quantum.result import DryRun
from gridq.radial.mdst.reduction import Reduction
from gridq.radial.problem import Problem
from gridq.radial.qaoa.encodings import encode_product
from gridq.radial.qaoa.product import ranked_moves, wide_product
from gridq.radial.qaoa.rounds import first_round
from gridq.radial.qaoa.subtree import Subtrees
from gridq.radial.qaoa.switches import MOST_QUBITS, Switches
from gridq.radial.request import Request
from gridq.radial.result import EncodingSize
from gridq.radial.solvers.qaoa import export_qubo, labelled, make_tasks, most_passes, scheme_for, shots_for
from gridq.support.clock import Deadline

_PRODUCT_FORMS = (("x", False), ("xy", False), ("grover", False), ("grover-register", False), ("x", True))
_MOST_LOOPS = 300  # past any device


def dry_run(
    problem: Problem, request: Request, backend: Backend, rng: np.random.Generator, warnings: list[str]
) -> DryRun:
    """The first round is built, trained and transpiled as in a real run. Later ones depend on its samples."""
    scheme, model = scheme_for(request, backend), problem.nominal
    export_qubo(problem, scheme, backend, rng)
    windows = first_round(scheme, backend, model, rng)
    shots = shots_for(windows, scheme, backend) if windows else scheme.shots
    # Angles matter only where there is a circuit to transpile.
    tasks = make_tasks(
        windows, scheme, backend, Deadline.after(0 if scheme.encoding == "trees" else request.time_limit)
    )
    tasks = [labelled(task, problem, model, window, scheme) for task, window in zip(tasks, windows, strict=True)]
    if scheme.encoding == "subtree" and backend.settings.noisy:
        warnings.append(
            "Subtree circuits are too deep for today's devices: expect samples no better than uniform ones."
        )
    form: dict[str, Any] = {"mixer": scheme.mixer, "encoding": scheme.encoding, "layers": scheme.layers, "shots": shots}
    return dry_run_of(problem.judge.grid.origin, backend, tasks, warnings=warnings, rounds=most_passes(scheme), **form)


def encoding_sizes(model: Reduction) -> tuple[EncodingSize, ...]:
    """For one layer, before routing: the widest product window round the given tree, and the whole space."""
    core, sizes = model.core, []
    moves = ranked_moves(core, model.start, 0, np.random.default_rng(0))[0] if core.loops else []
    for mixer, penalised in _PRODUCT_FORMS:
        binary = mixer == "x" and not penalised
        products = wide_product(core, model.start, moves, _MOST_LOOPS, 2 if binary else 3) if moves else []
        loops = qubits = cnots = 0
        for product in products:
            ansatz = encode_product(product, mixer, penalised, None).ansatz
            assert isinstance(ansatz, CircuitAnsatz)
            loops, qubits, cnots = len(product.places), ansatz.qubits, ansatz.cnots(1)
        sizes.append(EncodingSize("binary" if binary else "one-hot", mixer, penalised, False, loops, qubits, cnots))
    sizes.append(EncodingSize("switches", "hop", False, True, core.loops, *_switches_size(model)))
    subtrees = Subtrees(core)
    rotation = subtrees.width + 2 * (core.loops > 0), subtrees.cost_cnots(False) + subtrees.mixer_cnots()
    sizes.append(EncodingSize("subtree", "rotation", False, True, core.loops, *rotation))
    sizes.append(EncodingSize("subtree", "x", True, True, core.loops, subtrees.width, subtrees.cost_cnots(True)))
    return tuple(sizes)


def _switches_size(model: Reduction) -> tuple[int, int]:
    """Qubits and gates. Far past any device it is not built: then with the most rotations that a start can take."""
    qubits, loops = int(model.core.switchable.sum()), model.core.loops
    if 0 < qubits <= MOST_QUBITS:
        return (ansatz := Switches(model)).qubits, ansatz.cnots(1)
    chains = min(qubits, 3 * loops)
    return qubits, 6 * (loops * (chains - loops) + qubits - chains) + 6 * qubits + phase_cnots(loops) * (loops > 0)
