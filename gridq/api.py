"""The public functions. Each mirrors a command, and its keywords mirror the command's flags."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from gridq.contingency.request import Request as ScreenRequest
from gridq.contingency.result import QssaNeeds, Screening
from gridq.contingency.study import run_study
from gridq.errors import InputError
from gridq.executor import Machines
from gridq.grid.read import Case
from gridq.quantum.settings import DEVICE_SECONDS, QuantumSettings
from gridq.reconfiguration.each_outage import each_outage as _each_outage
from gridq.reconfiguration.inspection import inspect_study
from gridq.reconfiguration.planning import make_dry_run, make_plan
from gridq.reconfiguration.request import Request
from gridq.reconfiguration.result import DryRun, Inspection, OutageTable, Plan
from gridq.reconfiguration.study import Study


def _elements(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else (str(given),)


def _path(name: str, given: object) -> Path | None:
    if given is None or isinstance(given, str | os.PathLike):
        return None if given is None else Path(given)
    raise InputError(f"{name} must be a path, not a {type(given).__name__}")


def _grouped(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords, with those that the studies share gathered into `quantum` and `machines`."""
    own: dict[str, Any] = options | {name: _path(name, options[name]) for name in ("job_dir", "export_circuits")}
    quantum = QuantumSettings(**{each.name: own.pop(each.name) for each in fields(QuantumSettings) if each.name in own})
    machines = Machines(own.pop("workers"), own.pop("scheduler"))
    return own | {"quantum": quantum, "machines": machines}


def reconfigure(
    net_or_path: Case,
    *,
    method: str = "auto",
    switchable: str = "auto",
    seed: int = 0,
    time_limit: float = 60.0,
    vmin: float | None = None,
    vmax: float | None = None,
    max_loading: float | None = None,
    no_limits: bool = False,
    lock: str | Iterable[str] = (),
    max_actions: int | None = None,
    outage: str | Iterable[str] = (),
    each_outage: bool = False,
    profile: str | os.PathLike[str] | None = None,
    certify: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    backend: str = "sim",
    mixer: str | None = None,
    encoding: str | None = None,
    start: str | None = None,
    penalty: float | None = None,
    layers: int | None = None,
    shots: int | None = None,
    qubits: int | None = None,
    dry_run: bool = False,
    max_device_time: float = DEVICE_SECONDS,
    dynamical_decoupling: bool = False,
    twirling: bool = False,
    job_dir: str | os.PathLike[str] | None = None,
    export_circuits: str | os.PathLike[str] | None = None,
) -> Plan | OutageTable | DryRun:
    """Find the radial configuration with the least loss within limits, and the actions that lead to it.

    Returns a Plan; with `each_outage` an OutageTable, and with `dry_run` a DryRun. The net or file is left unchanged.
    Raises InputError for a grid or option that cannot be used, and SolverError if there is no answer to give.
    A quantum job that fails raises nothing: the plan is the best so far, and its `failure` says what happened.
    """
    options = {name: value for name, value in locals().items() if name != "net_or_path"}
    options |= {name: _elements(options[name]) for name in ("lock", "outage")}
    options["profile"] = _path("profile", profile)
    request = Request(**_grouped(options))
    # The matrices here are small: more BLAS threads only contend with the solvers, and change sums in their last digit.
    with threadpool_limits(1, "blas"):
        study = Study(net_or_path, request)
        if dry_run:
            return make_dry_run(study)
        if request.samples:
            study.backend  # noqa: B018 (a missing account or device is reported before any search)
        return _each_outage(study) if each_outage else make_plan(study)


def inspect(net_or_path: Case, *, switchable: str = "auto", lock: str | Iterable[str] = ()) -> Inspection:
    """Reduce a grid to MDST+ and count its radial configurations, without searching them."""
    return inspect_study(Study(net_or_path, Request(switchable=switchable, lock=_elements(lock), no_limits=True)))


def screen(
    net_or_path: Case,
    x: int | None = None,
    *,
    method: str = "screen",
    elements: str | Iterable[str] = "line,trafo",
    list: str | os.PathLike[str] | Iterable[str | Iterable[str]] | None = None,
    top: int = 20,
    ac: str = "top",
    vmin: float | None = None,
    vmax: float | None = None,
    max_loading: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    find: str = "similar",
    weights: str = "susceptance",
    execution: str = "auto",
    precision_bits: int | None = None,
    reconstruct: bool = False,
    quadratic_form: Iterable[float] | None = None,
    backend: str = "sim",
    shots: int | None = None,
    dry_run: bool = False,
    max_device_time: float = DEVICE_SECONDS,
    dynamical_decoupling: bool = False,
    twirling: bool = False,
    job_dir: str | os.PathLike[str] | None = None,
    export_circuits: str | os.PathLike[str] | None = None,
) -> Screening | QssaNeeds:
    """Give every set of `x` outages (default 1) a status, or those in `list`: a file, or the sets themselves.

    Returns a Screening, or with `dry_run` a QssaNeeds. The net or file is left unchanged.
    """
    options = {name: value for name, value in locals().items() if name != "net_or_path"}
    options["checkpoint"] = _path("checkpoint", checkpoint)
    options["elements"] = tuple(kind.strip().lower() for each in _elements(elements) for kind in each.split(","))
    options["quadratic_form"] = (
        None
        if quadratic_form is None
        else tuple(quadratic_form)
        if isinstance(quadratic_form, Iterable)
        else (quadratic_form,)
    )
    listed = options.pop("list")
    listed = (
        _path("list", listed)
        if isinstance(listed, str) or not isinstance(listed, Iterable)
        else tuple(map(_elements, listed))
    )
    with threadpool_limits(1, "blas"):
        return run_study(net_or_path, ScreenRequest(listed=listed, **_grouped(options)))
