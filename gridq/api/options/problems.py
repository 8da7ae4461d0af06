"""The options of `place`, `maintenance`, `route` and `solve`."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypedDict

from gridq.api.keywords import Option, keywords
from gridq.api.options.shared import Circuits, Common, Controls, Dry, Elements, Limits, Tables, Timed
from gridq.grid.physics import Physics
from gridq.problems.flows.amounts import Amounts
from gridq.problems.request import METHODS, PBS_MIXERS, ROUTE_METHODS, ROUTE_MIXERS, STARTS, TWIN_METHODS, Request
from gridq.quantum.settings import QuantumSettings
from gridq.studies.placement.request import DEVICES, WEIGHTS, Siting

Pairs = str | Iterable[str | tuple[int | str, int | str]]

_METHOD = "auto runs the classical solvers and QAOA side by side."
_START = Option("The start of the QED mixers. Default: uniform on sim, else evolved.", choices=STARTS)


class Penalty(TypedDict, total=False):
    penalty: Annotated[float | None, Option("The weight of a broken constraint in qaoa-penalty.", "W")]


class Solving(Penalty, Circuits, Timed, Common, total=False): ...


class Twins(TypedDict, total=False):
    method: Annotated[str, Option(_METHOD, choices=TWIN_METHODS)]
    mixer: Annotated[str | None, Option("A twin has only the mixer x.", flag=False)]
    start: Annotated[str | None, Option("A twin has only the start uniform.", flag=False)]


class Device(TypedDict, total=False):
    device: Annotated[
        str, Option("A PMU observes its bus and the next ones; a meter sees its bus's branches.", choices=DEVICES)
    ]


class Sites(TypedDict, total=False):
    existing: Annotated[Elements, Option("A bus that has a device already, or several as in 3,7,9. Repeatable.", "BUS")]
    forbid: Annotated[Elements, Option("A bus that cannot take one, or several as in 3,7,9. Repeatable.", "BUS")]
    zero_injection: Annotated[bool, Option("Use the current law at buses without load or generation.")]
    redundant: Annotated[bool, Option("Stay observable when any one PMU is lost.")]


class Kept(TypedDict, total=False):
    lock: Annotated[Elements, Option("Keep this line in service, as in line:12. Repeatable.", "ELEMENT", default=())]


class Ends(TypedDict, total=False):
    pair: Annotated[
        Pairs, Option("Two buses by index or name, or 'source'. Repeatable.", "A:B", in_python="A pair may be a tuple.")
    ]


class Units(TypedDict, total=False):
    demand: Annotated[
        int | Iterable[int],
        Option("The units that a pair sends, for all pairs or for each. Default: 1. Repeatable.", "N"),
    ]
    capacity: Annotated[
        Elements | Mapping[Any, int],
        Option(
            "What every edge can carry, or one: line:3=2 on a grid, A:B=2 in a graph. Default: 1. Repeatable.",
            "[EDGE=]N",
            in_python="Or a dict by edge.",
        ),
    ]


class Ways(TypedDict, total=False):
    weight: Annotated[str, Option("What a path adds up.", choices=WEIGHTS, default=WEIGHTS[0])]
    include_open: Annotated[
        bool, Option("Paths may use open switches and lines that are out of service.", default=False)
    ]
    method: Annotated[str, Option(_METHOD, choices=ROUTE_METHODS)]
    mixer: Annotated[str | None, Option("QAOA's mixer. Default: rqed, the restricted QED mixer.", choices=ROUTE_MIXERS)]
    start: Annotated[str | None, _START]


class AnyProblem(TypedDict, total=False):
    pair: Annotated[Pairs, Option("The ends of a path. Repeatable.", "A:B", default=())]
    method: Annotated[str, Option(_METHOD, choices=METHODS)]
    mixer: Annotated[
        str | None,
        Option(
            "QAOA's mixer. Default: rqed for paths, and grover-register for pbs.",
            choices=tuple(dict.fromkeys((*ROUTE_MIXERS, *PBS_MIXERS))),
        ),
    ]
    start: Annotated[str | None, _START]


class PlaceOptions(Twins, Sites, Tables, Solving, total=False): ...


class MaintenanceOptions(Twins, Kept, Limits, Controls, Solving, total=False): ...


class RouteOptions(Units, Ways, Tables, Solving, total=False): ...


class SolveOptions(AnyProblem, Units, Solving, total=False): ...


PLACE = keywords(Device, PlaceOptions, Dry, Siting, Request, QuantumSettings)
MAINTENANCE = keywords(MaintenanceOptions, Dry, Request, Physics, QuantumSettings)
ROUTE = keywords(Ends, RouteOptions, Dry, Amounts, Request, QuantumSettings)
SOLVE = keywords(SolveOptions, Dry, Amounts, Request, QuantumSettings)
