"""An OpenDSS script, cut down to its model.

OpenDSS can run programs, load libraries, and read and write files. So it never sees the user's text: each command is
taken apart here, checked, and written anew with every name in full.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gridq.errors import InputError
from gridq.formats.opendss.elements import Protection
from gridq.formats.opendss.files import find_file, read_coordinates, script_text
from gridq.formats.opendss.shapes import growth_from_file, peak_command
from gridq.formats.source import Source
from gridq.support.reading import read_bytes

INVERTER_CONTROLS = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher")
_METERS = ("energymeter", "sensor")  # they matter only to AllocateLoads
_MODELLED = (
    *("vsource", "line", "linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata", "transformer"),
    *("xfmrcode", "load", "capacitor", "reactor", "generator", "pvsystem", "storage", "regcontrol", "capcontrol"),
    *("swtcontrol", "xycurve", "isource", "autotrans", "indmach012", "fault", *INVERTER_CONTROLS, *_METERS),
    "growthshape",
)
_PROTECTION = {"fuse": "fuse", "relay": "CB", "recloser": "recloser"}  # with the type of each as a switch
HELD_OUT_MARK = "! Held out by gridq:"  # a comment to OpenDSS. The element follows.
_LEFT_OUT = ("loadshape", "tshape", "priceshape", "spectrum", "tcc_curve", "monitor", *_PROTECTION)
_SWITCHING = ("monitoredobj", "monitoredterm", "switchedobj", "switchedterm", "state", "action", "enabled")
_CURVES = re.compile(r"t?(yearly|daily|duty)|spectrum|cvrcurve|controlsignal|seasons|ratings")
_UNSAFE = re.compile(r"(?!(earth|control)?model$).*(file|dll|model|data|action|dynamiceq|dynout).*")
_COUNTS = ("phases", "nphases", "nconds", "windings", "numsteps", "k", "numallociterations", "miniterations")
_BARE = ("clear", "clearall", "calcvoltagebases", "allocateloads", "makebuslist", "setloadandgenkv", "reprocessbuses")
_COORDINATES = ("buscoords", "latlongcoords")
_COMMANDS = (
    *("new", "edit", "more", "set", "solve", "redirect", "compile", *_BARE, "setkvbase", "open", "close", "enable"),
    *("disable", "batchedit", "select", "var", *_COORDINATES, "setbusxy", "solveall"),
)
_OUTPUTS = ("show", "plot", "export", "dump", "visualize")
_SKIPPED = (
    *(*_OUTPUTS, "summary", "help", "sample", "interpolate", "reset", "totals", "addbusmarker", "clearbusmarkers"),
    *("uuids", "guids", "get", "voltages", "currents", "powers", "losses", "closedi", "cleanup", "fileedit", "?"),
    *("buildy", "relcalc", "giscoords", "rotate", "formedit", "wait", "seqvoltages", "seqcurrents", "seqpowers"),
    *("puvoltages", "cktlosses", "phaselosses", "nodediff", "nodelist", "varvalues", "varnames", "classes", "about"),
    *("panel", "di_plot", "comparecases", "yearlycurves", "zsc", "zsc10", "ysc", "zscrefresh", "calcincmatrix"),
)
_OPTIONS = (
    *("voltagebases", "defaultbasefrequency", "loadmult", "genmult", "controlmode", "earthmodel", "basefrequency"),
    *("maxiterations", "maxcontroliter", "allocationfactors", "cfactors", "year", "%growth", "tolerance", "algorithm"),
    *("loadmodel", "miniterations", "numallociterations", "normvminpu", "normvmaxpu", "emergvminpu", "emergvmaxpu"),
    *("frequency", "longlinecorrection", "cktmodel"),
)
_WORD = r"""\[[^\]]*+\]|\([^)]*+\)|\{[^}]*+\}|"[^"]*+"|'[^']*+'|(?:[^\s,=!\[({"'/]|/(?!/))(?:[^\s,=!/]|/(?!/))*+"""
_PARAMETER = re.compile(rf"[\s,]*+({_WORD})(?:\s*+(=)\s*+({_WORD})?)?")
_VARIABLE = re.compile(r"""(?<![^\s\[({"',|])@\w+""")
_DEFINES = re.compile(
    rf"""(?im)^[ \t]*((new|edit|batchedit)[ \t]+(object[ \t]*=[ \t]*)?["']?|(?=[\w-]+\.[\w-]+\.%?\w+[ \t]*=))"""
    rf"(circuit|{'|'.join(_MODELLED + _LEFT_OUT)})\."
)
_MOST_DEPTH, _MOST_FILES, _LONGEST_VALUE = 20, 5_000, 10_000


