"""The options of `experiment`."""

from collections.abc import Iterable
from typing import Annotated, TypedDict

from gridq.api.keywords import Option, keywords
from gridq.api.options.reconfiguration import Model, Switches
from gridq.api.options.shared import Backend, Common, Controls, Dry, File, Seed
from gridq.grid.physics import Physics
from gridq.quantum.settings import QuantumSettings
from gridq.studies.experiment.request import ENCODINGS, QUBITS, Request


class Design(TypedDict, total=False):
    qubits: Annotated[int | None, Option(f"The most qubits in the window. Default: {QUBITS}.", "N")]
    layers: Annotated[
        int | Iterable[int] | None, Option("A depth to run beside the start. Default: 1 and 2. Repeatable.", "P")
    ]
    encoding: Annotated[str, Option("What the qubits stand for.", choices=ENCODINGS)]
    shallow: Annotated[
        bool, Option("Layers with a linear phase and no reflection: few gates, and easy to simulate classically.")
    ]
    angles: Annotated[
        File | Iterable[Iterable[float]],
        Option("Use the angles in this JSON file, for their one depth.", "FILE", in_python="Or their rows."),
    ]
    train: Annotated[
        str | None,
        Option("Train the angles on this window by simulation: mean, cvar[:SHARE] or gibbs[:SHARPNESS].", "OBJECTIVE"),
    ]


class ExperimentOptions(Design, Backend, Switches, Controls, Model, Seed, Common, total=False): ...


EXPERIMENT = keywords(ExperimentOptions, Dry, Request, Physics, QuantumSettings)
