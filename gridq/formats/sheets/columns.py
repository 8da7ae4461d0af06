"""The headers under which engineers and papers keep buses and branches, and a table read by them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from gridq.errors import InputError
from gridq.formats.sheets.cells import MOST_TITLE_ROWS, Numbers, Sheet, squashed
from gridq.support.arrays import Bools, Floats
from gridq.support.reading import WESTERN, Row

Units = Mapping[str, float]


@dataclass(frozen=True)
class Column:
    example: str
    names: str  # a pattern for the squashed header, without its unit
    units: Units = field(default_factory=lambda: {"": 1.0})  # each in gridq's own; "" if it may be left out

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        units = "|".join(filter(None, self.units)) or "(?!)"
        return re.compile(rf"(?P<name>{self.names})(?:(?:in|per)?(?P<unit>{units}))?")


def _per_length(units: Units) -> Units:
    """For the whole branch, or for a length of it."""
    lengths = {name: km for name, km in _KM.items() if name in ("km", "m", "mi", "mile", "ft", "kft")}
    return {**units, **{f"{unit}per{name}": size / km for unit, size in units.items() for name, km in lengths.items()}}


_KM = {"km": 1, "m": 1e-3, "mi": 1.609344, "mile": 1.609344, "miles": 1.609344, "ft": 3.048e-4, "kft": 0.3048}
_MW, _MVAR, _MVA = ({f"k{unit}": 1e-3, f"m{unit}": 1, unit: 1e-6, "pu": 1} for unit in ("w", "var", "va"))
_OHM = {**_per_length({"ohm": 1, "ohms": 1, "mohm": 1e-3}), "pu": 1, "perunit": 1, "percent": 0.01}
_PU = {"": 1, "pu": 1, "percent": 0.01}
_NO = "(?:no|nr|num|number|id|i|index|idx|code)"
_BUS = "(?:bus|node|nd|busbar|knoten)"
_BRANCH = "(?:branch|line|br|section|segment|cable|edge|leitung)"
_END = rf"(?:end)?{_BUS}?(?:{_NO}|name)?[ij]?"
_LOAD = "(?:nominal|peak|max|total|3ph(?:ase)?)?(?:load|demand|cons(?:umed|umption)?)?"
_AT = rf"(?:at(?:receiving|to){_END})?"
_WHOSE = "(?:switch|line|branch|br|gen|normal|initial|operating)"
_LEGEND = "(?:openperclosed|closedperopen|nopernc|ncperno|1(?:closed|on)|0(?:open|off)|1per0|0per1|per)"
_BOTH = {
    "kv": Column(
        "kV",
        "(?:base|nominal|nom|rated|bus|system)?(?:voltage|volt|spannung|nennspannung|[uv]|kv)?"
        "(?:[uv]?n|nom|base|level|ll)?",
        {"": 1, "kv": 1, "v": 1e-3},
    ),
    "base_mva": Column("Base MVA", "s?base(?:power)?|mvabase|sb", {"": 1, "mva": 1, "kva": 1e-3}),
    "p": Column(
        "P (kW)", rf"{_LOAD}(?:p[dli]?|(?:real|active)(?:power)?|power|last|wirkleistung)?{_LOAD}(?:p[dl]?)?{_AT}", _MW
    ),
    "q": Column("Q (kvar)", rf"{_LOAD}(?:q[dli]?|reactive(?:power)?|blindleistung)?{_LOAD}(?:q[dl]?)?{_AT}", _MVAR),
    "customers": Column(
        "Customers", "(?:n|no|num|number)?(?:of)?(?:connected)?(?:customers|consumers|users)(?:count)?|customercount"
    ),
    "status": Column(
        "Status",
        rf"(?:{_WHOSE}{{0,2}}(?:status|state)|{_WHOSE}{{1,2}}position){_LEGEND}{{0,3}}|openperclosed|closedperopen"
        "|(?:is|normally)?closed|inservice|enabled|connected|zustand",
    ),
}
BUSES = {
    "id": Column("Bus", rf"(?:gen)?{_BUS}{_NO}?|nodes|buses"),
    "number": Column("No", rf"(?:s|sl|sr)?{_NO}"),
    "name": Column("Name", rf"{_BUS}?(?:name|label)"),
    **_BOTH,
    "s": Column("S (kVA)", rf"{_LOAD}(?:s[dl]?|apparent(?:power)?)?{_LOAD}", _MVA),
    "pf": Column("Power factor", "pf|powerfactor|cosphi"),
    "pg": Column("Generation (kW)", "p?(?:gen|generation|dg|pv|solar)p?|pg|p?inj", _MW),
    "qg": Column("Generation (kvar)", "q?(?:gen|generation|dg)q?|qg|q?inj", _MVAR),
    "qc": Column("Capacitor (kvar)", "q?(?:cap|capacitors?|capacitorbank|shuntcapacitor)|qc|bs|shuntb", _MVAR),
    "gs": Column("Gs (kW)", "gs|shuntg", _MW),
    "current": Column("Ict", "ict"),
    "impedance": Column("Zct", "zct"),
    "source": Column("Source", rf"(?:is)?(?:source|slack|swing|infeed|supply){_BUS}?|tb"),
    "type": Column("Type", rf"{_BUS}?(?:type|typ|kind)"),
    "vm": Column("V (pu)", "(?:source|slack)?(?:[uv]m?|voltage)(?:set|setpoint|mag|magnitude)?|setpoint|vg", _PU),
    "vmin": Column("Vmin (pu)", "[uv]min|min(?:imum)?(?:vm?|voltage)", _PU),
    "vmax": Column("Vmax (pu)", "[uv]max|max(?:imum)?(?:vm?|voltage)", _PU),
    "x": Column("x", "x(?:coord|coordinate|pos)?|lon|long|lng|longitude|easting", {"": 1, "m": 1, "km": 1, "deg": 1}),
    "y": Column("y", "y(?:coord|coordinate|pos)?|lat|latitude|northing", {"": 1, "m": 1, "km": 1, "deg": 1}),
}
BRANCHES = {
    "from": Column(
        "From", rf"{_BUS}?(?:from|sending|send|start|source|upstream|von){_END}|(?:f|fr|sn){_BUS}|{_BUS}[1ai]|fb"
    ),
    "to": Column(
        "To", rf"{_BUS}?(?:to|receiving|recv?|end|target|downstream|nach){_END}|(?:t|rc){_BUS}|{_BUS}[2bj]|tb"
    ),
    "id": Column("Branch", rf"{_BRANCH}{_NO}?|uid"),
    "number": Column("No", rf"(?:s|sl|sr)?{_NO}"),
    "name": Column("Name", rf"{_BRANCH}?(?:name|label)"),
    "r": Column("R (ohm)", rf"{_BRANCH}?(?:r(?:1|ij)?|resistancer?|widerstand)(?:total)?", _OHM),
    "x": Column("X (ohm)", rf"{_BRANCH}?(?:j?x(?:1|l|ij)?|reactancex?|reaktanz)(?:total)?", _OHM),
    "b": Column(
        "B (uS)", "(?:br)?b1?|(?:susceptance|charging)b?", {**_per_length({"us": 1e-6, "ms": 1e-3, "s": 1}), "pu": 1}
    ),
    "c": Column("C (nF/km)", "c1?|capacitancec?", _per_length({"nf": 1, "uf": 1e3})),
    "length": Column("Length (km)", rf"{_BRANCH}?(?:length|len|l|distance|länge)|", _KM),
    "rating": Column(
        "Rating (A)",
        rf"{_BRANCH}?(?:max|maximum|rated|thermal|cont)?(?:current|[is]|line)?(?:rating|ratea?|limit|capacity|max|rated|nom)?",
        {"a": 1e-3, "amp": 1e-3, "amps": 1e-3, "ka": 1, "mva": 1, "kva": 1e-3},
    ),
    "ampacity": Column("Ampacity (A)", "ampacity", {"": 1e-3, "a": 1e-3, "amps": 1e-3, "ka": 1}),
    "parallel": Column("Parallel", "parallel|circuits"),
    "tap": Column("Tap ratio", "tap|(?:tap|turns|tr)?ratio", {"": 1, "pu": 1}),
    "shift": Column("Shift (deg)", "(?:phase)?shift|angle", {"": 1, "deg": 1}),
    "length_unit": Column("Length unit", "lengthunits?"),
    **_BOTH,
    "open": Column("Normally open", "(?:is)?(?:normally)?open(?:point)?|(?:is)?tie(?:line|switch)?|nop|outofservice"),
    "switch": Column("Switch", rf"(?:has|is)?switch(?:es|able|ed|name|type|{_NO})?|device|schalter"),
    "type": Column("Type", rf"{_BRANCH}?(?:type|typ|kind)"),
    "failures": Column(
        "Failures per year",
        "(?:failures?|faults?)(?:rate)?|lambda",
        {
            lead + per + year: 1
            for lead in ("", "1", "f")
            for per in ("per", "perkm", "perkmper", "perkmand")
            for year in ("year", "yr", "a")
        }
        | {"peryearperkm": 1, "peryrperkm": 1, "": 1},
    ),
    "repair": Column(
        "Repair (hours)", "repair(?:time)?|mttr", {"": 1, "h": 1, "hr": 1, "hrs": 1, "hours": 1, "min": 1 / 60}
    ),
}
_NOTHING = ("", "-", "--", "–", "—")
_UNIT_FIRST = re.compile("^([km](?:w|var))(load|demand|inj|shunt[gb])$")
_UNKNOWN = ("na", "nan", "null", "notavailable")
# Ω in the code pages that have it, as it looks when read as Windows-1252.
_OMEGAS = (
    "".join(WESTERN[byte] for byte in "Ω".encode(page))
    for page in ("cp1253", "cp437", "mac_roman", "gbk", "big5", "cp932", "cp949")
)
_OMEGA = re.compile(rf"(?<=[(\[ _/m])(?:{'|'.join(map(re.escape, _OMEGAS))})(?=[)\]/]|$)")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_][^\d]{0,12})")


def _meaning(header: str, columns: Mapping[str, Column]) -> tuple[str, str] | None:
    """The column, and its unit."""
    text = _UNIT_FIRST.sub(r"\2\1", squashed(_OMEGA.sub("Ω", header[:200])))
    if re.fullmatch("[uv](pu|percent)|voltagepu", text) and "vm" in columns:
        return "vm", "percent" if text.endswith("percent") else "pu"
    for key, column in columns.items() if text else ():
        if (match := column.pattern.fullmatch(text)) and (match["name"] or match["unit"] not in ("pu", "m", "a", "va")):
            return key, match["unit"] or ""
    return None


def header_score(cells: list[str]) -> int:
    return max(len({found[0] for cell in cells[:60] if (found := _meaning(cell, each))}) for each in (BUSES, BRANCHES))


class Table:
    """The rows under the header that names the most of `columns`. A header may take two rows, as with units below."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, Column]) -> None:
        self.sheet, self._columns, self._used = sheet, columns, set[int]()
        headers: list[tuple[list[str], int, int]] = [([], 0, 0)]
        for top, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
            if not _has_number(row):
                headers.append((row.cells, top, top + 1))
                for below in (each for each in sheet.rows[top + 1 : top + 2] if not _has_number(each)):
                    headers.append((self._joined(row.cells, below.cells), top, top + 2))
        self.header, top, first = max(headers, key=lambda each: (*self._merit(each[0]), each[1] - each[2]))
        self.title = " ".join(cell for row in sheet.rows[:top] for cell in row.cells)
        width = len(self.header)
        again = [row.cells for row in sheet.rows[top:first]]  # on each page of a report
        self.rows = [
            Row(line, cells + [""] * (width - len(cells))) for line, cells in sheet.rows[first:] if cells not in again
        ]
        self._find_columns()

    def _find_columns(self) -> None:
        self._places: dict[str, list[tuple[int, str]]] = {}
        for place, cell in enumerate(self.header):
            if found := _meaning(cell, self._columns):
                self._places.setdefault(found[0], []).append((place, found[1]))

    def key_of(self, header: str) -> str:
        return (_meaning(header, self._columns) or ("",))[0]

    def give_unit(self, key: str, unit: str) -> bool:
        """Whether there was such a column without one."""
        if key not in self or self.unit(key):
            return False
        name = f"{self.header[(place := self.place(key))]} ({unit})"
        if not (_meaning(name, self._columns) or ("", ""))[1]:
            raise InputError(f"{self.sheet.where}: {unit[:20]!r} is no unit of column {self.header[place]!r}")
        self.header = [*self.header[:place], name, *self.header[place + 1 :]]
        self._find_columns()
        return True

    def lacks_unit(self, key: str) -> bool:
        return key in self and not self.unit(key) and "" not in self._columns[key].units

    def needs_unit(self, key: str) -> str:
        return f"column {self.header[self.place(key)]!r} needs its unit, as in {self._columns[key].example!r}"

    def bare(self, key: str) -> Floats:
        """Roughly, the numbers of a column that are not 0 and have no unit typed after them."""
        plain = (text for text in self.texts(key) if re.fullmatch(r"-?\d{0,20}[.,]?\d{1,30}([eE][-+]?\d{1,2})?", text))
        values = np.array([text.replace(",", ".") for text in plain], float)
        return values[values != 0]

    def _joined(self, upper: list[str], lower: list[str]) -> list[str]:
        joined, over = [], ""
        for place in range(max(len(upper), len(lower))):
            above, below = ("".join(cells[place : place + 1]) for cells in (upper, lower))
            over = above or over  # a merged cell has its text in the first column
            both = f"{over} {below}".strip() if below else above
            known = (each for each in (both, above and below, below or above) if _meaning(each, self._columns))
            joined.append(next(known, both))
        return joined

    def _merit(self, cells: list[str]) -> tuple[int, int]:
        found = dict(filter(None, (_meaning(cell, self._columns) for cell in cells[:200])))
        return len(found), sum(map(bool, found.values()))

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def _place(self, key: str) -> tuple[int, str]:
        if key not in self:
            found = ", ".join(cell[:30] for cell in self.header[:20] if cell)
            raise InputError(
                f"{self.sheet.where}: needs a column such as {self._columns[key].example!r}, but has: {found}"
            )
        first, *others = [each for each in self._places[key] if each[1]] or self._places[key]
        if others:
            names = " and ".join(repr(self.header[place]) for place, _ in (first, others[0]))
            raise InputError(f"{self.sheet.where}: the columns {names} mean the same; keep one")
        self._used.add(first[0])
        return first

    def place(self, key: str) -> int:
        return self._place(key)[0] if key in self else 0

    def unit(self, key: str) -> str:
        return self._place(key)[1] if key in self else ""

    def at(self, row: int, key: str) -> str:
        return self.sheet.at(self.rows[row], self.header[self._place(key)[0]])

    def texts(self, key: str, needed: bool = False) -> list[str]:
        if key not in self and not needed:
            return [""] * len(self.rows)
        place = self._place(key)[0]
        return ["" if cells[place] in _NOTHING else cells[place] for _, cells in self.rows]

    @cached_property
    def _numbers(self) -> Numbers:
        places = [place for key, each in self._places.items() for place, _ in each if key not in ("id", "name")]
        return Numbers((cells[place] for _, cells in self.rows for place in places), self.sheet.delimiter)

    def numbers(self, key: str, blank: float | None = np.nan) -> Floats:
        """In gridq's unit. With `blank` None, the column and all its cells are needed."""
        texts, column, unit = self.texts(key, blank is None), self._columns[key], self.unit(key)
        values = np.full(len(texts), blank, float)
        for row, text in enumerate(texts):
            if (text and squashed(text) not in _UNKNOWN) or blank is None:
                own = _WITH_UNIT.fullmatch(text[:60])
                typed = squashed(own[2]) if own else unit
                if (
                    own
                    and typed in column.units
                    and (typed == unit or (not unit and key in ("p", "q", "kv", "length")))
                ):
                    text = own[1]
                else:
                    typed = unit
                value = self._numbers.read(text, partial(self.at, row, key))
                if value and typed not in column.units:
                    raise InputError(f"{self.sheet.where}: {self.needs_unit(key)}")
                values[row] = value * column.units.get(typed, 0)
        return values

    def refuse(self, wrong: np.ndarray, key: str, reason: str) -> None:
        if np.any(wrong):
            row = int(np.argmax(wrong))
            raise InputError(f"{self.at(row, key)}: {self.texts(key)[row][:40]!r} {reason}")

    def unknown(self) -> list[int]:
        """The places of the headers that mean nothing here."""
        return [place for place, name in enumerate(self.header) if not _meaning(name, self._columns)]

    def saying(self, words: str, meaning: str, notes: list[str]) -> Bools:
        """The rows that have one of these words under a header that gridq does not know, such as `Remarks`."""
        found = np.zeros(len(self.rows), bool)
        for place in self.unknown():
            said = np.array([bool(re.fullmatch(words, squashed(cells[place]))) for _, cells in self.rows], bool)
            if said.any():
                found |= said
                self._used.add(place)
                notes.append(f"{self.sheet.where}: column {self.header[place][:40]!r} is taken to mark {meaning}.")
        return found

    def refuse_unknown(self, key: str, like: str) -> None:
        """Where `key` is missing, a header `like` it must not be passed over."""
        for place in () if key in self else self.unknown():
            if re.search(like, name := self.header[place][:60], re.IGNORECASE):
                example = self._columns[key].example
                raise InputError(
                    f"{self.sheet.where}: column {name!r} is not understood; if it is the load, name it {example!r}, "
                    "and otherwise remove it"
                )

    def check_width(self) -> None:
        """A decimal comma in a file of commas moves all that follows it into the wrong columns."""
        for row in self.rows if self.sheet.delimiter == "," else ():
            if any(re.fullmatch(r"[-\d.]+", cell) for cell in row.cells[len(self.header) :]) or (
                len(row.cells) > len(self.header) and re.search(r"(^|,)-?\d+,0\d", ",".join(row.cells))
            ):
                raise InputError(f"{self.sheet.at(row)} has a value under no column name; is a comma a decimal mark?")

    def unused(self) -> list[str]:
        """The columns that hold something, and that nobody has asked for."""
        width = max((len(cells) for _, cells in self.rows), default=0)
        names = [*self.header, *[""] * width]
        return [
            repr(names[place][:40]) if names[place] else f"number {place + 1}"
            for place in range(width)
            if place not in self._used
            and (place or names[0])
            and any("".join(c[place : place + 1]) for _, c in self.rows)
        ]


def _has_number(row: Row) -> bool:
    return any(re.fullmatch(r"[-+−]?[\d.,]*\d", cell[:40]) for cell in row.cells)
