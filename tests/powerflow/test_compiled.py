"""The compiled engine against one plain `runpp` a set."""

import copy
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from gridq.case import open_case
from gridq.grid.physics import Physics
from gridq.powerflow.compiled import flow as engine
from gridq.powerflow.compiled import lightsim
from gridq.powerflow.protocol import Status
from tests.grids import empty_net

SLOW = pytest.mark.slow
KINDS = ("line", "trafo", "trafo3w", "impedance", "gen", "bus", "load", "shunt", "dcline")


def every_kind(seed, sources=2, **options):
    """A meshed 110 kV grid over a 20 kV one."""
    rng, net = np.random.default_rng(seed), empty_net()
    net.sn_mva, ids = float(rng.choice([1, 100])), rng.permutation(40).tolist()
    high, low, tertiary = ids[:10], ids[10:14], ids[14]
    pp.create_buses(net, 15, [110] * 10 + [20] * 4 + [10], index=ids[:15])
    for bus, angle in zip(high[:sources], (0, 0.5), strict=False):
        pp.create_ext_grid(net, bus, 1.02, angle)
    pairs = [(high[rng.integers(max(0, n - 3), n)], high[n]) for n in range(1, 8)]
    pairs += [(high[8], high[2]), (high[9], high[3]), *(rng.choice(high, 2, replace=False) for _ in range(4))]
    for pair, km in [*((pair, 25) for pair in pairs), *(((low[n], low[n + 1]), 3) for n in range(3))]:
        parallel = int(rng.choice([1, 1, 1, 2]))
        pp.create_line_from_parameters(net, *pair, km * rng.uniform(0.5, 1.5), 0.12, 0.39, 30, 0.3, parallel=parallel)
    pp.create_switch(net, pairs[-1][0], len(pairs) - 1, "l", closed=False)
    pp.create_switch(net, high[7], high[8], "b")
    pp.create_switch(net, high[6], high[9], "b", z_ohm=0.5)
    pp.create_switch(net, high[4], high[5], "b", closed=False)
    pp.create_impedance(net, high[1], high[5], 0.02, 0.1, 100)
    pp.create_transformer(net, high[4], low[0], "40 MVA 110/20 kV", tap_pos=int(rng.integers(-2, 3)), parallel=2)
    pp.create_transformer3w(net, high[5], low[3], tertiary, "63/25/38 MVA 110/20/10 kV", tap_pos=1)
    net.trafo3w[["shift_mv_degree", "shift_lv_degree"]] = 150.0
    loaded = [*high[2:], high[3], *low, tertiary]
    p_mw = rng.uniform(3, 14, len(loaded)) * np.where(np.isin(loaded, low), 0.3, 1)
    pp.create_loads(net, loaded, p_mw, 0.35 * p_mw, scaling=0.9)
    if seed % 2:
        for column in ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"):
            net.load[column] = rng.uniform(0, 50, len(loaded))
    limits = {"min_q_mvar": -rng.uniform(1, 6, 3), "max_q_mvar": rng.uniform(2, 12, 3), "slack_weight": [1, 0.5, 2]}
    pp.create_gens(net, [high[3], high[3], high[7]], rng.uniform(5, 25, 3), [1.01, 1.01, 1.0], **limits)
    pp.create_dcline(net, high[2], high[6], 8, 2, 0.1, 1.015, 1.005, max_q_to_mvar=9, min_q_to_mvar=-9)
    pp.create_shunts(net, [high[5], low[1]], [-4, 0.5], [0.1, 0], step=2, max_step=2)
    pp.create_sgen(net, low[2], 3, 0.4)
    pp.create_storage(net, low[1], 1, 4)
    pp.create_motor(net, tertiary, 1, 0.85)
    pp.create_ward(net, high[8], 2, 1, 1, 0.5)
    if not options.get("distributed_slack"):  # pandapower fails on the two together
        pp.create_xward(net, high[9], 2, 1, 1, 0.5, 3, 40, 1.01)
    pp.set_user_pf_options(net, **options)
    return net


def after(net, outage, run=pp.runpp):
    """A solved copy, or None."""
    net = copy.copy(net)
    for table in (*KINDS, *(name for name in net if name.startswith("res_"))):
        net[table] = net[table].copy()
    for table, index in (label.split(":") for label in outage):
        if table in ("line", "trafo") and net[table].at[int(index), "parallel"] > 1:
            net[table].at[int(index), "parallel"] -= 1
        else:
            net[table].at[int(index), "in_service"] = False
    try:
        run(net, numba=False, lightsim2grid=False)
    except (pp.LoadflowNotConverged, UserWarning, ValueError, NotImplementedError):
        return None
    return net


def random_sets(net, count, sizes, kinds=KINDS):
    """Each kind is as likely as another."""
    rng, kinds = np.random.default_rng(0), [kind for kind in kinds if len(net[kind])]
    tables = [rng.choice(kinds, rng.choice(sizes)) for _ in range(count)]
    return [sorted({f"{table}:{rng.choice(net[table].index)}" for table in each}) for each in tables]


def solved(opened, sets):
    grid, flow = opened.grid, opened.quick
    assert flow.name == "gridq"
    position = {grid.assets.label(each): each for each in range(len(grid.assets))}
    lost = np.array([[position[label] for label in each] + [-1] * (5 - len(each)) for each in sets])
    return flow.solve(np.tile(grid.devices.closed, (len(sets), 1)), lost=lost)


