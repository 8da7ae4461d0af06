"""Capacities against pandapower and OpenDSS, just below and just above each figure, and against brute force."""

import copy
import csv
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridq
from tests.feeders.oracle import solved
from tests.grids import CASES, feeder, random_net
from tests.oracle import run as loss_kw
from tests.orders import brute_force
from tests.orders.referee import after

SEEDS = [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))]
LIGHT = {"load_scale": 0.3, "vmin": 0.95, "vmax": 1.05}


def connected(net, bus, mw, kind="load", power_factor=1.0):
    net = copy.deepcopy(net)
    q_mvar = mw * np.tan(np.arccos(power_factor))
    pp.create_load(net, bus, mw, q_mvar) if kind == "load" else pp.create_sgen(net, bus, mw, -q_mvar)
    return net


def excess(net, vmin=0.9, vmax=1.1):
    """Of each limit, relative to it."""
    if loss_kw(net) is None:
        return np.full(2 * len(net.bus) + len(net.line) + len(net.trafo), np.inf)
    vm_pu, loading = net.res_bus.vm_pu, [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
    return np.nan_to_num([*(1 - vm_pu / vmin), *(vm_pu / vmax - 1), *(np.array(loading) / 100 - 1)], nan=-1)


def holds(net, **limits):
    return excess(net, **limits).max() <= 1e-8


@pytest.mark.parametrize("seed", SEEDS)
def test_each_figure_holds_and_a_little_more_does_not(seed):
    net, rng = random_net(seed, buses=8), np.random.default_rng(seed)
    if seed % 3 == 2:  # meshed
        net.line["in_service"] = net.switch["closed"] = True
    options = {"kind": ("generation", "load")[seed % 2], "power_factor": rng.choice([1, 0.9, -0.95])}
    found, given = gridq.capacity(net, **options), excess(net)
    allowed = np.where(given > 0, given + 1.1e-4, 1e-8)
    kinds = np.repeat(
        ["undervoltage", "overvoltage", "overload", "overload"], [*[len(net.bus)] * 2, len(net.line), len(net.trafo)]
    )
    labels = [f"{table}:{index}" for table in ("bus", "bus", "line", "trafo") for index in net[table].index]
    for bus in found.buses:
        if bus.index in net.ext_grid.bus.to_numpy():
            assert (bus.capacity_mw, bus.binding_limit) == (None, "no_limit")
            continue
        assert (excess(connected(net, bus.index, bus.capacity_mw, **options)) <= allowed + 1e-7).all()
        broken = np.flatnonzero(excess(connected(net, bus.index, 1.003 * bus.capacity_mw, **options)) > allowed)
        assert bus.binding_limit in [f"{kinds[each]} at {labels[each]}" for each in broken]


def test_a_limit_that_is_broken_as_given_holds_back_only_the_buses_that_add_to_it(case33):
    found = gridq.capacity(case33, kind="load", vmin=0.95, bus=[17, 21])
    near, far = found.buses
    assert near.capacity_mw < 0.002
    assert not found.satisfied
    given, then = (excess(each, vmin=0.95) for each in (case33, connected(case33, 21, far.capacity_mw)))
    assert (then - given)[given > 0].max() == pytest.approx(1e-4 / 0.95, rel=0.01)
    assert gridq.capacity(case33, vmin=0.95, bus=17).buses[0].capacity_mw > 3


def test_pandapower_as_the_engine_gives_the_same(case33):
    expected = gridq.capacity(case33, bus=17, kind="load")
    pp.control.ConstControl(case33, "load", "p_mw", case33.load.index[:1])
    found = gridq.capacity(case33, bus=17, kind="load", run_controllers=True)
    assert found.buses[0].capacity_mw == pytest.approx(expected.buses[0].capacity_mw, rel=2e-3)


@pytest.mark.parametrize("kind", ["generation", "load"])
def test_with_a_profile_the_figures_are_the_least_of_all_periods(kind):
    net, rng = random_net(4, generation=True, sources=2), np.random.default_rng(0)
    factors = pd.DataFrame(
        rng.uniform(0.2, 1.3, (30, len(net.load))), columns=[f"load:{each}" for each in net.load.index]
    )
    found, each = gridq.capacity(net, kind=kind, profile=factors), []
    for _, row in factors.iterrows():
        scaled = copy.deepcopy(net)
        scaled.load["scaling"] *= row.to_numpy()
        alone = gridq.capacity(scaled, kind=kind)
        each.append([*(bus.capacity_mw or np.inf for bus in alone.buses), alone.growth.factor])
    stated = [*((bus.capacity_mw, bus.period) for bus in found.buses), (found.growth.factor, found.growth.period)]
    for (value, period), values in zip(stated, np.transpose(each), strict=True):
        if value is not None:
            assert [value, values[period - 1]] == pytest.approx([values.min()] * 2, rel=2e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_switching_makes_the_most_room_that_any_safe_order_does(seed):
    net = random_net(seed, buses=7, ties=2, switches=True, charging=False)
    net.switch = net.switch.sort_values("closed").drop_duplicates("element")
    kind, bus, most = ("load", "generation")[seed % 2], int(net.load.bus.iloc[-1]), 2 + 2 * (seed % 3 > 0)
    given = frozenset(f"switch:{index}" for index in net.switch.index[~net.switch.closed])

    def takes(actions, mw):
        switched = copy.deepcopy(net)
        switched.switch["closed"] = [f"switch:{index}" not in after(given, actions) for index in net.switch.index]
        return holds(connected(switched, bus, mw, kind))

    states = [each for each in brute_force.radial_states(net, max_actions=most, extra_loops=1) if each.within_limits]
    found = gridq.capacity(net, kind=kind, bus=bus, max_actions=most).to_dict()["buses"][0]
    assert takes(found["actions"], found["switched_capacity_mw"])
    assert not any(takes(each.actions, 1.003 * found["switched_capacity_mw"]) for each in states)
    assert after(given, found["actions"]) in [after(given, each.actions) for each in states]
    assert len(found["actions"]) <= most


@pytest.mark.parametrize(
    ("options", "expected_mw"),
    [
        ({"bus": 17, **LIGHT}, (1.151, 2.028, 2.459, 2.525)),
        ({"bus": 24, **LIGHT}, (3.536, 4.386, 4.429, 4.531)),
        ({"bus": 17, "kind": "load"}, (0.161, 0.717, 0.717, 0.889)),
        ({"bus": 13, "kind": "load"}, (0.230, 1.064, 1.507, 1.507)),
    ],
)
@pytest.mark.parametrize("column", [1, *(pytest.param(each, marks=pytest.mark.slow) for each in (2, 3))])
def test_the_33_bus_feeder_matches_an_enumeration_of_its_trees(case33, options, expected_mw, column):
    bus = gridq.capacity(case33, max_actions=(2, 4, 10)[column - 1], **options).buses[0]
    assert [bus.capacity_mw, bus.switched_capacity_mw] == pytest.approx([expected_mw[0], expected_mw[column]], rel=5e-3)
    assert bus.impact.after.ens_mwh > 0


def test_growth_ends_at_the_first_limit(case33):
    growth = gridq.capacity(case33, bus=1, growth_rate=2).growth
    for share, expected in ((1, True), (1.001, False)):
        case33.load["scaling"] = share * growth.factor
        assert holds(case33) == expected
    assert growth.binding_limit == "undervoltage at bus:17"
    assert 1.02**growth.years == pytest.approx(growth.factor)


def unrestorable(net, actions):
    rows = gridq.restore(net, max_actions=actions).outages
    return {row.outage for row in rows if row.unsupplied_mw or row.status == "limits_violated"}


@pytest.mark.parametrize("seed", [1, *SEEDS[3:]])
def test_firm_figures_keep_every_fault_restorable_and_a_little_more_does_not(seed):
    net, actions = random_net(seed, buses=7, ties=3, switches=False), 1 + 2 * (seed % 2)
    bus, given = int(net.load.bus.iloc[-1]), unrestorable(net, actions)
    found = gridq.capacity(net, kind="load", bus=bus, secure=actions, max_actions=2)
    row, switched = found.buses[0], copy.deepcopy(net)
    for action in row.actions:
        switched.line.loc[action.index, "in_service"] = action.action == "close"

    def grown(factor):
        other = copy.deepcopy(net)
        other.load["scaling"] *= factor
        return other

    for share in (0.999, 1.01):
        for each in (
            connected(net, bus, share * row.capacity_mw),
            connected(switched, bus, share * row.switched_capacity_mw),
            grown(share * found.growth.secure_factor),
        ):
            assert (holds(each) and unrestorable(each, actions) <= given) == (share < 1)
    generation = gridq.capacity(net, bus=bus, secure=actions, max_actions=2).buses[0]
    assert generation.capacity_mw == generation.intact_capacity_mw
    assert not (generation.impact and generation.impact.newly_unrestorable)


@pytest.mark.parametrize("kind", ["generation", "load"])
def test_on_a_feeder_opendss_agrees(kind):
    script = (path := CASES / "three_phase.dss").read_text()
    for bus in gridq.capacity(path, kind=kind, bus=["mill", "farms", "s2"], vmin=0.92, vmax=1.06).buses:
        where = "bus1=farms.2 phases=1 kv=7.2" if bus.name == "farms" else f"bus1={bus.name} kv=12.47"
        for share in (0.995, 1.01):
            new = f"new {'load' if kind == 'load' else 'generator'}.new {where} kw={1e3 * share * bus.capacity_mw}"
            dss = solved(script, [f"{new} pf=1 vminpu=0.5 vmaxpu=2"])
            vm_pu = np.array(dss.Circuit.AllBusMagPu())
            within = vm_pu.min() >= 0.92 and vm_pu.max() <= 1.06 and max(dss.PDElements.AllPctNorm()) <= 100
            assert within == (share < 1), bus


def test_a_bus_without_supply_takes_nothing():
    found = gridq.capacity(feeder([(0, 1), (1, 2)], {1: 1.0}, open_lines=[1]), bus=2, max_actions=2)
    assert (found.buses[0].capacity_mw, found.buses[0].binding_limit) == (0, "no_supply")


def test_the_command_writes_its_files(run, tmp_path):
    files = {name: tmp_path / f"out.{name}" for name in ("json", "csv", "report", "geojson")}
    flags = [each for name, path in files.items() for each in (f"--{name}", path)]
    code, out, _ = run("capacity", "sample:case33bw", "--kind", "load", "--bus", 17, "--max-actions", 2, *flags)
    assert code == 0
    assert "0.161 MW of new load, and 0.716 MW after 2 actions" in out
    assert "one connection at a time" in out
    bus, row = json.loads(files["json"].read_text())["buses"][0], next(csv.DictReader(files["csv"].open()))
    assert float(row["switched_capacity_mw"]) == bus["switched_capacity_mw"]
    (feature,) = json.loads(files["geojson"].read_text())["features"]
    assert feature["properties"]["capacity_mw"] == bus["capacity_mw"]
    assert feature["geometry"]["type"] == "Point"
    assert "0.161 MW, bound by undervoltage at bus:17" in files["report"].read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bus": 99}, "table 'bus' has no index 99"),
        ({"kind": "heat"}, "--kind"),
        ({"power_factor": 1.2}, "--power-factor"),
        ({"power_factor": 0}, "--power-factor"),
        ({"growth_rate": 0}, "--growth-rate"),
        ({"secure": -1}, "--secure"),
    ],
)
def test_bad_options_are_refused(case33, options, message):
    with pytest.raises(gridq.InputError, match=message):
        gridq.capacity(case33, **options)
