"""`gridq.reconfigure`, `gridq.restore` and `gridq.inspect`."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, Literal, TypeVar, Unpack, overload

import pandas as pd

from gridq.api.calling import as_elements, as_path, grouped, running
from gridq.api.keywords import takes
from gridq.api.options.reconfiguration import (
    INSPECT,
    RECONFIGURE,
    RESTORE,
    InspectOptions,
    ReconfigureOptions,
    RestoreOptions,
)
from gridq.api.options.shared import Elements
from gridq.errors import InputError
from gridq.formats.read import Case
from gridq.quantum.result import DryRun
from gridq.radial.study import Study
from gridq.studies.reconfigure.inspection import inspect_study
from gridq.studies.reconfigure.request import Prices, Request
from gridq.studies.reconfigure.result import Inspection, Plan
from gridq.studies.restore.each_outage import each_outage as outage_table
from gridq.studies.restore.pipeline import plan_after
from gridq.studies.restore.request import Request as RestoreRequest
from gridq.studies.restore.result import OutageTable
from gridq.studies.security import pipeline
from gridq.switching.request import Request as SwitchingRequest

R = TypeVar("R", bound=SwitchingRequest)


def as_request(options: dict[str, Any], kind: type[R]) -> R:
    """Of the options, those that this kind has."""
    for name in options.keys() & {"lock", "outage", "dead", "work", "open", "bus"}:
        options[name] = as_elements(options[name])
    if not isinstance(options.get("profile"), pd.DataFrame):
        options["profile"] = as_path("profile", options.get("profile"))
    own = grouped(options)
    own["prices"] = Prices(**{each.name: own[each.name] for each in fields(Prices) if each.name in own})
    return kind(**{each.name: own[each.name] for each in fields(kind) if each.name in own})


@overload
def reconfigure(
    net_or_path: Case,
    *,
    each_outage: Literal[False] = False,
    dry_run: Literal[False] = False,
    **options: Unpack[ReconfigureOptions],
) -> Plan: ...
@overload
def reconfigure(
    net_or_path: Case,
    *,
    each_outage: Literal[True],
    dry_run: Literal[False] = False,
    **options: Unpack[ReconfigureOptions],
) -> OutageTable: ...
@overload
def reconfigure(
    net_or_path: Case,
    *,
    each_outage: Literal[False] = False,
    dry_run: Literal[True],
    **options: Unpack[ReconfigureOptions],
) -> DryRun: ...
@overload
def reconfigure(
    net_or_path: Case, *, each_outage: bool = False, dry_run: bool = False, **options: Unpack[ReconfigureOptions]
) -> Plan | OutageTable | DryRun: ...
@takes(RECONFIGURE)
def reconfigure(
    net_or_path: Case, *, each_outage: bool = False, dry_run: bool = False, **options: Unpack[ReconfigureOptions]
) -> Plan | OutageTable | DryRun:
    """Find the radial configuration with the least loss within limits, and the actions that lead to it.

    Returns:
        A Plan: its `actions` in order, the figures `before` and `after`, each of the `solvers`, and any `proof`. One
        that breaks limits raises nothing: see `satisfied`. If a quantum job fails, the plan is the best so far, and
        its `failure` says what happened. With `each_outage` an OutageTable, and with `dry_run` a DryRun.

    Raises:
        SolverError: No radial configuration has a power flow, or the one solver asked for failed.
    """
    with running(options):
        after = as_request(
            {**options, "each_outage": each_outage, "dry_run": dry_run, "long_outage": True}, RestoreRequest
        )
        request = as_request({**options, "dry_run": dry_run}, Request)
        if not (after.outage or each_outage):
            return pipeline.reconfigure(net_or_path, request)
        if request.export_mip:
            raise InputError("--export-mip is for the intact grid, so it cannot be used with --outage or --each-outage")
        if request.objective != "loss" or request.secure is not None or request.prices.any:
            own = f"--objective {request.objective}" if request.objective != "loss" else "--secure, like prices,"
            raise InputError(f"{own} is for the intact grid, so it cannot be used with --outage or --each-outage")
        return (outage_table if each_outage else plan_after)(net_or_path, after)


@overload
def restore(net_or_path: Case, **options: Unpack[RestoreOptions]) -> OutageTable: ...
@overload
def restore(
    net_or_path: Case, *, outage: Elements, dry_run: Literal[False] = False, **options: Unpack[RestoreOptions]
) -> Plan: ...
@overload
def restore(
    net_or_path: Case,
    *,
    outage: Elements = (),
    each_outage: bool = False,
    dry_run: bool = False,
    **options: Unpack[RestoreOptions],
) -> Plan | OutageTable | DryRun: ...
@takes(RESTORE)
def restore(
    net_or_path: Case,
    *,
    outage: Elements = (),
    each_outage: bool = False,
    dry_run: bool = False,
    **options: Unpack[RestoreOptions],
) -> Plan | OutageTable | DryRun:
    """Restore supply after a fault: the most load within limits, then the fewest actions, then the least loss.

    Returns:
        With `outage`, a Plan: the `actions` that isolate it and restore supply, in order, and what stays `unsupplied`.
        Without, an OutageTable of every line and transformer, worst first. Load that stays dark raises nothing: see
        `satisfied`. With `dry_run` a DryRun.

    Raises:
        SolverError: What the outage leaves supplied has no power flow.
    """
    with running(options):
        faults = as_elements(outage)
        each_outage = each_outage or not faults
        request = as_request(
            {**options, "outage": faults, "each_outage": each_outage, "dry_run": dry_run}, RestoreRequest
        )
        return (outage_table if each_outage else plan_after)(net_or_path, request)


@takes(INSPECT)
def inspect(net_or_path: Case, **options: Unpack[InspectOptions]) -> Inspection:
    """Check a grid, show what can switch, and count its radial configurations without searching them.

    Returns:
        An Inspection: buses, loops and configurations, the reduced graph, and the qubits of each encoding.
    """
    with running(options):
        return inspect_study(
            Study(net_or_path, as_request({**options, "method": "anneal", "no_limits": True}, Request))
        )
