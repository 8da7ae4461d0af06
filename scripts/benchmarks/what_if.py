"""One question to a loaded grid beside one `runpp`, and a batch of states beside power-grid-model, in CPU time.

python scripts/benchmarks/what_if.py [CASE...]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
from common import header, row
from pgm import PeerFlow

import gridq
from gridq.radial.request import Request
from gridq.radial.study import Study

STATES, RUNS = 100, 5


def exchanges(study):
    """Seeded states that each move one open point."""
    network, rng = study.intact_problem().network, np.random.default_rng(0)
    closed = network.nearest_tree()
    tree, ties = network.tree(closed), np.flatnonzero(~closed & network.switchable)
    moves = [(tie, edge) for tie in ties for side in tree.loop(tie) for edge in side if network.switchable[edge]]
    return np.array([network.state(closed ^ np.isin(range(len(closed)), each)) for each in rng.choice(moves, STATES)])


def milliseconds(*jobs):
    """The best of several runs of each, taken in turn so that a busy spell hits all alike."""
    best = np.full(len(jobs), np.inf)
    for _ in range(RUNS):
        for number, job in enumerate(jobs):
            started = time.process_time()
            job()
            best[number] = min(best[number], 1e3 * (time.process_time() - started))
    return best


def compare(case):
    grid = gridq.load(case)
    net, study = gridq.read_grid(grid), Study(grid, Request())
    states, devices, peer = exchanges(study), study.grid.devices, PeerFlow(study.grid)
    questions = [
        [list(map(devices.label, np.flatnonzero(each))) for each in (devices.closed & ~state, state & ~devices.closed)]
        for state in states
    ]
    flow, runpp, batch, theirs = milliseconds(
        lambda: [grid.flow(*each) for each in questions],
        lambda: pp.runpp(net),
        lambda: study.fast.solve(states),
        lambda: peer.solve(states),
    ) / [STATES, 1, STATES, STATES]
    peer_cell = f"{theirs:.2g}" if peer.solve(states).converged.any() else "solves none"
    cells = f"{flow:.2g}", f"{runpp:.0f}", f"1/{runpp / flow:.0f}", f"{batch:.2g}", peer_cell
    row(Path(case).stem, f"{len(net.bus):,}", *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header("Grid", "Buses", "`flow`, ms", "`runpp`, ms", "Ratio", "In a batch, ms a state", "power-grid-model")
    for case in sys.argv[1:] or ["sample:mv_oberrhein"]:
        compare(case)
