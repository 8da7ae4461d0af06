"""Against one pandapower flow a set."""

import copy
import csv
import json
from itertools import combinations
from math import comb

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

import gridq
from gridq.grid.build import to_grid
from gridq.grid.limits import Limits
from gridq.report import to_text
from gridq.studies.contingency.dc import DcModel
from gridq.studies.contingency.kernel import solve_sets
from gridq.support.combinations import combinations as by_rank
from tests.grids import CASES, feeder, random_net, shuffled
from tests.powerflow.test_compiled import after, every_kind, random_sets
from tests.powerflow.test_flow import everything

SLOW = pytest.mark.slow


def without(net, outage, run):
    """The highest loading, the lost load and whether a bus is cut off. Leaves the results in the net."""
    places = [(label.split(":")[0], int(label.split(":")[1])) for label in outage]
    run(net, numba=False) if not len(net.res_bus) else None
    saved = {table: net[table].copy() for table, _ in places}
    for table, index in places:
        if table in ("line", "trafo") and net[table].at[index, "parallel"] > 1:
            net[table].at[index, "parallel"] -= 1
        else:
            net[table].at[index, "in_service"] = False
    try:
        run(net, numba=False)
    finally:
        net.update(saved)
    dark = net.res_bus.va_degree.isna()
    loading = np.nanmax(
        [0, *(value for table in ("line", "trafo", "trafo3w") for value in net[f"res_{table}"].loading_percent)]
    )
    return (
        loading,
        (net.load.p_mw.clip(lower=0) * net.load.scaling * net.load.in_service)[dark[net.load.bus].to_numpy()].sum(),
        dark.any(),
    )


def assert_matches_dc(net, rows):
    net = copy.deepcopy(net)
    for table, create in (("asymmetric_load", pp.create_loads), ("asymmetric_sgen", pp.create_sgens)):
        if len(net[table]):  # rundcpp leaves them out
            create(net, net[table].bus, net[table].filter(regex="^p_._mw").sum(axis=1).to_numpy())
            pp.reset_results(net)
    for row in rows:
        loading, lost_mw, islands = without(net, row.outage, pp.rundcpp)
        assert row.dc_max_loading_percent == pytest.approx(loading, abs=1e-4), row.outage
        assert (row.status == "islanding") == islands, row.outage
        assert len(net.storage) or row.lost_load_mw == pytest.approx(lost_mw, abs=1e-6), row.outage


@pytest.mark.parametrize("name", ["case30", "case39"])
@pytest.mark.parametrize(("x", "every"), [(1, 1), (2, 40), pytest.param(2, 1, marks=SLOW)])
def test_all_sets(name, x, every):
    net = getattr(networks, name)()
    found = gridq.screen(net, x, top=10_000, ac="none")
    assert found.scenarios == len(found.contingencies) == comb(len(net.line) + len(net.trafo), x)
    assert len({row.outage for row in found.contingencies}) == found.scenarios
    for status in ("secure", "violated", "islanding"):
        assert getattr(found.counts, status) == sum(row.status == status for row in found.contingencies)
    assert gridq.screen(net, x, top=5, ac="none").contingencies == found.contingencies[:5]
    assert gridq.screen(net, x, top=5, ac="none").without_islands == found.without_islands[:5]
    assert_matches_dc(net, found.contingencies[::every])


def meshed(seed):
    net = shuffled(random_net(seed, buses=9, ties=4, sources=2), seed)
    net.line["in_service"], net.switch["closed"] = True, True
    net.ext_grid.va_degree = [0, 1]
    for bus in net.load.bus[:2]:
        pp.create_gen(net, bus, 1, 1.02)
    return net


GRIDS = {"case39": networks.case39, "case118": networks.case118, "everything": everything}
GRIDS |= {f"random{seed}": lambda seed=seed: meshed(seed) for seed in range(3)}


