"""The open points before and after an order: in the summary, the report and a GIS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gridq.report.format import Rows, table
from gridq.report.geojson import Layer
from gridq.report.order import device, place
from gridq.studies.reconfigure.result import Plan
from gridq.studies.work.result import OrderCheck
from gridq.switching.action import Action, bare_action

_MOST_LISTED = 12
_OF_DEVICES = ("element", "index", "name", "type", "remote", "station", "branch")
_OF_ACTIONS = ("action", "purpose", "optional", "unsafe", "vmin_pu", "vmax_pu", "max_loading_percent")


class OpenPoint(NamedTuple):
    device: int
    before: bool  # it is open then
    after: bool


def open_points(result: Plan | OrderCheck) -> list[OpenPoint]:
    """Those that change come first."""
    by_label = result._scene.grid.devices.by_label
    before, after = ({by_label[label] for label in each.open_points} for each in (result.before, result.after))
    found = (OpenPoint(each, each in before, each in after) for each in before | after)
    return sorted(found, key=lambda each: (each.before == each.after, each.device))


def start_words(isolated: bool) -> str:
    return "after isolation" if isolated else "before"


def open_point_lines(result: Plan | OrderCheck, isolated: bool) -> list[str]:
    points, devices = open_points(result), result._scene.grid.devices
    rows = [
        (when, devices.labels([each.device for each in points if getattr(each, side)], _MOST_LISTED) or "none")
        for when, side in ((start_words(isolated), "before"), ("at the end" if isolated else "after", "after"))
    ]
    return ["Open points", *table(rows, "<<")] if points else []


def open_point_rows(result: Plan | OrderCheck, isolated: bool) -> Rows:
    grid = result._scene.grid
    return [("device", "where", start_words(isolated), "at the end" if isolated else "after")] + [
        (device(own), place(own), *("open" if is_open else "closed" for is_open in (each.before, each.after)))
        for each in open_points(result)
        for own in [bare_action(grid, each.device, False, "")]
    ]


def order_layer(result: Plan | OrderCheck, back: Sequence[Action] = (), locked: Sequence[str] = ()) -> Layer:
    grid = result._scene.grid
    layer = Layer(grid)

    def add(kind: str, action: Action, /, **more: object) -> None:
        label, own = f"{action.element}:{action.index}", {key: getattr(action, key) for key in _OF_DEVICES}
        layer.at_device(grid.devices.by_label[label], {"kind": kind, "device": label, **own, **more})

    for way, actions in (("there", result.actions), ("back", back)):
        for step, action in enumerate(actions, 1):
            figures = {key: getattr(action, key) for key in _OF_ACTIONS}
            add("action", action, way=way, step=step, **figures, warnings=" ".join(action.warnings))
    for each in open_points(result):
        own, lock = bare_action(grid, each.device, False, ""), grid.devices.label(each.device) in locked
        add("open_point", own, open_before=each.before, open_after=each.after, lock=lock)
    return layer
