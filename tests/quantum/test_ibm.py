import json
import math
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import qiskit_ibm_runtime as runtime
import requests
from ibm_cloud_sdk_core import ApiException
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

import gridq
from gridq.quantum.backends import jobs
from gridq.quantum.backends.circuit import split_into_jobs
from tests.grids import CASES
from tests.quantum.stand_in import TOKEN, StandIn, crn, program_of

CASE = CASES / "case33bw.json"
RELEASED_JOBS = Path(__file__).parent / "jobs_0.1.0"  # written by gridq 0.1.0 itself: never write them anew
ONE_JOB, TWO_JOBS = ("--max-device-time", 3), ("--max-device-time", 6)


@pytest.fixture
def ibm(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "CHARGE_WAITS_S", (0, 0, 0))
    return StandIn(tmp_path / "servers", monkeypatch)


@pytest.fixture
def command(ibm, tmp_path):
    options = "--method", "qaoa", "--backend", "ibm", "--shots", "200", "--job-dir", tmp_path / "jobs", "--json", "-"
    return ["reconfigure", CASE, *options]


@pytest.fixture
def graph(tmp_path):
    (path := tmp_path / "graph.txt").write_text("0 1\n1 2\n2 3\n")
    return path


@pytest.fixture
def cover(ibm, graph, tmp_path, run):
    """The command line on a problem that takes one job: its exit code, its JSON and its standard error."""

    def cover(*options):
        usual = "--method", "scoop", "--backend", "ibm", "--job-dir", tmp_path / "jobs", "--json", "-"
        code, out, err = run("solve", "vertex-cover", graph, *usual, *options)
        return code, out and json.loads(out), " ".join(err.split())

    return cover


def quantum(out):
    return json.loads(out)["solvers"][0]["quantum"]


def places(ibm):
    return [(job["instance"], job["backend"]) for job in ibm.jobs]


def test_a_whole_run_and_its_repetition(ibm, command, run):
    code, out, err = run(*command)
    plan, sent = json.loads(out), ibm.ids
    assert (code, plan["failure"], quantum(out)["job_ids"]) == (0, None, sent)
    assert (quantum(out)["device"], quantum(out)["simulation"], err.count("jobs go to")) == ("ibm_manila", None, 1)
    assert plan["after"]["loss_kw"] < 1.02 * 139.551
    assert quantum(out)["p_optimal"] > 1.2 * quantum(out)["p_uniform"]
    assert all(0 < job["limit_s"] <= 60 for job in ibm.jobs)
    assert json.loads(run(*command)[1])["actions"] == plan["actions"]
    assert ibm.ids == sent


@pytest.mark.slow
def test_a_qubit_a_switch_is_resumed_like_any_circuit(ibm, command, run):
    command = [*command, "--encoding", "switches", *TWO_JOBS]
    ibm.fail_at("result", "job02", requests.ConnectionError())
    assert run(*command)[0] == 4
    ibm.recover()
    found = quantum(run(*command)[1])
    assert (found["job_ids"], ibm.ids) == (["job01", "job02"],) * 2
    assert (found["qubits"], found["feasible_fraction"]) == (5, 1)  # the stand-in has no noise


def test_fractional_gates_with_twirling_and_decoupling(ibm, tmp_path):
    options = {"twirling": True, "dynamical_decoupling": True, "max_device_time": 3, "shots": 100, "job_dir": tmp_path}
    plan = gridq.reconfigure(CASE, method="qaoa", backend="ibm:ibm_fractional", **options)
    assert plan.failure is None
    (solver,) = plan.solvers
    (job,) = ibm.jobs
    (item,) = program_of(job).items
    assert {"rzz", "delay"} <= item.circuit.count_ops().keys()
    assert (item.shape, solver.quantum.shots, job["limit_s"]) == ((2,), 128, 3)  # twirling rounds the shots up
    assert "cap on device time" in solver.notes[0]


