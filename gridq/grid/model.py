"""The immutable array model of a grid.

Per-unit values are on a base of 1 MVA, so that powers read as MW. Buses, branches and devices are referred to by
their position in these arrays; `Elements` remembers what the user calls them. A *state* is one boolean a device,
true where it is closed or in service.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from gridq.support.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays, Texts
from gridq.support.graphs import Tree, components, edges_at, grouped

TRANSFORMERS = ("trafo", "trafo3w")
CONSUMERS = ("load", "asymmetric_load", "motor", "ward", "xward")
LEVEL_RATIO = 1.2  # between nominal voltages: above it, a transformer is no mere regulator


@dataclass(frozen=True, eq=False)
class Elements(ReadOnlyArrays):
    table: Texts
    index: Ints
    name: Texts  # str or None

    def __len__(self) -> int:
        return len(self.index)

    def label(self, position: int) -> str:
        return f"{self.table[position]}:{self.index[position]}"

    @cached_property
    def by_label(self) -> dict[str, int]:
        return {self.label(position): position for position in range(len(self))}

    def describe(self, position: int) -> str:
        name = self.name[position]
        return self.label(position) + (f" ({name})" if name and name != str(self.index[position]) else "")

    def mention(self, position: int) -> str:
        """As briefly as a user would know it."""
        return self.label(position)

    def labels(self, positions: Ints | list[int], most: int = 8) -> str:
        """A short list for a message."""
        names = list(dict.fromkeys(self.mention(position) for position in positions))
        return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass(frozen=True, eq=False)
class Buses(Elements):
    """The user's buses, then the star point of each three-winding transformer."""

    vn_kv: Floats
    in_service: Bools
    geo: Texts  # GeoJSON as in the file, or anything else where it has none
    min_vm_pu: Floats  # NaN where the file has none
    max_vm_pu: Floats
    emergency_vm_pu: Floats  # [bus, 2]: the band after an outage, likewise
    shunt_pu: Complexes
    current_share: Complexes  # of the bus's demand, the part that goes with |V|: of P (real) and of Q (imaginary)
    impedance_share: Complexes  # likewise with |V|²
    added: Ints = field(default_factory=lambda: np.zeros(0, np.int64), kw_only=True)  # by a reader, within a branch

    @cached_property
    def own(self) -> Bools:
        """The buses that the user's file has. No figure or limit is about any other."""
        return (self.table == "bus") & ~np.isin(np.arange(len(self)), self.added)


@dataclass(frozen=True, eq=False)
class Branches(Elements):
    """π branches behind an ideal transformer at end 0. A bus coupler is a branch of the table `switch`."""

    ends: Ints  # [branch, 2]
    z_pu: Complexes
    shunt_pu: Complexes  # [branch, 2]
    ratio: Complexes
    shift_rad: Floats  # the angle of that ratio as the file gives it, which a DC flow does not wrap
    rating_pu: Floats  # [branch, 2]: the current at 100% loading; infinite where there is none
    rated_by_power: Bools  # the rating is an apparent power, as the file's `trafo_loading` may ask
    max_loading_percent: Floats  # NaN where the file has none
    emergency_percent: Floats  # the same after an outage
    units: Ints  # equal circuits or transformers in parallel, which the other figures cover together
    blocked: Bools  # [branch, 2]: open in every state, since a bus is out of service

    def hanging_pu(self, end: int) -> Complexes:
        """The admittance seen at `end` of each branch while its other end is open."""
        near, far = self.shunt_pu[:, end], self.shunt_pu[:, 1 - end]
        return (near + far / (1 + self.z_pu * far)) / (np.abs(self.ratio) ** 2 if end == 0 else 1)


@dataclass(frozen=True, eq=False)
class Devices(Elements):
    """Everything that has a state: each switch, and the `in_service` flag of each branch element."""

    closed: Bools  # the state in the file
    barred: Bools  # open, and never to be closed, since it would join different voltages
    cuts: Ints  # rows of (device, branch, end): the branch ends that a device opens
    kind: Texts  # a switch's type as in the file, such as CB, LBS or DS; else empty
    rating_ka: Floats  # the most that a switch may make or break; infinite where the file has none
    held_out: Bools  # out of service since a plan isolated it, and so no tie
    remote: Bools  # the control room can operate it
    tie: Bools  # a line without a switch, which the file says may be put in and out of service as if it had one

    @cached_property
    def is_switch(self) -> Bools:
        return self.table == "switch"

    @cached_property
    def off_load_only(self) -> Bools:
        return self._of_kind("ds", "disconnector", "isolator")

    @cached_property
    def clears_faults(self) -> Bools:
        return self._of_kind("cb", "fuse", "breaker", "recloser")

    def _of_kind(self, *kinds: str) -> Bools:
        return np.array([kind.lower() in kinds for kind in self.kind], bool)


