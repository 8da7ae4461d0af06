"""`gridq.capacity`."""

from __future__ import annotations

from typing import Unpack

from gridq.api.calling import running
from gridq.api.keywords import takes
from gridq.api.options.capacity import CAPACITY, CapacityOptions
from gridq.api.reconfiguration import as_request
from gridq.formats.read import Case
from gridq.studies.capacity.pipeline import assess
from gridq.studies.capacity.request import Request
from gridq.studies.capacity.result import Capacity


@takes(CAPACITY)
def capacity(net_or_path: Case, **options: Unpack[CapacityOptions]) -> Capacity:
    """Find how much more generation or load each bus takes within limits, and how far all loads can grow.

    Returns:
        A Capacity: a row for each of the `buses`, with its `capacity_mw` and `binding_limit`, and the `growth`. Each
        figure is for one connection at a time. With `max_actions`, a row also has the `actions` that make most room.

    Raises:
        SolverError: The grid as given has no power flow.
    """
    with running(options):
        return assess(net_or_path, as_request({**options}, Request))
