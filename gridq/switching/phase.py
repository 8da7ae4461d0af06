"""Ties whose two sides are out of phase, as behind transformers of different vector groups."""

import numpy as np

from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Floats
from gridq.support.graphs import Tree

OUT_OF_PHASE_DEGREE = 20  # short of the least step between vector groups


def out_of_phase(grid: Grid, state: Bools) -> Bools:
    """The open branches between two supplied buses that differ in angle even at no load."""
    branches, conducting = grid.branches, grid.conducting(state)
    shift_rad = np.angle(np.append(branches.ratio, 1 / grid.sources.voltage_pu))
    if not shift_rad.any():
        return np.zeros(len(branches), bool)
    return ~conducting & shifted_across(grid.supply_tree(conducting), shift_rad)[: len(branches)]


def shifted_across(tree: Tree, shift_rad: Floats) -> Bools:
    """By edge: whether the tree supplies both of its ends, at angles that its own shift does not bridge."""
    near, far = np.log(tree.through_ratios(np.exp(shift_rad)))[tree.ends].T
    across = np.angle(np.exp(1j * (near - far - shift_rad)), deg=True)
    return np.asarray(tree.reached[tree.ends].all(axis=1) & (np.abs(across) > OUT_OF_PHASE_DEGREE))
