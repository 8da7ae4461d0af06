"""Simulated annealing over the trees of an instance."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridq.radial.mdst.instance import Mdst
from gridq.radial.mdst.reduction import Reduction, reduce
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.compiled import kernel

# Temperatures, in units of the loss a loop.
_HOT, _WARM, _COLD = 0.5, 0.003, 2e-4
_SWEEPS = 500
_ENOUGH_HITS = 6
_POOL = 24
_STEPS_PER_CALL = 100_000  # between looks at the clock


class Found(NamedTuple):
    loss: float
    tree: Bools


@kernel()
def remember(pool_key: Floats, pool_hash: Ints, key: float, identity: int) -> int:
    """Make room for a state among the best few distinct ones; returns its slot, or -1."""
    slot = int(np.argmax(pool_key))
    if key >= pool_key[slot] or (pool_hash == identity).any():
        return -1
    pool_key[slot], pool_hash[slot] = key, identity
    return slot


@kernel(fastmath={"contract", "reassoc"})
def _sweep(
    ends: Ints,
    r: Floats,
    switchable: Bools,
    one_way: Bools,
    cost: Ints,
    price: float,
    spare: int,
    tags: Ints,
    open_edges: Ints,
    parent: Ints,
    feeder: Ints,
    flow: Floats,
    loss: float,
    temperatures: Floats,
    penalty: float,
    pool: Ints,
    pool_loss: Floats,
    pool_hash: Ints,
    seed: int,
) -> tuple[float, int, float]:
    """At each temperature, draw for every loop a new place to open it, with Boltzmann weights.

    `flow[n]` runs down the edge that feeds node n. Overspending the budget has a penalty, which rises while
    the budget is overspent, so that actions can move from one loop to another.
    """
    np.random.seed(seed)  # noqa: NPY002 (numba's generator, one a thread)
    nodes, columns = flow.shape
    visit = np.full(nodes, -1)
    path, weight = np.empty(2 * nodes, np.int64), np.empty(2 * nodes)
    slope, moved = np.empty(columns), np.empty(columns)
    identity, stamp, threshold = 0, 0, pool_loss.max()
    for edge in open_edges:
        identity ^= tags[edge]
    for temperature in temperatures:
        for loop in range(len(open_edges)):
            tie = open_edges[loop]
            stamp += 1
            node = ends[tie, 0]
            while node >= 0:
                visit[node] = stamp
                node = parent[node]
            # path[:split] climbs from end 1 of the tie, and path[split:length] from end 0, to where they meet.
            split, top = 0, ends[tie, 1]
            while visit[top] != stamp:
                path[split] = top
                split += 1
                top = parent[top]
            length, node = split, ends[tie, 0]
            while node != top:
                path[length] = node
                length += 1
                node = parent[node]

            resistance = r[tie]
            slope[:] = 0
            for place in range(length):
                node = path[place]
                resistance += r[feeder[node]]
                signed = r[feeder[node]] if place < split else -r[feeder[node]]
                for column in range(columns):
                    slope[column] += signed * flow[node, column]
            staying = penalty * max(0, -spare)
            lowest, barred = staying, False
            for place in range(length):
                node = path[place]
                weight[place] = np.inf
                if place == split:  # the edges below the one that opens turn round, and so may the tie
                    barred = one_way[tie]
                if switchable[feeder[node]] and not barred:
                    extra, side = cost[tie] - cost[feeder[node]], -2.0 if place < split else 2.0
                    change = price * extra + penalty * max(0, extra - spare)
                    for column in range(columns):
                        change += flow[node, column] * (resistance * flow[node, column] + side * slope[column])
                    weight[place] = change
                    lowest = min(lowest, change)
                barred |= one_way[feeder[node]]
            total = np.exp((lowest - staying) / temperature)
            for place in range(length):
                excess = weight[place] - lowest
                weight[place] = np.exp(-excess / temperature) if excess < 16 * temperature else 0.0
                total += weight[place]
            draw, chosen = np.random.random() * total, 0  # noqa: NPY002
            while chosen < length and draw >= weight[chosen]:
                draw -= weight[chosen]
                chosen += 1
            if chosen == length:
                continue

            # The subtree below the chosen edge is now fed from the other side, through the tie.
            first, last, side = (0, split, -2.0) if chosen < split else (split, length, 2.0)
            opened = feeder[path[chosen]]
            for column in range(columns):
                moved[column] = flow[path[chosen], column]
                loss += moved[column] * (resistance * moved[column] + side * slope[column])
            for place in range(length):
                if not first <= place <= chosen:
                    sign = -1.0 if first <= place < last else 1.0
                    for column in range(columns):
                        flow[path[place], column] += sign * moved[column]
            for place in range(chosen, first, -1):
                node, below = path[place], path[place - 1]
                parent[node], feeder[node] = below, feeder[below]
                for column in range(columns):
                    flow[node, column] = moved[column] - flow[below, column]
            node = path[first]
            parent[node], feeder[node] = ends[tie, 0] + ends[tie, 1] - node, tie
            for column in range(columns):
                flow[node, column] = moved[column]
            open_edges[loop] = opened
            spare -= cost[tie] - cost[opened]
            loss += price * (cost[tie] - cost[opened])
            identity ^= tags[tie] ^ tags[opened]
            slot = remember(pool_loss, pool_hash, loss, identity) if spare >= 0 and loss < threshold else -1
            if slot >= 0:
                pool[slot] = open_edges
                threshold = pool_loss.max()
        penalty = max(penalty * (1.1 if spare < 0 else 0.9), 0.1 * temperature)
    return loss, spare, penalty


def cool(
    mdst: Mdst, start: Bools, sweeps: int, hot: float, rng: np.random.Generator, deadline: Deadline
) -> list[Found]:
    """The best few trees that one cooling moves to, best first."""
    tree, open_edges = mdst.tree(start), np.flatnonzero(~start)
    flow = tree.below(mdst.demand)
    loss, spare = mdst.loss(start) - mdst.constant, mdst.allowance - int(mdst.cost @ start)
    tags = rng.integers(2**62, size=len(start))
    pool, pool_loss, pool_hash = np.tile(open_edges, (_POOL, 1)), np.full(_POOL, np.inf), np.full(_POOL, -1)
    temperatures = np.geomspace(hot, min(hot, _COLD), sweeps) * max(loss, 1e-12) / mdst.loops
    penalty = max(loss, 1e-12) * (hot / mdst.loops if hot > _COLD else 1e6)  # without heat, never overspend
    for chunk in np.array_split(temperatures, min(sweeps, 1 + sweeps * mdst.loops // _STEPS_PER_CALL)):
        if deadline.expired():
            break
        loss, spare, penalty = _sweep(
            *(mdst.ends, mdst.r, mdst.switchable, mdst.one_way, mdst.cost, mdst.price, spare, tags, open_edges),
            *(tree.parent, tree.feeder, flow, loss, chunk, penalty, pool, pool_loss, pool_hash),
            int(rng.integers(2**31)),
        )
    trees = np.ones((_POOL, len(start)), bool)
    np.put_along_axis(trees, pool, False, axis=1)
    slots = np.argsort(pool_loss, kind="stable")[: np.isfinite(pool_loss).sum()]
    return [Found(mdst.constant + pool_loss[slot], trees[slot]) for slot in slots]


def _best(*found: Found) -> Found:
    return min(found, key=lambda each: each.loss)


def _blend(mdst: Mdst, a: Found, b: Found, rng: np.random.Generator, deadline: Deadline) -> Found:
    """Anneal only where two trees differ. Good runs go wrong in different places, so this often beats both."""
    ties = np.flatnonzero(~a.tree & b.tree)
    if len(ties) < 2:
        return _best(a, b)
    window = reduce(replace(mdst, switchable=mdst.switchable & ~(a.tree & b.tree)), a.tree, ties)
    found = cool(window.core, window.start, 100, _HOT, rng, deadline)
    return _best(a, b, *(Found(each.loss, window.expand(each.tree)) for each in found[:1]))


def _anneal_part(mdst: Mdst, start: Bools, runs: int, rng: np.random.Generator, deadline: Deadline) -> list[Found]:
    best, hits = Found(mdst.loss(start), start), 0
    tolerance = 1e-9 * best.loss
    for run in range(runs):
        hot = _HOT * (1, 4)[run % 2]  # the hotter runs reach valleys that the others never leave theirs for
        for found in cool(mdst, best.tree, min(_SWEEPS, 60 * mdst.loops), hot, rng, deadline)[:1]:
            record, best = best.loss, _blend(mdst, best, found, rng, deadline)
            hits = hits * (best.loss > record - tolerance) + (found.loss < best.loss + tolerance)
        if hits >= max(_ENOUGH_HITS, mdst.loops // 2):  # with many loops, the widest valley is often not the deepest
            break
    # Small parts have few trees, and a hot run lists the best of them; large ones need a cool run to stay near.
    nearby = cool(mdst, best.tree, 200, _WARM if mdst.loops > 8 else _HOT, rng, deadline)
    return sorted([best, *nearby], key=lambda each: each.loss)


def anneal(reduction: Reduction, runs: int, rng: np.random.Generator, deadline: Deadline) -> list[Bools]:
    """The best tree of the whole instance, then its runners-up, which differ from it in one part.

    Each part gets at most `runs` coolings, and fewer once several have ended on its best tree.
    """
    best = reduction.start
    others = []
    for part in reduction.split():
        first, *rest = _anneal_part(part.core, part.start, runs, rng, deadline)
        best[part.edges] = first.tree
        others += [(each.loss - first.loss, part.edges, each.tree) for each in rest]
    ranked = [best]
    for _, edges, tree in sorted(others, key=lambda other: other[0])[:_POOL]:
        ranked.append(best.copy())
        ranked[-1][edges] = tree
    return [reduction.expand(tree) for tree in ranked]


def descend(mdst: Mdst, start: Bools, deadline: Deadline) -> Bools:
    """Plain branch exchange: the same moves, with no heat."""
    found = cool(mdst, start, 30, 1e-9, np.random.default_rng(0), deadline)
    return _best(Found(mdst.loss(start), start), *found[:1]).tree
