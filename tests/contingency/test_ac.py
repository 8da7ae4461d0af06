"""Verdicts by AC, against one plain `runpp` a set."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from pandapower.toolbox import drop_buses

import gridq
from gridq.case import open_case
from gridq.grid.limits import Limits
from gridq.grid.physics import Physics
from gridq.powerflow.compiled.flow import CompiledFlow
from gridq.powerflow.peaks import peaks
from gridq.powerflow.violations import excesses, extremes
from gridq.report import to_html, to_text
from tests.grids import feeder
from tests.powerflow.test_compiled import after, every_kind, random_sets, solved

SLOW = pytest.mark.slow


def status(base, net):
    """By the manual's rules."""
    if net is None:
        return "diverged"
    if net.res_bus.vm_pu.isna().any():
        return "islanding"
    before, low, high = base.res_bus.vm_pu, base.bus.min_vm_pu, base.bus.max_vm_pu
    low, high = low.where(before >= low - 1e-8, before - 0.005), high.where(before <= high + 1e-8, before + 0.005)
    broken = not net.res_bus.vm_pu.between(low - 1e-8, high + 1e-8).all()
    for table in ("line", "trafo"):
        before, limit = base[f"res_{table}"].loading_percent, base[table].get("max_loading_percent", 100)
        broken |= (net[f"res_{table}"].loading_percent > np.where(before > limit, before + 1, limit)).any()
    return "violated" if broken else "secure"


@pytest.mark.parametrize("name", ["case30", *(pytest.param(f"case{n}", marks=SLOW) for n in (39, 118, 300))])
def test_every_single_outage_with_default_flags(name):
    net = getattr(networks, name)()
    found, base = gridq.screen(net, top=999), after(net, [])
    assert (found.ac_solver, found.all_by_ac, len(found.contingencies)) == (
        "gridq",
        True,
        len(net.line) + len(net.trafo),
    )
    assert "with power flows that disagree" not in found.caveats
    for row in found.contingencies:
        expected = after(net, row.outage)
        assert row.ac_converged == (expected is not None), row.outage
        assert row.status == status(base, expected) or (row.status, expected) == ("islanding", None), row.outage
        if expected is not None:
            vm_pu = expected.res_bus.vm_pu
            assert (row.ac_vmin_pu, row.ac_vmax_pu) == pytest.approx((vm_pu.min(), vm_pu.max()), abs=1e-7)
    brief = gridq.screen(net, top=3)
    assert (brief.counts, brief.contingencies) == (found.counts, found.contingencies[:3])
    assert brief.without_islands == found.without_islands[:3]


def test_the_compiled_peaks_are_those_of_the_plain_excesses():
    net = every_kind(0, trafo_loading="power")
    opened = open_case(net, Physics())
    flows, limits = solved(opened, random_sets(net, 40, [1, 3])), Limits.of(opened.grid, 0.98, 1.03)
    under, over, loading = (each.max(axis=1) for each in excesses(opened.grid, limits, flows))
    found = peaks(opened.grid, limits, flows)
    assert np.allclose(found[:2], [np.maximum(under, over), loading])
    assert np.allclose(found.extremes, extremes(opened.grid, flows), equal_nan=True)


def test_the_limits_and_the_worst_bus_and_branch_are_named_though_their_sets_are_not_listed():
    net = networks.case9()
    found = gridq.screen(net, top=0, vmin=0.92, max_loading=80)
    each = {f"line:{line}": after(net, [f"line:{line}"]) for line in net.line.index}
    low = min(
        (bus_pu, bus, out) for out, solved in each.items() for bus, bus_pu in solved.res_bus.vm_pu.dropna().items()
    )
    full = max(
        (percent, line, out)
        for out, solved in each.items()
        for line, percent in solved.res_line.loading_percent.dropna().items()
    )
    for said in (to_text(found), to_html(found)):
        assert "Limits: voltage at least 0.92 pu and at most 1.1 pu; loading at most 80%." in said
        assert f"Lowest voltage: {low[0]:.4f} pu at bus:{low[1]} ({net.bus.name[low[1]]}), without {low[2]}." in said
        assert f"Highest loading: {full[0]:.1f}% on line:{full[1]}, without {full[2]}." in said


