"""The model and its solvers on seeded random multigraphs, against plain enumeration."""

from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from gridq.radial.mdst.annealing import anneal
from gridq.radial.mdst.chain_mip import solve_part
from gridq.radial.mdst.instance import Exchanges
from gridq.radial.mdst.meshed import meshed_loss
from gridq.radial.mdst.reduction import count_trees, find_chains, reduce
from gridq.radial.qaoa.trees import tree_space
from gridq.radial.qaoa.windows import tree_window
from gridq.support.clock import Deadline
from tests.instances import plain_losses, random_instance, seeds

SEEDS = range(40)


def key(closed):
    return tuple(np.flatnonzero(~closed))


@pytest.mark.parametrize("seed", SEEDS)
def test_reduction_keeps_every_tree_and_its_loss(seed):
    mdst, start = random_instance(seed)
    reduction = reduce(mdst, start)
    found = {}
    for opened, loss in plain_losses(reduction.core).items():
        found[key(reduction.expand(~np.isin(np.arange(len(reduction.edges)), opened)))] = loss
    expected = plain_losses(mdst)
    assert found == pytest.approx(expected)
    assert count_trees(reduction) == (len(expected), pytest.approx(np.log10(len(expected)), abs=1e-9))
    assert mdst.loss(start) == pytest.approx(expected[key(start)])


@pytest.mark.parametrize("seed", SEEDS)
def test_parts_are_independent_and_chains_cover_the_core(seed):
    reduction = reduce(*random_instance(seed))
    core = reduction.core
    best = core.constant + sum(min(plain_losses(part.core).values()) - part.core.constant for part in reduction.split())
    assert best == pytest.approx(min(plain_losses(core).values()))
    chains = find_chains(core.nodes, core.ends)
    assert sorted(edge for chain in chains for edge in chain.edges) == list(range(len(core.ends)))
    for chain in chains:
        assert [sorted(pair) for pair in nx.utils.pairwise(chain.nodes)] == np.sort(core.ends[chain.edges]).tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_exchanges_are_the_neighbours_with_their_exact_change(seed):
    mdst, start = random_instance(seed)
    losses, here = plain_losses(mdst), set(key(start))
    expected = {opened: loss - losses[key(start)] for opened, loss in losses.items() if len(set(opened) - here) == 1}
    moves = Exchanges.of(mdst, start)
    found = {tuple(sorted(here - {a} | {b})): c for a, b, c in zip(moves.close, moves.open, moves.change, strict=True)}
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("budget", [None, 2, 4])
@pytest.mark.parametrize("seed", seeds(12, len(SEEDS)))
def test_annealing_and_mip_reach_the_optimum(seed, budget):
    mdst, start = random_instance(seed, nodes=10, loops=4)
    if budget:
        mdst = replace(mdst, allowance=int(mdst.cost @ start) + budget)
    optimum, reduction = min(plain_losses(mdst).values()), reduce(mdst, start)
    best = anneal(reduction, 32, np.random.default_rng(seed), Deadline.after(60))[0]
    assert plain_losses(mdst)[key(best)] == pytest.approx(optimum)

    bound, found = reduction.core.constant, reduction.start
    for part in reduction.split():
        lower, trees = solve_part(part.core, part.start, 1e-5, Deadline.after(60))
        bound += lower
        found[part.edges] = trees[0]
    assert optimum * (1 - 2e-5) <= bound <= optimum * (1 + 1e-7)
    assert plain_losses(mdst)[key(reduction.expand(found))] == pytest.approx(optimum, rel=2e-5)


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_when_time_has_run_out(seed):
    mdst, start = random_instance(seed)
    deadline = Deadline.after(0)
    bound, trees = solve_part(mdst, start, 1e-5, deadline)
    assert 0 < bound == pytest.approx(meshed_loss(mdst, start))
    assert bound <= min(plain_losses(mdst).values())
    assert deadline.cut
    assert key(trees[0]) == key(start)


@pytest.mark.parametrize("whole_loops", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_tree_space_lists_each_tree_once_and_pairs_neighbours(seed, whole_loops):
    mdst, start = random_instance(seed)
    if seed % 2:
        mdst = replace(mdst, allowance=int(mdst.cost @ start) + 2)
    expected = plain_losses(mdst)
    space = tree_space(mdst, start, 10_000, whole_loops)
    trees = [key(space.tree(state)) for state in range(len(space.loss))]
    assert len(trees) == len(expected)
    assert dict(zip(trees, space.loss, strict=True)) == pytest.approx(expected)
    assert len(expected) == 1 or tree_space(mdst, start, len(expected) - 1) is None

    neighbours = {frozenset(pair) for pair in combinations(trees, 2) if len(set(pair[0]) - set(pair[1])) == 1}
    pairs = [frozenset((trees[a], trees[b])) for a, b in space.mixer.pairs]
    assert len(pairs) == len(set(pairs))
    assert set(pairs) == neighbours if whole_loops else set(pairs) <= neighbours


@pytest.mark.parametrize("most", [3, 20])
@pytest.mark.parametrize("seed", range(10))
def test_a_window_is_a_small_part_of_the_same_problem(seed, most):
    reduction = reduce(*random_instance(seed, nodes=11, loops=4))
    core, closed = reduction.core, reduction.start
    window = tree_window(core, closed, np.flatnonzero(~closed)[0], most, np.random.default_rng(seed))
    space, losses = tree_space(window.core, window.start, most), plain_losses(core)
    assert 1 < len(space.loss) <= most
    assert space.loss == pytest.approx(
        [losses[key(window.expand(space.tree(state)))] for state in range(len(space.loss))]
    )
