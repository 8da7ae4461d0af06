"""The single moves from a state after a fault, each with its compiled power flow."""

import numpy as np

from gridq.radial.sweep import Scratch, SweepArrays, evaluate
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.compiled import kernel

NONE, STRAINED, ALL = range(3)  # which transfers and sheddings to list


@kernel()
def list_moves(net: SweepArrays, free: Bools, closed: Bools, reach: int, tree: Scratch) -> Ints:
    """Rows of (edge to close, edge to open), with -1 for none: pick up dead load, transfer load, or shed restored load.

    STRAINED keeps to moves that change the flow on the way from a source to a violation.
    """
    evaluate(net, closed, tree)
    parent, feeder = tree.parent, tree.feeder
    live = (parent >= 0).sum() + 1
    strained, restored = tree.outside.copy(), net.load_mw < np.inf
    if reach == ALL or not strained.any():
        strained[:] = True
    for node in tree.order[live - 1 : 0 : -1]:
        strained[parent[node]] |= strained[node]
        restored[parent[node]] &= restored[node]
    depth, relieves = np.zeros(len(parent), np.int64), np.zeros(len(parent), np.bool_)
    moves = [(-1, -1)]
    for node in tree.order[1:live]:
        depth[node] = depth[parent[node]] + 1
        relieves[node] = depth[node] > 1 and (strained[node] or relieves[parent[node]])
        if reach != NONE and restored[node] and relieves[node] and free[feeder[node]]:
            moves.append((-1, feeder[node]))
    for tie in range(len(closed)):
        if closed[tie] or not free[tie]:
            continue
        a, b = net.ends[tie, 0], net.ends[tie, 1]
        if (parent[a] < 0) != (parent[b] < 0):
            moves.append((tie, -1))
        elif parent[a] >= 0 and reach != NONE:
            before, helps = len(moves), False
            while a != b:
                a, b = (a, b) if depth[a] >= depth[b] else (b, a)
                helps |= strained[a] and depth[a] > 1
                if free[feeder[a]]:
                    moves.append((tie, feeder[a]))
                a = parent[a]
            if not helps:
                del moves[before:]
    return np.array(moves)[1:]


@kernel()
def new_moves(
    net: SweepArrays, free: Bools, trees: Bools, reach: Ints, tags: Ints, seen: Ints, budget: int, scratch: Scratch
) -> tuple[Ints, int]:
    """Rows of (tree, edge to close, edge to open, key), and how many of the trees the budget of states covered.

    A state's key is the XOR of its closed edges' tags. No move leads to one that is `seen`, or that another leads to.
    """
    met, found, done = set(seen), [(0, 0, 0, 0)], 0
    while done < len(trees) and done + len(found) <= budget:
        own = 0
        for edge in range(trees.shape[1]):
            own ^= tags[edge] * trees[done, edge]
        for closes, opens in list_moves(net, free[done], trees[done], reach[done], scratch):
            key = own ^ tags[closes] ^ tags[opens]
            if key not in met:
                met.add(key)
                found.append((done, closes, opens, key))
        done += 1
    return np.array(found)[1:], done


@kernel()
def weigh(net: SweepArrays, trees: Bools, scratch: Scratch) -> Floats:
    """A row of `evaluate`'s figures for each."""
    figures = np.empty((len(trees), 4))
    for row in range(len(trees)):
        figures[row] = evaluate(net, trees[row], scratch)
    return figures
