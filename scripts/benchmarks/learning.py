"""The search that learns its start, beside the same loop with no layer, for docs/quantum-comparison.md.

learning.py            the 40 generated feeders, in the loss model
learning.py GRID...    --method qaoa on these grids, against the AC loss of annealing
"""

import runpy
import sys
from pathlib import Path

import numpy as np
from common import header, row

import gridq
from gridq.radial.qaoa.learning import Learner
from gridq.radial.qaoa.switches import default_angles, encode_switches

SEEDS, SHOTS, LAYERS = 4, 1024, 16


def excesses(window, angles, rng):
    """Over the optimum: of the first samples, and after learning."""

    def sample(each):
        counts = rng.multinomial(SHOTS, each.ansatz.qaoa.probabilities(angles))
        return each.ansatz.bits(np.flatnonzero(counts))

    learner = Learner(window, sample(window))
    first = learner.least_loss
    while learnt := learner.next_window():
        learner.hear(sample(learnt))
    return np.array([first, learner.least_loss]) / window.every_loss.min() - 1


def generated():
    models = runpy.run_path(str(Path(__file__).parents[1] / "train_angles.py"))["instances"](2, 40, 20_000)
    windows = [encode_switches(model) for model in models]
    header("Layers", "Start", "Runs within 0.5%", "At the optimum", "Worst")
    for angles in (default_angles(LAYERS), np.zeros((3, 0))):
        found = [excesses(each, angles, np.random.default_rng(seed)) for each in windows for seed in range(SEEDS)]
        for name, excess in zip(("fixed", "learnt"), np.transpose(found), strict=True):
            row(angles.shape[1], name, (excess < 0.005).sum(), (excess < 1e-9).sum(), f"{excess.max():.2%}")


def grids(cases):
    header("Grid", "Worst seed, above annealing: QAOA", "control", "Seconds a run")
    for case in cases:
        net, options = gridq.load(case), {"steps": "warn", "no_impact": True}
        best_kw = gridq.reconfigure(net, method="anneal", **options).after.loss_kw
        runs = [gridq.reconfigure(net, method="qaoa", seed=seed, **options).solvers[0] for seed in range(SEEDS)]
        excess = np.max([(run.loss_kw, run.quantum.control_loss_kw) for run in runs], axis=0) / best_kw - 1
        row(Path(case).stem, *(f"{each:.2%}" for each in excess), f"{np.mean([run.seconds for run in runs]):.1f}")


if __name__ == "__main__":
    grids(sys.argv[1:]) if sys.argv[1:] else generated()
