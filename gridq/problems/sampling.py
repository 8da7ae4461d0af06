"""QAOA on any encoded problem: train the angles, draw samples, and keep the best."""

from __future__ import annotations

import logging
from dataclasses import asdict, replace
from itertools import islice
from typing import Any

import numpy as np

from gridq.errors import BackendError, InputError
from gridq.problems.problem import Answer, Encoding, Problem
from gridq.problems.result import QuantumRun
from gridq.quantum.angles import Objective, as_angles, with_rows
from gridq.quantum.ansatz import MOST_SIMULATED_STATES
from gridq.quantum.backend_training import first_task, train_on
from gridq.quantum.backends.interface import Backend, DeviceTimeSpentError, QaoaTask, Samples
from gridq.quantum.backends.simulator import Control
from gridq.quantum.dry_run import countable, dry_run_of
from gridq.quantum.light_cones import LightCones
from gridq.quantum.qaoa import Qaoa, Quality, plain_draws
from gridq.quantum.result import DryRun
from gridq.quantum.training import grow, ramp, stretched
from gridq.support.arrays import Floats
from gridq.support.clock import Deadline
from gridq.support.progress import until

log = logging.getLogger(__name__)

_LAYERS, _SHOTS, _NOISY_SHOTS, _WIDE_NOISY_SHOTS = 3, 1024, 256, 48
_STEPS, _FEW_STEPS, _FEW_STEPS_FROM = 30, 9, 2**17


def layers_for(encoding: Encoding, backend: Backend) -> int:
    shallow = backend.settings.noisy or encoding.ansatz.states > MOST_SIMULATED_STATES
    return backend.settings.layers_or(1 if shallow else _LAYERS)


def shots_for(encoding: Encoding, backend: Backend) -> int:
    simulated_noise, wide = backend.settings.backend.startswith("fake"), encoding.ansatz.qubits > 10
    usual = (_WIDE_NOISY_SHOTS if wide else _NOISY_SHOTS) if simulated_noise else _SHOTS
    return backend.settings.shots_for(encoding.ansatz.qubits, usual)


def scaled(encoding: Encoding, objective: Objective | None = None) -> tuple[Qaoa, float]:
    """The engine with its cost divided by the second value, so that one range of angles suits every problem."""
    qaoa = encoding.ansatz.qaoa
    scale = float(qaoa.cost.std()) or 1.0
    qaoa = replace(qaoa, cost=qaoa.cost / scale)
    return objective.set_on(qaoa) if objective else replace(qaoa, sharpness=0.0, target=encoding.target), scale


def task_for(encoding: Encoding, backend: Backend, deadline: Deadline) -> tuple[QaoaTask, tuple[str, ...]]:
    settings, layers, notes = backend.settings, layers_for(encoding, backend), tuple[str, ...]()
    if settings.trains_on_backend and layers:  # `sample` goes on from here
        return replace(first_task(encoding.ansatz, layers), bits=encoding.bit_meanings), encoding.notes
    if settings.angles:
        angles = with_rows(settings.angles, encoding.ansatz.angle_rows, encoding.mixer)
    else:
        angles, notes = trained(encoding, layers, deadline, settings.objective) if layers else (np.zeros((2, 0)), ())
    return QaoaTask(encoding.ansatz, angles, settings.angle_choice, encoding.bit_meanings), (*notes, *encoding.notes)


