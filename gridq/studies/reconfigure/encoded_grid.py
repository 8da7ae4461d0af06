"""A grid as qubits, for those who run circuits themselves."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridq.errors import InputError
from gridq.quantum.angles import as_angles, read_angles
from gridq.quantum.ansatz import CircuitAnsatz
from gridq.radial.problem import Answer, Attempt, Scope, affordable
from gridq.radial.qaoa.encodings import Encoded
from gridq.radial.qaoa.labels import qubit_labels, window_qubo
from gridq.radial.qaoa.rounds import one_window
from gridq.radial.qaoa.score import Score, require_known_optimum, score
from gridq.radial.solvers.polish import choose_ends
from gridq.radial.solvers.qaoa import angles_for
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import choose
from gridq.studies.reconfigure.result import Plan
from gridq.studies.reconfigure.safe_choice import made_safe
from gridq.studies.reconfigure.statement import require_solved, state_plan
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.options import require_whole
from gridq.switching.figures import Checker

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp


class EncodedGrid:
    """What `gridq.encode` returns. Classical bit i of its circuits is qubit i, which Qiskit's strings have last."""

    def __init__(self, study: Study, most_qubits: int | None) -> None:
        self._study, self._problem = study, affordable(study.intact_problem())
        window = one_window(study.request.scheme, self._problem.nominal, most_qubits)
        if window is None:
            raise InputError(f"{study.grid.origin}: has no open point that can move, so there is nothing to encode")
        assert isinstance(window.ansatz, CircuitAnsatz)
        self._window: Encoded = window
        self._ansatz: CircuitAnsatz = window.ansatz

    @property
    def qubits(self) -> list[str]:
        """What a 1 on each qubit means: `line:12` is open, or with `line:3>line:7` the open point moves."""
        return qubit_labels(self._problem, self._window)

    def angles(self, layers: int, train: str | None = None) -> Floats:
        """The default angles: a row of γs, then the mixer's rows. With `train`, as --train finds them for this grid."""
        return self._angles(layers=layers, train=train)

    def circuit(self, layers: int, angles: Any = None, *, bound: bool = True) -> QuantumCircuit:
        """Bound and measured. `angles` are rows as `angles()` gives them, or a file as for --angles.

        If not `bound`, it has the parameters gamma_0, beta_0, … in their place.
        """
        from gridq.quantum.circuits import parameters, qaoa_circuit

        if not bound:
            require_whole("layers", layers, 0, 1_000)
            if angles is not None:
                raise InputError("a circuit that is not bound takes no angles")
            return qaoa_circuit(self._ansatz, parameters(self._ansatz.angle_rows, layers))
        given = None if angles is None else read_angles(angles)
        return qaoa_circuit(self._ansatz, self._angles(layers=layers, angles=given))

    def _angles(self, **choice: Any) -> Floats:
        request = self._study.request
        settings = replace(request.quantum, **choice)
        if settings.trains_on_backend:
            raise InputError("here the angles are trained on the built-in simulator: for mean, cvar or gibbs")
        scheme = replace(request.scheme, layers=settings.layers_or(request.scheme.layers))
        return angles_for(self._window, scheme, settings, Deadline.after(np.inf))

    @cached_property
    def operator(self) -> SparsePauliOp:
        """A layer starts with `exp(−iγ · operator)`."""
        from qiskit.quantum_info import SparsePauliOp

        cost = self._ansatz.cost
        terms = {(): cost.uniform_mean()} | cost.z_terms()
        return SparsePauliOp.from_sparse_list(
            [("Z" * len(term), term, weight) for term, weight in terms.items()], self._ansatz.width
        )

    def qubo(self) -> dict[str, Any]:
        """A product window's model loss in kW, as --export-qubo writes it: `variables`, `offset` and `terms`."""
        return window_qubo(self._problem, self._window)

    def score(self, counts: Mapping[str, int], layers: int | None = None, angles: Any = None) -> Score:
        """How often these Qiskit counts are the optimum, as a row of `gridq.experiment`.

        With `layers`, and any `angles` that the circuit had, it also gives `p_ideal`.
        """
        every = require_known_optimum(self._window, self._study.grid.origin)
        found = score(self._window, *_read_counts(counts, self._ansatz.width))
        if layers is None and angles is None:
            return found
        used = self._angles(layers=layers, angles=None if angles is None else read_angles(angles))
        p_ideal = self._window.p_optimal(every, self._ansatz.qaoa.probabilities(used))
        return replace(found, layers=used.shape[1], p_ideal=p_ideal, angles=as_angles(used))

    def plan(self, counts: Mapping[str, int]) -> Plan:
        """The checked plan of the best of these Qiskit counts, unless the grid as given is better.

        Its solver's notes say how many samples were infeasible, and were repaired or dropped.
        """
        problem, window, deadline = self._problem, self._window, Deadline.after(np.inf)
        drawn, shots = _read_counts(counts, self._ansatz.width)
        as_drawn = window.loss(drawn)
        bits, loss = window.usable(drawn, as_drawn)
        rows = np.argsort(loss, kind="stable")[: min(np.isfinite(loss).sum(), problem.judge.batch_size)]
        trees = [problem.nominal.expand(window.tree(bits[row])) for row in rows]
        state = choose_ends(problem, problem.best_of(trees, deadline), deadline) if trees else None
        infeasible, dropped = (int(shots[np.isnan(each)].sum()) for each in (as_drawn, loss))
        note = (
            f"Samples given: {shots.sum():,}. Infeasible: {infeasible:,}, "
            f"of which {infeasible - dropped:,} repaired and {dropped:,} dropped."
        )
        check = Checker(self._study, self._study.exact)
        choice = choose(Scope(problem), [Attempt("qaoa", Answer(state, notes=(note,)), 0.0, False)], check)
        require_solved(self._study.grid, check(choice.state))
        return state_plan(self._study, made_safe(self._study, choice, check, deadline), check, cut_short=False)


def _read_counts(counts: object, width: int) -> tuple[Bools, Ints]:
    if not isinstance(counts, Mapping):
        raise InputError(f"counts must be a dict from bit strings to counts, not a {type(counts).__name__}")
    for key, count in counts.items():
        if not isinstance(key, str) or not re.fullmatch(f"[01]{{{width}}}", key):
            raise InputError(f"counts: {key!r} is not a string of {width} bits, one for each qubit")
        if not isinstance(count, numbers.Real) or not 0 <= float(count) < 2**62 or float(count) % 1:
            raise InputError(f"counts: {key} has {count!r}, which is not a number of shots")
    seen = {key: int(count) for key, count in sorted(counts.items()) if count}
    if not seen:
        raise InputError("counts holds no sample")
    return np.array([[digit == "1" for digit in reversed(key)] for key in seen]), np.array(list(seen.values()))
