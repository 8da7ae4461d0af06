import json
import math
import signal
import subprocess
import sys

import pytest
import qiskit_ibm_runtime as runtime
from qiskit_ibm_runtime.accounts import AccountNotFoundError

import gridq
from gridq.quantum.backends.circuit import split_into_jobs
from tests.grids import CASES
from tests.quantum.stand_in import StandIn

CASE = CASES / "case33bw.json"


@pytest.fixture
def service(tmp_path, monkeypatch):
    return StandIn(tmp_path / "service", monkeypatch)


@pytest.fixture
def command(tmp_path):
    options = "--method", "qaoa", "--backend", "ibm", "--shots", "200", "--job-dir", tmp_path / "jobs", "--json", "-"
    return ["reconfigure", CASE, *options]


def fail_at(job_id, error):
    def event(kind, which):
        if (kind, which) == ("result", job_id):
            raise error

    return event


def quantum(out):
    return json.loads(out)["solvers"][0]["quantum"]


def test_a_whole_run_and_its_repetition(service, command, run):
    code, out, _ = run(*command)
    plan, jobs = json.loads(out), service.ids
    assert (code, plan["failure"], quantum(out)["job_ids"]) == (0, None, jobs)
    assert (quantum(out)["device"], quantum(out)["simulation"]) == ("fake_manila", None)
    assert plan["after"]["loss_kw"] < 1.02 * 139.551
    assert quantum(out)["p_optimal"] > 1.2 * quantum(out)["p_uniform"]
    assert all(0 < options.max_execution_time <= 60 for options, _, _ in service.sent)
    assert json.loads(run(*command)[1])["actions"] == plan["actions"]
    assert service.ids == jobs


def test_fractional_gates_with_twirling_and_decoupling(service, tmp_path):
    options = {"twirling": True, "dynamical_decoupling": True, "max_device_time": 3, "shots": 100, "job_dir": tmp_path}
    (solver,) = gridq.reconfigure(CASE, method="qaoa", backend="ibm:fractional", **options).solvers
    ((sent, circuits, _),) = service.sent
    angles = [gate.params[0] for circuit in circuits for gate in circuit.data if gate.name == "rzz"]
    assert angles
    assert all(0 <= angle <= math.pi / 2 for angle in angles)
    assert (sent.twirling.enable_gates, sent.dynamical_decoupling.enable) == (True, True)
    assert solver.quantum.shots == 128  # as twirling rounds them
    assert "cap on device time" in solver.notes[0]
    assert sent.max_execution_time <= 3


@pytest.mark.parametrize(
    "error", [runtime.RuntimeJobFailureError, runtime.RuntimeInvalidStateError, runtime.RuntimeJobMaxTimeoutError]
)
def test_a_lost_job_keeps_the_best_plan_so_far(service, command, run, error):
    service.event, service.charged_s = fail_at("job02", error("no luck")), 4
    code, out, err = run(*command)
    plan = json.loads(out)
    assert (code, plan["status"], quantum(out)["job_ids"]) == (4, "improved", ["job01", "job02"])
    assert quantum(out)["device_seconds"] == 8
    assert "job job02" in plan["failure"]
    assert "error: job job02" in err
    if error is runtime.RuntimeJobFailureError:
        assert quantum(run(*command)[1])["job_ids"][:2] == ["job01", "job03"]


def test_a_lost_connection_is_resumed_and_shows_no_token(service, command, run, monkeypatch, tmp_path):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "not-a-real-token")
    service.event = fail_at("job01", ConnectionError("apikey=not-a-real-token"))
    code, out, err = run(*command)
    assert (code, json.loads(out)["status"], "job01" in err) == (4, "unchanged", True)
    assert "not-a-real-token" not in out + err + "".join(path.read_text() for path in (tmp_path / "jobs").iterdir())
    service.event = lambda *_: None
    assert quantum(run(*command, "--max-device-time", 5)[1])["job_ids"] == service.ids == ["job01", "job02"]


@pytest.mark.parametrize("moment", ["submitted", pytest.param("result", marks=pytest.mark.slow)])
def test_a_killed_process_pays_for_no_job_twice(service, command, run, moment):
    child = [sys.executable, "-m", "tests.quantum.stand_in", service.folder, moment, "job02", *command]
    killed = subprocess.run(list(map(str, child)), cwd=CASES.parent, capture_output=True, text=True, timeout=300)
    assert (killed.returncode, service.ids) == (-signal.SIGKILL, ["job01", "job02"]), killed.stderr
    code, out, _ = run(*command, "--max-device-time", 7)
    assert (code, len(service.sent)) == (0, 1)
    assert quantum(out)["job_ids"] == service.ids == ["job01", "job02", "job03"]


def test_the_cap_counts_what_was_charged(service, command, run):
    service.charged_s = 59
    assert quantum(run(*command)[1])["device_seconds"] == 59
    assert service.ids == ["job01"]


def test_nothing_is_sent_past_the_cap_or_in_a_dry_run(service, command, run):
    code, _, err = run(*command, "--max-device-time", 0.5)
    assert (code, "nothing was sent" in err) == (2, True)
    needs = json.loads(run(*command, "--dry-run")[1])
    assert (needs["device"], needs["jobs"], needs["shots"]) == ("fake_manila", 1, 200)
    assert 0 < needs["two_qubit_depth"] <= needs["two_qubit_gates"]
    assert 2 < needs["device_seconds"] < needs["most_device_seconds"] <= 60
    assert not service.sent


def test_no_account(command, run, monkeypatch):
    def refuse():
        raise AccountNotFoundError("none")

    monkeypatch.setattr(runtime, "QiskitRuntimeService", refuse)
    code, out, err = run(*command)
    assert (code, out, "QISKIT_IBM_TOKEN" in err) == (2, "", True)
    assert json.loads(run(*command, "--dry-run")[1])["device"] == "fake_fez"


def test_a_record_of_format_1_opens(service, command, run, tmp_path):
    run(*command, "--max-device-time", 3)
    (path,) = (tmp_path / "jobs").iterdir()
    qubits = [size[0] for size in json.loads(path.read_text())["sizes"]]
    record = {
        "format_version": 1,
        "tag": "gridq-0",
        "device": "ibm_x",
        "device_seconds": 2.5,
        "job_id": "old",
        "failed": False,
    }
    record |= {
        "sizes": [[count, 4, 2] for count in qubits],
        "counts": [{"0" * (count - 1) + "1": 200} for count in qubits],
    }
    path.write_text(json.dumps(record))
    assert quantum(run(*command, "--max-device-time", 3)[1])["job_ids"] == ["old"]
    path.write_text(json.dumps(record | {"format_version": 2}))
    assert "needs a newer gridq" in run(*command)[2]


def test_jobs_keep_within_ten_million_executions():
    assert [len(range(7)[job]) for job in split_into_jobs(7, 3_000_000)] == [3, 3, 1]
