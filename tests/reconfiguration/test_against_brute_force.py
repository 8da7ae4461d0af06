"""Whole plans on seeded random grids, against an AC power flow of every radial configuration."""

import copy

import numpy as np
import pytest

import gridq
from tests import oracle
from tests.grids import random_net
from tests.instances import seeds


def tight_limits(found, rng):
    """Limits that rule out the least loss, and now and then everything."""
    best = min(found, key=lambda each: each.loss_kw)
    limits = {}
    if rng.random() < 0.6:
        limits["vmin"] = max(best.vmin, rng.choice([each.vmin for each in found])) + rng.choice([-2e-5, 1e-3])
    if rng.random() < 0.6:
        limits["max_loading"] = min(best.loading, rng.choice([each.loading for each in found])) * rng.choice(
            [1.001, 0.97]
        )
    return limits


def assert_best(plan, found, limits, loss_kw):
    least = min(each.violation(**limits) for each in found)
    assert (plan.status == "limits_violated") == (least > 0)
    assert (plan.after.violations[0].excess if least else 0) == pytest.approx(least, abs=2e-6)
    ties = [each.loss_kw for each in found if each.violation(**limits) <= least + (2e-6 if least else 0)]
    assert (
        min(ties) - 1e-3
        <= loss_kw
        <= min(each.loss_kw for each in found if each.violation(**limits) <= least + 1e-9) + 0.005
    )


@pytest.mark.parametrize("seed", seeds(3, 300))
def test_no_ac_bound_exceeds_the_optimum(seed):
    net = random_net(seed, charging=seed % 4 != 3 or None, generation=seed % 4 != 2 or None, taps=seed % 4 != 1 or None)
    found = oracle.outcomes(net, both_ends=True)
    limits = {"no_limits": True} if seed % 2 else tight_limits(found, np.random.default_rng(seed))
    plan = gridq.reconfigure(net, method="mip", certify=True, steps="warn", **limits)
    within = found if seed % 2 else [each for each in found if each.violation(**limits) == 0]
    assert plan.proof.model == "ac"
    assert plan.proof.lower_bound_kw <= min(each.loss_kw for each in within or found) + 1e-6
    assert plan.proof.lower_bound_kw >= min(each.loss_kw for each in within or found) * 0.999
    assert (plan.feasibility == "proved_infeasible") == (not within)


@pytest.mark.parametrize("seed", seeds(2, 120))
def test_limits_locks_and_actions_together(seed):
    net, rng = random_net(1000 + seed, buses=8, ties=2 + (seed > 5)), np.random.default_rng(seed)
    held = [int(rng.choice(net.line.index))] if rng.random() < 0.5 else []
    most = int(rng.choice([0, 2, 3, 4, 99, 99]))
    found = [each for each in oracle.outcomes(net, held=held) if each.actions <= most]
    limits = tight_limits(found, rng)
    options = {"lock": [f"line:{line}" for line in held], "max_actions": most, "seed": seed, "steps": "warn", **limits}
    for method in ("auto", "anneal", "mip", "qaoa"):
        plan = gridq.reconfigure(net, method=method, **options)
        oracle.check_plan(net, plan)
        assert len(plan.actions) <= most
        assert not any(action.branch == f"line:{line}" for action in plan.actions for line in held)
        if method in ("auto", "anneal"):
            assert_best(plan, found, limits, plan.after.loss_kw)


@pytest.mark.parametrize("seed", seeds(2, 120))
def test_restoration_supplies_the_most_load_then_loses_least(seed):
    net, rng = random_net(2000 + seed, buses=7, ties=3, switches=False), np.random.default_rng(seed)
    line = int(rng.choice(net.line.index[net.line.in_service][:3]))
    oracle.run(net)
    limits = {"max_loading": net.res_line.loading_percent.max() * rng.uniform(1.001, 1.3)}
    limits["vmin"] = min(0.9, net.res_bus.vm_pu.min() - 1e-3)  # what is violated as given need not be cured
    most = int(rng.choice([1, 2, 3, 99, 99]))
    isolated = copy.deepcopy(net)
    isolated.line.at[line, "in_service"] = False
    dark = set(net.bus.index) - oracle.supplied(isolated)
    found = [each for each in oracle.outcomes(isolated, held=[line], may_be_dark=dark) if each.actions <= most]

    plan = gridq.reconfigure(net, outage=f"line:{line}", max_actions=most, steps="warn", **limits)
    oracle.check_plan(net, plan)
    assert sum(action.purpose != "isolate" for action in plan.actions) <= most
    within = [each for each in found if each.violation(**limits) == 0]
    assert (plan.status == "limits_violated") == (not within)
    if within:
        least_dark = min(each.dark_mw for each in within)
        assert plan.after.unsupplied_mw == pytest.approx(least_dark, abs=1e-9)
        assert plan.after.unsupplied_mw == pytest.approx(sum(bus.load_mw for bus in plan.unsupplied))
        if not (dark - set(net.load.bus)):  # gridq also lights buses without load, whatever that does to losses
            ties = [each.loss_kw for each in within if each.dark_mw < least_dark + 1e-9]
            assert plan.after.loss_kw == pytest.approx(min(ties), abs=0.005)


@pytest.mark.parametrize("seed", seeds(1, 40))
def test_profile(seed, tmp_path):
    net, rng = random_net(3000 + seed, generation=True), np.random.default_rng(seed)
    count = 30 if seed % 8 == 7 else 3
    hours, loads, sgens = rng.integers(1, 9, count), rng.uniform(0.1, 1.6, (count, len(net.load))), rng.random(count)
    header = ",".join(["hours", "sgen", *(f"load.{index}" for index in net.load.index)])
    np.savetxt(tmp_path / "day.csv", np.column_stack([hours, sgens, loads]), delimiter=",", header=header, comments="")
    found = oracle.outcomes(net, periods=list(zip(hours, loads, sgens, strict=True)))
    limits = tight_limits(found, rng)
    plan = gridq.reconfigure(net, profile=tmp_path / "day.csv", steps="warn", at=2, **limits)
    oracle.check_plan(net, plan, scaled=(loads[1], sgens[1]))
    assert_best(plan, found, limits, plan.after.energy_loss_kwh)
