"""Substations, couplers, kept loops and isolation, on grids built by hand."""

import numpy as np
import pandapower as pp
import pytest

import gridq
from gridq.radial.request import Request
from gridq.radial.study import Study
from gridq.radial.sweep import Scratch, evaluate, sweep_arrays
from tests import oracle
from tests.grids import feeder, random_net
from tests.instances import seeds

RING = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)]


def ring(**options):
    return feeder(RING, dict.fromkeys(range(1, 6), 1.0) | {5: 1.1}, open_lines=[5], **options)


def switched_ring(ends):
    net = ring()
    net.line["in_service"] = True
    for line, bus in ends:
        pp.create_switch(net, bus, line, "l", closed=(line, bus) != (5, 5), name=f"S{line}.{bus}")
    return net


def substation(coupled, three_windings=False, shift=150):
    """Two transformers on the busbars 0 and 6, with a long feeder from one and a short one from the other."""
    net = feeder([*RING[:5], (5, 6)], dict.fromkeys(range(1, 6), 1.0), open_lines=[5])
    net.ext_grid.bus = high = pp.create_bus(net, 110)
    pp.create_transformer_from_parameters(net, high, 0, 25, 110, 20, 0.3, 12, 14, 0.07, 150)
    if three_windings:
        low = pp.create_bus(net, 10)
        pp.create_load(net, low, 2)
        pp.create_transformer3w_from_parameters(
            net, high, 6, low, 110, 20, 10, 40, 25, 15, 10, 10, 10, 0.3, 0.3, 0.3, 20, 0.1, shift, 0
        )
    else:
        pp.create_transformer_from_parameters(net, high, 6, 40, 110, 20, 0.3, 16, 14, 0.07, shift)
    pp.create_switch(net, 0, 6, "b", closed=coupled)
    return net


def operated(plan):
    return [f"{action.action} {action.element}:{action.index}" for action in plan.actions]


@pytest.mark.parametrize("three_windings", [False, True])
@pytest.mark.parametrize("coupled", [False, True])
def test_parallel_operation_stays_as_it_is(coupled, three_windings):
    net = substation(coupled, three_windings)
    plan = gridq.reconfigure(net)
    assert (plan.status, [action.element for action in plan.actions]) == ("improved", ["line", "line"])
    kept_loops = coupled + three_windings  # pandapower's graph draws three windings as a triangle
    assert oracle.check_plan(net, plan, kept_loops).switch.closed[0] == coupled


def test_sources_on_one_busbar_stay_coupled():
    net = ring()
    pp.create_ext_grid(net, second := pp.create_bus(net, 20))
    pp.create_switch(net, 0, second, "b")
    assert operated(gridq.reconfigure(net)) == ["close line:5", "open line:3"]


def test_a_coupler_is_a_place_to_open():
    net = feeder([(0, 1), (2, 0)], {1: 2, 2: 2}, open_lines=[1])
    pp.create_switch(net, 1, 2, "b")
    assert operated(gridq.reconfigure(net)) == ["close line:1", "open switch:0"]


@pytest.mark.parametrize("three_windings", [False, True])
def test_a_tie_out_of_phase_only_feeds_dead_load(three_windings):
    net = substation(False, three_windings, shift=180)
    plan = gridq.reconfigure(net, method="anneal")
    assert (plan.actions, plan.caveats) == ((), ("with assumed switches", "without closing ties out of phase"))
    assert "line:5" in plan.warnings[1]
    plan = gridq.reconfigure(net, method="anneal", outage="line:2")
    assert (operated(plan), plan.status) == (["open line:2", "close line:5"], "restored")


def test_closing_across_two_setpoints_is_warned_of():
    net = feeder([*RING[:5], (5, 6)], dict.fromkeys(range(1, 6), 0.1), open_lines=[5])
    pp.create_ext_grid(net, 6, 1.0)
    assert not gridq.reconfigure(net, method="anneal").actions[0].warnings
    net.ext_grid.loc[1, "vm_pu"] = 1.03
    close = gridq.reconfigure(net, method="anneal").actions[0]
    assert "ext_grid:1, ext_grid:0" in close.warnings[0] or "ext_grid:0, ext_grid:1" in close.warnings[0]
    net.line["in_service"] = True
    oracle.run(net)
    assert close.loop_current_ka == pytest.approx(net.res_line.i_ka[5])


def test_a_loop_without_a_switch_is_reported_and_kept():
    net = switched_ring([(5, 5), (3, 3), (4, 4)])
    pp.create_line_from_parameters(net, 0, 2, 3, 0.4, 0.3, 0, 0.4)
    plan = gridq.reconfigure(net, certify=True)
    assert any("stay closed" in warning for warning in plan.warnings)
    assert (plan.proof.model, "closed loops" in plan.proof.note) == ("mdst", True)
    oracle.check_plan(net, plan, kept_loops=1)
    losses = []
    for opened in range(3):
        net.switch.closed = net.switch.index != opened
        losses.append(oracle.run(net))
    assert plan.after.loss_kw == pytest.approx(min(losses))


def test_a_generator_that_holds_its_voltage():
    net = ring()
    pp.create_gen(net, 2, 1.5, 0.995)
    plan = gridq.reconfigure(net, certify=True)
    assert plan.after.loss_kw == pytest.approx(min(each.loss_kw for each in oracle.outcomes(net)))
    assert (plan.proof.model, "gen:0" in plan.proof.note) == ("mdst", True)


