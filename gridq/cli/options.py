"""The flags that commands share."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import click

from gridq.cli.output import FILE
from gridq.quantum.settings import DEVICE_SECONDS
from gridq.reconfiguration.request import SWITCHABLE

Command = Callable[..., Any]


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


limit_options = together(
    click.option("--vmin", type=float, metavar="PU", help="Lowest voltage. Default: the file's min_vm_pu, else 0.9."),
    click.option("--vmax", type=float, metavar="PU", help="Highest voltage. Default: the file's max_vm_pu, else 1.1."),
    click.option(
        "--max-loading", type=float, metavar="PERCENT", help="Default: the file's max_loading_percent, else 100."
    ),
)
machine_options = together(
    click.option("--workers", type=int, metavar="N", help="Share the outages among a local cluster of N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Share the outages among the workers of this dask scheduler."),
)
qaoa_options = together(
    click.option("--layers", type=int, metavar="P", help="QAOA layers. The default suits the mixer and backend."),
    click.option("--qubits", type=int, metavar="N", help="Search at most N qubits' worth at a time."),
)
backend_options = together(
    click.option(
        "--backend", default="sim", metavar="NAME", help="sim (default, built in), aer, fake:fez, ibm or ibm:NAME."
    ),
    click.option("--shots", type=int, metavar="N", help="Samples a circuit. The default suits the method and backend."),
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
switchable_option = click.option(
    "--switchable",
    type=click.Choice(SWITCHABLE),
    default="auto",
    help="switches: line and bus switches. all: those, and every other line by in_service. "
    "auto (default): switches if any line has one, else all.",
)
lock_option = click.option(
    "--lock", metavar="ELEMENT", multiple=True, help="Keep its state, as in line:12 or switch:NAME. Repeatable."
)
seed_option = click.option(
    "--seed", type=int, default=0, metavar="N", help="The same seed gives the same answer. Default: 0."
)
time_limit_option = click.option(
    "--time-limit", type=float, default=60.0, metavar="S", help="Seconds for the whole search. Default: 60."
)


def choice_option(name: str, choices: tuple[str, ...], explanation: str) -> Callable[[Command], Command]:
    """The first choice is the default."""
    return click.option(
        f"--{name}", type=click.Choice(choices), default=choices[0], show_default=True, help=explanation
    )
