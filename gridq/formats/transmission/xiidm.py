"""XIIDM, the XML format of PowSyBl."""

from __future__ import annotations

import re

import pandapower as pp

from gridq.formats.source import Source
from gridq.formats.transmission.draft import CONSTANT_POWER
from gridq.formats.transmission.powsybl import checked_xml, convert, load
from gridq.formats.transmission.topology import Hints
from gridq.grid.caveats import Caveat

_LEFT_OUT = {
    "zipModel|exponentialModel": Caveat(
        "Loads draw constant power; the file's load models are left out.", CONSTANT_POWER
    ),
    "overloadManagementSystem": Caveat(
        "The file's overload management systems are not run.", "without overload management"
    ),
    "voltageAngleLimit": Caveat("The file's limits on voltage angles are not checked.", "with angles unchecked"),
    "secondaryVoltageControl": Caveat("The file's secondary voltage control is not run.", "without remote control"),
}


def read(source: Source) -> pp.pandapowerNet:
    text = checked_xml(source.grid_text(r"\.(x?iidm|xml)"), str(source.path))
    network = load(source, "XIIDM", {"grid.xiidm": text})
    source.notes += [note for tag, note in _LEFT_OUT.items() if re.search(rf"<(\w+:)?({tag})\b", text)]
    return convert(network, source, Hints())
