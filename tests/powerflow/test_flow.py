"""The array model, through the flows computed from it, against pandapower's own results."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pandapower.toolbox import merge_nets

from gridq.case import open_case
from gridq.grid.build import to_grid
from gridq.grid.physics import Physics
from gridq.powerflow.compiled.flow import CompiledFlow
from gridq.powerflow.pandapower_flow import PandapowerFlow
from gridq.powerflow.protocol import EVERYWHERE
from gridq.studies.reconfigure.request import Request
from gridq.studies.security.pipeline import reconfigure
from scripts.benchmarks.pgm import PeerFlow
from tests import oracle
from tests.grids import empty_net, feeder, random_net, shuffled


def quick(net):
    grid = to_grid(net, "test")
    return grid, CompiledFlow(grid, PandapowerFlow(net, grid))


def everything():
    net = pandapower.networks.example_multivoltage()
    net.xward["in_service"] = net.gen["in_service"] = False
    net.load.scaling = 0.5
    net.switch.loc[net.switch.index[(net.switch.et == "b") & net.switch.closed][-1], "z_ohm"] = 0.01
    bus = int(net.load.bus.iloc[6])
    pp.create_storage(net, bus, 0.2, 1, q_mvar=0.05, scaling=0.8)
    pp.create_motor(net, bus, 0.1, 0.85, efficiency_percent=90, loading_percent=70)
    pp.create_ward(net, bus, 0.1, 0.02, 0.05, 0.03)
    pp.create_asymmetric_load(net, bus, 0.01, 0.02, 0.03, 0.01)
    pp.create_asymmetric_sgen(net, bus, 0.03, 0, 0.01)
    pp.create_load(net, bus, 5, in_service=False)
    return net


def voltage_dependent():
    net = feeder([(0, 1), (1, 2), (2, 3)], {1: 2, 2: 3, 3: 1})
    net.load.const_z_p_percent, net.load.const_i_p_percent, net.load.const_i_q_percent = [100, 30, 0], [0, 50, 0], 40
    return net


def dead_bus():
    net = feeder([(0, 1), (1, 2), (2, 3), (1, 4)], {1: 2, 3: 1, 4: 1}, c_nf_per_km=900)
    net.bus.loc[2, "in_service"] = False
    return net


def with_options():
    net = random_net(3, taps=True)
    pp.set_user_pf_options(net, trafo_model="pi", trafo_loading="power")
    net.trafo.vn_lv_kv = 21
    return net


@pytest.mark.parametrize(
    "make",
    [
        everything,
        voltage_dependent,
        dead_bus,
        with_options,
        *(lambda s=s: shuffled(random_net(s), s) for s in range(8)),
    ],
)
def test_both_flows_match_pandapower(make):
    net = make()
    grid, compiled = quick(net)
    loss_kw = oracle.run(net)
    for flow in (compiled, PandapowerFlow(net, grid)):
        flows = flow.solve(grid.devices.closed[None])
        assert flows.loss_kw[0] == pytest.approx(loss_kw, rel=1e-5)
        vm_pu = np.abs(flows.voltage_pu[0, : len(net.bus)])
        assert vm_pu == pytest.approx(
            net.res_bus.vm_pu[grid.buses.index[: len(net.bus)]].to_numpy(), abs=1e-5, nan_ok=True
        )
        loading = flows.loading_percent(grid)[0]
        for table in ("line", "trafo", "trafo3w"):
            for index, expected in net[f"res_{table}"].loading_percent.fillna(0).items():
                own = (grid.branches.table == table) & (grid.branches.index == index)
                assert loading[own].max() == pytest.approx(expected, abs=1e-2)
    assert (grid.supplied(grid.devices.closed)[: len(net.bus)] == net.res_bus.vm_pu.notna()).all()


def test_one_diverging_state_does_not_spoil_its_batch():
    net = feeder([(0, 1), (1, 2), (0, 2)], {1: 1, 2: 10}, open_lines=[1])
    net.line.loc[1, "length_km"] = 200
    flows = quick(net)[1].solve(np.array([[True, True, False], [True, False, True]]))
    assert flows.converged.tolist() == [False, True]
    assert flows.loss_kw[1] == pytest.approx(oracle.run(net))


@pytest.mark.parametrize("dependent", [True, False])
def test_the_quick_flow_follows_the_files_option_for_voltage_dependent_loads(dependent):
    net = voltage_dependent()
    pp.set_user_pf_options(net, voltage_depend_loads=dependent)
    opened = open_case(net, Physics())
    flow = opened.quick
    assert flow.name == "gridq"
    assert flow.solve(opened.grid.devices.closed[None]).loss_kw[0] == pytest.approx(oracle.run(net), rel=1e-5)


def test_pandapower_ranks_where_the_quick_flows_would_differ():
    opened = open_case(voltage_dependent(), Physics())
    wrong = replace(opened.grid.branches, z_pu=1.1 * opened.grid.branches.z_pu)
    assert replace(opened, grid=replace(opened.grid, branches=wrong)).quick.name == "pandapower"


def test_the_model_cannot_be_changed(case33):
    grid = to_grid(case33, "test")
    with pytest.raises(ValueError, match="read-only"):
        grid.branches.z_pu[0] = 0
    case33.line.loc[0, "in_service"] = False
    assert grid.devices.closed[0]


def with_couplers(seed, buses=14, ties=4, **options):
    """A coupler at one end of every other line, which opens it in the line's place."""
    net, rng = random_net(seed, buses, ties, **options), np.random.default_rng(seed)
    net.switch = net.switch.iloc[:0]
    for line in net.line.index[::2]:
        bus = net.line.to_bus[line]
        net.line.loc[line, "to_bus"] = terminal = pp.create_bus(net, net.bus.vn_kv[bus])
        pp.create_switch(net, terminal, bus, "b", closed=bool(net.line.in_service[line]))
        pp.create_load(net, terminal, rng.uniform(0, 0.1), rng.uniform(0, 0.05))
        net.line.loc[line, "in_service"] = True
    return net


