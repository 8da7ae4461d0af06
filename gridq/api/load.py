"""`gridq.load`."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from pandapower import pandapowerNet

from gridq.api.calling import as_elements, grouped, running
from gridq.api.keywords import keywords, takes
from gridq.api.options.reconfiguration import Model
from gridq.api.options.shared import Common, Controls, Elements
from gridq.case import Opened, feeder_path, open_amended, open_case, open_feeder, open_net, read_feeder
from gridq.errors import InputError
from gridq.formats import reading_as
from gridq.formats.opendss.layout import Layout
from gridq.formats.opendss.read import converted
from gridq.formats.opendss.switched import Phases, switched
from gridq.formats.read import AlreadyRead, Case, checked
from gridq.grid.check import NOTES
from gridq.grid.feeder import Feeder
from gridq.grid.limits import Limits
from gridq.grid.names import find_element
from gridq.grid.physics import Physics
from gridq.grid.units import unit_hints
from gridq.studies.reconfigure.result import Plan
from gridq.support.options import require_limits
from gridq.switching.figures import Figures, figures_of

_SWITCHED = ("line", "switch", "trafo", "trafo3w", "impedance")


class LoadOptions(Controls, Model, Common, total=False): ...


@takes(keywords(LoadOptions, Physics))
def load(net_or_path: Case, **options: Unpack[LoadOptions]) -> LoadedGrid:
    """Read, check and solve a grid once, to ask it many questions.

    Returns:
        A LoadedGrid, which every function takes in place of a net or a path. It has `flow` for a what-if, and `after`
        to go on from a plan.
    """
    with running(options):
        physics = grouped(dict(options))["physics"]
        if path := feeder_path(net_or_path, physics):
            net, feeder, circuit, layout = read_feeder(path, physics.amendments)
            return LoadedGrid(
                open_feeder(net, feeder, circuit, physics), Phases(circuit, partial(_balanced, layout, feeder))
            )
        opened = open_case(net_or_path, physics)
        phases = net_or_path._phases if isinstance(net_or_path, LoadedGrid) else None
        return LoadedGrid(opened, None if opened.grid.model == "balanced" else phases)


@dataclass(frozen=True)
class FlowFigures(Figures):
    def to_dict(self) -> dict[str, Any]:
        """As `after` stands in a plan's JSON."""
        return asdict(self) | {
            "violations": [asdict(each) for each in self.violations],
            "open_points": list(self.open_points),
        }


@dataclass(frozen=True, eq=False, repr=False)
class LoadedGrid(AlreadyRead):
    """A grid that is read, checked and solved. It never changes, and threads may share it. `gridq.load` makes one."""

    _own: Opened
    _phases: Phases | None = None
    _others: dict[Physics, Opened] = field(default_factory=dict)  # for studies that asked for other physics

    def __post_init__(self) -> None:
        _ = self._own.quick  # chosen now, so that no question waits for it

    def __repr__(self) -> str:
        grid = self._own.grid
        return f"<LoadedGrid of {grid.origin}: {(grid.buses.table == 'bus').sum():,} buses, {grid.model}>"

    def flow(
        self,
        open: Elements = (),
        close: Elements = (),
        *,
        vmin: float | None = None,
        vmax: float | None = None,
        max_loading: float | None = None,
    ) -> FlowFigures:
        """The figures of the grid with these devices opened and closed, named as in a plan's `after`.

        A device is written as `switch:7`, `line:12` or by its name. The state may be meshed or leave load dark. If it
        has no power flow, `converged` is false. The limits are those given, else the file's, else the defaults.
        """
        grid, quick = self._own.grid, self._own.quick
        require_limits(vmin, vmax, max_loading)
        opens, closes = self._devices("open", open), self._devices("close", close)
        if both := sorted({*opens} & {*closes}):
            raise InputError(f"{grid.origin}: {grid.devices.labels(both)} cannot be both opened and closed")
        if barred := [device for device in closes if grid.devices.barred[device]]:
            raise InputError(f"{grid.origin}: closing {grid.devices.labels(barred)} would join different voltages")
        state = grid.devices.closed.copy()
        state[opens], state[closes] = False, True
        limits = Limits.of(grid, vmin, vmax, max_loading)
        return FlowFigures(**vars(figures_of(grid, limits, state, quick.solve(state[None]))))

    def after(self, plan: Plan) -> LoadedGrid:
        """This grid with the plan carried out, and what it isolated held out of service."""
        own, grid = self._own, self._own.grid
        if not isinstance(plan, Plan):
            raise InputError(f"after takes a Plan, not a {type(plan).__name__}")
        with running({}):
            if self._phases is None:
                return LoadedGrid(open_net(plan.apply(own.net), grid.origin, own.physics))
            planned = plan._scene.grid
            assert isinstance(grid, Feeder)
            if not isinstance(planned, Feeder) or not np.array_equal(planned.devices.element, grid.devices.element):
                raise InputError(f"{grid.origin}: the plan was not made for this feeder in the three-phase model")
            final = plan._scene.after.state
            state = np.where(final != planned.devices.closed, final, grid.devices.closed)
            held_out = np.isin(np.arange(len(state)), plan._out)
            feeder, circuit = switched(grid, self._phases.circuit, state, held_out)
            phases = Phases(circuit, partial(_applied, plan, self._phases.balanced))
            return LoadedGrid(open_feeder(plan.apply(own.net), feeder, circuit, own.physics), phases)

    def _devices(self, verb: str, given: Elements) -> list[int]:
        devices, origin = self._own.grid.devices, self._own.grid.origin
        known = devices.by_label  # a search by name takes longer than the flow
        return [
            known[text] if text in known else find_element(devices, text, _SWITCHED, f"{origin}: {verb} {text!r}")
            for text in as_elements(given)
        ]

    @cached_property
    def _checked_net(self) -> pandapowerNet:
        return checked(self._phases.balanced(), self._own.grid.origin)[0] if self._phases else self._own.net

    def _net(self) -> tuple[pandapowerNet, str]:
        return copy.deepcopy(self._checked_net), self._own.grid.origin

    def _opened(self, physics: Physics) -> Opened:
        """A study adds what it asks for to what the grid was loaded with."""
        own, default = self._own, Physics()
        asked = {name: value for name, value in vars(physics).items() if value != getattr(default, name)}
        model = asked.get("model", "auto").replace("auto", own.grid.model)
        wanted = replace(own.physics, **asked | {"model": model})
        if physics.amendments:
            if self._phases:
                raise InputError(f"{own.grid.origin}: a loaded feeder takes its data and scales in gridq.load")
            return open_amended(*self._net(), wanted)
        if wanted == replace(own.physics, model=own.grid.model) or (self._phases and model != "balanced"):
            return own
        return self._others.get(wanted) or self._others.setdefault(wanted, open_net(*self._net(), wanted))


def _balanced(layout: Layout, feeder: Feeder) -> pandapowerNet:
    with reading_as("opendss", Path(feeder.origin)):
        net, notes = converted(layout, feeder)
    net[NOTES] = [*notes, *unit_hints(net)]
    return net


def _applied(plan: Plan, before: Callable[[], pandapowerNet]) -> pandapowerNet:
    return plan.apply(before())
