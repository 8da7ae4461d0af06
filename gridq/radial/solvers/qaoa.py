"""The QAOA solver. Its answer is the best of its samples, and it starts from the file's configuration.

Its *control* is the same search with the same shots and no layer, drawn classically. The two take turns, so that
whatever stops the one early stops the other after as many rounds.
"""

from __future__ import annotations

import copy
import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import cast

import numpy as np

from gridq.errors import BackendError, InputError
from gridq.quantum.angles import with_rows
from gridq.quantum.ansatz import MOST_SIMULATED_STATES, CircuitAnsatz
from gridq.quantum.backend_training import first_task, train_on
from gridq.quantum.backends.interface import Backend, DeviceTimeSpentError, QaoaTask
from gridq.quantum.backends.simulator import Control
from gridq.quantum.qubo import write_qubo
from gridq.quantum.settings import QuantumSettings
from gridq.quantum.training import refine, train
from gridq.radial.mdst.instance import Exchanges, Mdst
from gridq.radial.mdst.reduction import Reduction
from gridq.radial.problem import Answer, Problem
from gridq.radial.qaoa.encodings import Encoded
from gridq.radial.qaoa.labels import bit_meanings, window_qubo
from gridq.radial.qaoa.learning import Learner
from gridq.radial.qaoa.rounds import BRIEF_BUDGET, first_round, rounds, whole_space
from gridq.radial.qaoa.switches import Switches, default_angles
from gridq.radial.qaoa.tally import Tally
from gridq.radial.request import Request
from gridq.radial.scheme import Scheme
from gridq.radial.solvers.polish import choose_ends
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline
from gridq.support.progress import until

log = logging.getLogger(__name__)

_TRAINING_STEPS = 30
# A brief search may spend this much. A window costs its trees, or a full window's if that is more, and 4 for each edge
# of the grid, for the power flows.
_BRIEF_WORK, _WORK_AN_EDGE = 24_000, 4


def most_passes(scheme: Scheme) -> int:
    return 40 if scheme.qubits else 16


def scheme_for(request: Request, backend: Backend) -> Scheme:
    """Beside the other solvers, the default QAOA is brief.

    Alone and under a limit on actions, the default is the rotation mixer, whose states all keep the limit.
    """
    settings = request.quantum
    if request.method == "qaoa" and request.max_actions is not None and settings.backend == "sim":
        asked = (
            request.mixer,
            request.encoding,
            request.start,
            settings.angles,
            settings.qubits,
            settings.export_circuits,
        )
        request = request if any(asked) else replace(request, mixer="rotation")
    scheme = request.scheme.fitted(backend.most_qubits)
    usual = scheme.encoding == "switches" and not scheme.qubits and settings.train is None
    return replace(scheme, brief=usual and request.method == "auto")


def solve(problem: Problem, request: Request, rng: np.random.Generator, deadline: Deadline, backend: Backend) -> Answer:
    scheme = scheme_for(request, backend)
    export_qubo(problem, scheme, backend, rng)
    tally, notes, failure = Tally(scheme, backend, deadline), list[str](), None
    search = control = _Search(problem, scheme, backend, rng, deadline, tally)
    if scheme.layers:
        control = _Search(problem, replace(scheme, layers=0), Control(backend), copy.deepcopy(rng), deadline, None)
    try:
        for _ in zip_longest(control.rounds() if scheme.layers else (), search.rounds()):
            pass
    except DeviceTimeSpentError:
        notes.append("It stopped at the cap on device time (--max-device-time).")
    except BackendError as error:
        failure = str(error)
    if search.best is None and not failure:
        reason = "the time ran out first" if deadline.cut else "there is no move to make"
        notes.append("No sample was feasible." if tally.windows else f"It drew no sample: {reason}.")
    if scheme.caveat and tally.windows and not tally.whole_space:
        notes.append(scheme.caveat)
    if search.spent:
        notes.append("It ran briefly; --method qaoa searches further.")
    state, rival = (
        None if each.best is None else choose_ends(problem, each.best, deadline) for each in (search, control)
    )
    return Answer(state, quantum=tally.record(), notes=(*notes, *backend.notes), failure=failure, control=rival)


