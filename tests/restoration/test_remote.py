"""Remote control in reliability studies: against a count, brute force, and what `restore` does."""

import copy
import json
from itertools import combinations

import pandapower as pp
import pandas as pd
import pytest

import gridq
from gridq.studies.reliability import places
from tests.grids import CASES
from tests.orders.utility_grids import utility_grid
from tests.restoration.faults import ens_mwh, protected_net, with_remote
from tests.restoration.test_reliability import check_against_count, ring

OPTIONS = {}, {"remote_hours": 0.25}, {"remote_only": True}, {"switching_hours": 0.02}, {"remote_hours": 5 / 60}


def slow_from(first, count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= first)) for seed in range(count)]


@pytest.mark.parametrize("seed", slow_from(10, 60))
def test_every_load_and_fault_matches_a_count(seed):
    net = with_remote(protected_net(seed, buses=12, ties=3, meshed=seed % 2), seed, 0.7)
    check_against_count(net, **OPTIONS[seed % 5])


def test_a_brief_interruption_is_momentary(case33):
    """One breaker clears all 32 lines of 1 km. Only a fault on the first leaves load to wait for the repair."""
    found = gridq.reliability(case33, no_limits=True, switching_hours=0.02)
    assert (found.saifi, found.maifi, found.caidi_hours) == pytest.approx((0.065, 31 * 0.065, 5))


def remote_ring(*remote, **line_options):
    net = ring(**line_options)
    net.switch["remote"] = net.switch.index.isin(remote)
    return net


def test_a_breaker_that_is_not_remote_stays_open_until_a_crew_comes():
    for remote, back_mw in (((2,), 0), ((0, 2), 2)):
        net = remote_ring(*remote)
        assert next(row.remote_mw for row in gridq.reliability(net).faults if row.index == 1) == back_mw
        assert gridq.restore(net, outage="line:1", remote_only=True).after.unsupplied_mw == 3 - back_mw


def test_ratings_limit_a_remote_transfer_and_crews_add_the_rest():
    """The remote tie would bring all 3 MW, where there is room for 1. A crew can split them."""
    net = remote_ring(1, 8, max_i_ka=0.1)
    net.line.loc[0, "max_i_ka"] = 0.4
    free, limited = (
        next(row for row in gridq.reliability(net, no_limits=each).faults if row.index == 0) for each in (True, False)
    )
    assert (free.remote_mw, free.ens_mwh) == pytest.approx((3, 0.1 * 0.05 * 3))
    assert (limited.remote_mw, limited.ens_mwh) == pytest.approx((0, 0.1 * (1 * 1 + 5 * 2)))
    net.switch.loc[2, "remote"] = True
    for only in (False, True):
        row = next(row for row in gridq.reliability(net, remote_only=only).faults if row.index == 0)
        assert (row.remote_mw, row.limited_mw, row.ens_mwh) == pytest.approx((1, 2, 0.1 * (0.05 * 1 + 5 * 2)))


def made_remote(net, switches):
    net = copy.copy(net)
    net.switch = net.switch.assign(remote=net.switch.remote | net.switch.index.isin(switches))
    return net


@pytest.mark.parametrize("seed", slow_from(3, 24))
def test_one_or_two_new_remote_switches_match_brute_force(seed):
    net, added = with_remote(protected_net(seed, buses=7, meshed=seed % 4 == 3), seed, 0.2), 1 + (seed % 3 > 0)
    least = min(ens_mwh(made_remote(net, each)) for each in combinations(net.switch.index[~net.switch.remote], added))
    found = gridq.reliability(net, no_limits=True, add_remote=added)
    built = made_remote(net, [each.index for each in found.new_remote])
    assert found.new_remote_proved
    assert (least < found.ens_mwh - 1e-9) == bool(found.new_remote)
    assert (ens_mwh(built), found.with_new_remote.ens_mwh) == pytest.approx((least, least))
    assert sum(each.saved_mwh for each in found.new_remote) == pytest.approx(found.ens_mwh - least)


