"""What the buses of a RAW file draw and feed in."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from gridq.formats.transmission.draft import CONSTANT_POWER, LEFT_OUT, STEPS_STAY, Draft
from gridq.formats.transmission.machines import (
    COMPENSATORS,
    DC_LINES,
    Machine,
    add_machines,
    choose_sources,
    idle_control,
)
from gridq.formats.transmission.psse.buses import LOAD_BUS, SWING_BUS, Buses, Place, labels
from gridq.formats.transmission.psse.converters import is_blank, line_commutated_mva, voltage_source_mw
from gridq.formats.transmission.psse.records import RawFile, Record
from gridq.formats.transmission.remote import Remote
from gridq.grid.caveats import Caveat

_NO_LIMIT = 9999.0
_AT_TARGET_PU, _AT_LIMIT_MVAR = 1e-3, 0.1
_CONSTANT = Caveat(
    "{} have parts of constant current or admittance. They draw the constant power that they have at the saved "
    "voltage, or at 1 pu in a file without a solution.",
    CONSTANT_POWER,
)
_CAPACITORS = Caveat("The commutating capacitors of {} are left out.", LEFT_OUT)
_GUESSED = Caveat(
    "The file has no bridges for {}: their reactive power is a guess.", "with some reactive power guessed"
)
_AT_LOAD_BUS = "{} stand at load buses (type 1), and feed in their saved power without holding a voltage."


class _Unit(NamedTuple):
    machine: Machine
    record: Record
    place: Place
    may_regulate: bool  # by its bus and its limits alone


def add_loads_and_shunts(file: RawFile, buses: Buses, draft: Draft) -> None:
    def placed(record: Record, place: Place, letters: str) -> dict[str, Any]:
        names = labels("", f"B{place.number}-{letters}{record.text('ID', '1')}")
        return {"bus": place.row, "in_service": record.on and place.live, **names}

    for record in file.records["load"]:
        (place,) = buses.of(record)
        current, admittance = record.complex("IP", "IQ"), record.complex("YP", "YQ").conjugate()
        mva = record.complex("PL", "QL") + current * place.saved_pu + admittance * place.saved_pu**2
        index = draft.add("load", p_mw=mva.real, q_mvar=mva.imag, **placed(record, place, "L"))
        if (current or admittance) and record.on:
            draft.remark(_CONSTANT, "load", index)
    for place in buses.places:  # up to revision 30, a bus's record holds its shunt
        if mva := (record := buses.records[place.number]).complex("GL", "BL"):
            draft.add_shunt(siemens=mva / place.kv**2, **placed(record, place, "SH"))
    for record in file.records["fixed shunt"]:
        (place,) = buses.of(record)
        draft.add_shunt(siemens=record.complex("GL", "BL") / place.kv**2, **placed(record, place, "SH"))
    for record in file.records["switched shunt"]:
        (place,) = buses.of(record)
        index = draft.add_shunt(siemens=1j * record.number("BINIT") / place.kv**2, **placed(record, place, "SwSH"))
        if record.whole("MODSW", 1) and record.on:
            draft.remark(STEPS_STAY, "shunt", index)


def add_generation(file: RawFile, buses: Buses, draft: Draft) -> list[Remote]:
    """Returns the controls of remote buses."""
    units = [_generator(file, record, buses) for record in file.records["generator"]]
    units += [*_compensators(file, buses), *_converters(file, buses)]
    as_gen = [
        each.may_regulate and (each.place.kind == SWING_BUS or not idle_control(draft, each.machine)) for each in units
    ]
    remotes = []
    for machine, record, place, _ in units:
        if machine.regulates and (far := buses.regulated(record, place)) is not place:
            limits = (machine.columns[f"{side}_q_mvar"] for side in ("min", "max"))
            at_limit = record.kind == "generator" and any(abs(machine.q_mvar - q) < _AT_LIMIT_MVAR for q in limits)
            settled = buses.solved and (abs(far.saved_pu - machine.vm_pu) < _AT_TARGET_PU or at_limit)
            remotes.append(Remote(machine, far.row, machine.vm_pu, record.number("RMPCT", 100), settled))
            machine.vm_pu = place.saved_pu if buses.solved else machine.vm_pu
    machines = [unit.machine for unit in units]
    swing = [unit for unit in units if unit.place.kind == SWING_BUS and unit.record.kind == "generator"]
    fed = {unit.place.number for unit in swing if unit.machine.in_service}
    idle = [place.row for place in buses.places if place.kind == SWING_BUS and place.number not in fed]
    choose_sources(draft, machines, [*(unit.machine for unit in swing if unit.machine.in_service), *idle])
    _number(machines, as_gen)
    add_machines(draft, [*machines, *_within_loads(file, buses)])
    return remotes


def _number(machines: list[Machine], numbered_as_gen: list[bool]) -> None:
    """Users' lists name machines by the indices that gridq has always given them, when it took some for holding a
    voltage that do not, and the reverse. Such a one leaves a gap, and comes last in its true table."""
    counts = Counter[bool]()
    for machine, as_gen in zip(machines, numbered_as_gen, strict=True):
        machine.index = counts[as_gen] if as_gen != math.isnan(machine.vm_pu) else None
        counts[as_gen] += 1
    for machine in (each for each in machines if each.index is None):
        machine.index = counts[holds := not math.isnan(machine.vm_pu)]
        counts[holds] += 1


def _mvar_at(record: Record, field: str, p_mw: float) -> float:
    """From a power factor, which is negative where the two powers differ in sign."""
    if not 0 < abs(factor := record.number(field, 1)) <= 1:
        raise record.error(f"{field} is {factor:g}, which is no power factor")
    return p_mw * math.sqrt(1 - factor**2) / factor


def _generator(file: RawFile, record: Record, buses: Buses) -> _Unit:
    (place,) = buses.of(record)
    p_mw, q_mvar, vm_pu = record.number("PG"), record.number("QG"), record.number("VS", 1)
    low, high = record.number("QB", -_NO_LIMIT), record.number("QT", _NO_LIMIT)
    may_hold = place.kind != LOAD_BUS and place.live and vm_pu > 0
    as_gen = may_hold and low < high
    if (wind := record.whole("WMOD", among=range(5))) in (2, 3):  # its limits, or its power, follow from WPF
        mvar = _mvar_at(record, "WPF", p_mw)
        low, high = (-abs(mvar), abs(mvar)) if wind == 2 else (mvar, mvar)
    holds = may_hold and (place.kind == SWING_BUS or (low < high and wind != 4))
    if low == high and (may_hold or wind == 3):
        q_mvar = high
    columns: dict[str, Any] = labels("", f"B{place.number}-G{record.text('ID', '1')}")
    columns |= {"min_p_mw": record.number("PB", -_NO_LIMIT), "max_p_mw": record.number("PT", _NO_LIMIT)}
    columns |= {"min_q_mvar": low, "max_q_mvar": high}
    columns["sn_mva"] = mva if (mva := record.number("MBASE", file.base_mva)) > 0 else math.nan
    machine = Machine(place.row, p_mw, q_mvar, vm_pu if holds else math.nan, columns, record.on and place.live)
    if place.kind == LOAD_BUS and record.on:
        machine.remarks.append(_AT_LOAD_BUS)
    return _Unit(machine, record, place, as_gen)


def _static(
    record: Record, place: Place, mva: complex, vm_pu: float, on: bool, columns: dict[str, Any], remark: str
) -> _Unit:
    machine = Machine(place.row, mva.real, mva.imag, vm_pu, columns, on and place.live, False, remarks=[remark] * on)
    return _Unit(machine, record, place, not math.isnan(vm_pu))


def _compensators(file: RawFile, buses: Buses) -> Iterator[_Unit]:
    for record in (each for each in file.records["FACTS device"] if not each.whole("J")):
        name, mvar = record.text("NAME"), record.number("SHMX", _NO_LIMIT)
        columns = {**labels(name, f"FactsDevice-{name}"), "min_q_mvar": -mvar, "max_q_mvar": mvar}
        on = record.whole("MODE", 1) > 0
        yield _static(record, buses.of(record)[0], 0j, record.positive("VSET", 1), on, columns, COMPENSATORS)


def _converters(file: RawFile, buses: Buses) -> Iterator[_Unit]:
    for line in file.records["DC line"]:
        places, name = buses.of(line), line.text("NAME")
        on = line.whole("MDC") > 0 and all(place.live for place in places)
        for end, place, mva in zip(line.parts, places, line_commutated_mva(line, places, buses.solved), strict=True):
            unit = _static(end, place, mva, math.nan, on, labels(name, f"LccConverter-{place.number}-{name}"), DC_LINES)
            unit.machine.remarks += [_CAPACITORS] * bool(on and end.number("XCAP"))
            unit.machine.remarks += [_GUESSED] * (on and is_blank(end))
            yield unit
    for line in file.records["VSC line"]:
        places = buses.of(line)
        for end, place, p_mw in zip(line.parts, places, voltage_source_mw(line), strict=True):
            on = line.whole("MDC", 1) > 0 and end.whole("TYPE") > 0
            p_mw *= all(each.live for each in places)
            columns: dict[str, Any] = labels("", f"VscConverter-{place.number}-{line.text('NAME')}")
            columns |= {"min_q_mvar": end.number("MINQ", -_NO_LIMIT), "max_q_mvar": end.number("MAXQ", _NO_LIMIT)}
            if end.whole("MODE", 1, (1, 2)) == 1:
                yield _static(end, place, complex(p_mw), end.positive("ACSET", 1), on, columns, DC_LINES)
            else:
                yield _static(end, place, complex(p_mw, _mvar_at(end, "ACSET", p_mw)), math.nan, on, columns, DC_LINES)


def _within_loads(file: RawFile, buses: Buses) -> Iterator[Machine]:
    for record in file.records["load"]:
        if mva := record.complex("DGENP", "DGENQ"):
            (place,) = buses.of(record)
            names = labels("", f"B{place.number}-DG{record.text('ID', '1')}")
            on = record.on and place.live and record.whole("DGENF") > 0
            yield Machine(place.row, mva.real, mva.imag, math.nan, names, on, has_turbine=False)
