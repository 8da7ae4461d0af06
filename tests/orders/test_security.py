"""A plan's impact, and plans for security and cost, against the restoration's own table and brute force."""

import copy

import numpy as np
import pytest

import gridq
from gridq.report import to_html, to_text
from tests.instances import seeds
from tests.orders.brute_force import radial_states
from tests.orders.referee import judge
from tests.orders.utility_grids import utility_grid

PRICES = {"loss_price": 80, "interruption_price": 3000, "action_price": 50, "years": 2}


def unrestorable(net, actions, **options):
    """By the table of outages. A limit that is broken in the state itself is not held against a fault."""
    is_within = not gridq.load(net).flow().violations
    rows = gridq.restore(net, max_actions=actions, **options).outages
    return {row.outage for row in rows if row.unsupplied_mw or (is_within and row.status == "limits_violated")}


def switched(net, actions):
    net = copy.deepcopy(net)
    for action in actions:
        net.switch.at[action["index"], "closed"] = action["action"] == "close"
    return net


def sound_grid(seed, small):
    """Radial and within limits as given."""
    for attempt in range(seed * 20, seed * 20 + 20):
        if gridq.inspect(net := utility_grid(attempt, small)).radial and not gridq.load(net).flow().violations:
            return net
    raise AssertionError(seed)


@pytest.mark.parametrize("seed", seeds(2, 100))
def test_the_impact_is_what_the_other_commands_say_of_the_saved_grid(seed):
    net = sound_grid(seed, small=False)
    plan = gridq.reconfigure(net, method="anneal", time_limit=1e4)
    old, new = (unrestorable(each, 3) for each in (net, plan.apply(net)))
    assert (plan.impact.before.unrestorable, plan.impact.after.unrestorable) == (len(old), len(new))
    assert set(plan.impact.newly_unrestorable) == new - old
    assert ("can no longer be restored" in to_text(plan).splitlines()[0]) == bool(new - old)
    found = gridq.reliability(plan.apply(net), no_limits=True)
    assert (plan.impact.after.saidi_hours, plan.impact.after.ens_mwh) == pytest.approx(
        (found.saidi_hours, found.ens_mwh)
    )


@pytest.mark.parametrize("seed", seeds(1, 60))
def test_security_and_cost_match_brute_force(seed):
    net, actions = sound_grid(seed, small=True), 1 + 2 * (seed % 2)
    given, found = unrestorable(net, actions), []
    for state in radial_states(net, extra_loops=1):
        later = switched(net, state.actions)
        yearly = 80 * 8.76 * state.loss_kw + 3000 * gridq.reliability(later, no_limits=True).ens_mwh
        found.append((state.loss_kw, unrestorable(later, actions), 2 * yearly + 50 * len(state.actions)))

    secure = gridq.reconfigure(net, method="anneal", secure=actions)
    assert (judge(net, secure), secure.impact.newly_unrestorable) == ([], ())
    assert unrestorable(secure.apply(net), actions) <= given
    assert secure.after.loss_kw <= min(loss_kw for loss_kw, faults, _ in found if faults <= given) + 0.02

    fewest = gridq.reconfigure(net, objective="security", secure=actions)
    count, loss_kw = min((len(faults), loss_kw) for loss_kw, faults, _ in found)
    assert (len(unrestorable(fewest.apply(net), actions)), fewest.after.loss_kw - 0.02) <= (count, loss_kw)

    cheapest = gridq.reconfigure(net, objective="cost", **PRICES)
    assert cheapest.impact.after.cost == pytest.approx(min(cost for *_, cost in found), abs=30)


def test_the_33_bus_feeder_is_made_secure(case33):
    """The values are from every radial state."""
    least_loss = gridq.reconfigure(case33, method="anneal", secure=1)
    assert (least_loss.impact.before.unrestorable, least_loss.impact.after.unrestorable) == (11, 4)
    assert (round(least_loss.after.loss_kw, 3), least_loss.impact.security_cost_kw) == (139.551, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "options", "faults", "loss_kw"),
    [
        ("baranwu33", {"objective": "security", "secure": 1}, 3, 144.182),
        ("tpc84", {"objective": "security", "secure": 1}, 14, 533.660),
        ("tpc84", {"secure": 3}, None, 474.079),
        ("oberrhein", {"secure": 3}, None, 948.5),
        ("simbench_urban", {"secure": 3}, None, np.inf),
    ],
)
def test_the_best_known_secure_plans_are_reached(benchmark_grids, grid, options, faults, loss_kw):
    net = gridq.read_grid(benchmark_grids / f"{grid}.json")
    plan = gridq.reconfigure(net, method="anneal", time_limit=600, **options)
    old, new = (unrestorable(each, options["secure"], time_limit=600) for each in (net, plan.apply(net)))
    assert faults or new <= old
    assert (faults and len(new), round(plan.after.loss_kw, 3)) <= (faults, loss_kw)
    assert faults or plan.after.loss_kw < plan.before.loss_kw


def test_a_plan_is_priced(case33):
    plan = gridq.reconfigure(case33, method="anneal", max_actions=2, **PRICES)
    impact = plan.impact
    old, new = (
        80 * 8.76 * figures.loss_kw + 3000 * standing.ens_mwh
        for figures, standing in ((plan.before, impact.before), (plan.after, impact.after))
    )
    assert (impact.before.cost, impact.after.cost) == pytest.approx((2 * old, 2 * new + 100))
    assert impact.payback_years == pytest.approx(100 / (old - new))
    assert "The file's loads are taken all year." in to_text(plan)
    assert "energy not supplied, MWh a year against losses" in to_html(plan)
    assert gridq.reconfigure(case33, method="anneal", no_impact=True).impact is None


def test_faulty_failure_data_cost_a_plan_only_its_indices(case33):
    case33.line["repair_hours"] = "long"
    impact = gridq.reconfigure(case33, method="anneal", max_actions=2).impact
    assert (impact.after.saifi, impact.before.unrestorable is None) == (None, False)
    assert "repair_hours must be a number" in impact.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "cost"}, "needs --loss-price"),
        ({"loss_price": -1}, "--loss-price"),
        ({"secure": -1}, "--secure"),
        ({"secure": 1, "outage": "line:3"}, "for the intact grid"),
        ({"remote_only": True}, "needs --secure"),
    ],
)
def test_options_that_make_no_sense_are_refused(case33, options, message):
    with pytest.raises(gridq.InputError, match=message):
        gridq.reconfigure(case33, **options)
