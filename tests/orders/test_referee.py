"""The means by which orders are judged: the seeded grids, the referee and brute force."""

import itertools

import pandapower as pp
import pytest

from tests.orders import cases
from tests.orders.brute_force import least_loss, most_restored
from tests.orders.referee import Referee, after, as_action, judge, label
from tests.orders.utility_grids import features, utility_grid


def order(*steps):
    """`+7` closes switch:7, `-7` opens it, and `!7` opens it to isolate."""
    return [as_action(f"switch:{s[1:]}", s[0] == "+", "isolate" if s[0] == "!" else "transfer") for s in steps]


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 200), marks=pytest.mark.slow)])
def test_a_seeded_grid_has_its_size_and_breaks_a_limit_only_if_it_says_so(seeds, small):
    for seed in seeds:
        net = utility_grid(seed, small)
        referee = Referee(net)
        assert 8 <= len(net.switch) <= 12 if small else 20 <= len(net.bus) <= 60
        assert referee.load_mw.keys() <= referee.live(referee.given)
        assert referee.flow(referee.given).excess.any() == bool(features(net) & {"overload", "undervoltage"})
        assert bool(referee.loops(referee.given)) == ("loop" in features(net))
        assert (net.switch.et == "b").all() or "bus-bus" not in features(net)
    assert pp.to_json(net) == pp.to_json(utility_grid(seed, small))


def test_the_referee_finds_each_kind():
    net = cases.ring([1, 1, 1, 1], tie=2, disconnectors=[2])
    assert Referee(net).faults(order("+5", "-3")) == []
    assert Referee(net).faults(order("-3", "+5")) == [(1, "interrupts")]
    assert Referee(net).faults(order("+5", "-2")) == [(2, "switch_duty")]
    assert Referee(net).faults(order("!0", "+5"), failed=["line:0"]) == [(2, "energises_work")]
    assert Referee(net).faults(order("!0", "!1", "+1", "+5"), failed=["line:0"]) == [(4, "energises_work")]
    assert Referee(net).faults(order("!1"), failed=["line:0"]) == [(1, "energises_work")]
    assert Referee(net, max_loading=25).faults(order("+5", "-1")) == [(2, "limit")]
    assert Referee(net, cold_load=100).faults(order("!0", "!1", "+5"), failed=["line:0"]) == [(3, "no_flow")]
    work = {"work": ["line:1"], "actions": order("+5", "-3"), "return_actions": order("+3")}
    assert judge(net, work) == [(2, "energises_work"), (3, "not_back")]


@pytest.mark.parametrize("bus_bus", [False, True])
@pytest.mark.parametrize(("rating_ka", "expected"), [(0.055, [(1, "switch_duty")]), (0.065, [])])
def test_the_referee_knows_the_current_in_a_switch(bus_bus, rating_ka, expected):
    net = cases.ring([1, 1, 1, 1], tie=2, bus_bus=bus_bus)
    net.switch.loc[[0, 5], "in_ka"] = rating_ka  # 2 MW at 20 kV and a power factor of 0.96 are 60 A
    assert Referee(net).faults(order("-0")) == expected
    assert Referee(net).faults(order("!0", "!1", "+5"), failed=["line:0"]) == [(3, kind) for _, kind in expected]


@pytest.mark.parametrize(("shift_degree", "is_out"), [(150, False), (165, False), (180, True), (-210, False)])
def test_the_referee_knows_the_angle_across_a_switch(shift_degree, is_out):
    net = cases.standby_beside_a_loop()
    net.trafo.at[1, "shift_degree"] = shift_degree
    assert ((1, "out_of_phase") in Referee(net).faults(order("+3"))) == is_out
    net.switch.at[3, "closed"], net.trafo.at[1, "in_service"] = True, False
    assert ((1, "out_of_phase") in Referee(net).faults([as_action("trafo:1", close=True)])) == is_out


def test_the_referee_notes_each_kind():
    net = cases.ring([1, 1, 1, 1], tie=2)
    assert Referee(net).notes(order("+5", "-3")) == []
    assert Referee(net).notes(order("+3", "+5")) == [(1, "no_effect"), (2, "leaves_loop")]
    assert Referee(net).notes(order("-3")) == [(1, "leaves_dark")]
    net.switch.at[4, "closed"] = False
    assert Referee(net).notes(order("+4")) == [(1, "energises")]
    net = cases.substation()
    assert Referee(net).notes(order("+4", "-1")) == [(1, "couples")]
    pp.create_switch(net, 0, node := pp.create_bus(net, 110), "b", closed=False)
    net.trafo.at[0, "hv_bus"] = net.switch.at[0, "bus"] = node
    assert Referee(net).notes(order("+4")) == [(1, "back_feeds"), (1, "energises")]


@pytest.mark.slow
def test_the_seeds_have_every_feature():
    assert set().union(*(features(utility_grid(seed)) for seed in range(40))) >= {
        *("several substations", "bays", "bus-bus", "open coupler", "closed coupler", "standby", "double circuit"),
        *("disconnector", "switch ratings", "pv", "tight ratings", "loop", "overload", "out of phase"),
    }


def test_brute_force_on_a_ring():
    net = cases.ring([1, 1, 1, 1], tie=4)
    best = least_loss(net)
    assert [label(each) for each in best.actions] in (["switch:9", "switch:4"], ["switch:9", "switch:5"])
    assert best.loss_kw == pytest.approx(cases.loss_kw(cases.ring([1, 1, 1, 1], tie=2)))
    sunny = cases.ring_with_pv()
    found = [most_restored(sunny, "line:0", generation_stays=stays) for stays in (False, True)]
    assert [(each.lost_mw, each.restored_mw, len(each.actions)) for each in found] == [(5, 2.5, 2), (5, 5, 1)]


@pytest.mark.parametrize("seed", range(2))
def test_no_short_order_beats_brute_force(seed):
    net = utility_grid(seed, small=True)
    referee, failed = Referee(net), [f"line:{net.line.index[0]}"]
    best = most_restored(net, *failed, referee=referee)
    assert referee.faults(best.isolation + best.actions, failed) == []
    start = referee.start(failed, best.isolation)
    for switches in itertools.chain(*(itertools.permutations(referee.switches, length) for length in (1, 2))):
        actions = [as_action(each, each in start.state) for each in switches]
        end = after(start.state, actions)
        dark_mw = sum(mw for bus, mw in referee.load_mw.items() if bus not in referee.live(end))
        drops_load = referee.load_mw.keys() & (referee.live(start.state) - referee.live(end))
        better = (round(best.lost_mw - dark_mw, 9), -len(actions)) > (best.restored_mw, -len(best.actions))
        if better and not drops_load and referee.loops(end) <= referee.loops(start.state, dead_too=True):
            assert referee.faults(best.isolation + actions, failed)
