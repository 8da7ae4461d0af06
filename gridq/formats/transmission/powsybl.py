"""From a file that PowSyBl reads to a pandapower net."""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections import defaultdict
from typing import Any
from xml.parsers import expat

import pandapower as pp

from gridq.errors import InputError
from gridq.formats.source import Source
from gridq.formats.transmission.branches import (
    ROOT3,
    TWO_KINDS,
    End,
    Winding,
    add_line,
    add_three_windings,
    add_transformer,
)
from gridq.formats.transmission.draft import TAPS_STAY, Draft
from gridq.formats.transmission.injections import add_generation, add_loads_and_shunts
from gridq.formats.transmission.saved_state import compare_voltages
from gridq.formats.transmission.topology import Hints, Row, Topology, labels
from gridq.grid.caveats import Caveat
from gridq.support.extras import require_extra

_NO_LIMIT = 1e9  # PowSyBl's is the largest float
_IN_MW = Caveat("The limits of {} in MW are taken as MVA.", "with limits in MW taken as MVA")
_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}


def checked_xml(text: str, where: str) -> str:
    """Without its declaration, as it is to be passed on in UTF-8. PowSyBl gets only XML that names no other file."""

    def refuse(*_: object) -> None:
        raise InputError(f"{where}: has a DOCTYPE, which can name other files; a grid has none")

    text = re.sub(r"\A\s*<\?xml\s[^>]*\?>", "", text)
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{where}: is not XML, or is cut short ({error})") from error
    return text


def load(source: Source, what: str, files: dict[str, str], parameters: dict[str, str] | None = None) -> Any:
    """PowSyBl sees these texts in memory, and no path."""
    require_extra("transmission", f"{source.path}: reading {what}")
    import pypowsybl

    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return pypowsybl.network.load_from_binary_buffer(buffer, parameters or {})


def convert(network: Any, source: Source, hints: Hints) -> pp.pandapowerNet:
    if len(nodes := network.get_dc_nodes()):
        raise InputError(f"{source.path}: gridq cannot model a detailed DC grid, as at the DC node {nodes.index[0]!r}")
    draft = Draft()
    topology = Topology(network, hints, draft)
    buses = network.get_buses()
    solved = buses.v_angle.fillna(0).any()  # a flat start is no solution
    saved_kv = {bus: buses.v_mag[name] for bus, name in topology.electrical.items()} if solved else {}
    add_loads_and_shunts(topology)
    _add_branches(topology)
    add_generation(topology, saved_kv)
    net = draft.net()
    source.notes += [*draft.notes(), *compare_voltages(net, saved_kv)]
    return net


def _add_branches(topology: Topology) -> None:
    draft, limits = topology.draft, _limits(topology.network)
    became: dict[str, tuple[str, int]] = {}

    def end(row: Row, side: str, rated_ka: float = math.nan) -> End:
        bus = topology.bus(row, side)
        found = [
            (value / 1e3 if kind == "CURRENT" else value / ROOT3 / draft.kv(bus), kind != "CURRENT", lasting)
            for kind, lasting, value in limits.get((row["id"], side), ())
        ]
        normal, by_power, _ = min((each for each in found if each[2]), default=(math.inf, False, True))
        emergency = min((ka for ka, kind, lasting in found if not lasting and kind == by_power), default=math.inf)
        normal = rated_ka if normal == math.inf and rated_ka > 0 else normal
        return End(bus, topology.connected(row, side), normal, emergency, by_power)

    def winding(row: Row, leg: str, inner_kv: float, at: End) -> Winding:
        r, x, g, b = (row[f"{name}{leg}_at_current_tap"] for name in "rxgb")
        return Winding(at, inner_kv / row[f"rho{leg}"], row[f"alpha{leg}"], complex(g, b), complex(r, x))

    for row in topology.in_order(topology.rows("lines") + topology.rows("boundary_lines")):
        if "pairing_key" in row:
            ends = end(row, ""), End(topology.index[topology.boundary(row)], topology.connected(row))
            whole = complex(row["g"], row["b"])
            siemens = (whole / 2, whole / 2) if topology.hints.even_boundaries else (whole, 0j)
        else:
            ends = end(row, "1"), end(row, "2")
            siemens = complex(row["g1"], row["b1"]), complex(row["g2"], row["b2"])
        km = topology.hints.km.get(row["id"], 1)
        became[row["id"]] = add_line(draft, ends, complex(row["r"], row["x"]), siemens, km, **labels(row))
    for row in topology.rows("2_windings_transformers"):
        first = winding(row, "", row["rated_u2"], end(row, "1"))
        index = add_transformer(draft, first, end(row, "2"), row["rated_u2"], row["rated_s"], **labels(row))
        became[row["id"]] = "trafo", index
    for row in topology.rows("3_windings_transformers"):
        rated = {leg: end(row, leg, row[f"rated_s{leg}"] / ROOT3 / row[f"rated_u{leg}"]) for leg in "123"}
        legs = [winding(row, leg, row["rated_u0"], at) for leg, at in rated.items()]
        became[row["id"]] = add_three_windings(draft, legs, row["rated_u0"], **labels(row))

    for row in topology.rows("ratio_tap_changers") + topology.rows("phase_tap_changers"):
        if row["regulating"]:
            draft.remark(TAPS_STAY, *became[row["id"]])
    for (name, _), found in limits.items():
        if name in became and any(kind == "ACTIVE_POWER" for kind, _, _ in found):
            draft.remark(_IN_MW, *became[name])
        if name in became and len({kind == "CURRENT" for kind, _, _ in found}) > 1:
            draft.remark(TWO_KINDS, *became[name])


def _limits(network: Any) -> dict[tuple[str, str], list[tuple[str, bool, float]]]:
    """By element and side: the kind of each limit in force, whether it is permanent, and its value."""
    found = defaultdict(list)
    for row in network.get_loading_limits(all_attributes=True).reset_index().itertuples():
        if 0 < row.value < _NO_LIMIT and not row.fictitious:
            found[row.element_id, _SIDES.get(row.side, "")].append((row.type, row.acceptable_duration < 0, row.value))
    return found
