"""`gridq check`, `gridq isolate` and `gridq switch`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import gridq
from gridq.api.options.work import CHECK, ISOLATE, SWITCH
from gridq.cli.options import Grouped, flags
from gridq.cli.output import FILE
from gridq.cli.reconfigure import order_outputs, plan_outputs, run_study


@click.command(cls=Grouped, short_help="Check a switching order that someone wrote.")
@click.argument("case", type=FILE)
@click.argument("order", type=FILE)
@flags(CHECK)
@order_outputs
def check(case: Path, order: Path, **options: Any) -> int:
    """Carry out ORDER on the model of CASE, and say whether each step is safe.

    ORDER is a text with a step a line, such as "open switch:7" or "close North tie"; a table; or a result of gridq.

    \b
    Example:
      gridq check grid.json order.txt --dead line:12
    """
    return run_study(partial(gridq.check, order=order), case, inputs=[order], **options)


@click.command(cls=Grouped, short_help="Take elements out for work, with nobody losing supply.")
@click.argument("case", type=FILE)
@flags(ISOLATE)
@plan_outputs
def isolate(case: Path, **options: Any) -> int:
    """Move the load away by safe steps, isolate the work, and give the order back.

    \b
    Example:
      gridq isolate sample:case33bw --work line:5
    """
    return run_study(gridq.isolate, case, **options)


@click.command(cls=Grouped, short_help="Find a safe order to a given state.")
@click.argument("case", type=FILE)
@click.option("--to", type=FILE, metavar="TARGET", help="The same grid in the state to reach, or a result of gridq.")
@flags(SWITCH)
@plan_outputs
def switch(case: Path, to: Path | None, **options: Any) -> int:
    """Find a safe order from the state of CASE to a target's, such as the normal one after a repair.

    \b
    Example:
      gridq switch after-storm.json --to normal.json
    """
    return run_study(partial(gridq.switch, to=to), case, inputs=[to], **options)
