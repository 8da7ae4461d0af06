import runpy
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import gridq
from gridq.quantum.circuits import qaoa_circuit
from gridq.radial.mdst.reduction import reduce
from gridq.radial.qaoa.learning import Learner
from gridq.radial.qaoa.switches import default_angles, encode_switches, reweighted
from gridq.report import render

feeder = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "train_angles.py"))["feeder"]


def test_learning_finds_an_optimum_that_the_first_start_hardly_draws():
    models = [reduce(*feeder(np.random.default_rng(seed), 20, 3)) for seed in range(40)]
    model, window = min(((each, encode_switches(each)) for each in models), key=lambda each: each[1].p_start)
    core, edges = model.core, np.arange(len(model.edges))
    trees = (~np.isin(edges, opened) for opened in combinations(edges, core.loops))
    best = min(core.loss(tree) for tree in trees if core.allows(tree))
    assert window.p_start < 1e-3
    for seed in range(4):
        rng = np.random.default_rng(seed)
        learner = Learner(window, window.ansatz.draw(128, rng))
        assert learner.least_loss > best * (1 + 1e-6)
        while learnt := learner.next_window():
            learner.hear(learnt.ansatz.draw(128, rng))
        assert learner.least_loss == pytest.approx(best)


def test_a_learnt_start_is_a_circuit_too():
    window = encode_switches(reduce(*feeder(rng := np.random.default_rng(0), 9, 2)))
    ansatz, angles = reweighted(window, rng.uniform(0.2, 1, window.ansatz.width)).ansatz, default_angles(2)
    chances = Statevector(qaoa_circuit(ansatz, angles, measure=False)).probabilities()
    listed = chances[ansatz.bits(np.arange(ansatz.states)) @ 2 ** np.arange(ansatz.width)]
    assert listed == pytest.approx(ansatz.qaoa.probabilities(angles), abs=1e-9)
    assert listed != pytest.approx(window.ansatz.qaoa.probabilities(angles), abs=0.01)


def test_a_result_counts_the_rounds_that_it_learnt(case33):
    plan, fixed = (gridq.reconfigure(case33, method="qaoa", layers=1, no_impact=True, shots=n) for n in (None, 1024))
    run, plain = plan.solvers[0].quantum, fixed.solvers[0].quantum
    assert (run.learning_rounds >= 2, plain.learning_rounds, run.p_optimal) == (True, 0, plain.p_optimal)
    assert "The search without layers learns too" in render("text", plan)
