"""The figures of docs/benchmarks.md on screening, and those of docs/qssa.md. Each study prints a Markdown table."""

import argparse
import os
import resource
import time
import warnings
from itertools import combinations

import numpy as np
import pandapower as pp
import pandapower.networks as networks
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_pandapower
from scipy.stats import spearmanr

import gridq
from gridq.grid.build import to_grid
from gridq.grid.limits import Limits
from gridq.studies.contingency.dc import DcModel
from gridq.studies.contingency.request import Request
from gridq.studies.contingency.sets import outage_sets
from gridq.studies.contingency.similarity import Similarity


def lightsim_seconds_per_set(net, sets=4_000):
    """Its DC analysis with flows, on a random sample of pairs. It skips the pairs that island, which count here."""
    pp.runpp(net, numba=False)
    model, rng = init_from_pandapower(net), np.random.default_rng(0)
    analysis = ContingencyAnalysisCPP(model)
    analysis.change_algorithm(AlgorithmType.DC_KLU)
    for _ in range(sets):
        analysis.add_nk(rng.choice(len(net.line) + len(net.trafo), 2, replace=False).tolist())
    started = time.perf_counter()
    analysis.compute(np.ones(model.total_bus(), complex), 10, 1e-8)
    analysis.compute_flows()
    return (time.perf_counter() - started) / sets


def speed():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # one core for both
    gridq.screen(networks.case30(), 2, ac="none")  # compiles the kernels
    print("| Work | Sets | Islanding | Seconds | µs a set | Peak MB so far |\n|---|---|---|---|---|---|")
    for name, x in (("case118", 3), ("case1354pegase", 2), ("case9241pegase", 1)):
        net = getattr(networks, name)()
        started = time.perf_counter()
        found = gridq.screen(net, x, ac="none")
        seconds, megabytes = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"| {name} N-{x} | {found.scenarios:,} | {found.counts.islanding:,} "
            f"| {seconds:.1f} | {1e6 * seconds / found.scenarios:.2f} | {megabytes:.0f} |"
        )


def distance():
    """Rank correlations over the N-2 sets that leave no island."""
    print(
        "| Grid | Weights | With the highest DC loading | Violated among the 20 most disruptive | Violated among all |"
    )
    print("|---" * 5 + "|")
    for name in ("case30", "case39"):
        net = getattr(networks, name)()
        grid = to_grid(net, name)
        model = DcModel(grid, Limits.of(grid))
        row_of = {row.outage: row for row in gridq.screen(net, 2, top=10**6, ac="none").contingencies}
        for weights in ("susceptance", "flow"):
            request = Request(2, "qssa", weights=weights)
            sets = outage_sets(model, request, grid, net, [])
            rows = [row_of[pair] for pair in combinations(map(model.elements.label, sets.candidates), 2)]
            whole = np.array([row.status != "islanding" for row in rows])
            distances = Similarity(grid, model, sets, request, net.sn_mva).graph.distances[whole]
            loading = np.array([row.dc_max_loading_percent for row in rows])[whole]
            violated = np.array([row.status == "violated" for row in rows])[whole]
            leading = violated[np.argsort(-distances)[:20]].mean()
            print(
                f"| {name} | {weights} | {spearmanr(distances, loading)[0]:.2f} | {leading:.0%} "
                f"| {violated.mean():.0%} |"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {study.__name__: study for study in (speed, distance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()
