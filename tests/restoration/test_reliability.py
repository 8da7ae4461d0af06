"""Reliability against a fault-by-fault count, the published RBTS figures and brute force."""

import copy
import csv
import json
import math
from collections import defaultdict
from itertools import combinations
from operator import attrgetter

import numpy as np
import pandapower as pp
import pytest

import gridq
from gridq.studies.reliability import places
from tests.grids import feeder
from tests.restoration.faults import ENDS, ens_mwh, outages, protected_net


def check_against_count(net, **options):
    found = gridq.reliability(net, no_limits=True, switchable="switches", **options)
    crews_hours = math.inf if options.get("remote_only") else options.get("switching_hours", 1)
    load_mw, share = net.load.p_mw * net.load.scaling, net.load.customers / net.load.customers.sum()
    by_load, by_fault = defaultdict(lambda: np.zeros(4)), defaultdict(lambda: np.zeros(4))
    for (fault, load), (rate, hours) in outages(net, crews_hours, options.get("remote_hours", 0.05)).items():
        sustained = hours * 60 > 5
        own = rate * np.array([sustained, sustained * hours, not sustained, hours * load_mw[load]])
        by_load[load] += own
        by_fault[fault] += own * [*[share[load]] * 3, 1]
    assert len(found.loads) == len(net.load)
    for row in found.loads:
        figures = row.interruptions, row.outage_hours, row.momentary_interruptions, row.ens_mwh
        assert figures == pytest.approx(by_load[row.index])
    indices = attrgetter("saifi", "saidi_hours", "maifi", "ens_mwh")
    for row in found.faults:
        assert indices(row) == pytest.approx(by_fault[row.element, row.index])
    assert indices(found) == pytest.approx(sum(by_fault.values()))
    assert found.ens_without_limits_mwh == pytest.approx(found.ens_mwh)
    return found


@pytest.mark.parametrize("seed", range(6))
def test_every_load_and_fault_matches_a_count(seed):
    check_against_count(protected_net(seed, meshed=seed % 2), switching_hours=(1, 2, 0)[seed % 3])


@pytest.mark.parametrize(
    ("name", "published"), [("rbts2", (0.2482, 0.7656, 8.844)), ("rbts4", (0.2997, 3.4652, 54.293))]
)
def test_the_roy_billinton_test_system(benchmark_grids, name, published):
    found = gridq.reliability(benchmark_grids / f"{name}.json", no_limits=True)
    assert (found.saifi, found.saidi_hours, found.ens_mwh) == pytest.approx(published, rel=1e-3)
    assert found.caidi_hours == pytest.approx(published[1] / published[0], rel=1e-3)
    assert not found.warnings


def ring(**line_options):
    """Two feeders of two 2 km lines, a breaker at each head, switches at all other ends, and line 4 as the tie."""
    net = feeder([(0, 1), (1, 2), (0, 3), (3, 4), (2, 4)], {1: 2.0, 2: 1.0, 3: 1.0, 4: 1.0}, **line_options)
    for line in net.line.itertuples():
        pp.create_switch(net, line.from_bus, line.Index, "l", line.Index != 4, "LBS" if line.from_bus else "CB")
        pp.create_switch(net, line.to_bus, line.Index, "l", type="LBS")
    net.line[["failures_per_km_year", "repair_hours"]] = 0.05, 5
    net.load["customers"] = 10
    return net


def test_a_station_with_transformers_in_parallel_rides_through_the_loss_of_one():
    net = ring()
    high, other, third = pp.create_bus(net, 110), pp.create_bus(net, 20), pp.create_bus(net, 10)
    net.ext_grid["bus"] = high
    pp.create_switch(net, 0, other, "b", type="CB")
    pp.create_transformer_from_parameters(net, high, 0, 25, 110, 20, 0.4, 12, 14, 0.07)
    pp.create_transformer3w(net, high, other, third, "63/25/38 MVA 110/20/10 kV")
    for bus, kind in ((high, "t"), (0, "t"), (high, "t3"), (other, "t3")):
        pp.create_switch(net, bus, 0, kind, type="CB")
    pp.create_load(net, third, 3, customers=1)
    for table in (net.trafo, net.trafo3w):
        table[["failures_per_year", "repair_hours"]] = 0.02, 100
    rows = {(row.element, row.index): row for row in check_against_count(net).faults}
    assert (rows["trafo", 0].interrupted_mw, rows["trafo3w", 0].waiting_mw) == (0, 3)
    assert (rows["trafo", 0].cleared_by, rows["line", 1].cleared_by) == (("switch:11", "switch:12"), ("switch:0",))


def test_a_transfer_feeds_what_the_rating_allows_and_the_rest_waits():
    """At 20 kV, 0.1 kA carries a little over 3 MW: either feeder can take 1 MW of the other's, and not the 2 MW."""
    net = ring(max_i_ka=0.1)
    net.line.loc[0, "max_i_ka"] = 0.4
    found = gridq.reliability(net)
    assert {row.index: row.limited_mw for row in found.faults} == {0: 2, 1: 0, 2: 0, 3: 0, 4: 0}
    assert found.ens_without_limits_mwh == pytest.approx(0.2 * 3 + 0.3 * 2)
    assert found.ens_mwh == pytest.approx(1.2 + 0.1 * 4 * 2)
    assert (found.loads[0].index, found.loads[0].outage_hours) == (0, pytest.approx(0.2 + 0.1 * 4))
    assert gridq.reliability(net, max_loading=200).ens_mwh == pytest.approx(1.2)

    hurried = gridq.reliability(net, time_limit=1e-9)
    assert hurried.cut_short
    assert hurried.caveats == ("with some transfers unchecked",)
    assert hurried.faults[0].limited_mw is None


