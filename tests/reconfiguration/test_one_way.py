"""MDST+ with edges that feed in one direction only, against enumeration."""

import numpy as np
import pytest

from gridq.radial.mdst.annealing import anneal
from gridq.radial.mdst.chain_mip import solve_part
from gridq.radial.mdst.instance import Exchanges
from gridq.radial.mdst.reduction import count_trees, reduce
from gridq.radial.qaoa.subtree import Subtrees
from gridq.radial.qaoa.trees import tree_space
from gridq.support.clock import Deadline
from tests.instances import plain_losses, with_laterals


def opened(closed):
    return tuple(np.flatnonzero(~closed))


@pytest.mark.parametrize("seed", range(16))
def test_every_solver_keeps_to_the_allowed_trees(seed):
    mdst, start, losses = with_laterals(seed)
    reduction, least, forever = reduce(mdst, start), min(losses.values()), Deadline.after(np.inf)
    assert count_trees(reduction)[0] == len(losses)
    moves = Exchanges.of(mdst, start)
    near = {tuple(sorted({*opened(start), edge} - {tie})) for tie, edge in zip(moves.close, moves.open, strict=True)}
    assert near == {each for each in losses if len({*each} - {*opened(start)}) == 1}
    for whole_loops in (False, True):
        space = tree_space(mdst, start, 10_000, whole_loops)
        assert {opened(space.tree(each)) for each in range(len(space.loss))} == losses.keys()
    found = [losses[opened(tree)] for tree in anneal(reduction, 8, np.random.default_rng(0), forever)]
    assert found[0] == pytest.approx(least)
    bounds = [solve_part(part.core, part.start, 1e-5, forever)[0] for part in reduction.split()]
    assert reduction.core.constant + sum(bounds) == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_subtree_encoding_penalises_the_other_trees(seed):
    mdst, start, losses = with_laterals(seed)
    subtrees, every = Subtrees(mdst), list(plain_losses(mdst))
    bits = np.array([subtrees.encode(~np.isin(np.arange(len(start)), each)) for each in every])
    assert (subtrees.penalty()(bits) < 0.5).tolist() == [each in losses for each in every]
