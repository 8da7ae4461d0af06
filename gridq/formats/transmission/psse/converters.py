"""What the two ends of a DC line draw from the AC grid, at the schedule of a RAW file."""

from __future__ import annotations

import math

from gridq.formats.transmission.psse.buses import Place
from gridq.formats.transmission.psse.records import Record

_BRIDGE = 3 * math.sqrt(2) / math.pi  # DC volts of a six-pulse bridge at no load, for each AC volt
_ROUNDING_DEGREE = 1.0  # by which the few digits of a saved tap and voltage may move an angle


def _current_ka(line: Record, kv: float, ohm: float, mw: float) -> float:
    """The current at which `kv + ohm * current` carries this power."""
    if (square := kv**2 + 4 * ohm * mw) < 0:
        raise line.error(f"the line cannot carry {abs(mw):g} MW at {kv:g} kV")
    return 2 * mw / (kv + math.sqrt(square))


def line_commutated_mva(line: Record, places: list[Place], solved: bool) -> list[complex]:
    """Fed in by rectifier and inverter. MDC 1 schedules MW, at the inverter if negative; 2 schedules amperes."""
    mode, demand = line.whole("MDC", among=(0, 1, 2)), line.number("SETVL")
    if not mode or not demand:
        return [0j, 0j]
    kv, ohm, compounding = line.positive("VSCHD"), line.number("RDC"), line.number("RCOMP")
    ka = abs(demand) / 1e3 if mode == 2 else _current_ka(line, kv, ohm * (demand > 0) - compounding, abs(demand))
    inverter_kv = kv - compounding * ka
    return [
        _bridge_mva(line.parts[0], places[0], inverter_kv + ohm * ka, ka, 1, solved),
        _bridge_mva(line.parts[1], places[1], inverter_kv, ka, -1, solved),
    ]


def is_blank(end: Record) -> bool:
    """PowSyBl writes a converter without bridges, and takes its power factor from ANMX when it reads one."""
    return not end.number("NB", 1) and not end.number("EBAS")


def _bridge_mva(end: Record, place: Place, dc_kv: float, ka: float, sign: int, solved: bool) -> complex:
    """`sign` is 1 for a rectifier. The angle is that at the saved tap, or else the least that the taps can hold."""
    if is_blank(end):
        factor = (math.cos(math.radians(min(abs(end.number("ANMX")), 90))) + 0.5) / 2
        return dc_kv * ka * complex(-sign, -math.tan(math.acos(factor)))
    bridges, x_ohm = end.positive("NB", 1), end.number("XC")
    inner_kv = dc_kv + sign * 2 * bridges * end.number("RC") * ka
    needed_kv = (inner_kv / bridges + 3 * x_ohm * ka / math.pi) / _BRIDGE  # the AC voltage, times the angle's cosine
    if min(inner_kv, needed_kv) <= 0:
        raise end.error("the converter's DC voltage is not positive at the scheduled current")
    untapped_kv = place.saved_pu * end.positive("EBAS", place.kv) * end.positive("TR", 1)

    def degrees_at(tap: float) -> float:
        return math.degrees(math.acos(min(needed_kv * tap / untapped_kv, 1)))

    least, degrees = end.number("ANMN"), degrees_at(end.positive("TAP", 1))
    if not (solved and least - _ROUNDING_DEGREE <= degrees <= end.number("ANMX", 90) + _ROUNDING_DEGREE):
        degrees = max(least, degrees_at(end.positive("TMX", 1.5)))
    start = math.radians(min(degrees, 89))
    finish = math.acos(max(math.cos(start) * (1 - math.sqrt(2) * ka * abs(x_ohm) / needed_kv), -0.999))
    tangent = math.tan(start)
    if finish - start > 1e-6:  # the overlap of two valves
        sines = 2 * (finish - start) + math.sin(2 * start) - math.sin(2 * finish)
        tangent = sines / max(math.cos(2 * start) - math.cos(2 * finish), 1e-12)
    return inner_kv * ka * complex(-sign, -tangent)


def voltage_source_mw(line: Record) -> list[float]:
    """Fed in at each end. The one of TYPE 2 sets its power, and the one of TYPE 1 the DC voltage."""
    types = [end.whole("TYPE", 0, (0, 1, 2)) for end in line.parts]
    if not line.whole("MDC", 1) or 0 in types:
        return [0.0, 0.0]
    if types == [2, 2]:  # as PowSyBl writes it
        return [end.number("DCSET") for end in line.parts]
    if types == [1, 1]:
        raise line.error("one converter must hold the DC voltage (TYPE 1) and the other its power (TYPE 2)")
    holding, setting = line.parts if types[0] == 1 else line.parts[::-1]
    kv, mw = holding.positive("DCSET"), setting.number("DCSET")

    def loss_mw(end: Record, ka: float) -> float:
        return max(end.number("ALOSS") + end.number("BLOSS") * 1e3 * abs(ka), end.number("MINLOSS")) / 1e3

    ka = 0.0  # towards the end that sets its power
    for _ in range(10):  # the loss is a few hundredths of the power, so each round gains over a digit
        ka = _current_ka(line, kv, -line.number("RDC"), mw + loss_mw(setting, ka))
    return [mw if end is setting else -kv * ka - loss_mw(holding, ka) for end in line.parts]
