"""Every bus's capacity, against bisection on power-grid-model's batches, and on made-up grids of growing size."""

import argparse
import time
from pathlib import Path

import numpy as np
from common import header, row
from pgm import PeerFlow
from scaling import made_up_grid

import gridq
from gridq.studies.capacity.by_bus import PRECISION
from gridq.switching.request import Request
from gridq.switching.study import Study

METHODS = ("newton_raphson", "iterative_current")


def quickest(work, repeats=3):
    """The result, and the least CPU seconds."""
    seconds = []
    for _ in range(repeats):
        started, found = time.process_time(), work()
        seconds.append(time.process_time() - started)
    return found, min(seconds)


def bisection(study, buses, sign, method):
    """Doubling from 1 MW, then halving the gap. A bus leaves the batch once it is known to the same precision."""
    limits, solve = study.limits_as_given, PeerFlow(study.grid).with_new_loads(method)
    most_pu = study.grid.branches.rating_pu * limits.loading_percent[:, None] / 100
    low, high = np.zeros(len(buses)), np.full(len(buses), np.inf)
    while len(left := np.flatnonzero(high - low > PRECISION * low + 1e-6)):
        mw = np.where(np.isfinite(high), (low + high) / 2, np.maximum(2 * low, 1))[left]
        vm_pu, near, far = solve(buses[left], sign * mw)
        holds = ((vm_pu == 0) | ((vm_pu >= limits.vmin_pu - 1e-7) & (vm_pu <= limits.vmax_pu + 1e-7))).all(axis=1)
        holds &= ((near <= most_pu[:, 0]) & (far <= most_pu[:, 1])).all(axis=1)
        low[left[holds]], high[left[~holds]] = mw[holds], mw[~holds]
    return low


def compare(path, kind):
    loaded = gridq.load(path)
    found, own_s = quickest(lambda: gridq.capacity(loaded, kind=kind))
    mw = np.array([bus.capacity_mw or np.nan for bus in found.buses])
    buses, study = np.flatnonzero(mw > 0), Study(loaded, Request())
    sign = 1 if kind == "load" else -1
    peers = [quickest(lambda method=method: bisection(study, buses, sign, method), 2) for method in METHODS]
    times = (f"{seconds:.3f} ({seconds / own_s:.1f}×)" for _, seconds in peers)
    row(path.stem, kind, len(mw), f"{own_s:.3f}", *times, f"{np.abs(mw[buses] / peers[0][0] - 1).max():.2%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", type=Path, nargs="*")
    parser.add_argument("--buses", type=int, nargs="*", default=[500, 5_000])
    given = parser.parse_args()
    header("Grid", "New", "Buses", "gridq, s", *(f"{method}, s" for method in METHODS), "Greatest difference")
    for path in given.grids:
        for kind in ("generation", "load"):
            compare(path, kind)
    print()
    header("Buses, 50 to a feeder", "gridq, s")
    for buses in given.buses:
        loaded = gridq.load(made_up_grid(buses))
        row(buses, f"{quickest(lambda loaded=loaded: gridq.capacity(loaded), 5)[1]:.3f}")


if __name__ == "__main__":
    main()
