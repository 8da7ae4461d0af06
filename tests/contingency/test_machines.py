"""Real local clusters, and real kills."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from math import comb

import pandapower as pp
import pandapower.networks as networks
import pytest
from distributed import Client, LocalCluster

import gridq
from tests.grids import CASES

CASE = CASES / "case39.json"


def comparable(result):
    return {key: value for key, value in result.to_dict().items() if key != "seconds"}


def roughly(value):
    """For values from another processor, whose linear algebra rounds differently."""
    if isinstance(value, dict):
        return {key: roughly(each) for key, each in value.items()}
    if isinstance(value, list):
        return [roughly(each) for each in value]
    return pytest.approx(value, rel=1e-9, abs=1e-9) if isinstance(value, float) else value


@pytest.mark.slow
def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(monkeypatch):
    expected = gridq.screen(CASE, 2, top=2)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, silence_logs=logging.CRITICAL) as cluster, Client(cluster) as client:
        from gridq.studies.contingency.tally import Tally

        merged, victims = Tally.merged, list(client.run(os.getpid).values())[:1]

        def merge_and_kill(tally, part, top):
            if tally.done > 100 and victims:
                os.kill(victims.pop(), signal.SIGKILL)
            return merged(tally, part, top)

        monkeypatch.setattr(Tally, "merged", merge_and_kill)
        assert comparable(gridq.screen(CASE, 2, top=2, scheduler=cluster.scheduler_address)) == comparable(expected)
        assert not victims


@pytest.mark.slow
def test_each_outage_on_workers(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    case = CASES / "cigre_mv.json"
    assert gridq.reconfigure(case, each_outage=True, workers=2) == gridq.reconfigure(case, each_outage=True)
    assert "OPENBLAS_NUM_THREADS" not in os.environ  # dask sets it for its workers


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    pp.to_json(networks.case300(), str(case := tmp_path / "case300.json"))
    saved = tmp_path / "run" / "checkpoint.json"
    command = [sys.executable, "-m", "gridq", "contingency", case, "-x", "3", "--ac", "none"]
    with subprocess.Popen([*command, "--checkpoint", saved.parent], stderr=subprocess.DEVNULL) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    done = sum(json.loads(saved.read_text())["counts"])
    options = {"x": 3, "ac": "none"}
    assert (
        gridq.screen(case, **options, checkpoint=saved.parent, time_limit=1e-9).counts.not_run
        == comb(411, 3) - done
        > 0
    )
    assert comparable(gridq.screen(case, **options, checkpoint=saved.parent)) == comparable(
        gridq.screen(case, **options)
    )


def test_a_scheduler_without_workers_says_so(monkeypatch, caplog):
    monkeypatch.setattr("gridq.support.executor._WORKERS_S", 0.3)
    idle = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with idle as cluster, pytest.raises(gridq.SolverError, match="has no workers"):
        gridq.screen(CASE, ac="none", scheduler=cluster.scheduler_address)
    assert "has no workers; waiting" in caplog.text


@pytest.mark.parametrize("budget_s", [60, 0.005])
def test_an_unfinished_checkpoint_of_the_first_release_resumes(budget_s, run, tmp_path, monkeypatch):
    """It wrote checkpoint_1_part.json under this command, when the default was a DC flow for each set."""
    monkeypatch.setattr("gridq.studies.contingency.budget.BUDGET_S", budget_s)
    saved = (CASES.parent / "tests" / "contingency" / "checkpoint_1_part.json").read_text()
    (tmp_path / "checkpoint.json").write_text(saved)
    command, counts = ("contingency", CASE, "-x", 2, "--top", 2, "--json", "-"), json.loads(saved)["counts"]

    def screened(*flags):
        return json.loads(run(*command, *flags)[1]) | {"seconds": 0}

    assert screened("--checkpoint", tmp_path, "--time-limit", 1e-9)["counts"]["not_run"] == 1035 - sum(counts) > 0
    resumed = screened("--checkpoint", tmp_path)
    assert (resumed["counts"]["not_run"], resumed["counts"]["islanding"]) == (0, 473)
    assert resumed == screened("--checkpoint", tmp_path)
    if budget_s == 60:
        assert resumed == screened()
    else:
        assert resumed["secure_by_dc_only"] >= counts[0] > 0


def test_a_checkpoint_of_format_1_opens_and_refuses_other_work(tmp_path):
    (tmp_path / "checkpoint.json").write_bytes(
        (CASES.parent / "tests" / "contingency" / "checkpoint_1.json").read_bytes()
    )
    resumed = gridq.screen(CASE, top=2, ac="top", checkpoint=tmp_path, time_limit=1e-9)
    assert comparable(resumed) == roughly(comparable(gridq.screen(CASE, top=2, ac="top")))
    with pytest.raises(gridq.InputError, match="different request"):
        gridq.screen(CASE, 2, top=2, checkpoint=tmp_path)
    net = pp.from_json(str(CASE))
    pp.set_user_pf_options(net, enforce_q_lims=True)
    with pytest.raises(gridq.InputError, match="different grid"):
        gridq.screen(net, top=2, checkpoint=tmp_path)
    net.user_pf_options = {}
    net.load.loc[0, "p_mw"] += 0.01
    with pytest.raises(gridq.InputError, match="different grid"):
        gridq.screen(net, top=2, checkpoint=tmp_path)
