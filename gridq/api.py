"""The public functions. Each mirrors a command, and its keywords mirror the command's flags."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from threadpoolctl import threadpool_limits

from gridq.grid.read import Case
from gridq.reconfiguration.each_outage import each_outage as _each_outage
from gridq.reconfiguration.inspection import inspect_study
from gridq.reconfiguration.planning import make_plan
from gridq.reconfiguration.request import Request
from gridq.reconfiguration.result import Inspection, OutageTable, Plan
from gridq.reconfiguration.study import Study


def _elements(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else (str(given),)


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
    layers: int | None = None,
    shots: int | None = None,
) -> Plan | OutageTable:
    """Find the radial configuration with the least loss within limits, and the actions that lead to it.

    Returns a Plan, or with `each_outage` an OutageTable. The net or file is left unchanged.
    Raises InputError for a grid or option that cannot be used, and SolverError if there is no answer to give.
    """
    options = {name: value for name, value in locals().items() if name != "net_or_path"}
    options |= {
        "lock": _elements(lock),
        "outage": _elements(outage),
        "profile": None if profile is None else Path(profile),
    }
    request = Request(**options)
    # The matrices here are small: more BLAS threads only contend with the solvers, and change sums in their last digit.
    with threadpool_limits(1, "blas"):
        study = Study(net_or_path, request)
        return _each_outage(study) if each_outage else make_plan(study)


def inspect(net_or_path: Case, *, switchable: str = "auto", lock: str | Iterable[str] = ()) -> Inspection:
    """Reduce a grid to MDST+ and count its radial configurations, without searching them."""
    return inspect_study(Study(net_or_path, Request(switchable=switchable, lock=_elements(lock), no_limits=True)))
