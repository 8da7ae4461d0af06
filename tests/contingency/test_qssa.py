import json
from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
import pandapower.networks as networks
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import gridq
from gridq.quantum.backends import open_backend
from gridq.quantum.qssa import classical
from gridq.quantum.qssa.distance import Wires, code_of, dicke, state_circuit
from gridq.quantum.qssa.emulator import Emulator, chance_below
from gridq.quantum.qssa.estimation import GateLevel, _negate_repeats
from gridq.quantum.qssa.graph import Graph
from gridq.quantum.qssa.reconstruction import estimate, tasks_for
from gridq.quantum.qssa.search import find_extreme
from gridq.quantum.settings import QuantumSettings
from gridq.support.clock import Deadline
from tests.grids import CASES

NO_HURRY = Deadline.after(1e9)


def graph_of(name, x):
    net = getattr(networks, name)()
    line = net.line
    reactance = line.x_ohm_per_km * line.length_km / net.bus.vn_kv[line.from_bus].to_numpy() ** 2 * net.sn_mva
    return Graph(line[["from_bus", "to_bus"]].to_numpy(np.int64), 1 / reactance.to_numpy(), x)


def laplacian(graph, edges):
    columns = np.eye(graph.ends.max() + 1)[graph.ends[list(edges)]]
    incidence = columns[:, 0] - columns[:, 1]
    return incidence.T * graph.weight[list(edges)] @ incidence


def frobenius(graph):
    return np.array([(laplacian(graph, edges) ** 2).sum() for edges in combinations(range(len(graph.ends)), graph.x)])


@pytest.mark.parametrize(("qubits", "ones"), [(4, 1), (5, 2), (6, 3), (4, 4)])
def test_dicke_states(qubits, ones):
    expected = (np.bitwise_count(np.arange(2**qubits)) == ones) / np.sqrt(comb(qubits, ones))
    assert Statevector(dicke(qubits, ones)).data == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "x", "indexed"),
    [
        ("case4gs", 1, True),
        ("case4gs", 2, False),
        ("case4gs", 2, True),
        ("case4gs", 3, False),
        ("case9", 1, True),
        pytest.param("case9", 2, False, marks=pytest.mark.slow),
    ],
)
def test_amplitudes_give_every_distance(name, x, indexed):
    graph = replace(graph_of(name, x), indexed=indexed)
    circuit = state_circuit(graph)
    circuit.save_probabilities(list(range(Wires(graph).flag + 1)))
    chances = AerSimulator(method="statevector").run(circuit).result().data()["probabilities"]
    codes = [code_of(graph, graph.edges_of(rank)) | 1 << Wires(graph).flag for rank in range(graph.sets)]
    strings = len(graph.ends) ** x if indexed else graph.sets
    assert chances[codes] * strings * 16 * graph.weight.sum() ** 2 == pytest.approx(frobenius(graph), rel=1e-6)
    assert graph.distances == pytest.approx(frobenius(graph))


