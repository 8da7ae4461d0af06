"""A qubit a switch: its circuit against the simulator, and both against plain enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import transpile
from qiskit_aer import AerSimulator

from gridq.quantum.angles import Objective
from gridq.quantum.circuits import qaoa_circuit, two_qubit_size
from gridq.radial.mdst.reduction import reduce
from gridq.radial.qaoa.switches import Switches, default_angles, encode_switches
from tests.instances import plain_losses, random_instance
from tests.reconfiguration.test_one_way import with_laterals

SHAPES = [(8, 3, 0.25), (11, 4, 0.4), (6, 1, 0.0), (12, 2, 0.1), (5, 5, 0.0), (14, 3, 0.5)]


def window(number, **changes):
    """With fixed and parallel edges, edges without resistance, and independent parts."""
    found = (random_instance(seed, *SHAPES[number % 6]) for seed in range(100 * number, 100 * number + 100))
    reductions = (reduce(replace(mdst, **changes), start) for mdst, start in found)
    return next(each for each in reductions if 2 <= each.core.switchable.sum() <= 13)


def opened(ansatz, bits):
    return tuple(sorted(ansatz.expansion.edges[bits]))


@pytest.mark.parametrize("number", range(18))
def test_the_circuit_has_the_simulators_chances_and_only_on_trees(number):
    ansatz = Switches(window(number))
    angles = np.random.default_rng(number).normal(size=(3, number % 4))
    circuit = transpile(qaoa_circuit(ansatz, angles, measure=False), basis_gates=["u", "cx"], optimization_level=0)
    circuit.save_probabilities()
    found = AerSimulator(method="statevector").run(circuit).result().data()["probabilities"]
    bits = ansatz.bits(np.arange(ansatz.states))
    assert {opened(ansatz, row) for row in bits} == set(plain_losses(ansatz.window.core))
    places = bits @ 2 ** np.arange(ansatz.width)
    assert found[places] == pytest.approx(ansatz.qaoa.probabilities(angles), abs=1e-10)
    assert np.delete(found, places).sum() < 1e-12
    assert ansatz.cnots(0) == two_qubit_size(qaoa_circuit(ansatz, angles[:, :0]))[0]


@pytest.mark.parametrize("changes", [{}, {"price": 0.7}, {"allowance": -3}], ids=str)
@pytest.mark.parametrize("number", range(6))
def test_every_bit_string_is_valued_exactly_and_repaired_to_a_nearest_tree(number, changes):
    reduction = window(number, **{"price": changes.get("price", 0.0)})
    core = reduction.core
    if "allowance" in changes:
        core = replace(core, allowance=int(core.cost @ reduction.start) + 2)
    encoded = encode_switches(replace(reduction, core=core))
    ansatz, expected = encoded.ansatz, plain_losses(core)
    for key in expected:
        closed = ~np.isin(np.arange(len(core.ends)), key)
        expected[key] += core.price * (np.abs(core.cost) @ (closed != (core.cost < 0)))
    strings = (np.arange(2**ansatz.width)[:, None] >> np.arange(ansatz.width) & 1).astype(bool)
    trees = ansatz.bits(np.arange(ansatz.states))
    for rows, losses in ((strings, encoded.loss(strings)), (trees, encoded.every_loss)):
        valid = np.flatnonzero(np.isfinite(losses))
        assert {opened(ansatz, rows[row]): losses[row] for row in valid} == pytest.approx(expected)
    noisy = strings[:: 1 + len(strings) // 50]
    repaired = encoded.repair(noisy)
    assert (repaired[:, None] == trees).all(axis=2).any(axis=1).all()
    assert ((repaired != noisy).sum(axis=1) == (noisy[:, None] != trees).sum(axis=2).min(axis=1)).all()


@pytest.mark.parametrize("price", [0, 0.7])
@pytest.mark.parametrize("seed", range(4))
def test_with_two_loops_the_phase_is_the_loss(seed, price):
    mdst, start = random_instance(seed, nodes=7, loops=2, fixed=0.2)
    ansatz = Switches(reduce(replace(mdst, r=mdst.r + 0.1, price=price), start))
    assert np.ptp(ansatz.qaoa.cost * ansatz.expansion.unit - ansatz.every_loss()) < 1e-4 * ansatz.every_loss().max()


@pytest.mark.parametrize("number", range(4))
def test_classical_draws_follow_the_start(number):
    ansatz = Switches(window(number))
    powers, shots = 2 ** np.arange(ansatz.width), 20_000
    counts = np.bincount(ansatz.draw(shots, np.random.default_rng(0)) @ powers, minlength=2**ansatz.width)
    seen, chances = counts[ansatz.bits(np.arange(ansatz.states)) @ powers], np.abs(ansatz.qaoa.start) ** 2
    assert seen.sum() == shots
    assert (np.abs(seen - shots * chances) < 5 * np.sqrt(shots * chances) + 2).all()


@pytest.mark.parametrize("objective", ["mean", "cvar:0.6", "gibbs:3"])
def test_objectives_and_their_gradients(objective):
    ansatz, angles = Switches(window(0)), np.random.default_rng(1).normal(size=(3, 2))
    qaoa = Objective.parse(objective).set_on(ansatz.qaoa)
    chances, values = qaoa.probabilities(angles), qaoa.target
    order = np.argsort(values)
    expected = {
        "mean": chances @ values,
        "cvar:0.6": np.diff(np.minimum(np.cumsum(chances[order]), 0.6), prepend=0) @ values[order] / 0.6,
        "gibbs:3": -np.log(chances @ np.exp(-3 * values)),
    }
    value, gradient = qaoa.objective_and_gradient(angles)
    assert value == pytest.approx(expected[objective])
    steps = 1e-6 * np.eye(6).reshape(6, 3, 2)
    slopes = [(qaoa.objective(angles + step) - qaoa.objective(angles - step)) / 2e-6 for step in steps]
    assert gradient.ravel() == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_one_way_edges_are_never_fed_backwards(seed):
    mdst, start, expected = with_laterals(seed)
    encoded = encode_switches(reduce(mdst, start))
    ansatz, rng = encoded.ansatz, np.random.default_rng(seed)
    listed = ansatz.bits(np.arange(ansatz.states))
    for rows in (ansatz.draw(50, rng), encoded.repair(rng.random((50, ansatz.width)) < 0.5), listed):
        found = {
            tuple(np.flatnonzero(~encoded.tree(row))): loss for row, loss in zip(rows, encoded.loss(rows), strict=True)
        }
        assert found == pytest.approx({key: expected[key] for key in found})
    assert len(found) == len(expected)


def test_building_a_circuit_lists_no_trees(monkeypatch):
    monkeypatch.delattr("gridq.radial.qaoa.switches.tree_space")
    ansatz = Switches(reduce(*random_instance(0, nodes=150, loops=30, fixed=0.1)))
    assert ansatz.states > 2**53
    assert qaoa_circuit(ansatz, default_angles(1)).num_qubits == ansatz.window.core.switchable.sum()
    assert np.isfinite(ansatz.expansion.losses(ansatz.draw(200, np.random.default_rng(0)))).all()
