"""Power flows of one state with a new connection at one bus, for many buses at once.

Parts of a grid that meet only at a stiff source do not feel each other. So one flow tries a bus in each of them.
"""

from __future__ import annotations

import numpy as np

from gridq.powerflow.protocol import PowerFlow, flows_per_batch
from gridq.studies.capacity.baseline import Baseline, room_mw
from gridq.support.arrays import Floats, Ints
from gridq.support.call import current
from gridq.support.graphs import components, grouped

_NOSE = 0.25  # about the most that a bus takes before its voltage collapses, times the impedance to it


class Trials:
    """A *site* is a position in `buses`. `flow` is the engine with a connection at each."""

    def __init__(self, baseline: Baseline, flow: PowerFlow, buses: Ints) -> None:
        self.baseline, self._flow, self._buses, self.smooth = baseline, flow, buses, flow.on_arrays
        grid = baseline.study.grid
        connected, ends = grid.connected(baseline.state), grid.branches.ends
        self._conducting = conducting = connected[:, 0] & connected[:, 1]
        busbar = components(len(grid.buses), ends[conducting & (grid.branches.z_pu == 0)])
        is_stiff = np.isin(busbar, busbar[grid.sources.bus]) & (not grid.has_banks and not grid.shares_slack)
        self.at_source = is_stiff[buses]
        part = np.zeros(len(grid.buses), np.int64)
        if flow.on_arrays:
            part = components(len(grid.buses), ends[conducting & ~is_stiff[ends].any(axis=1)])
        own = np.where(is_stiff, -1, part)
        of_limit = np.concatenate([own, own, np.where(connected, own[ends], -1).max(axis=1)])
        parts, self.part = np.unique(part[buses], return_inverse=True)
        limits = np.flatnonzero(np.isin(of_limit, parts) | (not flow.on_arrays))
        first, members = grouped(len(parts), np.searchsorted(parts, of_limit[limits]))
        # [part, place]: its limits. One that has fewer than another repeats its last.
        places = np.minimum(first[:-1, None] + np.arange(max(np.diff(first).max(), 1)), first[1:, None] - 1)
        self.limits = np.append(limits[members], 0)[places]

    def excess(self, sites: Ints, periods: Ints, mw: Floats) -> Floats:
        """[trial, place in its part's `limits`]."""
        rows = _rows(self.part[sites], periods)
        found = self._solved(sites, periods, mw, rows)
        if len(unclear := np.flatnonzero(np.isnan(found[:, 0]) & (np.bincount(rows)[rows] > 1))):
            found[unclear] = self._solved(sites[unclear], periods[unclear], mw[unclear], np.arange(len(unclear)))
        return found

    def _solved(self, sites: Ints, periods: Ints, mw: Floats, rows: Ints) -> Floats:
        baseline, found = self.baseline, np.empty((len(sites), self.limits.shape[1]))
        period_of = np.zeros(rows.max(initial=-1) + 1, np.int64)
        period_of[rows], size = periods, flows_per_batch(baseline.study.grid)
        for first in range(0, len(period_of), size):
            current().check()
            own = np.flatnonzero((rows >= first) & (rows < first + size))
            usual, row = baseline.loads_mva(period_of[first : first + size]), rows[own] - first
            loads_mva = np.hstack([usual, np.zeros((len(usual), len(self._buses)))])
            loads_mva[row, usual.shape[1] + sites[own]] = mw[own] * baseline.demand_mva
            flows = self._flow.solve(np.broadcast_to(baseline.state, (len(usual), len(baseline.state))), loads_mva)
            found[own] = baseline.excess(flows)[row[:, None], self.limits[self.part[sites[own]]]]
        return found

    def without(self, sites: Ints, period: int) -> tuple[Floats, Floats]:
        """The excess with no new connection, and a first guess of each capacity, from the path to its source."""
        baseline, demand_mva = self.baseline, self.baseline.demand_mva
        grid, limits = baseline.study.grid, baseline.limits
        flows = baseline.study.fast.solve(baseline.state[None], baseline.loads_mva(np.array([period])))
        tree = grid.supply_tree(self._conducting)
        nodes = np.flatnonzero((tree.feeder >= 0) & (tree.feeder < len(grid.branches)))
        branch, z_pu, most_mw = (
            tree.feeder[nodes],
            np.zeros(len(tree.feeder), complex),
            np.full(len(tree.feeder), np.inf),
        )
        z_pu[nodes] = grid.branches.z_pu[branch]
        z_pu, (low, high) = tree.above(z_pu)[nodes], (each[0, nodes - 1] for each in flows.vm_range_pu())
        drop = (z_pu * np.conj(demand_mva)).real
        margin = np.where(drop > 0, (low - limits.vmin_pu[nodes - 1]) * low, (limits.vmax_pu[nodes - 1] - high) * high)
        entering = 1 * (grid.branches.ends[branch, 0] == nodes - 1)
        by_voltage = np.fmin(margin / (np.abs(drop) + 1e-12), _NOSE / (np.abs(z_pu * demand_mva) + 1e-12))
        most_mw[nodes] = np.fmin(room_mw(grid, limits, flows, demand_mva)[0, branch, entering], by_voltage)
        guess = tree.above(most_mw, np.fmin)[1 + self._buses[sites]]
        return baseline.excess(flows)[0, self.limits[self.part[sites]]], np.where(guess < 1e5, guess, 1.0)


def place_in(groups: Ints) -> Ints:
    """For each, how many before it are in the same group."""
    order, place = np.argsort(groups, kind="stable"), np.empty(len(groups), np.int64)
    place[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return place


def _rows(parts: Ints, periods: Ints) -> Ints:
    """The fewest flows, when each has one period and at most one trial in each part."""
    place = place_in(periods * (parts.max(initial=0) + 1) + parts)
    return np.unique(periods * len(place) + place, return_inverse=True)[1]
