"""Headers, units and bases that tables leave out: from the flags, or else an error that shows which flags to add."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from gridq.errors import InputError
from gridq.formats.sheets.cells import Numbers, Sheet, squashed
from gridq.formats.sheets.columns import Table, header_score
from gridq.grid.left_out import LeftOut
from gridq.support.reading import Row

_MATPOWER = {"busi": "P=MW", "genbus": "P=MW", "fbus": "R=pu Rating=MVA", "brr": "R=pu Rating=MVA"}
_POWERS = {"p": "W", "q": "var", "s": "VA", "pg": "W", "qg": "var", "qc": "var", "gs": "W"}
_PER_UNIT = ("pu", "perunit", "percent")
_TRANSMISSION_KV = 50


def is_headerless(sheet: Sheet) -> bool:
    first = " ".join(sheet.rows[0].cells) if sheet.rows else ""
    is_numbers = bool(re.fullmatch(r"[-+\d.,eE\s]+", first))
    return is_numbers and all(header_score(row.cells) < 2 for row in sheet.rows[:20])


def with_headers(sheets: list[Sheet], headers: tuple[str, ...]) -> list[Sheet]:
    """A header goes to the table that it names, as in `lines=From,To`, or else to the one of its width."""
    sheets = list(sheets)
    for text in headers:
        name, _, listed = text.rpartition("=")
        cells = [cell.strip() for cell in listed.split(",")]
        bare = {place: _split(each) for place, each in enumerate(sheets) if name or is_headerless(each)}
        named = [place for place, each in bare.items() if re.fullmatch(rf"(?i){re.escape(each.name)}(\.\w+)?", name)]
        wide = [place for place, each in bare.items() if each.rows and len(each.rows[0].cells) == len(cells)]
        if len(fitting := named if name else wide) != 1:
            raise InputError(
                f"--columns {text[:80]!r} fits {len(fitting)} tables without a header; name every column, and start "
                "with the table's name, as in 'lines=From,To,R (ohm),X (ohm)'"
            )
        sheets[fitting[0]] = replace(bare[fitting[0]], rows=[Row(0, cells), *bare[fitting[0]].rows])
    return sheets


def _split(sheet: Sheet) -> Sheet:
    """Columns of numbers may be parted by blanks alone."""
    if any(len(row.cells) > 1 for row in sheet.rows):
        return sheet
    return replace(sheet, rows=[Row(line, cells[0].split()) for line, cells in sheet.rows], delimiter=" ")


def header_advice(sheets: list[Sheet]) -> str:
    """For tables that lack a header. Two columns of whole numbers are most likely the ends of branches."""
    flags = []
    for sheet in map(_split, filter(is_headerless, sheets)):
        rows, width = [row.cells for row in sheet.rows], len(sheet.rows[0].cells)
        whole = next((at for at in range(width) if not all("".join(r[at : at + 1]).isdecimal() for r in rows)), width)
        names = ["Bus", "P (kW)", "Q (kvar)"]
        if width >= 4 and whole >= 2 and not re.search("(?i)bus|node|load", sheet.name):
            names = [*["Branch"] * (whole > 2), "From", "To", "R (ohm)", "X (ohm)", "P (kW)", "Q (kvar)"]
        flags.append(f'--columns "{sheet.name}={",".join([*names, *["-"] * width][:width])}"')
    return f"Some have no header; name their columns, most likely by {' '.join(flags[:4])}" * bool(flags)


def stated(tables: list[Table], key: str, unit: str) -> float | None:
    """The one value that a column gives, or else a title such as `Base: 12.66 kV, 10 MVA`."""
    values = {value for table in tables for value in table.numbers(key).tolist() if value > 0}
    for table in () if values else tables:
        texts = re.findall(rf"(?i)(?<![\w.,])(\d{{1,4}}(?:[.,]\d+)?|(?<=/)\d+) ?{unit}\b", table.title)
        named = rf"(?i)(?:base|nominal|rated|voltage|power)[ _(\[]*{unit}[)\]:= ]+(\d{{1,4}}(?:[.,]\d+)?)(?![\d/])"
        texts = re.findall(named, table.title) or texts
        if not re.search(rf"(?i)\d ?/ ?[\d.,]+ ?{unit}", table.title):
            values |= {Numbers((), "").read(text, str, small=True) for text in texts}
    return values.pop() if len(values) == 1 else None


def _give(tables: list[Table], name: str, unit: str) -> bool:
    """Whether some column took it. P's unit also says that of the other powers, and R's that of X."""
    kin = {}
    if name.lower() == "p":
        size = re.fullmatch("(?i)([km]?)w", unit)
        kin = {key: size[1] + own if size else unit for key, own in _POWERS.items()}
    elif name.lower() == "r":
        kin = {"x": unit} | ({"b": unit} if unit.lower() == "pu" else {})
    taken = [table.give_unit(table.key_of(name), unit) for table in tables]
    taken += [
        table.give_unit(key, own) for table in tables for key, own in kin.items() if key != "x" or "from" in table
    ]
    return any(taken)


def complete(tables: list[Table], given: LeftOut, notes: list[str]) -> None:
    """Gives the columns their units. The first table is that of the buses."""
    for name, unit in sorted(given.units, key=lambda each: each[0].lower() in ("p", "r")):
        if not _give(tables, name, unit):
            notes.append(f"--units {name}={unit} is not used: no such column lacks its unit.")
    for table in tables:
        usual = next((_MATPOWER[key] for key in map(squashed, table.header) if key in _MATPOWER), "").split()
        if taken := [pair for pair in usual if _give([table], *pair.split("="))]:
            notes.append(f"{table.sheet.where}: has MATPOWER's headers, so its units are taken: {', '.join(taken)}.")
    missing, units = [], {}
    buses, kv = tables[0], np.concatenate([table.numbers("kv") for table in tables])
    name = buses.header[buses.place("kv")] if "kv" in buses and not buses.unit("kv") else "kV"
    if "kv" not in squashed(name) and len(own := buses.bare("kv")) and ((own > 0.8) & (own < 1.2)).all():
        units[name], kv = "pu", kv[:0]
        missing.append(f"column {name!r} needs its unit, as in 'V (pu)' or 'kV'")
    high = given.nominal_kv or np.nanmax(kv, initial=0) or stated(tables, "kv", "kV")
    for table in tables:
        for key in (*_POWERS, "r", "x", "b", "length", "rating"):
            if table.lacks_unit(key) and len(values := table.bare(key)):
                name, unit = _likeliest(key, float(np.median(np.abs(values))), (high or 0) > _TRANSMISSION_KV)
                units.setdefault(name, unit)
                missing.append(table.needs_unit(key))
    flags = [f'--units "{",".join(f"{name}={unit}" for name, unit in [*given.units, *units.items()])}"'] * bool(units)
    in_pu = units.get("R") == "pu" or any(
        table.unit(key) in _PER_UNIT and len(table.bare(key)) for table in tables for key in (*_POWERS, "r", "x", "b")
    )
    if in_pu and not (given.base_mva or stated(tables, "base_mva", "MVA")):
        missing.append("values in per unit need their base: add a column 'Base MVA'")
        flags.append(f"--base-mva {100 if (high or 0) > _TRANSMISSION_KV else 10}")
    if not high:
        missing.append("the buses' voltage needs a column such as 'kV'")
        flags.append("--nominal-kv 11")
    if flags:
        raise InputError(
            f"{buses.sheet.where}: {'; '.join(list(dict.fromkeys(missing))[:8])}. Or add these flags, whose values are "
            f"the likeliest; check them against the tables' source: {' '.join(flags)}"
        )


def _likeliest(key: str, size: float, transmission: bool) -> tuple[str, str]:
    """The name for --units, and the unit."""
    if key in _POWERS:
        return "P", "MW" if transmission or size < 5 else "kW"
    if key in ("r", "x"):
        return "R", "pu" if transmission and size < 1 else "ohm"
    if key == "b":
        return "B", "pu" if transmission and size < 5 else "S" if size < 1e-2 else "uS"
    if key == "length":
        return "Length", "m" if size > 30 and not transmission else "km"
    return "Rating", "MVA" if transmission or size < 30 else "A"
