"""The most load, then the fewest actions, then the least loss: against pandapower on every state."""

import copy

import numpy as np
import pandapower as pp
import pytest

import gridq
from gridq.report import to_csv, to_html, to_text
from tests import oracle
from tests.grids import empty_net, feeder, random_net
from tests.instances import seeds
from tests.reconfiguration.test_topologies import operated, ring, substation, switched_ring


def own(actions):
    return [action for action in actions if action.purpose != "isolate"]


@pytest.mark.parametrize("seed", seeds(3, 100))
def test_against_brute_force(seed):
    """Over final states. tests/orders has the same over safe orders."""
    net, rng = random_net(5000 + seed, buses=7, ties=3, switches=False), np.random.default_rng(seed)
    line = int(rng.choice(net.line.index[net.line.in_service][:3]))
    net.line.at[line, "parallel"] = 1
    oracle.run(net)
    limits = {"max_loading": max(net.res_line.loading_percent.max(), 20) * rng.uniform(1, 1.3), "vmin": 0.9}
    most = int(rng.choice([1, 2, 99, 99, 99]))
    isolated = copy.deepcopy(net)
    isolated.line.at[line, "in_service"] = False
    dark = set(net.bus.index) - oracle.supplied(isolated)
    found = oracle.outcomes(isolated, held=[line], may_be_dark=dark)
    within = [each for each in found if each.actions <= most and each.violation(**limits) == 0]
    plan = gridq.restore(net, outage=f"line:{line}", max_actions=most, steps="warn", **limits)
    oracle.check_plan(net, plan)
    assert (plan.status == "limits_violated") == (not within)
    if within:
        best = min((round(each.dark_mw, 9), each.actions, each.loss_kw) for each in within)
        assert (plan.after.unsupplied_mw, len(own(plan.actions)), plan.after.loss_kw) == pytest.approx(best, abs=1e-3)
    if seed % 3 == 0:
        rows = {row.outage: row for row in gridq.restore(net, max_actions=most, steps="warn", **limits).outages}
        assert operated(rows[f"line:{line}"]) == operated(plan)


@pytest.mark.parametrize("seed", seeds(1, 40))
def test_against_brute_force_with_switches(seed):
    net, rng = random_net(6000 + seed, buses=6, ties=2, switches=True), np.random.default_rng(seed)
    oracle.run(net)
    limits = {"max_loading": max(net.res_line.loading_percent.max(), 20) * rng.uniform(1, 1.5), "vmin": 0.9}
    plan = gridq.restore(net, outage=f"line:{net.res_line.i_ka.idxmax()}", **limits)
    oracle.check_plan(net, plan)
    isolated = copy.deepcopy(net)
    for table, index in (label.split(":") for label in plan.restoration.out_of_service):
        isolated[table].at[int(index), "in_service"] = False
    isolated.switch.loc[[action.index for action in plan.actions if action.purpose == "isolate"], "closed"] = False
    zone = [bus.index for bus in plan.unsupplied if bus.reason == "fault_zone"]
    held = list(net.line.index[~isolated.line.in_service | net.line.from_bus.isin(zone) | net.line.to_bus.isin(zone)])
    found = oracle.outcomes(isolated, held=held, may_be_dark=set(net.bus.index) - oracle.supplied(isolated) or [-1])
    best = min((round(each.dark_mw, 9), each.actions, each.loss_kw) for each in found if not each.violation(**limits))
    assert (plan.after.unsupplied_mw, len(own(plan.actions)), plan.after.loss_kw) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "order", "loss_kw"),
    [(2, {"close line:32", "close line:36", "open line:24"}, 203.444), (5, {"close line:32"}, 163.285)],
)
def test_the_33_bus_feeder(case33, line, order, loss_kw):
    plan = gridq.restore(case33, outage=f"line:{line}")
    assert (set(operated(plan)[1:]), plan.after.loss_kw) == (order, pytest.approx(loss_kw, abs=1e-3))
    other = gridq.restore(case33, outage=f"line:{line}", method="mip")
    assert (other.actions, [run.name for run in other.solvers]) == (plan.actions, ["fewest-actions", "mip"])


def test_a_long_outage_is_restored_first(case33):
    plan = gridq.reconfigure(case33, outage="line:2", method="anneal")
    assert [action.optional for action in plan.actions] == [False] * 4 + [True] * 2
    for action in plan.actions[:4]:
        case33.line.at[action.index, "in_service"] = action.action == "close"
    oracle.run(case33)
    assert case33.res_bus.vm_pu.min(skipna=False) >= 0.9
    assert "from step 5 on are optional" in to_text(plan)


@pytest.mark.parametrize("vmin", [0.9, 0.99])
def test_what_restores_nothing_takes_no_action(vmin):
    """Even where the grid as given has a better state, a closed loop, or a violation that switching could cure."""
    lines = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (0, 5), (5, 0), (0, 6), (6, 1)]
    net = feeder(lines, dict.fromkeys(range(1, 6), 1.0), open_lines=[3, 8])
    plan = gridq.restore(net, outage="line:4", vmin=vmin)
    assert (operated(plan), bool(plan.after.violations)) == (["open line:4"], vmin > 0.9)
    assert vmin > 0.9 or ": not restored: none of the 1.000 MW" in to_text(plan)
    without_load = gridq.restore(net, outage="line:7", vmin=vmin)
    assert (operated(without_load), without_load.unsupplied[0].reason) == (["open line:7"], "no_load")


