"""A step of a switching order in a person's words: which device it means, and whether it closes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from gridq.errors import InputError
from gridq.formats.sheets.cells import squashed
from gridq.grid.feeder import FeederDevices
from gridq.grid.model import Grid
from gridq.grid.names import find_elements, with_name

TABLES = ("switch", "line", "trafo", "trafo3w", "impedance")
MOST_CHARACTERS = 1_000  # of a step, or of a device's name
_OPENS = "(?:re-?)?open(?:ed)?|(?:switch |turn )?off|switch out|öffnen|ausschalten|aus"
_CLOSES = "(?:re-?)?closed?|(?:switch |turn )?on|switch in|schlie(?:ß|ss)en|einschalten|ein"
_VERB = re.compile(rf"(?i)(?<![\w-])(?:{_OPENS}|(?P<closes>{_CLOSES}))(?![\w-])")
_QUOTES = "\"'“”„‘’`*"
_PADDING = _QUOTES + " ,;|\t"
# One piece of what may stand before a step: a bullet or a box, its number, a date or a time, or a word that links.
_LEAD = re.compile(
    r"(?i)[-–—*•·>☐☑✓\"',;|\s]+|\[[ x]?\]|(?:(?:step|no\.?|schritt) *)?[(\[]?\d[\d.:/-]*[a-z]?\b(?: [ap]m\b)?[.:)\]]?"
    r"|\(?[a-z][.)](?=\s)|(?:first|then|next|finally)\b"
)
_PURPOSE = re.compile(r"(?i)\s*\((?:isolate|restore|optional)\)")  # as gridq's own summary has it
_REMARK = re.compile(r"(?i)\s+(?:#|//|!|\(|\[|[-–—]+\s|at\s)|[,;|\t]")
_COMMENT = re.compile(r"[\s\"']*(?:#(?!N/A|NV\b|[A-Z][A-Z/0]+[!?])|//|!)")  # but not a spreadsheet's #REF!
_HEADING = re.compile(
    r"(?i)[-=_*|:+\s]*$|[^:]*:$|(?:date|by|prepared by|checked by|author|title|reason|note)\s*:"
    r"|(?:switching )?(?:order|plan|program|programme|schedule|sheet)\b"
)
_SPOKEN = re.compile(r"(?i)(switch|line|trafo3w|trafo|transformer|impedance)(?:[ ,;|\t\"]+(?:no\.? *|#)?|(?=\d))(.+)")


def closes(word: str) -> bool | None:
    """None unless it is a word for opening or for closing."""
    verb = _VERB.fullmatch(" ".join(word.split()).strip(_QUOTES + ".:"))
    return bool(verb["closes"]) if verb else None


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


def check_comment(text: str, where: str, holds_step: bool) -> None:
    if holds_step and re.match(r"#\d", text):
        raise InputError(f"{where}: may be a numbered step or a remark; drop its #, or put a space after it")


def _folded(text: str) -> str:
    return " ".join(text.split()).casefold()


def _starts(text: str) -> Iterator[int]:
    """Where the step itself may begin."""
    yield (start := 0)
    while lead := _LEAD.match(text, start):
        yield (start := lead.end())


def _first_verb(text: str) -> re.Match[str] | None:
    return next((verb for start in _starts(text) if (verb := _VERB.match(text, start))), None)


def _after(verb: re.Match[str]) -> str:
    purpose = _PURPOSE.match(verb.string, verb.end())
    return verb.string[(purpose or verb).end() :].lstrip(' :,;|\t"').removeprefix("- ")


class Words:
    """Reads steps for one grid. Nothing is guessed: words that fit two devices, or hide a second step, are refused."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._devices = grid, grid.devices
        self._types = {each.upper() for each in grid.devices.kind if each}

    def step(self, line: str, where: str) -> tuple[int, bool] | None:
        """The device, and whether it closes; None for a comment or a heading."""
        text = _tidy(line)
        if is_comment(text):
            check_comment(text, where, self.is_step(text[1:]))
            return None
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"{where}: is over {MOST_CHARACTERS:,} characters long; write one step a line")
        for verb, name, remark in self._readings(text):
            if found := self.matches(name):
                device = self.only(found, name, where)
                self._check_remark(device, name, remark, where)
                return device, bool(verb["closes"])
        if first := _first_verb(text):
            raise self._unknown(re.split(r"\s+(?:#|//)|\t", _after(first))[0].strip(_PADDING), where)
        if self.is_heading(text):
            return None
        if last := next((verb for verb in _VERB.finditer(text) if verb.end() == len(text)), None):
            raise self._unknown(text[max(_starts(text)) : last.start()].strip(_PADDING + ":=->→"), where)
        raise no_verb(text[max(_starts(text)) :] or text, where)

    def is_step(self, line: str) -> bool:
        text = _tidy(line)
        return len(text) <= MOST_CHARACTERS and any(self.matches(name) for _, name, _ in self._readings(text))

    def is_heading(self, text: str) -> bool:
        has_verb = any(verb[0].lower() not in ("on", "off") for verb in _VERB.finditer(text))
        return bool(_HEADING.match(text)) and not has_verb and not self.matches(text.rstrip(":"))

    def _readings(self, text: str) -> Iterator[tuple[re.Match[str], str, str]]:
        """A verb, the words for a device and a remark. Names may hold any mark, so the longest come first."""
        if is_comment(text):
            return
        if verb := _first_verb(text):
            rest = _after(verb)
            for end in (len(rest), *reversed([mark.start() for mark in _REMARK.finditer(rest)])):
                yield verb, rest[:end], rest[end:]
        for verb in _VERB.finditer(text):  # as in `North tie: open`
            remark = text[verb.end() :].lstrip(_QUOTES + ".")
            if not remark or _REMARK.match(remark):
                for start in _starts(text[: verb.start()]):
                    yield verb, text[start : verb.start()].rstrip(" :=-–>→"), remark

    def device(self, text: str, where: str) -> int:
        return self.only(self.matches(text), text, where)

    def named(self, name: str, table: str = "") -> list[int]:
        among = np.flatnonzero(np.isin(self._devices.table, table or TABLES)).tolist()
        found = with_name(self._devices, name, among)
        return found or sorted(set(self._by_folded_name.get(_folded(name), ())).intersection(among))

    def matches(self, text: str) -> list[int]:
        """All that it may mean. A name as it stands goes before any other reading."""
        bare = text.strip(_PADDING)
        plain = re.sub(r"(?i)^the\s+", "", bare.removesuffix(".").strip(_PADDING))
        for each in dict.fromkeys([text.strip(), bare, plain] * (len(text) <= MOST_CHARACTERS)):
            if each.isdecimal():
                found = self._numbered(each, "")
            else:
                found = find_elements(self._devices, each, TABLES) or self.named(each)
            if found:
                return found
        if len(text) > MOST_CHARACTERS:
            return []
        if (spoken := _SPOKEN.fullmatch(plain)) and (found := self.in_table(spoken[1], spoken[2].strip(_QUOTES))):
            return found
        kind, _, rest = plain.partition(" ")  # as in `LBS switch:7`
        if kind.upper() not in self._types:
            return []
        found = find_elements(self._devices, rest, TABLES)
        return [each for each in found if self._devices.kind[each].upper() == kind.upper()]

    def in_table(self, table: str, key: str) -> list[int]:
        """As in `switch 7` or `switch North tie`."""
        table = table.lower().replace("transformer", "trafo")
        if table == "switch" and isinstance(self._devices, FeederDevices):
            return self.named(key, "line")
        return self._numbered(key, table) if key.isdecimal() else self.named(key, table)

    def _numbered(self, digits: str, table: str) -> list[int]:
        """Utilities name switches by number, so it may be a name as well as an index."""
        named = self.named(digits, table)
        tables = [table] if table else self._devices.table[named]
        indexed = [self._devices.by_label.get(f"{each}:{digits.lstrip('0') or 0}") for each in tables]
        return list(dict.fromkeys(each for each in (*named, *indexed) if each is not None))

    def only(self, found: list[int], text: str, where: str) -> int:
        if not found:
            raise self._unknown(text, where)
        if len(found) > 1:
            label = self._devices.label(found[0])
            raise InputError(
                f"{where}: {text.strip()[:80]!r} may be {self._listed(found)}; give the index, as in {label}"
            )
        return found[0]

    def check_name(self, device: int, name: str, where: str, strictly: bool) -> None:
        """Refuses a name beside a device that is another's; `strictly`, any that is not its own."""
        own, found = self._devices.name[device], self.named(name)
        # gridq's CSV spells out control characters, and a spreadsheet drops leading zeros.
        saved = re.sub(r"\\(?:[nrt]|x\w\w|u\w{4})", "", name)
        alike = squashed(own or "").lstrip("0") in {squashed(each).lstrip("0") for each in (name, saved)}
        if device in found or (alike and not found):
            return
        if found or (strictly and own):
            other = f", which is {self._listed(found)}" if found else ""
            raise InputError(f"{where}: {self._devices.describe(device)} is not named {name[:80]!r}{other}")

    def _check_remark(self, device: int, name: str, remark: str, where: str) -> None:
        remark = re.split(r"\s(?:#|//|!)", remark)[0]
        if not remark.strip(_PADDING):
            return
        mark = _REMARK.match(remark)  # if a longer name goes on with it, that one may be misspelt
        if mark and any(each.startswith(_folded(name) + mark[0].lower()) for each in self._by_folded_name):
            raise self._unknown(name + remark, where)
        devices, own = self._devices, self._devices.describe(device)
        if re.match(r"(?i)\s+at\s", remark) and not devices.is_switch[device]:
            on_it = np.flatnonzero(devices.is_switch & (self._grid.branch_of == self._grid.branch_of[device]))
            if len(on_it):
                raise InputError(f"{where}: name the switch on {own} that is meant: {self._listed(on_it.tolist())}")
        # Its own name, and the place that gridq's summary gives, may hold words that are other devices' names.
        remark = remark.replace(f"({devices.name[device]})", "")
        remark = re.sub(r"\b(?:bus|on \w+):\d+(?: \([^)]*\))?", "", remark)
        for part in filter(str.strip, re.split(r"(?i)[,;|\t()\[\]]|\s(?:[-–—]+|and|&)\s", remark)):
            if self.is_step(part) and not re.match(r"(?i)\s*on\s", part):
                raise InputError(f"{where}: holds a second step, {part.strip()[:80]!r}; write one step a line")
            if (others := self.matches(part)) and device not in others and not self._lies_on(device, others):
                raise InputError(f"{where}: names both {own} and {self._listed(others)}; write one device a line")

    def _lies_on(self, device: int, others: list[int]) -> bool:
        branch_of, is_switch = self._grid.branch_of, self._devices.is_switch
        return any(
            is_switch[device] and not is_switch[each] and branch_of[each] == branch_of[device] for each in others
        )

    def _unknown(self, text: str, where: str) -> InputError:
        if not (text := text.strip()[:80]):
            return InputError(f"{where}: names no device")
        problem = f"{where}: {self._grid.origin} has no device {text!r}"
        parts = re.split(r"(?i)\s*[,;&+]\s*|\s+(?:and|then)\s+", text)
        if len(parts) > 1 and self.matches(parts[0]):
            return InputError(f"{problem}; write one step a line")
        if near := self._near(text):
            return InputError(f"{problem}; did you mean {self._listed(near)}?")
        example = self._devices.label(int(self._devices.is_switch.argmax())) if len(self._devices) else "switch:7"
        return InputError(f"{problem}; write its name, or its table and index as in {example}")

    def _near(self, text: str) -> list[int]:
        key = re.sub(rf"^(?:{'|'.join(TABLES)})\s*[:.]\s*", "", _folded(text))
        if key.isdecimal():
            return self.named(key) or [each for table in TABLES for each in self._numbered(key, table)]
        known = self._by_folded_name | {label: [each] for label, each in self._devices.by_label.items()}
        return list(dict.fromkeys(each for name in get_close_matches(key, known, 3, 0.7) for each in known[name]))

    def _listed(self, found: list[int]) -> str:
        return " or ".join(map(self._devices.describe, found[:5])) + f" or {len(found) - 5} more" * (len(found) > 5)

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for device, name in enumerate(self._devices.name):
            if name and name.strip():
                found[_folded(name)].append(device)
        return dict(found)


def _tidy(line: str) -> str:
    """With plain spaces, and without the empty cells that a spreadsheet pads a row with."""
    return re.sub(r"[^\S\t]", " ", line.replace("\u200b", "").replace("\ufeff", "")).strip(" ,;|\t")


def no_verb(text: str, where: str) -> InputError:
    near = get_close_matches("".join(text.lower().split()[:1])[:20], ("open", "close"), 1)
    advice = (
        f"did you mean {near[0]!r}?" if near else "a step is `open DEVICE` or `close DEVICE`, and # starts a remark"
    )
    return InputError(f"{where}: {text[:80]!r} says neither open nor close; {advice}")
