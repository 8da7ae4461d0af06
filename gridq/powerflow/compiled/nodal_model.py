"""A grid laid out for the kernels, once for all its states.

A *node* is a bus, or the inner voltage of an extended ward. An *edge* is any branch, open or not, or the way to such an
inner voltage. A coupler is an edge too, with a reactance so small that a billionth of the voltage falls across it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.grid.model import Grid
from gridq.powerflow.compiled.pattern import elimination_numbers
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.graphs import incidence

_NO_LIMIT_MVAR = 1e9  # as in pandapower, so that machines on one node share alike
_COUPLER_PU_PER_KV = 1e9  # higher voltages carry more; stiffer still, and rounding would drown the current


class Edges(NamedTuple):
    ends: Ints
    branch: Ints  # -1 for a ward's
    y_pu: Complexes  # [edge, end, end]: the current into one end for a voltage at the other
    hanging_pu: Complexes  # [edge, end]: the admittance there while the other end is open
    ratio: Complexes
    asset: Ints  # [edge, 3]: those of the buses at its ends, and its own
    units: Ints
    hangs: Bools  # it stays charged from one end when the bus at the other is lost
    is_coupler: Bools
    first_at: Ints
    edges_at: Ints


class Parts(NamedTuple):
    """Things at nodes. Each goes out with its asset; -1 is none."""

    node: Ints
    asset: Ints
    values: Floats  # [part, column]


class NodalModel(NamedTuple):
    edges: Edges
    bus: Ints  # by node; -1 where its voltage is not wanted
    start_pu: Complexes  # by node; NaN where there is none
    shunt_pu: Complexes
    load_shares: Floats  # [node, 4]: of P and Q, the parts that go with |V|, then with |V|²
    load_rank: Ints  # by node: a busbar's loads follow the voltage as those of its highest rank do
    injections: Parts  # columns: 1 for a machine's, which does not follow the voltage
    shunts: Parts  # G and B
    sources: Parts  # the voltage's two parts, the slack weight and the scheduled MW
    generators: Parts  # the setpoint, the slack weight, the two reactive limits and the node that has the weight
    assets: int
    has_busbars: bool  # it has a coupler, or two setpoints at a node
    shares_slack: bool  # then the last node is the first source's, and holds the angle
    holds_q_limits: bool


def nodal_model(grid: Grid, start_pu: Complexes, busbar: Ints | None = None) -> NodalModel:
    """With a `busbar` for each bus, those that share one are a single node, and the couplers within it no edges."""
    buses, branches, sources, generators, assets = grid.buses, grid.branches, grid.sources, grid.generators, grid.assets
    whole, busbar = busbar is None, np.arange(len(buses)) if busbar is None else busbar
    branch = np.flatnonzero(whole | (branches.z_pu != 0) | (np.ptp(busbar[branches.ends], axis=1) > 0))
    wards = np.flatnonzero(generators.inner_z_pu != 0)
    held, nodes = busbar[generators.bus], int(busbar.max()) + 1 + len(wards)
    held[wards] = np.arange(nodes - len(wards), nodes)
    ends = np.vstack([busbar[branches.ends[branch]], np.column_stack([busbar[generators.bus[wards]], held[wards]])])
    number = elimination_numbers(nodes, ends, busbar[sources.bus.min()])
    node, loaded, shunt_pu = number[busbar], _deciding_buses(grid), np.zeros(nodes, complex)
    np.add.at(shunt_pu, node, buses.shunt_pu)

    def by_node(values: np.ndarray, default: object, at: Ints = node) -> np.ndarray:
        placed = np.full((nodes, *values.shape[1:]), default, values.dtype)
        placed[at] = values
        return placed

    def parts(at: Ints, asset: Ints, *columns: np.ndarray) -> Parts:
        return Parts(np.array(at), np.array(asset), np.column_stack(columns).astype(float))

    voltage, admittance, q_range = sources.voltage_pu, grid.shunts.admittance_pu, generators.q_range_mvar
    edges = _edges(grid, nodes, number[ends], branch, wards)
    setpoints = {*zip([*busbar[sources.bus], *held], [*voltage, *generators.voltage_pu], strict=True)}
    return NodalModel(
        edges,
        by_node(np.arange(len(buses)), -1),
        by_node(start_pu, np.nan),
        shunt_pu,
        by_node(np.column_stack([buses.current_share, buses.impedance_share])[loaded].view(float), 0, node[loaded]),
        by_node(np.arange(len(loaded)), -1, node[loaded]),
        parts(node[grid.injections.bus], assets.of_injection, np.isin(grid.injections.table, ("gen", "dcline"))),
        parts(node[grid.shunts.bus], assets.of_shunt, admittance.real, admittance.imag),
        parts(
            node[sources.bus],
            assets.of_bus[sources.bus],
            *(voltage.real, voltage.imag, sources.slack_weight, sources.scheduled_mw),
        ),
        parts(
            number[held],
            assets.of_generator,
            *(abs(generators.voltage_pu), generators.slack_weight),
            *(q_range.clip(-_NO_LIMIT_MVAR, _NO_LIMIT_MVAR), node[generators.bus]),
        ),
        len(assets),
        bool(edges.is_coupler.any() or len({at for at, _ in setpoints}) < len(setpoints)),
        grid.shares_slack,
        grid.holds_q_limits,
    )


def part_of(model: NodalModel, inner: Ints, edges: Ints) -> tuple[NodalModel, Ints]:
    """These nodes and edges alone, fed by the sources that they touch, and the injections there. It has no machines."""
    kept = np.zeros(len(model.bus), bool)
    kept[inner] = True
    is_inner = kept.copy()
    kept[model.edges.ends[edges]] = kept[-1] = True  # the last node holds the angle
    nodes = np.flatnonzero(kept)

    def own(parts: Parts, rows: Ints | Bools) -> Parts:
        return Parts(np.searchsorted(nodes, parts.node[rows]), parts.asset[rows], parts.values[rows])

    ends, injections = np.searchsorted(nodes, model.edges.ends[edges]), np.flatnonzero(is_inner[model.injections.node])
    part = model._replace(
        edges=Edges._make([ends, *(each[edges] for each in model.edges[1:-2]), *incidence(len(nodes), ends)]),
        bus=np.where(is_inner[nodes], model.bus[nodes], -1),
        **{name: getattr(model, name)[nodes] for name in ("start_pu", "shunt_pu", "load_shares", "load_rank")},
        injections=own(model.injections, injections),
        shunts=own(model.shunts, is_inner[model.shunts.node]),
        sources=own(model.sources, kept[model.sources.node]),
    )
    return part, injections


def _deciding_buses(grid: Grid) -> Ints:
    """pandapower gives a busbar the voltage dependence of its last bus with a load, in the order of a set of them."""
    loads, index = grid.injections.table == "load", grid.buses.index
    active = {index[bus]: bus for bus in grid.injections.bus[loads & grid.injections.in_service]}
    return np.array([active[each] for each in set(index[grid.injections.bus[loads]]) if each in active], np.int64)


def _edges(grid: Grid, nodes: int, ends: Ints, branch: Ints, wards: Ints) -> Edges:
    branches, assets = grid.branches, grid.assets
    order = np.argsort(ends.min(axis=1), kind="stable")  # so that loops over edges walk through memory

    def padded(values: np.ndarray, for_wards: object) -> np.ndarray:
        rest = np.full((len(wards), *values.shape[1:]), for_wards, values.dtype)
        return np.ascontiguousarray(np.concatenate([values[branch], rest])[order])

    # A power of two, so that the currents at a coupler's ends cancel to the last bit.
    coupler_pu = 1j / 2 ** np.log2(_COUPLER_PU_PER_KV * grid.buses.vn_kv[branches.ends[:, 0]]).round()
    series = 1 / padded(np.where(branches.z_pu == 0, coupler_pu, branches.z_pu), grid.generators.inner_z_pu[wards])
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
        padded(branches.z_pu == 0, False),
        *incidence(nodes, ends[order]),
    )