def test_decoupling_is_by_xy4(ibm, cover):
    """X, Y, −X, −Y: each is an X pulse in a turned frame."""
    cover("--dynamical-decoupling")
    (item,) = program_of(ibm.jobs[0]).items
    sequences = []
    for qubit in item.circuit.qubits:
        gates = [gate for gate in item.circuit.data if qubit in gate.qubits and gate.name != "delay"]
        sequences.append(" ".join(f"{gate.params[0] / math.pi:g}" if gate.params else gate.name for gate in gates))
    assert any("x 0.5 x -0.5 1 x -1 -0.5 x 0.5" in each for each in sequences)


@pytest.mark.parametrize("kind", ["device", "sampler"])
def test_the_callers_own_device_or_sampler_is_capped_and_recorded(ibm, graph, tmp_path, kind):
    def solve(**options):
        return gridq.solve("vertex-cover", graph, method="scoop", backend=given, job_dir=tmp_path, **options)

    given = runtime.QiskitRuntimeService(instance="company").backend("ibm_manila")
    if kind == "sampler":
        given = runtime.Sampler(given, {"environment": {"job_tags": ["thesis"]}, "twirling": {"enable_measure": True}})
    with pytest.raises(gridq.InputError, match="nothing was sent"):
        solve(max_device_time=1)
    first, second = (solve(shots=100).solvers[0].quantum for _ in range(2))
    assert (first.backend, first.job_ids, second.job_ids) == ("ibm:ibm_manila", ("job01",), ("job01",))
    assert (places(ibm), ibm.jobs[0]["limit_s"]) == ([("company", "ibm_manila")], 60)
    if kind == "sampler":
        assert (first.shots, "thesis" in ibm.jobs[0]["tags"]) == (128, True)
        assert (given.options.environment.job_tags, given.options.max_execution_time) == (["thesis"], None)


# Which instance pays


def test_the_free_instance_is_used_and_shown_first(ibm, cover, caplog):
    shown = []
    ibm.event = lambda kind, _: kind == "submit" and shown.extend(caplog.messages)
    code, _, err = cover()
    assert (code, places(ibm)) == (0, [("mine", "ibm_manila")])
    assert "'mine' (open plan, free, 600 s of quota left)" in err
    assert any("'mine'" in message for message in shown)


@pytest.mark.parametrize("named_by", ["variable", "saved account", "variable beside a saved account"])
def test_a_named_instance_is_used(ibm, cover, monkeypatch, named_by):
    if "saved" in named_by:
        monkeypatch.delenv("QISKIT_IBM_TOKEN")
        runtime.QiskitRuntimeService.save_account(TOKEN, instance=None if "variable" in named_by else crn("company"))
    if "variable" in named_by:
        monkeypatch.setenv("QISKIT_IBM_INSTANCE", "company")
    assert "premium plan, paid" in cover()[2]
    assert places(ibm) == [("company", "ibm_lima")]


@pytest.mark.parametrize("lacking", ["the device", "a free instance"])
def test_a_paid_instance_is_never_used_unasked(ibm, cover, lacking):
    options = ("--backend", "ibm:ibm_lima") if lacking == "the device" else ()
    if lacking == "a free instance":
        del ibm.plans["mine"]
    code, _, err = cover(*options)
    assert (code, ibm.ids, "only if QISKIT_IBM_INSTANCE names it" in err) == (2, [], True)
    assert cover(*options, "--dry-run")[1]["most_jobs"] == 0


def test_a_spent_quota_is_refused_but_another_free_instance_is_used(ibm, cover):
    ibm.quotas["mine"] = 0
    code, _, err = cover()
    assert (code, ibm.ids, "is spent" in err) == (2, [], True)
    assert "would send nothing" in cover("--dry-run")[1]["warnings"][0]
    ibm.plans["class"], ibm.devices["class"] = "open", ["ibm_lima"]
    assert (cover()[0], places(ibm)) == (0, [("class", "ibm_lima")])


@pytest.fixture
def paid_first(ibm, monkeypatch):
    """Both instances have ibm_manila, and the saved account prefers the paid one."""
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    saved = {"filename": str(ibm.folder / "account"), "plans_preference": ["premium", "open"]}
    runtime.QiskitRuntimeService.save_account(TOKEN, channel="ibm_quantum_platform", set_as_default=True, **saved)


