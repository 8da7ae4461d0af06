"""PSS/E's contingency description files, `.con`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from gridq.errors import InputError
from gridq.formats.contingencies.cases import ListedCase, Lookup, NotModelledError

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(/|!|#)|([^\s,;'"][^\s,;]*?(?=/\*|[\s,;]|$))""")
_TAKES_OUT = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
_AT_BUS = {"MACHINE": "G", "UNIT": "G", "GENERATOR": "G", "LOAD": "L", "SHUNT": "SH", "SWSHUNT": "SwSH"}
_CIRCUIT = ("CKT", "CIRCUIT", "CIRCUT")  # the last is how PowerWorld has written it
_SETTINGS = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES", "ECHO", "TRACE")
_AUTOMATIC = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
_LONGEST_LINE = 2_000


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        words = []
        for found in _WORD.finditer(line[:_LONGEST_LINE]):
            if found[3]:
                break
            words.append(found[1] or found[2] or found[4] or "")
        if words and words[0].upper() != "COM":
            yield number, words


def read_con(text: str, path: Path, lookup: Lookup) -> Iterator[ListedCase]:
    lines = _lines(text)

    def block(start: int) -> Iterator[tuple[int, list[str]]]:
        for number, words in lines:
            if words[0].upper() == "END":
                return
            if words[0].upper() == "CONTINGENCY":
                break
            yield number, words
        raise InputError(f"{path}: line {start}: no END closes what starts here; is the file cut short?")

    for number, words in lines:
        first, said = words[0].upper(), " ".join(words)[:80]
        if first == "CONTINGENCY":
            actions = []
            for at, action in block(number):
                actions.append(partial(_taken_out, at, action, lookup))
                if "DISPATCH" in (action[0].upper(), action[-1].upper()):  # its shares have an END of their own
                    list(block(at))
            yield ListedCase.of(" ".join(words[1:]).strip() or f"line {number}", actions)
        elif first in _AUTOMATIC:
            yield ListedCase(said, (), f"line {number}: gridq has no subsystems; -x and --elements give all such sets")
        elif first in ("SKIP", "DEFAULT"):  # they bear only on automatic cases, and on those with a dispatch
            list(block(number))
        elif first != "END" and first not in _SETTINGS:
            raise InputError(f"{path}: line {number}: {said!r} stands outside any CONTINGENCY ... END")


def _taken_out(number: int, words: list[str], lookup: Lookup) -> list[str]:
    try:
        if found := words[0].upper() in _TAKES_OUT and _elements(words[1:], lookup):
            return found
        raise NotModelledError(f"gridq cannot model {' '.join(words)[:80]!r}")
    except NotModelledError as error:
        raise NotModelledError(f"line {number}: {error}") from None


def _elements(words: list[str], lookup: Lookup) -> list[str]:
    """Nothing, unless every word is understood."""
    words = [word for word in words if word.upper() != "BUS" or len(words) == 2]
    match [word.upper() for word in words]:
        case ["BUS", _]:
            return lookup.bus(lookup.bus_number(words[1]))
        case [kind, "FROM" | "AT", _] if kind in _AT_BUS:
            return lookup.at(_AT_BUS[kind], [lookup.bus_number(words[2])], None)
        case [kind, identifier, "FROM" | "AT", _] if kind in _AT_BUS:
            return lookup.at(_AT_BUS[kind], [lookup.bus_number(words[3])], identifier)
        case ["BRANCH" | "LINE" | "TRANSFORMER", "FROM", *rest]:
            circuit = "1"
            if len(rest) > 2 and rest[-2] in _CIRCUIT:
                circuit, rest = rest[-1], rest[:-2]
            if circuit.startswith("&"):
                raise NotModelledError("gridq does not group multi-section lines; name their sections")
            if len(rest) in (3, 5) and set(rest[1::2]) == {"TO"}:
                return lookup.at("branch", map(lookup.bus_number, rest[::2]), circuit)
        case ["BRANCH" | "LINE", _]:
            return lookup.identified(words[1], ("line", "trafo", "trafo3w", "switch"))
    return []
