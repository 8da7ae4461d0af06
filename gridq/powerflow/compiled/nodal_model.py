"""A grid laid out for the kernels, for one state of its couplers.

A *node* is a bus with all that closed couplers join to it, or the inner voltage of an extended ward. An *edge* is any
branch with an impedance, open or not, or the way to such an inner voltage.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.grid.model import Grid
from gridq.powerflow.compiled.pattern import Pattern, elimination_numbers, pattern_of
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.graphs import components, incidence

_NO_LIMIT_MVAR = 1e9  # as in pandapower, so that machines on one node share alike


class Edges(NamedTuple):
    ends: Ints
    branch: Ints  # -1 for a ward's
    y_pu: Complexes  # [edge, end, end]: the current into one end for a voltage at the other
    hanging_pu: Complexes  # [edge, end]: the admittance there while the other end is open
    ratio: Complexes
    asset: Ints  # [edge, 3]: those of the buses at its ends, and its own
    units: Ints
    hangs: Bools  # it stays charged from one end when the bus at the other is lost
    first_at: Ints
    edges_at: Ints


class Parts(NamedTuple):
    """Things at nodes. Each goes out with its asset; -1 is none."""

    node: Ints
    asset: Ints
    values: Floats  # [part, column]


class NodalModel(NamedTuple):
    edges: Edges
    bus_node: Ints
    start_pu: Complexes  # by node; NaN where there is none
    shunt_pu: Complexes
    load_shares: Floats  # [node, 4]: of P and Q, the parts that go with |V|, then with |V|²
    injections: Parts  # columns: 1 for a machine's, which does not follow the voltage
    shunts: Parts  # G and B
    sources: Parts  # the voltage's two parts, the slack weight and the scheduled MW
    generators: Parts  # the setpoint, the slack weight, the two reactive limits and the node that has the weight
    assets: int
    shares_slack: bool  # then the last node is the first source's, and holds the angle
    holds_q_limits: bool


def lay_out(grid: Grid, fused: Ints, start_pu: Complexes) -> tuple[NodalModel, Pattern] | None:
    """`fused` are the couplers that conduct. None if they join different setpoints."""
    buses, branches, sources, generators, assets = grid.buses, grid.branches, grid.sources, grid.generators, grid.assets
    busbar, branch = components(len(buses), branches.ends[fused]), np.flatnonzero(branches.z_pu != 0)
    wards = np.flatnonzero(generators.inner_z_pu != 0)
    held, nodes = busbar[generators.bus], int(busbar.max()) + 1 + len(wards)
    held[wards] = np.arange(nodes - len(wards), nodes)
    ends = np.vstack([busbar[branches.ends[branch]], np.column_stack([busbar[generators.bus[wards]], held[wards]])])
    number = elimination_numbers(nodes, ends, busbar[sources.bus.min()])
    node, held, ends = number[busbar], number[held], number[ends]

    setpoint = np.zeros(nodes, complex)
    setpoint[held], setpoint[node[sources.bus]] = generators.voltage_pu, sources.voltage_pu
    agree = np.allclose(abs(setpoint[held]), abs(generators.voltage_pu))
    if not agree or not np.allclose(setpoint[node[sources.bus]], sources.voltage_pu):
        return None
    start, shunt, shares = np.full(nodes, np.nan, complex), np.zeros(nodes, complex), np.zeros((nodes, 4))
    start[node] = start_pu
    np.add.at(shunt, node, buses.shunt_pu)
    loaded = _deciding_buses(grid)
    shares[node[loaded]] = np.column_stack([buses.current_share, buses.impedance_share])[loaded].view(float)

    def parts(at: Ints, asset: Ints, *columns: np.ndarray) -> Parts:
        return Parts(np.array(at), np.array(asset), np.column_stack(columns).astype(float))

    edges, q_range = _edges(grid, nodes, ends, branch, wards), generators.q_range_mvar
    voltage, admittance = sources.voltage_pu, grid.shunts.admittance_pu
    network = NodalModel(
        edges,
        node,
        start,
        shunt,
        shares,
        parts(node[grid.injections.bus], assets.of_injection, np.isin(grid.injections.table, ("gen", "dcline"))),
        parts(node[grid.shunts.bus], assets.of_shunt, admittance.real, admittance.imag),
        parts(
            node[sources.bus],
            assets.of_bus[sources.bus],
            *(voltage.real, voltage.imag, sources.slack_weight, sources.scheduled_mw),
        ),
        parts(
            held,
            assets.of_generator,
            *(abs(generators.voltage_pu), generators.slack_weight),
            *(q_range.clip(-_NO_LIMIT_MVAR, _NO_LIMIT_MVAR), node[generators.bus]),
        ),
        len(assets),
        grid.shares_slack,
        grid.holds_q_limits,
    )
    return network, pattern_of(nodes, edges.ends)


def _deciding_buses(grid: Grid) -> Ints:
    """pandapower gives a node the voltage dependence of its last bus with a load, in the order of a set of them."""
    loads, index = grid.injections.table == "load", grid.buses.index
    active = {index[bus]: bus for bus in grid.injections.bus[loads & grid.injections.in_service]}
    return np.array([active[each] for each in set(index[grid.injections.bus[loads]]) if each in active], np.int64)


def _edges(grid: Grid, nodes: int, ends: Ints, branch: Ints, wards: Ints) -> Edges:
    branches, assets = grid.branches, grid.assets
    order = np.argsort(ends.min(axis=1), kind="stable")  # so that loops over edges walk through memory

    def padded(values: np.ndarray, for_wards: object) -> np.ndarray:
        rest = np.full((len(wards), *values.shape[1:]), for_wards, values.dtype)
        return np.ascontiguousarray(np.concatenate([values[branch], rest])[order])

    series = 1 / padded(branches.z_pu, grid.generators.inner_z_pu[wards])
    ratio, (near, far) = padded(branches.ratio, 1), padded(branches.shunt_pu, 0).T
    y_pu = np.column_stack([(series + near) / abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, series + far])
    return Edges(
        ends[order],
        padded(np.arange(len(branches)), -1),
        y_pu.reshape(-1, 2, 2),
        padded(np.column_stack([branches.hanging_pu(0), branches.hanging_pu(1)]), 0),
        ratio,
        padded(np.column_stack([assets.of_bus[branches.ends], assets.of_branch]), -1),
        padded(branches.units, 1),
        padded(branches.table == "line", False),
        *incidence(nodes, ends[order]),
    )
