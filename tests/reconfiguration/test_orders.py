"""An order breaks a limit on the way only if every order does, and says where a crew may stop."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pytest

import gridq
from gridq.report import to_text
from tests import oracle
from tests.grids import feeder, random_net
from tests.instances import seeds


def least_peaks(net, actions):
    """Over all ways to pair each closing with an opening: the least and the greatest peak loading of an order."""
    work, buses = copy.deepcopy(net), oracle.supplied(net)
    ties, cuts = ({each.index for each in actions if each.action == verb} for verb in ("close", "open"))

    @cache
    def loading(done):
        work.line["in_service"] = net.line.in_service ^ net.line.index.isin(list(done))
        if oracle.supplied(work) != buses:
            return None
        return np.inf if oracle.run(work) is None else work.res_line.loading_percent.max()

    def peaks(done):
        if ties <= done:
            yield 0.0
        for tie in ties - done:
            for cut in cuts - done:
                if (after := loading(done | {tie, cut})) is not None:
                    yield from (max(loading(done | {tie}), after, rest) for rest in peaks(done | {tie, cut}))

    found = list(peaks(frozenset()))
    return min(found), max(found)


def where_the_order_matters(seed):
    """A grid, its best plan, and a limit on loading that some of that plan's orders keep."""
    rng = np.random.default_rng(seed)
    while True:
        net = random_net(int(rng.integers(10**6)), buses=9, ties=4, switches=False, charging=False, taps=False)
        net.line["max_i_ka"] = rng.uniform(0.1, 0.6, len(net.line))
        free = gridq.reconfigure(net, method="anneal", no_limits=True)
        if len(free.actions) >= 4:
            least, most = least_peaks(net, free.actions)
            limit = max(least, free.before.max_loading_percent, free.after.max_loading_percent) + 0.01
            if most > limit + 0.1:
                return net, free, limit


@pytest.mark.parametrize("seed", seeds(1, 40))
def test_a_safe_order_is_found_if_there_is_one(seed):
    net, free, limit = where_the_order_matters(seed)
    plan = gridq.reconfigure(net, method="anneal", max_loading=limit, vmin=0.5, vmax=1.5)
    assert plan.after.loss_kw == pytest.approx(free.after.loss_kw)
    assert max(action.max_loading_percent for action in plan.actions) <= limit
    oracle.check_plan(net, plan)


def add_rings(net, count):
    """Each takes one move that gains little, and that no other move feels."""
    source = net.ext_grid.bus[0]
    for _ in range(count):
        near, far = pp.create_buses(net, 2, net.bus.vn_kv[source])
        pp.create_loads(net, [near, far], 0.3)
        for ends, closed in (((source, near), True), ((near, far), True), ((far, source), False)):
            pp.create_line_from_parameters(net, *ends, 1, 0.3, 0.3, 0, 10, in_service=closed)


def test_many_harmless_moves_do_not_hide_a_safe_order():
    net, _, limit = where_the_order_matters(2)
    add_rings(net, 12)
    plan = gridq.reconfigure(net, method="anneal", max_loading=limit, vmin=0.5, vmax=1.5)
    assert len(plan.actions) >= 28
    assert max(action.max_loading_percent for action in plan.actions) <= limit


def test_an_open_end_moves_without_a_loop():
    """The open cable's charging serves the far load better than it does the source."""
    net = feeder([(0, 1), (1, 2), (2, 0)], {1: 2, 2: 0.1})
    net.line.loc[2, ["length_km", "c_nf_per_km"]] = 10, 300
    pp.create_switch(net, 2, 2, "l", closed=False)
    pp.create_switch(net, 0, 2, "l")
    plan = gridq.reconfigure(net, method="anneal")
    assert [(each.action, each.index, each.loop_current_ka) for each in plan.actions] == [
        ("open", 1, None),
        ("close", 0, None),
    ]
    oracle.check_plan(net, plan)


def test_the_headline_names_a_step_that_breaks_a_limit():
    """Both states are within limits, but the sources drive a current round the loop between them."""
    net = feeder([(0, 1), (1, 2), (2, 3)], {1: 2, 2: 2}, open_lines=[2], max_i_ka=0.14)
    pp.create_ext_grid(net, 3, vm_pu=1.05)
    assert not gridq.reconfigure(net, method="anneal").actions
    plan = gridq.reconfigure(net, method="anneal", steps="warn")
    assert plan.actions[0].max_loading_percent > 100 > plan.after.max_loading_percent
    assert to_text(plan).splitlines()[0].endswith("UNSAFE at step 1")


def test_the_summary_says_where_to_stop():
    """The first ring is far from balance, and the second gains some ten watts."""
    lines = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (4, 5), (5, 0)]
    plan = gridq.reconfigure(feeder(lines, {1: 2, 2: 2, 3: 2, 4: 0.05, 5: 0.05}, open_lines=[3, 6]), method="anneal")
    assert (len(plan.actions), plan.worthwhile_actions) == (4, 2)
    assert 0 < plan.savings[1].saved_kw - plan.savings[0].saved_kw < 0.2
    assert "After action 2 the rest is not worth a visit" in to_text(plan)
