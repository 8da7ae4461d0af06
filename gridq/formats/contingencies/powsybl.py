"""PowSyBl's contingency lists in JSON."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gridq.errors import InputError
from gridq.formats.contingencies.cases import BRANCHES, MACHINES, ListedCase, Lookup, NotModelledError
from gridq.support.reading import MOST_NESTING, parse_json

_OF_BRANCHES = "BRANCH LINE TIE_LINE DANGLING_LINE BOUNDARY_LINE TWO_WINDINGS_TRANSFORMER THREE_WINDINGS_TRANSFORMER"
_TABLES = {
    **dict.fromkeys((*_OF_BRANCHES.split(), "SWITCH"), BRANCHES),
    **dict.fromkeys(("GENERATOR", "BATTERY", "STATIC_VAR_COMPENSATOR"), MACHINES),
    **dict.fromkeys(("BUS", "BUSBAR_SECTION"), ("bus",)),
    "LOAD": ("load",),
    "SHUNT_COMPENSATOR": ("shunt",),
    "": (*BRANCHES, *MACHINES, "load", "shunt", "bus"),
}


def read_powsybl(text: str, path: Path, lookup: Lookup) -> Iterator[ListedCase]:
    found = parse_json(text, path)
    if isinstance(found, list) or (isinstance(found, dict) and "elements" in found):
        found = {"contingencies": found if isinstance(found, list) else [found]}
    return _cases(found, str(path), lookup, 0)


def _objects(owner: Any, key: str, where: str) -> Iterator[tuple[dict[str, Any], str]]:
    if not isinstance(owner, dict) or not isinstance(owner.get(key), list):
        raise InputError(f"{where}: has no list {key!r}, as a contingency list of PowSyBl has")
    for place, each in enumerate(owner[key]):
        if not isinstance(each, dict):
            raise InputError(f"{where}: {key}[{place}] must be an object")
        yield each, f"{where}: {key}[{place}]"


def _text(owner: dict[str, Any], key: str, where: str) -> str:
    if not isinstance(owner.get(key), str):
        raise InputError(f"{where}: needs a text {key!r}")
    return str(owner[key].encode(errors="replace").decode())  # JSON may hold half of a surrogate pair


def _cases(found: Any, where: str, lookup: Lookup, depth: int) -> Iterator[ListedCase]:
    if depth > MOST_NESTING:
        raise InputError(f"{where[:200]}: is nested over {MOST_NESTING} deep")
    kind = str(found.get("type", "default")) if isinstance(found, dict) else "default"
    if kind == "list":
        for inner, at in _objects(found, "contingencyLists", where):
            yield from _cases(inner, at, lookup, depth + 1)
    elif kind == "identifier":
        for each, at in _objects(found, "identifiers", where):
            parts = list(_objects(each, "identifierList", at)) if each.get("type") == "LIST" else [(each, at)]
            key = next((key for key in ("contingencyId", "identifier") if key in each), None)
            name = _text(each, key, at) if key else at.rpartition(": ")[2]
            yield ListedCase.of(name, [partial(_identified, *part, lookup) for part in parts])
    elif kind.endswith("Criterion"):
        name = _text(found, "name", where) if found.get("name") else kind[:40]
        yield ListedCase(name, (), "gridq does not choose elements by criteria; list them")
    else:
        for each, at in _objects(found, "contingencies", where):
            actions = [partial(_element, *part, lookup) for part in _objects(each, "elements", at)]
            yield ListedCase.of(_text(each, "id", at), actions)


def _identified(part: dict[str, Any], where: str, lookup: Lookup) -> list[str]:
    if part.get("type") != "ID_BASED":
        raise NotModelledError(f"gridq does not find elements by {str(part.get('type'))[:50]!r}")
    return lookup.identified(_text(part, "identifier", where), _TABLES[""])


def _element(element: dict[str, Any], where: str, lookup: Lookup) -> list[str]:
    identifier, kind = _text(element, "id", where), str(element.get("type", ""))
    if kind not in _TABLES:
        raise NotModelledError(f"gridq cannot model the loss of the {kind[:40]!r} {identifier[:60]!r}")
    if element.get("voltageLevelId"):
        raise NotModelledError(f"gridq cannot open {identifier[:60]!r} at one end only")
    try:
        return lookup.identified(identifier, _TABLES[kind])
    except NotModelledError:
        if " + " not in identifier:
            raise
    return [label for half in identifier.split(" + ") for label in lookup.identified(half, _TABLES[kind])]  # of a tie
