"""Planned outages, the way back, remote stages and priorities, against the referee and brute force."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridq
from gridq.report import to_html, to_text
from tests.instances import seeds
from tests.orders import cases
from tests.orders.brute_force import safe_orders
from tests.orders.referee import Referee, after, judge
from tests.orders.test_cases import findings, steps
from tests.orders.utility_grids import utility_grid


def there_and_back(net, plan, **options):
    referee, stated = Referee(net, **options), plan.to_dict()
    assert referee.faults(stated["actions"], work=plan.work) == []
    assert referee.faults(stated["actions"] + stated["return_actions"]) == []
    assert after(referee.given, stated["actions"] + stated["return_actions"]) == referee.given
    assert plan.safe
    return plan


@pytest.mark.parametrize(
    ("work", "limits", "actions", "loss_kw"),
    [
        ("line:5", {}, 2, 163.285),
        pytest.param("line:2", {}, 4, 203.444, marks=pytest.mark.slow),
        pytest.param("line:21", {}, 6, 255.242, marks=pytest.mark.slow),
        pytest.param("line:21", {"vmin": 0.912}, 10, 238.186, marks=pytest.mark.slow),
    ],
)
def test_the_planned_outages_of_the_33_bus_feeder(case33, work, limits, actions, loss_kw):
    """The values are from an AC power flow of every radial state."""
    plan = there_and_back(case33, gridq.isolate(case33, work=work, **limits), **limits)
    assert (plan.status, len(plan.actions), round(plan.after.loss_kw, 3)) == ("isolated", actions, loss_kw)
    assert plan.satisfied


@pytest.mark.parametrize("seed", seeds(2, 100))
def test_no_safe_order_isolates_a_line_in_fewer_actions(seed):
    net = utility_grid(seed, small=True)
    referee, work = Referee(net), f"line:{np.random.default_rng(seed).choice(net.line.index)}"
    plan, start = gridq.isolate(net, work=work), referee.start()
    most = len(plan.actions) if plan.status != "interrupts" else 5
    border = [f"switch:{each['index']}" for each in referee.isolation([work])]
    ways = [
        (len(order), referee.flow(state).loss_kw)
        for state, order in safe_orders(referee, start, referee.switches, 1, most).items()
        if state.issuperset(border)
        and work not in referee.live(state)
        and referee.loops(state) <= referee.loops(start.state)
    ]
    if plan.status == "interrupts":
        assert not ways
    elif not plan.assumed_breakers:
        there_and_back(net, plan)
        assert (len(plan.actions), plan.after.loss_kw - 0.01) <= min(ways)


def test_a_transformer_and_a_busbar_are_isolated_at_every_point():
    net = cases.substation()
    plan = there_and_back(net, gridq.isolate(net, work="trafo:0"))
    assert steps(plan) == ["close switch:4", "open switch:1", "open switch:0"]  # never fed from its low side
    assert sorted(plan.isolation_points) == ["switch:0", "switch:1"]
    assert [each.outage for each in plan.unrestorable_meanwhile if not each.as_given_mw] == ["trafo:1"]
    assert "The way back" in to_html(plan)

    net = cases.ring([1, 0, 1], tie=3)
    net.load = net.load[net.load.p_mw > 0]
    plan = there_and_back(net, gridq.isolate(net, work="bus:2"))
    assert sorted(plan.isolation_points) == ["switch:3", "switch:4"]
    later = gridq.restore(plan.apply(net), outage="line:0")
    assert later.restoration.restored_mw == 0  # the only way leads through the work


def test_work_that_must_interrupt_says_why_and_when_it_need_not():
    net = cases.tight_ring()
    factors = [0.5, 0.6, 1, 1, 0.6]
    plan = gridq.isolate(net, work="line:0", profile=cases.meters(net, factors))
    assert (plan.status, plan.satisfied, plan.interruption.load_mw) == ("interrupts", False, pytest.approx(2.5))
    assert plan.interruption.binding_limit == "overload at line:4"
    assert [[time[-5:] for time in span] for span in plan.interruption.periods] == [["06:00", "07:00"], ["10:00"] * 2]
    for share, fits in ((plan.interruption.load_share, True), (plan.interruption.load_share + 0.01, False)):
        net.load["scaling"] = share
        assert (
            judge(net, {"actions": gridq.isolate(net, work="line:0", no_limits=True).to_dict()["actions"]}) == []
        ) == fits

    net.load["scaling"] = 1.0
    night = gridq.isolate(net, work="line:0", profile=cases.meters(net, factors), **{"from": 1, "until": 2})
    assert night.satisfied
    assert night.period.endswith("06:00")


def test_a_storm_is_taken_one_fault_at_a_time_and_ends_in_the_normal_state(run, tmp_path):
    files = [tmp_path / f"{number}.json" for number in range(5)]
    assert run("convert", "sample:mv_oberrhein", files[0])[0] == 0
    faults = ["line:162", "line:38", "line:193"]
    for fault, before, later in zip(faults, files, files[1:], strict=False):
        assert run("restore", before, "--outage", fault, "--save-net", later)[0] in (0, 3)
    normal, stormed = (pp.from_json(str(files[each])) for each in (0, 3))
    assert {f"line:{each}" for each in stormed.line.index[stormed.line.held_out]} == set(faults)
    code, out, _ = run("switch", files[3], "--to", files[0], "--save-net", files[4], "--json", "-")
    assert (code, judge(stormed, json.loads(out))) == (0, [])
    end = pp.from_json(str(files[4]))
    assert end.switch.closed.equals(normal.switch.closed)
    assert end.line.in_service.all()
    assert not end.line.held_out.any()


def test_a_target_is_a_grid_a_result_or_its_open_points():
    net = cases.ring([1, 1, 1, 1], tie=4)
    best = gridq.reconfigure(net, method="anneal")
    for target in ({"to": best}, {"to": best.to_dict()}, {"to": best.apply(net)}, {"open": best.after.open_points}):
        assert steps(gridq.switch(net, **target)) == steps(best)
    with pytest.raises(gridq.InputError, match="has no switch:10, so it is not the same grid"):
        gridq.switch(net, to=cases.ring([1] * 5, tie=4))
    with pytest.raises(gridq.InputError, match="but that is locked"):
        gridq.switch(net, to=best, lock=best.after.open_points)


def test_a_target_without_a_safe_order_names_the_step_and_the_limit():
    net = cases.taps_apart()
    plan = gridq.switch(net, to=gridq.reconfigure(net, method="anneal", steps="warn"))
    assert findings(plan, unsafe=True) == judge(net, plan) != []
    assert not plan.satisfied
    assert "UNSAFE: Breaks a limit: overload at" in to_text(plan)


def with_remote(net, *switches):
    net.switch["remote"] = net.switch.index.isin(switches)
    return net


def test_remote_control_goes_first_and_crews_add_the_rest():
    """Line 1 fails. Remote control can part buses 4 and 5 from it; a crew brings back 2 and 3."""
    net = with_remote(cases.ring([1] * 5, tie=5), 0, 7, 11)
    plan = gridq.restore(net, outage="line:1")
    assert judge(net, plan) == []
    assert [(each.index, each.remote) for each in plan.actions[:3]] == [(0, True), (7, True), (11, True)]
    assert (plan.restoration.restored_remotely_mw, plan.restoration.restored_mw, plan.satisfied) == (2, 4, True)
    alone = gridq.restore(net, outage="line:1", remote_only=True)
    assert (steps(alone), alone.restoration.restored_mw, judge(net, alone)) == (steps(plan)[:3], 2, [])
    row = next(row for row in gridq.restore(net).outages if row.outage == "line:1")
    assert (steps(row), row.restored_remotely_mw) == (steps(plan), 2)


@pytest.mark.parametrize("seed", seeds(2, 100))
def test_two_stages_are_safe_and_restore_as_much_as_one(seed):
    net, rng = utility_grid(seed, small=True), np.random.default_rng(seed)
    single = {row.outage: row.restored_mw for row in gridq.restore(net).outages}
    net.switch["remote"] = (rng.random(len(net.switch)) < 0.4) | (net.switch.type == "CB")
    referee = Referee(net)
    for row in gridq.restore(net).to_dict()["outages"]:
        assert referee.faults(row["actions"], [row["outage"]]) == [], row["outage"]
        assert row["restored_remotely_mw"] - 1e-9 <= row["restored_mw"] >= single[row["outage"]] - 1e-9


def test_of_equal_orders_that_with_fewer_stations_to_visit_wins():
    """Bus 1 has two ties. The longer one has its switch where the crew isolates anyway."""
    net = cases._net(20, 20, 20, 20)
    for ends in ((0, 1), (0, 2), (0, 3)):
        cases._line(net, *ends, kinds=("CB", "LBS"))
    cases._line(net, 1, 2, closed=False, km=1)
    cases._line(net, 3, 1, closed=False, km=5)
    cases._loads(net, {1: 1, 2: 1, 3: 1})
    assert steps(gridq.restore(net, outage="line:0"))[-1] == "close switch:7"
    assert steps(gridq.restore(with_remote(net, 0), outage="line:0"))[-1] == "close switch:9"


@pytest.mark.parametrize("seed", seeds(1, 60))
def test_a_higher_priority_is_restored_first(seed):
    """Loads hang on one dark busbar, each behind its own switch, and the one tie carries only some."""
    rng, net = np.random.default_rng(seed), cases._net(*[20] * 7)
    cases._line(net, 0, 1, kinds=("CB", "LBS"))
    cases._line(net, 0, 1, rating_ka=0.1, closed=False)
    for bus in range(2, 7):
        cases._line(net, 1, bus, km=0.1)
    cases._loads(net, dict(zip(range(2, 7), rng.uniform(0.02, 2.5, 5).round(3), strict=True)))
    priority, customers = rng.integers(0, 3, 5), rng.integers(1, 50, 5)
    data = pd.DataFrame(
        {"element": [f"load:{each}" for each in range(5)], "priority": priority, "customers": customers}
    )
    plan, referee = gridq.restore(net, outage="line:0", data=data), Referee(net)

    def by_priority(state):
        fed = np.array([f"bus:{bus}" in referee.live(state) for bus in net.load.bus])
        return [round(net.load.p_mw[fed & (priority == level)].sum(), 9) for level in (2, 1, 0)], customers[fed].sum()

    start = referee.start(["line:0"], referee.isolation(["line:0"]))
    states = safe_orders(referee, start, ["switch:3", *(f"switch:{each}" for each in range(4, 14, 2))])
    own, restored = by_priority(after(referee.given, plan.to_dict()["actions"]))
    assert own == max(by_priority(state)[0] for state in states)
    assert (plan.restoration.restored_customers, plan.restoration.lost_customers) == (restored, customers.sum())


def test_the_way_back_is_checked_at_the_end_of_the_span():
    net = cases.ring([1, 1, 1, 1], tie=4)
    plan = gridq.isolate(net, work="line:0", profile=cases.meters(net, [0.5, 0.5, 1]), from_=2)
    assert plan.return_actions[-1].loss_kw == pytest.approx(cases.loss_kw(net), abs=1e-3)


def test_taking_a_line_out_of_service_is_no_way_round_its_disconnectors():
    net = cases.ring([1, 1, 1, 1], tie=4, disconnectors=[2, 3])
    assert findings(gridq.check(net, ["close switch:9", "open line:1"]), unsafe=True) == [(2, "switch_duty")]
    with pytest.raises(gridq.InputError, match=r"line 1: switch:9 is locked"):
        gridq.check(net, ["close switch:9"], lock="switch:9")


def test_an_element_goes_out_of_service_last_and_its_return_passes_the_check():
    net = cases.ring([1, 1, 1, 1], tie=4)
    fault = gridq.restore(net, outage="line:1")
    assert steps(gridq.switch(net, to=fault))[-1] == "open line:1"
    home = gridq.switch(later := fault.apply(net), to=net)
    assert gridq.check(later, home).safe
    assert not any("left so" in each for each in home.warnings)
