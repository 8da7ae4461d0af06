"""CGMES 2.4.15 and 3.0, as an archive or a folder of profiles."""

from __future__ import annotations

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandapower as pp

from gridq.errors import InputError
from gridq.formats.source import Members, Source
from gridq.formats.transmission.cgmes_state import completed, identifier
from gridq.formats.transmission.draft import CONSTANT_POWER, LEFT_OUT
from gridq.formats.transmission.powsybl import checked_xml, convert, load
from gridq.formats.transmission.topology import Hints
from gridq.grid.caveats import Caveat
from gridq.support.reading import as_number, decode

Objects = dict[str, dict[str, str]]

_MOST_DEPTH = 3
_NEEDED = {"EQ": r"/(EquipmentCore|CoreEquipment)", "SSH": r"/SteadyStateHypothesis"}
_USED = r"Equipment|SteadyStateHypothesis|Topology|StateVariables"
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
# The order within a table is that of pandapower's converter, so that an index means the same element in both.
_BY_NAME = ("ACLineSegment", "PowerTransformer", "Breaker", "Disconnector", "LoadBreakSwitch", "Switch")
_BY_PLACE = (
    *("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply"),
    *("ExternalNetworkInjection", "SynchronousMachine", "LinearShuntCompensator", "NonlinearShuntCompensator"),
)
_NO_FLOW = ("BusbarSection", "Junction", "Ground", "GroundingImpedance", "PetersenCoil", "SurgeArrester")
_PARAMETERS = {
    "iidm.import.cgmes.cgm-with-subnetworks": "false",
    "iidm.import.cgmes.boundary-location": str(Path(__file__).with_name("no boundary set")),  # else ~/.itools is read
}


def read(source: Source) -> pp.pandapowerNet:
    alone = source.path.is_file() and not source.data.startswith(b"PK")
    texts = dict.fromkeys(_texts(source, {source.path.name: lambda: source.data} if alone else source.members, 0))
    profiles = {text: " ".join(re.findall(r"Model\.profile[^>]*>([^<]*)</", text[:50_000])) for text in texts}
    for name, pattern in _NEEDED.items():
        if not any(re.search(pattern, each) for each in profiles.values()):
            raise InputError(f"{source.path}: has no {name} profile; give an archive or a folder with all the profiles")
    used = sorted((text for text in texts if re.search(_USED, profiles[text])), key=lambda t: "Bound" in profiles[t])
    objects = _objects([*used, *(text for text in texts if "Geographical" in profiles[text])])
    _check_references(source, objects)
    opened = _open_terminals(objects)
    files = {}
    for place, text in enumerate(used):
        name = f"grid_{place}{'_BD' * ('Bound' in profiles[text])}.xml"
        files[name] = completed(text, opened) if re.search(_NEEDED["SSH"], profiles[text]) else text
    network = load(source, "CGMES", files, _PARAMETERS)
    aliases = network.get_aliases()
    source.notes += _left_out(objects, {*network.get_identifiables().index, *aliases.alias})
    return convert(network, source, _hints(objects, opened, aliases, network))


def _texts(source: Source, members: Members, depth: int) -> Iterator[str]:
    for name, content in members.items():
        if name.lower().endswith(".zip") and (depth or source.path.is_dir() or source.data.startswith(b"PK")):
            if depth == _MOST_DEPTH:
                raise InputError(f"{source.path}: has archives nested over {_MOST_DEPTH} deep")
            yield from _texts(source, source.archive(content()), depth + 1)
        elif name.lower().endswith((".xml", ".rdf")) or name == source.path.name:
            yield checked_xml(decode(content(), source.path / name), f"{source.path}: {name}")


