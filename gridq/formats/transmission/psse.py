"""PSS/E RAW, revisions 32, 33 and 35."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

import pandapower as pp

from gridq.errors import InputError
from gridq.formats.source import Source
from gridq.formats.transmission.draft import CONSTANT_POWER, LEFT_OUT
from gridq.formats.transmission.powsybl import convert, load
from gridq.formats.transmission.topology import Hints
from gridq.grid.caveats import Caveat

_REVISIONS = ("32", "33", "35")
_SECTIONS = (
    *("system", "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area"),
    *("DC line", "VSC line", "impedance correction", "multi-terminal DC line", "multi-section line", "zone"),
    *("transfer", "owner", "FACTS device", "switched shunt", "GNE device", "induction machine"),
)
_BUS_LIMITS = ("max_vm_pu", "min_vm_pu", "max_vm_nminus1_pu", "min_vm_nminus1_pu")
_SINCE_35 = ("system", "switching device")
_LEFT_OUT = ("switching device", "impedance correction", "multi-terminal DC line", "GNE device", "induction machine")


def read(source: Source) -> pp.pandapowerNet:
    text = source.grid_text(r"\.raw")
    lines = [line for line in text.lstrip("\n").split("\n") if not line.startswith("@!")]
    revision = [*_fields(lines[0]), "", "", ""][2].partition(".")[0]
    if revision not in _REVISIONS:
        found = f"is of revision {revision[:20]}" if revision else "names no revision in its first line"
        raise InputError(f"{source.path}: {found}; gridq reads PSS/E RAW of revisions {', '.join(_REVISIONS)}")
    sections = _sections(lines[3:], revision)
    if "transformer" not in sections:
        raise InputError(f"{source.path}: is cut short: it ends before the end of its transformer data")
    network = load(source, "PSS/E RAW", {"grid.raw": text.lstrip("\n")})
    if left_out := [name for name in _LEFT_OUT if sections.get(name)]:
        source.notes.append(Caveat(f"The file's data of these kinds are left out: {', '.join(left_out)}.", LEFT_OUT))
    if any(_fields(line)[2:3] not in ([], [""], ["0"]) for line in sections.get("FACTS device", ())):
        source.notes.append(Caveat("Of the file's FACTS devices, those in series with a line are left out.", LEFT_OUT))
    if any(re.search("[1-9]", "".join(_fields(line)[7:11])) for line in sections["load"]):
        note = "Loads of constant current or admittance draw the constant power that they have at 1 pu."
        source.notes.append(Caveat(note, CONSTANT_POWER))
    if revision == "35" and any(_generates(_fields(line)) for line in sections["load"]):
        source.notes.append(Caveat("The distributed generation within the file's loads is left out.", LEFT_OUT))
    hints = Hints()
    for fields in (each for each in map(_fields, sections["bus"]) if each[0].isdecimal()):
        hints.bus_index[f"B{int(fields[0])}"] = int(fields[0])
        limits = zip(_BUS_LIMITS, fields[9:], strict=False)
        hints.bus_limits[f"B{int(fields[0])}"] = {name: float(cell) for name, cell in limits if float(cell or 0) > 0}
    for key, ratings in _ratings(sections, revision):
        normal, emergency = (float(each or 0) for each in [*ratings, "", ""][:2])
        if 0 < normal < emergency:
            hints.overload[key] = emergency / normal
    return convert(network, source, hints)


def _generates(load: list[str]) -> bool:
    return load[16:17] == ["1"] and any(float(each or 0) for each in load[14:16])


def _ratings(sections: dict[str, list[str]], revision: str) -> Iterator[tuple[tuple[str, str], list[str]]]:
    """By PowSyBl's identifier and side. It reads only the first rating; the second is that for emergencies."""
    for fields in map(_fields, sections["branch"]):
        name = f"L-{fields[0]}-{fields[1].lstrip('-')}-{fields[2] or 1}"
        yield from (((name, side), fields[7 if revision == "35" else 6 :]) for side in "12")
    records = map(_fields, sections["transformer"])
    for first in records:
        buses = first[:2] if first[2] in ("", "0") else first[:3]
        _, *windings = islice(records, 1 + len(buses))
        for side, winding in enumerate(windings if len(buses) == 3 else windings[:1] * 2, 1):
            yield ("-".join(["T", *buses, first[3] or "1"]), str(side)), winding[3:]


def _fields(line: str) -> list[str]:
    """Without the comment. Quoted text loses its blanks and separators."""
    plain = re.sub(r"'[^']*'|\"[^\"]*\"", lambda found: re.sub(r"[\s,/'\"]", "", found[0]) or "_", line)
    return re.split(r"\s*,\s*|\s+", plain.partition("/")[0].strip())


def _sections(lines: list[str], revision: str) -> dict[str, list[str]]:
    """The records of each section that has an end."""
    names = (name for name in _SECTIONS if revision == "35" or name not in _SINCE_35)
    sections, records = dict[str, list[str]](), list[str]()
    for line in filter(str.strip, lines):
        if (fields := _fields(line)) == ["Q"]:
            return sections | {next(names, ""): records} | {name: [] for name in names}
        if fields == ["0"]:
            sections[next(names, "")], records = records, []
        else:
            records.append(line)
    return sections
