"""The options of `capacity`."""

from typing import Annotated, TypedDict

from gridq.api.keywords import Option, keywords
from gridq.api.options.reconfiguration import Model, Periods, Steps, Switches
from gridq.api.options.shared import Common, Controls, Elements, Failures, Limits, Timed
from gridq.grid.failures import Assumptions
from gridq.grid.physics import Physics
from gridq.studies.capacity.request import KINDS, Request


class Connection(TypedDict, total=False):
    kind: Annotated[str, Option("What is to connect.", choices=KINDS)]
    power_factor: Annotated[
        float, Option("Below 1 it draws reactive power, and if negative it supplies that.", "COS_PHI")
    ]
    bus: Annotated[Elements, Option("Where, as in 17, bus:17 or a name. Default: every bus. Repeatable.", "BUS")]
    secure: Annotated[int | None, Option("Keep every fault restorable that K actions restore today.", "K")]
    no_impact: Annotated[bool, Option("Leave out the actions' impact on reliability and security.")]
    growth_rate: Annotated[float | None, Option("The loads' growth in a year, to give the years left.", "PERCENT")]
    max_actions: Annotated[int | None, Option("Also find the most that at most N actions make room for.", "N")]


class CapacityOptions(
    Connection, Periods, Steps, Switches, Limits, Failures, Controls, Model, Timed, Common, total=False
): ...


CAPACITY = keywords(CapacityOptions, Request, Assumptions, Physics)
