from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from qiskit import transpile
from qiskit_aer import AerSimulator

from gridq.errors import InputError
from gridq.problems.flows.encoding import FlowEncoding
from gridq.problems.flows.problem import Paths
from gridq.problems.flows.space import FlowSpace, flow_entropy, ipr, short_loops
from gridq.problems.flows.window import Window
from gridq.problems.request import Request
from gridq.problems.sampling import scaled
from gridq.problems.solving import Solvers
from gridq.quantum.circuits import qaoa_circuit
from gridq.support.clock import Deadline
from gridq.support.graphs import components


def paths_on(graph, pairs, seed=0):
    graph = nx.convert_node_labels_to_integers(graph)
    ends = np.array(list(graph.edges()))
    return Paths(ends, np.random.default_rng(seed).random(len(ends)), pairs)


def encoded(paths, mixer, start="evolved"):
    return FlowEncoding(Window.unreduced(paths), mixer, start, np.random.default_rng(0), shallow=True)


def brute_force(paths):
    """The least congestion, and the least length with it."""
    options = [
        [[edge for *_, edge in steps] for steps in nx.all_simple_edge_paths(paths.graph, *pair)] for pair in paths.pairs
    ]
    edges = (sum(choice, []) for choice in product(*options))  # noqa: RUF017
    capacity = np.broadcast_to(paths.capacity, len(paths.ends))
    return min(
        (sum(max(0, each.count(e) - capacity[e]) for e in set(each)), paths.length[each].sum()) for each in edges
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_solver_finds_the_best_paths(seed):
    rng = np.random.default_rng(seed)
    graph = nx.MultiGraph(nx.connected_watts_strogatz_graph(7, 2, 0.3, seed=seed))
    graph.add_edges_from(rng.choice(7, 2, replace=False).tolist() for _ in range(2))
    paths = paths_on(graph, [tuple(rng.choice(7, 2, replace=False).tolist()) for _ in range(1 + seed % 2)], seed)
    paths = Paths(paths.ends, paths.length * (1, 1e-9, 1e9)[seed % 3], paths.pairs)
    congestion, length = brute_force(paths)
    request = Request(mixer=("rqed", "qed")[seed // 6], start=("evolved", "uniform", "ground")[seed % 3])
    solved = Solvers("", paths, request).run(Deadline.after(60))
    assert paths.congestion(solved.solution) == congestion
    assert solved.fields["optimum"] == (None if congestion else pytest.approx(length, 1e-9, 0))
    assert all(run.reached_best == (congestion == 0) for run in solved.fields["solvers"])
    sampled = solved.fields["solvers"][-1].quantum
    assert (sampled.p_optimal is None) == (sampled.feasible_fraction == 0) == (congestion > 0)


@pytest.mark.parametrize("seed", range(12))
def test_demands_and_capacities_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    graph = nx.MultiGraph(nx.cycle_graph(6))
    graph.add_edge(*rng.choice(6, 2, replace=False).tolist())
    first, second = (tuple(rng.choice(6, 2, replace=False).tolist()) for _ in range(2))
    paths = paths_on(graph, [first, second, first] + [first] * (seed % 2), seed)
    paths = replace(paths, length=paths.length.round(seed % 3), capacity=rng.integers(1, 4, 7))
    (congestion, length), mixer = brute_force(paths), ("rqed", "qed", "height")[seed // 4]
    for request in (Request("mip"), Request("qaoa", mixer)):
        flows = Solvers("", paths, request).run(Deadline.after(60)).solution
        assert (paths.congestion(flows), np.abs(flows).sum(axis=0) @ paths.length) == (
            congestion,
            pytest.approx(length),
        )
        assert [paths.steps(flow, a)[-1][1] for flow, (a, _) in zip(flows, paths.pairs, strict=True)] == [
            b for _, b in paths.pairs
        ]
    encoding = paths.encode(request, rng, None)
    valid = np.isfinite(encoding.every_cost)
    assert encoding.ansatz.qaoa.cost[valid] == pytest.approx(encoding.every_cost[valid])


def test_the_circuit_with_a_demand_and_capacities():
    paths = replace(paths_on(nx.cycle_graph(3), [(0, 1)] * 3), capacity=np.array([2, 1, 2]))
    assert_circuit_is_simulated(encoded(paths, "height").ansatz, 2)


@pytest.mark.parametrize("graph", [nx.complete_graph(6), nx.petersen_graph(), nx.complete_bipartite_graph(3, 4)])
def test_the_restricted_mixer_joins_all_paths_off_the_plane(graph):
    paths = paths_on(graph, [(0, 2)])
    space = FlowSpace(paths, (0, 2), short_loops(paths), True)
    assert len(space) == len(list(nx.all_simple_paths(graph, 0, 2)))
    assert not components(len(space), space.hops).any()


def test_the_unrestricted_mixer_conserves_flow_and_makes_isolated_loops():
    paths = paths_on(nx.grid_2d_graph(3, 3), [(0, 8)])
    space = FlowSpace(paths, (0, 8), short_loops(paths), False)
    leaving = (paths.ends[:, :1] == np.arange(9)) * 1 - (paths.ends[:, 1:] == np.arange(9))
    every = np.array(list(product([-1, 0, 1], repeat=12)), np.int8)
    conserving = every[(every @ leaving == [1, 0, 0, 0, 0, 0, 0, 0, -1]).all(axis=1)]
    assert sorted(space.listed.flows.tolist()) == sorted(conserving.tolist())
    assert len(space) > len(space.simple.flows) == 12


@pytest.mark.parametrize("mixer", ["qed", "rqed", "height", "x"])
@pytest.mark.parametrize(
    ("graph", "pairs"),
    [
        (nx.diamond_graph(), [(0, 3)]),
        (nx.complete_graph(4), [(0, 1)]),
        (nx.cycle_graph(3), [(0, 1), (2, 1)]),
        (nx.house_x_graph().subgraph([0, 1, 2, 3, 4]), [(4, 0)]),
    ],
)
def test_circuits_make_the_simulated_state(graph, pairs, mixer):
    paths = paths_on(graph, pairs)
    if mixer == "x" and len(paths.ends) > 5:
        paths = paths_on(nx.cycle_graph(4), [(0, 2)])
    assert_circuit_is_simulated(encoded(paths, mixer).ansatz, 1 + (len(paths.ends) < 6))


def assert_circuit_is_simulated(ansatz, layers):
    angles = np.array([[0.7, 0.3], [-0.5, 0.9]])[:, :layers]
    circuit = transpile(qaoa_circuit(ansatz, angles, measure=False), basis_gates=["u", "cx"], optimization_level=0)
    circuit.save_statevector()
    state = np.asarray(AerSimulator().run(circuit).result().get_statevector())
    listed = state[ansatz.bits(np.arange(ansatz.states)) @ 2 ** np.arange(ansatz.width)]
    assert abs(np.vdot(listed, ansatz.qaoa.state(angles))) == pytest.approx(1)


@pytest.mark.parametrize("mixer", ["rqed", "qed", "height"])
def test_the_annealed_start_has_a_circuit(mixer):
    assert_circuit_is_simulated(encoded(paths_on(nx.diamond_graph(), [(0, 3)]), mixer, "annealed").ansatz, 1)


@pytest.mark.parametrize(
    ("graph", "pairs"),
    [(nx.diamond_graph(), [(0, 3), (1, 2)]), (nx.wheel_graph(5), [(1, 3)]), (nx.grid_2d_graph(3, 3), [(0, 8)])],
)
def test_the_uniform_start_has_a_circuit_with_heights(graph, pairs):
    encoding = encoded(paths_on(graph, pairs), "height", "uniform")
    assert encoding.start_has_circuit
    assert_circuit_is_simulated(encoding.ansatz, 1)


def test_reverse_annealing_nears_the_ground_state():
    ansatz = encoded(paths_on(nx.grid_2d_graph(3, 3), [(0, 8)]), "rqed", "annealed").ansatz
    hopping = np.zeros((12, 12))
    hopping[tuple(ansatz.spaces[0].hops.T)] = 1
    ground = np.linalg.eigh(hopping + hopping.T)[1][:, -1]
    quick, slow = (abs(ground @ replace(ansatz, steps=steps).starts[0]) ** 2 for steps in (4, 200))
    assert quick < 0.7 < 0.9 < slow


@pytest.mark.parametrize("seed", range(10))
def test_heights_stand_for_every_conserved_flow(seed):
    """On planar graphs with parallel edges, bridges and cut nodes."""
    rng = np.random.default_rng(seed)
    graph = nx.MultiGraph(nx.wheel_graph(5) if seed < 3 else nx.random_labeled_tree(6, seed=seed))
    graph.add_edges_from(rng.choice(6, 2, replace=False).tolist() for _ in range(3 * (seed >= 3)))
    paths = paths_on(graph, [tuple(rng.choice(5, 2, replace=False).tolist())], seed)
    encoding, (source, sink) = encoded(paths, "height"), paths.pairs[0]
    ansatz, nodes = encoding.ansatz, np.arange(6)
    every = np.array(list(product([-1, 0, 1], repeat=8)))
    leaving = (paths.ends[:, :1] == nodes) * 1 - (paths.ends[:, 1:] == nodes)
    conserving = every[(every @ leaving == 1 * (nodes == source) - (nodes == sink)).all(axis=1)]
    decoded = ansatz.heights[0].flows(ansatz.bits(np.arange(ansatz.states)))
    assert sorted(decoded.tolist()) == sorted(conserving.tolist())
    assert not components(ansatz.states, ansatz.spaces[0].hops).any()
    assert ansatz.qaoa.cost == pytest.approx(np.abs(decoded) @ paths.length)
    assert np.nanmin(encoding.every_cost) == pytest.approx(brute_force(paths)[1])
    assert ansatz.qubits < encoded(paths, "qed").ansatz.qubits
    if seed % 3 == 0:
        assert_circuit_is_simulated(ansatz, 1)


def test_heights_need_a_planar_graph_with_a_loop():
    for graph, message in ((nx.petersen_graph(), "planar"), (nx.path_graph(3), "only for loops")):
        with pytest.raises(InputError, match=message):
            Solvers("", paths_on(graph, [(0, 2)]), Request("qaoa", "height")).dry_run()


def test_the_gradient_of_hops():
    qaoa, _ = scaled(encoded(paths_on(nx.grid_2d_graph(2, 3), [(0, 5), (2, 3)]), "qed"))
    angles, steps = np.array([[0.7, 0.3], [-0.5, 0.9]]), 1e-6 * np.eye(4).reshape(4, 2, 2)
    slopes = (qaoa.objectives(angles + steps) - qaoa.objectives(angles - steps)) / 2e-6
    assert qaoa.objective_and_gradient(angles)[1].ravel() == pytest.approx(slopes, abs=1e-7)


def test_starts_and_their_measures():
    paths = paths_on(nx.grid_2d_graph(3, 3), [(0, 8)])
    (space,) = encoded(paths, "rqed").ansatz.spaces
    hopping = np.zeros((12, 12))
    hopping[tuple(space.hops.T)] = 1
    assert np.abs(np.linalg.eigh(hopping + hopping.T)[1][:, -1]) == pytest.approx(space.ground_state().real)
    assert ipr(np.full(12, 1 / 12)) == pytest.approx(1 / 12)
    assert flow_entropy(np.ones(1), np.array([[1, -1, 0, 0]])) == pytest.approx(0.5)


def test_a_large_graph_is_searched_in_part_and_says_so():
    paths = paths_on(nx.grid_2d_graph(9, 9), [(0, 80)])
    solved = Solvers("", paths, Request("qaoa")).run(Deadline.after(60))
    (run,) = solved.fields["solvers"]
    assert not run.quantum.whole_space
    assert "of the 144 edges" in run.notes[0]
    assert solved.fields["optimum"] is None
    steps = paths.steps(solved.solution[0], 0)
    assert (steps[-1][1], len(steps)) == (80, np.abs(solved.solution).sum())
