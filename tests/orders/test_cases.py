"""Orders that are easy to get wrong. The right values are by hand, by the referee or by brute force."""

import copy
import itertools
import json
import re

import pandapower as pp
import pytest
from pandapower.toolbox import fuse_buses

import gridq
from gridq.report import to_text
from tests.orders import cases
from tests.orders.brute_force import least_loss, most_restored
from tests.orders.referee import Referee, after, judge, label


def steps(plan, *purposes):
    chosen = [each for each in plan.actions if not purposes or each.purpose in purposes]
    return [f"{each.action} {each.element}:{each.index}" for each in chosen]


def restoring(plan):
    return steps(plan, "restore", "transfer", "make_radial")


def findings(result, unsafe=None):
    """Pairs of a step and a kind."""
    return sorted(
        {
            (step, finding["kind"])
            for step, action in enumerate(result.to_dict()["actions"], 1)
            for finding in action["findings"]
            if unsafe in (None, finding["unsafe"])
        }
    )


def kinds(result, unsafe=None):
    return {kind for _, kind in findings(result, unsafe)}


def labels_in(value):
    return set(re.findall(r"\b(?:switch|line|trafo):\d+", str(value)))


def safely(net, plan, **options):
    """The plan, once both the referee and the plan itself have called it safe."""
    assert judge(net, plan, **options) == []
    assert plan.safe
    assert findings(plan, unsafe=True) == []
    return plan


def saved(net, tmp_path):
    pp.to_json(net, str(path := tmp_path / "grid.json"))
    return path


# What is isolated is dead


def test_a_faulted_transformer_is_parted_from_its_busbar_before_the_coupler_closes():
    net = cases.substation()
    plan = safely(net, gridq.restore(net, outage="trafo:0"))
    assert sorted(steps(plan, "isolate")) == ["open switch:0", "open switch:1"]
    assert restoring(plan) == ["close switch:4"]
    assert plan.satisfied
    assert not plan.assumed_breakers
    row = next(row for row in gridq.restore(net).outages if row.outage == "trafo:0")
    assert steps(row) == steps(plan)


def test_a_written_order_that_forgets_the_incomer_is_unsafe():
    found = gridq.check(cases.substation(), ["open switch:0", "close switch:4"], outage="trafo:0")
    assert (2, "energises_work") in findings(found, unsafe=True)
    assert not found.safe


def test_the_breaker_that_tripped_is_named():
    net = cases.substation()
    plan = safely(net, gridq.restore(net, outage="line:1"))
    assert steps(plan) == ["open switch:6"]
    assert labels_in(plan.restoration.tripped) == {"switch:5"}
    assert "switch:5" in labels_in(to_text(plan))


@pytest.mark.parametrize("switches", [False, True])
def test_what_a_plan_has_isolated_stays_out(switches, run, tmp_path):
    first, second = saved(cases.two_routes(switches), tmp_path), tmp_path / "later.json"
    assert run("restore", first, "--outage", "line:1", "--save-net", second)[0] == 0
    plan = gridq.restore(second, outage="line:2" if switches else "line:3")
    assert restoring(plan) == []
    assert plan.after.unsupplied_mw == pytest.approx(1)
    closing = ["close switch:2", "close switch:3"] if switches else ["close line:1"]
    assert not set(closing) & set(steps(gridq.reconfigure(second, method="anneal")))
    assert "energises_work" in kinds(gridq.check(second, closing), unsafe=True)


def test_a_line_that_is_open_at_both_ends_is_not_closed_without_a_finding():
    net = cases.ring([1, 1, 1, 1], tie=2)
    net.switch.at[4, "closed"] = False
    plan = safely(net, gridq.restore(net, outage="line:0"))
    assert sorted(restoring(plan)) == ["close switch:4", "close switch:5"]
    assert "energises" in kinds(plan, unsafe=False)
    assert "energises" in kinds(gridq.check(net, ["close switch:4"]), unsafe=False)


@pytest.mark.parametrize(("lines_on_busbar", "outage", "waiting_mw"), [(0, "line:0", 0.06), (3, "trafo:1", 0)])
def test_restore_and_reliability_isolate_the_same(lines_on_busbar, outage, waiting_mw):
    net = cases.village(lines_on_busbar)
    plan = safely(net, gridq.restore(net, outage=outage))
    fault = next(each for each in gridq.reliability(net).faults if f"{each.element}:{each.index}" == outage)
    assert (fault.waiting_mw, plan.after.unsupplied_mw) == pytest.approx((waiting_mw, waiting_mw))
    assert ("trafo:1" in labels_in(plan.assumed_breakers)) == (not waiting_mw)


# Only what can switch is switched


