"""On seeded grids like a utility's: gridq's orders against the referee and brute force, and its checks of others'."""

import numpy as np
import pytest

import gridq
from tests.instances import seeds
from tests.orders.brute_force import most_restored, radial_states
from tests.orders.random_orders import as_lines, some_branch, transfers, wander
from tests.orders.referee import MARGIN, Referee, after
from tests.orders.utility_grids import utility_grid

SEEDS = seeds(2, 200)


def own(actions):
    return [action for action in actions if action["purpose"] != "isolate"]


def found_in(actions, unsafe):
    steps = enumerate(actions, 1)
    return {(step, each["kind"]) for step, action in steps for each in action["findings"] if each["unsafe"] == unsafe}


def assert_safe(net, referee, actions, failed=()):
    """Returns the state in which the order ends."""
    context = net.name, failed
    assert referee.faults(actions, failed) == [], context
    assert {action["element"] for action in actions} <= {"switch"}, context
    assert found_in(actions, unsafe=True) == set(), context
    return after(referee.start(failed, actions[: len(actions) - len(own(actions))]).state, actions)


def restorations(net, seed):
    """What has failed, the actions, and the load said to be restored: each row of the table, then two plans."""
    rows = gridq.restore(net).to_dict()["outages"]
    assert len(rows) == len(net.line) + len(net.trafo)
    for row in rows:
        yield [row["outage"]], row["actions"], row["restored_mw"]
    for outage in (rows[0]["outage"], some_branch(net, np.random.default_rng(seed))):
        plan = gridq.restore(net, outage=outage).to_dict()
        assert plan["safe"]
        yield [outage], plan["actions"], plan["restoration"]["restored_mw"]


def supplied_mw(referee, state):
    return sum(mw for bus, mw in referee.load_mw.items() if bus in referee.live(state))


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_reconfiguration_is_safe_and_no_safe_order_beats_it(seed, small):
    net = utility_grid(seed, small)
    referee, plan = Referee(net), gridq.reconfigure(net, method="anneal" if seed % 10 else "auto").to_dict()
    end = assert_safe(net, referee, plan["actions"])
    flow = referee.flow(end)
    assert plan["safe"]
    assert plan["after"]["loss_kw"] == pytest.approx(flow.loss_kw, abs=0.01)
    assert supplied_mw(referee, end) == supplied_mw(referee, referee.given)
    for other in radial_states(net, extra_loops=1, referee=referee) if small else ():
        assert not referee.loops(end), (net.name, other.actions)
        assert not other.within_limits or flow.excess.max() <= MARGIN, (net.name, other.actions)
        # A plan may pay losses for relief of a limit that stays broken, but for nothing else.
        if (other.excess <= flow.excess + 1e-9).all():
            assert flow.loss_kw <= other.loss_kw + 0.01, (net.name, other.actions)


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_restoration_is_safe_and_no_safe_order_beats_it(seed, small):
    net = utility_grid(seed, small)
    referee = Referee(net)
    for failed, actions, restored_mw in restorations(net, seed):
        end = assert_safe(net, referee, actions, failed)
        start = referee.start(failed, actions[: len(actions) - len(own(actions))]).state
        assert restored_mw == pytest.approx(supplied_mw(referee, end) - supplied_mw(referee, start), abs=1e-6)
        if small:
            best = most_restored(net, *failed, extra_loops=1, referee=referee)
            context = net.name, failed, best.actions
            ahead_mw = supplied_mw(referee, end) - supplied_mw(referee, best.state)
            assert ahead_mw > -1e-6, context
            relieves = (referee.flow(end).excess < referee.flow(best.state).excess - MARGIN).any()
            assert ahead_mw > 1e-6 or relieves or len(own(actions)) <= len(best.actions), context


def first_of_each_kind(found):
    return {kind: step for step, kind in sorted(found, reverse=True)}


def assert_agrees(net, actions, rng, failed=(), work=()):
    """The referee repeats a finding for as long as it lasts, which gridq need not."""
    referee = Referee(net)
    start = referee.start(failed, actions[: len(actions) - len(own(actions))])
    states = [after(start.state, actions[:done]) for done in range(len(actions) + 1)][
        len(actions) - len(own(actions)) :
    ]
    # The referee trips only the generation that a fault has left dark.
    sunny = {f"bus:{bus}" for bus in net.sgen.bus}
    stays = any(sunny - start.dark - referee.live(state) for state in states)
    referee = Referee(net, generation_stays=True) if stays else referee
    lines, expected = as_lines(net, actions, rng), set(referee.faults(actions, failed, work))
    result = gridq.check(net, lines, outage=failed, dead=work, generation_stays=stays).to_dict()
    found, context = found_in(result["actions"], unsafe=True), (net.name, failed, work, lines)
    assert result["kind"] == "order_check"
    assert [(each["action"], each["index"]) for each in result["actions"]] == [
        (each["action"], each["index"]) for each in actions
    ]
    assert result["safe"] == (not expected), context
    shorts = [each for each in expected if each[1] == "out_of_phase" or (failed and each[1] == "energises_work")]
    if onto := min(shorts, default=None):  # figures mean nothing from a short circuit on
        expected, found = ({each for each in some if each[0] < onto[0] or each == onto} for some in (expected, found))
    assert found <= expected, context
    assert first_of_each_kind(found) == first_of_each_kind(expected), context
    if not failed and not work:
        for action, state in list(zip(result["actions"], states[1:], strict=True))[: onto and onto[0] - 1]:
            if (flow := referee.flow(state)) and not stays:
                assert action["loss_kw"] == pytest.approx(flow.loss_kw, rel=1e-4, abs=0.01), context
        noted, notes = found_in(result["actions"], unsafe=False), set(referee.notes(actions))
        for kind, both_ways in (("no_effect", True), ("leaves_dark", False), ("leaves_loop", False)):
            theirs, ours = ({step for step, each in some if each == kind} for some in (noted, notes))
            if kind != "leaves_loop" or not referee.loops(referee.given):
                assert theirs == ours if both_ways else theirs >= ours, (kind, context)


@pytest.mark.parametrize("seed", seeds(4, 200))
def test_check_agrees_with_the_referee_on_random_orders(seed):
    net, rng = utility_grid(seed, small=seed % 2 == 0), np.random.default_rng(seed)
    referee = Referee(net)
    for write in (transfers, transfers, wander):
        assert_agrees(net, write(referee, referee.given, rng), rng)
    for _ in range(2):
        isolation = referee.isolation(failed := [some_branch(net, rng)])
        assert_agrees(net, isolation + wander(referee, after(referee.given, isolation), rng), rng, failed)
    work = [f"line:{rng.choice(net.line.index)}"]
    openings = [each | {"purpose": "transfer"} for each in referee.isolation(work) if rng.random() < 0.85]
    assert_agrees(
        net, transfers(referee, referee.given, rng) + openings or wander(referee, referee.given, rng), rng, work=work
    )