@pytest.mark.parametrize("options", [(), ("--train", "backend", "--layers", 1, "--max-device-time", 8)])
def test_a_preference_for_paid_plans_does_not_move_the_job(ibm, paid_first, cover, options):
    code, _, err = cover(*options)
    assert (code, "on the instance 'mine'" in err, set(places(ibm))) == (0, True, {("mine", "ibm_manila")})
    assert (len(ibm.ids) > 1) == bool(options)


def test_a_spent_instance_with_the_same_device_gets_no_job(ibm, cover):
    ibm.plans, ibm.quotas = {"spent": "open", "fresh": "open"}, {"spent": 0, "fresh": 600}
    ibm.devices = {name: ["ibm_manila"] for name in ibm.plans}
    assert ("on the instance 'fresh'" in cover()[2], places(ibm)) == (True, [("fresh", "ibm_manila")])


@pytest.mark.parametrize("wrap", [lambda device: device, runtime.Sampler])
def test_the_callers_device_is_billed_to_its_own_instance(ibm, graph, tmp_path, wrap):
    ibm.plans = {"theirs": "premium", "ours": "premium"}
    ibm.devices = {name: ["ibm_manila"] for name in ibm.plans}
    service = runtime.QiskitRuntimeService(instance="auto")
    device = service.backend("ibm_manila", instance=crn("ours"))
    gridq.solve("vertex-cover", graph, method="scoop", backend=wrap(device), job_dir=tmp_path)
    assert places(ibm) == [("ours", "ibm_manila")]
    assert (device.service is service, service.backend("ibm_manila")._instance) == (True, crn("theirs"))


@pytest.mark.parametrize("arrived_at", ["mine", "company"])
def test_a_lost_receipt_is_found_on_whichever_instance_paid(ibm, paid_first, cover, tmp_path, arrived_at):
    """The release recorded the free instance, and could send the job to the paid one."""
    ibm.fail_at("submitted", "job01", ConnectionError())
    assert (cover()[0], places(ibm)) == (4, [("mine", "ibm_manila")])
    ibm.keep(ibm.jobs[0] | {"instance": arrived_at})
    assert (cover()[0], ibm.ids) == (0, ["job01"])
    (path,) = (tmp_path / "jobs").iterdir()
    assert json.loads(path.read_text())["instance"] == crn(arrived_at)


def test_an_instance_that_is_closed_to_the_key_does_not_block_a_job(ibm, cover):
    ibm.fail_at("submit", "job01", ConnectionError())
    assert (cover()[0], ibm.ids) == (4, [])
    ibm.fail_at("list", "company", RequestsApiError("busy", 500))
    assert (cover()[0], ibm.ids) == (4, [])
    ibm.fail_at("list", "company", RequestsApiError("forbidden", 403))
    assert (cover()[0], ibm.ids) == (0, ["job01"])


def test_the_job_that_spent_the_quota_is_still_collected(ibm, command, run):
    ibm.quotas["mine"], ibm.charged_s = 5, 5
    ibm.fail_at("result", "job01", requests.ConnectionError())
    run(*command)
    ibm.recover()
    code, out, err = run(*command)
    assert (code, json.loads(out)["status"], ibm.ids, "is spent" in err) == (4, "improved", ["job01"], True)


def test_a_dry_run_shows_instance_quota_and_chances_and_sends_nothing(ibm, command, run, tmp_path):
    needs = json.loads(run(*command, "--dry-run")[1])
    assert (needs["device"], needs["jobs"], needs["shots"]) == ("ibm_manila", 1, 200)
    assert (needs["instance"], needs["plan"], needs["free"], needs["quota_seconds"]) == ("mine", "open", True, 600)
    assert 0 < needs["two_qubit_depth"] <= needs["two_qubit_gates"]
    assert 2 < needs["device_seconds"] < needs["most_device_seconds"] <= 60
    assert len(needs["p_no_error"]) == needs["windows"]
    text = run(*command[:-2], "--dry-run")[1]
    assert all(each in text for each in ("mine (open plan, free)", "600 s left", f"{needs['p_no_error'][0]:.2g}"))
    assert (ibm.ids, (tmp_path / "jobs").exists()) == ([], False)


