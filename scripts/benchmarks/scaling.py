"""How time and memory grow from 100 to 100,000 buses, on made-up grids. Each size runs in a process of its own."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandapower as pp
from common import header, reconfigure, row, timed

import gridq
from gridq.reconfiguration.request import Request
from gridq.reconfiguration.study import Study

FEEDER = 50


def made_up_grid(buses):
    """Branching feeders of 50 buses, ten to a substation, each with a tie to the next."""
    rng, net = np.random.default_rng(0), pp.create_empty_network()
    bus = np.arange(buses)
    stations = buses + np.arange(1 + (buses - 1) // (10 * FEEDER))
    pp.create_buses(net, buses + len(stations), 20)
    for station in stations:
        pp.create_ext_grid(net, station)
    parent = np.where(
        bus % FEEDER, bus - np.minimum(rng.integers(1, 4, buses), bus % FEEDER), stations[bus // (10 * FEEDER)]
    )
    ends = bus[FEEDER - 1 : -1 : FEEDER]
    lines = np.append(parent, ends), np.append(bus, ends + rng.integers(FEEDER // 2, FEEDER, len(ends)))
    closed = np.arange(buses + len(ends)) < buses
    pp.create_lines_from_parameters(
        net, *lines, rng.uniform(0.2, 0.6, len(closed)), 0.3, 0.2, 0, 0.4, in_service=closed
    )
    p_mw = rng.uniform(0.02, 0.1, buses) * rng.uniform(0.5, 1.5, buses // FEEDER).repeat(FEEDER)
    pp.create_loads(net, bus, p_mw, 0.3 * p_mw)
    return net


def stages(path):
    """Prints the seconds of reading and of the reduction, and the memory that both added."""
    gridq.inspect("sample:case33bw")
    idle_mb, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, time.perf_counter()
    study = Study(path, Request())
    read = time.perf_counter()
    loops = study.intact_problem().nominal.core.loops
    added_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024 - idle_mb
    print(json.dumps([loops, read - started, time.perf_counter() - read, added_mb]))


if __name__ == "__main__" and sys.argv[1:]:
    stages(sys.argv[1])
elif __name__ == "__main__":
    header(
        "Buses",
        "Loops",
        "Reading, s",
        "Reduction, s",
        "Added MB",
        "anneal command, s",
        "Its MB",
        "Actions",
        "Cut short",
    )
    with tempfile.TemporaryDirectory() as folder:
        for size in (100, 1_000, 10_000, 100_000):
            pp.to_json(made_up_grid(size), path := str(Path(folder) / "grid.json"))
            loops, *figures = json.loads(timed(__file__, path)[0])
            plan, seconds, megabytes = reconfigure(path, "--method", "anneal")
            cells = *(f"{each:.2f}" for each in figures[:2]), f"{figures[2]:.0f}", f"{seconds:.1f}", f"{megabytes:.0f}"
            row(f"{size:,}", f"{loops:,}", *cells, f"{len(plan['actions']):,}", "yes" if plan["cut_short"] else "no")