@pytest.mark.parametrize(("disconnectors", "opened"), [([4], {5}), ([5], {4}), ([4, 5], {6, 7})])
def test_a_disconnector_breaks_no_loop(disconnectors, opened):
    net = cases.ring([1.5, 1.5, 1.5, 2.2], tie=4, disconnectors=disconnectors)
    plan = safely(net, gridq.reconfigure(net, method="anneal"))
    assert plan.after.loss_kw == pytest.approx(least_loss(net).loss_kw, abs=1e-3)
    assert plan.actions[-1].index in opened
    assert "LBS" in to_text(plan)
    wrong = gridq.check(net, ["close switch:9", f"open switch:{disconnectors[0]}"])
    assert findings(wrong, unsafe=True) == [(2, "switch_duty")]


@pytest.mark.parametrize("bus_bus", [False, True])
def test_a_switch_makes_no_more_than_its_rating(bus_bus):
    net = cases.ring([1, 1, 1, 1], tie=2, bus_bus=bus_bus)
    net.switch.at[5, "in_ka"] = 0.04  # one load draws 30 A
    plan, best = safely(net, gridq.restore(net, outage="line:0")), most_restored(net, "line:0")
    assert plan.restoration.restored_mw == pytest.approx(best.restored_mw)
    wrong = gridq.check(net, ["open switch:0", "open switch:1", "close switch:5"], outage="line:0")
    assert findings(wrong, unsafe=True) == [(3, "switch_duty")]


def test_a_grid_whose_switches_are_all_bus_bus_has_switches():
    net = cases.ring([1, 1, 1, 1], tie=4, bus_bus=True)
    net.switch = net.switch.drop([4, 5])  # so the best open point cannot be opened
    for node, bus in zip(net.line.loc[2, ["from_bus", "to_bus"]], (2, 3), strict=True):
        fuse_buses(net, bus, node)
    plan = safely(net, gridq.reconfigure(net, method="anneal"))
    assert plan.after.loss_kw == pytest.approx(least_loss(net).loss_kw, abs=1e-3)
    orders = [plan, *gridq.restore(net).outages]
    assert {action.element for each in orders for action in each.actions} == {"switch"}


def test_a_feeder_has_only_its_own_switches(tmp_path):
    (path := tmp_path / "lane.dss").write_text(cases.SWITCHED_FEEDER)
    found = gridq.reliability(path, line_failures=0.1, line_repair_hours=4, switching_hours=1)
    # All three customers wait for the repair of the first two lines. For the last, two are back after an hour.
    assert found.saidi_hours == pytest.approx(0.2 * (4 + 4 + (4 + 1 + 1) / 3))


# The search sees the steps


def test_the_plan_is_the_best_that_has_a_safe_order(run, tmp_path):
    net = cases.taps_apart()
    plan = safely(net, gridq.reconfigure(net, method="anneal"))
    assert plan.after.loss_kw == pytest.approx(least_loss(net).loss_kw, abs=1e-3)
    assert plan.after.loss_kw < plan.before.loss_kw - 1
    code, out, _ = run("reconfigure", saved(net, tmp_path), "--method", "anneal")
    assert code == 0
    assert "switch:9" in labels_in(out)  # the step that forbids a better plan


def test_an_unsafe_order_is_given_only_on_request(run, tmp_path):
    net = cases.taps_apart()
    plan = gridq.reconfigure(net, method="anneal", steps="warn")
    assert plan.after.loss_kw == pytest.approx(least_loss(net, max_loading=1e4).loss_kw, abs=1e-3)
    assert plan.after.loss_kw < least_loss(net).loss_kw - 1
    assert findings(plan, unsafe=True) == judge(net, plan) != []
    assert not plan.safe
    assert not plan.satisfied
    code, out, _ = run("reconfigure", saved(net, tmp_path), "--method", "anneal", "--steps", "warn", "--json", "-")
    assert (code, json.loads(out)["safe"]) == (3, False)


def test_a_transfer_may_open_first_on_request():
    net = cases.taps_apart()
    plan = gridq.reconfigure(net, method="anneal", steps="interrupt")
    assert plan.after.loss_kw == pytest.approx(least_loss(net, max_loading=1e4).loss_kw, abs=1e-3)
    assert {kind for _, kind in judge(net, plan)} == {"interrupts"}
    assert "interrupts" in kinds(plan, unsafe=False)
    assert plan.safe


def test_a_plan_that_is_cut_short_is_no_worse_than_the_grid_as_given():
    net = cases.taps_apart()
    plan = safely(net, gridq.reconfigure(net, time_limit=1e-6))
    assert plan.after.loss_kw <= cases.loss_kw(net) + 1e-3


