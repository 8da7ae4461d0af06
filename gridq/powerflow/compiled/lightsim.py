"""Newton's method by lightsim2grid, which pivots, for a flow that the chord steps did not solve."""

from __future__ import annotations

from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridq.powerflow.compiled import equations as field
from gridq.powerflow.compiled.equations import Posed
from gridq.powerflow.compiled.nodal_model import NodalModel
from gridq.support.arrays import Complexes, Floats, Ints

INSTALLED = find_spec("lightsim2grid") is not None  # it has no wheel for some platforms
_MOST_STEPS, _MOST_PASSES = 15, 30


def newton(net: NodalModel, posed: Posed, afresh: bool) -> bool:
    """Leaves the voltages in the table. `afresh` starts as pandapower does: level, at the angles of a DC flow."""
    from lightsim2grid.algorithm import NRSing_KLU

    # It stops at a small mismatch, which rounding never leaves at a coupler. So each busbar is one node.
    live, edges = np.flatnonzero(posed.table[:, field.SUPPLIED]), np.flatnonzero(posed.share * ~net.edges.is_coupler)
    holders, busbar = np.unique(posed.holder[live], return_inverse=True)
    table, ends = posed.table[holders], np.searchsorted(holders, posed.holder[net.edges.ends[edges]])
    for summed in (*range(field.P, field.FREE_P), field.WEIGHT):
        table[:, summed] = np.bincount(busbar, posed.table[live, summed])
    y_pu = net.edges.y_pu[edges] * posed.share[edges, None, None]
    voltage, constant, by_current, by_square = (
        table[:, first] + 1j * table[:, first + 1] for first in (field.REAL, field.P, field.CURRENT_P, field.SQUARE_P)
    )
    admittance, weights = _matrix(ends, y_pu, by_square.conj()), table[:, field.WEIGHT]
    turning, rising = table[:, field.FREE_P] > 0, table[:, field.FREE_Q] > 0
    if net.shares_slack:
        turning[-1], weights = False, weights / weights.sum()
        constant -= weights * (constant + by_current + by_square).real.sum()
    if afresh:
        angle = _dc_angles(
            ends, y_pu, net.edges.ratio[edges], (constant + by_current + by_square).real, turning, voltage
        )
        voltage = np.where(rising, abs(voltage[~rising]).mean(), abs(voltage)) * np.exp(1j * angle)
    slack, pv, pq = (np.flatnonzero(each).astype(np.int32) for each in (~turning, turning & ~rising, rising))
    solver, equal = NRSing_KLU(), ~turning / len(slack)
    tolerance_mva = max(1e-8, 1e-14 * abs(admittance.data).max())
    for _ in range(_MOST_PASSES):  # loads of constant current and a distributed slack follow from pass to pass
        injected = -constant - by_current * abs(voltage)
        if not solver.solve(admittance, voltage.copy(), injected, slack, equal, pv, pq, _MOST_STEPS, tolerance_mva):
            return False
        before, voltage = voltage, np.array(solver.get_V())
        if net.shares_slack:
            constant -= weights * (voltage * (admittance @ voltage).conj() - injected)[-1].real
        if not (by_current.any() or net.shares_slack) or abs(voltage - before).max() < 1e-9:
            posed.table[live, field.REAL], posed.table[live, field.IMAG] = voltage.real[busbar], voltage.imag[busbar]
            return True
    return False


def _matrix(ends: Ints, entries: Floats | Complexes, diagonal: Floats | Complexes) -> sparse.csc_matrix:
    """`entries` are [edge, end, end]."""
    nodes = np.arange(len(diagonal))
    places = np.append(ends.repeat(2, axis=1), nodes), np.append(np.tile(ends, 2), nodes)
    return sparse.csc_matrix((np.append(entries, diagonal), places), (len(nodes), len(nodes)))


def _dc_angles(
    ends: Ints, y_pu: Complexes, ratio: Complexes, drawn_mw: Floats, turning: np.ndarray, voltage: Complexes
) -> Floats:
    """Those of `voltage` if there is no DC flow."""
    reactance, angle = (-1 / (y_pu[:, 1, 0] * ratio)).imag * abs(ratio), np.angle(voltage)
    susceptance = 1 / np.where(reactance == 0, 1e-6 / abs(y_pu[:, 1, 0]), reactance)
    # Across each edge the angles count modulo a turn, as they stand at the start.
    flow_mw = susceptance * np.angle(voltage[ends[:, 0]] / ratio / voltage[ends[:, 1]])
    short_mw = drawn_mw + np.bincount(ends.ravel(), np.outer(flow_mw, [1, -1]).ravel(), len(angle))
    entries = susceptance[:, None, None] * np.array([[1, -1], [-1, 1]]) * turning[ends][:, :, None]
    try:
        return np.asarray(angle - splu(_matrix(ends, entries, 1.0 * ~turning)).solve(short_mw * turning))
    except RuntimeError:
        return angle
