"""One power flow as a table with a row for each node: posing it, and reading off its solution.

A node draws `P + CURRENT_P |V| + SQUARE_P |V|² − WEIGHT · slack`, and likewise Q. Each edge carries `share` times what
its admittances give: 0 if it is open or dark, and less than 1 if it has lost some of its units. A *busbar* is a
node with all that closed couplers join to it. Its machines give their reactive power at one of its nodes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.powerflow.compiled.nodal_model import NodalModel
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.compiled import kernel
from gridq.support.graphs import join

# What a solver needs. FREE_P is 1 where the active power must balance, and FREE_Q where the reactive power must.
REAL, IMAG, P, Q, CURRENT_P, CURRENT_Q, SQUARE_P, SQUARE_Q, FREE_P, FREE_Q, WEIGHT = range(SOLVER_FIELDS := 11)
SUPPLIED, _SOURCE, _MACHINES, _MADE_MW, _MADE_MVAR, _LEAST_MVAR, _MOST_MVAR, _LOAD_MVAR = range(11, FIELDS := 19)
_SAME_SETPOINT_PU = 1e-5


class Posed(NamedTuple):
    table: Floats  # [node, field]
    share: Floats  # by edge
    hanging: Floats  # [edge, end]: the share of an edge that is charged from that end alone
    times: Ints  # by asset, and one more that stays 0: how often it is lost
    holder: Ints  # by node: that of its busbar which holds the voltage, if any does
    decider: Ints  # by node: that of its busbar whose `load_shares` apply


class Answers(NamedTuple):
    """The arrays of `Flows`."""

    loss_kw: Floats
    voltage_pu: Complexes
    power_mva: Complexes
    current_pu: Floats
    generator_mvar: Floats


@kernel()
def blank(net: NodalModel) -> Posed:
    nodes, edges = len(net.bus), len(net.edges.ends)
    times, holder, decider = np.empty(net.assets + 1, np.int64), np.arange(nodes), np.arange(nodes)
    return Posed(np.empty((nodes, FIELDS)), np.empty(edges), np.empty((edges, 2)), times, holder, decider)


@kernel()
def _draw(table: Floats, shares: Floats, decider: int, node: int, p_mw: float, q_mvar: float) -> None:
    for part, drawn in enumerate((p_mw, q_mvar)):
        table[node, P + part] += drawn * (1 - shares[decider, part] - shares[decider, 2 + part])
        table[node, CURRENT_P + part] += drawn * shares[decider, part]
        table[node, SQUARE_P + part] += drawn * shares[decider, 2 + part]


@kernel(error_model="numpy")
def _connect(net: NodalModel, connected: Bools, posed: Posed) -> None:
    branch, asset, units, hangs = net.edges.branch, net.edges.asset, net.edges.units, net.edges.hangs
    share, hanging, times = posed.share, posed.hanging, posed.times
    for edge in range(len(share)):
        near, far = branch[edge] < 0 or connected[branch[edge], 0], branch[edge] < 0 or connected[branch[edge], 1]
        near_lost, far_lost = near and times[asset[edge, 0]] > 0, far and times[asset[edge, 1]] > 0
        near, far = near and not near_lost, far and not far_lost
        left = max(0.0, 1 - times[asset[edge, 2]] / units[edge]) * (hangs[edge] or not (near_lost or far_lost))
        share[edge] = left * (near and far)
        hanging[edge, 0], hanging[edge, 1] = left * (near and not far), left * (far and not near)


@kernel()
def _join_busbars(net: NodalModel, posed: Posed) -> bool:
    """False if one would be held at two setpoints."""
    ends, is_coupler, share, times = net.edges.ends, net.edges.is_coupler, posed.share, posed.times
    holder, decider, rank = posed.holder, posed.decider, net.load_rank
    closed, count = np.empty_like(ends), 0
    for edge in range(len(share)):
        if is_coupler[edge] and share[edge]:
            closed[count, 0], closed[count, 1] = ends[edge, 0], ends[edge, 1]
            count += 1
    busbar, held, agree = join(len(holder), closed[:count])[0], np.zeros(len(holder), np.complex128), True
    # By busbar at first. None has a higher number than its nodes, so the last loop can overwrite them.
    for node in range(len(holder)):
        holder[busbar[node]] = decider[busbar[node]] = node
    for node in range(len(holder)):
        if rank[node] > rank[decider[busbar[node]]]:
            decider[busbar[node]] = node
    at, assets, values = net.sources
    for each, node in enumerate(at):
        if not times[assets[each]]:
            bar, voltage = busbar[node], complex(values[each, 0], values[each, 1])
            agree &= held[bar] == 0 or abs(held[bar] - voltage) < _SAME_SETPOINT_PU
            holder[bar], held[bar] = node if held[bar] == 0 else max(node, holder[bar]), voltage
    at, assets, values = net.generators
    for each, node in enumerate(at):
        if not times[assets[each]]:
            if held[busbar[node]] == 0:
                holder[busbar[node]], held[busbar[node]] = node, values[each, 0]
            agree &= abs(abs(held[busbar[node]]) - values[each, 0]) < _SAME_SETPOINT_PU
    for node in range(len(holder) - 1, -1, -1):
        holder[node], decider[node] = holder[busbar[node]], decider[busbar[node]]
    return agree


@kernel(error_model="numpy")
def _supply(net: NodalModel, posed: Posed) -> bool:
    """Outwards from the sources. A node without a start of its own takes its feeder's voltage."""
    table, share, start, sources = posed.table, posed.share, net.start_pu, net.sources
    ends, first_at, edges_at, ratio = net.edges.ends, net.edges.first_at, net.edges.edges_at, net.edges.ratio
    queue, done, count = np.empty(len(table), np.int64), 0, 0
    for each, node in enumerate(sources.node):
        if not posed.times[sources.asset[each]]:
            table[node, _SOURCE] = 1
            table[node, REAL], table[node, IMAG] = sources.values[each, 0], sources.values[each, 1]
            table[node, WEIGHT] += sources.values[each, 2]
            table[node, P] -= sources.values[each, 3]
            if not table[node, SUPPLIED] and (node == len(table) - 1 or not net.shares_slack):
                table[node, SUPPLIED], queue[count] = 1, node
                count += 1
    while done < count:
        node = queue[done]
        done += 1
        for slot in range(first_at[node], first_at[node + 1]):
            edge = edges_at[slot]
            other = ends[edge, 0] + ends[edge, 1] - node
            if share[edge] and not table[other, SUPPLIED]:
                voltage = start[other]
                if np.isnan(voltage.real):
                    voltage = complex(table[node, REAL], table[node, IMAG])
                    voltage = voltage / ratio[edge] if ends[edge, 0] == node else voltage * ratio[edge]
                if table[other, _SOURCE]:
                    voltage *= np.hypot(table[other, REAL], table[other, IMAG]) / abs(voltage)
                table[other, REAL], table[other, IMAG], table[other, SUPPLIED] = voltage.real, voltage.imag, 1
                table[other, FREE_P], table[other, FREE_Q], queue[count] = 1, 1 - table[other, _SOURCE], other
                count += 1
    for node in sources.node:  # noqa: SIM110, since numba has no generators
        if table[node, _SOURCE] > table[node, SUPPLIED]:
            return False
    return True