def test_a_search_that_cannot_try_all_still_finds_two_that_save_only_together(monkeypatch):
    net = remote_ring()
    least = min(ens_mwh(made_remote(net, each)) for each in combinations(net.switch.index, 2))
    assert gridq.reliability(net, no_limits=True, add_remote=1).new_remote == ()
    monkeypatch.setattr(places, "_MOST_NODE_STEPS", 0)
    found = gridq.reliability(net, no_limits=True, add_remote=2)
    assert (found.new_remote_proved, found.with_new_remote.ens_mwh) == (False, pytest.approx(least))


def test_lines_with_assumed_switches_can_be_made_remote(case33):
    found = gridq.reliability(case33, no_limits=True, add_remote=2)
    case33.line["remote"] = case33.line.index.isin([each.index for each in found.new_remote])
    saved_mwh = found.ens_mwh - gridq.reliability(case33, no_limits=True).ens_mwh
    assert 0 < saved_mwh == pytest.approx(sum(each.saved_mwh for each in found.new_remote))


def test_a_feeder_s_remote_switches_count_as_in_its_restoration():
    pytest.importorskip("opendssdirect")
    remote = ["north_breaker", "mill_switch", "mill_tie"]
    options = {"data": pd.DataFrame({"element": remote, "remote": True, "type": ["CB", "LBS", "LBS"]})}
    plan = gridq.restore(CASES / "three_phase.dss", outage="n1_n2", **options)
    row = next(row for row in gridq.reliability(CASES / "three_phase.dss", **options).faults if row.name == "n1_n2")
    assert 0 < row.remote_mw == pytest.approx(plan.restoration.restored_remotely_mw, rel=0.02)


def test_the_objective_counts_remote_control():
    net = remote_ring(0, 2, 4, 6, 8)
    plan = gridq.reconfigure(net, objective="ens", method="anneal")
    assert (plan.objective.before, plan.objective.after) == pytest.approx((ens_mwh(net), ens_mwh(plan.apply(net))))


@pytest.mark.parametrize("seed", slow_from(4, 30))
def test_restore_and_reliability_agree_on_each_fault(seed):
    """Within limits the grids are small, so that no search is cut short."""
    net = utility_grid(seed, small=seed % 6 != 5)
    net = with_remote(net, seed, 0.7) if seed % 5 else net
    options = {"no_limits": seed % 3 == 2, "time_limit": 600}
    steps = "warn" if options["no_limits"] else "safe"  # or a restoration would still mind the switches' ratings
    rows, first = (
        {row.outage: row for row in gridq.restore(net, remote_only=only, steps=steps, **options).outages}
        for only in (False, True)
    )
    for fault in gridq.reliability(net, **options).faults:
        row, at_once = (each[f"{fault.element}:{fault.index}"] for each in (rows, first))
        assert set(fault.cleared_by) == set(row.tripped)
        assert fault.waiting_mw == pytest.approx(row.unsupplied_mw), row.outage
        # A restoration does not count as lost what is back once the fault is isolated.
        assert fault.remote_mw >= row.restored_remotely_mw - 1e-9, row.outage
        if fault.remote_mw > row.restored_remotely_mw + 1e-9:
            assert fault.remote_mw - row.restored_remotely_mw <= fault.interrupted_mw - row.lost_mw + 1e-9, row.outage
        if not row.unsupplied_mw:
            assert fault.interrupted_mw - fault.remote_mw == pytest.approx(at_once.unsupplied_mw), row.outage


def test_the_command_lists_the_switches_to_make_remote(run, tmp_path):
    pp.to_json(remote_ring(0), str(case := tmp_path / "ring.json"))
    outputs = "--json", tmp_path / "out.json", "--report", tmp_path / "out.html"
    code, out, _ = run("reliability", case, "--add-remote", 1, "--remote-hours", 0.1, *outputs)
    (site,) = json.loads(outputs[1].read_text())["new_remote"]
    assert (code, site["index"], site["saved_mwh"]) == (0, 2, pytest.approx(0.1 * 0.9 * 2))
    assert all("Switches to make remote" in each and "MAIFI" in each for each in (out, outputs[3].read_text()))
    for wrong in (("--add-remote", -1), ("--remote-hours", -1), ("--remote-only", "--add-switches", 1)):
        assert run("reliability", case, *wrong)[0] == 2