# The cap


def test_the_cap_counts_what_was_charged(ibm, command, run):
    ibm.charged_s = 25  # a third job would be cut off at the 10 s that are left, and so be paid for in vain
    assert quantum(run(*command)[1])["device_seconds"] == 50
    assert [job["limit_s"] for job in ibm.jobs] == [60, 35]


def test_the_cap_waits_for_a_pending_charge(ibm, command, run):
    asked, ibm.charged_s = [], 59

    def settle_late(kind, _):
        asked.append(kind)
        ibm.pending = asked.count("usage") < 3

    ibm.event = settle_late
    assert (quantum(run(*command)[1])["device_seconds"], ibm.ids) == (59, ["job01"])


def test_a_charge_that_stays_pending_stops_the_run_until_it_is_known(ibm, command, run):
    ibm.pending, ibm.charged_s = True, 25
    (solver,) = json.loads(run(*command)[1])["solvers"]
    assert (ibm.ids, "not yet stated the charge for job01" in " ".join(solver["notes"])) == (["job01"], True)
    ibm.pending = False
    out = run(*command)[1]
    assert (quantum(out)["device_seconds"], ibm.ids, "not yet stated" in out) == (50, ["job01", "job02"], False)


@pytest.mark.parametrize(("cap_s", "limits_s"), [(2.9, []), (5, [5]), (5.2, [5, 3])])
def test_no_job_has_a_limit_below_its_estimate(ibm, command, run, cap_s, limits_s):
    """Each job is estimated at 2.05 s."""
    command += ["--max-device-time", cap_s]
    code, _, err = run(*command)
    assert [job["limit_s"] for job in ibm.jobs] == limits_s
    assert (code, "nothing was sent" in err) == ((0, False) if limits_s else (2, True))
    assert json.loads(run(*command, "--dry-run")[1])["most_jobs"] == len(limits_s)


@pytest.fixture
def with_sampler(ibm, graph, tmp_path):
    def solve(options, **more):
        sampler = runtime.Sampler(runtime.QiskitRuntimeService(instance="mine").backend("ibm_manila"), options)
        return gridq.solve("vertex-cover", graph, method="scoop", backend=sampler, job_dir=tmp_path, **more)

    return solve


@pytest.mark.parametrize(
    ("options", "shots"),
    [
        ({"twirling": {"enable_gates": True, "num_randomizations": 1000, "shots_per_randomization": 1000}}, 10),
        ({"twirling": {"enable_measure": True, "shots_per_randomization": 1_000_000}}, 10),
        ({"execution": {"rep_delay": 5e-4}}, 150_000),  # 41 s at the usual 250 µs
    ],
)
def test_a_samplers_own_options_cannot_pass_the_cap(ibm, with_sampler, options, shots):
    with pytest.raises(gridq.InputError, match="--max-device-time is 60"):
        with_sampler(options, shots=shots)
    needs = with_sampler(options, shots=shots, dry_run=True)
    assert (ibm.ids, needs.most_jobs, needs.device_seconds > 75) == ([], 0, True)


@pytest.mark.parametrize(("own_s", "limit_s"), [(5, 5), (500, 60)])
def test_a_samplers_own_time_limit_is_never_raised(ibm, with_sampler, own_s, limit_s):
    twirling = {"enable_measure": True, "num_randomizations": 3, "shots_per_randomization": 10}
    found = with_sampler({"max_execution_time": own_s, "twirling": twirling})
    assert ([job["limit_s"] for job in ibm.jobs], found.solvers[0].quantum.shots) == ([limit_s], 30)


def test_a_job_that_the_samplers_own_limit_would_cut_off_is_not_sent(ibm, with_sampler):
    with pytest.raises(gridq.InputError, match="max_execution_time is 1; nothing was sent"):
        with_sampler({"max_execution_time": 1})
    assert (ibm.ids, with_sampler({"max_execution_time": 1}, dry_run=True).most_jobs) == ([], 0)


def test_jobs_keep_within_ten_million_executions():
    assert [len(range(7)[job]) for job in split_into_jobs(7, 3_000_000)] == [3, 3, 1]


