"""A map on which the browser plays an order. It gets the grid once, and for each order only what changes."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from gridq.powerflow.scene import Scene
from gridq.report.diagram import Canvas
from gridq.report.format import printable
from gridq.report.order import sentence, warnings_of
from gridq.switching.action import Action

_LAYERS = ("live", "restored", "dark", "open", "fault")


class Player:
    def __init__(self, scene: Scene) -> None:
        self._grid = grid = scene.grid
        self._canvas = Canvas(grid, grid.conducting(scene.before.state))
        keys = zip(grid.devices.table.tolist(), grid.devices.index.tolist(), strict=True)
        self._device = {key: device for device, key in enumerate(keys)}
        self._cuts: dict[int, dict[int, int]] = {}  # by device and branch: an end that it opens
        for device, branch, end in grid.devices.cuts.tolist():
            self._cuts.setdefault(device, {})[branch] = end

    def map(self) -> Markup:
        grid = self._grid
        openings = grid.branches.blocked.any(axis=1).astype(int)  # a branch conducts while it has none
        for device in np.flatnonzero(~grid.devices.closed).tolist():
            openings[list(self._cuts.get(device, ()))] += 1
        data = {
            "xy": self._canvas.xy.round(1).tolist(),
            "ends": grid.branches.ends.tolist(),
            "openings": openings.tolist(),
            "sources": grid.sources.bus.tolist(),
        }
        layers = [Markup('<path class="layer {}" d=""></path>').format(each) for each in _LAYERS]
        picture = self._canvas.picture([*layers, Markup('<g class="steps"></g>')], "The grid at each step")
        return Markup('<div class="stage" data-grid="{}">{}</div>').format(_compact(data), picture)

    def order(self, out: Sequence[int], actions: Sequence[Action], opens: bool = True) -> str:
        """`out` are the devices that a fault took out. Without `opens`, they are only marked."""
        steps = []
        for action in actions:
            device = self._device[action.element, action.index]
            branch, end = next(iter(self._cuts[device].items()))
            steps.append(
                {
                    "branch": branch,
                    "end": end if self._grid.devices.is_switch[device] else None,
                    "opens": action.action == "open",
                    "isolates": action.purpose == "isolate" and opens,
                    "text": printable(" ".join([f"{sentence(action)}.", *warnings_of(action)])),
                }
            )
        faulted = sorted({branch for device in out for branch in self._cuts[device]})
        return _compact({"fault": faulted, "opens": opens, "steps": steps})


def _compact(data: object) -> str:
    return json.dumps(data, separators=(",", ":"))
