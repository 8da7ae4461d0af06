import csv
import json
from collections import Counter

import jsonschema
import numpy as np
import pytest
import requests
from qiskit import qpy
from qiskit.quantum_info import Statevector
from scipy.stats import binomtest

import gridq
from gridq.quantum.chances import Chance, Gain
from gridq.report import render
from tests.grids import CASES
from tests.quantum.stand_in import StandIn

CASE = CASES / "case33bw.json"


@pytest.mark.parametrize(("hits", "samples"), [(0, 10), (3, 10), (10, 10), (4567, 20_000)])
def test_an_interval_is_wilsons(hits, samples):
    chance = Chance.of(hits, samples)
    assert (chance.low, chance.high) == pytest.approx(binomtest(hits, samples).proportion_ci(method="wilson"), abs=1e-7)


def test_the_interval_of_a_gain_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    draws = zip(rng.binomial(300, 0.65, 4000).tolist(), rng.binomial(900, 0.55, 4000).tolist(), strict=True)
    gains = [Gain.of(Chance.of(own, 300), Chance.of(start, 900)) for own, start in draws]
    assert np.mean([each.low < 0.1 < each.high for each in gains]) == pytest.approx(0.95, abs=0.012)
    error = np.sqrt(0.65 * 0.35 / 300 + 0.55 * 0.45 / 900)
    assert np.mean([each.standard_errors for each in gains]) == pytest.approx(0.1 / error, rel=0.03)
    assert Gain.of(Chance.of(0, 0), Chance.of(1, 2)) is None


def test_a_gain_under_the_noise_of_fez(run, tmp_path):
    files = "--csv", tmp_path / "rows.csv", "--report", tmp_path / "page.html"
    code, out, _ = run("experiment", CASE, "--backend", "fake:fez", "--layers", 1, "--json", "-", *files)
    jsonschema.validate(found := json.loads(out), gridq.schema("experiment"))
    start, layered = found["circuits"]
    assert (code, found["angles_from"], found["qubits"], found["calibrated"][:2]) == (0, "shipped", 8, "20")
    assert 2 + 40_000 * 250e-6 < found["estimated_device_seconds"] < 60
    gain = layered["gain"]["post_selected"]
    assert gain["difference"] == pytest.approx(layered["post_selected"]["p"] - start["post_selected"]["p"])
    assert (gain["difference"] > 0.1, gain["standard_errors"] > 5) == (True, True)
    assert layered["raw"]["high"] < start["raw"]["low"] < start["p_ideal"] - 0.03  # the start is noisy too
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [float(row["repaired_low"]) for row in rows] == [each["repaired"]["low"] for each in (start, layered)]
    assert (tmp_path / "page.html").read_text().count('<svg class="chart"') == 3


@pytest.mark.parametrize("options", [{}, {"shallow": True}, {"encoding": "binary"}, {"encoding": "one-hot"}], ids=str)
def test_the_ideal_chance_is_that_of_the_exported_circuit(case33, tmp_path, options):
    found = gridq.experiment(case33, layers=[2], export_circuits=tmp_path, **options)
    with (tmp_path / "circuit-0002.qpy").open("rb") as file:
        (circuit,) = qpy.load(file)
    chances = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities_dict()
    encoded = gridq.encode(case33, found.encoding, qubits=8)
    scored = encoded.score({str(bits): round(1e9 * chance) for bits, chance in chances.items()})
    start, row = found.circuits
    assert (row.p_ideal, scored.post_selected.p) == pytest.approx([scored.raw.p] * 2, abs=1e-6)
    assert row.raw.p == pytest.approx(row.p_ideal, abs=0.015)
    assert row.p_ideal > start.p_ideal == pytest.approx(found.controls.p_start)
    assert found.angles_from == ("instance" if "encoding" in options else "shipped")
    assert ("classical computer can draw" in render("text", found)) == ("shallow" in options)


def test_counts_are_scored_as_drawn_among_the_radial_and_repaired(case33):
    encoded = gridq.encode(case33, qubits=8)
    chances = Statevector(encoded.circuit(1).remove_final_measurements(inplace=False)).probabilities_dict()
    (best, p_best), (second, _) = Counter({str(bits): p for bits, p in chances.items()}).most_common(2)
    row = encoded.score({best: 6, second: 2, "0" * 8: 2}, layers=1)
    assert (row.shots, row.radial_shots, row.raw.p, row.post_selected.p) == (10, 8, 0.6, 0.75)
    assert (row.p_ideal, row.repaired.p in (0.6, 0.8)) == (pytest.approx(p_best), True)
    assert encoded.score({"0" * 8: 5}).to_dict()["post_selected"] == {"p": None, "low": 0, "high": 1}


def test_on_a_device_it_is_one_capped_job_that_resumes(run, tmp_path, monkeypatch):
    ibm = StandIn(tmp_path / "servers", monkeypatch)
    command = "experiment", CASE, "--backend", "ibm", "--shots", 500, "--job-dir", tmp_path / "jobs", "--json", "-"
    code, _, err = run(*command, "--max-device-time", 2)
    assert (code, "nothing was sent" in err) == (2, True)
    needs = json.loads(run(*command, "--dry-run")[1])
    assert (needs["jobs"], needs["most_jobs"], len(needs["p_no_error"]), ibm.ids) == (1, 1, 3, [])
    ibm.fail_at("result", "job01", requests.ConnectionError())
    assert run(*command)[0] == 4
    ibm.recover()
    first, again = (json.loads(run(*command)[1]) for _ in range(2))
    assert (first["job_ids"], ibm.ids, ibm.jobs[0]["instance"]) == (["job01"], ["job01"], "mine")
    assert [row["layers"] for row in first["circuits"]] == [0, 1, 2]
    assert (again["circuits"], again["calibrated"][:2]) == (first["circuits"], "20")
    assert first["estimated_device_seconds"] == pytest.approx(needs["device_seconds"])


def test_given_angles_set_the_depth(case33):
    found = gridq.experiment(case33, angles=np.zeros((3, 3)), shots=10)
    assert (found.angles_from, [row.layers for row in found.circuits]) == ("file", [0, 3])
    assert found.circuits[1].p_ideal == pytest.approx(found.controls.p_start)
    assert "Gain" not in render("text", gridq.experiment(case33, layers=0, shots=10))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layers": [1, -1]}, "--layers"),
        ({"layers": "2"}, "--layers"),
        ({"shallow": True, "encoding": "binary"}, "a layer of --encoding switches"),
        ({"train": "backend"}, "one job"),
        ({"angles": [[1], [1], [1]], "layers": 2}, "no other depth"),
        ({"shots": 5_000_000, "backend": "aer"}, "too many for one job"),
        ({"lock": [f"line:{line}" for line in range(32, 37)]}, "nothing to sample"),
    ],
)
def test_what_is_refused(case33, options, message):
    with pytest.raises(gridq.InputError, match=message):
        gridq.experiment(case33, **options)