@pytest.mark.parametrize(
    ("make", "count"),
    [
        *((make, 30) for make in GRIDS.values()),
        *(pytest.param(make, 150, marks=SLOW) for make in (networks.case30, networks.case300, networks.case1354pegase)),
    ],
    ids=[*GRIDS, "case30", "case300", "case1354pegase"],
)
def test_samples_of_larger_sets_with_generators(make, count):
    net, rng = make(), np.random.default_rng(0)
    labels = [
        f"{table}:{index}"
        for table in ("line", "trafo", "trafo3w", "gen")
        for index in net[table].index[net[table].in_service]
    ]
    sets = [rng.choice(labels, rng.choice([3, 3, 5]), replace=False).tolist() for _ in range(count)]
    found = gridq.screen(net, list=sets, top=count, ac="none")
    assert len(found.contingencies) == count
    assert_matches_dc(net, found.contingencies)


def lossless(net, **_):
    """`rundcpp`, after sharing out by hand what the sources would make up, as a distributed slack asks."""
    pp.rundcpp(net, distributed_slack=False, numba=False)
    if net.user_pf_options.get("distributed_slack"):
        weights = net.gen.slack_weight * net.gen.in_service * net.res_bus.va_degree[net.gen.bus].notna().to_numpy()
        net.gen.p_mw += net.res_ext_grid.p_mw.sum() * weights / (weights.sum() + net.ext_grid.slack_weight.sum())
        pp.rundcpp(net, distributed_slack=False, numba=False)