@pytest.mark.parametrize("ac", ["auto", "none"])
def test_a_busbar_is_an_island_only_with_load_or_other_buses(ac):
    net = feeder([(0, 1), (1, 2), (0, 3), (3, 2), (3, 4)], {2: 3, 4: 1})
    rows = gridq.screen(net, elements="bus", ac=ac).contingencies
    assert {row.outage[0]: (row.status, row.lost_load_mw) for row in rows} == {
        "bus:0": ("islanding", 4),
        "bus:1": ("secure", 0),
        "bus:2": ("islanding", 3),
        "bus:3": ("islanding", 1),
        "bus:4": ("islanding", 1),
    }


def test_pandapower_agrees_on_a_bus_between_two_transformers():
    net = networks.case39()
    found = gridq.screen(net, list=["bus:19"])
    drop_buses(net, [19])
    assert "with power flows that disagree" not in found.caveats
    assert found.contingencies[0].ac_max_loading_percent == pytest.approx(
        max(after(net, [])[table].loading_percent.max() for table in ("res_line", "res_trafo"))
    )


def test_a_lost_load_is_no_island_and_a_name_means_a_branch_first():
    net = feeder([(0, 1), (0, 1)], {1: 3})
    net.line.name, net.bus.name, net.load.name = ["north", "south"], ["north", "town"], "mill"
    rows = gridq.screen(net, list=["mill", "north", "town"]).contingencies
    assert [(*row.outage, row.status, row.lost_load_mw) for row in rows] == [
        ("bus:1", "islanding", 3),
        ("line:0", "secure", 0),
        ("load:0", "secure", 3),
    ]


def test_past_the_budget_the_sets_most_at_risk_get_ac(monkeypatch):
    net = networks.case118()
    every = gridq.screen(net, 2, top=0)
    monkeypatch.setattr("gridq.studies.contingency.budget.BUDGET_S", 0.25)
    some = gridq.screen(net, 2, top=0)
    assert (every.all_by_ac, some.all_by_ac, some.counts.islanding) == (True, False, every.counts.islanding)
    assert some.secure_by_dc_only > 0.6 * some.scenarios
    assert 0.9 * every.counts.violated < some.counts.violated <= every.counts.violated
    assert f"secure, {some.secure_by_dc_only:,} DC only" in to_text(some).partition("\n")[0]
    assert replace(gridq.screen(net, 2, top=0), seconds=0) == replace(some, seconds=0)


def test_dc_alone_does_not_pass_a_grid_by_default(monkeypatch):
    net = feeder([(0, 1)] * 4, {1: 1})
    assert gridq.screen(net, top=0).secure
    monkeypatch.setattr("gridq.studies.contingency.budget.BUDGET_S", 1e-9)
    assert (gridq.screen(net, top=0).secure, gridq.screen(net, top=0, ac="top").secure) == (False, True)


def test_pandapower_overrules_a_wrong_flow(monkeypatch):
    net, solve = feeder([(0, 1), (0, 1)], {1: 3}), CompiledFlow.solve

    def sagging(self, states, loads_mva=None, lost=None):
        flows = solve(self, states, loads_mva, lost)
        return flows if lost is None else replace(flows, voltage_pu=0.8 * flows.voltage_pu)

    monkeypatch.setattr(CompiledFlow, "solve", sagging)
    found = gridq.screen(net)
    assert (found.counts.secure, found.caveats) == (2, ("with power flows that disagree",))


def test_what_only_pandapower_models_stops_at_the_time_limit():
    net = networks.case30()
    pp.create_impedance(net, 3, 7, 0.02, 0.1, 100, xtf_pu=0.2)
    found = gridq.screen(net, 2, time_limit=0.3)
    assert (found.ac_solver, found.cut_short, found.counts.not_run > 700) == ("pandapower", True, True)
