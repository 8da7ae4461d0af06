"""The comparison in docs/quantum-comparison.md: every mixer and both penalty forms, beside classical controls.

All of them get the same instances: product windows round the present configuration of the sample grids, with random
places and loads. Prints a Markdown table for each size of window.
"""

from dataclasses import replace
from itertools import product as product_of
from pathlib import Path

import numpy as np

from gridq.quantum.backends import open_backend
from gridq.quantum.backends.interface import QaoaTask
from gridq.quantum.qaoa import Quality
from gridq.quantum.settings import QuantumSettings
from gridq.quantum.training import train
from gridq.radial.mdst.annealing import cool
from gridq.radial.mdst.reduction import reduce
from gridq.radial.qaoa.encodings import encode_product, encode_subtrees, encode_trees
from gridq.radial.qaoa.product import ranked_moves, wide_product
from gridq.radial.qaoa.subtree import Subtrees
from gridq.radial.qaoa.switches import Switches, default_angles, encode_switches
from gridq.radial.qaoa.trees import tree_space
from gridq.radial.request import Request
from gridq.radial.study import Study
from gridq.support.clock import Deadline

CASES = [Path(__file__).parents[2] / "cases" / f"{name}.json" for name in ("case33bw", "mv_oberrhein")]
LAYERS, SHOTS, INSTANCES = 2, 4096, 6
DEEP, DEEP_SHOTS = "rotation, subtree circuit", 64  # with noise, each of its shots takes about a second
DRAW = "best weighted draw"
NO_HURRY = Deadline.after(1e9)


def instances(loops, choices):
    models = [Study(case, Request()).intact_problem().nominal for case in CASES]
    rng, found = np.random.default_rng(0), []
    while len(found) < INSTANCES:
        model = models[len(found) % len(models)]
        core = replace(model.core, demand=model.core.demand * rng.uniform(0.5, 1.5, (model.core.nodes, 1)))
        moves = ranked_moves(core, model.start, 0, rng)[0]
        moves = [moves[move] for move in rng.permutation(len(moves))]
        (product,) = wide_product(core, model.start, moves, loops, choices)
        if product.sizes == (choices,) * loops:
            places = np.array(product.places)
            only = replace(core, switchable=np.isin(np.arange(len(core.ends)), places))
            found.append((product, reduce(only, model.start, places[:, 0])))
    return found


def forms(product, window):
    def over_trees(whole_loops, evolved):
        return encode_trees(window, tree_space(window.core, window.start, 10_000, whole_loops), evolved)

    yield "hop, default angles", encode_switches(window)
    yield "rotation, uniform start", over_trees(False, False)
    yield "loop, evolved start", over_trees(True, True)
    for mixer in ("x",) * (max(product.sizes) == 2) + ("xy", "grover", "grover-register"):
        yield mixer, encode_product(product, mixer, False, None)
    yield "penalty, one-hot", encode_product(product, "x", True, None)
    if Subtrees(window.core).width <= 8:
        yield DEEP, encode_subtrees(window, False, None)
        yield "penalty, subtree", encode_subtrees(window, True, None)


def measure(encoded, angles, backend, shots):
    (samples,) = backend.sample([QaoaTask(encoded.ansatz, angles)], shots, NO_HURRY)
    loss, weights = encoded.loss(samples.bits), samples.counts / samples.counts.sum()
    quality = Quality.of(encoded.every_loss, loss, weights)
    return [weights @ np.isfinite(loss), quality.p_optimal, quality.approximation_ratio], samples.size


def classical(window):
    """Uniform draws of a tree, weighted ones, and coolings of 20 sweeps."""
    ansatz, rng = Switches(window), np.random.default_rng(0)
    every, bits = ansatz.every_loss(), ansatz.bits(np.arange(ansatz.states))
    yield "uniform over trees", Quality.of(every, every, np.ones(len(every)))
    sizes = {"flow²": (ansatz.expansion.meshed[0] ** 2).sum(axis=1), "added loss": ansatz.expansion.alone}
    for (name, size), power in product_of(sizes.items(), (1, 2, 4, 8)):
        exponent = -power * (bits @ np.log(size + 1e-9 * size.max()))
        yield f"{DRAW} ({name} to the power −{power})", Quality.of(every, every, np.exp(exponent - exponent.max()))
    cooled = [cool(window.core, window.start, 20, 0.5, rng, NO_HURRY) for _ in range(200)]
    best = np.array([min([every[0], *(each.loss for each in found)]) for found in cooled])
    yield "annealing, 20 sweeps", Quality.of(every, best, np.ones(len(best)))


def with_best_draw(rows, chance):
    """Of the weighted draws, keeps the one that turned out best."""
    best = max((name for name in rows if name.startswith(DRAW)), key=lambda name: chance(rows[name]))
    return {name: figures for name, figures in rows.items() if name == best or not name.startswith(DRAW)}


def compare(loops, choices):
    ideal, noisy = (open_backend(QuantumSettings(backend=name), 0) for name in ("sim", "fake:fez"))
    rows = {}
    for product, window in instances(loops, choices):
        for name, quality in classical(window):
            rows.setdefault(name, []).append([np.nan, 1, quality.p_optimal, quality.approximation_ratio, *[np.nan] * 5])
        for name, encoded in forms(product, window):
            shipped, every = isinstance(encoded.ansatz, Switches), encoded.every_loss
            angles = default_angles(LAYERS) if shipped else train(encoded.trainer.qaoa, LAYERS, 30, NO_HURRY)
            figures, size = measure(encoded, angles, ideal, SHOTS)
            figures.insert(0, Quality.of(every, every, np.abs(encoded.ansatz.qaoa.start) ** 2).p_optimal)
            if size.qubits:
                with_noise, size = measure(encoded, angles, noisy, DEEP_SHOTS if name == DEEP else SHOTS // 8)
                figures += [*with_noise, size.qubits, size.two_qubit_gates]
            rows.setdefault(name, []).append(figures + [np.nan] * (9 - len(figures)))
    print(f"\n### {loops} loops of {choices} places ({choices**loops} trees)\n")
    print(
        "| Method | Start alone | Feasible | P(optimum) | Ratio | Noisy: feasible | P(optimum) | Ratio | Qubits | CZ |"
    )
    print("|---" * 10 + "|")
    for name, figures in with_best_draw(rows, lambda figures: np.mean(figures, axis=0)[2]).items():
        means = zip(np.mean(figures, axis=0), (2, 2, 2, 2, 2, 2, 2, 0, 0), strict=True)
        print("|", " | ".join([name, *("" if np.isnan(mean) else f"{mean:.{digits}f}" for mean, digits in means)]), "|")


if __name__ == "__main__":
    for size in ((2, 2), (3, 2), (3, 3)):
        compare(*size)
