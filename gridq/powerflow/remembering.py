"""An engine that solves no state twice, for short work whose stages each ask for the same few."""

from dataclasses import fields, replace

import numpy as np

from gridq.powerflow.protocol import EVERYWHERE, Flows, Patch, PowerFlow
from gridq.support.arrays import Bools, Complexes, Ints

_MOST_ROWS = 32


class Remembering(PowerFlow):
    def __init__(self, flow: PowerFlow) -> None:
        self._flow, self._rows = flow, dict[bytes, Flows]()
        self.name, self.on_arrays, self.batch_rows = flow.name, flow.on_arrays, flow.batch_rows

    def solve(self, states: Bools, loads_mva: Complexes | None = None, lost: Ints | None = None) -> Flows:
        keys = [state.tobytes() for state in states]
        new = [row for row, key in enumerate(keys) if key not in self._rows]
        if loads_mva is not None or lost is not None or (new and len(self._rows) + len(new) > _MOST_ROWS):
            return self._flow.solve(states, loads_mva, lost)
        if new:
            flows = self._flow.solve(states[new])
            self._rows.update({keys[row]: flows.take([place]) for place, row in enumerate(new)})
        rows = [self._rows[key] for key in keys]
        names = [field.name for field in fields(rows[0])]
        return replace(rows[0], **{name: np.concatenate([getattr(row, name) for row in rows]) for name in names})

    def with_connections(self, buses: Ints) -> PowerFlow:
        return Remembering(self._flow.with_connections(buses))

    def after(self, before: Flows, state: Bools, connected: Bools, changed: Ints) -> tuple[Flows, Patch]:
        if state.tobytes() in self._rows:
            return self.solve(state[None]), EVERYWHERE
        return self._flow.after(before, state, connected, changed)
