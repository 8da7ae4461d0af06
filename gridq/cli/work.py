"""`gridq check`, `gridq isolate` and `gridq switch`."""

from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.work import CHECK, ISOLATE, SWITCH
from gridq.cli.options import command
from gridq.cli.output import FILE
from gridq.cli.reconfigure import ORDER_OUTPUTS, PLAN_OUTPUTS, run_study


@command("Check a switching order that someone wrote.", CHECK, outputs=ORDER_OUTPUTS, arguments=("case", "order"))
def check(case: Path, **options: Any) -> int:
    """Carry out ORDER on the model of CASE, and say whether each step is safe.

    ORDER is a text with a step a line, such as "open switch:7" or "close North tie"; a table; or a result of gridq.

    \b
    Example:
      gridq check sample:case33bw work.json --dead line:5
    """
    return run_study(gridq.check, case, options)


@command("Take elements out for work, with nobody losing supply.", ISOLATE, outputs=PLAN_OUTPUTS)
def isolate(case: Path, **options: Any) -> int:
    """Move the load away by safe steps, isolate the work, and give the order back.

    \b
    Example:
      gridq isolate sample:case33bw --work line:5 --json work.json
    """
    return run_study(gridq.isolate, case, options)


@command(
    "Find a safe order to a given state.",
    SWITCH,
    click.Option(
        ["--to"], type=FILE, metavar="TARGET", help="The same grid in the state to reach, or a result of gridq."
    ),
    outputs=PLAN_OUTPUTS,
)
def switch(case: Path, **options: Any) -> int:
    """Find a safe order from the state of CASE to a target's, such as the normal one after a repair.

    \b
    Example:
      gridq switch sample:case33bw --to work.json
    """
    return run_study(gridq.switch, case, options)
