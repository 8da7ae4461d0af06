"""A bound on MDST+ from whole feeders, for parts with too many loops for the MIP to branch on.

Unlike the MIP's relaxation, it cannot feed half of a junction from each side and charge the trunks only for the mean.
Prizes are found on coarse steps of flow, where nothing is proved, and the bound is then worked out on fine ones.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from gridq.radial.mdst.free_feeders import FreeFeeders
from gridq.radial.mdst.instance import Mdst
from gridq.radial.mdst.meshed import meshed_flows, meshed_loss
from gridq.support import clock
from gridq.support.arrays import Bools, Floats
from gridq.support.clock import Deadline

_RATES = np.geomspace(0.3, 0.005, 300)  # by how much of a node's mean loss its prize moves in each round
_COARSE_LEVELS, _MOST_LEVELS = 80, 10_000  # in a mean feeder's load
_MOST_WORK = 1.2e10  # rows times levels squared: a few seconds


def feeder_bound(mdst: Mdst, start: Bools, known: float, deadline: Deadline) -> float:
    """On the loss less its constant. It gives up, with minus infinity, where it is not going to beat `known`."""
    direction = _drawn_by_all(mdst.demand)
    drawn = np.maximum(mdst.demand @ direction, 0)
    if not drawn.any():
        return -np.inf
    across = replace(mdst, demand=mdst.demand - np.outer(drawn, direction), constant=0.0)
    rest = meshed_loss(across, start) + mdst.price * int(np.maximum(mdst.cost, 0).sum())
    along = replace(mdst, demand=drawn[:, None], constant=0.0)
    feeders = FreeFeeders(along)
    guess, prizes = _best_prizes(feeders, along, start, deadline.share(0.6))
    bound, needed_s = -np.inf, 0.0
    finest = min(_MOST_LEVELS, np.sqrt(_MOST_WORK / feeders.rows))
    for levels in (finest / 9, finest / 3, finest) if rest + guess > known else ():
        if deadline.remaining_s <= needed_s:  # a pass cannot be stopped half-way
            deadline.mark_cut()
            break
        began_s = clock.now()
        bound = max(bound, feeders.least(prizes, levels)[0])
        needed_s = 9 * (clock.now() - began_s)
    return rest + bound


def _drawn_by_all(demand: Floats) -> Floats:
    """The direction nearest the total demand in which no node generates, or zeros. The loss splits by direction."""
    lengths = np.linalg.norm(demand, axis=1)
    draws, total = lengths > 1e-12 * lengths.max(), demand.sum(axis=0)
    if not total.any():
        return total
    units = demand[draws] / lengths[draws, None]
    direction = total + units.T @ nnls(units.T, -total)[0]
    length = np.linalg.norm(direction)
    usable = length > 0.5 * np.linalg.norm(total) and (units @ direction).min() > -1e-12 * length
    return direction / length if usable else 0 * direction


def _best_prizes(feeders: FreeFeeders, mdst: Mdst, start: Bools, deadline: Deadline) -> tuple[float, Floats]:
    """Raise the prize of a node that no feeder takes, and lower it where several do. Also a guess at their bound."""
    flows, tree = meshed_flows(mdst, start)[:, 0], mdst.tree(start)
    marginal = np.zeros(mdst.nodes)
    for node in tree.order[1:]:
        edge = tree.feeder[node]
        drop = 2 * mdst.r[edge] * flows[edge]
        marginal[node] = marginal[tree.parent[node]] + (drop if mdst.ends[edge, 1] == node else -drop)
    into = np.where(flows > 0, mdst.ends[:, 1], mdst.ends[:, 0])
    prizes = marginal * mdst.demand[:, 0] - np.bincount(into, mdst.r * flows**2, mdst.nodes)
    unit, rng = mdst.loss(start) / mdst.nodes, np.random.default_rng(0)
    guess, mean, push = -np.inf, prizes.copy(), np.zeros(mdst.nodes)
    for rate in _RATES:
        if deadline.expired():
            break
        # The step varies, or the prizes would learn its rounding errors.
        guess, fed = feeders.least(prizes, _COARSE_LEVELS * rng.uniform(0.8, 1.2), marginal)
        if guess == -np.inf:
            break
        push += 0.2 * (1 - fed - push)
        prizes += rate * unit * push
        mean += 10 / len(_RATES) * (prizes - mean)
    return guess, mean
