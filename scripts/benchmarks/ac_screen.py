"""The figures of docs/contingency.md on AC screening. Each study prints a Markdown table within 3 minutes."""

import argparse
import hashlib
import json
import os
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pandapower.networks as networks
from common import header, row, timed
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_pandapower

import gridq

CORES = sorted(os.sched_getaffinity(0))


def lightsim_seconds_per_set(net, clock):
    """Its AC analysis of every branch, with flows, from the solved base case. Only the sets that it solves count."""
    pp.runpp(net, numba=False, lightsim2grid=False)
    model = init_from_pandapower(net)
    start = model.ac_pf(net._ppc["internal"]["V"].copy(), 10, 1e-8)
    analysis = ContingencyAnalysisCPP(model)
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)
    analysis.add_all_n1()
    started = clock()
    analysis.compute(start, 10, 1e-8)
    analysis.compute_flows()
    return (clock() - started) / np.abs(analysis.get_voltages()).any(axis=1).sum()


def screened(net, cores, clock, **options):
    """The result, and the seconds from its first set to its end."""
    os.sched_setaffinity(0, CORES[:cores])
    if clock is time.perf_counter:
        return (found := gridq.screen(net, **options)), found.seconds
    started = clock()
    gridq.screen(net, **options | {"time_limit": 1e-9})  # reads and models the grid, and screens nothing
    middle = clock()
    return gridq.screen(net, **options), clock() - 2 * middle + started


def two_cores_at_best():
    """What a second core gives threads that share nothing. It is under 2 on a busy machine."""
    seconds = []
    for cores in (1, 2):
        os.sched_setaffinity(0, CORES[:cores])
        started = time.perf_counter()
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(lambda _: hashlib.pbkdf2_hmac("sha256", b"", b"", 100_000), range(64)))
        seconds.append(time.perf_counter() - started)
    return seconds[0] / seconds[1]


def rival(clock):
    """The best of three. `top=0` leaves out pandapower's flows for the listed sets, which do not grow with the sets."""
    gridq.screen(networks.case30())  # compiles the kernels
    header("N-1", "Sets", "ms a set", "lightsim2grid", "Ratio", "Two cores", "A plain loop", "Seconds, by default")
    for name in ("case1354pegase", "case2869pegase"):
        net = getattr(networks, name)()
        one, two = ([screened(net, cores, clock, top=0) for _ in range(3)] for cores in (1, 2))
        at_best = two_cores_at_best()
        listed, seconds = screened(net, 1, clock)
        theirs = min(lightsim_seconds_per_set(net, clock) for _ in range(2))
        assert listed.all_by_ac and len({(found.counts, found.critical) for found, _ in (*one, *two)}) == 1
        ours, threaded = (min(each for _, each in runs) / listed.scenarios for runs in (one, two))
        figures = 1e3 * ours, 1e3 * theirs, ours / theirs, ours / threaded, at_best, seconds
        row(name, f"{listed.scenarios:,}", *(f"{each:.2f}" for each in figures))


def large(_):
    """The whole command with default flags, on two cores."""
    os.sched_setaffinity(0, CORES[:2])
    header("Work", "Sets", "Secure", "Violated", "Islanding", "Diverged", "Seconds", "Peak MB")
    for name, x in (("case118", 2), ("case9241pegase", 1)):
        with tempfile.TemporaryDirectory() as folder:
            pp.to_json(getattr(networks, name)(), case := f"{folder}/{name}.json")
            output, seconds, megabytes = timed("-m", "gridq", "contingency", case, "-x", x, "--json", "-")
        found = json.loads(output)
        assert found["all_by_ac"] and not found["counts"].pop("not_run")
        counts = (f"{each:,}" for each in (found["scenarios"], *found["counts"].values()))
        row(f"{name} N-{x}", *counts, f"{seconds:.0f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {study.__name__: study for study in (large, rival)}  # a child starts with our peak memory
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=studies, help="default: all")
    parser.add_argument(
        "--cpu", action="store_true", help="count CPU time, for a busy machine; two cores then gain nothing"
    )
    given = parser.parse_args()
    for study in [given.study] if given.study else studies:
        studies[study](time.process_time if given.cpu else time.perf_counter)
        print()
