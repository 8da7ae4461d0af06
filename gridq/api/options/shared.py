"""The options that several studies take."""

import os
from collections.abc import Iterable, Sequence
from threading import Event
from typing import Annotated, Any, Protocol, TypedDict

from gridq.api.keywords import Option
from gridq.grid.physics import RATINGS
from gridq.support.call import Progress

File = str | os.PathLike[str] | None
Elements = str | int | Iterable[str | int]


class Runner(Protocol):
    """A Qiskit backend or sampler."""

    def run(self, *arguments: Any, **options: Any) -> Any: ...


class Table(Protocol):
    """A pandas DataFrame, without the cost of importing pandas."""

    def to_csv(self) -> str | None: ...


class Common(TypedDict, total=False):
    progress: Annotated[Progress | None, Option("A function that gets each progress message as text.", flag=False)]
    cancel: Annotated[Event | None, Option("Set this event from any thread to get a CancelledError.", flag=False)]


class Seed(TypedDict, total=False):
    seed: Annotated[int, Option("The same seed gives the same answer, unless a time limit cuts the run short.", "N")]


class Timed(Seed, total=False):
    time_limit: Annotated[float, Option("Seconds for the whole search.", "S")]


class Limits(TypedDict, total=False):
    vmin: Annotated[float | None, Option("Lowest voltage. Default: the file's min_vm_pu, else 0.9.", "PU")]
    vmax: Annotated[float | None, Option("Highest voltage. Default: the file's max_vm_pu, else 1.1.", "PU")]
    max_loading: Annotated[
        float | None,
        Option("Highest loading in percent. Default: the file's max_loading_percent, else 100.", "PERCENT"),
    ]


class Rating(TypedDict, total=False):
    rating: Annotated[str, Option("The limits after an outage, where the file has both kinds.", choices=RATINGS)]


class Tables(TypedDict, total=False):
    units: Annotated[str | None, Option('For tables: the units that their headers lack, as in "P=kW,R=ohm".', "UNITS")]
    base_mva: Annotated[float | None, Option("For tables: the base of their values in per unit.", "MVA")]
    nominal_kv: Annotated[float | None, Option("For tables: the voltage of buses that have none.", "KV")]
    columns: Annotated[
        str | Sequence[str],
        Option(
            'For a table without a header: its columns, as in "lines=From,To,R,X". Repeatable.', "NAMES", default=()
        ),
    ]


class Amended(Tables, total=False):
    data: Annotated[
        File | Table | Sequence[File | Table],
        Option(
            "A table that gives the grid's elements remote, type, in_ka, priority, customers or failure data. "
            "Repeatable.",
            "FILE",
            default=(),
            in_python="Or DataFrames.",
        ),
    ]
    load_scale: Annotated[float, Option("Multiply all loads.", "F", default=1.0)]
    generation_scale: Annotated[float, Option("Multiply all generation.", "F", default=1.0)]


class Controls(Amended, total=False):
    run_controllers: Annotated[bool, Option("Run the file's tap and other controllers in every power flow.")]
    q_limits: Annotated[bool, Option("Hold generators to their reactive limits.")]


class Judging(Limits, Rating, Controls, total=False): ...


class Failures(TypedDict, total=False):
    switching_hours: Annotated[float, Option("Hours for a crew to isolate a fault and feed the rest again.", "H")]
    remote_hours: Annotated[float, Option("Hours to do so by remote switches.", "H")]
    line_failures: Annotated[float, Option("Where a line has no failures_per_km_year.", "RATE")]
    line_repair_hours: Annotated[float, Option("Where a line has no repair_hours.", "H")]
    trafo_failures: Annotated[float, Option("Where a transformer has no failures_per_year.", "RATE")]
    trafo_repair_hours: Annotated[float, Option("Where a transformer has no repair_hours.", "H")]
    customers: Annotated[float, Option("Where a load has no customers.", "N")]


class Cluster(TypedDict, total=False):
    workers: Annotated[int | None, Option("Share the outages among a local cluster of N processes.", "N")]
    scheduler: Annotated[str | None, Option("Share the outages among the workers of this dask scheduler.", "ADDRESS")]


class Qaoa(TypedDict, total=False):
    layers: Annotated[
        int | None, Option("QAOA layers; 0 samples the start alone. The default suits the mixer and backend.", "P")
    ]
    qubits: Annotated[int | None, Option("Search at most N qubits' worth at a time.", "N")]
    angles: Annotated[
        File | Iterable[Iterable[float]],
        Option("Use the angles in this JSON file or result, and train nothing.", "FILE", in_python="Or their rows."),
    ]
    train: Annotated[
        str | None,
        Option(
            "Train the angles on this instance for mean, cvar[:SHARE] or gibbs[:SHARPNESS], by simulation. Or "
            "backend, for the mean as the backend measures it (with the x mixer).",
            "OBJECTIVE",
        ),
    ]
    export_qubo: Annotated[File, Option("Write a twin, or the first product window, as a QUBO in JSON.", "FILE")]


class Backend(TypedDict, total=False):
    backend: Annotated[
        str | Runner,
        Option(
            "Where circuits run: sim (built in), aer, fake:fez, ibm or ibm:NAME.",
            "NAME",
            in_python="Or any Qiskit backend or sampler.",
        ),
    ]
    shots: Annotated[int | None, Option("Samples a circuit. The default suits the method and backend.", "N")]
    max_device_time: Annotated[float, Option("The most seconds of an IBM device that a run may use.", "S")]
    dynamical_decoupling: Annotated[bool, Option("On an IBM device, protect idle qubits by XY4 pulses.")]
    twirling: Annotated[bool, Option("On an IBM device, twirl gates and measurements.")]
    job_dir: Annotated[File, Option("The folder for job records. Default: ~/.local/state/gridq/jobs.", "DIR")]
    export_circuits: Annotated[File, Option("Write each circuit to this folder, as QPY and OpenQASM 3.", "DIR")]


class Circuits(Qaoa, Backend, total=False): ...


class Dry(TypedDict, total=False):
    """Apart from the others, since it decides the type of the result."""

    dry_run: Annotated[bool, Option("Show what a quantum run would need, and submit nothing.")]
