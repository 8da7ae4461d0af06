"""Angara's dissertation on SCOOP twins, figure 3.2, chapters 8 and 9, and appendix A. A few minutes."""

import tempfile
from itertools import count, islice
from pathlib import Path

import networkx as nx
import numpy as np
import pandapower.networks as networks
from common import chances_by_layer, main, panels, table
from pandapower.topology import create_nxgraph

import gridq
from gridq.problems.instances import Formula, Graph, Sets
from gridq.problems.sampling import trained
from gridq.problems.twins.catalogue import TWINS
from gridq.problems.twins.encoding import PENALTY, TwinEncoding, summed
from gridq.problems.twins.reduction import reduced
from gridq.problems.twins.shapes import Cover
from gridq.quantum.light_cones import LightCones
from gridq.support.clock import Deadline

LAYERS, INSTANCES = 8, 10
CURVES = "twin", "penalty", "twin, repaired", "penalty, repaired", "random, repaired"


def twin_on(name, graph):
    return TWINS[name][1](Graph(sorted(graph), list(graph.edges)))[0]


def instances(name):
    """Graphs of 8 nodes as in the dissertation: random for the quadratic twins, and 3-regular for the others."""
    kind, build = TWINS[name]
    for seed in count():
        rng = np.random.default_rng(seed)
        if kind is Sets:
            yield build(Sets(list(range(10)), [rng.choice(12, 3, replace=False).tolist() for _ in range(10)]))[0]
        elif kind is Formula:
            yield build(Formula([(rng.permutation([1, 2, 3]) * rng.choice([-1, 1], 3)).tolist() for _ in range(4)]))[0]
        elif name not in ("vertex-cover", "independent-set", "clique"):
            yield twin_on(name, nx.random_regular_graph(3, 8, seed=seed))
        elif nx.is_connected(graph := nx.gnp_random_graph(8, (0.3, 0.5, 0.8)[seed % 3], seed=seed)):
            yield twin_on(name, graph)


def curves(twin, layers):
    """[curve, layer, best one, two or three values]"""
    drawn, repaired = [], []
    for penalty in (None, PENALTY):
        encoding = TwinEncoding(twin, penalty, None)
        after = twin.profit(twin.repair(encoding.ansatz.bits(np.arange(encoding.ansatz.states))))
        chances = chances_by_layer(encoding, layers)
        drawn.append([summed(-encoding.every_cost, chance, after.max()) for chance in chances])
        repaired.append([summed(after, chance, after.max()) for chance in chances])
    return np.array([*drawn, *repaired, [summed(after, np.full(len(after), 1 / len(after)), after.max())] * layers])


def penalties():
    (figure, axes), rows = panels(3, 4), []
    for name, axis in zip(TWINS, axes, strict=True):
        mean = np.mean([curves(twin, LAYERS) for twin in islice(instances(name), INSTANCES)], axis=0)
        for label, curve, style in zip(CURVES, mean, ("C0-o", "C3-o", "C0--", "C3--", "k:"), strict=True):
            axis.plot(range(1, LAYERS + 1), curve[:, 0], style, label=label, markersize=3)
        axis.set(title=name, xlabel="layers", ylabel="chance of the best value", ylim=(0, 1.03))
        cells = [" / ".join(f"{100 * value:.0f}" for value in curve[[0, 2, 7], 0]) for curve in mean[:4]]
        best_three = " / ".join(f"{100 * value:.0f}" for value in mean[:2, 0, 2])
        rows.append([name, *cells, f"{100 * mean[4, 0, 0]:.0f}", best_three, (mean[0, :, 0] > mean[1, :, 0]).sum()])
    axes[0].legend(fontsize=8)
    table(["Problem", *CURVES, "best three at one layer, twin / penalty", "depths with the twin ahead"], rows)
    return figure


def like_for_like(twin, weight, layers):
    """The chance of a valid optimum as drawn, and after the repair, which penalties get too."""
    encoding = TwinEncoding(twin, weight, None)
    bits, chance = encoding.ansatz.bits(np.arange(encoding.ansatz.states)), chances_by_layer(encoding, layers)[-1]
    after = twin.profit(twin.repair(bits))
    optimal = after == after.max()
    return chance[optimal & twin.feasible(bits) & (twin.profit(bits) == after)].sum(), chance[optimal].sum()


def sweep():
    """Vertex cover on ten graphs of 8 nodes for each density: the chance of an optimum at 3 layers, by penalty."""
    rows, weights = [], (1.05, 1.5, 2, 3, 5)
    for density in (0.1, 0.3, 0.5, 0.8):
        graphs = (nx.gnp_random_graph(8, density, seed=seed) for seed in count())
        twins = [twin_on("vertex-cover", graph) for graph in islice((each for each in graphs if each.edges), INSTANCES)]
        found = np.array([[like_for_like(twin, weight, 3) for weight in (*weights, None)] for twin in twins])
        wins = np.bincount(found[:, :-1, 0].argmax(axis=1), minlength=len(weights))
        cells = (f"{drawn:.1%} / {repaired:.1%}" for drawn, repaired in found.mean(axis=0))
        rows.append([density, *cells, " / ".join(map(str, wins))])
    table(["Density: as drawn / repaired", *weights, "twin", "graphs on which each penalty is best as drawn"], rows)


