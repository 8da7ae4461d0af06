"""What every power-flow engine takes and gives: states in; figures, supply and a status for each out."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import NamedTuple, Protocol, Self

import numpy as np

from gridq.grid.model import Elements, Grid
from gridq.support.arrays import Bools, Complexes, Floats, Ints, Texts


class Status(IntEnum):
    SOLVED = 0
    DIVERGED = 1
    FAILED = 2  # the engine could not even try, and says why


class Place(NamedTuple):
    elements: Elements
    position: int
    phase: str | None = None


class Patch(NamedTuple):
    """A part of the grid: positions, or `ALL`."""

    buses: Ints | slice
    branches: Ints | slice


ALL = slice(None)
EVERYWHERE = Patch(ALL, ALL)


@dataclass(frozen=True, eq=False)
class Flows:
    """A row for each power flow. A row that is not solved has a NaN loss, and dark buses have NaN voltages.

    A branch that has lost some of its units reads as if all carried what the rest do, so that its rating applies.
    """

    status: Ints
    reason: Texts  # None unless it failed
    loss_kw: Floats
    voltage_pu: Complexes  # [row, bus]
    power_mva: Complexes  # [row, branch, end], into the branch
    current_pu: Floats  # [row, branch, end]
    generator_mvar: Floats  # [row, generator]; NaN for one that holds no voltage there

    @classmethod
    def unsolved(cls, grid: Grid, rows: int) -> Flows:
        ends = (rows, len(grid.branches), 2)
        dark = np.full((rows, len(grid.buses)), np.nan, complex)
        status, idle = np.full(rows, Status.DIVERGED), np.zeros((rows, len(grid.generators)))
        return Flows(
            status, np.full(rows, None), np.full(rows, np.nan), dark, np.zeros(ends, complex), np.zeros(ends), idle
        )

    @property
    def converged(self) -> Bools:
        return np.asarray(self.status == Status.SOLVED)

    @property
    def supplied(self) -> Bools:
        """[row, bus], in the rows that are solved."""
        return ~np.isnan(self.voltage_pu)

    def vm_range_pu(self, buses: Ints | slice = ALL) -> tuple[Floats, Floats]:
        """[row, bus]: the lowest and the highest voltage of its phases. Limits are judged on these."""
        vm_pu = np.abs(self.voltage_pu[:, buses])
        return vm_pu, vm_pu

    def loading_percent(self, grid: Grid, branches: Ints | slice = ALL) -> Floats:
        """[row, branch], at its worse end."""
        carried, by_power = self.current_pu[:, branches], grid.branches.rated_by_power[branches]
        if by_power.any():
            carried = np.where(by_power[:, None], np.abs(self.power_mva[:, branches]), carried)
        share = carried / grid.branches.rating_pu[branches]
        return 100 * np.fmax(np.fmax(share[..., 0], share[..., 1]), 0)

    def place_of(self, grid: Grid, kind: str, row: int, position: int) -> Place:
        """What has a bus's "undervoltage" or "overvoltage", or a branch's "overload"."""
        return Place(grid.branches if kind == "overload" else grid.buses, position)

    def across_pu(self, grid: Grid, row: int, branch: int) -> Complexes:
        """The voltages at the two ends of a branch, as end 1 sees them, on the phase where they differ most."""
        return self.voltage_pu[row, grid.branches.ends[branch]] / [grid.branches.ratio[branch], 1]

    def take(self, rows: slice | list[int]) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def put(self, row: int, other: Flows) -> None:
        """For an engine that is still filling these in: one row from another's single flow."""
        for field in fields(self):
            getattr(self, field.name)[row] = getattr(other, field.name)[0]


class PowerFlow(Protocol):
    """No row depends on another or on an earlier call, and threads may share an engine."""

    name: str
    on_arrays: bool = False  # it solves the array model and nothing more, so a bound on that model holds for it
    batch_rows: int  # how many flows make a fraction of a second's work. No search's effort follows it.

    @abstractmethod
    def solve(self, states: Bools, loads_mva: Complexes | None = None, lost: Ints | None = None) -> Flows:
        """One flow for each row of states, with that row's loads and its assets lost.

        `loads_mva` has each injection's demand, in place of the file's.
        A row of `lost` holds positions in `Grid.assets`, and is padded with -1.
        """

    @abstractmethod
    def with_connections(self, buses: Ints) -> PowerFlow:
        """The same engine for what `Grid.with_connections` gives."""

    def after(self, before: Flows, state: Bools, connected: Bools, changed: Ints) -> tuple[Flows, Patch]:
        """The flow of `state` at the file's loads, and where it may differ from `before`, which it may overwrite.

        Since then only the `changed` branches were switched. `connected` is what `Grid.connected` gives for `state`.
        """
        return self.solve(state[None]), EVERYWHERE


def flows_per_batch(grid: Grid) -> int:
    """How many flows to hold at once, so that memory stays small however many are asked for."""
    return max(1, 300_000 // len(grid.buses))
