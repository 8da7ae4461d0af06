"""The buses that a reader adds within a line serve the power flow alone."""

from __future__ import annotations

import pandapower as pp

from gridq.grid.build import JOINT
from gridq.grid.caveats import column


def remove_joints(net: pp.pandapowerNet) -> None:
    """Leads each such line to the file's own bus again, for studies of what is linked to what."""
    links = net.impedance[net.impedance.from_bus.isin(net.bus.index[column(net.bus, JOINT) == 1])]
    if links.empty:
        return
    beyond = dict(zip(links.from_bus, links.to_bus, strict=True))
    for table, end in (("line", "to_bus"), ("switch", "bus")):
        net[table][end] = net[table][end].replace(beyond).astype(net[table][end].dtype)
    net.impedance, net.bus = net.impedance.drop(links.index), net.bus.drop(list(beyond))
