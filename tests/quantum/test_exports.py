"""Files for other tools, read back by those tools alone."""

import json
import math
from itertools import combinations

import highspy
import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.quantum_info import Statevector

import gridq
from gridq.quantum.circuits import fault_tolerant_size
from gridq.radial.mdst.chain_mip import ChainMip
from gridq.radial.mdst.instance import Mdst
from gridq.radial.mdst.reduction import reduce
from tests.grids import CASES, feeder

LADDER = [(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 6), (3, 6), (2, 5)]


@pytest.fixture
def ladder():
    return feeder(LADDER, {1: 0.3, 2: 1.2, 3: 1.5, 4: 0.2, 5: 0.4, 6: 0.3}, open_lines=[6, 7])


def loaded(path):
    with path.open("rb") as file:
        return qpy.load(file)[0]


def chances(circuit):
    return Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(range(circuit.num_clbits))


def checked(folder):
    """The first circuit's meanings and chances. Its unbound form must give the same, and its text the same names."""
    bound, free = loaded(folder / "circuit-0001.qpy"), loaded(folder / "unbound" / "circuit-0001.qpy")
    bits, angles = bound.metadata["bits"], free.metadata["angles"]
    assert (len(bits), free.metadata["bits"], free.num_parameters) == (bound.num_clbits, bits, len(angles))
    assert chances(free.assign_parameters(angles)) == pytest.approx(chances(bound), abs=1e-9)
    text = (folder / "unbound" / "circuit-0001.qasm").read_text()
    assert all(f"// c[{bit}] = 1: {json.dumps(each)}\n" in text for bit, each in enumerate(bits))
    return bits, chances(bound)


def likeliest(bits, chance):
    return {each for bit, each in enumerate(bits) if chance.argmax() >> bit & 1}


@pytest.mark.parametrize("mixer", ["hop", "x", "xy", "grover"])
def test_the_bits_of_a_grid_name_radial_states(ladder, tmp_path, mixer):
    gridq.reconfigure(ladder, method="qaoa", mixer=mixer, layers=2, dry_run=True, export_circuits=tmp_path)
    bits, chance = checked(tmp_path)
    assert qasm3.loads((tmp_path / "unbound" / "circuit-0001.qasm").read_text()).num_parameters == 4 + 2 * (
        mixer == "hop"
    )
    for state in np.flatnonzero(chance > 1e-9):
        said = " and ".join(each for bit, each in enumerate(bits) if state >> bit & 1)
        freed = range(8) if mixer == "hop" else [n for n in (6, 7) if f"line:{n} is open" in bits]
        opened = {
            n
            for n in range(8)
            if f"line:{n} is open" in said or (n > 5 and n not in freed and f"line:{n} is closed" not in said)
        }
        assert nx.is_tree(graph := nx.Graph(LADDER[n] for n in range(8) if n not in opened))
        assert len(graph) == 7


def test_the_subtree_encoding_and_a_whole_run(ladder, tmp_path):
    gridq.reconfigure(ladder, method="qaoa", encoding="subtree", qubits=6, layers=1, export_circuits=tmp_path)
    assert all(" feeds block " in each for each in checked(tmp_path)[0])


def test_the_bits_of_a_twin_and_of_a_path(tmp_path):
    (path := tmp_path / "graph.txt").write_text("hub a\nhub b\nhub c\n")
    gridq.solve("vertex-cover", path, method="scoop", export_circuits=tmp_path / "twin")
    assert likeliest(*checked(tmp_path / "twin")) == {"hub is chosen"}
    path.write_text("s m 1\nt m 1\nt s 9\n")
    gridq.solve("shortest-path", path, pair="s:t", method="qaoa", export_circuits=tmp_path / "path")
    assert likeliest(*checked(tmp_path / "path")) == {"path 1 runs from s to m"}


def test_the_bits_of_qssa(tmp_path):
    gridq.screen(CASES / "case4gs.json", 2, method="qssa", reconstruct=True, dry_run=True, export_circuits=tmp_path)
    circuit = loaded(tmp_path / "circuit-0001.qpy")
    assert circuit.metadata["bits"][:4] == [f"line:{n} is out" for n in range(4)]
    assert len(circuit.metadata["bits"]) == circuit.num_clbits


def test_an_encoded_grid_gives_its_circuit_unbound(ladder):
    encoded = gridq.encode(ladder)
    free = encoded.circuit(1, bound=False).assign_parameters({"gamma_0": 0.7, "beta_0": -0.4, "beta2_0": 1.1})
    assert chances(free) == pytest.approx(chances(encoded.circuit(1, [[0.7], [-0.4], [1.1]])), abs=1e-9)


def test_rotations_and_t_gates():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.ccx(0, 1, 2)
    assert fault_tolerant_size(circuit) == (0, 7)
    circuit.rzz(0.3, 0, 1)
    circuit.ry(0.2, 2)
    assert fault_tolerant_size(circuit) == (2, 7 + 2 * math.ceil(3 * math.log2(200)))
    needs = gridq.solve("vertex-cover", CASES / "petersen.txt", layers=1, dry_run=True)
    assert needs.rotations == 10 + 15 + 10  # a field a node, a coupling an edge, and the mixer


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    return highs.getObjectiveValue(), {name for name, value in values if name.startswith("open") and value > 0.5}


@pytest.mark.parametrize("suffix", [".lp", pytest.param(".mps", marks=pytest.mark.slow)])
def test_highs_alone_solves_the_exported_case33(case33, tmp_path, suffix):
    gridq.reconfigure(case33, export_mip=(path := tmp_path / f"model{suffix}"), layers=0, dry_run=True)
    loss_kw, opened = by_highs(path)
    assert 127.361 * 0.999 < loss_kw < 127.362
    assert opened == {f"open_line_{line}" for line in (6, 8, 13, 31, 36)}


@pytest.mark.parametrize("seed", range(6))
def test_an_exported_model_against_brute_force(tmp_path, seed):
    """With generation, and with buses that draw nothing: a ring of those must still be fed."""
    rng, ends = np.random.default_rng(seed), np.array([*LADDER, (1, 5), (2, 6)])
    demand = rng.normal(0.5, 1, (7, 2)) * (np.isin(np.arange(7), [1, 4]) if seed % 2 else np.ones(7))[:, None]
    mdst = Mdst(ends, rng.uniform(0.5, 2, 10), np.ones(10, bool), demand, np.zeros(10, np.int64), constant=3.0)
    trees = [np.isin(np.arange(10), kept) for kept in combinations(range(10), 6)]
    best = min(mdst.loss(each) for each in trees if mdst.allows(each))
    model = reduce(mdst, np.arange(10) < 6)
    mip = ChainMip(model.core, model.start, complete=True)
    (path := tmp_path / "model.mps").write_bytes(mip.as_file(".mps", lambda edge: f"open{model.edges[edge]}"))
    loss, opened = by_highs(path)
    assert loss == pytest.approx(best, rel=1e-3)
    assert mdst.allows(np.array([f"open{edge}" not in opened for edge in range(10)]))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("model.txt", {}, "ends in .lp or .mps"),
        ("model.lp", {"outage": "line:1"}, "for the intact grid"),
        ("model.lp", {"objective": "loading"}, "the model of losses"),
        ("model.lp", {"lock": ["line:6", "line:7"]}, "no MIP to export"),
        ("missing/model.lp", {}, "cannot be written"),
    ],
)
def test_a_mip_that_cannot_be_exported(ladder, tmp_path, name, options, message):
    with pytest.raises(gridq.InputError, match=message):
        gridq.reconfigure(ladder, export_mip=tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
