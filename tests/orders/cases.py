"""Small grids, each made so that one way of getting an order wrong is tempting."""

import copy

import pandapower as pp
import pandas as pd
from pandapower.toolbox import merge_nets

from tests.grids import empty_net, feeder

# Three lines of 2 km in a row with a customer after each; a switch at the head, and one before the last line.
SWITCHED_FEEDER = """Clear
New Circuit.lane basekv=11 bus1=source
New Linecode.wire nphases=3 r1=0.3 x1=0.35 r0=0.6 x0=1.1 units=km normamps=300
New Line.breaker bus1=source bus2=start switch=yes
New Line.first bus1=start bus2=one linecode=wire length=2 units=km
New Line.second bus1=one bus2=two linecode=wire length=2 units=km
New Line.section bus1=two bus2=beyond switch=yes
New Line.third bus1=beyond bus2=three linecode=wire length=2 units=km
New Load.one bus1=one kv=11 kw=200 pf=0.96
New Load.two bus1=two kv=11 kw=200 pf=0.96
New Load.three bus1=three kv=11 kw=200 pf=0.96
Set VoltageBases=[11]
CalcVoltageBases
"""


def loss_kw(net):
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False)
    return 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def _line(net, one, other, rating_ka=0.4, closed=True, kinds=("LBS", "LBS"), km=2):
    """With a switch of each kind that is given. `closed` is the state of the second."""
    line = pp.create_line_from_parameters(net, one, other, km, 0.25, 0.15, 0, rating_ka)
    for bus, kind, state in zip((one, other), kinds, (True, closed), strict=True):
        if kind:
            pp.create_switch(net, bus, line, "l", closed=state, type=kind)


def _loads(net, mw_by_bus):
    for bus, mw in mw_by_bus.items():
        pp.create_load(net, bus, mw, 0.3 * mw, name=f"Load at {bus}")


def _net(*kv):
    """Bus 0 is the source."""
    net = empty_net()
    pp.create_buses(net, len(kv), kv)
    pp.create_ext_grid(net, 0)
    return net


