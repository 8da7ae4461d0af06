"""`gridq.screen`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, Unpack, overload

from gridq.api.calling import as_elements, as_path, grouped, running
from gridq.api.keywords import takes
from gridq.api.options.contingency import SCREEN, ScreenOptions
from gridq.formats.read import Case
from gridq.studies.contingency.request import Request
from gridq.studies.contingency.result import QssaNeeds, Screening
from gridq.studies.contingency.study import run_study


@overload
def screen(
    net_or_path: Case, x: int | None = None, *, dry_run: Literal[False] = False, **options: Unpack[ScreenOptions]
) -> Screening: ...
@overload
def screen(
    net_or_path: Case, x: int | None = None, *, dry_run: Literal[True], **options: Unpack[ScreenOptions]
) -> QssaNeeds: ...
@overload
def screen(
    net_or_path: Case, x: int | None = None, *, dry_run: bool, **options: Unpack[ScreenOptions]
) -> Screening | QssaNeeds: ...
@takes(SCREEN)
def screen(
    net_or_path: Case, x: int | None = None, *, dry_run: bool = False, **options: Unpack[ScreenOptions]
) -> Screening | QssaNeeds:
    """Give every set of `x` outages a status, or each set in `list`, and list the worst.

    Returns:
        A Screening: the `counts` of each status, and the worst `contingencies`. An outage without a power flow is a
        status, and raises nothing. With `dry_run` a QssaNeeds.

    Raises:
        SolverError: A cluster or a quantum backend failed.
    """
    with running(options):
        return run_study(net_or_path, _request({**options, "x": x, "dry_run": dry_run}))


def _request(options: dict[str, Any]) -> Request:
    listed, form = options.pop("list"), options["quadratic_form"]
    is_file = isinstance(listed, str) or not isinstance(listed, Iterable)
    options |= {
        "listed": as_path("list", listed) if is_file else tuple(map(as_elements, listed)),
        "checkpoint": as_path("checkpoint", options["checkpoint"]),
        "elements": tuple(
            kind.strip().lower() for each in as_elements(options["elements"]) for kind in each.split(",")
        ),
        "quadratic_form": None if form is None else tuple(form) if isinstance(form, Iterable) else (form,),
    }
    return Request(**grouped(options))
