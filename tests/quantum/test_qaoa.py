import numpy as np
import pytest
from scipy.linalg import expm

from gridq.quantum.mixers import PartialSwaps, RegisterSwaps
from gridq.quantum.qaoa import Qaoa, Quality
from gridq.quantum.training import ramp, train
from gridq.quantum.x_mixer import XMixer
from gridq.support.clock import Deadline


def random_qaoa(seed, states=12):
    rng = np.random.default_rng(seed)
    pairs = np.array([rng.choice(states, 2, replace=False) for _ in range(3 * states)], np.int32)
    start = rng.normal(size=states) + 1j * rng.normal(size=states)
    return Qaoa(rng.normal(size=states), start / np.linalg.norm(start), PartialSwaps(pairs)), rng.normal(size=(2, 3))


def dense_state(qaoa, angles):
    state, identity = qaoa.start, np.eye(len(qaoa.cost))
    for gamma, beta in angles.T:
        state = expm(-1j * gamma * np.diag(qaoa.cost)) @ state
        for a, b in qaoa.mixer.pairs:
            swap = identity.copy()
            swap[[a, b]] = swap[[b, a]]
            state = expm(-1j * beta * (swap - identity)) @ state
    return state


def dense_objective(qaoa, angles):
    return -np.log(np.abs(dense_state(qaoa, angles)) ** 2 @ np.exp(-qaoa.sharpness * (qaoa.cost - qaoa.cost.min())))


@pytest.mark.parametrize("seed", range(5))
def test_state_and_gradient_match_dense_matrices(seed):
    qaoa, angles = random_qaoa(seed)
    assert qaoa.state(angles) == pytest.approx(dense_state(qaoa, angles), abs=1e-12)
    value, gradient = qaoa.objective_and_gradient(angles)
    assert value == pytest.approx(dense_objective(qaoa, angles))
    for step, slope in zip(1e-6 * np.eye(angles.size).reshape(-1, *angles.shape), gradient.ravel(), strict=True):
        difference = dense_objective(qaoa, angles + step) - dense_objective(qaoa, angles - step)
        assert slope == pytest.approx(difference / 2e-6, abs=1e-6)


def test_training_beats_its_ramps_and_stops_at_the_deadline():
    qaoa, _ = random_qaoa(0)
    ramps = dense_objective(qaoa, train(qaoa, 4, 0, Deadline.after(60)))
    assert dense_objective(qaoa, train(qaoa, 4, 40, Deadline.after(60))) < ramps - 0.05
    deadline = Deadline.after(0)
    assert train(qaoa, 4, 40, deadline).shape == ramp(4, 1, 1).shape
    assert deadline.cut


def test_quality_counts_ties_as_optimal_and_infeasible_states_as_worst():
    values = np.array([1.0, 1.0, 2.0, 5.0, np.nan])
    quality = Quality.of(values, values, np.array([1, 2, 4, 2, 1]))
    assert (quality.p_optimal, quality.p_uniform) == pytest.approx((0.3, 0.4))
    assert quality.approximation_ratio == pytest.approx(0.3 + 0.4 * 3 / 4)


@pytest.mark.parametrize("qubits", [1, 2, 5, 14, 15, 17])
def test_the_quick_kernels_match_the_plain_ones(qubits):
    rng = np.random.default_rng(qubits)
    cost, start, angles = rng.integers(9, size=2**qubits) / 4, rng.normal(size=2**qubits) + 0j, rng.normal(size=(2, 2))
    quick = Qaoa(cost, start / np.linalg.norm(start), XMixer(qubits))
    plain = Qaoa(cost + 1e-12 * rng.random(len(cost)), quick.start, RegisterSwaps((2,) * qubits))
    assert np.allclose(quick.state(angles), plain.state(angles), 0, 1e-10)
    assert quick.objective_and_gradient(angles)[1] == pytest.approx(plain.objective_and_gradient(angles)[1], abs=1e-8)
