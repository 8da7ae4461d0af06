"""Each circuit against the simulator, amplitude by amplitude, and each encoding against plain enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from gridq.quantum.ansatz import OneHot, Qubits
from gridq.quantum.circuits import qaoa_circuit, two_qubit_size
from gridq.quantum.polynomial import Polynomial
from gridq.radial.mdst.reduction import reduce
from gridq.radial.qaoa.encodings import Trees, encode_product, encode_subtrees
from gridq.radial.qaoa.product import narrow_products, ranked_moves, wide_product
from gridq.radial.qaoa.subtree import Subtrees
from gridq.radial.qaoa.trees import tree_space
from tests.instances import plain_losses, random_instance

FORMS = [("x", False), ("xy", False), ("grover", False), ("grover-register", False), ("x", True)]


def key(closed):
    return tuple(np.flatnonzero(~closed))


def window_of(seed, choices, loops=3):
    mdst, start = random_instance(seed, nodes=14, loops=4, fixed=0.1)
    rng = np.random.default_rng(seed)
    return wide_product(mdst, start, ranked_moves(mdst, start, 0, rng)[0], loops, choices)[0]


def small_cores(most_bits, count):
    """Some with two loops, fixed edges inside blocks, or parallel edges."""
    shapes = [(4, 2, 0.0), (6, 2, 0.5), (5, 1, 0.2)]
    reductions = (reduce(*random_instance(seed, *shapes[seed % 3])) for seed in range(200))
    return [each for each in reductions if 4 <= Subtrees(each.core).width <= most_bits][:count]


def assert_same_state(ansatz, angles, on_line=False):
    circuit = qaoa_circuit(ansatz, angles, on_line, measure=False)
    if on_line and angles.shape[1] % 2:
        circuit = circuit.reverse_bits()
    circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
    circuit.save_statevector()
    found = np.asarray(AerSimulator(method="statevector").run(circuit).result().get_statevector())
    places = ansatz.bits(np.arange(ansatz.states)) @ 2 ** np.arange(ansatz.width)
    expected = ansatz.qaoa.state(angles)
    assert np.linalg.norm(np.delete(found, places)) < 1e-7  # nothing leaks, and ancillas are back at 0
    assert found[places] == pytest.approx(expected * np.vdot(expected, found[places]), abs=1e-7)


@pytest.mark.parametrize("on_line", [False, True])
@pytest.mark.parametrize(("mixer", "penalised"), FORMS)
@pytest.mark.parametrize("seed", range(4))
def test_product_circuits(seed, mixer, penalised, on_line):
    window = window_of(seed, 2 if (mixer, penalised) == ("x", False) else 4)
    angles = np.random.default_rng(seed).normal(size=(2, 2 + seed % 2))
    assert_same_state(encode_product(window, mixer, penalised, None).ansatz, angles, on_line)


@pytest.mark.parametrize("penalised", [False, True])
@pytest.mark.parametrize(
    "number", [0, 2, 3, 4, 5, 6, *(pytest.param(each, marks=pytest.mark.slow) for each in (1, 7, 8))]
)
def test_subtree_circuits(number, penalised):
    ansatz = encode_subtrees(small_cores(15, 9)[number], penalised, None).ansatz
    assert_same_state(ansatz, np.random.default_rng(number).normal(size=(2, 2)))


@pytest.mark.parametrize("number", range(20))
def test_the_subtree_penalty_is_zero_exactly_on_trees_and_the_loss_is_theirs(number):
    reduction = small_cores(15, 20)[number]
    core, subtrees = reduction.core, Subtrees(reduction.core)
    encoded = encode_subtrees(reduction, True, None)
    bits = encoded.ansatz.bits(np.arange(2**subtrees.width))
    feasible = np.flatnonzero(np.isfinite(encoded.every_loss))
    assert len(feasible) == len(plain_losses(core))
    assert {key(subtrees.decode(bits[row])): encoded.every_loss[row] for row in feasible} == pytest.approx(
        plain_losses(core)
    )
    assert encoded.ansatz.qaoa.cost.argmin() in feasible


@pytest.mark.parametrize("budget", [None, 2])
@pytest.mark.parametrize(("mixer", "penalised"), FORMS)
@pytest.mark.parametrize("seed", range(6))
def test_every_choice_in_a_product_window_is_a_tree_with_that_loss(seed, mixer, penalised, budget):
    mdst, start = random_instance(seed, nodes=11, loops=3, fixed=0.1)
    mdst = replace(mdst, allowance=int(mdst.cost @ start) + budget) if budget else mdst
    losses, moves = plain_losses(mdst), ranked_moves(mdst, start, 1, np.random.default_rng(seed))[0]
    choices = 2 if (mixer, penalised) == ("x", False) else 3
    for window in wide_product(mdst, start, moves, 3, choices):
        encoded = encode_product(window, mixer, penalised, None)
        bits, feasible = (
            encoded.ansatz.bits(np.arange(encoded.ansatz.states)),
            np.flatnonzero(np.isfinite(encoded.every_loss)),
        )
        assert len(feasible) == np.prod(window.sizes) > 1
        assert encoded.every_loss[feasible] == pytest.approx([losses[key(encoded.tree(bits[row]))] for row in feasible])
        assert encoded.ansatz.qaoa.cost.argmin() in feasible


@pytest.mark.parametrize("seed", range(10))
def test_the_windows_of_a_round_are_independent(seed):
    mdst, start = random_instance(seed, nodes=60, loops=7, fixed=0.1)
    shortest_first = sorted(
        ranked_moves(mdst, start, 0, np.random.default_rng(0))[0], key=lambda move: np.ptp(mdst.ends[move[0]])
    )
    windows = narrow_products(mdst, start, shortest_first, 1 + seed % 2, 3)
    changes = [window.tree(np.array(window.sizes) - 1) ^ start for window in windows]
    together = start ^ np.logical_xor.reduce(changes)
    assert sum(len(window.places) for window in windows) > 1
    assert mdst.allows(together)
    assert mdst.loss(together) - mdst.loss(start) == pytest.approx(
        sum(mdst.loss(start ^ each) - mdst.loss(start) for each in changes)
    )


@pytest.mark.parametrize("mixer", ["xy", "grover", "grover-register", "x"])
def test_gradients_of_the_register_mixers(mixer):
    rng = np.random.default_rng(1)
    cost = Polynomial((rng.choice(7, 3), rng.normal()) for _ in range(12))
    qaoa = (Qubits(cost, 7) if mixer == "x" else OneHot(cost, (3, 4), mixer)).qaoa
    angles = rng.normal(size=(2, 2))
    steps = 1e-6 * np.eye(4).reshape(4, 2, 2)
    expected = [(qaoa.objective(angles + step) - qaoa.objective(angles - step)) / 2e-6 for step in steps]
    assert qaoa.objective_and_gradient(angles)[1].ravel() == pytest.approx(expected, abs=1e-6)


def test_bit_zero_is_qubit_zero():
    ansatz = Qubits(Polynomial.bit(0), 3)
    state = Statevector(qaoa_circuit(ansatz, np.array([[np.pi / 2], [-np.pi / 4]]), measure=False))
    assert [state.probabilities([qubit])[1] for qubit in range(3)] == pytest.approx([0, 0.5, 0.5])


def test_gate_estimates_against_the_transpiler():
    ansatzes = [encode_product(window_of(1, 2 if form == ("x", False) else 3), *form, None).ansatz for form in FORMS]
    for reduction, penalised in product(small_cores(15, 4), (False, True)):
        ansatzes.append(ansatz := encode_subtrees(reduction, penalised, None).ansatz)
        assert Subtrees(reduction.core).cost_cnots(penalised) >= ansatz.cnots(1) - sum(ansatz.own_cnots())
    for ansatz in ansatzes:
        circuit = qaoa_circuit(ansatz, np.array([[0.3], [0.2]]))
        counts = [
            two_qubit_size(transpile(circuit, basis_gates=["u", "cx"], optimization_level=level))[0] for level in (2, 0)
        ]
        assert 0.9 * counts[0] <= ansatz.cnots(1) <= 1.25 * counts[1]


def test_the_evolved_start_spreads_until_the_flow_entropy_saturates():
    reduction = reduce(*random_instance(3, nodes=12, loops=3, fixed=0))
    space = tree_space(reduction.core, reduction.start, 5000, whole_loops=True)
    trees = Trees(space, evolved=True)
    start, steps = trees.evolution
    state, closed, entropy = np.eye(1, len(start), dtype=complex)[0], trees.bits(np.arange(len(start))), []
    for _ in range(steps + 1):
        share = np.abs(last := state.copy()) ** 2 @ closed / closed[0].sum()
        entropy.append(-share @ np.log(np.maximum(share, 1e-300)))
        space.mixer.apply(state, -0.4)
    rises = np.diff(entropy) / (np.array(entropy[1:]) - entropy[0])
    assert last == pytest.approx(start)
    assert (rises[:-1] > 0.05).all()
    assert rises[-1] <= 0.05
    assert (np.abs(start) ** 4).sum() < 0.5