def test_the_table_covers_transformers_and_says_what_it_covered():
    net = substation(False)
    net.line.drop(5, inplace=True)
    net.switch.drop(0, inplace=True)
    table = gridq.restore(net)
    assert [row.outage for row in table.outages[:2]] == ["line:0", "trafo:0"]
    assert "of 7 outages (5 lines, 2 transformers)" in to_text(table)
    assert "with transformers left out" in gridq.reconfigure(net, each_outage=True).caveats
    with pytest.raises(gridq.InputError, match="it has 20 kV"):
        gridq.restore(net, kv=110)
    pp.create_transformer(net, 5, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    assert [row.outage for row in gridq.restore(net, kv=0.4).outages] == ["trafo:2"]


def test_faults_in_one_section_share_its_order():
    rows = {row.outage: row for row in gridq.restore(switched_ring([(5, 5), (1, 1), (3, 3)])).outages}
    assert operated(rows["line:1"]) == ["open switch:1", "open switch:2", "close switch:0"]
    assert rows["line:1"].actions is rows["line:2"].actions
    assert [action.station for action in rows["line:1"].actions] == ["bus:1", "bus:3", "bus:5"]


def test_the_table_loses_one_parallel_unit():
    net = ring(max_i_ka=0.1)
    net.line.loc[[0, 1], "parallel"] = 2
    row = next(row for row in gridq.restore(net).outages if row.outage == "line:0")
    assert (row.units, row.lost_mw, len(row.actions)) == (2, 0, 2)
    net.line.at[0, "parallel"] = 1
    for action in row.actions:
        net.line.at[action.index, "in_service"] = action.action == "close"
    assert row.loss_kw == pytest.approx(oracle.run(net), abs=1e-3)
    assert row.max_loading_percent == pytest.approx(net.res_line.loading_percent.max(), abs=1e-3)


def test_a_step_warning_shows_everywhere():
    net = feeder([(0, 1), (1, 2), (2, 3), (3, 4), (1, 5), (5, 6), (6, 4)], dict.fromkeys((1, 2, 3, 5, 6), 1.0), [2, 6])
    pp.create_ext_grid(net, 4, 1.03)
    table = gridq.reconfigure(net, each_outage=True)
    warning = next(each for row in table.outages for action in row.actions for each in action.warnings)
    assert all(warning in form(table) for form in (to_text, to_csv, to_html))
    assert "with warnings in" in to_text(table).splitlines()[0]


@pytest.mark.parametrize(("outage", "closed"), [("trafo:0", [1]), ("line:0", [3, 4])])
def test_a_standby_transformer_and_a_spare_cable_restore_supply(outage, closed):
    net = empty_net()
    high, bar, town, joint = pp.create_buses(net, 4, [110, 20, 20, 20])
    pp.create_ext_grid(net, high)
    pp.create_load(net, town, 3)
    for in_use in (True, False):
        pp.create_switch(net, bar, pp.create_transformer(net, high, bar, "25 MVA 110/20 kV"), "t", in_use)
    for ends in ((bar, town), (bar, joint), (joint, town)):
        pp.create_line(net, *ends, 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_switches(net, [bar, bar, town, town], [0, 1, 2, 0], "l", [True, False, False, True])
    row = next(row for row in gridq.restore(net).outages if row.outage == outage)
    plans = gridq.restore(net, outage=outage), gridq.reconfigure(net, outage=outage, method="mip", certify=True)
    assert gridq.restore(net, outage=outage, lock=f"switch:{closed[0]}").restoration.restored_mw == 0
    for action in row.actions:
        net.switch.at[action.index, "closed"] = action.action == "close"
    net[outage[:-2]].at[0, "in_service"] = False
    for each, after in ((row, row), *((plan, plan.after) for plan in plans)):
        assert (each.status, [action.index for action in own(each.actions)]) == ("restored", closed)
        assert after.loss_kw == pytest.approx(oracle.run(net), abs=1e-3)
    assert any("Energises bus:3" in each for each in row.warnings) == (outage == "line:0")


def test_a_step_that_feeds_a_transformer_backwards_says_so():
    net = feeder([(0, 1), (1, 2), (2, 0)], {1: 1.0}, open_lines=[2])
    pp.create_transformer(net, 1, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    assert not gridq.restore(net, outage="line:0").actions[-1].warnings
    pp.create_transformer(net, pp.create_bus(net, 110), 1, "25 MVA 110/20 kV")
    (warning,) = gridq.restore(net, outage="line:0").actions[-1].warnings
    assert warning.startswith("Energises trafo:1 from the low side")


def test_a_dark_loop_is_split_if_it_does_not_fit_whole():
    net = feeder([(0, 1), (1, 2), (2, 3), (3, 1), (2, 0)], {1: 1.0, 2: 1.5, 3: 2.0}, open_lines=[4])
    net.line.at[4, "max_i_ka"] = 0.115  # 4 MVA
    plan = gridq.restore(net, outage="line:0")
    assert (set(operated(plan)[1:3]), operated(plan)[3:]) == ({"open line:1", "open line:3"}, ["close line:4"])
    assert plan.restoration.restored_mw == pytest.approx(3.5)
    oracle.check_plan(net, plan)


def test_equal_orders_that_feed_different_buses_are_not_mixed():
    """Either switch of the empty bus 2 keeps bus 3 off the tie, and must open before that closes."""
    for lines in ([(1, 2), (2, 3)], [(2, 3), (1, 2)]):
        net = feeder([(0, 1), *lines, (1, 0)], {1: 1.0, 3: 4.0}, open_lines=[3])
        net.line.at[3, "max_i_ka"] = 0.1
        plan = gridq.restore(net, outage="line:0")
        assert [(action.action, action.warnings) for action in own(plan.actions)] == [("open", ()), ("close", ())]