@dataclass(frozen=True, eq=False)
class Injections(Elements):
    bus: Ints
    demand_mva: Complexes  # with `scaling` applied; generation is negative, and zero when out of service
    scaling: Floats
    in_service: Bools
    priority: Floats  # higher is restored first; 0 where none is given
    customers: Floats  # NaN where none are given

    @cached_property
    def is_generator(self) -> Bools:
        return np.isin(self.table, ("sgen", "gen", "asymmetric_sgen"))


@dataclass(frozen=True, eq=False)
class Regulators(Elements):
    """Elements that hold their bus at a voltage."""

    bus: Ints
    voltage_pu: Complexes
    q_range_mvar: Floats  # [regulator, 2]; infinite where the file has no limit
    slack_weight: Floats  # its part in making up the balance; 0 unless the file asks for a distributed slack
    scheduled_mw: Floats  # what a slack generator makes before that part; 0 for the others
    inner_z_pu: Complexes  # between an extended ward's bus and the voltage that it holds; 0 for the others

    def of(self, *tables: str) -> Regulators:
        rows = np.isin(self.table, tables)
        return Regulators(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True, eq=False)
class Shunts(Elements):
    """The rows of the table `shunt`. `Buses.shunt_pu` includes them."""

    bus: Ints
    admittance_pu: Complexes  # zero when out of service


@dataclass(frozen=True, eq=False)
class Assets(Elements):
    """What an outage can take. Each `of_` array gives the asset that a part of the grid goes out with, or -1."""

    in_service: Bools
    units: Ints
    of_branch: Ints
    of_bus: Ints
    of_injection: Ints
    of_generator: Ints
    of_shunt: Ints


class Outage(NamedTuple):
    state: Bools
    units: Ints  # by branch: how many are left of it, for those that stay in service
    stopped: Ints  # generators
    others: Ints  # the lost assets that are no branches
    dead: Bools  # by bus


