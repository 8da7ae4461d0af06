"""For many sections at once: states that a few actions reach, and that feed all load within limits by the sweep."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.radial.by_actions.moves import NONE, list_moves
from gridq.radial.sweep import Scratch, SweepArrays, evaluate
from gridq.support.arrays import Bools, Complexes, Ints
from gridq.support.compiled import kernel
from gridq.support.graphs import walk

NO, NEAR, YES, UNKNOWN = range(4)  # NEAR: only at the very edge of the limits. UNKNOWN: too many states to try.
BAND = 2e-3  # relative to a limit: the sweep's error. The arrays' limits are tighter by this much.
MOST_WITNESSES = 8


class Faults(NamedTuple):
    net: SweepArrays  # the last period is that of the pickup, and is overwritten for each section
    usual_mva: Complexes  # by node, in that period
    pickup_mva: Complexes  # likewise, where the node has been dark
    load_mw: np.ndarray  # by node
    free: Bools  # the edges that a restoration may switch
    actions: Ints  # what it takes to switch each
    first: Ints  # the edges at section s are `edges[first[s]:first[s + 1]]`
    edges: Ints
    most_actions: int
    reach: int  # which transfers are tried
    tags: Ints  # random, by edge
    lucky: Ints  # [section, action]: the edges that restored it last time, padded with -1
    trees: Bools  # room for the states of one search


@kernel()
def _isolated(faults: Faults, section: int, closed: Bools, scratch: Scratch) -> tuple[Bools, Bools]:
    """The forest once it is isolated, and the edges that may then switch. Marks what is dark in the arrays."""
    net, start, free = faults.net, closed.copy(), faults.free.copy()
    for edge in faults.edges[faults.first[section] : faults.first[section + 1]]:
        start[edge] = free[edge] = False
    walk(net.ends, net.first, net.at_node, start, scratch.order, scratch.parent, scratch.feeder)
    for node in range(1, len(net.load_mw)):
        dark = scratch.parent[node] < 0
        net.load_mw[node] = faults.load_mw[node] if dark else np.inf
        net.demand_mva[-1, node] = faults.pickup_mva[node] if dark else faults.usual_mva[node]
    return start, free


@kernel()
def search(faults: Faults, section: int, closed: Bools, wanted: int, scratch: Scratch) -> tuple[int, Ints]:
    """A verdict, and rows of `faults.trees`: up to `wanted` witnesses, the fewest moves first."""
    net, trees = faults.net, faults.trees
    start, free = _isolated(faults, section, closed, scratch)
    spent, keys = np.zeros(len(trees), np.int64), np.zeros(len(trees), np.int64)
    trees[0], seen, count, row, verdict, found = start, {0}, 1, -1, NO, [0]
    while (row := row + 1) < count and (len(found) <= wanted or verdict != YES):
        worst, _, dark_mw, _ = evaluate(net, trees[row], scratch)
        if dark_mw == 0 and worst < 2 * BAND:
            verdict = YES if worst == 0 or verdict == YES else NEAR
            found.append(row)
        left = faults.most_actions - spent[row]
        if left <= (worst > 2 * BAND):  # one more action could only pick up more
            continue
        reach = faults.reach if (worst > 0 or dark_mw == 0) and left > 1 else NONE
        for closes, opens in list_moves(net, free & (trees[row] == start), trees[row], reach, scratch):
            cost, key = (
                faults.actions[closes] + faults.actions[opens],
                keys[row] ^ faults.tags[closes] ^ faults.tags[opens],
            )
            must_pick_up = closes < 0 or (opens >= 0 and dark_mw > 0)
            if cost + must_pick_up > left or key in seen:
                continue
            if count == len(trees):
                return (verdict if verdict == YES else UNKNOWN), np.array(found)[1:]
            seen.add(key)
            trees[count], spent[count], keys[count] = trees[row], spent[row] + cost, key
            for edge in (closes, opens):
                if edge >= 0:
                    trees[count, edge] = not trees[count, edge]
            count += 1
    return verdict, np.array(found)[1:]


@kernel()
def _as_last_time(faults: Faults, section: int, closed: Bools, scratch: Scratch) -> bool:
    """Whether the moves that restored it in another state do so here."""
    tree, free = _isolated(faults, section, closed, scratch)
    for edge in faults.lucky[section]:
        if edge >= 0:
            tree[edge] = tree[edge] != free[edge]
    worst, _, dark_mw, _ = evaluate(faults.net, tree, scratch)
    live = scratch.parent >= 0
    live[0] = True
    return bool(worst == 0 and dark_mw == 0 and (tree & live[faults.net.ends[:, 0]]).sum() == live.sum() - 1)


@kernel()
def verdicts(faults: Faults, sections: Ints, closed: Bools, scratch: Scratch) -> Ints:
    found = np.full(len(sections), YES)
    for place, section in enumerate(sections):
        if not _as_last_time(faults, section, closed, scratch):
            found[place], rows = search(faults, section, closed, 1, scratch)
            if found[place] == YES:
                moved = np.flatnonzero(faults.trees[rows[-1]] != faults.trees[0])
                faults.lucky[section] = -1
                faults.lucky[section, : len(moved)] = moved
    return found
