"""Trains the default angles of the switches encoding, and writes gridq/radial/qaoa/angles.json.

It sees generated feeders only. Takes a few minutes.
"""

import json

import numpy as np

from gridq.quantum.training import refine, stretched
from gridq.radial.mdst.instance import Mdst
from gridq.radial.mdst.reduction import count_trees, reduce
from gridq.radial.qaoa.switches import ANGLES_FILE, Switches
from gridq.radial.qaoa.windows import tree_window
from gridq.support.clock import Deadline

MOST_LAYERS, STEPS = 16, 40
NO_HURRY = Deadline.after(1e9)


def feeder(rng, nodes, ties):
    """Random places, each joined to a near one that is closer to the substation; ties between near places."""
    places = rng.random((nodes, 2)) * [1, rng.uniform(0.4, 1)]
    places = places[np.argsort(np.linalg.norm(places - places[0], axis=1))]
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    ends, above = [], [{0}]
    for node in range(1, nodes):
        crowding = 1 + np.bincount([a for a, _ in ends], minlength=node) * (np.arange(node) > 0)  # favours long runs
        ends.append((int((apart[node, :node] * crowding).argmin()), node))
        above.append(above[ends[-1][0]] | {node})
    far = [(a, b) for a in range(nodes) for b in range(a) if len(above[a] ^ above[b]) >= 4]
    chance = np.array([len(above[a] ^ above[b]) / apart[a, b] ** 2 for a, b in far])
    ends = np.array(ends + [far[pick] for pick in rng.choice(len(far), ties, replace=False, p=chance / chance.sum())])
    closed = np.arange(len(ends)) < nodes - 1
    power = rng.lognormal(0, rng.uniform(0.3, 1), nodes) * (rng.random(nodes) < rng.uniform(0.7, 1.2))
    power *= np.where(rng.random(nodes) < rng.choice([0, 0, 0.1]), -1, 1)  # generation
    demand = np.column_stack([power, power * rng.uniform(0.2, 0.8, nodes)])
    r = apart[*ends.T] * rng.lognormal(0, 0.5, len(ends))
    switchable = ~closed | (rng.random(len(ends)) < rng.choice([1, 1, 0.6]))
    return Mdst(ends, r, switchable, demand, np.where(closed, -1, 1) * switchable), closed


def instances(seed, count, most_trees):
    """Whole small feeders, and windows of larger ones, in turn."""
    rng, found = np.random.default_rng(seed), []
    while len(found) < count:
        if len(found) % 2:
            mdst, closed = feeder(rng, rng.integers(60, 140), rng.integers(8, 16))
            window = tree_window(mdst, closed, rng.choice(np.flatnonzero(~closed)), most_trees, rng)
        else:
            window = reduce(*feeder(rng, rng.integers(16, 45), rng.integers(3, 7)))
        if most_trees / 10 < count_trees(window)[0] <= most_trees:
            found.append(window)
    return found


class Mean:
    """The mean Gibbs objective of many instances."""

    def __init__(self, windows):
        self.engines = [Switches(window).qaoa for window in windows]

    def objectives(self, points):
        return np.mean([engine.objectives(points) for engine in self.engines], axis=0)

    def objective_and_gradient(self, angles):
        values, gradients = zip(*(engine.objective_and_gradient(angles) for engine in self.engines), strict=True)
        return np.mean(values), np.mean(gradients, axis=0)


def chances(windows, angles):
    """Of each instance's optimum."""
    return [engine.probabilities(angles)[engine.target < 1e-9].sum() for engine in windows.engines]


if __name__ == "__main__":
    seen, unseen = Mean(instances(0, 300, 2_000)), Mean(instances(1, 60, 20_000))
    starts = [
        np.array([[gamma], [hop], [turn]]) for gamma in (0.5, 1, 2) for hop in (-0.2, -0.6) for turn in (-0.5, -1)
    ]
    found = []
    print("| Layers | Mean chance of the optimum, on feeders not trained on | Median |\n|---|---|---|")
    for layers in range(MOST_LAYERS + 1):
        if layers:
            found.append(refine(seen, starts, STEPS, NO_HURRY).round(4))
            starts = [stretched(found[-1], layers + 1)]
        each = chances(unseen, found[-1] if layers else np.zeros((3, 0)))
        print(f"| {layers} | {np.mean(each):.1%} | {np.median(each):.1%} |", flush=True)
    ANGLES_FILE.write_text("[\n" + ",\n".join(json.dumps(angles.tolist()) for angles in found) + "\n]\n")
