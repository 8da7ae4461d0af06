import copy

import pandapower as pp
import pytest

import gridq
from gridq.case import open_case, open_net
from gridq.grid.physics import Physics


def station(**columns):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 20, 20, 20], min_vm_pu=0.96, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_switch(net, 1, 2, "b")
    pp.create_line(net, 2, 3, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_load(net, 3, 10, 8)
    net.trafo = net.trafo.assign(**{"autoTap": 1, "autoTapSide": "lv"} | columns)
    return net


def lv_pu(opened):
    return abs(opened.exact.solve(opened.grid.devices.closed[None]).voltage_pu[0, 1])


@pytest.mark.parametrize(("given", "set_pu"), [(1.0, 1.0), (1.07, 1.07), (None, 1.03)])
def test_a_tap_moves_until_it_is_near_its_setpoint(given, set_pu):
    net = station(autoTapSetp=given)
    by_hand = copy.deepcopy(net)
    pp.runpp(by_hand, numba=False)
    while by_hand.res_bus.vm_pu[1] < set_pu - 0.75 * 0.015:
        by_hand.trafo["tap_pos"] -= 1
        pp.runpp(by_hand, numba=False)
    opened = open_case(net, Physics(run_controllers=True))
    assert by_hand.trafo.tap_pos[0] < 0
    assert lv_pu(opened) == pytest.approx(by_hand.res_bus.vm_pu[1])
    assert any("No autoTapSetp for trafo:0" in each for each in opened.grid.warnings) == (given is None)
    assert net.controller.empty
    assert len(open_net(opened.net, "again", Physics(run_controllers=True)).net.controller) == 1


def test_taps_that_are_not_run_qualify_the_verdict():
    found = gridq.screen(station())
    assert "with taps as saved" in found.caveats
    assert "runs the automatic taps of trafo:0." in " ".join(found.warnings)
    assert "with taps as saved" not in gridq.screen(station(), run_controllers=True).caveats


def test_a_tap_that_cannot_act_needs_no_caveat():
    held = station()
    pp.create_gen(held, 2, 1)
    for net in (held, station(autoTap=0), station(tap_min=0, tap_max=0)):
        assert not open_case(net, Physics()).grid.warnings


@pytest.mark.slow
@pytest.mark.parametrize("code", ["1-MV-urban--1-sw", "1-MV-rural--0-no_sw"])
def test_simbench_s_setpoint_is_that_of_the_busbar(code):
    pytest.importorskip("simbench")
    assert set(gridq.read_grid(code).trafo.autoTapSetp) == {1.025}