@pytest.mark.parametrize(
    ("name", "x", "indexed"),
    [("case4gs", 2, False), ("case4gs", 2, True), pytest.param("case9", 1, True, marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_the_sampling_error_falls_as_the_root_of_the_shots(name, x, indexed):
    graph, backend = replace(graph_of(name, x), indexed=indexed), open_backend(QuantumSettings("aer"), 0)

    def error(shots):
        runs = backend.sample(tasks_for(graph) * 4, shots, NO_HURRY)
        return np.mean([np.abs(estimate(graph, [samples])[0] - frobenius(graph)).sum() for samples in runs])

    assert 5 < error(3_000) / error(300_000) < 20


@pytest.mark.parametrize(("x", "triangle"), [(1, False), (2, False), (1, True)])
def test_the_block_encoding_gives_the_same_distances(x, triangle):
    graph = graph_of("case4gs", x)
    if triangle:  # more edges than nodes, and some parallel
        graph = Graph(np.array([[0, 1], [1, 2], [2, 0], [1, 0], [0, 2]]), np.arange(1.0, 6), x)
    found = []
    for each in (graph, replace(graph, block=True)):
        circuit, flag = state_circuit(each), Wires(each).flag
        circuit.save_probabilities(list(range(flag + 1)))
        chances = AerSimulator(method="statevector").run(circuit).result().data()["probabilities"]
        codes = [code_of(each, each.edges_of(rank)) | 1 << flag for rank in range(each.sets)]
        found.append(chances[codes] * each.sets * each.scale)
    assert found[0] == pytest.approx(found[1], rel=1e-9)
    assert found[1] == pytest.approx(frobenius(graph), rel=1e-9)
    assert each.qubits == each.set_bits + 4 * (3 if triangle else 2) + 3  # the paper's equation 19


def test_the_search_s_circuit_with_the_block_encoding():
    graph = Graph(np.array([[0, 1], [1, 0]]), np.array([1.0, 3.0]), 1, block=True)
    circuit, emulator = GateLevel(graph, 4, True, NO_HURRY), Emulator(graph, 4, True, NO_HURRY)
    assert circuit.outcomes(2, 1, ()) == pytest.approx(emulator.outcomes(2, 1, ()), abs=1e-7)
    assert abs(emulator.outcomes(2, 1, ())[0] - 0.5) > 0.005


def test_the_search_counts_its_classical_work(monkeypatch):
    graph, asked, distance = graph_of("case9", 2), [], Graph.distance
    emulator = Emulator(graph, 20, False, NO_HURRY)
    monkeypatch.setattr(Graph, "distance", lambda self, sets: asked.append(sets[0].tolist()) or distance(self, sets))
    found = find_extreme(graph, emulator, (), np.random.default_rng(0), NO_HURRY)
    assert found.evaluations == len(asked) > graph.sets
    assert found.evaluations_to_find == 1 + asked.index(graph.edges_of(found.rank).tolist())


def test_the_simple_rules():
    graph = Graph(np.array([[0, 1], [0, 1], [2, 3], [1, 2]]), np.array([1.0, 1.1, 1.2, 5.0]), 2)
    assert classical.by_extreme_weights(graph, False).tolist() == [0, 1]
    assert classical.by_extreme_weights(graph, True).tolist() == [2, 3]
    rng = np.random.default_rng(0)
    assert classical.by_blind_sampling(graph, False, 6, rng).tolist() == [0, 2]  # the lightest two are parallel
    assert len({tuple(classical.by_blind_sampling(graph, False, 1, rng)) for _ in range(60)}) == 6


@pytest.mark.slow
def test_a_result_shows_the_simple_rules_and_takes_the_block_encoding(run):
    graph = graph_of("case9", 3)
    heaviest = (laplacian(graph, np.argsort(graph.weight)[-3:]) ** 2).sum()
    found = gridq.screen(networks.case9(), 3, method="qssa", find="disruptive", top=1, ac="none", block_encoding=True)
    assert found.qssa.extreme_weights_distance == pytest.approx(heaviest)
    assert heaviest < 0.99 * frobenius(graph).max()
    assert (found.contingencies[0].distance, found.qssa.blind_distance) == pytest.approx([frobenius(graph).max()] * 2)
    assert found.qssa.qubits == 9 + 19 + found.qssa.precision_bits + 1
    code, out, _ = run("contingency", CASES / "case4gs.json", "--method", "qssa", "--block-encoding", "--reconstruct")
    assert (code, "13 qubits" in out) == (0, True)
    assert f"the lightest branches reaches {frobenius(graph_of('case4gs', 1)).min():.6g}." in out


@pytest.mark.parametrize("kind", [GateLevel, Emulator])
def test_the_deadline_stops_a_search_within_a_step(kind):
    graph, late = graph_of("case4gs", 1), Deadline.after(0)
    found = find_extreme(graph, kind(graph, 9, True, late), (), np.random.default_rng(0), NO_HURRY)
    assert (found.calls, found.evaluations, late.cut) == (0, 1, True)


def test_a_search_that_was_stopped_says_so(run):
    out, err = run("contingency", CASES / "case4gs.json", "--method", "qssa", "--ac", "none", "--time-limit", 1e-9)[1:]
    assert "may be no better than a random set" in err
    assert "It also worked out 1 distance classically" in out


def test_quadratic_forms():
    graph, vector = graph_of("case4gs", 1), np.array([1.0, -2.0, 0.5, 3.0])
    found = gridq.screen(networks.case4gs(), method="qssa", quadratic_form=vector, ac="none")
    for row in found.contingencies:
        remaining = set(range(4)) - {int(row.outage[0].split(":")[1])}
        assert row.quadratic_form == pytest.approx(vector @ laplacian(graph, remaining) @ vector, rel=0.03)
        assert row.estimated_distance == pytest.approx(row.distance, rel=0.08)


@pytest.mark.slow
def test_reconstruction_with_noise():
    found = gridq.screen(networks.case4gs(), method="qssa", backend="fake:fez", shots=64)
    assert (found.qssa.algorithm, found.qssa.shots, len(found.contingencies)) == ("reconstruction", 64, 4)
    assert found.qssa.two_qubit_gates > 100


@pytest.mark.parametrize("largest", [True, False])
@pytest.mark.slow
def test_the_emulator_has_the_circuit_s_distribution(largest):
    graph, bits = graph_of("case4gs", 1 + (not largest)), 5 if largest else 3
    circuit, emulator = GateLevel(graph, bits, largest, NO_HURRY), Emulator(graph, bits, largest, NO_HURRY)
    for threshold, steps, excluded in [(2, 0, ()), (2, 1, ())] if largest else [(1, 1, ()), (1, 2, ()), (2, 1, (3,))]:
        assert circuit.outcomes(threshold, steps, excluded) == pytest.approx(
            emulator.outcomes(threshold, steps, excluded), abs=1e-7
        )
    if largest:
        best_two = set(np.argsort(frobenius(graph))[2:])
        assert circuit.outcomes(2, 1, ())[list(best_two)].sum() > 0.6
        finds = [find_extreme(graph, circuit, (), np.random.default_rng(seed), NO_HURRY).rank for seed in range(20)]
        assert sum(rank in best_two for rank in finds) >= 18


@pytest.mark.parametrize("bits", [9, 12])
def test_the_closed_form_of_the_label_distribution(bits):
    size = 2**bits
    labels = np.append(np.random.default_rng(0).uniform(0, size / 6, 30), [0, 7, 7.0000001, 39.5])
    for threshold in (1, 8, 40, size // 6):
        phases = np.exp(2j * np.pi * labels[:, None] * np.arange(size) / size)
        chances = np.abs(np.fft.fft(phases, axis=1) / size) ** 2
        assert chance_below(labels, threshold, bits) == pytest.approx(
            chances[:, np.arange(1 - threshold, threshold)].sum(axis=1), abs=1e-8
        )


@pytest.mark.parametrize("find", ["similar", "disruptive"])
@pytest.mark.slow
def test_case30(find):
    net, distances = networks.case30(), frobenius(graph_of("case30", 2))
    optimum = distances.max() if find == "disruptive" else distances.min()
    runs = [gridq.screen(net, 2, method="qssa", find=find, top=1, seed=seed, ac="none") for seed in range(20)]
    assert sum(each.contingencies[0].distance == pytest.approx(optimum) for each in runs) >= 19
    assert (runs[0].qssa.execution, runs[0].counts, runs[0].qssa.classical_distance) == (
        "emulated",
        None,
        pytest.approx(optimum),
    )
    top = gridq.screen(net, 2, method="qssa", find=find, top=4).contingencies
    assert [row.distance for row in top] == pytest.approx(sorted(distances, reverse=find == "disruptive")[:4])
    assert all(row.ac_converged is not None for row in top)


@pytest.mark.parametrize("largest", [True, False])
@pytest.mark.slow
def test_case118_and_the_mip(largest):
    graph = graph_of("case118", 2)
    by_mip, listed = classical.by_mip(graph, largest, NO_HURRY), classical.by_enumeration(graph, largest)
    assert graph.distance(by_mip[None]) == pytest.approx(graph.distance(listed[None]))
    found = gridq.screen(
        networks.case118(),
        2,
        method="qssa",
        find="disruptive" if largest else "similar",
        weights="flow",
        top=1,
        ac="none",
    )
    assert found.contingencies[0].distance == pytest.approx(found.qssa.classical_distance, rel=1e-3)


class Blind(Emulator):
    def outcomes(self, threshold, steps, excluded):
        return np.ones(len(self._labels))


def test_the_search_succeeds_in_calls_that_grow_as_the_root_of_the_sets():
    """The budget itself grows as the root, so the calls show nothing unless the search also finds the optimum."""
    sizes, needed = [], []
    for edges in (15, 45, 135):
        rng = np.random.default_rng(edges)
        graph = Graph(np.column_stack([np.arange(edges), np.arange(edges) + 1]), rng.uniform(1, 2, edges), 2)
        a, b = np.triu_indices(edges, 1)
        best = np.argmax(
            4 * (graph.weight[a] ** 2 + graph.weight[b] ** 2) + 2 * graph.weight[a] * graph.weight[b] * (b == a + 1)
        )
        finds, blind = (
            [find_extreme(graph, machine, (), rng, NO_HURRY) for _ in range(25)]
            for machine in (Emulator(graph, 30, True, NO_HURRY), Blind(graph, 30, True, NO_HURRY))
        )
        assert sum(each.rank == best for each in finds) >= 24
        needed.append(np.mean([each.calls_to_find for each in finds]))
        sizes.append(graph.sets)
    assert sum(each.rank == best for each in blind) <= 3
    assert 0.4 < np.polyfit(np.log(sizes), np.log(needed), 1)[0] < 0.7


@pytest.mark.parametrize(("bits", "warned"), [(5, True), (16, False)])
def test_a_resolution_that_cannot_tell_the_sets_apart_is_warned_of(bits, warned):
    found = gridq.screen(networks.case4gs(), method="qssa", execution="emulated", precision_bits=bits, ac="none")
    closest = np.diff(np.unique(frobenius(graph_of("case4gs", 1)).round(6))).min()
    assert any("cannot tell the best sets apart" in each for each in found.warnings) == warned
    assert (found.qssa.resolution > closest) == warned


def test_a_dry_run_counts_qubits_on_any_grid():
    assert gridq.screen(networks.case9(), 2, method="qssa", reconstruct=True, dry_run=True).qubits == 15 + 9
    needs = gridq.screen(networks.case118(), 6, method="qssa", dry_run=True)
    assert (needs.execution, needs.qubits - needs.precision_bits) == (None, 186 + 8 + 3 + 14 + 1)


def test_the_index_register_from_the_command_line(run):
    options = {"method": "qssa", "elements": "line", "dry_run": True}
    sizes = [gridq.screen(networks.case118(), 2, encoding=each, **options).qubits for each in ("index", None)]
    assert sizes == [69, 226]
    out = run("contingency", CASES / "case4gs.json", "-x", 3, "--method", "qssa", "--encoding", "index", "--json", "-")[
        1
    ]
    found = json.loads(out)
    assert found["qssa"]["encoding"] == "index"
    assert [row["distance"] for row in found["contingencies"]] == pytest.approx(
        sorted(frobenius(graph_of("case4gs", 3)))
    )


@pytest.mark.parametrize("x", [2, 3, 4])
def test_strings_that_name_an_edge_twice_are_unmarked(x):
    circuit = QuantumCircuit(1 + 2 * x)
    circuit.h(range(1 + 2 * x))
    _negate_repeats(circuit, 0, [[1 + 2 * each, 2 + 2 * each] for each in range(x)])
    repeats = [state & 1 and len({state >> 1 + 2 * each & 3 for each in range(x)}) < x for state in range(2 * 4**x)]
    assert (Statevector(circuit).data.real < 0).tolist() == list(map(bool, repeats))


def test_the_emulator_has_the_distribution_of_the_index_circuit():
    graph = Graph(np.array([[0, 1], [1, 0], [0, 1]]), np.array([1.0, 3.0, 9.0]), 2, indexed=True)
    circuit, emulator = GateLevel(graph, 3, False, NO_HURRY), Emulator(graph, 3, False, NO_HURRY)
    for case in [(1, 0, ()), (1, 1, ()), (1, 1, (1,))]:
        assert circuit.outcomes(*case) == pytest.approx(emulator.outcomes(*case), abs=1e-7)
    assert emulator.outcomes(1, 0, ()).sum() == pytest.approx(6 / 9)