@kernel(error_model="numpy")
def pose(net: NodalModel, connected: Bools, demand_mva: Complexes, lost: Ints, posed: Posed) -> bool:
    """False if a distributed slack would have several islands or no machine, or a busbar two setpoints."""
    table, share, hanging, times, holder, decider = posed
    table[:], times[:] = 0, 0
    for asset in lost:
        times[asset] += asset >= 0
    _connect(net, connected, posed)
    whole = (not net.has_busbars or _join_busbars(net, posed)) & _supply(net, posed)
    ends, hanging_pu, shunt_pu, shares = net.edges.ends, net.edges.hanging_pu, net.shunt_pu, net.load_shares
    for edge in range(len(share)):
        share[edge] *= table[ends[edge, 0], SUPPLIED]
        for end in range(2):
            if hanging[edge, end]:
                hanging[edge, end] *= table[ends[edge, end], SUPPLIED]
                table[ends[edge, end], SQUARE_P] += hanging[edge, end] * hanging_pu[edge, end].real
                table[ends[edge, end], SQUARE_Q] -= hanging[edge, end] * hanging_pu[edge, end].imag
    at, assets, values = net.shunts
    for each in range(len(at)):
        table[at[each], SQUARE_P] -= values[each, 0] * (times[assets[each]] > 0)
        table[at[each], SQUARE_Q] += values[each, 1] * (times[assets[each]] > 0)
    at, assets, values = net.injections
    for each in range(len(at)):
        if not times[assets[each]] and values[each, 0]:
            table[at[each], P] += demand_mva[each].real
            table[holder[at[each]], _MADE_MW] -= demand_mva[each].real
        elif not times[assets[each]]:
            _draw(table, shares, decider[at[each]], at[each], demand_mva[each].real, demand_mva[each].imag)
            table[holder[at[each]], _LOAD_MVAR] += demand_mva[each].imag
    at, assets, values = net.generators
    for each in range(len(at)):
        node = holder[at[each]]
        if not times[assets[each]] and table[node, SUPPLIED]:
            scale = values[each, 0] / np.sqrt(table[node, REAL] ** 2 + table[node, IMAG] ** 2)
            table[node, REAL], table[node, IMAG] = scale * table[node, REAL], scale * table[node, IMAG]
            table[node, FREE_Q] = 0
            table[node, _MACHINES] += 1
            table[node, _LEAST_MVAR] += values[each, 2]
            table[node, _MOST_MVAR] += values[each, 3]
            table[int(values[each, 4]), WEIGHT] += values[each, 1]
    weight = 0.0
    for node in range(len(table)):
        table[node, SQUARE_P] += shunt_pu[node].real
        table[node, SQUARE_Q] -= shunt_pu[node].imag
        if not table[node, SUPPLIED]:
            table[node, REAL], table[node, WEIGHT] = 1, 0
        elif holder[node] != node:  # Newton's method would not recover from a start with a voltage across a coupler
            table[node, REAL], table[node, IMAG] = table[holder[node], REAL], table[holder[node], IMAG]
        weight += table[node, WEIGHT]
    table[-1, FREE_P] = net.shares_slack or table[-1, FREE_P] > 0
    return whole and (weight > 0 or not net.shares_slack)