def test_a_transformer_on_standby_takes_over():
    net = ring()
    net.ext_grid["bus"] = high = pp.create_bus(net, 110)
    for trafo in range(2):
        pp.create_transformer_from_parameters(net, high, 0, 25, 110, 20, 0.4, 12, 14, 0.07)
        pp.create_switch(net, high, trafo, "t", type="CB")
        pp.create_switch(net, 0, trafo, "t", closed=not trafo, type="CB")
    row = next(row for row in gridq.reliability(net).faults if row.element == "trafo")
    assert (row.interrupted_mw, row.waiting_mw) == (5, 0)
    net.trafo.loc[1, "sn_mva"] = 0.5
    assert next(row for row in gridq.reliability(net).faults if row.element == "trafo").limited_mw == 5


def with_switches(net, ends):
    net = copy.deepcopy(net)
    for table, index, bus in ends:
        net.switch.loc[net.switch.index.max() + 1, ["bus", "element", "et", "closed"]] = bus, index, table[0], True
    return net


@pytest.mark.parametrize(("seed", "added"), [(1, 1), (2, 2), (3, 2)])
def test_new_switches_match_brute_force(seed, added):
    net = protected_net(seed, buses=6, ties=1)
    taken = {(each.et, each.element, each.bus) for each in net.switch.itertuples()}
    free = [
        (table, index, bus)
        for table in ("line", "trafo")
        for index, *buses in net[table][ENDS[table]].itertuples()
        for bus in buses
        if (table[0], index, bus) not in taken
    ]
    least = min(ens_mwh(with_switches(net, ends)) for ends in combinations(free, added))
    found = gridq.reliability(net, no_limits=True, add_switches=added)
    built = with_switches(net, [(each.element, each.index, each.bus) for each in found.new_switches])
    assert found.new_switches_proved
    assert (least < found.ens_mwh - 1e-9) == bool(found.new_switches)
    assert (ens_mwh(built), found.with_new_switches.ens_mwh) == pytest.approx((least, least))
    assert sum(each.saved_mwh for each in found.new_switches) == pytest.approx(found.ens_mwh - least)


def test_a_section_too_large_to_try_in_full_is_searched_and_not_called_proved(monkeypatch):
    net = feeder([(bus, bus + 1) for bus in range(12)], dict.fromkeys(range(1, 13), 0.1))
    pp.create_switch(net, 0, 0, "l", type="CB")
    monkeypatch.setattr(places, "_MOST_NODE_STEPS", 0)
    found = gridq.reliability(net, no_limits=True, add_switches=2)
    assert sorted((each.index, each.bus) for each in found.new_switches) == [(4, 4), (8, 8)]  # equal thirds
    assert found.new_switches_proved is False


def test_a_grid_without_data_gets_stated_defaults():
    net = feeder([(0, 1), (1, 2), (0, 3), (2, 3)], {1: 1.0, 2: 1.0, 3: 1.0}, open_lines=[3])
    found = gridq.reliability(net, line_failures=0.1)
    assert found.ens_mwh == pytest.approx(0.2 * (2 + 2 + 1))  # a breaker a feeder, and every load can be fed again
    assert found.caveats == ("with assumed failure data", "with assumed customers", "with assumed switches")
    assert "No failures_per_km_year for any line: 0.1 is assumed (--line-failures)." in found.warnings
    bare = gridq.reliability(net, line_failures=0.1, switchable="switches")
    assert bare.ens_mwh == pytest.approx(0.2 * 5 * (2 + 2 + 1))  # only the source's own breakers part the feeders
    assert "with assumed breakers" in bare.caveats


@pytest.mark.parametrize(("table", "name", "value"), [("line", "repair_hours", -1), ("load", "customers", "many")])
def test_bad_data_is_named(table, name, value):
    net = ring()
    net[table][name] = [value if index == 2 else 1 for index in net[table].index]
    with pytest.raises(gridq.InputError, match=f"'{table}': {name} must be a number .* is {value} at {table}:2"):
        gridq.reliability(net)


def test_the_command_writes_every_form(run, tmp_path):
    net = ring()
    net.load["name"], net.line["name"] = "=1+1", "<script>x</script>"
    net.switch = net.switch.drop(index=[1, 2])
    pp.to_json(net, str(case := tmp_path / "ring.json"))
    files = {flag: tmp_path / flag for flag in ("json", "csv", "faults-csv", "report")}
    code, out, _ = run("reliability", case, "--add-switches", 1, *(f"--{key}={path}" for key, path in files.items()))
    found = json.loads(files["json"].read_text())
    assert (code, found["ens_mwh"]) == (0, pytest.approx(ens_mwh(net)))
    assert f"{found['ens_mwh']:.3f} MWh a year not supplied" in out
    assert [row["name"] for row in csv.DictReader(files["csv"].read_text().splitlines())] == ["'=1+1"] * 4
    assert len(files["faults-csv"].read_text().splitlines()) == 1 + 5
    assert "&lt;script&gt;x" in files["report"].read_text()
    assert "<script>x" not in files["report"].read_text()
    assert run("reliability", case, "--switching-hours", -1)[0] == 2
