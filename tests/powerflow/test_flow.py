"""The array model, through the flows computed from it, against pandapower's own results."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from gridq.case import open_case
from gridq.grid.build import to_grid
from gridq.grid.physics import Physics
from gridq.powerflow.batch import BatchFlow
from gridq.powerflow.pandapower_flow import PandapowerFlow
from tests import oracle
from tests.grids import feeder, random_net, shuffled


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
    grid = to_grid(net, "test")
    loss_kw = oracle.run(net)
    for flow in (BatchFlow(grid), PandapowerFlow(net, grid)):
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
    grid = to_grid(net, "test")
    flows = BatchFlow(grid).solve(np.array([[True, True, False], [True, False, True]]))
    assert flows.converged.tolist() == [False, True]
    assert flows.loss_kw[1] == pytest.approx(oracle.run(net))


@pytest.mark.parametrize("dependent", [True, False])
def test_the_batch_flow_follows_the_files_option_for_voltage_dependent_loads(dependent):
    net = voltage_dependent()
    pp.set_user_pf_options(net, voltage_depend_loads=dependent)
    opened = open_case(net, Physics())
    flow = opened.for_switching()
    assert flow.name == "power-grid-model"
    assert flow.solve(opened.grid.devices.closed[None]).loss_kw[0] == pytest.approx(oracle.run(net), rel=1e-5)


def test_pandapower_ranks_where_the_quick_flows_would_differ():
    opened = open_case(voltage_dependent(), Physics())
    wrong = replace(opened.grid.branches, z_pu=1.1 * opened.grid.branches.z_pu)
    assert replace(opened, grid=replace(opened.grid, branches=wrong)).for_switching().name == "pandapower"


def test_the_model_cannot_be_changed(case33):
    grid = to_grid(case33, "test")
    with pytest.raises(ValueError, match="read-only"):
        grid.branches.z_pu[0] = 0
    case33.line.loc[0, "in_service"] = False
    assert grid.devices.closed[0]


@pytest.mark.parametrize("seed", range(6))
def test_solving_only_the_changed_feeders_gives_the_whole_flow(seed, monkeypatch):
    monkeypatch.setattr("gridq.powerflow.batch._PARTS_FROM_BUSES", 0)
    grid, rng = to_grid(random_net(seed, 14, 4, charging=True, sources=2), ""), np.random.default_rng(seed)
    flips = np.eye(len(grid.devices), dtype=bool)[
        rng.integers(len(grid.devices), size=12).repeat(2)[1:][rng.permutation(23)]
    ]
    states, flow = grid.devices.closed ^ np.logical_xor.accumulate(flips), BatchFlow(grid)
    expected = flow.solve(states)
    found, connected = flow.solve(states[:1]), grid.connected(states)
    for row in range(1, len(states)):
        changed = np.unique(grid.cuts_of(np.flatnonzero(flips[row]))[:, 1])
        found, _ = flow.after(found, states[row], connected[row], changed)
        assert found.loss_kw[0] == pytest.approx(expected.loss_kw[row], abs=1e-3, nan_ok=True)
        assert np.allclose(found.voltage_pu, expected.voltage_pu[row], 0, 1e-7, equal_nan=True)
        assert np.allclose(found.power_mva, expected.power_mva[row], 0, 1e-5)
