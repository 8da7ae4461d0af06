"""A command's flags, made from the options of the function that it calls."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, get_args

import click

from gridq.api.keywords import Keyword
from gridq.cli.output import FILE, OUTPUTS
from gridq.support.options import flag

REPORT = {"report": "Write a self-contained HTML report."}

# The headings of --help, in order, and the flags under each. Any other flag comes first, under "Options".
GROUPS = {
    "The grid": "--data --load-scale --generation-scale --units --base-mva --nominal-kv --columns",
    "Switches": "--switchable --lock --remote-only --max-actions --action-cost",
    "Steps": "--steps --at --from --until --cold-load --generation-stays",
    "Security and cost": "--secure --no-impact --loss-price --interruption-price --action-price --years",
    "Limits": "--vmin --vmax --max-loading --min-fault-ka --max-fault-ka --rating --no-limits",
    "Power flow": "--model --run-controllers --q-limits",
    "Failure data": "--switching-hours --remote-hours --line-failures --line-repair-hours --trafo-failures "
    "--trafo-repair-hours --customers",
    "Search": "--method --certify --seed --time-limit --checkpoint --workers --scheduler",
    "Output": "--json --csv --faults-csv --geojson --report --save-net --save-dss --export-mip --fail-on-violation",
    "Quantum": "--mixer --encoding --start --penalty --shallow --layers --qubits --angles --train --export-qubo "
    "--find --weights "
    "--execution --precision-bits --reconstruct --block-encoding --quadratic-form --backend --shots --max-device-time "
    "--dynamical-decoupling --twirling --job-dir --export-circuits --dry-run",
}
_HEADING = {name: heading for heading, names in GROUPS.items() for name in names.split()}


class Grouped(click.Command):
    """A command whose help lists its flags under headings. Those under an `unlisted` heading work unseen."""

    def __init__(self, *arguments: Any, unlisted: tuple[str, ...] = (), **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._headings = [each for each in ("Options", *GROUPS) if each not in unlisted]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for heading in self._headings:
            below = [each for each in options if _HEADING.get(each.opts[0], "Options") == heading]
            if rows := [row for each in below if (row := each.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def command(
    short_help: str,
    described: Iterable[Keyword],
    *extra: click.Option,
    outputs: Mapping[str, str],
    arguments: Sequence[str] = ("case",),
    own: Mapping[str, dict[str, Any]] = {},
    **settings: Any,
) -> Callable[[Callable[..., int]], click.Command]:
    """`outputs` has the help of the files that it writes besides JSON, and `own` more settings for some keywords."""
    helps = {"json": "Write the result as JSON; - means standard output.", **outputs}
    helps |= {name: f"{text} Named .xlsx, it is a workbook." for name, text in outputs.items() if name.endswith("csv")}
    params = [
        *(click.Argument([name], type=str if name == "problem" else FILE) for name in arguments),
        *flags(described, own),
        *extra,
        *(click.Option([flag(name)], type=FILE, help=helps[name]) for name in OUTPUTS if name in helps),
    ]
    return click.command(cls=Grouped, params=params, short_help=short_help, **settings)


def flags(described: Iterable[Keyword], own: Mapping[str, dict[str, Any]] = {}) -> list[click.Parameter]:
    return [
        click.Option([flag(k.name), k.name], **_settings(k) | own.get(k.name, {})) for k in described if k.option.flag
    ]


def _settings(keyword: Keyword) -> dict[str, Any]:
    option, default = keyword.option, keyword.default
    settings: dict[str, Any] = {"help": option.help, "metavar": option.metavar}
    if keyword.type is bool:
        return settings | {"is_flag": True}
    if option.help.endswith("Repeatable."):
        return settings | {"multiple": True}
    kinds = get_args(keyword.type) or (keyword.type,)
    if option.choices:
        settings["type"] = click.Choice(option.choices)
    else:
        settings["type"] = (
            FILE if os.PathLike[str] in kinds else next((each for each in (int, float) if each in kinds), str)
        )
    return settings | {"default": ",".join(default) if isinstance(default, tuple) else default, "show_default": True}
