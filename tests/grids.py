"""Seeded random grids, small enough for brute force."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.toolbox

CASES = Path(__file__).parents[1] / "cases"
_EMPTY = pp.create_empty_network()


def empty_net():
    return copy.deepcopy(_EMPTY)


def feeder(lines, loads, open_lines=(), **line_options):
    """Bus 0 is the source at 20 kV; `loads` maps buses to MW."""
    net = empty_net()
    pp.create_buses(net, 1 + max(map(max, lines)), 20)
    pp.create_ext_grid(net, 0)
    options = {
        "length_km": 2,
        "r_ohm_per_km": 0.4,
        "x_ohm_per_km": 0.3,
        "c_nf_per_km": 0,
        "max_i_ka": 0.4,
    } | line_options
    pp.create_lines_from_parameters(net, *map(list, zip(*lines, strict=True)), **options)
    net.line.loc[list(open_lines), "in_service"] = False
    pp.create_loads(net, list(loads), list(loads.values()), [0.3 * mw for mw in loads.values()])
    return net


def random_net(seed, buses=7, ties=2, switches=None, charging=None, generation=None, taps=None, sources=None):
    """A radial 20 kV grid with open ties. Features that are not given are drawn, as are all indices."""
    rng = np.random.default_rng(seed)
    switches, charging, generation, taps, two_sources = (
        rng.random() < 0.5 if given is None else given
        for given in (switches, charging, generation, taps, sources and sources > 1)
    )
    net = empty_net()
    net.sn_mva = float(rng.choice([1, 10]))
    ids = rng.permutation(3 * buses).tolist()
    pp.create_buses(net, buses, 20, index=ids[:buses])
    roots = 1 + two_sources
    for root in range(roots):
        source = ids[root]
        if taps:
            source = pp.create_bus(net, 110, index=ids[buses + root])
            pp.create_transformer_from_parameters(
                *(net, source, ids[root], 25, 110, 20, 0.4, 12, 14, 0.07, 150),
                **{"tap_side": str(rng.choice(["hv", "lv"])), "tap_neutral": 0, "tap_min": -3, "tap_max": 3},
                **{"tap_step_percent": 1.5, "tap_pos": int(rng.integers(-2, 3)), "tap_changer_type": "Ratio"},
            )
        pp.create_ext_grid(net, source, vm_pu=rng.uniform(0.99, 1.03))

    pairs = [(int(rng.integers(max(0, bus - 3), bus)), bus) for bus in range(roots, buses)]
    pairs += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(ties)]  # may double a line
    line_ids, switch_ids = rng.permutation(3 * len(pairs)).tolist(), iter(rng.permutation(4 * len(pairs)).tolist())
    for number, pair in enumerate(pairs):
        ends, tie = [ids[bus] for bus in rng.permutation(pair)], number >= len(pairs) - ties
        line = pp.create_line_from_parameters(
            *(net, *ends, rng.uniform(1, 6), rng.uniform(0.15, 0.6), rng.uniform(0.1, 0.4)),
            c_nf_per_km=rng.uniform(150, 400) * charging,
            max_i_ka=rng.uniform(0.2, 0.4),
            parallel=int(rng.choice([1, 2], p=[0.85, 0.15])),
            in_service=bool(switches or not tie),
            index=line_ids[number],
        )
        if switches:
            for place, bus in enumerate(
                ends[: rng.choice([1, 2] if tie else [0, 1, 2], p=None if tie else [0.2, 0.4, 0.4])]
            ):
                pp.create_switch(net, bus, line, "l", closed=not (tie and place == 0), index=next(switch_ids))
    for bus in ids[roots:buses]:
        if rng.random() < 0.85:
            mw = rng.uniform(0.2, 1.5)
            pp.create_load(net, bus, mw, mw * rng.uniform(0, 0.6), scaling=rng.uniform(0.7, 1.2))
        if generation and rng.random() < 0.4:
            pp.create_sgen(net, bus, rng.uniform(0.3, 2.5), rng.uniform(-0.3, 0.3))
    return net


def shuffled(net, seed):
    """The same grid with other bus and line indices, and its rows in another order."""
    net, rng = copy.deepcopy(net), np.random.default_rng(seed)
    for table in ("bus", "line"):
        new = dict(zip(net[table].index, rng.permutation(2 * len(net[table])).tolist(), strict=False))
        if table == "bus":
            pp.toolbox.reindex_buses(net, new)
        else:
            pp.toolbox.reindex_elements(net, table, lookup=new)
    for table in ("bus", "line", "load", "switch"):
        net[table] = net[table].iloc[rng.permutation(len(net[table]))]
    pp.reset_results(net)
    return net


def with_fault_data(net, seed=0):
    """In place: what IEC 60909 needs to know of the sources, the lines and the converters."""
    rng, sources = np.random.default_rng(seed), len(net.ext_grid)
    net.ext_grid["s_sc_max_mva"] = rng.uniform(8, 20, sources) * net.bus.vn_kv[net.ext_grid.bus].to_numpy()
    net.ext_grid["s_sc_min_mva"] = 0.7 * net.ext_grid.s_sc_max_mva
    net.ext_grid["rx_max"], net.ext_grid["rx_min"] = rng.uniform(0.05, 0.4, (2, sources))
    net.line["endtemp_degree"] = rng.choice([80, 160, 250], len(net.line))
    net.sgen["sn_mva"], net.sgen["k"] = 1.1 * net.sgen.p_mw.abs(), 1.2
    return net