class Command(NamedTuple):
    text: str
    where: str
    quotable: bool  # its file defines elements, so an error may show its words


Parameters = list[tuple[str | None, str]]


def _bare(word: str) -> str:
    return word[1:-1] if word[0] in "[({\"'" else word


@lru_cache(4096)
def _completed(word: str, names: tuple[str, ...]) -> str | None:
    """OpenDSS takes the first name that an abbreviation fits."""
    word = word.lower()
    return word if word in names else next((name for name in names if name.startswith(word)), None)


def not_a_model(where: str) -> InputError:
    return InputError(f"{where}: cannot be used, and is not shown, since the file defines no OpenDSS element")


class Script:
    def __init__(self, source: Source, properties_of: Callable[[str], tuple[str, ...]]) -> None:
        self._source, self._properties_of = source, properties_of
        self._home, self._files = source.path.resolve().parent, 0
        self._active: tuple[str, str] | None = None  # the class and object that `~` goes on with
        self._devices: dict[str, dict[str, str]] = {}  # what each protection device switches, and its state
        self._variables: dict[str, str] = {}
        self._shapes: dict[str, dict[str, str]] = {}  # their properties
        self._peaks: dict[str, str] = {}  # the shape of one point that stands for each, until it is edited
        self._peak_count = 0
        self._folder = self._home  # from which the present line names files
        self.left_out: set[str] = set()
        self.held_out: set[str] = set()  # the elements that a plan has marked, and nothing has closed since
        self.stated: set[str] = set()  # the classes, properties and options that it names
        self.coordinates: dict[str, tuple[float, float]] = {}
        commands = list(self._read(source.path, script_text(source.data, source.path), (source.path.resolve(),)))
        metering = tuple(f'{verb} "{kind}.' for verb in ("new", "edit", "batchedit") for kind in _METERS)
        allocates = any(each.text == "allocateloads" for each in commands)
        self.commands = [each for each in commands if allocates or not each.text.startswith(metering)]

    def protection(self) -> dict[str, list[Protection]]:
        """By the element that they open: the fuses, relays and reclosers that are enabled."""
        found: dict[str, list[Protection]] = {}
        for name, known in self._devices.items():
            element, terminal = _switched(known)
            if element and terminal.isdecimal() and not known.get("enabled", "").startswith(("n", "f")):
                kind = _PROTECTION[name.partition(".")[0]]
                found.setdefault(element, []).append(Protection(name, kind, int(terminal) - 1))
        return found

    def _read(self, path: Path, text: str, loading: tuple[Path, ...]) -> Iterator[Command]:
        in_comment, folder = False, loading[-1].parent
        quotable = len(loading) == 1 or bool(_DEFINES.search(text))
        for number, line in enumerate(text.split("\n"), 1):
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
                continue
            where, self._folder = f"{path}: line {number}", folder
            if line.lstrip().startswith(HELD_OUT_MARK):
                self.held_out.add(line.strip().removeprefix(HELD_OUT_MARK).strip('" \t').lower())
            try:
                if not (given := _parameters(re.sub(r"^\s*~", "more ", line))):
                    continue
                command = _command(given)
                if "@" in line and command != "var":
                    given = [(name, self._filled_in(value)) for name, value in given]
                if command in ("redirect", "compile"):
                    included = self._named_file(given, folder)
                    if len(loading) > _MOST_DEPTH or included in loading:
                        raise ValueError(f"files are nested over {_MOST_DEPTH} deep, or one loads itself")
                    yield from self._read(included, script_text(read_bytes(included), included), (*loading, included))
                    folder = included.parent if command == "compile" else folder
                elif command in _COORDINATES:
                    with suppress(ValueError, OSError):
                        self.coordinates |= read_coordinates(self._named_file(given, folder), command != "buscoords")
                else:
                    yield from (Command(each, where, quotable) for each in self._rewritten(command, given, quotable))
            except (ValueError, OSError) as error:
                reason = getattr(error, "strerror", error)
                raise (
                    InputError(f"{where}: `{line.strip()[:120]}`: {reason}") if quotable else not_a_model(where)
                ) from None

    def _named_file(self, given: Parameters, folder: Path) -> Path:
        self._files += 1
        if len(given) < 2 or self._files > _MOST_FILES:
            raise ValueError(f"it names no file, or is past the {_MOST_FILES:,} that gridq loads")
        found = find_file(_bare(given[1][1]), folder, self._home)
        self._source.count_unpacked(found.stat().st_size)
        return found

    def _filled_in(self, word: str) -> str:
        """With each variable's value in its place."""

        def value_of(name: re.Match[str]) -> str:
            if name[0].lower() not in self._variables:
                raise ValueError(f"the variable {name[0][:40]} has no value")
            value = self._variables[name[0].lower()]
            return value if name[0] == word else _bare(value)

        filled = _VARIABLE.sub(value_of, word)
        if filled != word and (len(filled) > _LONGEST_VALUE or not re.fullmatch(_WORD, filled)):
            raise ValueError("a variable's value is too long, or does not fit in its place")
        return filled

    def _rewritten(self, command: str, given: Parameters, quotable: bool) -> list[str]:
        (name, first), rest = given[0], given[1:]
        if name is not None:  # Class.object.property=value
            target, _, name = name.rpartition(".")
            return self._object("edit", target, [(name, first), *rest]) if target else self._more(given)
        if command == "var":
            self._variables |= {name.lower(): self._filled_in(value) for name, value in rest if name}
            return []
        if command in ("set", "solve", "solveall"):
            options = [(_completed(name or "-", _OPTIONS), value) for name, value in rest]
            kept = [f"{name}={_checked(value, name)}" for name, value in options if name]
            self.stated |= {name for name, _ in options if name}
            if quotable:
                others = (name.lower() for name, _ in rest if name and not _completed(name, _OPTIONS))
                self.left_out |= {f"set {name}" for name in others if "mark" not in name}
            return [f"set {' '.join(kept)}"] * bool(kept) + ["solve"] * (command != "set")
        if command == "setbusxy":
            with suppress(ValueError):
                bus, x, y = (_bare(value) for _, value in rest)
                self.coordinates[bus.lower()] = float(x), float(y)
            return []
        if command in _SKIPPED:
            self.left_out |= {command} & set(_OUTPUTS)
            return []
        if command in _BARE:
            return [command.removesuffix("all")]
        if command == "more":
            return self._more(rest)
        if not rest:
            raise ValueError("it names no object")
        if command == "select":
            return self._object("edit", _bare(rest[0][1]), [])
        if command in ("new", "edit", "batchedit"):
            return self._object(command, _bare(rest[0][1]), rest[1:])
        target = rest[0][1].strip("\"'").lower()
        if command in ("close", "enable"):
            self.held_out.discard(target)
        if command in ("enable", "disable"):
            for device, known in self._devices.items():
                if target in (device, f"{device.partition('.')[0]}.*"):
                    known["enabled"] = "yes" if command == "enable" else "no"
        if target.partition(".")[0] in _LEFT_OUT + _METERS:
            return []
        if any(name and not name.isalpha() for name, _ in rest):
            raise ValueError("a parameter is not known")
        return [" ".join([command, *(f"{name}=" * bool(name) + _checked(value, "") for name, value in rest)])]

    def _more(self, given: Parameters) -> list[str]:
        if self._active is None:
            raise ValueError("there is no object to go on with")
        return self._object("edit", ".".join(self._active), given)

    def _object(self, command: str, target: str, given: Parameters) -> list[str]:
        kind, dot, name = target.partition(".")
        kind, name = (kind.lower(), name) if dot or not self._active else (self._active[0], kind)
        is_circuit = kind == "circuit"
        self._active = ("vsource", "source") if is_circuit else (kind, name)
        if kind in _LEFT_OUT:
            self.left_out.add(kind)
            if kind == "loadshape":
                for shape in _matching(name, self._shapes) if command == "batchedit" else [name.lower()]:
                    self._note_shape(shape, given)
            return self._switched_by(f"{kind}.{name}".lower(), given) if kind in _PROTECTION else []
        if self._active[0] not in _MODELLED:
            raise ValueError(f"gridq cannot model the class {kind[:40]!r}")
        if not name or re.search(r'["=]', name):
            raise ValueError("the object has no usable name")
        properties, place, parts, shapes = self._properties_of(self._active[0]), -1, [], []
        self.stated.add(kind)
        for key, value in given:
            full = _completed(key, properties) if key else (properties[place + 1 :] or ("",))[0]
            if not full:
                raise ValueError(f"a {kind} has no property {key or 'for so many values'}")
            place = properties.index(full)
            self.stated.add(full)
            if (kind, full) == ("energymeter", "action") or full.endswith("trace"):
                continue
            if kind == "growthshape" and (full.endswith("file") or "=" in value):
                parts.append(
                    growth_from_file(full, _bare(value), lambda file: find_file(file, self._folder, self._home))
                )
                continue
            if _UNSAFE.fullmatch(full) and (kind, full) != ("swtcontrol", "action"):
                if _bare(value).strip().lower() not in ("", "no", "n", "false"):
                    raise ValueError(f"{full} would load or write a file")
            elif not _CURVES.fullmatch(full):
                parts.append(f"{full}={_checked(value, full)}")
            elif kind in ("load", "generator") and self._is_actual(shape := _bare(value).lower()):
                shapes += self._shape_once(shape)
                parts.append(f'{full}="{self._peaks[shape]}"')
        return [*shapes, f'{command} "{kind}.{name}" {" ".join(parts)}']

    def _note_shape(self, name: str, given: Parameters) -> None:
        known = self._shapes.setdefault(name, {"folder": str(self._folder)})
        properties, place = self._properties_of("loadshape"), -1
        for key, value in given:
            if full := _completed(key, properties) if key else (properties[place + 1 :] or ("",))[0]:
                place = properties.index(full)
                if full == "like":
                    known |= self._shapes.get(_bare(value).lower(), {})
                elif full == "action" and _bare(value).lower().startswith("n"):  # a normalised shape holds factors
                    known["useactual"] = "no"
                else:
                    known.pop(full, None)  # the last of several ways to give its values counts
                    known[full] = _bare(value)
        self._peaks.pop(name, None)

    def _is_actual(self, shape: str) -> bool:
        return self._shapes.get(shape, {}).get("useactual", "").lower().startswith(("y", "t"))

    def _shape_once(self, name: str) -> list[str]:
        """OpenDSS takes the peak as a load is given the shape, so later edits do not reach that load."""
        if name in self._peaks:
            return []
        known, self._peak_count = self._shapes[name], self._peak_count + 1
        self._peaks[name] = alias = f"peak{self._peak_count}"
        return [peak_command(name, alias, known, lambda file: find_file(file, Path(known["folder"]), self._home))]

    def _switched_by(self, device: str, given: Parameters) -> list[str]:
        """Protection does not trip here, but a tie that it holds open stays so."""
        known = self._devices.setdefault(device, {})
        was_open, phases = bool(re.search(r"\b[ot]", known.get("state", ""))), []
        for place, (key, value) in enumerate(given):
            if name := _completed(key, _SWITCHING) if key else _SWITCHING[place] if place < 4 else None:
                known["state" if name == "action" else name] = _bare(_checked(value, name)).strip().lower()
                if name == "state" and device.startswith("fuse."):
                    phases = re.findall(r"\w+", known["state"])[:100]
        is_open, (element, terminal) = known.get("state", "").startswith(("o", "t")), _switched(known)
        if not element or not (is_open or was_open or any(each.startswith("o") for each in phases)):
            return []
        if '"' in element or not terminal.isdecimal():
            raise ValueError("it names no usable element and terminal")
        if phases:  # a fuse has a state for each
            verbs = ("open" if each.startswith("o") else "close" for each in phases)
            return [f'{verb} "{element}" {terminal} {phase}' for phase, verb in enumerate(verbs, 1)]
        return [f'{"open" if is_open else "close"} "{element}" {terminal}']


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    """As BatchEdit chooses. Patterns that could take very long are refused."""
    if len(re.findall(r"[*+?{]", pattern)) > 2 or re.search(r"\)[*+{]", pattern):
        raise ValueError("its pattern is too intricate")
    try:
        return [name for name in names if re.search(pattern, name[:200], re.IGNORECASE)]
    except (re.error, OverflowError, RecursionError):
        raise ValueError("its pattern is not understood") from None


