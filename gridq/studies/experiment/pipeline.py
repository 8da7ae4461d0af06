"""An experiment, stage by stage: cut the window, set the angles, sample in one job, score."""

from __future__ import annotations

import logging
import time
from dataclasses import replace

import numpy as np

from gridq.errors import InputError
from gridq.formats.read import Case
from gridq.quantum.angles import as_angles
from gridq.quantum.ansatz import CircuitAnsatz
from gridq.quantum.backends.interface import Backend, QaoaTask, Samples
from gridq.quantum.dry_run import dry_run_of
from gridq.quantum.qaoa import plain_draws
from gridq.quantum.result import DryRun
from gridq.radial.problem import Problem
from gridq.radial.qaoa.encodings import Encoded
from gridq.radial.qaoa.labels import bit_meanings
from gridq.radial.qaoa.rounds import one_window
from gridq.radial.qaoa.score import Score, require_known_optimum, score
from gridq.radial.qaoa.switches import shallow
from gridq.radial.solvers.qaoa import angles_for
from gridq.radial.study import Study
from gridq.studies.experiment.request import QUBITS, Request
from gridq.studies.experiment.result import Controls, Experiment, PlainDraws
from gridq.support.clock import Deadline

log = logging.getLogger(__name__)

_SHOTS = 20_000  # a standard error of half a point on a gain
_RERUN_SHOTS, _RERUN_FROM_QUBITS = 2_000, 11  # from this width, simulated noise runs the circuit anew for each shot


def run(case: Case, request: Request) -> Experiment | DryRun:
    study, settings, scheme = Study(case, request), request.quantum, request.scheme
    origin, backend, no_limit = study.grid.origin, study.backend, Deadline.after(np.inf)
    assert backend is not None
    started, problem = time.perf_counter(), study.intact_problem()
    window = _window(problem, request, backend)
    every, bits = require_known_optimum(window, origin), bit_meanings(problem, window, problem.nominal, scheme.encoding)
    angles = [angles_for(window, replace(scheme, layers=depth), settings, no_limit) for depth in request.layers]
    tasks = [QaoaTask(window.ansatz, each, settings.angle_choice, bits) for each in angles]
    shots, deepest = _shots(request, len(bits)), request.layers[-1]
    if not backend.is_one_job(len(tasks), shots):
        raise InputError(f"{len(tasks)} circuits of {shots:,} shots are too many for one job; ask for fewer --shots")
    if settings.dry_run:
        needs = dry_run_of(
            origin,
            backend,
            tasks,
            mixer=scheme.mixer,
            encoding=scheme.encoding,
            layers=deepest,
            shots=shots,
            warnings=(),
        )
        return replace(needs, windows=1)

    log.info("sampling %d circuits on %s", len(tasks), settings.backend)
    sent = time.perf_counter()
    drawn = backend.sample(list(tasks), shots, no_limit)
    backend_s = time.perf_counter() - sent

    start, *layered = (_row(window, every, task, samples) for task, samples in zip(tasks, drawn, strict=True))
    controls = _controls(window, every, len(bits), request)
    return Experiment(
        case=origin,
        **backend.account(),
        calibrated=backend.calibrated,
        simulation=drawn[-1].simulation,
        encoding=scheme.encoding,
        mixer=scheme.mixer,
        shallow=bool(request.shallow),
        qubits=len(bits),
        bits=bits,
        states=len(every),
        optimum_kw=float(np.nanmin(every)),
        angles_from=settings.angles_from(deepest, scheme.encoding == "switches"),
        circuits=(start, *(replace(row, gain=row.over(start)) for row in layered)),
        controls=controls,
        estimated_device_seconds=backend.estimated_seconds,
        classical_seconds=time.perf_counter() - started - backend_s,
        backend_seconds=backend_s,
        seed=request.seed,
        warnings=(*backend.notes, *_approximate(drawn)),
    )


def _window(problem: Problem, request: Request, backend: Backend) -> Encoded:
    """It depends on the grid and --qubits alone, unless the device is narrower than the default."""
    qubits = request.quantum.qubits or min(QUBITS, backend.most_qubits or QUBITS)
    window = one_window(request.scheme, problem.nominal, qubits)
    if window is None:
        origin = problem.judge.grid.origin
        raise InputError(f"{origin}: has no open point that can move, so there is nothing to sample")
    assert isinstance(window.ansatz, CircuitAnsatz)
    return shallow(window) if request.shallow else window


def _shots(request: Request, qubits: int) -> int:
    rerun = request.quantum.backend.startswith("fake") and qubits >= _RERUN_FROM_QUBITS
    return request.quantum.shots_for(qubits, _RERUN_SHOTS if rerun else _SHOTS)


def _row(window: Encoded, every: np.ndarray, task: QaoaTask, samples: Samples) -> Score:
    return replace(
        score(window, samples.bits, samples.counts),
        layers=task.angles.shape[1],
        two_qubit_gates=samples.size.two_qubit_gates,
        two_qubit_depth=samples.size.two_qubit_depth,
        p_ideal=window.p_optimal(every, window.ansatz.qaoa.probabilities(task.angles)),
        angles=as_angles(task.angles),
    )


def _controls(window: Encoded, every: np.ndarray, width: int, request: Request) -> Controls:
    p_start = window.p_start
    return Controls(
        p_uniform=window.p_optimal(every, np.ones(len(every))),
        p_start=p_start,
        p_random_repaired=window.p_random_repaired(width, np.random.default_rng([request.seed, *b"blind"])),
        plain_draws=tuple(PlainDraws(p, 2 * p + 1, plain_draws(p_start, p)) for p in request.layers[1:]),
        greedy_is_optimal=window.greedy_is_optimal,
    )


def _approximate(drawn: list[Samples]) -> list[str]:
    methods = sorted({each.simulation for each in drawn if each.simulation and "bond" in each.simulation})
    return [f"The simulation ({each}) is approximate, and the intervals leave that error out." for each in methods]