def reductions():
    """The qubits that are left when the rules go as far as they can. 1 means that they settle the problem."""
    rows = []
    for name in ("case14", "case30", "case39", "case57", "case118", "case300", "case1354pegase", "case2869pegase"):
        graph = nx.convert_node_labels_to_integers(nx.Graph(create_nxgraph(getattr(networks, name)())))
        rows.append([name, len(graph)])
        for problem in ("dominating-set", "vertex-cover"):
            whole = twin_on(problem, graph)
            taken, groups = reduced(whole.groups, 1)
            optima = [each.solve("mip", Deadline.after(600)).bound for each in (whole, Cover(whole.items, groups))]
            rows[-1] += [len(set().union(*groups)), f"{optima[0]} / {len(taken) + optima[1]}"]
    table(["Grid", "Buses", "PMU qubits", "optimum, whole / reduced", "Meter qubits", "optimum"], rows)


def domination():
    rows = []
    for nodes in (6, 8, 10):
        graphs = (nx.random_regular_graph(3, nodes, seed=seed) for seed in range(INSTANCES))
        top = np.mean([curves(twin_on("dominating-set", graph), 1)[0, 0] for graph in graphs], axis=0)
        rows.append([nodes, *(f"{value:.0%}" for value in top)])
    table(["Nodes", "best", "best two", "best three"], rows)


def ratios():
    """Mean profit over the best profit, for profit cover on 3-regular graphs."""
    (figure, (axis,)), sizes, found = panels(1, 1), (8, 14, 30, 70), []
    for nodes in sizes:
        row = []
        for seed in range(3):
            twin = twin_on("vertex-cover", nx.random_regular_graph(3, nodes, seed=seed))
            best, encoding = (
                twin.profit_at(twin.solve("mip", Deadline.after(600)).bound),
                TwinEncoding(twin, None, None),
            )
            cones = LightCones(encoding.ansatz.cost)
            means = [cones.mean(trained(encoding, layers, Deadline.after(600))[0], np.inf) for layers in (1, 2)]
            row.append(-np.array([encoding.ansatz.cost.uniform_mean(), *means]) / best)
        found.append(np.mean(row, axis=0))
    axis.plot(sizes, found, "-o", label=["random", "1 layer", "2 layers"])
    axis.set(xlabel="nodes", ylabel="approximation ratio")
    axis.legend(fontsize=8)
    table(
        ["Nodes", "random", "1 layer", "2 layers"],
        [[n, *np.round(row, 3)] for n, row in zip(sizes, found, strict=True)],
    )
    return figure


def hundred():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(3):
            nx.write_edgelist(nx.random_regular_graph(3, 100, seed=seed), path := Path(folder) / "graph.txt")
            found = gridq.solve("vertex-cover", path, time_limit=600)
            run, needs = found.solvers[1], gridq.solve("vertex-cover", path, backend="fake:fez", dry_run=True)
            profits = f"{run.quantum.expected_profit:.2f}", f"{run.quantum.mean_profit:.1f}"
            circuit = needs.two_qubit_depth, f"{needs.p_no_error[0]:.1g}"
            rows.append([seed, *profits, run.size, run.quantum.uniform_size, found.optimum, *circuit])
    covers = "cover", "from random strings", "optimum"
    table(["Graph", "expected profit", "sampled", *covers, "two-qubit depth", "chance of no error"], rows)


def on_backend():
    """Section 9.4 on ten nodes, with the noise of Fez in place of the device."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        nx.write_edgelist(nx.random_regular_graph(3, 10, seed=0), path := Path(folder) / "graph.txt")
        for train, seed in (("backend", 0), ("backend", 1), ("backend", 2), (None, 0)):
            options = {"backend": "fake:fez", "shots": 10_000, "time_limit": 600}
            found = gridq.solve("vertex-cover", path, train=train, seed=seed, **options)
            run = found.solvers[1]
            profits = f"{run.quantum.mean_profit:.2f}", f"{run.quantum.uniform_mean_profit:.2f}"
            rows.append([seed, train or "simulation", *profits, run.size, found.optimum, " ".join(run.notes)])
    table(["Seed", "trained on", "mean profit", "of random strings", "cover", "optimum", "notes"], rows)


if __name__ == "__main__":
    main(__doc__, penalties, sweep, reductions, domination, ratios, hundred, on_backend)
