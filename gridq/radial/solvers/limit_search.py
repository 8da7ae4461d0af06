"""Annealing with a power flow at every step: for limits that bind, and for choosing what stays dark."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.radial.mdst.annealing import remember
from gridq.radial.problem import Problem
from gridq.radial.sweep import Scratch, SweepArrays, evaluate, sweep_arrays
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.clock import Deadline
from gridq.support.compiled import kernel
from gridq.support.graphs import walk

_POOL = 24
_MET = 2**13  # states whose flows are kept, since a cool walk tries the same ones again and again
_OUTSIDE_KEY = 1e3  # in the pool, every state outside limits ranks behind this
_NODE_STEPS = 30_000_000  # the most work in one search, as nodes × periods × steps
_NODE_STEPS_PER_CALL = 1_000_000  # between looks at the clock


class Switches(NamedTuple):
    """By edge, what a walk may switch and what that costs."""

    free: Bools
    base: Bools
    cost: Ints  # how many more actions it takes closed than open
    allowance: int  # of that cost
    action_mw: float = 0.0  # the price of an action as a loss
    action_share: float = 0.0  # and as a share of the load that may stay dark


@kernel()
def _copy(into: np.ndarray, values: np.ndarray) -> None:
    """Quicker than numba's slice assignment."""
    for place in range(len(values)):
        into[place] = values[place]


@kernel()
def _pick_tie(net: SweepArrays, switchable: Bools, closed: Bools, tree: Scratch, rng: np.random.Generator) -> int:
    """An open edge with a live end, or -1."""
    ties, count = np.empty(len(closed), np.int64), 0
    for edge in range(len(closed)):
        if (
            switchable[edge]
            and not closed[edge]
            and max(tree.parent[net.ends[edge, 0]], tree.parent[net.ends[edge, 1]]) >= 0
        ):
            ties[count] = edge
            count += 1
    return ties[int(rng.random() * count)] if count else -1


@kernel()
def _exchange(
    net: SweepArrays, switchable: Bools, closed: Bools, tie: int, tree: Scratch, rng: np.random.Generator
) -> None:
    """Close a tie between two live nodes, and open its loop elsewhere: mostly nearby, since far places rarely pay."""
    side = int(rng.random() * 2) | net.one_way[tie]
    above = np.zeros(len(tree.parent), np.bool_)
    node = net.ends[tie, 1 - side]
    while node >= 0:
        above[node] = True
        node = tree.parent[node]
    stop = 0.5 if rng.random() < 0.7 else 0.1
    node, opened = net.ends[tie, side], tie
    while not above[node]:
        if switchable[tree.feeder[node]]:
            opened = tree.feeder[node]
            if rng.random() < stop:
                break
        if net.one_way[tree.feeder[node]]:
            break
        node = tree.parent[node]
    closed[tie] = True
    closed[opened] = False


@kernel()
def _move(
    net: SweepArrays,
    switchable: Bools,
    base: Bools,
    closed: Bools,
    tree: Scratch,
    shedding: bool,
    rng: np.random.Generator,
) -> None:
    """Exchange two edges, pick up dark nodes or shed a subtree. `tree` must describe `closed`, and does again after."""
    tails, heads = net.ends[:, 0], net.ends[:, 1]
    live = tree.parent >= 0
    if shedding and rng.random() < 0.3:
        nodes = np.flatnonzero(live & (net.load_mw < np.inf) & switchable[tree.feeder])
        if len(nodes):
            closed[tree.feeder[nodes[int(rng.random() * len(nodes))]]] = False
    else:
        tie = _pick_tie(net, switchable, closed, tree, rng)
        if tie >= 0 and live[tails[tie]] and live[heads[tie]]:
            _exchange(net, switchable, closed, tie, tree, rng)
        elif tie >= 0:
            closed[tie] = True
            # This lights all that hangs together in the dark. Keep a random part of it, grown from the tie.
            keep = (1.0, 0.8, 0.4)[int(rng.random() * 3)]
            for position in range(
                1, walk(net.ends, net.first, net.at_node, closed, tree.order, tree.parent, tree.feeder)
            ):
                node = tree.order[position]
                edge = tree.feeder[node]
                backwards = net.one_way[edge] and tails[edge] == node
                if not live[node] and edge != tie and switchable[edge] and (rng.random() > keep or backwards):
                    closed[edge] = False
    walk(net.ends, net.first, net.at_node, closed, tree.order, tree.parent, tree.feeder)
    if shedding:  # nobody operates a switch between two dark nodes
        for edge in range(len(closed)):
            if switchable[edge] and tree.parent[tails[edge]] < 0 and tree.parent[heads[edge]] < 0:
                closed[edge] = base[edge]


