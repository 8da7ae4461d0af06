"""The options of `reliability`."""

from typing import Annotated, TypedDict

from gridq.api.keywords import Option, keywords
from gridq.api.options.reconfiguration import Pickup, Remote
from gridq.api.options.shared import Common, Failures, Judging, Timed
from gridq.grid.failures import Assumptions
from gridq.grid.physics import Physics
from gridq.studies.reliability.request import Request
from gridq.switching.request import SWITCHABLE


class Study(TypedDict, total=False):
    add_switches: Annotated[int, Option("Say where N more switches save the most energy.", "N")]
    add_remote: Annotated[int, Option("Say which N switches save the most energy if they are made remote.", "N")]
    no_limits: Annotated[bool, Option("Let a transfer ignore ratings and voltages.")]
    switchable: Annotated[
        str,
        Option(
            "switches: only the file's switches isolate a fault. all: a line without any is taken to have them, and "
            "one that is out of service is a tie. auto: all if there is no line switch or bus switch.",
            choices=SWITCHABLE,
        ),
    ]


class ReliabilityOptions(Study, Remote, Pickup, Failures, Judging, Timed, Common, total=False): ...


RELIABILITY = keywords(ReliabilityOptions, Request, Assumptions, Physics)