@dataclass(frozen=True, eq=False)
class Grid:
    """Every branch has all phases here. `Feeder` overrides what differs where some have not."""

    model: ClassVar[str] = "balanced"
    has_banks: ClassVar[bool] = False  # the devices of one branch lie side by side, and not in series

    origin: str  # the file, for messages
    buses: Buses
    branches: Branches
    devices: Devices
    injections: Injections
    sources: Regulators  # external grids and slack generators
    generators: Regulators  # hold a voltage but no island: each gen, then the ends of DC lines, then extended wards
    shunts: Shunts
    notes: tuple[str, ...]  # on reading the file
    warnings: tuple[str, ...]  # those, and on what it holds
    approximate: bool = False  # the exact engine knows more than these arrays, such as controllers that act
    holds_q_limits: bool = False
    drawn_mw: Floats | None = None  # by injection: what `load_mw` counts in place of the file's demands

    @cached_property
    def _cut_matrix(self) -> sparse.csr_array:
        device, branch, end = self.devices.cuts.T
        shape = (2 * len(self.branches), len(self.devices))
        return sparse.csr_array((np.ones(len(device), np.int32), (2 * branch + end, device)), shape=shape)

    @cached_property
    def _cuts_by_device(self) -> tuple[Ints, Ints]:
        return grouped(len(self.devices), self.devices.cuts[:, 0])

    def cuts_of(self, devices: Ints | list[int]) -> Ints:
        """Their rows of `Devices.cuts`."""
        return self.devices.cuts[edges_at(*self._cuts_by_device, np.asarray(devices, np.int64))]

    @cached_property
    def flags(self) -> Ints:
        """The devices that are the `in_service` flags of branch elements."""
        return np.flatnonzero(~self.devices.is_switch)

    @property
    def shares_slack(self) -> bool:
        return bool(self.sources.slack_weight.any() or self.generators.slack_weight.any())

    @cached_property
    def assets(self) -> Assets:
        """The elements of `flags`, each gen that holds a voltage, then buses, loads, shunts and DC lines.

        Checkpoints store these positions, so new kinds go last.
        """
        devices, injections, buses = self.devices, self.injections, self.buses
        dc_ends = np.flatnonzero(injections.table == "dcline").reshape(2, -1)
        groups: list[tuple[Elements, Ints, Bools]] = [
            (devices, self.flags, devices.closed),
            (self.generators, np.flatnonzero(self.generators.table == "gen"), np.ones(len(self.generators), bool)),
            (buses, np.flatnonzero(buses.table == "bus"), buses.in_service),
            (injections, np.flatnonzero(injections.table == "load"), injections.in_service),
            (self.shunts, np.arange(len(self.shunts)), self.shunts.admittance_pu != 0),
            (
                injections,
                dc_ends[0],
                injections.in_service | np.isin(injections.index, self.generators.of("dcline").index),
            ),
        ]
        table, index, name = (
            np.concatenate([getattr(elements, key)[rows] for elements, rows, _ in groups])
            for key in ("table", "index", "name")
        )
        position = {key: place for place, key in enumerate(zip(table.tolist(), index.tolist(), strict=True))}

        def owners(parts: Elements) -> Ints:
            keys = zip(parts.table.tolist(), parts.index.tolist(), strict=True)
            return np.array([position.get(key, -1) for key in keys], np.int64)

        units = np.ones(len(index), np.int64)
        units[: len(self.flags)] = self.branches.units[self.branch_of[self.flags]]
        return Assets(
            table,
            index,
            name,
            in_service=np.concatenate([in_service[rows] for _, rows, in_service in groups]),
            units=units,
            of_branch=owners(self.branches),
            of_bus=np.where(buses.table == "bus", owners(buses), -1),
            of_injection=owners(injections),
            of_generator=owners(self.generators),
            of_shunt=owners(self.shunts),
        )

    @cached_property
    def branch_of(self) -> Ints:
        """Each device's branch; for one with several, the last."""
        branch = np.zeros(len(self.devices), np.int64)
        branch[self.devices.cuts[:, 0]] = self.devices.cuts[:, 1]
        return branch

    @cached_property
    def kv_at(self) -> Floats:
        """By device: the nominal voltage where it stands."""
        kv, (device, branch, end) = np.zeros(len(self.devices)), self.devices.cuts.T
        kv[device] = self.buses.vn_kv[self.branches.ends[branch, end]]
        return kv

    def without(self, state: Bools, lost: Ints) -> Outage:
        """An asset of several units loses one each time that it is named."""
        state, units = state.copy(), self.branches.units.copy()
        flags = self.flags[lost[(lost >= 0) & (lost < len(self.flags))]]
        np.subtract.at(units, self.branch_of[flags], 1)
        state[flags[units[self.branch_of[flags]] <= 0]] = False
        others, dead = lost[lost >= len(self.flags)], np.zeros(len(self.buses), bool)
        stopped = np.zeros(0, np.int64)
        if len(others):
            dead = np.isin(self.assets.of_bus, others)
            stopped = np.flatnonzero(np.isin(self.assets.of_generator, others) | dead[self.generators.bus])
        return Outage(state, np.where(units > 0, units, self.branches.units), stopped, others, dead)

    def with_connections(self, buses: Ints) -> Self:
        """With one more injection at each of these buses, after its own. They are idle storage, so may draw or feed."""
        own, count = self.injections, len(buses)
        index = own.index[own.table == "storage"].max(initial=-1) + 1 + np.arange(count)
        new = {"table": "storage", "index": index, "name": None, "bus": buses, "demand_mva": 0, "scaling": 1}
        new |= {"in_service": True, "priority": 0, "customers": np.nan}
        more = {name: np.append(getattr(own, name), np.broadcast_to(np.array(new[name]), count)) for name in new}
        return replace(self, injections=replace(own, **more))

    def conducting_after(self, outage: Outage) -> Bools:
        return np.asarray(self.conducting(outage.state) & ~outage.dead[self.branches.ends].any(axis=1))

    def supplied_after(self, outage: Outage) -> Bools:
        return self.reached(self.conducting_after(outage)) & ~outage.dead

    def connected(self, states: Bools, branches: Ints | None = None) -> Bools:
        """[..., branch, 2]: which ends of these branches, or all, are joined to their bus. A row for each state."""
        cuts, blocked = self._cut_matrix, self.branches.blocked
        if branches is not None:
            cuts, blocked = cuts[(2 * branches[:, None] + [0, 1]).ravel()], blocked[branches]
        return ~((cuts @ (~states).T).T > 0).reshape(*states.shape[:-1], len(blocked), 2) & ~blocked

    def conducting(self, state: Bools) -> Bools:
        """The branches that are joined at both ends."""
        connected = self.connected(state)
        return connected[..., 0] & connected[..., 1]

    def reached(self, conducting: Bools) -> Bools:
        """The buses that these branches join to a source."""
        island = components(len(self.buses), self.branches.ends[conducting])
        return np.bincount(island[self.sources.bus], minlength=len(island))[island] > 0

    def supplied(self, state: Bools) -> Bools:
        return self.reached(self.conducting(state))

    def loops(self, state: Bools) -> int:
        """Closed ones, live or dead. A way from one source to another is one too."""
        ends, sources = self.branches.ends[self.conducting(state)], np.unique(self.sources.bus)
        ends = np.vstack([ends, np.column_stack([sources[:-1], sources[1:]])])
        return int(len(ends) - len(self.buses) + components(len(self.buses), ends).max() + 1)

    @cached_property
    def feeds(self) -> Bools:
        """[branch, 2]: whether it brings every phase that the bus at this end has as given."""
        return np.ones(self.branches.ends.shape, bool)

    @cached_property
    def one_way(self) -> Bools:
        """By branch: it can feed its end 1, but not its end 0."""
        return np.zeros(len(self.branches), bool)

    @cached_property
    def held(self) -> Bools:
        """By branch: closed as given, and no plan may open it."""
        return np.zeros(len(self.branches), bool)

    @cached_property
    def stuck_percent(self) -> Floats:
        """By branch: its loading as given, where a plan may be excused from curing it."""
        return np.zeros(len(self.branches))

    def fed(self, usable: Bools, fixed: Bools) -> Bools:
        """The buses that these branches can supply on all their phases, while the fixed ones stay closed."""
        return self.reached(usable)

    def short_of_a_phase(self, state: Bools) -> Bools:
        """The buses that are joined to a source, but not on all their phases."""
        return np.zeros(len(self.buses), bool)

    def with_banks(self, devices: list[int]) -> list[int]:
        """These devices, then the others of their banks."""
        return devices

    @cached_property
    def has_switch(self) -> Bools:
        """By branch."""
        return np.isin(np.arange(len(self.branches)), self.branch_of[self.devices.is_switch])

    def operable(self, every_line: bool) -> Bools:
        """Line and bus switches; with `every_line` also the flag of each line that is out or has no switch."""
        devices, branch = self.devices, self.branch_of
        switches = devices.is_switch & np.isin(self.branches.table[branch], ("line", "switch"))
        by_flag = (devices.table == "line") & (~self.has_switch[branch] | ~devices.closed) & every_line
        return np.asarray((switches | by_flag | devices.tie) & ~devices.barred)

    def supply_tree(self, conducting: Bools) -> Tree:
        """Bus b is node b + 1, under a root that feeds the sources. An edge is its branch; the root's come last."""
        to_sources = np.column_stack([np.zeros_like(self.sources.bus), self.sources.bus + 1])
        closed = np.append(conducting, np.ones(len(to_sources), bool))
        return Tree(len(self.buses) + 1, np.vstack([self.branches.ends + 1, to_sources]), closed)

    def no_load_vm_pu(self, state: Bools) -> Floats:
        ratios = np.abs(np.append(self.branches.ratio, 1 / self.sources.voltage_pu))
        return self.supply_tree(self.conducting(state)).through_ratios(ratios)[1:]

    def bus_demand_mva(self, loads_mva: Complexes | None = None) -> Complexes:
        """[row, bus]: the net demand at 1 pu, for rows of the injections' demands, or for the file's."""
        count = len(self.injections)
        gather = sparse.csr_array((np.ones(count), (self.injections.bus, np.arange(count))), (len(self.buses), count))
        return (gather @ (self.injections.demand_mva[None] if loads_mva is None else loads_mva).T).T

    def load_demand_mva(self, loads_mva: Complexes | None, vm_pu: Floats) -> Complexes:
        """The same at these voltage magnitudes."""
        demand = self.bus_demand_mva(loads_mva)
        change = self.buses.current_share * (vm_pu - 1) + self.buses.impedance_share * (vm_pu**2 - 1)
        return demand + demand.real * change.real + 1j * demand.imag * change.imag

    @cached_property
    def consumed_mw(self) -> Floats:
        """By injection: what it draws, if it is a consumer."""
        injections = self.injections
        drawn = np.maximum(injections.demand_mva.real if self.drawn_mw is None else self.drawn_mw, 0)
        return np.asarray(drawn * (~injections.is_generator & (injections.table != "dcline")))

    @cached_property
    def load_mw(self) -> Floats:
        """What each bus's consumers draw, not netted against its generation."""
        return np.bincount(self.injections.bus, self.consumed_mw, len(self.buses)).astype(float)

    @cached_property
    def station_of(self) -> Ints:
        """By device: a number for where it stands. Buses that couplers can join are one station."""
        station = components(len(self.buses), self.branches.ends[self.branches.table == "switch"])
        found, (device, branch, end) = np.zeros(len(self.devices), np.int64), self.devices.cuts.T
        found[device] = station[self.branches.ends[branch, end]]
        return found

    @cached_property
    def customers(self) -> Floats:
        """By bus. A consumer for which the file gives none counts as one."""
        injections = self.injections
        own = np.nan_to_num(injections.customers, nan=1) * (
            np.isin(injections.table, CONSUMERS) & injections.in_service
        )
        return np.bincount(injections.bus, own, len(self.buses)).astype(float)
