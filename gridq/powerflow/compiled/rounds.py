"""Solves rows of power flows, eight at a time.

A *round* factorises each lane's Jacobian once, and takes chord steps with it: steps from the true mismatch and those
same factors. A lane whose steps stop shrinking waits for the next round, so that a hard flow gets plain Newton steps.
After each round, new rows take the lanes of those that are done.
"""

from __future__ import annotations

import numpy as np

from gridq.powerflow.compiled import steps
from gridq.powerflow.compiled.equations import IMAG, REAL, SOLVER_FIELDS, Answers, blank, pose, read_off
from gridq.powerflow.compiled.nodal_model import NodalModel
from gridq.powerflow.compiled.pattern import Pattern
from gridq.powerflow.compiled.steps import LENGTH, SLACK, TAKEN
from gridq.powerflow.protocol import Status
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.compiled import kernel
from gridq.support.lanes import LANES

_STEPS, _ROUNDS = 6, 8
_CONVERGED, _ASTRAY = 1e-8**2, 1e4  # squared lengths of a step, in radians and relative magnitudes
_SHRINKING = 0.4**2
_SOLVED, _DIVERGED, _FAILED = (int(each) for each in Status)


@kernel()
def _enter(table: Floats, edge_share: Floats, nodes: Floats, share: Floats, lane: int) -> None:
    for node in range(len(nodes)):
        for field in range(SOLVER_FIELDS):
            nodes[node, field, lane] = table[node, field]
    for edge in range(len(share)):
        share[edge, 0, lane] = edge_share[edge]


@kernel()
def solve_rows(
    net: NodalModel, pattern: Pattern, connected: Bools, demand_mva: Complexes, lost: Ints, rows: Ints, answers: Answers
) -> Ints:
    """The status of each of `rows`. `connected` and `demand_mva` have a row for each of `lost`, or one for all."""
    ends, y_pu, count = net.edges.ends, net.edges.y_pu, len(net.start_pu)
    nodes, share = np.zeros((count, SOLVER_FIELDS, LANES)), np.zeros((len(ends), 1, LANES))
    blocks, whole = np.empty((count + 2 * len(pattern.later), 4, LANES)), np.zeros((1, 4, LANES))
    step, spread = np.empty((count, 2, LANES)), np.empty((count, 2, LANES))
    posed, status = [blank(net) for _ in range(LANES)], np.full(len(rows), _DIVERGED)
    held, rounds, latest = np.full(LANES, -1), np.zeros(LANES, np.int64), np.zeros(LANES)
    waiting = 0
    while True:
        busy = False
        for lane in range(LANES):
            while held[lane] < 0 and waiting < len(rows):
                row = rows[waiting]
                if pose(
                    net, connected[row % len(connected)], demand_mva[row % len(demand_mva)], lost[row], posed[lane]
                ):
                    _enter(posed[lane].table, posed[lane].share, nodes, share, lane)
                    held[lane], rounds[lane], whole[0, SLACK, lane] = waiting, 0, 0
                else:
                    status[waiting] = _FAILED
                waiting += 1
            latest[lane], whole[0, TAKEN, lane] = np.inf, held[lane] >= 0
            busy |= held[lane] >= 0
        if not busy:
            return status

        steps.factorise(ends, y_pu, pattern, nodes, share, blocks)
        for _ in range(_STEPS):
            steps.mismatch(ends, y_pu, nodes, share, whole, step)
            steps.forward(pattern, blocks, step)
            if net.shares_slack:
                steps.share_out(pattern, blocks, nodes, spread, whole, step)
            steps.backward(pattern, blocks, whole, step)
            busy = False
            for lane in range(LANES):
                whole[0, TAKEN, lane] *= (
                    latest[lane] > _CONVERGED and whole[0, LENGTH, lane] < _SHRINKING * latest[lane]
                )
                if whole[0, TAKEN, lane]:
                    latest[lane] = whole[0, LENGTH, lane]
                    busy |= latest[lane] > _CONVERGED
            steps.advance(nodes, whole, step)
            if not busy:
                break

        for lane in range(LANES):
            rounds[lane] += 1
            if held[lane] >= 0 and latest[lane] <= _CONVERGED:
                table = posed[lane].table
                for node in range(count):
                    table[node, REAL], table[node, IMAG] = nodes[node, REAL, lane], nodes[node, IMAG, lane]
                if read_off(net, posed[lane], answers, rows[held[lane]]):
                    status[held[lane]], held[lane] = _SOLVED, -1
                else:
                    _enter(table, posed[lane].share, nodes, share, lane)
                    rounds[lane] = 0
            elif rounds[lane] == _ROUNDS or latest[lane] > _ASTRAY:
                held[lane] = -1
