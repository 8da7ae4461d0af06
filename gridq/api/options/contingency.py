"""The options of `screen`."""

from collections.abc import Iterable
from typing import Annotated, TypedDict

from gridq.api.keywords import Option, keywords
from gridq.api.options.shared import Backend, Cluster, Common, Dry, File, Judging, Seed
from gridq.grid.physics import Physics
from gridq.quantum.settings import QuantumSettings
from gridq.studies.contingency.request import CHOICES, ENCODINGS, Request


class Size(TypedDict, total=False):
    x: Annotated[int | None, Option("Outages in each set. Default: 1.", "N")]


class Sets(TypedDict, total=False):
    method: Annotated[
        str,
        Option(
            "Screen every set by power flow, or search by the quantum subgraph similarity algorithm.",
            choices=CHOICES["method"],
        ),
    ]
    elements: Annotated[str | Iterable[str], Option("What may fail, from line, trafo, gen and bus.", "KINDS")]
    list: Annotated[
        File | Iterable[str | Iterable[str]],
        Option(
            "Screen the sets in this file: one a line, as in 'line:3, trafo:0'; or PSS/E's .con, "
            "a MATPOWER change table or PowSyBl's JSON.",
            in_python="Or the sets themselves.",
        ),
    ]
    top: Annotated[int, Option("How many sets to list.", "K")]
    ac: Annotated[
        str,
        Option(
            "Which sets get an AC power flow. auto: all if that takes about a minute, else those most at risk.",
            choices=CHOICES["ac"],
        ),
    ]
    time_limit: Annotated[float | None, Option("Stop after S seconds, and count the rest as not_run.", "S")]
    checkpoint: Annotated[File, Option("Save progress in this folder, and resume from it.", "DIR")]


class Qssa(TypedDict, total=False):
    find: Annotated[str, Option("QSSA: the sets that change the Laplacian least, or most.", choices=CHOICES["find"])]
    weights: Annotated[str, Option("QSSA: what weighs a branch.", choices=CHOICES["weights"])]
    execution: Annotated[str, Option("QSSA: gate by gate, or emulated exactly.", choices=CHOICES["execution"])]
    precision_bits: Annotated[int | None, Option("QSSA: the bits of amplitude estimation.", "M")]
    reconstruct: Annotated[bool, Option("QSSA: estimate every distance from samples, in place of the search.")]
    block_encoding: Annotated[bool, Option("QSSA: use the paper's own block encoding, which takes more qubits.")]
    encoding: Annotated[
        str | None,
        Option(
            "QSSA: a qubit a branch, or x numbers in binary. Default: index for x = 1, else dicke.", choices=ENCODINGS
        ),
    ]
    quadratic_form: Annotated[Iterable[float] | None, Option("QSSA: also estimate a'Ba; a value a bus.", "A,B,...")]


class ScreenOptions(Sets, Judging, Cluster, Qssa, Backend, Seed, Common, total=False): ...


SCREEN = keywords(Size, ScreenOptions, Dry, Request, Physics, QuantumSettings)
