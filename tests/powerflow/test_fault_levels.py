"""Fault currents against pandapower's calc_sc, and against OpenDSS's fault study on feeders."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.shortcircuit import calc_sc

from gridq.switching.request import Request
from gridq.switching.study import Study
from tests.feeders.oracle import solved
from tests.grids import CASES, random_net, with_fault_data
from tests.orders.utility_grids import utility_grid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning", "ignore::DeprecationWarning")


def assert_as_pandapower(net, states=3, seed=0):
    """As given, then with one more device closed each time, and last with one opened."""
    study, rng = Study(net, Request()), np.random.default_rng(seed)
    devices = study.grid.devices
    closing = rng.permutation(np.flatnonzero(~devices.closed & ~devices.barred))[: states - 1]
    state, net = devices.closed.copy(), copy.deepcopy(net)
    for device in (None, *closing, rng.choice(np.flatnonzero(state))):
        if device is not None:
            state[device] ^= True
            column = "closed" if devices.is_switch[device] else "in_service"
            net[devices.table[device]].loc[devices.index[device], column] = state[device]
        live = study.grid.supplied(state)[: len(net.bus)]
        for case, found in zip(("min", "max"), study.fault_ka(state), strict=True):
            calc_sc(net, case=case)
            expected = np.where(live, net.res_bus_sc.ikss_ka.loc[net.bus.index], np.nan)
            np.testing.assert_allclose(found[: len(net.bus)], expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_radial_and_meshed_states_match_pandapower(seed):
    net = utility_grid(seed) if seed % 2 else random_net(seed, buses=12, ties=3)
    assert_as_pandapower(with_fault_data(net, seed), seed=seed)


def test_machines_low_voltage_and_odd_transformers_match_pandapower():
    net = random_net(1, buses=10, ties=2, generation=True, taps=True, sources=2)
    buses = net.bus.index[net.bus.vn_kv == 20]
    low, middle, lower = (pp.create_bus(net, kv) for kv in (0.4, 10, 6))
    for bus, kv in ((buses[3], 0.42), (buses[5], 0.4)):  # a loop through unequal ratios
        pp.create_transformer_from_parameters(net, bus, low, 0.63, 20, kv, 1.1, 6, 1, 0.2)
    pp.create_transformer3w_from_parameters(
        net, buses[4], middle, lower, 21, 10, 6.3, 10, 6, 4, 10, 8, 9, 0.4, 0.3, 0.3, 5, 0.1
    )
    pp.create_motor(net, lower, 0.8, 0.9, efficiency_n_percent=95, cos_phi_n=0.88, lrc_pu=5, rx=0.1, vn_kv=6.3)
    pp.create_gen(net, middle, 0.5, sn_mva=3, vn_kv=10.5, xdss_pu=0.15, rdss_ohm=0.2, cos_phi=0.85, pg_percent=2)
    pp.create_ward(net, buses[6], 0.1, 0, 0.3, 0.1)
    pp.create_impedance(net, buses[2], buses[8], 0.02, 0.04, 10)
    pp.create_switch(net, buses[7], buses[9], "b", closed=False, z_ohm=0.5)
    net = with_fault_data(net)
    own = {"sn_mva": 2, "rx": 0.1, "current_source": False}
    pp.create_sgen(net, buses[7], 0.3, generator_type="async", lrc_pu=6, **own)
    pp.create_sgen(net, buses[8], 0.3, generator_type="async_doubly_fed", max_ik_ka=0.4, kappa=1.7, **own)
    assert_as_pandapower(net, states=4)
    net.sgen["current_angle_degree"] = -np.linspace(40, 90, len(net.sgen))
    assert_as_pandapower(net, states=1)


def test_what_the_file_lacks_is_not_known():
    net = random_net(0, generation=False)
    state = (study := Study(net, Request())).grid.devices.closed
    assert study.fault_ka(state) is None
    net.ext_grid[["s_sc_max_mva", "rx_max"]] = 500, 0.1
    least, greatest = Study(net, Request()).fault_ka(state)
    assert np.isnan(least).all()
    assert (greatest > 0).all()


@pytest.mark.parametrize("ties", [[], ["mill_tie"], ["farm_tie"]])
def test_a_feeder_matches_the_impedances_of_a_fault_study(ties):
    study = Study(path := CASES / "three_phase.dss", Request())
    grid, dss = study.grid, solved(path.read_text())
    idle = ["batchedit load..* enabled=no", "batchedit capacitor..* enabled=no", "set controlmode=off"]
    dss.Commands("\n".join([*(f"enable line.{tie}" for tie in ties), *idle, "solve", "solve mode=faultstudy"]))
    expected = []
    for name in grid.buses.name:
        dss.Circuit.SetActiveBus(name)
        z_ohm = np.linalg.norm(dss.Bus.Zsc1())
        expected.append(dss.Bus.kVBase() / z_ohm if dss.Bus.NumNodes() == 3 else np.nan)
    least, greatest = study.fault_ka(grid.devices.closed | np.isin(grid.devices.name, ties))
    # A loop on one phase raises that phase's current alone, which the positive sequence leaves out.
    np.testing.assert_allclose(least, expected, rtol=0.15 if ties == ["farm_tie"] else 2e-3)
    np.testing.assert_allclose(greatest, 1.1 * least)


def test_generation_on_a_feeder_adds_to_the_greatest_current(tmp_path):
    script = (CASES / "three_phase.dss").read_text()
    found = []
    for more in (
        "",
        "New PVSystem.pv bus1=school kv=12.47 kva=900 pmpp=10",
        "New Generator.g bus1=school kv=12.47 kw=1 kva=900 xdpp=0.2",
    ):
        (path := tmp_path / "feeder.dss").write_text(script.replace("Set VoltageBases", f"{more}\nSet VoltageBases"))
        study = Study(path, Request())
        found.append(np.array(study.fault_ka(study.grid.devices.closed))[:, study.grid.buses.name == "school"].ravel())
    rated_ka = 0.9 / np.sqrt(3) / 12.47
    assert found[1] - found[0] == pytest.approx([0, 1.2 * rated_ka], abs=1e-6)
    assert found[2] - found[0] == pytest.approx([0, 1.1 * rated_ka / 0.2], rel=0.05, abs=1e-6)