@kernel(error_model="numpy")
def read_off(net: NodalModel, posed: Posed, answers: Answers, row: int) -> bool:
    """False if machines have passed limits that they must hold: the table then has them there, to be solved again."""
    table, share, hanging, times, holder, decider = posed
    ends, branch, y_pu, hanging_pu = net.edges.ends, net.edges.branch, net.edges.y_pu, net.edges.hanging_pu
    power_mva, current_pu, voltage_pu = answers.power_mva[row], answers.current_pu[row], answers.voltage_pu[row]
    sent_mvar, loss_mw = np.zeros(len(table)), 0.0
    for edge in range(len(share)):
        for end in range(2):
            if share[edge] or hanging[edge, end]:
                node, other = ends[edge, end], ends[edge, 1 - end]
                near, far = (
                    complex(table[node, REAL], table[node, IMAG]),
                    complex(table[other, REAL], table[other, IMAG]),
                )
                current = y_pu[edge, end, end] * near + y_pu[edge, end, 1 - end] * far
                if not share[edge]:
                    current = hanging_pu[edge, end] * near
                power = near * current.conjugate()
                sent_mvar[holder[node]] += share[edge] * power.imag
                if branch[edge] >= 0:
                    power_mva[branch[edge], end] = power
                    current_pu[branch[edge], end] = np.sqrt(current.real**2 + current.imag**2)
                    loss_mw += (share[edge] + hanging[edge, end]) * power.real
    answers.loss_kw[row] = 1e3 * loss_mw
    for node, bus in enumerate(net.bus):
        if table[node, SQUARE_Q]:
            sent_mvar[holder[node]] += table[node, SQUARE_Q] * (table[node, REAL] ** 2 + table[node, IMAG] ** 2)
        if bus >= 0:
            voltage_pu[bus] = complex(table[node, REAL], table[node, IMAG]) if table[node, SUPPLIED] else np.nan

    (at, assets, values), shares, settled = net.generators, net.load_shares, True
    for each in range(len(at)):
        node = holder[at[each]]
        if times[assets[each]] or not table[node, _MACHINES] or table[node, _SOURCE]:
            answers.generator_mvar[row, each] = np.nan
            continue
        least, most = table[node, _LEAST_MVAR], table[node, _MOST_MVAR]
        if not table[node, FREE_Q]:
            # As pandapower does, this counts the busbar's loads at 1 pu, and makes a machine at its limit one of them.
            square = table[node, REAL] ** 2 + table[node, IMAG] ** 2
            made = sent_mvar[node] + table[node, _LOAD_MVAR] * (1 - shares[decider[node], 3] * square)
            if net.holds_q_limits and not least <= made <= most:
                made, settled, table[node, FREE_Q] = min(max(made, least), most), False, 1
                table[node, P] += table[node, _MADE_MW]
                _draw(table, shares, decider[node], node, -table[node, _MADE_MW], -made)
            table[node, _MADE_MVAR] = made
        made = table[node, _MADE_MVAR] / table[node, _MACHINES]
        if table[node, _MACHINES] > 1 and most != least:
            made = values[each, 2] + (table[node, _MADE_MVAR] - least) / (most - least) * (
                values[each, 3] - values[each, 2]
            )
        answers.generator_mvar[row, each] = made
    return settled
