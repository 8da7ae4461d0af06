"""Where to draw each bus, and which feeder it belongs to."""

from __future__ import annotations

import json

import numpy as np

from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Floats, Ints
from gridq.support.graphs import Tree, spanning_forest


def feeders(grid: Grid, tree: Tree) -> Ints:
    """For each bus, the line that heads its feeder; -1 in a substation, and -2 when dark."""
    is_line = np.append(grid.branches.table == "line", np.zeros(len(grid.sources), bool))
    is_transformer = np.append(np.char.startswith(grid.branches.table, "trafo"), np.zeros(len(grid.sources), bool))
    size = tree.below(np.ones((len(tree.parent), 1)))[:, 0]
    head = np.full(len(tree.parent), -2)
    head[0] = -1
    for node in tree.order[1:]:
        edge, above = tree.feeder[node], head[tree.parent[node]]
        if is_transformer[edge] and size[node] > 0.1 * size[0]:  # a substation, not one customer's transformer
            head[node] = -1
        elif above == -1 and is_line[edge] and size[node] < size[0] - 3:  # a line that carries everything heads nothing
            head[node] = edge
        else:
            head[node] = above
    return head[1:]


def positions(grid: Grid, conducting: Bools) -> tuple[Floats, bool]:
    """[bus, 2] with y downwards, and whether they are the file's own coordinates."""
    # A forest that reaches every bus it can, so that dark buses are drawn beside their neighbours.
    sources = np.column_stack([np.full(len(grid.sources), grid.sources.bus[0]), grid.sources.bus])
    order = np.concatenate([len(conducting) + np.arange(len(sources)), np.argsort(~conducting, kind="stable")])
    forest = spanning_forest(len(grid.buses), np.vstack([grid.branches.ends, sources]), order)
    tree = grid.supply_tree(forest[: len(conducting)])
    xy = coordinates(grid)
    placed = np.asarray(np.isfinite(xy).all(axis=1))
    if placed.mean() < 0.8 or not np.ptp(xy[placed], axis=0).any():
        return _tidy(tree), False
    if (np.abs(xy[placed]) <= (180, 85)).all() and np.ptp(xy[placed], axis=0).max() < 3:  # degrees of a district
        xy[:, 0] *= np.cos(np.radians(xy[placed, 1].mean()))
    xy[~placed] = np.median(xy[placed], axis=0)
    for node in tree.order[1:]:
        if not placed[node - 1] and tree.parent[node]:
            xy[node - 1] = xy[tree.parent[node] - 1]
    return xy * (1, -1), True


def coordinates(grid: Grid) -> Floats:
    """[bus, 2] as in the file; NaN where it has none."""
    return np.array([_point(geo) for geo in grid.buses.geo])


def _point(geo: object) -> tuple[float, float]:
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]  # type: ignore[index]
        return float(x), float(y)
    except (TypeError, ValueError, KeyError):
        return np.nan, np.nan


def _tidy(tree: Tree) -> Floats:
    """Depth runs across and each leaf has a row; a node's largest branch carries straight on. Tall trees are folded."""
    nodes = len(tree.parent)
    leaves = tree.below(~np.isin(np.arange(nodes), tree.parent)[:, None])[:, 0]
    size = tree.below(np.ones((nodes, 1)))[:, 0]
    xy, next_row, top = np.zeros((nodes, 2)), np.zeros(nodes), np.zeros(nodes)
    depth = tree.depth
    for node in sorted(tree.order[1:], key=lambda node: (depth[node], -size[node])):
        parent = tree.parent[node]
        xy[node] = depth[node], next_row[parent]
        next_row[node] = next_row[parent]
        next_row[parent] += leaves[node]
        top[node] = top[parent] if size[parent] < size[0] / 8 else xy[node, 1]
    lost = np.flatnonzero(~tree.reached)
    width = depth.max() + 2
    xy[lost] = np.column_stack([1 + np.arange(len(lost)) % width, leaves[0] + 1 + np.arange(len(lost)) // width])
    top[lost] = leaves[0]
    rows = xy[:, 1].max() + 1
    height = rows / max(1, round(np.sqrt(rows / width / 2)))
    column = top // height
    xy += np.column_stack([column * width, -column * height])
    span = np.maximum(np.ptp(xy[1:], axis=0), 1)
    return xy[1:] * (1, np.clip(0.6 * span[0] / span[1], 0.02, 2.5))
