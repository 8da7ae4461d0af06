"""One DC power flow from nothing, for a set that the kernel cannot take. It is about a thousand times slower."""

from __future__ import annotations

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Grid, Outage
from gridq.studies.contingency.factors import Factors, susceptance_of
from gridq.support.arrays import Bools, Floats
from gridq.support.graphs import components


def dc_loading_percent(grid: Grid, outage: Outage, supplied: Bools) -> Floats:
    """By branch; NaN where the reactances cancel."""
    branches, sources, generators, assets = grid.branches, grid.sources, grid.generators, grid.assets
    live = grid.conducting_after(outage) & supplied[branches.ends[:, 0]]
    busbar = components(len(grid.buses), branches.ends[live & (branches.z_pu == 0)])
    branch = np.flatnonzero(live & (branches.z_pu != 0))
    feeding, running = supplied[sources.bus], supplied[generators.bus]
    running[outage.stopped] = False

    drawn_mw = grid.buses.shunt_pu.real.copy()
    kept = ~np.isin(assets.of_injection, outage.others)
    np.add.at(drawn_mw, grid.injections.bus, grid.injections.demand_mva.real * kept)
    np.subtract.at(drawn_mw, grid.shunts.bus, grid.shunts.admittance_pu.real * np.isin(assets.of_shunt, outage.others))
    drawn_mw, fixed = drawn_mw * supplied, sources.bus[feeding]
    if grid.shares_slack:
        drawn_mw -= shared_mw(grid, drawn_mw, feeding, running)
        island = components(len(grid.buses), branches.ends[live])
        fixed = fixed[np.unique(island[fixed], return_index=True)[1]]  # each other source is one more machine

    angle, vm_pu = np.zeros(len(grid.buses)), np.ones(len(grid.buses))
    angle[busbar[sources.bus]] = np.angle(sources.voltage_pu)
    angle[~np.isin(np.arange(len(angle)), busbar[fixed])] = 0
    holding = running & (generators.table != "xward")
    vm_pu[busbar[generators.bus[holding]]] = np.abs(generators.voltage_pu[holding])
    vm_pu[busbar[sources.bus[feeding]]] = np.abs(sources.voltage_pu[feeding])

    node = np.unique(np.where(np.isin(busbar, busbar[fixed]) | ~supplied, -1, busbar), return_inverse=True)[1]
    left, ends = (outage.units / branches.units)[branch], branches.ends[branch]
    susceptance = left * susceptance_of(branches, branch)
    driven = susceptance * (angle[busbar[ends[:, 0]]] - angle[busbar[ends[:, 1]]] - branches.shift_rad[branch])
    try:
        flow_mw = Factors(node.max() + 1, node[ends], susceptance, "").balance(
            np.bincount(node, drawn_mw).astype(float), driven
        )
    except InputError:
        flow_mw = np.full(len(branch), np.nan)
    at_pu = np.where(branches.rated_by_power[branch, None], 1, vm_pu[busbar[ends]])
    loading = np.zeros(len(branches))
    loading[branch] = 100 * np.abs(flow_mw) / left / (branches.rating_pu[branch] * at_pu).min(axis=1)
    return loading


def slack_weights(grid: Grid, feeding: Bools, running: Bools) -> Floats:
    """By bus, for these sources and generators."""
    weights = np.zeros(len(grid.buses))
    np.add.at(weights, grid.sources.bus, grid.sources.slack_weight * feeding)
    np.add.at(weights, grid.generators.bus, grid.generators.slack_weight * running)
    return weights


def shared_mw(grid: Grid, drawn_mw: Floats, feeding: Bools, running: Bools) -> Floats:
    """By bus: what the machines add under a distributed slack. With no weight left, the sources make up the rest."""
    scheduled = np.bincount(grid.sources.bus, grid.sources.scheduled_mw * feeding, len(grid.buses))
    weights = slack_weights(grid, feeding, running)
    return np.asarray(scheduled + (drawn_mw.sum() - scheduled.sum()) * weights / (weights.sum() or np.inf))