# Failures


@pytest.mark.parametrize(
    "state",
    [
        {"status": "Failed"},
        pytest.param({"status": "Cancelled"}, marks=pytest.mark.slow),
        pytest.param({"status": "Cancelled", "reason": "too long", "reason_code": 1305}, marks=pytest.mark.slow),
    ],
)
def test_a_lost_job_keeps_the_best_plan_so_far(ibm, command, run, state):
    ibm.states["job02"], ibm.replies["job02"], ibm.charged_s = state, "no luck", 4
    code, out, err = run(*command)
    plan = json.loads(out)
    assert (code, plan["status"], quantum(out)["job_ids"]) == (4, "improved", ["job01", "job02"])
    assert quantum(out)["device_seconds"] == 8
    assert "job job02" in plan["failure"]
    assert "error: job job02" in err
    if state["status"] == "Failed":
        assert quantum(run(*command, "--max-device-time", 9)[1])["job_ids"] == ["job01", "job03"]


def test_a_lost_connection_is_resumed_on_its_device_and_shows_no_token(ibm, command, run, tmp_path):
    ibm.fail_at("result", "job01", requests.ConnectionError(f"key {TOKEN}"))
    code, out, err = run(*command)
    assert (code, json.loads(out)["status"], "job01" in err) == (4, "unchanged", True)
    assert TOKEN not in out + err + "".join(path.read_text() for path in (tmp_path / "jobs").iterdir())
    ibm.recover()
    ibm.queues["ibm_fractional"] = 0
    assert quantum(run(*command, *TWO_JOBS)[1])["job_ids"] == ibm.ids == ["job01", "job02"]
    assert places(ibm) == [("mine", "ibm_manila")] * 2


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["submitted", "result", "usage"])
def test_a_killed_process_pays_for_no_job_twice(ibm, command, run, moment):
    child = [sys.executable, "-m", "tests.quantum.stand_in", ibm.folder, moment, "job02", *command]
    killed = subprocess.run(list(map(str, child)), cwd=CASES.parent, capture_output=True, text=True, timeout=300)
    assert (killed.returncode, ibm.ids) == (-signal.SIGKILL, ["job01", "job02"]), killed.stderr
    code, out, _ = run(*command, "--max-device-time", 8)
    assert (code, quantum(out)["job_ids"], ibm.ids) == (0, *[["job01", "job02", "job03"]] * 2)


def test_a_job_whose_receipt_was_lost_is_found_by_its_tag(ibm, cover):
    ibm.fail_at("submitted", "job01", RequestsApiError("timed out"))
    assert cover()[0] == 4
    assert (cover()[0], ibm.ids) == (0, ["job01"])


def test_a_refused_submission_pins_no_device(ibm, cover):
    ibm.fail_at("submit", "job01", RequestsApiError("not on this device", 403))
    assert cover()[0] == 4
    ibm.recover()
    ibm.queues["ibm_fractional"] = 0
    assert (cover("--seed", 1)[0], cover()[0], places(ibm)) == (0, 0, [("mine", "ibm_fractional")] * 2)


def test_counts_are_kept_when_the_charge_cannot_be_read(ibm, cover):
    ibm.fail_at("usage", "job01", RequestsApiError("busy", 500))
    code, found, _ = cover()
    assert (code, found["size"]) == (0, 2)
    ibm.charged_s = 7
    ibm.fail_at("result", "job01", AssertionError("downloaded twice"))
    code, found, _ = cover()
    assert (code, found["solvers"][0]["quantum"]["device_seconds"], ibm.ids) == (0, 7, ["job01"])


@pytest.mark.parametrize("fills", [False, True])
def test_an_empty_result_is_asked_for_once_more_and_then_sent_anew(ibm, cover, fills):
    ibm.replies["job01"] = ""
    code, _, err = cover()
    assert (code, "the reply was empty" in err) == (4, True)
    if fills:
        ibm.replies.clear()
    assert (cover()[0], ibm.ids) == (0, ["job01"] if fills else ["job01", "job02"])


