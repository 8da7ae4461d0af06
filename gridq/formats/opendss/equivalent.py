"""The balanced branch that stands for an OpenDSS element or bank: the same loss and drop for the same power.

So a one-phase line has three times its own impedance, and a third of its rating.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridq.formats.opendss.layout import Bank, Layout, Member, Node
from gridq.grid.feeder import ROTATION
from gridq.support.arrays import Complexes


class Equivalent(NamedTuple):
    z_pu: complex
    shunt_pu: complex  # at each end
    ratio: complex
    rating_mva: float
    mutual: complex = 0  # of a three-phase line: its mutual resistance (real) and its own (imaginary), in pu


def equivalent(layout: Layout, bank: Bank) -> Equivalent:
    return _of_transformers(layout, bank) if bank.transformers else _of_lines(layout, bank)


def _phasors(layout: Layout, nodes: list[Node]) -> Complexes:
    """Of size 1: a third of a turn apart, or opposite on a split-phase service."""
    volts = [layout.elements.volts.get(node, 0) for node in nodes]
    if len(volts) == 2 and abs(sum(volts)) < 0.3 * abs(volts[0]):
        return np.array([1, -1], complex)
    return np.array([ROTATION[(node - 1) % 3] for _, node in nodes])


def _of_lines(layout: Layout, bank: Bank) -> Equivalent:
    kv, count = layout.base_kv[bank.buses[1]], len(bank.wires)
    z_ohm = y_siemens = mutual = 0j
    for member in bank.members:
        y, size, terminal = member.series.y_siemens, len(member.terminal(0).nodes), member.terminal(0)
        assert y is not None
        own = [wire[0] for wire in bank.wires if wire[2] is member.series]
        places, unit = [terminal.nodes.index(node) for _, node in own], _phasors(layout, own)
        # Leaving the neutrals out of an admittance matrix earths them.
        block = y[places]
        through = -block[:, size:][:, places]
        z = 1 / through if len(places) == 1 else np.linalg.pinv(through)
        z_ohm += complex(np.vdot(unit, z @ unit))
        y_siemens += complex(np.vdot(unit, (block[:, places] - through) @ unit))
        if len(places) == 3:
            mutual = complex((z.real.sum() - z.real.trace()) / 6, z.real.trace() / 3) / kv**2
    amps = min(
        each.series.amps[0] if each.series.is_line and each.series.amps[0] > 0 else np.inf for each in bank.members
    )
    (_, near), (_, far), _ = bank.wires[0]
    turn = 1 if near == far else ROTATION[(near - 1) % 3] / ROTATION[(far - 1) % 3]
    charging = 1j * y_siemens.imag * kv**2 / 3 if abs(y_siemens.imag) > 1e-12 else 0
    return Equivalent(3 * z_ohm / count**2 / kv**2, charging, turn, count * amps * kv / np.sqrt(3) / 1e3, mutual)


def _of_transformers(layout: Layout, bank: Bank) -> Equivalent:
    """A bank is one transformer, at the mean of its taps."""
    members = bank.transformers
    mva = np.array([each.series.windings[0].kva / 1e3 for each in members])
    near, far = (float(np.mean([_off_nominal(layout, each, end) for each in members])) for end in (0, 1))
    z_pu = far**2 / (mva / [_impedance_percent(each) / 100 for each in members]).sum()
    idle_pu = mva @ [each.series.idle_percent.conjugate() / 100 for each in members] / far**2
    first = members[0].series
    terminal_mva = first.amps[0] * first.windings[0].kv * (np.sqrt(3) if first.phases > 1 else 1) / 1e3
    rating_mva = terminal_mva * mva.sum() / mva[0] or np.inf
    return Equivalent(z_pu, idle_pu / 2, near / far * _shift(layout, bank), rating_mva)


def _off_nominal(layout: Layout, member: Member, end: int) -> float:
    share = layout.rated_kv(member, end) / layout.base_kv[member.terminal(end).bus]
    if member.series.phases == 1 and abs(share * np.sqrt(3) / 2 - 1) < 0.03:  # a coil across both halves of a service
        share *= np.sqrt(3) / 2
    return float(share * member.winding(end).tap)


def _impedance_percent(member: Member) -> complex:
    series, other = member.series, max(member.near, member.far)
    halves = sum(terminal.bus == series.terminals[other].bus for terminal in series.terminals)
    first, second = series.windings[0], series.windings[other]
    x_percent = second.x_percent - (series.between_halves_percent / 4 if halves > 1 else 0)
    return complex(first.r_percent + second.r_percent / halves, x_percent) or 1e-6j


def _shift(layout: Layout, bank: Bank) -> complex:
    """That of its vector group: the angle across it as solved, to the nearest 30 degrees."""
    if len({wire[0] for wire in bank.wires}) < 3:
        return 1
    near, far = (layout.elements.volts.get(node, 0) / ROTATION[(node[1] - 1) % 3] for node in bank.wires[0][:2])
    steps = round(np.angle(near / far, deg=True) / 30) if near and far and bank.members[0].series.closed else 0
    return complex(np.exp(1j * np.pi / 6 * steps)) if steps else 1
