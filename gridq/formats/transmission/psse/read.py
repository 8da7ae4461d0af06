"""From a RAW file to a pandapower net."""

from __future__ import annotations

from collections.abc import Iterator

import pandapower as pp

from gridq.formats.source import Source
from gridq.formats.transmission.draft import LEFT_OUT, Draft
from gridq.formats.transmission.psse.branches import add_branches
from gridq.formats.transmission.psse.buses import Buses
from gridq.formats.transmission.psse.injections import add_generation, add_loads_and_shunts
from gridq.formats.transmission.psse.records import RawFile, parse
from gridq.formats.transmission.remote import meet_targets
from gridq.formats.transmission.saved_state import compare_voltages
from gridq.grid.caveats import Caveat


def read(source: Source) -> pp.pandapowerNet:
    file, draft = parse(source.grid_text(r"\.raw"), source.path), Draft()
    buses = Buses(file, draft)
    add_loads_and_shunts(file, buses, draft)
    add_branches(file, buses, draft)
    remotes = add_generation(file, buses, draft)
    net = draft.net()
    meet_targets(net, remotes, draft)
    saved_kv = {place.row: place.saved_pu * place.kv for place in buses.places if buses.solved and place.live}
    degrees = {place.row: buses.records[place.number].number("VA") for place in buses.places}
    source.notes += [*_notes(file), *draft.notes(), *compare_voltages(net, saved_kv, degrees)]
    return net


def _notes(file: RawFile) -> Iterator[str]:
    records = file.records
    if file.revision_assumed:
        yield f"The file names no revision, and is read as one of revision {file.case.revision}."
    if file.ends_before:
        yield Caveat(f"The file ends before its {file.ends_before} data, with no Q: it may be cut short.", LEFT_OUT)
    left_out = {
        "multi-terminal DC lines": [each for each in records["multi-terminal DC line"] if each.whole("MDC")],
        "series FACTS devices": [each for each in records["FACTS device"] if each.whole("J") and each.whole("MODE", 1)],
        "GNE devices": records["GNE device"],
        "induction machines": [each for each in records["induction machine"] if each.on],
    }
    for kind, found in left_out.items():
        if found:
            yield Caveat(f"The file's {kind}, from line {found[0].line} on, are left out.", LEFT_OUT)
    if len(records["area"]) > 1 and any(area.whole("ISW") for area in records["area"]):
        text = "The exchanges between areas are not held: the source alone makes up the balance."
        yield Caveat(text, "without area exchange control")
