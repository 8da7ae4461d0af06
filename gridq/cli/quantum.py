"""The flags that every command with a quantum solver shares."""

from collections.abc import Callable
from typing import Any

import click

from gridq.cli.output import FILE
from gridq.quantum.settings import DEVICE_SECONDS

_OPTIONS = (
    click.option(
        "--backend", default="sim", metavar="NAME", help="sim (default, built in), aer, fake:fez, ibm or ibm:NAME."
    ),
    click.option("--layers", type=int, metavar="P", help="QAOA layers. The default suits the mixer and backend."),
    click.option("--shots", type=int, metavar="N", help="Samples a window. The default suits the mixer and backend."),
    click.option("--qubits", type=int, metavar="N", help="Use one window of up to N qubits at a time."),
    click.option("--dry-run", is_flag=True, help="Show what a quantum run would need, and submit nothing."),
    click.option(
        "--max-device-time",
        type=float,
        default=DEVICE_SECONDS,
        metavar="S",
        help=f"The most seconds of an IBM device that a run may use. Default: {DEVICE_SECONDS:g}.",
    ),
    click.option("--dynamical-decoupling", is_flag=True, help="On an IBM device, protect idle qubits."),
    click.option("--twirling", is_flag=True, help="On an IBM device, twirl gates and measurements."),
    click.option("--job-dir", type=FILE, metavar="DIR", help="For job records. Default: ~/.local/state/gridq/jobs."),
    click.option("--export-circuits", type=FILE, metavar="DIR", help="Write each circuit as QPY and OpenQASM 3."),
)


def quantum_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
