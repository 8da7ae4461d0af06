"""A grid as a graph on its own buses."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from gridq.grid.model import Grid
from gridq.grid.names import find_element
from gridq.support.arrays import Bools


def links(grid: Grid, conducting: Bools) -> list[tuple[int, int, int]]:
    """Two buses and the branch between them. A three-winding transformer links each two of its buses."""
    found, at_star = [], dict[int, list[int]]()
    for branch in np.flatnonzero(conducting).tolist():
        a, b = grid.branches.ends[branch].tolist()
        if grid.branches.table[branch] == "trafo3w":
            at_star.setdefault(max(a, b), []).append(min(a, b))
            found += [(*pair, branch) for pair in combinations(at_star[max(a, b)], 2) if min(a, b) in pair]
        else:
            found.append((a, b, branch))
    return [link for link in found if link[0] != link[1]]


def find_bus(grid: Grid, text: str, context: str) -> int:
    return find_element(
        grid.buses, f"bus:{text}" if text.strip().isdecimal() else text, ("bus",), f"{grid.origin}: {context} {text!r}"
    )
