"""Placement, maintenance and routes, judged by pandapower and networkx."""

import copy
import json
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from pandapower.topology import create_nxgraph, unsupplied_buses

import gridq
from gridq.grid.build import to_grid
from gridq.studies.placement.observability import Observer
from tests.grids import CASES
from tests.quantum.stand_in import StandIn


@cache
def case(name):
    return getattr(networks, name)()


def observed(graph, pmus, balanced=()):
    known = {bus for pmu in pmus for bus in (pmu, *graph[pmu])}
    while fresh := [rest for bus in balanced if len(rest := {bus, *graph[bus]} - known) == 1]:
        known = known.union(*fresh)
    return known


@pytest.mark.parametrize(
    ("name", "fewest"), [("case14", 4), ("case30", 10), ("case39", 13), ("case118", 32), ("case300", 87)]
)
@pytest.mark.slow
def test_the_published_numbers_of_pmus(name, fewest):
    found = gridq.place(case(name), "pmu", method="mip")
    assert (found.size, found.optimum, found.feasible) == (fewest, fewest, True)
    assert nx.is_dominating_set(create_nxgraph(case(name)), found.selected)


@pytest.mark.parametrize(("name", "most"), [("case14", 4), ("case39", 14)])
def test_scoop_alone(name, most):
    found = gridq.place(case(name), method="scoop", qubits=39)
    (run,) = found.solvers
    assert (run.name, found.optimum) == ("scoop", None)
    assert len(found.selected) <= most
    graph = create_nxgraph(case(name))
    assert nx.is_dominating_set(graph, found.selected)
    random_mean = sum(1 - 0.5 ** (len(graph[bus]) + 1) for bus in graph) - len(graph) / 2
    assert run.quantum.uniform_mean_profit == pytest.approx(random_mean)
    assert run.quantum.mean_profit > 1.15 * random_mean
    assert run.quantum.mean_profit == pytest.approx(run.quantum.expected_profit, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_placement_options_against_brute_force(seed):
    rng, net = np.random.default_rng(seed), copy.deepcopy(case("case14"))
    net.load = net.load.drop(rng.choice(net.load.index, 4, replace=False))
    graph, (existing, *forbidden) = create_nxgraph(net), rng.choice(14, 2, replace=False).tolist()
    zero_injection, redundant = bool(seed & 1), bool(seed & 2) and 7 not in forbidden and 6 not in forbidden
    busy = {*net.load.bus, *net.gen.bus, *net.ext_grid.bus, *net.shunt.bus}
    balanced = set(graph) - busy if zero_injection else ()

    def enough(pmus):
        spares = [set(pmus) - {lost} for lost in pmus] if redundant else [pmus]
        return all(len(observed(graph, each, balanced)) == 14 for each in spares)

    free = set(graph) - {existing, *forbidden}
    fewest = 1 + next(size for size in range(13) if any(enough([existing, *more]) for more in combinations(free, size)))
    options = {"zero_injection": zero_injection, "redundant": redundant, "method": "mip"}
    found = gridq.place(net, existing=existing, forbid=forbidden, **options)
    assert (found.size, found.optimum, found.feasible) == (fewest, fewest, True)
    assert enough(found.selected)
    assert existing in found.selected
    assert set(forbidden).isdisjoint(found.selected)


def test_the_observer_sees_what_is_missing():
    grid = to_grid(case("case14"), "")
    pmus, none = np.isin(np.arange(14), [1, 5, 8]), np.zeros(14, bool)
    assert Observer(grid, none).unobserved(pmus).tolist() == [7]
    assert Observer(grid, np.arange(14) == 6).unobserved(pmus).tolist() == []
    assert len(Observer(grid, np.arange(14) == 6).unobserved(pmus, one_lost=True)) == 12


def test_a_bus_that_no_allowed_site_sees(run, tmp_path):
    pp.to_json(case("case14"), path := str(tmp_path / "case14.json"))
    code, out, _ = run("place", path, "--forbid", "6,7", "--json", "-", "--report", tmp_path / "map.html")
    found = json.loads(out)
    assert (code, found["feasible"], found["optimum"], found["unobserved"]) == (3, False, None, ["bus:7"])
    assert "bus:7 (8) is not observed" in (tmp_path / "map.html").read_text()


def test_meters_see_every_branch_and_three_windings_are_linked():
    net = networks.example_multivoltage()
    net.xward["in_service"] = False
    graph = nx.Graph(create_nxgraph(net))
    meters = gridq.place(net, "meter", method="mip")
    assert all(a in meters.selected or b in meters.selected for a, b in graph.edges)
    assert (
        gridq.place(case("case14"), "meter").optimum
        == 14 - nx.max_weight_clique(nx.complement(nx.Graph(create_nxgraph(case("case14")))), None)[1]
    )
    pmus = gridq.place(net, method="mip")
    assert pmus.feasible
    assert nx.is_dominating_set(graph, pmus.selected)
    assert gridq.place(net, zero_injection=True).optimum < pmus.optimum


@pytest.mark.slow
def test_placement_on_noisy_and_ibm_backends(tmp_path, monkeypatch):
    noisy = gridq.place(case("case14"), method="scoop", backend="fake:fez", shots=8)
    assert (noisy.feasible, noisy.solvers[0].quantum.device, noisy.solvers[0].quantum.shots) == (True, "fake_fez", 8)
    service, options = StandIn(tmp_path / "service", monkeypatch), {"backend": "ibm", "job_dir": tmp_path / "jobs"}
    for _ in range(2):  # the second run collects the first one's job
        found = gridq.place(CASES / "case4gs.json", method="scoop", **options)
        assert (found.size, found.solvers[0].quantum.job_ids) == (2, ("job01",))
    gridq.place(CASES / "case4gs.json", "meter", **options)
    assert service.ids == ["job01", "job02"]


def findings(net, lines):
    """The violated elements with these lines out; None for an island or no solution."""
    net = copy.deepcopy(net)
    net.line.loc[list(lines), "in_service"] = False
    if unsupplied_buses(net):
        return None
    try:
        pp.runpp(net, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return None
    vm_pu = net.res_bus.vm_pu
    broken = {"low": vm_pu < net.bus.min_vm_pu - 1e-8, "high": vm_pu > net.bus.max_vm_pu + 1e-8}
    broken |= {table: net[f"res_{table}"].loading_percent > 100 for table in ("line", "trafo")}
    return {(kind, index) for kind, wrong in broken.items() for index in wrong.index[wrong]}


@pytest.mark.parametrize("name", ["case30", "case39"])
def test_maintenance_is_confirmed_and_maximal(name):
    net, found = case(name), gridq.maintenance(case(name), method="mip", time_limit=600)
    as_given = findings(net, [])
    assert findings(net, found.selected) <= as_given
    assert found.maximal
    assert 0 < found.size <= found.bound
    for line in net.line.index.difference(found.selected):
        after = findings(net, [*found.selected, line])
        assert after is None or not after <= as_given, line


def test_maintenance_on_a_radial_grid_and_with_locks(case33, run):
    assert (
        run("maintenance", CASES / "case33bw.json")[1]
        .splitlines()[0]
        .endswith("0 lines can be out together: any more would leave an island")
    )
    case33.line["in_service"] = True
    found = gridq.maintenance(case33, lock=["line:32", "line:33"], time_limit=600)
    assert (found.size, found.optimum, [each.name for each in found.solvers]) == (5, 5, ["mip", "scoop"])
    assert {32, 33}.isdisjoint(found.selected)


def test_routes_against_networkx(run, tmp_path):
    net = pp.from_json(str(CASES / "mv_oberrhein.json"))
    for include_open in (False, True):
        graph = create_nxgraph(net, respect_switches=not include_open)
        distance, _ = nx.multi_source_dijkstra(graph, set(net.ext_grid.bus), 190)
        found = gridq.route(net, "source:190", include_open=include_open)
        assert [each.value for each in found.solvers] == pytest.approx([distance] * 3)
        assert nx.is_path(graph, found.paths[0].nodes)
    outputs = "--json", "-", "--csv", tmp_path / "paths.csv", "--report", tmp_path / "paths.html"
    code, out, _ = run("route", CASES / "case39.json", "--pair", "0:15", "--pair", "4:25", *outputs)
    first, second = json.loads(out)["paths"]
    assert (code, first["nodes"][0], second["nodes"][-1]) == (0, 0, 25)
    assert set(first["edges"]).isdisjoint(second["edges"])
    code, out, _ = run("route", CASES / "case33bw.json", "--pair", "0:17", "--pair", "0:32")
    assert (code, "there are no disjoint paths; these share an edge 5 times" in out) == (3, True)


def test_nothing_left_to_choose():
    found = gridq.place(case("case14"), method="scoop", existing="1,5,6,8")
    assert (found.selected, found.feasible, found.solvers[0].quantum) == ((1, 5, 6, 8), True, None)
