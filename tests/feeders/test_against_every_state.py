"""Plans for random unbalanced feeders, beside a trial of every state in OpenDSS."""

from dataclasses import replace
from functools import partial

import pytest

import gridq
from tests.feeders.oracle import RandomFeeder
from tests.instances import seeds

VMIN_PU = 0.96


def within(trial):
    return trial.vmin_pu >= VMIN_PU and trial.vmax_pu <= 1.1 and trial.loading_percent <= 100


@pytest.fixture
def feeder(seed, tmp_path):
    feeder = RandomFeeder(seed)
    feeder.path = tmp_path / "feeder.dss"
    feeder.path.write_text(feeder.script)
    return feeder


def carried_out(feeder, plan, fault=None):
    """Every step keeps every phase that has supply, and the stated figures are OpenDSS's."""
    found = feeder.trial(feeder.after(plan, fault))
    stated = plan.after.loss_kw, plan.after.vmin_pu, plan.after.vmax_pu, plan.after.max_loading_percent
    assert stated == pytest.approx(found[:4], rel=1e-3, abs=1e-3)
    for done in range(1, len(plan.actions)):
        if plan.actions[done - 1].action == "open":
            assert feeder.live(feeder.after(replace(plan, actions=plan.actions[:done]), fault)) is not None
    return found


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_the_least_loss(feeder, seed):
    mode = ("all", "switches")[seed % 2]
    trials = feeder.radial_trials(mode == "all")
    plan = gridq.reconfigure(feeder.path, method="anneal", switchable=mode, no_limits=True)
    assert carried_out(feeder, plan).loss_kw == pytest.approx(min(each.loss_kw for each in trials), rel=3e-4)
    assert gridq.inspect(feeder.path, switchable=mode).radial_configurations == len(trials)
    plan = gridq.reconfigure(feeder.path, method="anneal", switchable=mode, vmin=VMIN_PU, steps="warn")
    if allowed := [each.loss_kw for each in trials if within(each)]:
        assert within(found := carried_out(feeder, plan))
        assert found.loss_kw == pytest.approx(min(allowed), rel=3e-4)
    else:
        assert plan.status == "limits_violated"


@pytest.mark.parametrize("seed", seeds(1, 8))
@pytest.mark.parametrize("method", ["mip", "qaoa"])
def test_the_other_solvers_keep_every_phase(feeder, method):
    plan = gridq.reconfigure(feeder.path, method=method, switchable="all", no_limits=True)
    least = min(each.loss_kw for each in feeder.radial_trials(True))
    assert carried_out(feeder, plan).loss_kw == pytest.approx(least, rel=0.01)
    assert method != "mip" or plan.proof.model == "mdst"


@pytest.mark.parametrize("seed", seeds(1, 80, also=(3, 16, 23, 44)))
def test_a_restoration(feeder, seed):
    fault = feeder.lines[1 + seed % 5]
    trials = [each for each in feeder.restoring_trials(fault, 4) if within(each)]
    options = {"outage": [f"Line.{fault.name}"], "switchable": "all", "vmin": VMIN_PU, "max_actions": 4}
    given = feeder.trial({each for each in feeder.lines if each.closed})
    if not trials and within(given):
        assert gridq.restore(feeder.path, **options).status == "limits_violated"
        return
    best = min(trials, key=lambda each: (-each.fed_kw, each.actions, each.loss_kw), default=None)
    for study in (gridq.restore, partial(gridq.reconfigure, method="anneal")):
        found = carried_out(feeder, study(feeder.path, steps="warn", **options), fault)
        if not within(given):  # that need not be cured, so there is room for at least as much
            assert best is None or found.fed_kw >= best.fed_kw
            assert best is None or found.vmin_pu >= min(given.vmin_pu, VMIN_PU) - 0.006
            assert best is None or found.loading_percent <= max(given.loading_percent, 100) + 0.6
            continue
        assert (found.fed_kw, within(found)) == (best.fed_kw, True)
        if study is gridq.restore:
            assert found.actions - 1 == best.actions
            assert found.loss_kw == pytest.approx(best.loss_kw, rel=1e-3)
