"""What the public functions share: their keywords, and the setting in which a study runs."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any, cast

from gridq.errors import InputError
from gridq.grid.amendments import Amendments
from gridq.grid.failures import Assumptions
from gridq.grid.physics import Physics
from gridq.quantum.angles import read_angles
from gridq.quantum.settings import QuantumSettings
from gridq.support.blas import one_blas_thread
from gridq.support.call import new_call
from gridq.support.executor import Machines
from gridq.support.host import warnings_kept
from gridq.support.progress import relayed


def as_elements(given: object) -> tuple[str, ...]:
    return tuple(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else (str(given),)


def as_path(name: str, given: object) -> Path | None:
    if given is None or isinstance(given, str | os.PathLike):
        return None if given is None else Path(given)
    raise InputError(f"{name} must be a path, not a {type(given).__name__}")


def grouped(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords, with those that the studies share gathered into `quantum`, `physics` and so on."""
    own: dict[str, Any] = options | {
        name: as_path(name, options[name])
        for name in options.keys() & {"job_dir", "export_circuits", "export_qubo", "export_mip"}
    }
    if own.get("angles") is not None:
        own["angles"] = read_angles(own["angles"])
    if not isinstance(own.get("backend", ""), str):
        from gridq.quantum.backends.given import recognise

        own["backend"], own["given"] = recognise(own["backend"])
    quantum = QuantumSettings(**{each.name: own.pop(each.name) for each in fields(QuantumSettings) if each.name in own})
    if "q_limits" in own:
        own["amendments"] = Amendments.of(**{each.name: own.pop(each.name) for each in fields(Amendments)})
        own["physics"] = Physics(**{each.name: own.pop(each.name) for each in fields(Physics) if each.name in own})
    if "switching_hours" in own:
        own["assumptions"] = Assumptions(**{each.name: own.pop(each.name) for each in fields(Assumptions)})
    if "workers" in own:
        own["machines"] = Machines(own.pop("workers"), own.pop("scheduler"))
    return own | {"quantum": quantum}


@contextmanager
def running(options: Mapping[str, Any]) -> Iterator[None]:
    """One call of a public function. Takes `progress` and `cancel` out of its options."""
    progress, cancel = (cast(dict[str, Any], options).pop(name, None) for name in ("progress", "cancel"))
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of one message, not a {type(progress).__name__}")
    if cancel is not None and not isinstance(cancel, threading.Event):
        raise InputError(f"cancel must be a threading.Event, not {type(cancel).__module__}.{type(cancel).__name__}")
    heard = nullcontext() if progress is None and cancel is None else relayed()
    with one_blas_thread(), warnings_kept(), heard, new_call(progress, cancel):
        yield
