"""The parts of a feeder that are connected in delta, where a phase's voltage to ground says nothing of its supply."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from gridq.formats.opendss.layout import Layout
from gridq.support.arrays import Floats, Ints
from gridq.support.graphs import components
from gridq.support.grouping import holders

_OTHER_LEVEL = 0.1  # share of a winding's voltage by which a base may differ from it


def measuring(layout: Layout) -> tuple[Ints, Floats]:
    """By node: the node against which its voltage is measured, or -1 for the ground; and the base of that in volts.

    Buses that lines join are in delta if one of their phases has no source or winding to a neutral.
    """
    joined = [bank.buses for bank in layout.banks if len(bank.transformers) < len(bank.members)]
    ends = np.array([[layout.bus_of[bus] for bus in pair] for pair in joined], np.int64).reshape(-1, 2)
    part = dict(zip(layout.buses, components(len(layout.buses), ends).tolist(), strict=True))
    to_neutral = [node for each in layout.elements.supplies for node in layout.phases(each.terminal)]
    across_kv = defaultdict(list)
    for series in layout.elements.series:
        for terminal, winding in zip(series.terminals, series.windings, strict=False):
            phases = layout.phases(terminal) if terminal.bus in part else []
            if phases and (len(phases) == 2 if series.phases == 1 else winding.delta):
                across_kv[part[terminal.bus]].append(winding.kv)
            else:
                to_neutral += phases
    held, nodes_at = {(part[bus], node) for bus, node in to_neutral}, holders([bus] for bus, _ in layout.nodes)
    in_delta = {part[bus] for bus, node in layout.nodes if (part[bus], node) not in held} & across_kv.keys()
    against = np.full(len(layout.nodes), -1, np.int64)
    base_kv = np.array([layout.base_kv[bus] for bus, _ in layout.nodes]) / np.sqrt(3)
    for bus, nodes in nodes_at.items():
        if part[bus] in in_delta and len(nodes) > 1:
            # OpenDSS picks a base by the voltage to ground, which a centre tap on one side of the delta halves.
            given = layout.base_kv[bus]
            rated = min(set(across_kv[part[bus]]), key=lambda kv: abs(kv - given))
            against[nodes], base_kv[nodes] = (
                np.roll(nodes, -1),
                given if abs(given / rated - 1) < _OTHER_LEVEL else rated,
            )
    return against, 1e3 * base_kv