def trained(
    encoding: Encoding, layers: int, deadline: Deadline, objective: Objective | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """Angles for the least mean cost or another objective, and a note if not all layers could be trained."""
    log.info("training %d layers on %d qubits", layers, encoding.ansatz.qubits, extra=until(deadline))
    ansatz, reach = encoding.ansatz, layers
    if ansatz.states <= MOST_SIMULATED_STATES:
        qaoa, scale = scaled(encoding, objective)
        schedules = grow(qaoa, _STEPS if ansatz.states < _FEW_STEPS_FROM else _FEW_STEPS, deadline)
    elif objective and objective.name != "mean":
        raise InputError(
            f"--train {objective.name} needs every state, and {ansatz.qubits} qubits have too many; use mean"
        )
    else:
        scale = 2 * max(abs(weight) for term, weight in ansatz.cost.terms.items() if term)
        cones = LightCones(ansatz.cost * (1 / scale))
        reach = next((count for count in range(layers) if not cones.can_train(count + 1)), layers)
        schedules = grow(cones, _FEW_STEPS, deadline)
    angles = ramp(1, 1.5, 0.7)
    for angles in islice(schedules, reach):  # noqa: B007 (the last is the one wanted)
        pass
    note = f"The light cones are too wide to train more than {reach} of the layers; the angles are extrapolated."
    return stretched(angles, layers) / np.array([[scale], [1]]), (note,) * (reach < layers)


def sample(
    problem: Problem, encoding: Encoding, backend: Backend, deadline: Deadline, best_cost: float | None
) -> Answer:
    task, notes = task_for(encoding, backend, deadline.share(0.5))
    shots = shots_for(encoding, backend)
    try:
        if backend.settings.trains_on_backend and task.angles.size:
            task, note = train_on(backend, task, shots, deadline.share(0.5))
            notes += (note,)
        log.info("sampling on %s", backend.settings.backend)
        drawn = backend.sample([task], shots, deadline)
    except DeviceTimeSpentError:
        return Answer(None, notes=(*notes, "No device time was left for samples (--max-device-time).", *backend.notes))
    except BackendError as error:
        return Answer(None, notes=(*notes, *backend.notes), failure=str(error))
    if not drawn:
        return Answer(None, notes=("It drew no sample: the time ran out first.",))
    samples = drawn[0]
    kept = np.isfinite(encoding.costs(samples.bits))
    record = _record(encoding, backend, samples, task.angles, int(samples.counts[~kept].sum()), best_cost)
    control = Control(backend).sample([task], record.shots, deadline)[0] if task.angles.size else samples
    record = replace(record, control_value=_value(problem, encoding, control))
    every = encoding.every_cost if record.layers and record.p_start is not None else None
    if every is not None and (start := backend.noisy_start(task.ansatz, record.shots, deadline)):
        record = replace(record, p_start_noisy=Quality.of(every, *encoding.drawn(start)).p_optimal)
    if not kept.any():
        return Answer(None, quantum=record, notes=("No sample was feasible.", *notes, *backend.notes))
    return Answer(encoding.best(samples.bits[kept]), quantum=record, notes=(*notes, *backend.notes))


def _value(problem: Problem, encoding: Encoding, samples: Samples) -> float | None:
    """Of the best sample, if it meets every constraint."""
    kept = samples.bits[np.isfinite(encoding.costs(samples.bits))]
    best = encoding.best(kept) if len(kept) else None
    return problem.value(problem.cost(best)) if best is not None and problem.holds(best) else None


def _record(
    encoding: Encoding, backend: Backend, samples: Samples, angles: Floats, dropped: int, best_cost: float | None
) -> QuantumRun:
    states, every = encoding.ansatz.states, encoding.every_cost
    figures: dict[str, Any] = asdict(samples.size) | encoding.figures(samples, angles, best_cost)
    if every is not None and encoding.has_solution:
        figures |= asdict(Quality.of(every, *encoding.drawn(samples)))
        figures["p_start"] = Quality.of(every, every, np.abs(encoding.ansatz.qaoa.start) ** 2).p_optimal
        figures["p_plain_draws"] = plain_draws(figures["p_start"], angles.shape[1])
    return QuantumRun(
        **backend.account(),
        simulation=samples.simulation,
        mixer=encoding.mixer,
        encoding=encoding.name,
        start=encoding.start,
        start_has_circuit=encoding.start_has_circuit,
        layers=angles.shape[1],
        angles=as_angles(angles),
        angles_from=backend.settings.angles_from(angles.shape[1]),
        shots=int(samples.counts.sum()),
        whole_space=encoding.whole_space,
        windows=1,
        states=countable(states),
        feasible_fraction=float(np.average(encoding.feasible(samples.bits), weights=samples.counts)),
        dropped_samples=dropped,
        penalty=encoding.penalty,
        **figures,
    )


def dry_run(case: str, encoding: Encoding, backend: Backend, deadline: Deadline) -> DryRun:
    layers, shots = layers_for(encoding, backend), shots_for(encoding, backend)
    task, notes = task_for(encoding, backend, deadline)
    form: dict[str, Any] = {"mixer": encoding.mixer, "encoding": encoding.name, "layers": layers, "shots": shots}
    return dry_run_of(case, backend, [task], warnings=notes, has_circuit=encoding.start_has_circuit, **form)
