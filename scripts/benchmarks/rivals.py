"""The textbook methods that gridq is measured against, for feeders of lines and loads with ties out of service."""

import time

import networkx as nx
import numpy as np
import pyscipopt
from pgm import PeerFlow

from gridq.grid.build import to_grid


def branch_exchange_seconds(net, reference_kw, seed, most_s):
    """Steepest descent from the file's tree and then from random ones, each neighbourhood in one batch of AC flows.

    Returns the time to the reference, or `most_s`.
    """
    grid, rng = to_grid(net, ""), np.random.default_rng(seed)
    flow, ends, closed = PeerFlow(grid), grid.branches.ends.tolist(), grid.devices.closed.copy()
    started, loss_kw = time.perf_counter(), np.inf
    while loss_kw > reference_kw and time.perf_counter() - started < most_s:
        tree = nx.Graph((*ends[line], {"line": line}) for line in np.flatnonzero(closed))
        moves = [
            (tie, tree.edges[pair]["line"])
            for tie in np.flatnonzero(~closed)
            for pair in nx.utils.pairwise(nx.shortest_path(tree, *ends[tie]))
        ]
        states = np.tile(closed, (len(moves), 1))
        states[np.arange(len(moves))[:, None], moves] ^= True
        losses = np.nan_to_num(flow.solve(states).loss_kw, nan=np.inf)
        if losses.min() < loss_kw - 1e-9:
            closed, loss_kw = states[losses.argmin()], losses.min()
        else:
            graph = nx.Graph((a, b, {"line": line, "weight": rng.random()}) for line, (a, b) in enumerate(ends))
            closed, loss_kw = (
                np.isin(range(len(ends)), [each["line"] for *_, each in nx.minimum_spanning_edges(graph)]),
                np.inf,
            )
    return min(time.perf_counter() - started, most_s)


def misocp(net, gap, most_s, vmin_pu, vmax_pu):
    """The branch-flow model with a cone a line, big-M voltage drops and a parent for each bus, on SCIP's defaults.

    Returns the seconds, the best loss and the bound in kW.
    """
    grid, model = to_grid(net, ""), pyscipopt.Model()
    demand = grid.bus_demand_mva()[0]
    base = abs(demand.sum())
    demand, z_pu, (source,) = demand / base, grid.branches.z_pu * base, grid.sources.bus
    v2 = [model.addVar(lb=vmin_pu**2, ub=vmax_pu**2) for _ in demand]
    model.addCons(v2[source] == abs(grid.sources.voltage_pu[0]) ** 2)
    p_in, q_in, parents, losses = ([[] for _ in demand] for _ in range(4))
    for (a, b), z in zip(grid.branches.ends, z_pu, strict=True):
        down, up = model.addVar(vtype="B"), model.addVar(vtype="B")
        p, q, current2 = model.addVar(lb=None), model.addVar(lb=None), model.addVar()
        model.addCons(down + up <= 1)
        for power in (p, q):
            model.addCons(power <= 1.5 * down)
            model.addCons(power >= -1.5 * up)
        model.addCons(current2 <= 3 * (down + up))
        drop = v2[a] - v2[b] - 2 * (z.real * p + z.imag * q) + abs(z) ** 2 * current2
        for side in (drop, -drop):
            model.addCons(side <= (vmax_pu**2 - vmin_pu**2) * (1 - down - up))
        model.addCons(p * p + q * q <= v2[a] * current2)
        for inflow, power, part in ((p_in, p, z.real), (q_in, q, z.imag)):
            inflow[a].append(-power)
            inflow[b].append(power - part * current2)
        parents[a].append(up)
        parents[b].append(down)
        losses[a].append(1e3 * base * z.real * current2)
    for bus, drawn in enumerate(demand):
        model.addCons(pyscipopt.quicksum(parents[bus]) == int(bus != source))
        if bus != source:
            model.addCons(pyscipopt.quicksum(p_in[bus]) == drawn.real)
            model.addCons(pyscipopt.quicksum(q_in[bus]) == drawn.imag)
    model.setObjective(pyscipopt.quicksum(each for part in losses for each in part))
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": most_s})
    started = time.perf_counter()
    model.optimize()
    return time.perf_counter() - started, model.getPrimalbound(), model.getDualbound()
