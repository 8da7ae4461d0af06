"""`gridq.experiment`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, Unpack, overload

from gridq.api.calling import running
from gridq.api.keywords import takes
from gridq.api.options.experiment import EXPERIMENT, ExperimentOptions
from gridq.api.reconfiguration import as_request
from gridq.formats.read import Case
from gridq.quantum.result import DryRun
from gridq.studies.experiment.pipeline import run
from gridq.studies.experiment.request import Request
from gridq.studies.experiment.result import Experiment


@overload
def experiment(
    net_or_path: Case, *, dry_run: Literal[False] = False, **options: Unpack[ExperimentOptions]
) -> Experiment: ...
@overload
def experiment(net_or_path: Case, *, dry_run: Literal[True], **options: Unpack[ExperimentOptions]) -> DryRun: ...
@takes(EXPERIMENT)
def experiment(
    net_or_path: Case, *, dry_run: bool = False, **options: Unpack[ExperimentOptions]
) -> Experiment | DryRun:
    """Measure what QAOA's layers add to their start, on one window of a grid and in one job.

    Returns:
        An Experiment: for each of its `circuits`, the chance of the optimum as drawn, among the radial samples and
        after repair, with intervals; and the `controls`. With `dry_run` a DryRun.

    Raises:
        InputError: A file, the grid or an option cannot be used as given, or the job would pass the cap.
        SolverError: The backend or its job failed.
    """
    with running(options):
        own: dict[str, Any] = {**options, "dry_run": dry_run, "no_limits": True}
        layers = own.pop("layers")
        depths = () if layers is None else tuple(layers) if isinstance(layers, Iterable) else (layers,)
        return run(net_or_path, as_request(own | {"depths": depths}, Request))
