"""The lines, switching devices and transformers of a RAW file."""

from __future__ import annotations

import math

import numpy as np

from gridq.formats.transmission.branches import ROOT3, End, Winding, add_line, add_three_windings, add_transformer
from gridq.formats.transmission.draft import LEFT_OUT, TAPS_STAY, Draft
from gridq.formats.transmission.psse.buses import Buses, Place, add_switch, labels
from gridq.formats.transmission.psse.records import RawFile, Record
from gridq.grid.caveats import Caveat

_NO_IMPEDANCE_PU = 1e-4  # up to which PSS/E takes two buses for one
_LEAST_PU = 1e-6
_RATIOS = 0.5, 1.5  # a correction table that reaches beyond these is one of angles
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # by status
_PAIRS = ("1-2", "2-3", "3-1")
_NO_TABLE = Caveat("{} name impedance correction tables that the file lacks.", LEFT_OUT)
_DARK = "{} are out of service, since they end at a disconnected bus (type 4)."


def add_branches(file: RawFile, buses: Buses, draft: Draft) -> None:
    # Lines with a minus sign come last in the revisions that gridq once read without them, so that indices hold.
    late = file.case.revision in (32, 33, 35)
    for record in sorted(file.records["branch"], key=lambda each: late and each.whole("J", None) < 0):
        _add_line(file, buses, draft, record)
    tables = {record.whole("I", None): record for record in file.records["impedance correction"]}
    for record in file.records["transformer"]:
        _add_transformer(file, buses, draft, record, tables)
    for record in file.records["switching device"]:
        one, other = ends = buses.of(record)
        if one.kv == other.kv and abs(record.number("X")) <= _NO_IMPEDANCE_PU:
            add_switch(draft, record, (one.row, other.row), _identifier("Sw", record, ends))
        else:
            _add_line(file, buses, draft, record)


def _identifier(letter: str, record: Record, ends: list[Place]) -> str:
    return "-".join([letter, *(str(end.number) for end in ends), record.text("CKT", "1")])


def _end(file: RawFile, place: Place, connected: bool, rated: Record) -> End:
    """The second rating is that for emergencies. The file's first line says whether they stand for currents."""
    normal, emergency = (rated.number(name) / ROOT3 / place.kv for name in ("RATE1", "RATE2"))
    if normal <= 0:
        return End(place.row, connected)
    by_power = file.case.number("XFRRAT" if rated.kind == "winding" else "NXFRAT") <= 0
    return End(place.row, connected, normal, emergency if normal < emergency else math.inf, by_power)


def _add_line(file: RawFile, buses: Buses, draft: Draft, record: Record) -> None:
    one, other = ends = buses.of(record)
    connected, z_pu = record.on and one.live and other.live, record.complex("R", "X")
    shunts_pu = [record.complex(f"G{side}", f"B{side}") + 0.5j * record.number("B") for side in "IJ"]
    siemens = [each * file.base_mva / end.kv**2 for each, end in zip(shunts_pu, ends, strict=True)]
    ohm = (z_pu if one.kv == other.kv else z_pu or 1j * _LEAST_PU) * one.kv * other.kv / file.base_mva
    if one.kv != other.kv:  # the pi section that has the effect of their ratio
        siemens = [siemens[0] + (other.kv / one.kv - 1) / ohm, siemens[1] + (one.kv / other.kv - 1) / ohm]
    name = record.text("NAME")
    if record.revision < 34:
        words = (buses.records[end.number].text("NAME").strip() for end in ends)
        name = "_".join([*words, record.text("CKT", "1").strip()])
    limited = _end(file, one, connected, record), _end(file, other, connected, record)
    names = labels(name, _identifier("L", record, ends))
    became = add_line(draft, limited, ohm, (siemens[0], siemens[1]), **names)
    if record.on and not connected:
        draft.remark(_DARK, *became)


