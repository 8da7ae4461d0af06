"""A qubit a switch on whole grids, for docs/quantum-comparison.md.

whole_grid.py chances GRID...   one shot's chance of the optimum, beside controls; also on generated feeders
whole_grid.py gates GRID...     the circuits on the device fez
whole_grid.py shots GRID...     the search with few shots a window, beside its control
"""

import runpy
import sys
from pathlib import Path

import numpy as np
from common import header, row
from mixers import NO_HURRY, classical, with_best_draw

import gridq
from gridq.quantum.qaoa import Quality, plain_draws
from gridq.quantum.training import refine, train
from gridq.radial.qaoa.encodings import encode_trees
from gridq.radial.qaoa.switches import Switches, default_angles
from gridq.radial.qaoa.trees import tree_space
from gridq.radial.request import Request
from gridq.radial.study import Study

SEEDS = 12


def expected_excess(loss, chances, shots):
    """Of the best of so many shots over the optimum, as a share."""
    order = np.argsort(loss)
    missed = np.maximum(1 - np.cumsum(chances[order])[:-1], 0) ** shots
    return np.diff(loss[order]) @ missed / loss.min()


def sampled(window):
    """Each QAOA's losses, their chances, and its default shots."""
    ansatz = Switches(window)
    qaoa, every = ansatz.qaoa, ansatz.every_loss()
    yield "hop, the start alone", every, np.abs(qaoa.start) ** 2, 1024
    for layers in (1, 4, 16):
        yield f"hop, {layers} layer{'s' * (layers > 1)}", every, qaoa.probabilities(default_angles(layers)), 1024
    trained = refine(qaoa, [default_angles(16)], 30, NO_HURRY)
    yield "hop, 16 layers, `--train gibbs`", every, qaoa.probabilities(trained), 1024
    trees = encode_trees(window, tree_space(window.core, window.start, ansatz.states), False)
    trained = train(trees.ansatz.qaoa, 16, 30, NO_HURRY)
    yield "rotation, 16 layers, trained", trees.every_loss, trees.ansatz.qaoa.probabilities(trained), 256


def chances(cases):
    generated = runpy.run_path(str(Path(__file__).parents[1] / "train_angles.py"))["instances"](2, 40, 20_000)
    groups = {Path(case).stem: [Study(case, Request()).intact_problem().nominal] for case in cases}
    for name, windows in (groups | {"40 generated": generated}).items():
        rows = {}
        for window in windows:
            for method, quality in classical(window):
                rows.setdefault(method, []).append((quality.p_optimal, np.nan))
            for method, loss, chance, shots in sampled(window):
                figures = Quality.of(loss, loss, chance).p_optimal, expected_excess(loss, chance, shots)
                rows.setdefault(method, []).append(figures)
        for layers in (1, 4, 16):
            draws = [(plain_draws(start, layers), np.nan) for start, _ in rows["hop, the start alone"]]
            rows[f"{2 * layers + 1} plain draws of the start"] = draws
        header(name, "Mean chance", "Median", "Least", "Mean excess of the best shot")
        for method, figures in with_best_draw(rows, lambda figures: np.mean(figures, axis=0)[0]).items():
            chance, excess = np.transpose(figures)
            row(
                method,
                *(f"{100 * each(chance):.3g}%" for each in (np.mean, np.median, np.min)),
                f"{excess.mean():.3%}".replace("nan%", ""),
            )


def gates(cases):
    header("Grid", "Qubits", "Start: gates", "depth", "With one layer: gates", "depth")
    for case in cases:
        options = {"method": "qaoa", "encoding": "switches", "backend": "fake:fez", "qubits": 156, "dry_run": True}
        runs = [gridq.reconfigure(case, layers=layers, **options) for layers in (0, 1)]
        row(
            Path(case).stem,
            runs[0].qubits,
            *(size for run in runs for size in (run.two_qubit_gates, run.two_qubit_depth)),
        )


def shots(cases):
    header("Grid", "Shots", "Above annealing: QAOA", "control", "QAOA better", "same", "worse")
    for case in cases:
        net = gridq.read_grid(case)
        best_kw = gridq.reconfigure(net, method="anneal", no_limits=True).after.loss_kw
        for count in (1, 4):
            options = {"method": "qaoa", "shots": count, "no_limits": True, "time_limit": 600}
            runs = [gridq.reconfigure(net, seed=seed, **options).solvers[0] for seed in range(SEEDS)]
            excess = np.array([(run.loss_kw, run.quantum.control_loss_kw) for run in runs]) / best_kw - 1
            outcomes = np.bincount(np.sign((excess[:, 0] - excess[:, 1]).round(6)).astype(int) + 1, minlength=3)
            row(Path(case).stem, count, *(f"{each:.3%}" for each in excess.mean(axis=0)), *outcomes)


if __name__ == "__main__":
    {"chances": chances, "gates": gates, "shots": shots}[sys.argv[1]](sys.argv[2:])
