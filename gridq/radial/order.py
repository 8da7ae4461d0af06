"""The order in which to carry out a plan: nobody loses supply, and at most one more loop is closed at a time."""

from __future__ import annotations

from heapq import nlargest
from operator import itemgetter

import numpy as np

from gridq.radial.feeder_groups import GroupedForest, Part
from gridq.radial.network import Network
from gridq.radial.problem import Problem
from gridq.radial.sweep import sweep_arrays
from gridq.support.arrays import Bools
from gridq.support.graphs import Tree, spanning_forest

_NODE_STEPS_PER_CHOICE = 50_000

Edges = tuple[int, ...]  # a tie to close, then any edge to open
Merit = tuple[float, float, float]  # after a move: the worst violation, and the change in dark load and in loss


def useful_order(problem: Problem, start: Bools, final: Bools) -> dict[int, str]:
    """The devices in turn, with their purposes. What is meshed or dark opens first, and open ends move last."""
    network, switching = problem.network, problem.network.switching
    changed, off_load_only = np.flatnonzero(final != start), switching.grid.devices.off_load_only
    on_branch: dict[int, list[int]] = {}
    # A branch closes before it opens, and its disconnectors move while its other switches are open.
    for device in sorted(changed.tolist(), key=lambda each: (not final[each], final[each] ^ off_load_only[each])):
        on_branch.setdefault(int(switching.branch_of[device]), []).append(device)

    def devices(*edges: int) -> list[int]:
        return [device for edge in edges for device in on_branch.pop(int(network.branch[edge]))]

    closed, target = network.closed(start), network.closed(final)
    # The way to a bus that stays dark must never be closed, not even for a moment.
    order = {device: "restore" for each in network.boundary.tolist() for device in on_branch.pop(each, [])[::-1]}
    live = network.tree(closed).reached[network.ends[:, 0]]
    keep = np.concatenate([np.flatnonzero(closed & target), np.flatnonzero(closed & ~target & live)])
    for edge in np.flatnonzero(closed & ~spanning_forest(network.nodes, network.rooted_ends, keep)).tolist():
        order |= dict.fromkeys(devices(edge), "make_radial" if live[edge] else "restore")
        closed[edge] = False
    for edges in most_useful_first(problem, closed, target):
        order |= dict.fromkeys(devices(*edges), "restore" if len(edges) == 1 else "transfer")
    # A line that stays open carries no load, so its open end moves without ever closing a loop.
    return order | {device: "transfer" for each in on_branch.values() for device in each[::-1]}


def next_moves(network: Network, tree: Tree, closed: Bools, tie: int, target: Bools) -> list[Edges]:
    """The ways to close a tie now: alone onto dead load, or with an edge of its loop that must open."""
    live = tree.reached[tree.ends[tie]]
    if not live.all():
        lit = network.tree(closed | (np.arange(len(closed)) == tie)) if network.one_way.any() else tree
        return [(tie,)] if live.any() and network.feeds_forwards(lit) else []
    if network.one_way.any():
        tree = Tree(network.nodes, network.rooted_ends, closed)
    return [(tie, edge) for side in tree.loop(tie) for edge in side if not target[edge]]


def most_useful_first(problem: Problem, closed: Bools, target: Bools) -> list[Edges]:
    """From a forest to the target tree. Each step keeps within limits if one can, then restores or saves the most."""
    network = problem.network
    ties = np.flatnonzero(target & ~closed).tolist()
    if len(ties) < 2:
        return [next_moves(network, network.tree(closed), closed, tie, target)[0] for tie in ties]
    feeders = sweep_arrays(network, problem.judge, network.state(target))
    groups = GroupedForest(network, feeders._replace(load_mw=network.gather(problem.judge.grid.load_mw)), closed)
    last = dict.fromkeys(ties, (-np.inf,) * 3)  # each waiting tie's last known merit
    stale = set(ties)  # those whose feeders have changed since
    weighed: dict[int, dict[Edges, Merit]] = {}
    best: dict[int, tuple[Merit, Edges]] = {}  # of those, with the violations elsewhere
    steps: list[Edges] = []
    leaders: list[tuple[int, float]] = []
    while last:
        # On a large feeder merits change little from step to step, so only the best are weighed again.
        fresh: list[int] = []
        spent = 0
        for tie in sorted(stale, key=lambda tie: (last[tie], tie)):
            if steps and len(fresh) >= 4 and spent > _NODE_STEPS_PER_CHOICE:
                break
            part = groups.around(tie)
            spent += part.network.nodes * len(problem.judge.periods)
            stale.remove(tie)
            if moves := _weigh_moves(part, tie, target):
                weighed[tie] = moves
                fresh.append(tie)
        before, leaders = leaders, nlargest(3, groups.worst.items(), key=itemgetter(1))  # a tie has two groups at most
        for tie in fresh if leaders == before else weighed:
            elsewhere = next((worst for group, worst in leaders if group not in groups.at(tie)), 0.0)
            best[tie] = min((_rounded(merit, elsewhere), edges) for edges, merit in weighed[tie].items())
            last[tie] = best[tie][0]
        steps.append(edges := min(best.values())[1])
        for tie in {edges[0], *groups.flip(edges).tolist()} & last.keys():
            stale.add(tie)
            weighed.pop(tie, None)
            best.pop(tie, None)
        stale.remove(edges[0])
        del last[edges[0]]
    return steps


def _weigh_moves(part: Part, tie: int, target: Bools) -> dict[Edges, Merit]:
    network, (_, _, dark_mw, loss_mw) = part.network, part.weigh()
    own = int(np.searchsorted(part.edges, tie))
    merits = {}
    for edges in next_moves(network, network.tree(part.closed), part.closed, own, target[part.edges]):
        worst, _, new_dark_mw, new_loss_mw = part.weigh(*edges)
        merits[tuple(part.edges[list(edges)].tolist())] = worst, new_dark_mw - dark_mw, new_loss_mw - loss_mw
    return merits


def _rounded(merit: Merit, worst_elsewhere: float) -> Merit:
    worst = max(merit[0], worst_elsewhere)
    return round(worst, 3) + 1e-4 * (worst > 0), round(merit[1], 9), merit[2]
