"""UCTE-DEF: records of fixed columns, in which generation counts as negative."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandapower as pp

from gridq.errors import InputError
from gridq.formats.source import Source
from gridq.formats.transmission.branches import AS_COUPLER, End, Winding, add_line, add_transformer
from gridq.formats.transmission.draft import LEFT_OUT, TAPS_STAY, Draft
from gridq.formats.transmission.machines import NOT_HELD, Machine, add_machines, choose_sources, drop_idle_controls
from gridq.formats.transmission.saved_state import compare_voltages
from gridq.grid.caveats import Caveat
from gridq.support.reading import as_number

# By the seventh sign of a node's code. The letters are an extension for generators' voltages.
_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True)) | dict(
    zip(
        "ABCDEFGHIJKLMNOPQRSTUVWXYZ",
        (*range(26, 16, -1), 15.7, 15, 13.7, 13, 12, 11, 9.8, *range(9, 0, -1)),
        strict=True,
    )
)
_LEAST_OHM = 0.05  # the least reactance that the format allows
_EQUIVALENTS, _COUPLERS, _OUT = (1, 9), (2, 7), (7, 8, 9)
_NO_TARGET = Caveat("The nodes of {} are to hold a voltage, but state none.", NOT_HELD)
_TABLED = Caveat("The tap tables (##TT) of {} are left out; ##T and ##R give their data.", LEFT_OUT)


@dataclass(frozen=True)
class _Record:
    path: Path
    line: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: line {self.line} ({self.text[:19].strip()!r}): {message}")

    def number(self, start: int, stop: int, what: str, blank: float | None = math.nan) -> float:
        """With `blank` None, the field is needed."""
        if not (cell := self.text[start:stop].strip()):
            if blank is None:
                raise self.error(f"its {what}, in columns {start + 1} to {stop}, is blank")
            return blank
        if not math.isnan(value := as_number(cell)):
            return value
        raise self.error(f"its {what}, in columns {start + 1} to {stop}, is {cell!r}, which is not a number")

    @property
    def key(self) -> str:
        return self.text[:19]

    @property
    def status(self) -> float:
        if (status := self.number(20, 21, "status", 0)) not in (0, 1, 2, *_OUT):
            raise self.error(f"its status is {status:g}, but must be 0, 1, 2, 7, 8 or 9")
        return status

    def name(self, start: int) -> str:
        return (
            self.text[start : start + 12].strip()
            or f"{self.text[:8].strip()}_{self.text[9:17].strip()}_{self.text[18]}"
        )

    def ends(self, buses: dict[str, int], limit_at: int) -> tuple[End, End]:
        for code in (codes := (self.text[:8], self.text[9:17])):
            if code not in buses:
                raise self.error(f"there is no node {code!r}")
        ka, connected = self.number(limit_at, limit_at + 6, "current limit") / 1e3, self.status not in _OUT
        return End(buses[codes[0]], connected, ka if ka > 0 else math.inf), End(buses[codes[1]], connected)


def read(source: Source) -> pp.pandapowerNet:
    blocks, draft = _blocks(source), Draft()
    if not blocks["N"]:
        raise InputError(f"{source.path}: has no block of nodes, ##N")
    buses: dict[str, int] = {}
    for node in blocks["N"]:
        if (code := node.text[:8]) in buses or code[6] not in _KV:
            raise node.error("the node is listed twice" if code in buses else "its seventh sign is no voltage level")
        name = node.text[9:21].strip() or code.strip()
        buses[code] = draft.add("bus", name=name, vn_kv=_KV[code[6]], ucte_name=code.strip())
    source.notes += _drop_spare_records(blocks)
    _add_lines(draft, blocks["L"], buses)
    _add_transformers(draft, blocks, buses)
    saved_kv = _add_injections(draft, blocks["N"])
    net = draft.net()
    source.notes += ["From UCTE, exchange schedules are lost, and every line is 1 km long.", *draft.notes()]
    if any(kv % 1 > 0 for kv in saved_kv.values()):  # whole numbers alone are nominal values, not a solution
        source.notes += compare_voltages(net, saved_kv)
    return net


def _blocks(source: Source) -> dict[str, list[_Record]]:
    blocks, name = defaultdict(list), "C"
    for number, line in enumerate(source.text.split("\n"), 1):
        if line.startswith("##"):
            name = "N" if line[2:3].upper() == "Z" else "TT" if line[2:4].upper() == "TT" else line[2:3].upper()
        elif line.strip():
            blocks[name].append(_Record(source.path, number, line.ljust(128)))
    return blocks


def _drop_spare_records(blocks: dict[str, list[_Record]]) -> list[Caveat]:
    notes = []
    transformers = {each.key for each in blocks["T"]}
    for name in "LTR":
        kept = {each.key: each for each in blocks[name] if name != "R" or each.key in transformers}
        if spare := [str(each.line) for each in blocks[name] if kept.get(each.key) is not each]:
            text = (
                f"Records of ##{name} that a later one replaces, or whose element is missing, are left out: "
                f"line {', '.join(spare[:8])}{' and more' * (len(spare) > 8)} of the file."
            )
            notes.append(Caveat(text, LEFT_OUT))
        blocks[name] = list(kept.values())
    return notes


def _add_injections(draft: Draft, nodes: list[_Record]) -> dict[int, float]:
    """Returns the voltages of the nodes that do not hold theirs."""
    machines, slacks, saved_kv = [], [], {}
    for bus, node in enumerate(nodes):
        name, kind, kv = node.text[:8].strip(), node.number(24, 25, "node type", 0), node.number(26, 32, "voltage")
        if kind not in (0, 1, 2, 3):
            raise node.error(f"its node type is {kind:g}, but must be 0, 1, 2 or 3")
        p_load, q_load, p_mw, q_mvar = (node.number(start, start + 7, "power", 0) for start in (33, 41, 49, 57))
        if p_load or q_load:
            draft.add("load", name=name, bus=bus, p_mw=p_load, q_mvar=q_load)
        holds, limits = kind >= 2 and kv > 0, dict[str, float]()
        for start, unit in ((65, "p_mw"), (81, "q_mvar")):
            low, high = (0 - node.number(at, at + 7, "limit of generation") for at in (start, start + 8))
            if low != high:  # equal limits stand for none
                limits |= {f"min_{unit}": high if high < low else low, f"max_{unit}": low if high < low else high}
        if kind >= 2 or p_mw or q_mvar:
            vm_pu = kv / draft.kv(bus) if holds else math.nan
            machines.append(
                Machine(bus, 0 - p_mw, 0 - q_mvar, vm_pu, {"name": name} | limits, has_turbine=name[:1] != "X")
            )
            if kind >= 2 and not holds:
                machines[-1].remarks.append(_NO_TARGET)
        slacks += [bus] * (kind == 3)
        if not holds:
            saved_kv[bus] = kv
    machines.sort(key=lambda machine: machine.bus not in slacks)
    drop_idle_controls(draft, machines, slacks)
    choose_sources(draft, machines, slacks)
    add_machines(draft, machines)
    return saved_kv


def _add_lines(draft: Draft, lines: list[_Record], buses: dict[str, int]) -> None:
    def is_coupler(line: _Record) -> bool:
        return line.status in _COUPLERS or not any(line.number(*at, "impedance", 0) for at in ((22, 28), (29, 35)))

    # Equivalents and series capacitors come last, so that the other indices are those of pandapower's converter.
    def comes_last(line: _Record) -> bool:
        return not is_coupler(line) and (line.status in _EQUIVALENTS or line.number(29, 35, "reactance") < 0)

    for line in sorted(lines, key=comes_last):
        ends = line.ends(buses, 45)
        if is_coupler(line) and draft.kv(ends[0].bus) == draft.kv(ends[1].bus):
            place = {"bus": ends[0].bus, "element": ends[1].bus, "closed": ends[0].connected}
            in_ka = ends[0].limit_ka if ends[0].limit_ka < math.inf else math.nan
            index = draft.add("switch", name=line.name(52), et="b", type="LS", in_ka=in_ka, **place)
            if line.status not in _COUPLERS:
                draft.remark(AS_COUPLER, "switch", index)
            continue
        ohm = _impedance(line, 22, 29)
        half = 0.5e-6j * line.number(36, 44, "susceptance", 0)
        add_line(draft, ends, ohm, (half, half), name=line.name(52))


def _impedance(record: _Record, r_at: int, x_at: int) -> complex:
    r, x = record.number(r_at, r_at + 6, "resistance", 0), record.number(x_at, x_at + 6, "reactance", 0)
    return complex(r, x if abs(x) >= _LEAST_OHM else -_LEAST_OHM if x < 0 else _LEAST_OHM)


def _add_transformers(draft: Draft, blocks: dict[str, list[_Record]], buses: dict[str, int]) -> None:
    regulations, tabled = {each.key: each for each in blocks["R"]}, {each.key for each in blocks["TT"]}

    def comes_last(record: _Record) -> bool:
        """As with lines: pandapower's converter makes no transformer of these."""
        charged = record.number(54, 62, "susceptance") != 0 or record.number(63, 69, "conductance") != 0
        return record.text[6] == record.text[15] and record.key not in regulations and not charged

    for record in sorted(blocks["T"], key=comes_last):
        fixed, regulated = record.ends(buses, 70)
        fixed_kv, regulated_kv = (record.number(at, at + 5, "rated voltage", None) for at in (22, 28))
        if min(fixed_kv, regulated_kv) <= 0:
            raise record.error("its rated voltages must be positive")
        regulation = regulations.get(record.key)
        tap = _tap(regulation) if regulation else 1
        siemens = 1e-6 * complex(record.number(63, 69, "conductance", 0), record.number(54, 62, "susceptance", 0))
        lead_degree = -math.degrees(cmath.phase(tap))
        winding = Winding(regulated, regulated_kv * abs(tap), lead_degree, siemens, _impedance(record, 40, 47))
        mva = record.number(34, 39, "nominal power")
        index = add_transformer(draft, winding, fixed, fixed_kv, mva, name=record.name(77))
        if regulation and (regulation.text[33:38] + regulation.text[58:63]).strip():
            draft.remark(TAPS_STAY, "trafo", index)
        if record.key in tabled:
            draft.remark(_TABLED, "trafo", index)


def _tap(record: _Record) -> complex:
    """The factor on the voltage of the regulated winding."""
    ratio = 1 + record.number(20, 25, "voltage step", 0) * record.number(29, 32, "tap", 0) / 100
    step = record.number(39, 44, "voltage step", 0) * record.number(54, 57, "tap", 0) / 100
    added = cmath.rect(step, math.radians(record.number(45, 50, "angle", 0)))
    if record.text[64:68].upper() == "SYMM":
        return cmath.rect(ratio, 2 * math.atan2(added.imag, 2 * (1 + added.real)))
    return ratio * (1 + added)