def _objects(texts: Iterable[str]) -> Objects:
    """Each object's class and attributes from all profiles, in the order of the files."""
    objects: Objects = defaultdict(dict)
    for text in texts:
        for element in ElementTree.fromstring(text):
            found = objects[identifier(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about", ""))]
            if f"{_RDF}ID" in element.attrib or "class" not in found:
                found["class"] = element.tag.rpartition("}")[2]
            for child in element:
                link = child.get(f"{_RDF}resource")
                found[child.tag.rpartition(".")[2]] = identifier(link) if link else (child.text or "").strip()
    return dict(objects)


def _of(objects: Objects, kind: str) -> Objects:
    return {key: each for key, each in objects.items() if each["class"] == kind}


def _check_references(source: Source, objects: Objects) -> None:
    for kind, link in (
        ("VoltageLevel", "BaseVoltage"),
        ("Terminal", "TopologicalNode"),
        ("Terminal", "ConnectivityNode"),
    ):
        for key, each in _of(objects, kind).items():
            other = {"TopologicalNode": "ConnectivityNode", "ConnectivityNode": "TopologicalNode"}.get(link, link)
            if link in each and each[link] not in objects and each.get(other) not in objects:
                raise InputError(
                    f"{source.path}: {kind} {each.get('name', key)!r} refers to {link} {each[link]!r}, which no "
                    "profile has. Is the boundary set in the same folder or archive?"
                )


def _open_terminals(objects: Objects) -> set[str]:
    return {
        key
        for key, each in _of(objects, "Terminal").items()
        if "false" in (each.get("connected"), objects.get(each.get("ConductingEquipment", ""), {}).get("inService"))
    }


def _left_out(objects: Objects, known: set[str]) -> list[Caveat]:
    """Equipment that PowSyBl passed over, but for switches within a bus and injections that joined a boundary line."""
    nodes = defaultdict(list)
    for key, terminal in _of(objects, "Terminal").items():
        if (name := terminal.get("ConductingEquipment", "")) in objects and not {key, name} & known:
            nodes[name].append(terminal.get("TopologicalNode") or terminal.get("ConnectivityNode"))
    kinds = Counter(objects[name]["class"] for name, at in nodes.items() if len(set(at)) == len(at))
    named = [f"{count:,} {kind}" for kind, count in kinds.items() if kind not in (*_NO_FLOW, "EquivalentInjection")]
    notes = [Caveat(f"This equipment of the file is left out: {', '.join(named)}.", LEFT_OUT)] * bool(named)
    shares = (
        f"{power}{kind}" for power in "pq" for kind in ("ConstantCurrent", "ConstantImpedance", "VoltageExponent")
    )
    names, responses = tuple(shares), _of(objects, "LoadResponseCharacteristic").values()
    if any(as_number(each.get(name)) > 0 for each in responses for name in names):
        notes.append(
            Caveat("Loads draw constant power; the file's load response characteristics are left out.", CONSTANT_POWER)
        )
    return notes


def _hints(objects: Objects, opened: set[str], aliases: Any, network: Any) -> Hints:
    hints = Hints(even_boundaries=True)
    for place, (key, each) in enumerate(objects.items()):
        if each["class"] in _BY_NAME:
            hints.order[key] = 0, 0, key
        elif each["class"] in _BY_PLACE:
            hints.order[key] = 1 + _BY_PLACE.index(each["class"]), place, key
        if each["class"] == "ACLineSegment" and as_number(each.get("length")) > 0:
            hints.km[key] = as_number(each["length"])
    by_nodes = (network.get_voltage_levels(all_attributes=True).topology_kind == "NODE_BREAKER").any()
    nodes = _of(objects, "ConnectivityNode" if by_nodes else "TopologicalNode")
    hints.bus_index = {key: place for place, key in enumerate(nodes)}
    hints.bus_name = {key: each.get("name", "") for key, each in nodes.items()}
    for name, alias, kind in zip(aliases.index, aliases.alias, aliases.alias_type, strict=True):
        if not re.fullmatch(r"CGMES\.Terminal\d?", kind):
            continue
        if node := objects.get(alias, {}).get("ConnectivityNode"):
            hints.node_of[name, kind[14:] or "1"] = node
        if alias in opened:
            hints.disconnected.add((name, kind[14:] or "1"))
            hints.stand_ins.add(f"{alias}_SW_fict")
    references = {each.get("AngleRefTopologicalNode") for each in _of(objects, "TopologicalIsland").values()} - {None}
    hints.slack_buses = [key for key, each in nodes.items() if {key, each.get("TopologicalNode")} & references]
    for point in _of(objects, "PositionPoint").values():
        place_of = objects.get(point.get("Location", ""), {}).get("PowerSystemResources", "")
        position = [as_number(point.get(f"{axis}Position")) for axis in "xy"]
        if math.isfinite(sum(position)):
            hints.geo[place_of] = json.dumps({"coordinates": position, "type": "Point"})
    return hints
