"""Running a problem's solvers side by side."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridq.errors import InputError, TooLargeError
from gridq.problems import sampling
from gridq.problems.problem import Answer, Encoding, Problem
from gridq.problems.request import Request
from gridq.problems.result import SolverRun
from gridq.problems.twins.encoding import TwinEncoding
from gridq.quantum.ansatz import FlippedQubits, Qubits
from gridq.quantum.backends import open_backend
from gridq.quantum.backends.interface import Backend, QaoaTask
from gridq.quantum.qubo import qubo, write_qubo
from gridq.quantum.result import DryRun
from gridq.quantum.settings import QuantumSettings
from gridq.support import clock
from gridq.support.clock import Deadline
from gridq.support.options import require_choice
from gridq.support.progress import until

log = logging.getLogger(__name__)

_MOST_QUBITS_UNASKED = 400


@dataclass(frozen=True, eq=False)
class Solved:
    solution: np.ndarray | None
    fields: dict[str, Any]  # those of a `Solution` that the solvers decide


class Solvers:
    """Checks the request against the problem and opens the backend, before any search."""

    def __init__(self, case: str, problem: Problem, request: Request, labels: Sequence[str] = ()) -> None:
        """`labels` name what the bits stand for, in a QUBO or an exported circuit."""
        require_choice("method", request.method, ("auto", *problem.quantum, *problem.classical))
        require_choice("mixer", request.mixer, problem.mixers)
        require_choice("start", request.start, problem.starts)
        self._case, self._problem, self._request = case, problem, request
        self._labels = labels
        self._names = [*problem.classical, *problem.quantum[:1]] if request.method == "auto" else [request.method]
        if request.penalised and problem.quantum:
            self._names[-1] = "qaoa-penalty"
        self._backend: Backend | None = None
        if self._names[-1] in problem.quantum:
            self._backend = open_backend(request.quantum, request.seed)
        elif request.quantum != QuantumSettings():
            raise InputError("only the MIP solves this problem, so the quantum options do not apply")

    def _encode(self) -> Encoding:
        assert self._backend is not None
        request, device_qubits = self._request, self._backend.most_qubits
        most = None if request.quantum.backend == "sim" else device_qubits or 10**6
        try:
            encoding = self._problem.encode(request, np.random.default_rng(request.seed), most)
        except TooLargeError as error:
            raise TooLargeError(f"{self._case}: {error}") from None
        if encoding.unreduced and request.quantum.backend.startswith("ibm") and not request.quantum.qubits:
            with suppress(TooLargeError):  # a job for the whole problem may have been paid for already
                whole = encoding.unreduced()
                encoding = whole if self._was_sent(whole) else encoding
        qubits = encoding.ansatz.qubits
        if qubits > min(device_qubits or qubits, request.quantum.qubits or qubits):
            limit = f"--qubits is {request.quantum.qubits}" if request.quantum.qubits else f"the device has {most}"
            raise TooLargeError(f"{self._case}: the circuit needs {qubits:,} qubits, but {limit}")
        if request.quantum.export_circuits:
            encoding.bit_meanings = tuple(encoding.meanings(self._labels))
        if path := request.quantum.export_qubo:
            self._export_qubo(encoding.unreduced() if encoding.unreduced else encoding, path)
        return encoding

    def _was_sent(self, encoding: Encoding) -> bool:
        assert self._backend is not None
        task = QaoaTask(encoding.ansatz, np.zeros((2, sampling.layers_for(encoding, self._backend))))
        return self._backend.was_sent([task], sampling.shots_for(encoding, self._backend))

    def _export_qubo(self, encoding: Encoding, path: Path) -> None:
        ansatz = encoding.ansatz
        if not isinstance(ansatz, Qubits):
            raise InputError("--export-qubo takes a twin, or pbs with --method qaoa-penalty")
        twin = isinstance(encoding, TwinEncoding)
        labels = self._labels if twin and self._labels else [f"qubit:{bit}" for bit in range(ansatz.width)]
        write_qubo(path, qubo(ansatz.cost, labels, negated=isinstance(ansatz, FlippedQubits)))

    def dry_run(self) -> DryRun:
        assert self._backend is not None
        if self._problem.is_settled:
            raise InputError(f"{self._case}: there is nothing to choose, so a run would need no circuit")
        return sampling.dry_run(self._case, self._encode(), self._backend, Deadline.after(self._request.time_limit))

    def _sample(self, deadline: Deadline, best_cost: float | None) -> Answer:
        assert self._backend is not None
        if self._problem.is_settled:
            return Answer(np.zeros(0, bool), notes=("There was nothing to choose, so no circuit ran.",))
        unasked = self._request.method == "auto"
        if unasked and deadline.expired():
            return Answer(None, notes=("It did not run: the time ran out first.",))
        try:
            encoding = self._encode()
        except TooLargeError as error:
            if not unasked:
                raise
            return Answer(None, notes=(f"It did not run: {str(error).removeprefix(f'{self._case}: ')}.",))
        if unasked and encoding.ansatz.qubits > _MOST_QUBITS_UNASKED:
            return Answer(None, notes=(f"On over {_MOST_QUBITS_UNASKED} qubits it runs only as the --method.",))
        return sampling.sample(self._problem, encoding, self._backend, deadline, best_cost)

    def run(self, deadline: Deadline) -> Solved:
        problem, answers, spent = self._problem, dict[str, Answer](), {}
        for name in self._names:
            log.info("solving by %s", name, extra=until(deadline))
            own, started = deadline.share(1 if name == self._names[-1] else 0.6), clock.now()
            if name in problem.classical:
                answers[name] = problem.solve(name, own)
            else:
                _, cost, proved = self._best(answers)
                answers[name] = self._sample(own, cost if proved else None)
            spent[name] = clock.now() - started, own.cut
        solution, cost, proved = self._best(answers)
        feasible = solution is not None and problem.holds(solution)
        bound = min(cost, max(answer.bound for answer in answers.values()))
        fields = {
            "case": self._case,
            "size": 0 if solution is None else problem.size(solution),
            "value": problem.value(cost) if feasible else None,
            "optimum": problem.value(cost) if feasible and proved else None,
            "bound": problem.value(cost if proved else bound) if feasible and np.isfinite(bound) else None,
            "feasible": feasible,
            "solvers": tuple(self._record(name, answers[name], cost, *spent[name]) for name in answers),
            "seed": self._request.seed,
            "cut_short": deadline.cut,
            "failure": answers[self._names[-1]].failure,
        }
        return Solved(solution, fields)

    def _best(self, answers: dict[str, Answer]) -> tuple[np.ndarray | None, float, bool]:
        """The first of the best solutions, its cost, and whether a bound proves it."""
        solutions = [answer.solution for answer in answers.values() if answer.solution is not None]
        if not solutions:
            return None, np.inf, False
        best = min(solutions, key=self._problem.cost)
        cost = self._problem.cost(best)
        return best, cost, _reaches(cost, max(answer.bound for answer in answers.values()))

    def _record(self, name: str, answer: Answer, best_cost: float, seconds: float, cut: bool) -> SolverRun:
        problem, solution = self._problem, answer.solution
        if solution is None:
            return SolverRun(name, None, None, False, False, seconds, cut, answer.quantum, answer.notes)
        cost, holds, size = problem.cost(solution), problem.holds(solution), problem.size(solution)
        value, reached = problem.value(cost) if holds else None, holds and _reaches(cost, best_cost)
        return SolverRun(name, size, value, holds, reached, seconds, cut, answer.quantum, answer.notes)


def solved_or_dry(case: str, problem: Problem, request: Request, labels: Sequence[str] = ()) -> Solved | DryRun:
    solvers = Solvers(case, problem, request, labels)
    return solvers.dry_run() if request.quantum.dry_run else solvers.run(Deadline.after(request.time_limit))


def _reaches(cost: float, floor: float) -> bool:
    return bool(cost <= floor + 1e-9 * abs(cost))
