"""What a report needs in order to draw a grid."""

from dataclasses import dataclass

from gridq.grid.limits import Limits
from gridq.grid.model import Grid
from gridq.grid.times import Times
from gridq.powerflow.protocol import Flows
from gridq.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Snapshot:
    state: Bools
    flows: Flows  # one row
    by_period: Floats | None = None  # of a profile: the loss, the lowest and highest voltage, and the highest loading


@dataclass(frozen=True, eq=False)
class Scene:
    grid: Grid
    limits: Limits
    before: Snapshot
    after: Snapshot
    hours: Floats | None = None  # of each period
    times: Times | None = None