def export_qubo(problem: Problem, scheme: Scheme, backend: Backend, rng: np.random.Generator) -> None:
    """The first window, if it is asked for."""
    if path := backend.settings.export_qubo:
        windows = first_round(scheme, backend, problem.nominal, copy.deepcopy(rng))
        if not windows:
            raise InputError(f"{problem.judge.grid.origin}: has no move to make, so there is no QUBO to export")
        write_qubo(path, window_qubo(problem, windows[0]))


def angles_for(window: Encoded, scheme: Scheme, settings: QuantumSettings, deadline: Deadline) -> Floats:
    rows, layers, objective = window.ansatz.angle_rows, scheme.layers, settings.objective
    if not layers or window.ansatz.states == 1:
        return np.zeros((rows, layers))
    if settings.angles:
        return with_rows(settings.angles, rows, scheme.mixer)
    if isinstance(window.ansatz, Switches) and not objective:
        return default_angles(layers)[:rows]
    if window.trainer.states > MOST_SIMULATED_STATES:
        raise InputError(f"training takes at most {MOST_SIMULATED_STATES:,} states; use fewer qubits")
    qaoa = objective.set_on(window.trainer.qaoa) if objective else window.trainer.qaoa
    if isinstance(window.ansatz, Switches):
        return refine(qaoa, [default_angles(layers)[:rows]], _TRAINING_STEPS, deadline)
    return train(qaoa, layers, _TRAINING_STEPS, deadline)


def labelled(task: QaoaTask, problem: Problem, model: Reduction, window: Encoded, scheme: Scheme) -> QaoaTask:
    return replace(task, bits=bit_meanings(problem, window, model, scheme.encoding)) if window.places else task


def make_tasks(windows: list[Encoded], scheme: Scheme, backend: Backend, deadline: Deadline) -> list[QaoaTask]:
    settings = backend.settings
    if settings.trains_on_backend and scheme.layers:  # a search goes on from these
        if scheme.mixer != "x":
            raise InputError("--train backend takes the x mixer only")
        return [first_task(cast(CircuitAnsatz, each.ansatz), scheme.layers) for each in windows]
    return [
        QaoaTask(each.ansatz, angles_for(each, scheme, settings, deadline), settings.angle_choice) for each in windows
    ]


def shots_for(windows: list[Encoded], scheme: Scheme, backend: Backend) -> int:
    widest = max(getattr(each.ansatz, "qubits", 0) for each in windows)
    return backend.settings.shots_for(widest, scheme.shots)