def _switched(known: dict[str, str]) -> tuple[str, str]:
    """The element and the terminal that a protection device opens."""
    element = known.get("switchedobj", known.get("monitoredobj", ""))
    return element, known.get("switchedterm", known.get("monitoredterm", "1"))


def _command(given: Parameters) -> str:
    name, word = given[0]
    if name is not None or word.lower() == "m":
        return "more"
    if command := _completed(word, _COMMANDS + _SKIPPED):
        return command
    raise ValueError("gridq only reads the model, and does not know this command to be harmless")


def _parameters(line: str) -> Parameters:
    found, place = Parameters(), 0
    if not line.isprintable():
        line = "".join(char if char.isprintable() else " " for char in line)
    while match := _PARAMETER.match(line, place):
        found.append((_bare(match[1]), match[3] or '""') if match[2] else (None, match[1]))
        place = match.end()
    if not re.match(r"[\s,]*($|!|//)", line[place:]):
        raise ValueError("a bracket or quote is not closed, or a value has no name")
    return found


def _checked(value: str, name: str) -> str:
    if "=" in value or _bare(value).lstrip().startswith("@"):
        raise ValueError("a value may not come from a file")
    most = 100 if name in _COUNTS else 10_000 if name.startswith("maxi") or name == "maxcontroliter" else None
    if most and not (re.fullmatch(r"\s*\d{1,9}(\.0*)?\s*", _bare(value)) and 0 < float(_bare(value)) <= most):
        raise ValueError(f"{name} must be a whole number from 1 to {most:,}")
    return value