def test_a_pickup_does_not_worsen_an_overload():
    net = cases.overloaded_neighbour()
    by_hand = ["open switch:0", "open switch:1", "close switch:5"]
    assert most_restored(net, "line:0")[:2] == (0.012, 0)
    assert restoring(safely(net, gridq.restore(net, outage="line:0"))) == []
    assert findings(gridq.check(net, by_hand, outage="line:0"), unsafe=True) == [(3, "limit")]


@pytest.mark.parametrize(("sunny", "other", "ties"), [(3, 4, (5, 3)), (4, 3, (3, 5))])
def test_two_ties_close_in_the_order_that_holds(sunny, other, ties):
    net = cases.two_dark_areas(sunny, other)
    plan = safely(net, gridq.restore(net, outage="line:0"))
    assert restoring(plan) == [f"close switch:{tie}" for tie in ties]
    swapped = gridq.check(net, steps(plan, "isolate") + restoring(plan)[::-1], outage="line:0")
    assert findings(swapped, unsafe=True) == [(4, "limit")]


@pytest.mark.parametrize("shift_degree", [0, 150])
def test_a_standby_transformer_in_phase_closes_first(shift_degree):
    net = cases.standby_beside_a_loop(shift_degree)
    plan = safely(net, gridq.restore(net, outage="trafo:0"))
    assert restoring(plan)[0] == "close switch:3"
    assert not kinds(plan) & {"interrupts", "out_of_phase"}
    assert plan.satisfied


def test_a_standby_transformer_of_another_vector_group_is_out_of_phase():
    net = cases.standby_beside_a_loop()
    net.trafo.at[1, "shift_degree"] = 180
    assert (1, "out_of_phase") in findings(gridq.check(net, ["close switch:3"]), unsafe=True)
    safely(net, gridq.restore(net, outage="trafo:0"))


# The grid as it will be


@pytest.mark.parametrize(
    ("options", "restored_mw"),
    [({}, 2.5), ({"generation_stays": True}, 5), ({"cold_load": 1.1}, 2.5), ({"cold_load": 1.8}, 0)],
)
def test_a_pickup_holds_before_the_generation_is_back(options, restored_mw):
    net = cases.ring_with_pv()
    assert most_restored(net, "line:0", **options).restored_mw == restored_mw
    plan = safely(net, gridq.restore(net, outage="line:0", **options), **options)
    assert plan.restoration.restored_mw == pytest.approx(restored_mw)
    everything = gridq.check(net, ["open switch:0", "open switch:1", "close switch:5"], outage="line:0", **options)
    assert findings(everything, unsafe=True) == [(3, "limit")] * (restored_mw < 5)


@pytest.mark.parametrize("unknown", [[0], [0, 1, 2, 3]])
def test_what_is_lost_and_restored_comes_from_the_profile(unknown):
    metered = cases.tight_ring()
    net, profile = copy.deepcopy(metered), cases.meters(metered, [1, 1])
    net.load.loc[unknown, ["p_mw", "q_mvar"]] = 0.0
    plan = safely(metered, gridq.restore(net, outage="line:0", profile=profile))
    assert (plan.restoration.lost_mw, plan.restoration.restored_mw) == pytest.approx((5, 2.5))
    table = gridq.restore(net, profile=profile)
    row = next(row for row in table.outages if row.outage == "line:0")
    assert (row.lost_mw, row.restored_mw) == pytest.approx((5, 2.5))
    assert not table.secure


@pytest.mark.parametrize("at", ["2027-01-11 06:00", "2027-01-11 08:00", None])
def test_steps_are_checked_in_a_period_that_is_named(at):
    net, factors = cases.ring([1, 1, 1, 1], tie=4), {"06:00": 0.5, "07:00": 2.5, "08:00": 1.5}
    net.load["q_mvar"] = 0.0
    plan = gridq.reconfigure(net, method="anneal", profile=cases.meters(net, factors.values()), at=at)
    named = re.findall(r"2027-01-11[ T](\d\d:\d\d)", to_text(plan))
    assert at is None or at[-5:] in named

    def losses_kw(factor):
        net.load["scaling"] = factor
        referee, actions = Referee(net), plan.to_dict()["actions"]
        return [referee.flow(after(referee.given, actions[:done])).loss_kw for done in (1, 2)]

    found = pytest.approx([each.loss_kw for each in plan.actions], abs=1e-3)
    assert any(losses_kw(factors[time]) == found for time in ([at[-5:]] if at else named))


def test_automatic_taps_that_are_not_run_are_a_caveat():
    net = cases.substation()
    assert "with taps as saved" not in gridq.restore(net, outage="trafo:0").caveats
    net.trafo["autoTap"], net.trafo["autoTapSide"], net.trafo["autoTapSetp"] = 1, "lv", 1.0
    assert "with taps as saved" in gridq.restore(net, outage="trafo:0").caveats


