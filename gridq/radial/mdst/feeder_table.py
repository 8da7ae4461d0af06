"""The cheapest feeders, by dynamic programming over how much they carry.

A *row* is a chain as seen from one of its junctions, and a *level* is a whole number of steps of flow. The table holds
the least cost of what a row can feed at each level. It either stops at an open edge, or goes through to two other rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.support.arrays import Floats, Ints
from gridq.support.compiled import kernel

_NONE = np.float32(1e30)


class Choices(NamedTuple):
    """Row 0 feeds nothing. Each row's *pieces* are its stops, and last its way through."""

    first: Ints  # by row, and one more: its first piece
    onward: Ints  # [row, 2]
    order: Ints  # of the rows: one whose way through takes no step comes after its onward rows
    steps: Ints  # by piece: the flow that it takes itself
    cost: Floats  # by piece; infinite if it is barred
    passing: Floats  # [row, 2]: the way through costs this more, by the level passed on and by its square
    upstream: Floats  # [row, 2]: likewise, the least that the row's own level costs on the way to it


@kernel(fastmath=True)
def _least_sum(a: np.ndarray, b: np.ndarray) -> np.float32:
    least = _NONE
    for place in range(len(a)):
        total = a[place] + b[place]
        least = total if total < least else least
    return least


@kernel()
def cheapest_feeders(choices: Choices, roots: Ints, levels: int) -> tuple[float, Floats]:
    """The sum of these rows' least costs, and how often it uses each piece. Minus infinity if the levels run out."""
    first, onward, order, steps, cost, passing, upstream = choices
    rows = len(onward)
    table = np.full((rows, levels), _NONE)
    mirror = table.copy()  # with the levels reversed, so that both terms of a sum are read forwards
    low, top, record = np.full(rows, levels), np.full(rows, -levels), np.full(rows, 1e20)
    last, used = 0, np.zeros(len(cost))
    for row in range(rows):
        for piece in range(first[row], first[row + 1] - 1):
            if cost[piece] < np.inf:
                last = max(last, steps[piece])
                if last >= levels:
                    return -np.inf, used
                table[row, steps[piece]] = min(table[row, steps[piece]], cost[piece])
    level = 0
    while level <= last:
        for row in order:
            through, left, right = first[row + 1] - 1, onward[row, 0], onward[row, 1]
            value, rest = np.float64(table[row, level] if level < levels else _NONE), level - steps[through]
            if cost[through] < np.inf:
                last = max(last, top[left] + top[right] + steps[through])
                start, stop = max(low[left], rest - top[right]), min(top[left], rest - low[right]) + 1
                if start < stop:
                    shift = levels - 1 - rest
                    least = _least_sum(table[left, start:stop], mirror[right, shift + start : shift + stop])
                    value = min(value, least + cost[through] + rest * (passing[row, 0] + rest * passing[row, 1]))
            # More flow is worth keeping only if it gains more than it must cost upstream.
            whole = value + level * (upstream[row, 0] + level * upstream[row, 1])
            if whole < record[row]:
                if level >= levels:
                    return -np.inf, used
                record[row], low[row], top[row] = whole, min(low[row], level), level
                table[row, level] = mirror[row, levels - 1 - level] = value
                last = max(last, level + 1)
            elif level < levels:
                table[row, level] = _NONE
        level += 1
    return record[roots].sum(), _trace(choices, table, [(root, top[root]) for root in roots if top[root] >= 0])


@kernel()
def _trace(choices: Choices, table: np.ndarray, waiting: list[tuple[int, int]]) -> Floats:
    """How often each piece is used for these rows at these levels."""
    first, used = choices.first, np.zeros(len(choices.cost))
    while waiting:
        row, level = waiting.pop()
        for piece in range(first[row], first[row + 1]):
            if choices.steps[piece] == level and np.float32(choices.cost[piece]) == table[row, level]:
                break
        used[piece] += 1
        if piece == first[row + 1] - 1:
            left, right, rest = choices.onward[row, 0], choices.onward[row, 1], level - choices.steps[piece]
            share = int(np.argmin(table[left, : rest + 1] + table[right, : rest + 1][::-1]))
            waiting.append((left, share))
            waiting.append((right, rest - share))
    return used