def _transformer(net, low, mva=25, tap=0, shift_degree=150):
    return pp.create_transformer_from_parameters(
        *(net, 0, low, mva, 110, 20, 0.35, 11, 10, 0.1, shift_degree),
        **{"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.25},
        **{"tap_pos": tap, "tap_changer_type": "Ratio"},
    )


def _with_breakers(net, low, closed=True, **options):
    trafo = _transformer(net, low, **options)
    pp.create_switches(net, [0, low], [trafo] * 2, "t", closed=[True, closed], type="CB")


def ring(loads_mw, tie, disconnectors=(), rating_ka=0.4, bus_bus=False):
    """Line i leads from bus i to the next, between switches 2i and 2i + 1. That of line `tie` is open."""
    count = len(loads_mw) + 1
    net = _net(*[20] * count)
    for line in range(count):
        ends = line, (line + 1) % count
        _line(net, *ends, rating_ka, line != tie, ["LBS" if bus else "CB" for bus in ends])
    _loads(net, dict(enumerate(loads_mw, 1)))
    net.switch.loc[list(disconnectors), "type"] = "DS"
    for each in net.switch.itertuples() if bus_bus else ():
        net.line.at[each.element, ("from_bus", "to_bus")[each.Index % 2]] = node = pp.create_bus(net, 20)
        net.switch.loc[each.Index, ["et", "element"]] = "b", node
    return net


def tight_ring():
    """Either end of the ring carries three of its four loads of 2.5 MW, and not all."""
    return ring([2.5] * 4, tie=2, rating_ka=0.26)


def ring_with_pv():
    """One end carries all four loads, but only while the PV at bus 1 runs."""
    net = tight_ring()
    pp.create_sgen(net, 1, 4, type="PV")
    return net


def meters(net, factors):
    """A row an hour from 06:00, with these multiples of the net's loads."""
    times = pd.date_range("2027-01-11 06:00", periods=len(factors), freq="h", name="time")
    columns = {f"{load.name} (MW)": [factor * load.p_mw for factor in factors] for load in net.load.itertuples()}
    return pd.DataFrame(columns, index=times)


def substation():
    """Two transformers, each with a breaker above (switches 0, 2) and an incomer behind a terminal node (1, 3).

    Switch 4 couples their busbars. Line 0 (breaker 5) and then line 1 (switch 6) leave the first, line 2 the second.
    """
    net = _net(110, *[20] * 7)
    for terminal, busbar in ((1, 3), (2, 4)):
        pp.create_switch(net, 0, _transformer(net, terminal), "t", type="CB")
        pp.create_switch(net, terminal, busbar, "b", type="CB")
    pp.create_switch(net, 3, 4, "b", closed=False, type="CB")
    for one, other, kind in ((3, 5, "CB"), (5, 6, "LBS"), (4, 7, "CB")):
        _line(net, one, other, kinds=(kind, None))
    _loads(net, {5: 2, 6: 1.5, 7: 3})
    return net


def overloaded_neighbour():
    """The only tie for the 12 kW behind line 0 hangs on line 1, which is at about 110% as given."""
    net = _net(20, 20, 20)
    for ends, rating_ka, closed in (((0, 1), 0.4, True), ((0, 2), 0.083, True), ((2, 1), 0.4, False)):
        _line(net, *ends, rating_ka, closed)
    _loads(net, {1: 0.012, 2: 3})
    return net


def two_routes(switches):
    """Bus 2 hangs on line 1, and line 3 is its tie."""
    if switches:
        return ring([1, 1, 1], tie=2)
    return feeder([(0, 1), (1, 2), (0, 3), (3, 2)], {1: 1, 2: 1, 3: 1}, open_lines=[3])


def taps_apart():
    """Moving load over the tie between two busbars (switch 9) saves most, but their taps overload it in a loop.

    Closing the second circuit to bus 4 (switch 11) is safe, and saves less.
    """
    net = _net(110, *[20] * 5)
    _with_breakers(net, 1, tap=-4)
    _with_breakers(net, 2, tap=3)
    _line(net, 1, 3, km=6, kinds=("CB", None))
    _line(net, 3, 4, kinds=("LBS", None))
    _line(net, 4, 5, km=5)
    _line(net, 2, 5, 0.09, closed=False, km=1)
    _line(net, 1, 4, closed=False, km=5)
    _loads(net, {3: 1, 4: 1, 5: 2.5})
    return net


def village(lines_on_busbar):
    """No switch parts trafo 1 from line 0 above it, or from its low-voltage bus, which has a tie to trafo 0's."""
    net = _net(20, 20, 0.4, 0.4)
    _line(net, 0, 1, kinds=("CB", None))
    for high, low in ((0, 3), (1, 2)):
        pp.create_transformer(net, high, low, "0.63 MVA 20/0.4 kV")
    pp.create_switches(net, [0, 3], [0, 0], "t", type="CB")
    _line(net, 3, 2, closed=False, kinds=(None, "LBS"), km=0.08)
    streets = [pp.create_bus(net, 0.4) for _ in range(lines_on_busbar)]
    for street in streets:
        _line(net, 2, street, kinds=(None, None), km=0.05)
    _loads(net, {bus: 0.06 / len(streets or [2]) for bus in streets or [2]})
    return net


def beside_overloaded_towns(net, count):
    """With rings of their own sources that are far over their ratings, whichever way they are switched."""
    for town in range(count):
        other = ring([2, 3, 2.5, 3, 2 + town / 10], tie=1, rating_ka=0.15)
        net = merge_nets(net, other, validate=False, net2_reindex_log_level=None)
    return net


def two_dark_areas(sunny, other):
    """After a fault on line 0, buses 3 and 4 each have a tie to bus 2.

    The PV at the `sunny` one overloads the line to bus 2, unless the `other`'s load is there to take it.
    """
    net = _net(*[20] * 5)
    _line(net, 0, 1, kinds=("CB", None))
    _line(net, 0, 2, 0.14, kinds=("CB", None))
    for bus in (3, 4):
        _line(net, 1, bus, kinds=(None, "LBS"))
        _line(net, 2, bus, closed=False, kinds=(None, "LBS"))
    _loads(net, {2: 0.5, sunny: 0.5, other: 3})
    pp.create_sgen(net, sunny, 6.5, type="PV")
    return net


def standby_beside_a_loop(shift_degree=150):
    """Trafo 1 stands by for trafo 0, open at switch 3. Without either, the loop from trafo 2 is overloaded."""
    net = _net(110, 20, 20, 20)
    for low, closed in ((1, True), (1, False), (2, True)):
        _with_breakers(net, low, closed, shift_degree=shift_degree)
    for ends in ((1, 3), (3, 2)):
        _line(net, *ends, 0.12)
    _loads(net, {1: 3, 3: 2})
    return net


def double_busbar():
    """Each of two transformers has a disconnector to either busbar, and so has each of two feeders."""
    net = _net(110, 20, 20)
    for own in (1, 2):
        terminal, incomer, bay, far = pp.create_buses(net, 4, 20)
        pp.create_switch(net, 0, _transformer(net, terminal), "t", type="CB")
        pp.create_switch(net, terminal, incomer, "b", type="CB")
        for node in (incomer, bay):
            pp.create_switches(net, [1, 2], [node] * 2, "b", closed=[own == 1, own == 2], type="DS")
        _line(net, bay, far, kinds=("CB", None))
        _loads(net, {far: 4})
    pp.create_switch(net, 1, 2, "b", closed=False, type="CB")
    return net


def parallel_transformers():
    """Either alone is overloaded by the ring that they feed, however it is switched."""
    net = _net(110, *[20] * 5)
    for _ in range(2):
        _with_breakers(net, 1, mva=8)
    for one, other in ((1, 2), (2, 3), (3, 4), (4, 5), (5, 1)):
        _line(net, one, other, closed=one != 3)
    _loads(net, dict.fromkeys((2, 3, 4, 5), 2.5))
    return net
