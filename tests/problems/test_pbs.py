from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from gridq.problems.pbs.encoding import assignments, crop
from gridq.problems.pbs.problem import Pbs
from gridq.problems.request import Request
from gridq.problems.solving import Solvers
from gridq.quantum.circuits import qaoa_circuit
from gridq.quantum.settings import QuantumSettings
from gridq.support.clock import Deadline

# The paper's figures 2 and 3: each part's parent, the sites, and the feasible states.
TREES = [
    ([-1, 0, 0, 0], 4, 24),
    ([-1, 0, 0, 0], 5, 120),
    ([-1, 0, 0, 0], 6, 360),
    ([-1, 0, 0, 1], 4, 72),
    ([-1, 0, 0, 0, 1], 5, 480),
    ([-1, 0, 0, 0, 1, 1, 1], 4, 144),
]


def random_pbs(parent, sites, seed=0):
    transport = np.random.default_rng(seed).uniform(1, 10, (len(parent), sites, sites))
    return Pbs(parent, transport, np.zeros((len(parent), sites)))


def brute_force(pbs):
    """The cost of every feasible assignment."""
    parts, found = range(1, len(pbs.parent)), {}
    for site in product(range(pbs.sites), repeat=len(pbs.parent)):
        taken = [(pbs.parent[part], site[part]) for part in parts] + list(enumerate(site))
        if len(set(taken)) == len(taken):
            found[site] = sum(pbs.transport[part, site[part], site[pbs.parent[part]]] for part in parts)
    return found


@pytest.mark.parametrize(("parent", "sites", "states"), TREES)
def test_the_papers_trees(parent, sites, states):
    pbs = random_pbs(parent, sites)
    expected, ansatz = brute_force(pbs), assignments(pbs, "grover")
    listed = ansatz.bits(np.arange(ansatz.states)).reshape(states, -1, sites)
    assert (listed.sum(axis=2) == 1).all()
    assert dict(zip(map(tuple, listed.argmax(axis=2).tolist()), ansatz.qaoa.cost, strict=True)) == pytest.approx(
        expected
    )

    runs = Solvers("", pbs, Request()).run(Deadline.after(60)).fields["solvers"]
    assert [run.value for run in runs] == pytest.approx([min(expected.values())] * 3)
    near = np.mean([cost < 1.1 * min(expected.values()) for cost in expected.values()])
    assert runs[2].quantum.success_probability > runs[2].quantum.uniform_success_probability == pytest.approx(near)


@pytest.mark.parametrize("mixer", ["grover", "grover-register"])
@pytest.mark.parametrize(("parent", "sites"), [([-1, 0, 0, 1], 3), ([-1, 0, 0], 4)])
def test_circuits_make_the_simulated_state(parent, sites, mixer):
    ansatz, angles = assignments(random_pbs(parent, sites), mixer), np.array([[0.2, 0.1], [-0.5, 0.9]])
    state = Statevector(qaoa_circuit(ansatz, angles, measure=False)).data
    listed = state[ansatz.bits(np.arange(ansatz.states)) @ 2 ** np.arange(ansatz.width)]
    assert abs(np.vdot(listed, ansatz.qaoa.state(angles))) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_cropping_keeps_the_optimum_and_is_credited(seed):
    pbs = random_pbs([-1, 0, 0, 1, 1, 2, 3], 4, seed)
    assert crop(pbs, 10**6, 20) == [0, 1, 2, 3, 4]
    request = Request("qaoa", quantum=QuantumSettings(qubits=12))
    (run,) = Solvers("", pbs, request).run(Deadline.after(60)).fields["solvers"]
    assert run.value == pytest.approx(min(brute_force(pbs).values()))
    assert run.notes == ("QAOA placed 3 parts; the dynamic programme placed the other 4.",)


def test_the_penalty_form_is_lowest_at_the_optimum():
    pbs = random_pbs([-1, 0, 0, 1], 3)
    encoding = pbs.encode(Request("qaoa-penalty"), np.random.default_rng(0), None)
    assert encoding.ansatz.qaoa.cost.min() == pytest.approx(min(brute_force(pbs).values()))
    assert np.isfinite(encoding.every_cost).sum() == len(brute_force(pbs))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_mip_at_any_scale(scale):
    pbs = random_pbs([-1, 0, 0, 1, 1], 4)
    pbs = Pbs(pbs.parent, pbs.transport * scale, pbs.own)
    assert pbs.solve("mip", Deadline.after(60)).bound == pytest.approx(min(brute_force(pbs).values()), 1e-9, 0)
