"""The options of `check`, `isolate` and `switch`."""

from typing import Annotated, TypedDict

from gridq.api.keywords import Option, keywords
from gridq.api.options.reconfiguration import Model, Periods, Steps, Switches
from gridq.api.options.shared import Common, Controls, Elements, Limits, Rating, Timed
from gridq.grid.physics import Physics
from gridq.studies.work.request import CheckRequest, IsolateRequest, SwitchRequest


class OrderOptions(Periods, Steps, Switches, Limits, Controls, Model, Common, total=False):
    no_limits: Annotated[bool, Option("Ignore ratings and voltages.")]


class Dead(TypedDict, total=False):
    outage: Annotated[Elements, Option("What has failed. The order must isolate it first. Repeatable.", "ELEMENT")]
    dead: Annotated[Elements, Option("What must be dead at the end, as in line:12 or bus:3. Repeatable.", "ELEMENT")]


class Work(TypedDict, total=False):
    work: Annotated[Elements, Option("What to take out: a line, a transformer or a bus. Repeatable.", "ELEMENT")]
    from_: Annotated[str | None, Option("When the work starts: a timestamp or a row of the profile.", "TIME")]
    until: Annotated[str | None, Option("When it ends. Default: with the profile.", "TIME")]
    max_actions: Annotated[int | None, Option("Take at most N actions, besides those that isolate.", "N")]


class Open(TypedDict, total=False):
    open: Annotated[Elements, Option("An open point of the target. All others close. Repeatable.", "ELEMENT")]


class CheckOptions(Dead, OrderOptions, Rating, total=False): ...


class IsolateOptions(Work, OrderOptions, Timed, total=False): ...


class SwitchOptions(Open, OrderOptions, total=False): ...


CHECK = keywords(CheckOptions, CheckRequest, Physics)
ISOLATE = keywords(IsolateOptions, IsolateRequest, Physics)
SWITCH = keywords(SwitchOptions, SwitchRequest, Physics)
