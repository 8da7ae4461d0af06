"""How time and memory grow with the number of buses, on made-up grids. Each size runs in a process of its own."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandapower as pp
from common import header, reconfigure, row, timed

import gridq
from gridq.radial.mdst.annealing import descend
from gridq.radial.request import Request
from gridq.radial.steps import checked_order
from gridq.radial.study import Study
from gridq.support.clock import Deadline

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
    """Prints the loops, the seconds of reading and reduction, and the milliseconds to order and check one action."""
    gridq.reconfigure(made_up_grid(1_000), method="anneal")  # loads the compiled code
    started = time.perf_counter()
    problem = Study(path, Request()).intact_problem()
    model = problem.nominal
    reduced = time.perf_counter()
    final = problem.network.state(model.expand(descend(model.core, model.start, Deadline.after(np.inf))))
    searched = time.perf_counter()
    actions = checked_order(problem, final).actions
    print(json.dumps([model.core.loops, reduced - started, 1e3 * (time.perf_counter() - searched) / len(actions)]))


def growth(sizes):
    columns = "Reading and reduction, s", "Ordering and checking, ms an action", "`--method anneal`, s", "Its MB"
    header("Buses", "Loops", "Actions", *columns, "Cut short")
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            pp.to_json(made_up_grid(size), path := str(Path(folder) / "grid.json"))
            loops, *own = json.loads(timed(__file__, "--stages", path)[0])
            plan, *command = reconfigure(path, "--method", "anneal")
            figures[size] = np.array([*own, *command])
            counts = (f"{each:,}" for each in (size, loops, len(plan["actions"])))
            row(*counts, *(f"{each:,.1f}" for each in figures[size]), "yes" if plan["cut_short"] else "no")
    for size in (size for size in sizes if 10 * size in figures):
        row(f"{10 * size:,} ÷ {size:,}", "", "", *(f"{each:.1f}" for each in figures[10 * size] / figures[size]), "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buses", type=int, nargs="*", default=[5_000, 10_000, 50_000, 100_000])
    parser.add_argument("--stages", help=argparse.SUPPRESS)
    options = parser.parse_args()
    stages(options.stages) if options.stages else growth(options.buses)
