"""The pieces' tangents as rows of a MIP.

A plane is written in a mode's binary and share, in place of 1 and |V|², so that it is 0 where the mode is not chosen.
Pieces that exclude each other have one slack between them, which is that of the chosen one over its first plane.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from gridq.mip import Model, Variable, total
from gridq.radial.branch_flow.pieces import Pieces
from gridq.radial.branch_flow.ranges import Ranges
from gridq.radial.branch_flow.tangents import (
    DRAWN_MVAR,
    DRAWN_MW,
    HEAD_V2,
    LOSS_MW,
    OVER_CURRENT2,
    OVER_V2,
    SERIES_MW,
    UNDER_V2,
    Tangents,
    tangents,
)
from gridq.support.arrays import Floats, Ints

_NEAR = {UNDER_V2: 0.02, OVER_V2: 0.0, OVER_CURRENT2: 0.3}  # a range has a row from the start if it is this near
_OUTSIDE = 1e-5  # and gets one when a solution is this far outside


class Use(NamedTuple):
    """A piece's inputs."""

    chosen: Variable
    tail_v2: Variable
    mw: Variable
    mvar: Variable


class Cuts:
    def __init__(
        self, model: Model, pieces: Pieces, ranges: Ranges, uses: list[Use], first: Floats, loss_mw: float, mva: float
    ) -> None:
        """`first` has each piece's inputs for its first tangents. `loss_mw` and `mva` are the model's units."""
        self._model, self._pieces, self._ranges, self._uses = model, pieces, ranges, uses
        self._input_unit = np.array([1, 1, mva, mva])
        self._unit = np.array([loss_mw, mva, mva, loss_mw, 1, 1, 1, 1])
        self._first_at = first / self._input_unit
        self._first = self._tangents(np.arange(len(uses)), self._first_at)
        self._lossy = self._first.most[:, SERIES_MW] > 0
        self._slack: dict[int, Variable] = {}
        self._quantities: dict[int, dict[int, Any]] = {}  # of the pieces that are alone in their group
        self._known: dict[int, list[Floats]] = defaultdict(lambda: [np.zeros(4)])  # planes under each slack

    def _tangents(self, numbers: Ints, at: Floats) -> Tangents:
        plane, least, most = tangents(self._pieces.take(numbers), self._ranges, at * self._input_unit)
        per_slack = self._unit[SERIES_MW] / self._unit
        return Tangents(plane * self._input_unit / self._unit[:, None], least * per_slack, most * per_slack)

    def _plane(self, number: int, factors: Floats) -> Any:
        return self._model.weighted(self._uses[number], factors)

    def add_group(self, group: list[int]) -> dict[int, Any]:
        """The quantities of whichever of these pieces is chosen, and 0 if none is."""
        model, first = self._model, self._first
        slack = model.variable()
        most_slack = self._ranges.loss_mw / self._unit[SERIES_MW]
        series = total(self._plane(number, first.plane[number, SERIES_MW] - [most_slack, 0, 0, 0]) for number in group)
        model.require(series + slack <= 0)
        quantities = {}
        lossy = [number for number in group if self._lossy[number]] or group  # the others have no slack
        for quantity in (DRAWN_MW, DRAWN_MVAR, LOSS_MW, HEAD_V2):
            least, most = float(first.least[lossy, quantity].min()), float(first.most[lossy, quantity].max())
            off = least * slack
            if most - least > 1e-9 * abs(most):
                off += (most - least) * (extra := model.variable())
                model.require(extra <= slack)
            quantities[quantity] = total(self._plane(number, first.plane[number, quantity]) for number in group) + off
        for number in group:
            self._slack[number] = slack
            for quantity, near in _NEAR.items():
                if first.plane[number, quantity] @ self._first_at[number] > -near:
                    self._keep_in_range(number, first, number, quantity)
        if len(group) == 1:
            self._quantities[group[0]] = quantities
        return quantities

    def _new_slack(self, number: int, found: Tangents, row: int) -> Any:
        rise = found.plane[row, SERIES_MW] - self._first.plane[number, SERIES_MW]
        return self._slack[number] - self._plane(number, rise)

    def _keep_in_range(self, number: int, found: Tangents, row: int, quantity: int) -> None:
        # The slack may be that of another piece of the group, so it may only ease the row.
        eased = min(float(found.least[row, quantity]), 0) * self._new_slack(number, found, row)
        self._model.require(self._plane(number, found.plane[row, quantity]) + eased <= 0)

    def _raise_slack(self, number: int, found: Tangents, row: int, at: Floats, tolerance: float) -> bool:
        rise = found.plane[row, SERIES_MW] - self._first.plane[number, SERIES_MW]
        if ((rise - self._known[number]) @ at).min() <= tolerance:
            return False
        self._known[number].append(rise)
        self._model.require(self._new_slack(number, found, row) >= 0)
        return True

    def touch(self, numbers: Ints, at: Floats, tolerance: float) -> None:
        """Make these pieces' losses exact at these inputs, unless they are already within `tolerance` there."""
        if len(numbers):
            found = self._tangents(numbers, at := at / self._input_unit)
            for row, number in enumerate(numbers.tolist()):
                self._raise_slack(number, found, row, at[row], tolerance)

    def cut_off(self, solution: Floats, tolerance: float) -> int:
        """Add the tangents at this solution that it breaks."""
        model = self._model
        inputs = solution[[[variable.index for variable in use] for use in self._uses]]
        numbers = np.flatnonzero(inputs[:, 0] > 1e-4)
        found, rows = self._tangents(numbers, inputs[numbers] / inputs[numbers, :1]), model.rows
        for row, number in enumerate(numbers.tolist()):
            self._raise_slack(number, found, row, inputs[number], tolerance)
            planes = found.plane[row] @ inputs[number]
            series = model.value(solution, self._slack[number]) + self._first.plane[number, SERIES_MW] @ inputs[number]
            slack = max(series - planes[SERIES_MW], 0)
            for quantity in _NEAR:
                if planes[quantity] + min(found.least[row, quantity], 0) * slack > _OUTSIDE:
                    self._keep_in_range(number, found, row, quantity)
            for quantity, far in (
                ((DRAWN_MVAR, tolerance), (HEAD_V2, tolerance / 10)) if number in self._quantities else ()
            ):
                actual = self._quantities[number][quantity]
                for sign, ratio in ((1, found.least[row, quantity]), (-1, found.most[row, quantity])):
                    if sign * (model.value(solution, actual) - planes[quantity] - ratio * slack) < -max(far, _OUTSIDE):
                        off = actual - self._plane(number, found.plane[row, quantity])
                        model.require(sign * (off - float(ratio) * self._new_slack(number, found, row)) >= 0)
        return model.rows - rows
