"""What a restoration may claim of plans that it did not try."""

import pandapower as pp
import pytest

import gridq
from gridq.report import to_text
from tests.grids import empty_net, feeder


def overloaded_ring():
    """Closing line 2 would cure line 0. Line 3 feeds a spur that nothing else reaches."""
    return feeder([(0, 1), (1, 2), (2, 0), (0, 3)], {1: 2, 2: 2, 3: 1}, open_lines=[2], max_i_ka=0.1)


def test_taking_no_action_proves_nothing_of_the_limits():
    assert not gridq.reconfigure(overloaded_ring(), method="anneal", outage=["line:3"]).after.violations
    plan = gridq.restore(overloaded_ring(), outage=["line:3"])
    assert (plan.status, plan.feasibility) == ("limits_violated", "none_found")


def test_a_proof_under_a_cap_names_the_cap():
    plan = gridq.reconfigure(overloaded_ring(), method="anneal", max_actions=0)
    assert "No radial plan is within limits (proved), with assumed switches, with --max-actions 0." in to_text(plan)
    plan = gridq.restore(overloaded_ring(), outage=["line:0"], max_actions=1)
    assert "No radial plan with --max-actions 1 that has a safe order restores more" in to_text(plan)


def test_buses_that_annealing_did_not_find_are_not_credited_to_it(case33):
    partly, wholly = (
        gridq.reconfigure(case33, outage=each, vmin=0.9, method="anneal") for each in ("line:1", "line:5")
    )
    assert min(partly.restoration.restored_mw, partly.after.unsupplied_mw) > 0
    assert "fewest actions" in str(partly.solvers[0].notes)
    assert "fewest actions" not in str(wholly.solvers[0].notes)


def test_outages_that_wait_their_turn_get_no_fresh_time(case33, monkeypatch):
    """The one that carries the most goes first, and here uses up the time."""
    from gridq.studies.restore import each_outage

    section_row, skipped_s = each_outage.section_row, [0]

    def slow_row(*arguments):
        row = section_row(*arguments)
        skipped_s[0] = 1000
        return row

    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0}, raising=False)
    monkeypatch.setattr("gridq.support.clock.now", lambda: skipped_s[0])
    monkeypatch.setattr(each_outage, "section_row", slow_row)
    assert [row.outage for row in gridq.restore(case33).outages if row.status != "not_run"] == ["line:0"]


@pytest.mark.parametrize("study", [gridq.restore, gridq.reconfigure])
def test_load_that_the_time_limit_left_dark_is_blamed_on_nothing_else(case33, study):
    plan = study(case33, outage=["line:1"], time_limit=1e-9)
    assert (plan.status, plan.restoration.binding_limit) == ("partly_restored", "time_limit")
    assert "with the search cut short" in to_text(plan).splitlines()[0]


def test_a_verdict_says_that_it_left_a_standby_transformer_out_of_parallel():
    net = empty_net()
    high, bar, other, town = pp.create_buses(net, 4, [110, 20, 20, 20])
    pp.create_ext_grid(net, high)
    pp.create_loads(net, [bar, town], [20, 8])
    for low, in_use in ((bar, True), (bar, False), (other, True)):
        pp.create_switch(net, low, pp.create_transformer(net, high, low, "25 MVA 110/20 kV"), "t", in_use, "CB")
    for near, in_use in ((other, True), (bar, False)):
        line = pp.create_line(net, near, town, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
        pp.create_switches(net, [near, town], [line, line], "l", [True, in_use], "CB")
    caveat = "with standby transformers never in parallel"
    for found in (gridq.restore(net, outage="line:0"), gridq.restore(net), gridq.reliability(net)):
        assert caveat in found.caveats
        assert any("Standby trafo:1" in each for each in found.warnings)
    net.switch.at[1, "closed"] = True  # as the warning advises
    plan = gridq.restore(net, outage="line:0")
    assert (plan.status, plan.caveats) == ("restored", ())


@pytest.mark.parametrize("line", [2, 8, 14, 20, 27])
def test_a_long_outage_says_where_its_optional_actions_stop_paying(case33, line):
    case33.load[["p_mw", "q_mvar"]] *= 0.3
    plan = gridq.reconfigure(case33, outage=f"line:{line}", method="anneal")
    needed, total = sum(not action.optional for action in plan.actions), len(plan.actions)
    best = min(range(needed, total + 1, 2), key=lambda steps: plan.actions[steps - 1].loss_kw + 0.1 * steps)
    assert plan.worthwhile_actions == best
    assert (f"After step {best} the rest is not worth a visit" in to_text(plan)) == (best < total)
