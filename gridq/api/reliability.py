"""`gridq.reliability`."""

from __future__ import annotations

from typing import Unpack

from gridq.api.calling import grouped, running
from gridq.api.keywords import takes
from gridq.api.options.reliability import RELIABILITY, ReliabilityOptions
from gridq.formats.read import Case
from gridq.studies.reliability.pipeline import assess
from gridq.studies.reliability.request import Request
from gridq.studies.reliability.result import Reliability


@takes(RELIABILITY)
def reliability(net_or_path: Case, **options: Unpack[ReliabilityOptions]) -> Reliability:
    """Find how often and how long customers lose supply through faults on lines and transformers.

    Returns:
        A Reliability: `saifi`, `maifi`, `saidi_hours`, `caidi_hours` and `ens_mwh`, with a row for each of the `loads`
        and `faults`, and any `new_switches` or `new_remote`. Its `warnings` name what was assumed.
    """
    with running(options):
        own = grouped({**options, "model": "balanced"})
        del own["quantum"]
        return assess(net_or_path, Request(**own))