# Short restorations that restore the most


def needless(net, plan, **options):
    """The sets of one or two actions without which the order is as safe, supplies as much and ends no worse."""
    referee, actions, failed = Referee(net, **options), plan.to_dict()["actions"], plan.restoration.outage
    start = referee.start(failed, [each for each in actions if each["purpose"] == "isolate"])
    own, end = (
        [place for place, each in enumerate(actions) if each["purpose"] != "isolate"],
        after(start.state, actions),
    )
    found = []
    for dropped in itertools.chain(*(itertools.combinations(own, count) for count in (1, 2))):
        rest = [each for place, each in enumerate(actions) if place not in dropped]
        state = after(start.state, rest)
        supplies = referee.live(state) >= referee.live(end) & referee.load_mw.keys()
        holds = supplies and referee.loops(state) <= referee.loops(end) and not referee.faults(rest, failed)
        if holds and (referee.flow(state).excess <= referee.flow(end).excess + 1e-6).all():
            found.append([label(actions[place]) for place in dropped])
    return found


def test_a_double_busbar_is_restored_by_its_coupler_alone():
    net = cases.double_busbar()
    plan = safely(net, gridq.restore(net, outage="trafo:0"))
    assert steps(plan) in (
        ["open switch:0", "open switch:1", "close switch:14"],
        ["open switch:1", "open switch:0", "close switch:14"],
    )
    assert plan.satisfied


@pytest.mark.parametrize("towns", [1, 8])
def test_an_overload_elsewhere_changes_nothing(towns):
    alone = cases.tight_ring()
    net = cases.beside_overloaded_towns(alone, towns)
    plan = safely(net, gridq.restore(net, outage="line:0"))
    assert plan.restoration.restored_mw == pytest.approx(2.5)
    assert steps(plan) == steps(gridq.restore(alone, outage="line:0"))


def test_more_actions_never_restore_less():
    net = cases.tight_ring()
    for most in range(5):
        plan = safely(net, gridq.restore(net, outage="line:0", max_actions=most))
        assert plan.restoration.restored_mw == pytest.approx(most_restored(net, "line:0", max_actions=most).restored_mw)


@pytest.mark.parametrize("most", [1, 3, None])
def test_an_outage_that_overloads_and_leaves_nobody_dark(most):
    net = cases.parallel_transformers()
    plan = safely(net, gridq.restore(net, outage="trafo:0", max_actions=most))
    assert (plan.status, plan.after.unsupplied_mw, restoring(plan)) == ("limits_violated", 0, [])
    assert [(each.element, each.index) for each in plan.after.violations] == [("trafo", 1)]
    rows = {row.outage: row for row in gridq.restore(net, max_actions=most).outages}
    assert rows["trafo:0"].status == rows["trafo:1"].status == "limits_violated"


def simbench(code):
    net = gridq.read_grid(code)
    net.pop("profiles", None)
    return net


@pytest.mark.slow
def test_a_transformer_of_a_semiurban_grid_leaves_nobody_dark():
    net = simbench("1-MV-semiurb--0-sw")
    plan = safely(net, gridq.restore(net, outage="trafo:0", max_actions=3))
    assert len(restoring(plan)) <= 3
    assert plan.after.violations


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"max_loading": 100}])
def test_a_transformer_of_an_urban_grid_takes_no_needless_action(options):
    net = simbench("1-MV-urban--1-sw")
    plan = safely(net, gridq.restore(net, outage="trafo:0", **options), **options)
    assert sorted(steps(plan, "isolate")) == ["open switch:1", "open switch:3", "open switch:4"]
    assert needless(net, plan, **options) == []
    assert "with taps as saved" in plan.caveats


@pytest.mark.slow
def test_automatic_taps_let_one_transformer_carry_an_urban_grid():
    options = {"max_loading": 100, "run_controllers": True, "generation_stays": True}
    plan = gridq.restore(simbench("1-MV-urban--1-sw"), outage="trafo:0", **options)
    assert plan.satisfied
    assert len(restoring(plan)) <= 2


@pytest.mark.slow
@pytest.mark.parametrize(("line", "restored_mw", "actions"), [(0, 1.435, 9), (5, 1.362, 7), (70, 1.264, 9)])
def test_a_grid_of_72_feeders_is_restored_as_far_as_by_a_mip(line, restored_mw, actions, benchmark_grids):
    net = gridq.read_grid(benchmark_grids / "fukui1081.json")
    plan = safely(net, gridq.restore(net, outage=f"line:{line}"))
    assert (round(plan.restoration.restored_mw, 3), -len(restoring(plan))) >= (restored_mw, -actions)
    assert {each.element for each in plan.actions} == {"switch"}
