"""Grids with switchgear and failure data, and their reliability worked out one fault at a time with networkx."""

import networkx as nx
import numpy as np
import pandapower as pp

from tests.grids import random_net

TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w", "b": "bus"}
ENDS = {"line": ["from_bus", "to_bus"], "trafo": ["hv_bus", "lv_bus"], "trafo3w": ["hv_bus", "mv_bus", "lv_bus"]}


def protected_net(seed, buses=9, ties=2, meshed=False, **features):
    """`meshed` adds couplers and transformer switches, and closes some of the ties."""
    net, rng = random_net(seed, buses, ties, switches=True, **features), np.random.default_rng([seed, 1])
    if meshed:
        for _ in range(2):
            pp.create_switch(net, *rng.choice(net.line.from_bus.unique(), 2, replace=False), "b", closed=False)
        for trafo in net.trafo.itertuples():
            pp.create_switch(net, rng.choice([trafo.hv_bus, trafo.lv_bus]), trafo.Index, "t")
        net.switch["closed"] |= (rng.random(len(net.switch)) < 0.5) & (net.switch.et != "b")
        net.switch.loc[net.switch.index[net.switch.et == "b"][0], "closed"] = len(net.ext_grid) == 1
    net.switch["type"] = rng.choice(["CB", "fuse", "LBS", None], len(net.switch), p=[0.25, 0.1, 0.5, 0.15])
    net.line["failures_per_km_year"] = rng.uniform(0.01, 0.2, len(net.line))
    net.trafo["failures_per_year"] = rng.uniform(0.01, 0.05, len(net.trafo))
    for table in (net.line, net.trafo):
        table["repair_hours"] = rng.choice([0.5, 4, 9, 30], len(table))
    net.load["customers"] = rng.integers(1, 200, len(net.load))
    return net


def with_remote(net, seed, share=0.5):
    net.switch["remote"] = np.random.default_rng([seed, 2]).random(len(net.switch)) < share
    return net


def switch_graph(net):
    graph = nx.MultiGraph(("root", ("bus", bus), {"kind": "cb", "closed": True}) for bus in net.ext_grid.bus)
    switched = set()
    for each in net.switch.itertuples():
        ends = ("bus", each.bus), (TABLES[each.et], each.element)
        graph.add_edge(*ends, kind=str(each.type).lower(), closed=each.closed, remote=getattr(each, "remote", False))
        switched.add(ends)
    for table, columns in ENDS.items():
        for index, *buses in net[table][columns].itertuples():
            for ends in {(("bus", bus), (table, index)) for bus in buses} - switched:
                assumed = has_a_breaker(net, table, index, ends[0][1])
                graph.add_edge(*ends, kind="cb" if assumed else "", closed=True, assumed=assumed)
    return graph


def has_a_breaker(net, table, index, bus):
    """At an end without a switch: on a source's bus, or where a transformer meets a busbar with two other ways."""
    branches = sum((net[other][columns].to_numpy() == bus).sum() for other, columns in ENDS.items())
    couplers = net.switch[net.switch.et == "b"]
    ways = branches + ((couplers.bus == bus) | (couplers.element == bus)).sum()
    in_use = any((net[other].bus == bus).any() for other in ("load", "sgen", "gen"))
    kv = net.bus.vn_kv[net[table].loc[index, ENDS[table]].astype(int)]
    return bus in set(net.ext_grid.bus) or (kv.max() > 1.2 * kv.min() and ways > 2 and (branches > 1 or in_use))


def _reach(graph, start, passes, without=()):
    view = nx.subgraph_view(
        graph, filter_node=lambda node: node not in without, filter_edge=lambda *edge: passes(graph.edges[edge])
    )
    return nx.node_connected_component(view, start)


def _fed_remotely(graph, fault, zone, kept):
    """The breakers between the zone and what has kept its supply are open, and only remote switches move."""
    graph = graph.copy()
    for one, other, edge in graph.edges(data=True):
        edge["closed"] &= not ({one, other} & zone and {one, other} & kept)
    section = _reach(graph, fault, lambda edge: edge["closed"] and not (edge.get("remote") or edge.get("assumed")))
    return _reach(graph, "root", lambda edge: edge["closed"] or edge.get("remote"), section)


def waits(net):
    """{fault: {load: "remote", "crew" or "repair"}} for the loads that it interrupts, with ratings ignored."""
    graph, found = switch_graph(net), {}
    live = _reach(graph, "root", lambda edge: edge["closed"])
    for fault in ((table, index) for table in ENDS for index in net[table].index if (table, index) in live):
        zone = _reach(graph, fault, lambda edge: edge["closed"] and edge["kind"] not in ("cb", "fuse"))
        section = _reach(graph, fault, lambda edge: not edge["kind"])
        kept = _reach(graph, "root", lambda edge: edge["closed"], zone)
        fed = dict.fromkeys(_reach(graph, "root", lambda edge: True, section), "crew")
        fed |= dict.fromkeys(_fed_remotely(graph, fault, zone, kept) if "remote" in net.switch else (), "remote")
        dark = live - kept
        found[fault] = {
            load: fed.get(("bus", bus), "repair") for load, bus in net.load.bus.items() if ("bus", bus) in dark
        }
    return found


def outages(net, switching_hours=1.0, remote_hours=0.05):
    """{(fault, load): (how often a year, for how many hours)}"""
    found, longest = {}, {"remote": min(remote_hours, switching_hours), "crew": switching_hours, "repair": np.inf}
    for (table, index), loads in waits(net).items():
        row = net[table].loc[index]
        rate = row.failures_per_km_year * row.length_km if table == "line" else row.failures_per_year
        found |= {((table, index), load): (rate, min(longest[wait], row.repair_hours)) for load, wait in loads.items()}
    return found


def ens_mwh(net):
    load_mw = (net.load.p_mw * net.load.scaling).to_dict()
    return sum(rate * hours * load_mw[load] for (_, load), (rate, hours) in outages(net).items())