def test_switchable_modes():
    net = ring()
    pp.create_switch(net, 3, 3, "l")
    plan = gridq.reconfigure(net)
    assert (plan.status, "line:5" in plan.warnings[0]) == ("unchanged", True)
    assert not gridq.reconfigure(net, switchable="switches").warnings
    assert operated(gridq.reconfigure(net, switchable="all")) == ["close line:5", "open switch:0"]


def test_dead_buses_stay_dead():
    net = feeder([*RING, (2, 6)], dict.fromkeys(range(1, 7), 1.0), open_lines=[5, 6])
    plan = gridq.reconfigure(net)
    assert [(bus.index, bus.reason) for bus in plan.unsupplied] == [(6, "dark_as_given")]
    assert (plan.status, plan.after.unsupplied_mw, plan.satisfied) == ("improved", 1, False)
    oracle.check_plan(net, plan)


def test_isolation_spreads_to_the_switches_that_exist():
    net = switched_ring([(5, 5), (1, 1), (3, 3)])
    plan = gridq.reconfigure(net, outage="line:1")
    assert operated(plan) == ["open switch:1", "open switch:2", "close switch:0"]
    assert [(bus.index, bus.reason) for bus in plan.unsupplied] == [(2, "fault_zone"), (3, "fault_zone")]
    assert (plan.status, plan.restoration.lost_mw, plan.restoration.restored_mw) == (
        "partly_restored",
        4.1,
        pytest.approx(2.1),
    )
    assert oracle.supplied(oracle.check_plan(net, plan)) == {0, 1, 4, 5}
    with pytest.raises(gridq.InputError, match="switch:2 is locked"):
        gridq.reconfigure(net, outage="line:1", lock="switch:S3.3")


def test_a_fault_with_no_switch_before_the_source():
    net = switched_ring([(5, 5), (3, 3)])
    plan = gridq.reconfigure(net, outage="line:2")
    assert plan.restoration.out_of_service == ("line:2", "line:0")
    assert oracle.supplied(oracle.check_plan(net, plan)) == {0, 4, 5}


def test_transformer_outage_is_restored_over_the_coupler():
    net = substation(False)
    plan = gridq.reconfigure(net, outage="trafo:0", max_actions=1)
    assert (plan.status, len(plan.actions)) == ("restored", 1)
    assert not plan.apply(net).trafo.in_service[0]
    oracle.check_plan(net, plan)


def test_each_outage():
    assert gridq.reconfigure(ring(), each_outage=True).secure
    net = ring(max_i_ka=0.135)  # carries four of the five loads
    table = gridq.reconfigure(net, each_outage=True)
    assert not table.secure
    assert [row.outage for row in table.outages] == [f"line:{line}" for line in range(5)]
    assert [row.lost_mw for row in table.outages] == pytest.approx([5.1, 4.1, 3.1, 2.1, 1.1])
    assert [row.unsupplied_mw for row in table.outages] == pytest.approx([1, 0, 0, 0, 0])
    assert [row.binding_limit for row in table.outages] == ["overload at line:5", None, None, None, None]
    late = gridq.reconfigure(net, each_outage=True, time_limit=1e-9)
    assert (late.secure, late.cut_short, {row.status for row in late.outages}) == (False, True, {"not_run"})


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_count_and_compiled_flow_on_random_grids(seed):
    net = random_net(500 + seed, ties=3)
    settings = list(oracle.configurations(net))
    line_of = {device: line for line, own in oracle.devices_by_line(net).items() for device in own}
    trees = {frozenset(line_of[device] for device, state in setting.items() if not state) for setting, _ in settings}
    assert gridq.inspect(net).radial_configurations == len(trees)

    problem = Study(net, Request(vmin=0.999, max_loading=20)).intact_problem()
    feeders = sweep_arrays(problem.network, problem.judge, problem.start_state)
    worst, _, dark_mw, loss_mw = evaluate(feeders, problem.start.copy(), Scratch.of(problem.network.nodes))
    assert (1e3 * loss_mw, dark_mw) == (pytest.approx(oracle.run(net), rel=1e-4), 0)
    loading = np.nanmax([*net.res_line.loading_percent, *net.res_trafo.loading_percent])
    assert worst == pytest.approx(max(0, 1 - net.res_bus.vm_pu.min() / 0.999, loading / 20 - 1), rel=1e-3, abs=1e-5)


def test_branches_from_a_bus_to_itself():
    net = ring()
    pp.create_switch(net, 2, 2, "b")
    pp.create_line_from_parameters(net, 3, 3, 1, 0.1, 0.1, 0, 1, in_service=False)
    assert operated(gridq.reconfigure(net)) == ["close line:5", "open line:3"]


def test_a_transformer_rated_by_power():
    net = substation(False)
    pp.set_user_pf_options(net, trafo_loading="power")
    net.ext_grid.vm_pu, net.trafo["max_loading_percent"] = 1.08, [12.3, 100]
    plan = gridq.reconfigure(net, certify=True)
    loading = oracle.check_plan(net, plan).res_trafo.loading_percent[0]
    assert (plan.feasibility, loading <= 12.3) == ("within_limits", True)


def test_without_load_no_switch_is_operated_needlessly(case33):
    case33.load.scaling = 0
    assert gridq.reconfigure(case33, method="anneal").status == "unchanged"
    assert len(gridq.reconfigure(case33, method="anneal", outage="line:1").actions) == 2


def test_a_period_that_collapses_is_named(tmp_path):
    (tmp_path / "day.csv").write_text("hours,load\n1,1\n1,500\n")
    with pytest.raises(gridq.SolverError, match="converges in period 2"):
        gridq.reconfigure(ring(), profile=tmp_path / "day.csv")
