"""From OpenDSS's elements to buses, nodes, and branches of one element or a bank."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridq.formats.opendss.elements import Elements, Series, Terminal, Winding
from gridq.support.grouping import by_key

Node = tuple[str, int]
_NEUTRAL_SHARE = 0.3  # of the highest voltage at its bus


@dataclass
class Member:
    """An element's way from its first terminal to another."""

    series: Series
    near: int  # the terminals at end 0 and end 1 of the branch
    far: int

    def terminal(self, end: int) -> Terminal:
        return self.series.terminals[self.far if end else self.near]

    def winding(self, end: int) -> Winding:
        return self.series.windings[self.far if end else self.near]


@dataclass
class Bank:
    members: list[Member] = field(default_factory=list)
    wires: list[tuple[Node, Node, Series]] = field(default_factory=list)

    @property
    def buses(self) -> tuple[str, str]:
        return self.members[0].terminal(0).bus, self.members[0].terminal(1).bus

    @property
    def transformers(self) -> list[Member]:
        return [each for each in self.members if each.series.windings]

    def turn(self) -> None:
        self.members = [Member(each.series, each.far, each.near) for each in self.members]
        self.wires = [(far, near, series) for near, far, series in self.wires]


class Layout:
    """Neutral conductors are left out, and so are the buses and elements that have no other."""

    def __init__(self, elements: Elements) -> None:
        self.elements = elements
        self._highest: dict[str, float] = defaultdict(float)
        for (bus, _), volts in elements.volts.items():
            self._highest[bus] = max(self._highest[bus], abs(volts))
        self._stars = {
            (terminal.bus, terminal.nodes[-1])
            for series in elements.series
            for terminal in series.terminals
            if series.windings and len(terminal.nodes) > series.phases > 1
        }
        self.banks = self._banks()
        terminals = [each.terminal for each in elements.supplies] + [each.terminal for each in elements.shunts]
        nodes = {node for terminal in terminals for node in self.phases(terminal)}
        nodes |= {node for bank in self.banks for wire in bank.wires for node in wire[:2]}
        named, ends = {bus for bus, _ in nodes}, (bus for bank in self.banks for bus in bank.buses)
        self.buses = [bus for bus in dict.fromkeys([*elements.base_kv, *ends]) if bus in named]
        self.bus_of = {bus: number for number, bus in enumerate(self.buses)}
        self.nodes = sorted(nodes, key=lambda node: (self.bus_of[node[0]], node[1]))
        self.node_of = {node: number for number, node in enumerate(self.nodes)}

    def is_phase(self, bus: str, node: int) -> bool:
        """Nodes 1 to 3 are phases. Any other, or a transformer's star point, is one if its voltage says so."""
        if not node or (node <= 3 and (bus, node) not in self._stars):
            return node > 0
        least = max(_NEUTRAL_SHARE * self._highest[bus], 300 * self.elements.base_kv.get(bus, 0), 50)
        return abs(self.elements.volts.get((bus, node), 0)) > least

    def phases(self, terminal: Terminal) -> list[Node]:
        return [(terminal.bus, node) for node in dict.fromkeys(terminal.nodes) if self.is_phase(terminal.bus, node)]

    def _wires(self, member: Member) -> list[tuple[Node, Node]]:
        series, near, far = member.series, member.terminal(0), member.terminal(1)
        cut = series.cut if series.closed else set()
        if series.windings and series.phases == 1:  # each side is one coil, whatever it is connected between
            fed = [node for each in series.terminals if each.bus == far.bus for node in self.phases(each)]
            feeding = self.phases(near)
            return [(feeding[place % len(feeding)], node) for place, node in enumerate(fed) if feeding]
        pairs = enumerate(zip(near.nodes, far.nodes, strict=True))
        return [
            ((near.bus, a), (far.bus, b))
            for place, (a, b) in pairs
            if place not in cut and self.is_phase(near.bus, a) and self.is_phase(far.bus, b)
        ]

    def _banks(self) -> list[Bank]:
        """Transformers come first, so that the jumper of an open-delta regulator joins its bank."""
        between: dict[tuple[frozenset[str], bool], list[Bank]] = defaultdict(list)
        for series in sorted(self.elements.series, key=lambda each: not each.windings):
            buses = [terminal.bus for terminal in series.terminals]
            for far in (buses.index(bus) for bus in dict.fromkeys(buses) if bus != buses[0]):
                if not (wires := self._wires(member := Member(series, 0, far))):
                    continue
                beside = between[frozenset((buses[0], buses[far])), series.closed]
                bank = next((each for each in beside if _belongs(series, wires, each)), None)
                if bank is None:
                    beside.append(bank := Bank())
                elif bank.buses[0] != buses[0]:
                    member, wires = Member(series, far, 0), [(b, a) for a, b in wires]
                bank.members.append(member)
                for near_node, far_node in wires:  # one wire a node, or two phases would seem to feed each other
                    if all(far_node != wire[1] for wire in bank.wires):
                        bank.wires.append((near_node, far_node, series))
        banks = [bank for beside in between.values() for bank in beside]
        return sorted(banks, key=lambda bank: bank.members[0].series.first_slot)

    @cached_property
    def base_kv(self) -> dict[str, float]:
        """The script's. Where it gives none, or one of another voltage level, that which the nameplates give."""
        elements = self.elements
        at_bus = by_key((bus, (bank, 1 - end)) for bank in self.banks for end, bus in enumerate(bank.buses))
        found: dict[str, float] = {}
        waiting = [(each.terminal.bus, each.base_kv) for each in elements.supplies]
        for bus, nameplate_kv in waiting:
            if bus not in found:
                given = elements.base_kv.get(bus, 0)
                solved_kv = np.sqrt(3) * self._highest[bus] / 1e3 or nameplate_kv
                wrong = not given or (not 0.7 < solved_kv / given < 1.3 and 0.7 < solved_kv / nameplate_kv < 1.3)
                found[bus] = nameplate_kv if wrong else given
                waiting += [(bank.buses[end], self._across(bank, end, found[bus])) for bank, end in at_bus[bus]]
        return {bus: found.get(bus) or elements.base_kv.get(bus) or waiting[0][1] for bus in self.buses}

    def _across(self, bank: Bank, end: int, kv: float) -> float:
        return self.rated_kv(bank.transformers[0], end) if bank.transformers else kv

    def rated_kv(self, member: Member, end: int) -> float:
        """A winding's voltage, as one between the phases of a three-phase system."""
        to_neutral = member.series.phases == 1 and len(self.phases(member.terminal(end))) < 2
        return float(member.winding(end).kv * (np.sqrt(3) if to_neutral else 1))


def _belongs(series: Series, wires: list[tuple[Node, Node]], bank: Bank) -> bool:
    if bank.transformers and all(each.series.phases == 1 for each in bank.members) and series.phases == 1:
        return True
    taken = {node for wire in bank.wires for node in wire[:2]}
    return bool(series.windings) == bool(bank.transformers) and taken.isdisjoint(
        node for wire in wires for node in wire
    )