@pytest.mark.parametrize("options", [{}, {"distributed_slack": True, "sources": 1}], ids=["plain", "distributed"])
@pytest.mark.parametrize(("seed", "count"), [(0, 12), pytest.param(2, 150, marks=SLOW)])
def test_dc_flows_without_any_kind_of_element(seed, count, options):
    net = every_kind(seed, **options)
    net.xward["in_service"] = False
    sets = random_sets(net, count, [1, 2, 3], ("line", "line", "trafo", "trafo3w", "gen", "gen", "bus", "bus"))
    sets += random_sets(net, count // 3, [2], ("load", "shunt", "dcline"))
    by_dc, by_ac = (gridq.screen(net, list=sets, top=999, ac=ac).contingencies for ac in ("none", "all"))
    lost = {row.outage: (row.lost_load_mw, row.lost_generation_mw, row.status == "islanding") for row in by_ac}
    for row in by_dc:
        assert (row.lost_load_mw, row.lost_generation_mw, row.status == "islanding") == pytest.approx(lost[row.outage])
        if f"bus:{net.ext_grid.bus[0]}" not in row.outage:
            left = after(net, row.outage, lossless)
            loadings = [value for table in ("line", "trafo") for value in left[f"res_{table}"].loading_percent]
            if np.isnan(loadings).all():  # pandapower met a singular matrix
                continue
            windings = left.res_trafo3w[["p_hv_mw", "p_mv_mw", "p_lv_mw"]].abs().to_numpy()[0] / [0.63, 0.25, 0.38]
            assert row.dc_max_loading_percent == pytest.approx(np.nanmax([0, *loadings, *windings]), abs=1e-4), row


def test_a_collapse_is_diverged_and_a_low_voltage_violated():
    net = feeder([(0, 1), (0, 1)], {1: 20}, length_km=12, max_i_ka=9)
    assert gridq.screen(net, ac="none", vmin=0.7).counts.secure == 2
    assert [gridq.screen(net, ac=ac, vmin=0.7).counts.diverged for ac in ("top", "all")] == [2, 2]
    net.load.scaling = 0.4
    assert [row.ac_violation[:21] for row in gridq.screen(net).contingencies] == ["undervoltage at bus:1"] * 2


def test_a_violation_as_given_condemns_only_the_sets_that_worsen_it():
    net = feeder([(0, 1), (0, 1), (0, 2), (0, 2)], {1: 30, 2: 1}, length_km=0.5)
    for ac in ("none", "all"):
        found = gridq.screen(net, ac=ac)
        assert {(each.element, each.index) for each in found.base_violations} == {("line", 0), ("line", 1)}
        assert [(row.outage[0], row.status) for row in found.contingencies][1:3] == [
            ("line:1", "violated"),
            ("line:2", "secure"),
        ]


def test_a_radial_feeder(case33):
    found = gridq.screen(case33, top=3)
    assert (found.counts.islanding, found.scenarios, found.secure) == (32, 32, False)
    assert found.to_frame().lost_load_mw.tolist() == pytest.approx([3.715, 3.255, 2.235])
    assert "placeholders" in found.warnings[0]
    assert "placeholders" in gridq.screen(networks.case14(), ac="none").warnings[0]


def test_a_time_limit_counts_the_rest_and_a_long_run_says_so(caplog):
    found = gridq.screen(networks.case118(), 12, ac="none", time_limit=2.5)
    assert found.scenarios == comb(186, 12) == sum(found.to_dict()["counts"].values())
    assert (found.cut_short, found.counts.not_run > 0, found.counts.islanding > 0) == (True, True, True)
    assert "years" in caplog.text


def test_the_command(run, tmp_path):
    (tmp_path / "sets.txt").write_text("# north\nline:3, trafo:0\n\nLINE:5 + gen:1\nline:7 line:8;\n")
    files = "--list", tmp_path / "sets.txt", "--csv", tmp_path / "a.csv", "--report", tmp_path / "a.html"
    code, out, _ = run("contingency", CASES / "case39.json", *files, "--json", "-", "--fail-on-violation")
    outages = [row["outage"] for row in json.loads(out)["contingencies"]]
    assert (code, sorted(outages)) == (3, [["line:3", "trafo:0"], ["line:5", "gen:1"], ["line:7", "line:8"]])
    assert [row["outage"].split("; ") for row in csv.DictReader((tmp_path / "a.csv").open())] == outages
    assert 'class="critical"' in (tmp_path / "a.html").read_text()
    assert run("contingency", CASES / "case39.json")[0] == 0
    (tmp_path / "sets.txt").write_text("line:3\nline:99\n")
    code, _, err = run("contingency", CASES / "case39.json", *files)
    assert (code, "sets.txt: line 2: 'line:99': table 'line' has no index 99" in err) == (2, True)


def test_sets_come_in_lexicographic_order():
    assert by_rank(9, 4, 17, 100).tolist() == list(map(list, combinations(range(9), 4)))[17:117]


@pytest.mark.parametrize("name", ["case118", "case300"])
@pytest.mark.slow
def test_skipping_blocks_of_edges_changes_no_severity(name):
    net = getattr(networks, name)()
    pp.rundcpp(net, numba=False)
    net.line.max_i_ka = net.res_line.i_ka * np.random.default_rng(0).uniform(1, 3, len(net.line)) + 0.1
    grid = to_grid(net, name)
    model = DcModel(grid, Limits.of(grid))
    sets = by_rank(len(model.elements), 2, 0, comb(len(model.elements), 2))
    factors, row_of, reach = model.all_factors
    plain = solve_sets(model.arrays, factors, row_of, reach[:0], sets, False)
    np.testing.assert_allclose(solve_sets(model.arrays, factors, row_of, reach, sets, False), plain, rtol=1e-12)


def test_sets_without_an_ac_flow_are_counted_and_a_grid_without_a_solution_is_not_secure():
    net = networks.case30()
    top, every = gridq.screen(net, top=2, ac="top"), gridq.screen(net)
    assert (top.counts.secure, top.secure_by_dc_only, every.counts.secure, every.secure_by_dc_only) == (38, 38, 21, 0)
    assert "41 N-1 sets: 38 DC only, 3 islanding" in to_text(top)
    found = gridq.screen(feeder([(0, 1), (0, 1)], {1: 90}, length_km=12, max_i_ka=9), top=0, ac="top")
    assert (found.counts.secure, found.base_converged, found.secure) == (2, False, False)


def test_a_generator_on_a_dead_bus_loses_nothing():
    net = networks.case9()
    pp.create_gen(net, pp.create_bus(net, 345), 50)
    assert gridq.screen(net, list=[["gen:2"]], ac="none").contingencies[0].lost_generation_mw == 0
