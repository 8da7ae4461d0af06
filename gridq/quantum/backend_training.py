"""Training on the backend itself, noise and all: COBYLA lowers the mean cost that the backend estimates.

Every step follows from the estimates before it, so a rerun asks for the same jobs and finds their records.
"""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from gridq.errors import InputError
from gridq.quantum.ansatz import CircuitAnsatz, FlippedQubits, Qubits
from gridq.quantum.backends.interface import Backend, DeviceTimeSpentError, Estimation, QaoaTask
from gridq.quantum.polynomial import Term
from gridq.quantum.training import ramp
from gridq.support.arrays import Floats
from gridq.support.clock import Deadline, OutOfTimeError

log = logging.getLogger(__name__)

_MOST_SHOTS, _TOLERANCE = 1000, 1e-2  # as in the SCOOP dissertation, section 9.4
_FIRST_STEP, _ESTIMATES_A_LAYER = 0.3, 30


def most_estimates(layers: int) -> int:
    return _ESTIMATES_A_LAYER * layers


def first_task(ansatz: CircuitAnsatz, layers: int) -> QaoaTask:
    """At one layer, γ is π/4 in units of the cost's scale, and β is −π/8."""
    if not isinstance(ansatz, Qubits):
        raise InputError("--train backend takes the x mixer only")
    if ansatz.wide_terms:
        raise InputError("--train backend takes a cost whose terms have at most 8 bits; use --train mean")
    return _task(ansatz, ramp(layers, math.pi / 2, math.pi / 4) * _units(ansatz))


def train_on(backend: Backend, first: QaoaTask, shots: int, deadline: Deadline) -> tuple[QaoaTask, str]:
    """The task with the least estimate, and a note on the training. Time is kept for `shots` samples of it."""
    ansatz, best, least, done = first.ansatz, first, math.inf, 0
    assert isinstance(ansatz, CircuitAnsatz)
    terms, units, each = _observable(ansatz), _units(ansatz), min(shots, _MOST_SHOTS)

    def estimate(flat: Floats) -> float:
        nonlocal best, least, done
        log.info("training on %s: estimate %d", backend.settings.backend, done + 1)
        task = replace(_task(ansatz, flat.reshape(2, -1) * units), bits=first.bits)
        if (mean := backend.estimate(Estimation(task, terms, each, best, shots), deadline)) is None:
            raise OutOfTimeError
        done += 1
        if mean < least:
            best, least = task, mean
        return mean

    options = {"rhobeg": _FIRST_STEP, "maxiter": most_estimates(first.angles.shape[1])}
    try:
        found = minimize(estimate, (first.angles / units).ravel(), method="COBYLA", tol=_TOLERANCE, options=options)
        end = "converged" if found.success else "reached its limit of estimates"
    except DeviceTimeSpentError:
        end = "stopped when the device time ran out"
    except OutOfTimeError:
        end = "stopped at the time limit"
    return best, f"Training on the backend {end}. It took {done} estimates of the mean cost, of {each:,} shots each."


def _task(ansatz: CircuitAnsatz, angles: Floats) -> QaoaTask:
    """These angles are part of a job's identity. They are rounded, so that it is the same on every machine."""
    rounded = np.array([[float(f"{angle:.4e}") for angle in row] for row in angles])
    return QaoaTask(ansatz, rounded, f"backend {rounded.tolist()}")


def _units(ansatz: CircuitAnsatz) -> Floats:
    """For γ and β. The best γ is of the order of one over the typical field on a qubit, whatever the problem."""
    field = math.sqrt(sum(weight**2 * len(term) for term, weight in ansatz.parities.items()) / ansatz.width)
    return np.array([[0.5 / (field or 1)], [1]])


def _observable(ansatz: CircuitAnsatz) -> dict[Term, float]:
    """The cost less its constant, as products of Z on the measured bits."""
    sign = -1 if isinstance(ansatz, FlippedQubits) else 1
    return {term: weight * sign ** len(term) for term, weight in ansatz.parities.items()}
