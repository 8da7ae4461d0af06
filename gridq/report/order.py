"""An order of actions, as a crew reads it."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from gridq.grid.model import Grid
from gridq.report.format import Rows, and_more, csv_text, number, table
from gridq.switching.action import Action, bare_action

_MOST_ACTIONS = 40
_REASONS = {
    "no_route": "no other route",
    "fault_zone": "no switch parts it from the fault or the work",
    "max_actions": "--max-actions",
    "time_limit": "--time-limit",
    "unsafe_step": "no safe order (--steps interrupt allows a brief interruption)",
}
HEADER = ("", "action", "device", "type", "where", "loss kW", "lowest pu", "highest pu", "loading %", "loop A")
ALIGN = "><<<<>>>>>"


class Breakers(NamedTuple):
    """Those of a fault, which are steps of the order but no actions."""

    tripped: tuple[str, ...] = ()
    reclose: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()


class Line(NamedTuple):
    step: int | None  # None for a breaker's
    cells: tuple[str, ...]  # under the header
    sentence: str
    warnings: tuple[str, ...] = ()
    recloses: str | None = None  # the tripped breaker that it closes again


class Part(NamedTuple):
    """Of a printed switching sheet."""

    title: str
    lines: Sequence[Line]
    before: Sequence[str] = ()  # notes
    after: Sequence[str] = ()


def limit_in_words(binding_limit: str | None) -> str:
    return _REASONS.get(binding_limit or "", binding_limit or "")


def device(action: Action) -> str:
    return f"{action.element}:{action.index}" + (f" ({action.name})" if action.name else "")


def place(action: Action) -> str:
    own = action.branch.partition(" ")[0] == f"{action.element}:{action.index}"
    return f"at {action.station}" + ("" if own else f", on {action.branch}")


def _verb(action: Action) -> str:
    purpose = "optional" if action.optional else action.purpose
    return action.action + f" ({purpose})" * (purpose in ("isolate", "restore", "optional"))


def sentence(action: Action) -> str:
    words = _verb(action), "remote" * action.remote, action.type, device(action), place(action)
    return " ".join(filter(None, words))


def warnings_of(action: Action) -> tuple[str, ...]:
    return tuple("UNSAFE: " * each.unsafe + each.message for each in action.findings)


def sheet(grid: Grid, actions: Sequence[Action], breakers: Breakers | None = None) -> list[Line]:
    """What has tripped, the isolation, what to close again, and then the rest."""
    tripped, reclose, assumed = breakers or Breakers()
    lines = [_action_line(step, action) for step, action in enumerate(actions, 1)]
    isolating = next((step for step, each in enumerate(actions) if each.purpose != "isolate"), len(actions))
    isolating = isolating if tripped else len(actions)  # in planned work, an assumed breaker opens last
    return [
        *(
            _tripped_line(grid, "has tripped" if each in reclose else "has tripped, stays open", each)
            for each in tripped
        ),
        *lines[:isolating],
        *assumed_lines("open (isolate)", assumed),
        *(_tripped_line(grid, "close again", each)._replace(recloses=each) for each in reclose),
        *lines[isolating:],
    ]


def assumed_lines(verb: str, places: Sequence[str]) -> list[Line]:
    return [_line(verb, "assumed breaker", "", f"on {each}") for each in places]


def lock_steps(grid: Grid, verb: str, points: Sequence[str], assumed: Sequence[str]) -> list[Line]:
    actions = [bare_action(grid, grid.devices.by_label[each], False, "") for each in points]
    return [*(_line(verb, device(each), _kind(each), place(each)) for each in actions), *assumed_lines(verb, assumed)]


def _kind(action: Action) -> str:
    return ", ".join(filter(None, (action.type, "remote" * action.remote)))


def _action_line(step: int, action: Action) -> Line:
    figures = (
        number(action.loss_kw, 3),
        number(action.vmin_pu, 4),
        number(action.vmax_pu, 4),
        number(action.max_loading_percent, 1),
        "" if action.loop_current_ka is None else number(1e3 * action.loop_current_ka, 1),
    )
    cells = str(step), _verb(action), device(action), _kind(action), place(action), *figures
    return Line(step, cells, sentence(action), warnings_of(action))


def _line(verb: str, what: str, kind: str, where: str) -> Line:
    return Line(
        None, ("-", verb, what, kind, where, *[""] * 5), f"{verb}: {' '.join(filter(None, (kind, what, where)))}"
    )


def _tripped_line(grid: Grid, verb: str, label: str) -> Line:
    if (found := grid.devices.by_label.get(label)) is None:
        return _line(verb, "the source's protection", "", f"of {label}")
    if not (grid.devices.is_switch[found] or grid.devices.clears_faults[found]):
        return _line(verb, "assumed breaker", "", f"on {grid.devices.describe(found)}")
    action = bare_action(grid, found, True, "")
    return _line(verb, device(action), _kind(action), place(action))


def checked_when(period: str | None) -> str:
    return f"in {'' if period.startswith('period') else 'the period of '}{period}" if period else "at the file's loads"


def order_lines(lines: Sequence[Line], period: str | None, title: str = "Actions, in order") -> list[str]:
    """Of a long order, the first steps and every later one that has a warning."""
    if not lines:
        return []
    shown = [line for line in lines if (line.step or 0) <= _MOST_ACTIONS or line.warnings]
    used = [column for column in range(len(HEADER)) if column != 3 or any(line.cells[3] for line in shown)]
    rows: Rows = [tuple(cells[column] for column in used) for cells in (HEADER, *(line.cells for line in shown))]
    header, *texts = table(rows, "".join(ALIGN[column] for column in used))
    found = [f"{title}, with the grid after each" + f" {checked_when(period)}" * bool(period), header]
    for line, text in zip(shown, texts, strict=True):
        found += [text, *(f"       ! {warning}" for warning in line.warnings)]
    return found + and_more(len(lines) - len(shown), " without warnings: see --csv, --json or --report")


def order_csv(actions: Sequence[Action], back: Sequence[Action] | None = None) -> str:
    """With a way back, each row starts with its way, and each way counts its own steps."""
    columns = ("action", "element", "index", "name", "purpose", "branch", "loss_kw", "vmin_pu", "max_loading_percent")
    first, last = [*columns, "loop_current_ka"], ("station", "optional", "type", "vmax_pu", "unsafe", "remote")
    rows = [
        (way, step, *attrgetter(*first)(each), " ".join(each.warnings), *attrgetter(*last)(each))
        for way, own in (("there", actions), ("back", back or ()))
        for step, each in enumerate(own, 1)
    ]
    start = int(back is None)
    return csv_text(("way", "step", *first, "warnings", *last)[start:], [row[start:] for row in rows])