@kernel()
def _cool(
    net: SweepArrays,
    switchable: Bools,
    base: Bools,
    cost: Ints,
    allowance: int,
    action_price: float,
    closed: Bools,
    schedule: Floats,
    price: float,
    loss_scale_mw: float,
    dark_scale_mw: float,
    tags: Ints,
    pool: Bools,
    pool_key: Floats,
    pool_hash: Ints,
    met: Floats,
    met_hash: Ints,
    tree: Scratch,
    rng: np.random.Generator,
) -> float:
    """Metropolis steps. Violations have a price, which rises while the walk is outside limits and falls inside."""
    shedding = dark_scale_mw < np.inf
    trial, parent, feeder = closed.copy(), tree.parent.copy(), tree.feeder.copy()
    value = fault = np.inf
    for step in range(len(schedule)):
        temperature, top_price = schedule[step, 0], schedule[step, 1]
        if step:
            for _ in range(1 + int(rng.random() < 0.35) + int(shedding and rng.random() < 0.2)):
                _move(net, switchable, base, trial, tree, shedding, rng)
        else:
            walk(net.ends, net.first, net.at_node, trial, tree.order, tree.parent, tree.feeder)
        spent, identity, dark_mw = 0, 0, 0.0
        for edge in range(len(trial)):
            spent += cost[edge] * trial[edge]
            identity ^= tags[edge] * trial[edge]
        for node in range(1, len(parent)):
            dark_mw += net.load_mw[node] if tree.parent[node] < 0 else 0.0
        new_value = dark_mw / dark_scale_mw + action_price * spent
        bar = value + price * fault - temperature * np.log(1 - rng.random()) if step else np.inf
        if new_value < bar or new_value < pool_key.max():  # else it sheds too much, whatever its flow
            place = identity % _MET
            if met_hash[place] != identity:
                met[place], met_hash[place] = evaluate(net, trial, tree), identity
            worst, total, dark_mw, loss_mw = met[place]
            new_value += loss_mw / loss_scale_mw
            new_fault = worst + 0.05 * np.log1p(total) + 0.01 * max(0, spent - allowance)
            if dark_mw < np.inf and spent <= allowance:
                key = new_value + (_OUTSIDE_KEY + 1e6 * np.round(worst, 5) if worst > 0 else 0.0)
                slot = remember(pool_key, pool_hash, key, identity)
                if slot >= 0:
                    pool[slot] = trial
            if new_value + price * new_fault < bar:
                value, fault = new_value, new_fault
                _copy(closed, trial), _copy(parent, tree.parent), _copy(feeder, tree.feeder)
        _copy(trial, closed), _copy(tree.parent, parent), _copy(tree.feeder, feeder)
        rate = 1 + 0.1 / np.sqrt(len(closed))
        price = min(max(price * rate if fault > 0 else price / rate, temperature), top_price)
    return price


def search_within_limits(
    problem: Problem, start: Bools, rng: np.random.Generator, deadline: Deadline, shedding: bool = False
) -> list[Bools]:
    """The best few states near and far from `start`. With `shedding`, restorable buses may stay dark."""
    network, judge = problem.network, problem.judge
    net = sweep_arrays(network, judge, start)
    if not shedding:
        net = net._replace(load_mw=np.full(network.nodes, np.inf))
    base, action_mw = network.closed_in_base & problem.start, judge.action_cost_kw / 1e3
    switches = Switches(network.switchable, base, network.closing_actions, problem.allowance, action_mw)
    return [network.state(each) for each in anneal_forests(net, switches, network.closed(start), rng, deadline)]


def anneal_forests(
    feeders: SweepArrays, switches: Switches, closed: Bools, rng: np.random.Generator, deadline: Deadline
) -> list[Bools]:
    """Best first. It sheds load where some may stay dark."""
    dark_scale_mw = float(feeders.load_mw[np.isfinite(feeders.load_mw)].sum()) or np.inf
    shedding, nodes = dark_scale_mw < np.inf, len(feeders.load_mw)
    tree, loops = Scratch.of(nodes), max(1, len(closed) - nodes + 1)
    worst, _, _, loss_mw = evaluate(feeders, closed, tree)
    # When shedding, losses only break ties.
    loss_scale_mw = max(loss_mw + switches.action_mw, 1e-9) * (1e4 if shedding else 1)
    action_price = switches.action_share + switches.action_mw / loss_scale_mw
    work = feeders.demand_mva.size
    steps = max(200, min(_NODE_STEPS // work, (loops + 2) * int(np.clip(200_000 // work, 1_500, 5_000))))
    runs = int(np.clip(steps // (300 * loops), 1, 6))
    tags = rng.integers(2**62, size=len(closed))
    pool, pool_key, pool_hash = np.tile(closed, (_POOL, 1)), np.full(_POOL, np.inf), np.full(_POOL, -1)
    met, met_hash = np.empty((_MET, 4)), np.full(_MET, -1)
    for run in range(runs):
        # The first run is the coolest, and stays near the start; later ones roam from the best so far.
        hot = (0.01, 0.1, 0.5)[run % 3] / (2 if shedding else loops)
        temperatures = np.geomspace(hot, 1e-3 / (1 if shedding else loops), steps // runs)
        # Where no state is within limits the price only rises, so its ceiling must do the cooling.
        schedule = np.column_stack(
            [temperatures, temperatures * np.geomspace(1 / (hot * loops * max(1, 20 * worst)), 1e4, len(temperatures))]
        )
        if run and pool_key.min() > _OUTSIDE_KEY and not shedding:
            schedule *= 100  # losses only break ties now, and must not hold the walk back
        closed, price = pool[np.argmin(pool_key)].copy(), schedule[0, 1]
        if run and shedding and not switches.action_share and not any(evaluate(feeders, closed, tree)[:3]):
            break  # all is restored within limits, and later stages see to actions and losses
        for chunk in np.array_split(schedule, 1 + len(temperatures) // max(50, _NODE_STEPS_PER_CALL // work)):
            if deadline.expired():
                break
            price = _cool(
                *(feeders, switches.free, switches.base, switches.cost, switches.allowance, action_price),
                *(closed, chunk, price, loss_scale_mw, dark_scale_mw, tags, pool, pool_key, pool_hash),
                *(met, met_hash, tree, rng),
            )
    return [pool[slot] for slot in np.argsort(pool_key, kind="stable") if np.isfinite(pool_key[slot])]