def _add_transformer(file: RawFile, buses: Buses, draft: Draft, record: Record, tables: dict[int, Record]) -> None:
    """Each winding is an ideal transformer from its bus to an inner voltage. Between those lie the impedances."""
    places, windings = buses.of(record), record.parts[1:]
    status, three = record.whole("STAT", 1, range(5)), len(places) == 3
    kv = [_winding_kv(record, winding, place) for winding, place in zip(windings, places, strict=True)]
    inner_kv = 1.0 if three else kv[1]
    ohms = [_impedance_pu(file, record, pair) * inner_kv**2 / file.base_mva for pair in _PAIRS[: 3 if three else 1]]
    factors = [_correction(windings[side], kv[side], places[side], tables) for side in range(len(ohms))]
    if record.whole("ZCOD"):  # the tables apply between buses, and not to the legs of the star
        ohms, factors = [ohm * factor for ohm, factor in zip(ohms, factors, strict=True)], [1] * len(ohms)
    if three:
        ohms = [sum(ohms) / 2 - ohms[(side + 1) % 3] for side in range(3)]
    wanted = [status > 0 and not (three and _WINDING_OUT.get(status) == side) for side in range(len(places))]
    connected = [want and place.live for want, place in zip(wanted, places, strict=True)]
    connected = connected if sum(connected) > 1 else [False] * len(places)
    ends = [_end(file, place, connected[side], windings[side if three else 0]) for side, place in enumerate(places)]
    siemens = _magnetising_pu(file, record, places[0]) * file.base_mva * (kv[0] / places[0].kv / inner_kv) ** 2
    legs = [
        Winding(ends[side], kv[side], 0 - windings[side].number("ANG"), 0 if side else siemens, ohm * factors[side])
        for side, ohm in enumerate(ohms)
    ]
    names = labels(record.text("NAME"), _identifier("T", record, places))
    if three:
        became = add_three_windings(draft, legs, inner_kv, **names)
    else:
        became = "trafo", add_transformer(draft, legs[0], ends[1], inner_kv, **names)
    if any(connected) and any(winding.whole("COD") > 0 for winding in windings[: len(legs)]):
        draft.remark(TAPS_STAY, *became)
    if any((number := winding.whole("TAB")) and number not in tables for winding in windings):
        draft.remark(_NO_TABLE, *became)
    if any(wanted) and not any(connected):
        draft.remark(_DARK, *became)


def _nominal_kv(winding: Record, place: Place) -> float:
    return winding.positive("NOMV") if winding.number("NOMV") else place.kv


def _winding_kv(record: Record, winding: Record, place: Place) -> float:
    """CW says whether WINDV is in per unit of the bus's voltage, in kV, or in per unit of the winding's."""
    if (code := record.whole("CW", 1, (1, 2, 3))) == 2:
        return winding.positive("WINDV", place.kv)
    return winding.positive("WINDV", 1) * (place.kv if code == 1 else _nominal_kv(winding, place))


def _impedance_pu(file: RawFile, record: Record, pair: str) -> complex:
    """On the system's base. CZ says whether it is given so, on the pair's own, or as watts of loss and a magnitude."""
    line, code = record.parts[0], record.whole("CZ", 1, (1, 2, 3))
    r, x = line.number(f"R{pair}"), line.number(f"X{pair}", None)
    if code == 1:
        return complex(r, x)
    mva = line.positive(f"SBASE{pair}", file.base_mva)
    if code == 3:
        if (r := r / 1e6 / mva) > abs(x):
            raise line.error(f"the load loss R{pair} is more than the impedance X{pair} allows")
        x = math.copysign(math.sqrt(max(x**2 - r**2, 0)), x)
    return complex(r, x) * file.base_mva / mva


def _magnetising_pu(file: RawFile, record: Record, place: Place) -> complex:
    """At the first bus, on the system's base. With CM 2 it is given as watts of loss and an exciting current."""
    given = record.complex("MAG1", "MAG2")
    if record.whole("CM", 1, (1, 2)) == 1 or not given:
        return given
    loss_mw, mva = given.real / 1e6, given.imag * record.parts[0].positive("SBASE1-2", file.base_mva)
    drawn = complex(loss_mw, -math.sqrt(max(mva**2 - loss_mw**2, 0)))
    return drawn / file.base_mva * (place.kv / _nominal_kv(record.parts[1], place)) ** 2


def _correction(winding: Record, kv: float, place: Place, tables: dict[int, Record]) -> complex:
    """The factor on the impedance at the saved tap."""
    if (table := tables.get(winding.whole("TAB"))) is None:
        return 1
    values = [line.parse(cell or "0", "a point") for line in (table, *table.parts) for cell in line.cells][1:]
    width = 3 if table.revision >= 34 else 2
    points = [values[first : first + width] for first in range(0, len(values) - width + 1, width)]
    points = sorted(point for point in points if any(point[1:]))
    if not points:
        raise table.error("the table has no points")
    taps, factors = [point[0] for point in points], [complex(*point[1:]) for point in points]
    of_angle = abs(winding.whole("COD")) in (3, 5) or taps[0] < _RATIOS[0] or taps[-1] > _RATIOS[1]
    return complex(np.interp(winding.number("ANG") if of_angle else kv / _nominal_kv(winding, place), taps, factors))
