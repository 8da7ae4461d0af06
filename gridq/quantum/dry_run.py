"""What a quantum run would need, for any study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, fields

from gridq.quantum.ansatz import CircuitAnsatz
from gridq.quantum.backend_training import most_estimates
from gridq.quantum.backends.interface import Backend, QaoaTask, Size
from gridq.quantum.result import DryRun

_MOST_BUILT_CNOTS = 200_000


def countable(states: int) -> int | None:
    """JSON's readers keep integers exact only this far."""
    return states if states <= 2**53 else None


def _fault_tolerant_size(tasks: Sequence[QaoaTask]) -> tuple[int | None, int | None]:
    """Of the circuit with the most gates, unless that would take long to build."""
    gates = {task: task.ansatz.cnots(task.angles.shape[1]) for task in tasks if isinstance(task.ansatz, CircuitAnsatz)}
    if not gates or max(gates.values()) > _MOST_BUILT_CNOTS:
        return None, None
    from gridq.quantum.circuits import fault_tolerant_size

    return fault_tolerant_size(max(gates, key=gates.__getitem__).circuits(routed=False)[0])


def dry_run_of(
    case: str,
    backend: Backend,
    tasks: Sequence[QaoaTask],
    *,
    mixer: str,
    encoding: str,
    layers: int,
    shots: int,
    warnings: Sequence[str],
    rounds: int = 1,
    has_circuit: bool = True,
) -> DryRun:
    """`tasks` are those of the first of at most `rounds` rounds."""
    needs, cap_s, affordable = backend.needs(list(tasks), shots), backend.settings.max_device_time, rounds
    estimates = most_estimates(layers) * backend.settings.trains_on_backend  # each takes no more than the samples do
    affordable += estimates
    if needs.device_seconds and backend.settings.backend.startswith("ibm"):
        # The last job's limit is in whole seconds, and is no less than its estimate.
        affordable = min(affordable, max(0, 1 + int((cap_s - math.ceil(needs.device_seconds)) // needs.device_seconds)))
        affordable *= affordable > bool(estimates)  # training needs room for an estimate and the samples
        if not affordable:
            passed = f"The first round would pass --max-device-time ({cap_s:g} s), so a run would send nothing."
            warnings = [*warnings, passed]
        if needs.most_seconds is not None:
            affordable = int(min(affordable, needs.most_seconds / needs.device_seconds))
    quota = needs.quota
    rotations, t_gates = _fault_tolerant_size(tasks if has_circuit else ())
    sizes = [asdict(size) for size in needs.sizes]
    known = {each.name: [size[each.name] for size in sizes if size[each.name] is not None] for each in fields(Size)}
    return DryRun(
        case=case,
        backend=backend.settings.backend,
        device=backend.device,
        mixer=mixer,
        encoding=encoding,
        layers=layers,
        shots=shots,
        windows=len(tasks),
        states=countable(max((task.ansatz.states for task in tasks), default=0)),
        jobs=needs.jobs,
        device_seconds=needs.device_seconds,
        most_jobs=needs.jobs * affordable,
        most_device_seconds=None if needs.device_seconds is None else needs.device_seconds * affordable,
        warnings=(*warnings, *backend.notes),
        _in_rounds=rounds > 1,
        rotations=rotations,
        t_gates=t_gates,
        p_no_error=needs.p_no_error,
        instance=quota.instance if quota else None,
        plan=quota.plan if quota else None,
        free=quota.free if quota else None,
        quota_seconds=quota.left_s if quota else None,
        **{name: max(values, default=None) for name, values in known.items()},
    )