class _Search:
    def __init__(
        self,
        problem: Problem,
        scheme: Scheme,
        backend: Backend,
        rng: np.random.Generator,
        deadline: Deadline,
        tally: Tally | None,
    ) -> None:
        self._problem, self._scheme, self._backend, self._rng, self._deadline = problem, scheme, backend, rng, deadline
        self._tally, self._work = tally, 0
        self._misled = False  # whether windows must follow the whole space
        self._centre = problem.start_state  # windows are built round this
        self.best: Bools | None = None  # the best sample
        self.spent = False  # whether a brief search stopped at its budget

    def rounds(self) -> Iterator[None]:
        """Searches, and pauses after each round."""
        problem, judge, scheme = self._problem, self._problem.judge, self._scheme
        model, emphasis, idle = problem.nominal, np.ones(len(problem.start)), 0
        for _ in range(most_passes(scheme)):
            before, whole = judge.score(self._centre), None if self._misled else whole_space(scheme, model)
            if self._tally:
                self._tally.whole_space = whole is not None
            centre = partial(self._closed, model)
            for windows in [[whole]] if whole else rounds(scheme, self._backend, model, centre, idle, self._rng):
                if not windows or (not whole and self._deadline.expired()):
                    break
                if scheme.brief and self._work >= _BRIEF_WORK:
                    self.spent = True
                    return
                self._sample(model, windows, bool(whole), stalled=idle > 0)
                yield
            after = judge.score(self._centre)
            idle = idle + 1 if after.supply == before.supply and after.cost_kw >= before.cost_kw * (1 - 1e-5) else 0
            done = idle == 3 or (whole and after.violation == 0 and not self._misled)
            if done or self._deadline.expired():
                return
            if after.violation > 0:
                emphasis = problem.steer(emphasis, self._centre)
            model = problem.refreshed(self._centre, emphasis)

    def _closed(self, model: Reduction) -> Bools:
        return self._problem.network.closed(self._centre)[model.edges]

    def _sample(self, model: Reduction, windows: list[Encoded], whole: bool, stalled: bool) -> None:
        if self._tally:
            log.info("qaoa: window %d", self._tally.windows + 1, extra=until(self._deadline))
        if self._scheme.brief:
            self._work += max(windows[0].ansatz.states, BRIEF_BUDGET[1]) + _WORK_AN_EDGE * len(model.around)
        tasks = make_tasks(windows, self._scheme, self._backend, self._deadline)
        if self._backend.settings.export_circuits:
            tasks = [
                labelled(task, self._problem, model, window, self._scheme)
                for task, window in zip(tasks, windows, strict=True)
            ]
        around, shots = self._closed(model), shots_for(windows, self._scheme, self._backend)
        if self._backend.settings.trains_on_backend and self._scheme.layers:
            tasks = [train_on(self._backend, task, shots, self._deadline.share(0.5))[0] for task in tasks]
        drawn = self._backend.sample(list(tasks), shots, self._deadline)
        for window, task, samples in zip(windows, tasks, drawn, strict=False):
            as_drawn = window.loss(samples.bits)
            bits, loss = window.usable(samples.bits, as_drawn)
            if self._tally:
                self._tally.add(window, task.angles, samples, as_drawn, loss)
            settings = self._backend.settings
            thorough = self._scheme.encoding == "switches" and not self._scheme.brief and not settings.shots
            if thorough and (whole or stalled) and settings.backend == "sim":  # where it costs no device time
                bits, loss = self._learnt(window, task, bits, shots)
            best = self._take(model, around, window, bits, loss)
            # The phase is only an expansion. If it has led to a tree that one exchange betters, windows do better.
            if whole and thorough and best is not None:
                self._misled = _one_exchange_gains(model.core, best)

    def _learnt(self, window: Encoded, task: QaoaTask, bits: Bools, shots: int) -> tuple[Bools, Floats]:
        """These samples and those of the starts that are learnt from them, with their losses."""
        learner, drawn = Learner(window, bits), [bits]
        while len(bits) < window.ansatz.states and (learnt := learner.next_window()) and not self._deadline.expired():
            for samples in self._backend.sample([replace(task, ansatz=learnt.ansatz)], shots, self._deadline):
                learner.hear(samples.bits)
                drawn.append(samples.bits)
        if self._tally:
            self._tally.learning_rounds += len(drawn) - 1
        bits = np.unique(np.vstack(drawn), axis=0)
        return bits, window.loss(bits)

    def _take(self, model: Reduction, around: Bools, window: Encoded, bits: Bools, loss: Floats) -> Bools | None:
        """The best few feasible samples go to AC power flow. Returns the best tree in the model."""
        problem, judge = self._problem, self._problem.judge
        feasible = np.argsort(loss, kind="stable")[: np.isfinite(loss).sum()]
        if not len(feasible):
            return None
        # The other windows of the round share no edge with this one, so their changes stand.
        others = self._closed(model) ^ around
        for count in (max(2, judge.batch_size // 100), judge.batch_size):  # more, where limits rule the first out
            trees = [model.expand(window.tree(bits[row]) ^ others) for row in feasible[:count]]
            found = problem.best_of(trees, self._deadline)
            if judge.score(found).violation == 0 or self._scheme.brief:
                break
        self.best = judge.ranked([found] if self.best is None else [self.best, found])[0]
        converges = np.isfinite(judge.score(self._centre).cost_kw)
        self._centre = judge.ranked([self._centre, found])[0] if converges else found
        return window.tree(bits[feasible[0]])


def _one_exchange_gains(core: Mdst, closed: Bools) -> bool:
    moves = Exchanges.of(core, closed)
    affordable = core.cost @ closed + core.cost[moves.close] - core.cost[moves.open] <= core.allowance
    return bool((moves.change[affordable] < -1e-4 * core.loss(closed)).any())
