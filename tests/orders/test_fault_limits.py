"""--min-fault-ka and --max-fault-ka, against a walk over every safe step with pandapower's fault currents."""

import copy
from functools import cache

import numpy as np
import pytest
from pandapower.shortcircuit import calc_sc

import gridq
from tests.grids import random_net, with_fault_data
from tests.orders import brute_force
from tests.orders.referee import Referee, after

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning", "ignore::DeprecationWarning")


class FaultReferee(Referee):
    """Also refuses a step that leaves a bus's current past the limit, and worse than as given."""

    def __init__(self, net, case):
        super().__init__(net)
        self.limit_ka, self._sign, work = None, 1 if case == "max" else -1, copy.deepcopy(net)

        @cache
        def ka(state):
            work.switch["closed"] = np.array([f"switch:{index}" not in state for index in work.switch.index], bool)
            work.line["in_service"] = [f"line:{index}" not in state for index in work.line.index]
            calc_sc(work, case=case)
            return work.res_bus_sc.ikss_ka.to_numpy().copy()

        self.ka = ka

    def step_faults(self, start, before, now, *more):
        yield from super().step_faults(start, before, now, *more)
        if self.limit_ka:
            allowed = np.fmax(self._sign * self.limit_ka, self._sign * self.ka(self.given) + 1e-4 * self.limit_ka)
            if (self._sign * self.ka(now) > allowed).any():
                yield "fault_level"


def small_net(seed):
    net = random_net(seed, buses=7, ties=2, switches=True, charging=False, generation=False, sources=2)
    net.switch = net.switch.sort_values("closed").drop_duplicates("element")
    return with_fault_data(net, seed)


def passed(referee, plan):
    actions = plan.to_dict()["actions"]
    return np.array([referee.ka(after(referee.given, actions[: done + 1])) for done in range(len(actions))])


@pytest.mark.parametrize("case", ["min", "max"])
@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 25))])
def test_the_plan_is_the_best_that_keeps_to_the_limit(seed, case):
    """The limit is set so that the free plan just breaks it, at the bus that it changes most."""
    net, sign = small_net(seed), 1 if case == "max" else -1
    referee, free = FaultReferee(net, case), gridq.reconfigure(net, method="anneal")
    given = referee.ka(referee.given)
    worst = sign * (sign * np.vstack([given, *passed(referee, free)])).max(axis=0)
    bus = np.abs(worst / given - 1).argmax()
    referee.limit_ka = float(0.9 * worst[bus] + 0.1 * given[bus])
    plan = gridq.reconfigure(net, method="anneal", **{f"{case}_fault_ka": referee.limit_ka})
    best = brute_force.least_loss(net, referee=referee, extra_loops=1)
    assert plan.safe
    assert plan.after.loss_kw == pytest.approx(best.loss_kw, rel=1e-5)
    outside = sign * referee.ka(after(referee.given, plan.to_dict()["actions"])) > sign * referee.limit_ka * (
        1 + sign * 1e-8
    )
    assert {each.index for each in plan.after.violations if "fault" in each.kind} == set(net.bus.index[outside])
    assert plan.satisfied == (best.within_limits and not outside.any())


@pytest.fixture
def case33(case33):
    return with_fault_data(case33)


def test_a_written_order_is_held_to_both_limits(case33):
    order, referees = ["close line:35", "open line:24"], [FaultReferee(case33, case) for case in ("min", "max")]
    moved = referees[0].given ^ {"line:35", "line:24"}
    low = [referees[0].ka(state).min() for state in (referees[0].given, moved)]
    found = gridq.check(case33, order, min_fault_ka=np.mean(low), vmin=0.5)
    assert [[each.kind for each in action.findings] for action in found.actions] == [[], ["fault_level"]]
    assert f"low_fault_level at bus:25: {low[1]:.3f} kA" in found.actions[1].warnings[0]
    assert not found.safe
    found = gridq.check(case33, order[:1], max_fault_ka=1.0)
    assert found.actions[0].findings[0].kind == "fault_level"
    assert not gridq.switch(
        case33, open=["line:24", *(f"line:{n}" for n in (32, 33, 34, 36))], min_fault_ka=np.mean(low), vmin=0.5
    ).safe


def test_a_restoration_stops_where_the_relay_would_not_see_a_fault(case33):
    referee = FaultReferee(case33, "min")
    limit_ka = 0.999 * referee.ka(referee.given).min()
    free, held = (
        gridq.restore(case33, outage="line:24", vmin=0.8, max_actions=3, min_fault_ka=ka) for ka in (None, limit_ka)
    )
    assert np.nanmin(referee.ka(frozenset(held.after.open_points))) >= limit_ka
    assert held.safe
    assert held.restoration.restored_mw == free.restoration.restored_mw
    strict = gridq.restore(case33, outage="line:24", vmin=0.8, max_actions=1, min_fault_ka=2.0)
    assert strict.restoration.restored_mw == 0


@pytest.mark.parametrize(
    ("lacking", "options", "message"),
    [
        (
            ("ext_grid", "s_sc_max_mva"),
            {"max_fault_ka": 9},
            "--max-fault-ka needs .*'ext_grid'.*s_sc_max_mva.*ext_grid:0",
        ),
        (("line", "endtemp_degree"), {"min_fault_ka": 1}, "--min-fault-ka needs .*'line'.*endtemp_degree"),
        (None, {"min_fault_ka": 3, "max_fault_ka": 2}, "must be below"),
        (None, {"min_fault_ka": -1}, "--min-fault-ka"),
        (None, {"max_fault_ka": 9, "no_limits": True}, "contradicts"),
    ],
)
def test_a_limit_that_cannot_be_checked_is_refused(case33, lacking, options, message):
    if lacking:
        case33[lacking[0]][lacking[1]] = np.nan
    with pytest.raises(gridq.InputError, match=message):
        gridq.reconfigure(case33, **options)