def random_states(grid, seed, count):
    return grid.devices.closed ^ (np.random.default_rng(seed).random((count, len(grid.devices))) < 0.12)


@pytest.mark.parametrize("seed", range(4))
def test_meshed_and_islanded_states_of_couplers_match_pandapower_and_the_peer(seed):
    grid, flow = quick(net := with_couplers(seed, charging=True, sources=2))
    states = random_states(grid, seed, 40)
    found, peer = flow.solve(states), PeerFlow(grid).solve(states)
    expected, rows = PandapowerFlow(net, grid).solve(states[:5]), peer.converged
    assert np.allclose(found.voltage_pu[:5], expected.voltage_pu, 0, 1e-7, equal_nan=True)
    assert found.loss_kw[:5] == pytest.approx(expected.loss_kw, abs=1e-3, nan_ok=True)
    assert rows.sum() > 20 and found.converged[rows].all()
    assert found.current_pu[rows][:, grid.branches.z_pu == 0].max() > 0.1
    assert np.allclose(found.current_pu[rows], peer.current_pu[rows], 0, 1e-4)


@pytest.mark.parametrize("vn_kv", [0.4, 20, 380])
def test_couplers_in_a_ring_share_the_current_by_their_number(vn_kv):
    net, load_mw = empty_net(), vn_kv / 2
    pp.create_buses(net, 4, vn_kv)
    pp.create_ext_grid(net, 0, va_degree=150)
    pp.create_line_from_parameters(net, 0, 1, vn_kv / 20, 0.2, 0.3, 0, 1)
    pp.create_switches(net, [1, 1, 3], [2, 3, 2], "b")
    pp.create_load(net, 2, load_mw)
    grid, flow = quick(net)
    oracle.run(net)
    found_ka = flow.solve(grid.devices.closed[None]).current_pu[0, 1:] / np.sqrt(3) / vn_kv
    assert found_ka == pytest.approx(np.outer([2, 1, 1], [1, 1]) / 3 * net.res_line.i_ka[0], rel=1e-5)


@pytest.mark.parametrize("shift_degree", [0, 150])
def test_a_transfer_over_a_very_short_tie(shift_degree):
    net = feeder([(0, 1), (1, 2), (0, 3), (3, 2)], {1: 4, 2: 4, 3: 0.1}, open_lines=[3])
    net.line.length_km, net.line.from_bus = [6, 3, 1, 1e-5], [0, 1, pp.create_bus(net, net.bus.vn_kv[0]), 3]
    pp.create_ext_grid(net, net.line.from_bus[2], 1.05, shift_degree)
    _, flow = quick(net)
    net.line.in_service = state = np.array([True, False, True, True])
    assert flow.solve(state[None]).loss_kw[0] == pytest.approx(oracle.run(net), rel=1e-5)


def test_a_coupler_between_two_setpoints_has_no_flow():
    net = feeder([(0, 1)], {1: 1})
    pp.create_ext_grid(net, other := pp.create_bus(net, net.bus.vn_kv[0]), 1.03)
    pp.create_switch(net, 0, other, "b", closed=False)
    flows = quick(net)[1].solve(np.ones((1, 2), bool))
    assert not flows.converged[0] and "would hold one busbar at 1 and 1.03 pu" in flows.reason[0]


def test_the_size_of_an_engines_batches_changes_no_search(case33):
    def solved_by(batch_rows):
        opened, states = open_case(case33, Physics()), []
        opened.quick.batch_rows, solve = batch_rows, opened.quick.solve
        opened.quick.solve = lambda *given: states.extend(map(bytes, given[0])) or solve(*given)
        reconfigure(opened, Request(method="anneal"))
        return states

    assert solved_by(1) == solved_by(100_000) != []


@pytest.mark.parametrize("make", [random_net, with_couplers])
@pytest.mark.parametrize("seed", range(6))
def test_solving_only_the_changed_feeders_gives_the_whole_flow(seed, make, monkeypatch):
    monkeypatch.setattr("gridq.powerflow.compiled.flow._PARTS_FROM_BUSES", 0)
    nets = [make(seed + 10 * each, 9, 3, charging=True, sources=2) for each in range(3)]
    net = reduce(partial(merge_nets, validate=False, net2_reindex_log_level=None), nets)
    (grid, flow), rng = quick(net), np.random.default_rng(seed)
    flips = np.eye(len(grid.devices), dtype=bool)[
        rng.integers(len(grid.devices), size=12).repeat(2)[1:][rng.permutation(23)]
    ]
    states = grid.devices.closed ^ np.logical_xor.accumulate(flips)
    expected, local = flow.solve(states), 0
    found, connected = flow.solve(states[:1]), grid.connected(states)
    for row in range(1, len(states)):
        changed = np.unique(grid.cuts_of(np.flatnonzero(flips[row]))[:, 1])
        found, patch = flow.after(found, states[row], connected[row], changed)
        local += patch is not EVERYWHERE
        assert found.loss_kw[0] == pytest.approx(expected.loss_kw[row], abs=1e-3, nan_ok=True)
        assert np.allclose(found.voltage_pu, expected.voltage_pu[row], 0, 1e-7, equal_nan=True)
        assert np.allclose(found.power_mva, expected.power_mva[row], 0, 1e-4)
    assert local > 15