def assert_matches(net, sets):
    opened = open_case(net, Physics())
    grid, flows, compared = opened.grid, solved(opened, sets), 0
    for row, outage in enumerate(sets):
        if (expected := after(net, outage)) is None:
            assert not flows.converged[row] or not flows.supplied[row].all(), outage
            continue
        compared += 1
        vm_pu = expected.res_bus.vm_pu[net.bus.index].to_numpy()
        assert abs(flows.voltage_pu[row, : len(vm_pu)]) == pytest.approx(vm_pu, abs=1e-6, nan_ok=True), outage
        loading = np.zeros(len(grid.assets))
        np.maximum.at(loading, grid.assets.of_branch, flows.loading_percent(grid)[row])
        for table in ("line", "trafo", "trafo3w"):
            right = expected[f"res_{table}"].loading_percent[net[table].index].to_numpy()
            found = loading[grid.assets.table == table]  # pandapower gives none if a side is dark
            assert found == pytest.approx(np.where(np.isnan(right), found, right), abs=1e-3), outage
        made = flows.generator_mvar[row, grid.generators.table == "gen"]
        right = expected.res_gen.q_mvar[grid.generators.of("gen").index].to_numpy()
        assert np.nan_to_num(made) == pytest.approx(np.nan_to_num(right), abs=1e-3), outage
    assert compared > 0.7 * len(sets)


PHYSICS = {
    "plain": {},
    "q_limits": {"enforce_q_lims": True},
    "distributed": {"distributed_slack": True},
    "distributed_one_source": {"distributed_slack": True, "sources": 1},
}


@pytest.mark.parametrize("options", PHYSICS.values(), ids=PHYSICS)
@pytest.mark.parametrize(("seed", "count"), [(0, 6), *(pytest.param(s, 40, marks=SLOW) for s in range(1, 6))])
def test_every_kind_of_element_and_outage(seed, count, options):
    net = every_kind(seed, **options)
    assert_matches(net, random_sets(net, count, [1, 2, 4]))


@pytest.mark.parametrize("options", PHYSICS.values(), ids=PHYSICS)
@pytest.mark.parametrize("seed", [0, 1])
def test_machines_and_loads_that_couplers_join(seed, options):
    net = every_kind(seed, **options)
    for table, rows in (("gen", [1]), ("load", [0, 1]), ("shunt", [0])):
        for row in rows:
            pp.create_switch(net, bus := net[table].bus[row], own := pp.create_bus(net, net.bus.vn_kv[bus]), "b")
            net[table].loc[row, "bus"] = own
    assert_matches(net, [["line:2"], ["gen:0"], ["gen:1"], [f"bus:{net.gen.bus[1]}"], [f"bus:{net.gen.bus[0]}"]])


def test_a_bus_lost_behind_an_open_switch_leaves_the_transformer_charged():
    net = every_kind(0)
    bus = net.trafo3w.hv_bus[0]
    pp.create_switch(net, bus, 0, "t3", closed=False)
    assert_matches(net, [[f"bus:{bus}"]])


def test_a_file_may_turn_the_voltage_dependence_off():
    net = every_kind(1, voltage_depend_loads=False)
    assert_matches(net, [["line:2"], ["load:0"]])


@SLOW
@pytest.mark.parametrize(
    ("name", "q_limits"),
    [
        ("case118", True),
        ("case300", False),
        ("case1354pegase", False),
        ("case1354pegase", True),
        ("case2869pegase", False),
    ],
)
def test_samples_of_pairs(name, q_limits):
    net = getattr(networks, name)()
    pp.set_user_pf_options(net, enforce_q_lims=q_limits)
    assert_matches(net, random_sets(net, 25, [2], ("line", "line", "trafo", "gen")))


@pytest.mark.parametrize("installed", {False, lightsim.INSTALLED})
@pytest.mark.parametrize("options", PHYSICS.values(), ids=PHYSICS)
def test_the_second_opinion_gives_what_the_chord_steps_give(options, installed, monkeypatch):
    monkeypatch.setattr(lightsim, "INSTALLED", installed)
    if not installed:
        monkeypatch.setitem(sys.modules, "lightsim2grid.algorithm", None)
    net = every_kind(1, **options)
    opened, sets = open_case(net, Physics()), random_sets(net, 12, [1, 2], ("line", "trafo", "trafo3w", "gen", "shunt"))
    expected = solved(opened, sets)
    monkeypatch.setattr(engine, "solve_rows", lambda *given: np.full(len(given[-2]), Status.DIVERGED))
    assert np.allclose(solved(opened, sets).voltage_pu, expected.voltage_pu, 0, 1e-7, equal_nan=True)


def test_no_row_depends_on_its_neighbours():
    net = networks.case57()
    opened, sets = open_case(net, Physics()), random_sets(net, 200, [1, 2, 4], KINDS[:7])
    forwards, backwards = solved(opened, sets), solved(opened, sets[::-1])
    assert 0 < forwards.converged.sum() < len(sets)
    assert np.array_equal(forwards.voltage_pu, backwards.voltage_pu[::-1], equal_nan=True)


def test_switching_under_other_loads():
    opened, rng = open_case(every_kind(3), Physics()), np.random.default_rng(0)
    grid, flow = opened.grid, opened.quick
    states = grid.devices.closed ^ (rng.random((12, len(grid.devices))) < np.where(grid.devices.is_switch, 0.4, 0.1))
    varying = np.isin(grid.injections.table, ("load", "sgen", "gen"))
    loads_mva = grid.injections.demand_mva * (1 + varying * rng.uniform(-0.3, 0.3, (12, len(varying))))
    found, expected = flow.solve(states, loads_mva), opened.exact.solve(states, loads_mva)
    assert (flow.name, expected.converged.all()) == ("gridq", True)
    assert np.allclose(found.voltage_pu, expected.voltage_pu, 0, 1e-6, equal_nan=True)
    assert found.loss_kw == pytest.approx(expected.loss_kw, abs=1e-2)
