"""The options of `reconfigure`, `restore` and `inspect`."""

from typing import Annotated, TypedDict

from gridq.api.keywords import Option, keywords
from gridq.api.options.shared import (
    Circuits,
    Cluster,
    Common,
    Controls,
    Dry,
    Elements,
    Failures,
    File,
    Judging,
    Table,
    Timed,
)
from gridq.grid.failures import Assumptions
from gridq.grid.physics import MODELS, Physics
from gridq.quantum.settings import QuantumSettings
from gridq.radial.request import METHODS
from gridq.radial.scheme import ENCODINGS, MIXERS, STARTS
from gridq.studies.reconfigure.request import OBJECTIVES, Prices, Request
from gridq.studies.restore.request import Request as RestoreRequest
from gridq.switching.request import STEPS, SWITCHABLE


class Switches(TypedDict, total=False):
    switchable: Annotated[
        str,
        Option(
            "What a plan may operate. switches: line and bus switches. all: those, and every other line by in_service. "
            "auto: switches if the file has any of those, else all.",
            choices=SWITCHABLE,
        ),
    ]
    lock: Annotated[Elements, Option("Keep its state, as in line:12 or switch:NAME. Repeatable.", "ELEMENT")]


class Model(TypedDict, total=False):
    model: Annotated[str, Option("auto: three-phase for an OpenDSS feeder, else balanced.", choices=MODELS)]


class Periods(TypedDict, total=False):
    profile: Annotated[
        File | Table,
        Option(
            "A table of periods with factors or powers, such as a meter export; or simbench, for its year.",
            in_python="Or a DataFrame.",
        ),
    ]


class Search(Periods, total=False):
    method: Annotated[
        str, Option("auto runs annealing, QAOA and the MIP, and takes the best plan by AC power flow.", choices=METHODS)
    ]
    no_limits: Annotated[bool, Option("Minimise losses alone.")]
    max_actions: Annotated[int | None, Option("Operate at most N devices; moving an open point takes two.", "N")]
    action_cost: Annotated[float, Option("Each action must save this much, in kW of losses.", "KW")]
    certify: Annotated[bool, Option("Bound the AC loss, not only the MDST+ model's.")]


class Pickup(TypedDict, total=False):
    cold_load: Annotated[float, Option("Load that has been dark draws this much more at first.", "FACTOR")]
    generation_stays: Annotated[bool, Option("Count on the generation of an area that has been dark.")]


class Steps(Pickup, total=False):
    steps: Annotated[
        str,
        Option(
            "safe: only plans whose every step is safe. interrupt: a transfer may open first. warn: choose by the "
            "final state, and report unsafe steps.",
            choices=STEPS,
        ),
    ]
    at: Annotated[
        str | None,
        Option(
            "The profile's period for the order: a timestamp or a row's number. Default: that of most load.", "TIME"
        ),
    ]
    min_fault_ka: Annotated[float | None, Option("The least three-phase fault current that a bus may have.", "KA")]
    max_fault_ka: Annotated[float | None, Option("The greatest, with loops closed too. Both are by IEC 60909.", "KA")]


class Aim(TypedDict, total=False):
    export_mip: Annotated[File, Option("Write the MIP of the losses for another solver: .lp or .mps.", "FILE")]
    objective: Annotated[
        str,
        Option(
            "The least loss, highest loading, energy not supplied, number of unrestorable faults, or cost. "
            "Losses break ties.",
            choices=OBJECTIVES,
        ),
    ]
    secure: Annotated[int | None, Option("Keep every fault restorable that K actions restore today.", "K")]
    remote_only: Annotated[bool, Option("With --secure: restorable by remote switches alone.")]
    no_impact: Annotated[bool, Option("Leave out the plan's impact on reliability and security.")]
    loss_price: Annotated[float, Option("The price of a MWh of losses.", "PRICE")]
    interruption_price: Annotated[float, Option("The price of a MWh that is not supplied.", "PRICE")]
    action_price: Annotated[float, Option("The price of an action.", "PRICE")]
    years: Annotated[float, Option("How long the plan is to stand, for its cost.", "N")]


class Circuit(TypedDict, total=False):
    mixer: Annotated[str | None, Option("QAOA's mixer. Default: hop on sim, x on other backends.", choices=MIXERS)]
    encoding: Annotated[
        str | None, Option("What the qubits stand for. Default: what suits the mixer and backend.", choices=ENCODINGS)
    ]
    start: Annotated[str | None, Option("QAOA's start. Default: what suits the encoding.", choices=STARTS)]
    penalty: Annotated[float | None, Option("The weight of qaoa-penalty. Default: derived for each window.", "KW")]


class Outage(TypedDict, total=False):
    outage: Annotated[
        Elements,
        Option("Isolate it, restore supply, and find the least loss for a long outage. Repeatable.", "ELEMENT"),
    ]


class EachOutage(TypedDict, total=False):
    each_outage: Annotated[bool, Option("Restoration for every line in turn, as one table.")]


class Remote(TypedDict, total=False):
    remote_only: Annotated[bool, Option("Operate only switches whose column remote is true.")]


class Level(TypedDict, total=False):
    kv: Annotated[
        float | None, Option("Cover only the lines at this voltage, and the transformers that feed it.", "KV")
    ]


class RestoreSearch(TypedDict, total=False):
    outage: Annotated[Elements, Option("Plan for this fault. Default: a table of all outages. Repeatable.", "ELEMENT")]
    no_limits: Annotated[bool, Option("Restore all that a tie can reach, whatever the limits.")]
    method: Annotated[
        str, Option("With --outage, also let this solver look for a lower loss in as few actions.", choices=METHODS)
    ]


class InspectOptions(Switches, Controls, Model, Common, total=False): ...


class PlanOptions(Search, Steps, Switches, Judging, Model, Timed, Cluster, Circuit, Circuits, Common, total=False): ...


class ReconfigureOptions(Aim, PlanOptions, Outage, Failures, total=False): ...


class RestoreOptions(PlanOptions, Remote, Level, total=False): ...


INSPECT = keywords(InspectOptions, Request, Physics)
RECONFIGURE = keywords(
    ReconfigureOptions, EachOutage, Dry, Request, RestoreRequest, Prices, Assumptions, Physics, QuantumSettings
)
RESTORE = keywords(RestoreOptions, RestoreSearch, EachOutage, Dry, RestoreRequest, Physics, QuantumSettings)
