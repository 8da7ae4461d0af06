"""An order of actions, as a crew reads it."""

from __future__ import annotations

from collections.abc import Sequence

from gridq.report.format import Rows, number, table
from gridq.switching.action import Action

_MOST_ACTIONS = 40
_REASONS = {
    "no_route": "no other route",
    "fault_zone": "no switch parts it from the fault",
    "max_actions": "--max-actions",
    "time_limit": "--time-limit",
}


def limit_in_words(binding_limit: str | None) -> str:
    return _REASONS.get(binding_limit or "", binding_limit or "")


def device(action: Action) -> str:
    return f"{action.element}:{action.index}" + (f" ({action.name})" if action.name else "")


def _place(action: Action) -> str:
    own = action.branch.partition(" ")[0] == f"{action.element}:{action.index}"
    return f"at {action.station}" + ("" if own else f", on {action.branch}")


def _verb(action: Action) -> str:
    purpose = "optional" if action.optional else action.purpose
    return action.action + f" ({purpose})" * (purpose in ("isolate", "restore", "optional"))


def sentence(action: Action) -> str:
    return f"{_verb(action)} {device(action)} {_place(action)}"


def action_rows(actions: Sequence[Action]) -> Rows:
    header = ("", "action", "device", "where", "loss kW", "lowest pu", "loading %", "loop A")
    return [header] + [
        (
            str(step),
            _verb(action),
            device(action),
            _place(action),
            number(action.loss_kw, 3),
            number(action.vmin_pu, 4),
            number(action.max_loading_percent, 1),
            "" if action.loop_current_ka is None else number(1e3 * action.loop_current_ka, 1),
        )
        for step, action in enumerate(actions, 1)
    ]


def action_lines(actions: Sequence[Action]) -> list[str]:
    """Of a long order, the first steps and every later one that has a warning."""
    if not actions:
        return []
    shown = [step for step, action in enumerate(actions) if step < _MOST_ACTIONS or action.warnings]
    rows = action_rows(actions)
    header, *texts = table([rows[0], *(rows[1 + step] for step in shown)], "><<<>>>>")
    found = ["Actions, in order, with the grid after each", header]
    for step, text in zip(shown, texts, strict=True):
        found += [text, *(f"       ! {warning}" for warning in actions[step].warnings)]
    if rest := len(actions) - len(shown):
        found.append(f"  and {rest:,} more without warnings: see --csv, --json or --report")
    return found
