"""From the keywords of a public function to those of a study's request."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from gridq.errors import InputError
from gridq.executor import Machines
from gridq.quantum.settings import QuantumSettings


def as_elements(given: object) -> tuple[str, ...]:
    return tuple(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else (str(given),)


def as_path(name: str, given: object) -> Path | None:
    if given is None or isinstance(given, str | os.PathLike):
        return None if given is None else Path(given)
    raise InputError(f"{name} must be a path, not a {type(given).__name__}")


def grouped(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords, with those that the studies share gathered into `quantum` and `machines`."""
    own: dict[str, Any] = options | {name: as_path(name, options.get(name)) for name in ("job_dir", "export_circuits")}
    quantum = QuantumSettings(**{each.name: own.pop(each.name) for each in fields(QuantumSettings) if each.name in own})
    if "workers" in own:
        own["machines"] = Machines(own.pop("workers"), own.pop("scheduler"))
    return own | {"quantum": quantum}