def test_an_unreadable_result_is_not_paid_for_again(ibm, cover):
    ibm.replies["job01"] = '{"schema_version": "v99"}'
    cover()
    code, _, err = cover()
    assert (code, "is unreadable" in err, ibm.ids) == (4, True, ["job01"])


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (None, 2, "no IBM Quantum account is set up"),
        (ApiException(400, message=f"API key {TOKEN} could not be found"), 2, "rejected the API key"),
        (ApiException(503, message="down"), 4, "cannot be reached"),
        (requests.ConnectionError("no route"), 4, "cannot be reached"),
    ],
)
def test_signing_in_says_what_went_wrong(ibm, cover, monkeypatch, error, code, message):
    if error:
        ibm.fail_at("search", None, error)
    else:
        monkeypatch.delenv("QISKIT_IBM_TOKEN")
    found = cover()
    assert (found[0], message in found[2], TOKEN in found[2]) == (code, True, False)
    needs = cover("--backend", "ibm:ibm_manila", "--dry-run")[1]
    assert (needs["device"], message in needs["warnings"][0], TOKEN in str(needs)) == ("fake_manila", True, False)


def test_an_unknown_instance_or_device(cover, monkeypatch):
    assert "no device 'ibm_nowhere'" in cover("--backend", "ibm:ibm_nowhere")[2]
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", "typo")
    assert "check QISKIT_IBM_INSTANCE" in cover()[2]


# The records of earlier versions


@pytest.fixture
def released(ibm, tmp_path):
    """The options of the runs that wrote those records."""
    ibm.devices = {"company": ["ibm_guadalupe"], "mine": ["ibm_guadalupe"]}
    return {"backend": "ibm", "shots": 8, "job_dir": shutil.copytree(RELEASED_JOBS, tmp_path / "released")}


def test_the_jobs_of_version_0_1_0_are_found_by_every_study(ibm, released):
    small = CASES / "case4gs.json"
    results = [
        gridq.reconfigure(CASE, method="qaoa", max_device_time=5, **released),
        gridq.reconfigure(CASE, method="qaoa", outage="line:5", max_device_time=3, **released),
        gridq.solve("vertex-cover", CASES / "petersen.txt", method="scoop", dynamical_decoupling=True, **released),
        gridq.place(small, method="scoop", **released),
    ]
    assert gridq.screen(small, 1, method="qssa", **released).qssa.job_ids == ("job06",)
    found = [result.solvers[-1].quantum.job_ids for result in results]
    assert (found, ibm.ids) == ([("job01", "job02"), ("job03",), ("job04",), ("job05",)], [])


@pytest.mark.parametrize("known_by", ["id", "tag"])
def test_a_waiting_job_of_version_0_1_0_is_collected_from_a_paid_instance(ibm, released, monkeypatch, known_by):
    def solve(**options):
        options = released | {"method": "scoop", "dynamical_decoupling": True} | options
        return gridq.solve("vertex-cover", CASES / "petersen.txt", **options)

    folder = released["job_dir"]
    (path,) = [path for path in folder.iterdir() if "job04" in path.read_text()]
    record = json.loads(path.read_text())
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", "company")
    solve(job_dir=folder / "elsewhere")
    ibm.keep(ibm.jobs[0] | {"tags": ["gridq", record["tag"]]})
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", "mine" if known_by == "id" else "")
    ibm.devices["mine"] = ["ibm_manila"]  # too small for this problem
    waiting = {"counts": None, "device": "ibm_guadalupe", "job_id": "job01" if known_by == "id" else None}
    path.write_text(json.dumps(record | waiting))
    found = solve()
    assert (found.feasible, found.solvers[0].quantum.job_ids, ibm.ids) == (True, ("job01",), ["job01"])


def test_records_that_cannot_be_used_send_nothing(ibm, cover, tmp_path):
    cover()
    (path,) = (tmp_path / "jobs").iterdir()
    record = json.loads(path.read_text())
    for change, message in [
        ({"format_version": 3}, "needs a newer gridq"),
        ({"counts": None, "job_id": "other", "tag": "other"}, "is not known to this account"),
    ]:
        path.write_text(json.dumps(record | change))
        assert (message in cover()[2], ibm.ids) == (True, ["job01"])
