"""The bounds that serve parts with many loops, tried on small ones, where enumeration knows the optimum."""

from dataclasses import replace

import numpy as np
import pytest

from gridq.radial.mdst.chain_mip import ChainMip
from gridq.radial.mdst.feeder_bound import feeder_bound
from gridq.radial.mdst.free_feeders import FreeFeeders
from gridq.radial.mdst.meshed import meshed_loss
from gridq.radial.mdst.reduction import reduce
from gridq.support.clock import Deadline
from tests.instances import plain_losses, random_instance, seeds, with_laterals

FOREVER = Deadline.after(np.inf)


def parts_and_optimum(seed, change=lambda mdst: mdst):
    """Every third has one-way edges, and every fourth a price on actions."""
    mdst, start, allowed = with_laterals(seed) if seed % 3 == 0 else (*random_instance(seed, 11, 4), None)
    mdst = replace(change(mdst), price=0.3 * (seed % 4 == 1))
    least = min(
        loss + mdst.price * (start == np.isin(np.arange(len(start)), opened)).sum()
        for opened, loss in plain_losses(mdst).items()
        if allowed is None or opened in allowed
    )
    reduction = reduce(mdst, start)
    return reduction.split(), least - reduction.core.constant


@pytest.mark.parametrize("seed", seeds(6, 200))
def test_no_prizes_and_no_step_lift_free_feeders_above_the_optimum(seed):
    parts, optimum = parts_and_optimum(seed, lambda mdst: replace(mdst, demand=np.abs(mdst.demand[:, :1]) + 0.05))
    cores = [replace(part.core, demand=np.maximum(part.core.demand, 0)) for part in parts]
    optimum -= sum(core.price * np.maximum(core.cost, 0).sum() for core in cores)
    feeders, prizes, best = list(map(FreeFeeders, cores)), [np.zeros(core.nodes) for core in cores], -np.inf
    for rate in np.geomspace(0.5, 0.002, 80):  # the prizes seek out any error that rounding makes
        found = [each.least(own, (7, 30, 300)[seed // 3 % 3]) for each, own in zip(feeders, prizes, strict=True)]
        best = max(best, sum(bound for bound, _ in found))
        for own, (bound, fed) in zip(prizes, found, strict=True):
            own += rate * abs(optimum) / len(own) * (1 - fed) if bound > -np.inf else 0
    assert best <= optimum + 1e-9


@pytest.mark.parametrize("seed", seeds(2, 100))
def test_neither_bound_exceeds_the_optimum(seed, monkeypatch):
    monkeypatch.setattr("gridq.radial.mdst.feeder_bound._MOST_LEVELS", 2_000)
    parts, optimum = parts_and_optimum(seed)
    by_feeders = by_prices = 0
    for part in parts:
        core, start = replace(part.core, constant=0.0), part.start
        by_feeders += max(meshed_loss(core, start), feeder_bound(core, start, -np.inf, FOREVER))
        if core.loss(start) > 1e-12:
            mip = ChainMip(core, start)
            by_prices += mip._price(FOREVER) * mip._unit_loss
    assert max(by_feeders, by_prices) <= optimum + 1e-9


def test_whole_feeders_come_near_the_optimum_where_the_mesh_does_not():
    parts, optimum = parts_and_optimum(2, lambda mdst: replace(mdst, demand=np.abs(mdst.demand[:, :1]) * [0.9, 0.4]))
    assert sum(meshed_loss(part.core, part.start) - part.core.constant for part in parts) < 0.9 * optimum
    assert 0.99 * optimum < sum(feeder_bound(part.core, part.start, 0, FOREVER) for part in parts) <= optimum
