"""Lines and transformers in ohms, siemens and amperes, as the pandapower elements that behave as they do."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from gridq.formats.transmission.draft import Draft
from gridq.grid.build import BY_POWER, JOINT, STAR
from gridq.grid.caveats import Caveat
from gridq.grid.limits import ADDED_BUS_PU

ROOT3 = math.sqrt(3)
UNRATED_MVA = 1e6  # pandapower has no transformer without a rating
_LEAST_OHM_PER_KV2 = 1e-8  # 1e-6 per unit on 100 MVA
_AT_END = 1e-9  # pandapower divides by the share of the impedance on each side of the magnetising branch
_SLIGHT_MVA = 0.1  # charging this uneven is not worth an added bus
_SIDES = ("hv", "mv", "lv")
_STAYS = Caveat(
    "pandapower cannot hold all the charging of {} in the branch. Shunts hold the rest, and stay when it is out.",
    "with some charging kept after an outage",
)
AS_COUPLER = Caveat(
    "Lines without impedance have become {}, with no rating and no outage.", "with lines without impedance unchecked"
)
_AS_WINDINGS = Caveat(
    "{} are the windings of three-winding transformers, and fail one by one.", "with windings failing one by one"
)
TWO_KINDS = Caveat(
    "{} have limits in amperes and in MVA. Only the kind that is lower at nominal voltage is checked.",
    "with some limits unchecked",
)
_UNRATED = "No rating for {}: loading is not checked there."
_ADAPTED = (
    "The ends of {} differ in nominal voltage or in charging. Each such line ends at an added bus, from which an "
    "impedance with half of its reactance leads on; together they are the file's line."
)


class End(NamedTuple):
    bus: int
    connected: bool = True
    limit_ka: float = math.inf
    emergency_ka: float = math.inf
    by_power: bool = False  # the limits are in MVA, and given here as currents at the bus's nominal voltage


class Winding(NamedTuple):
    """From the bus inwards: an ideal transformer from `kv` to the inner voltage, a shunt, and a series impedance."""

    end: End
    kv: float
    lead_degree: float  # of the inner voltage, over the bus's
    siemens: complex
    ohm: complex


def add_line(
    draft: Draft, ends: tuple[End, End], ohm: complex, siemens: tuple[complex, complex], km: float = 1, **labels: Any
) -> tuple[str, int]:
    """A pi section. Returns the element that it became."""
    kv = [draft.kv(end.bus) for end in ends]
    if kv[0] == kv[1] and ohm == 0:
        closed = all(end.connected for end in ends)
        index = draft.add("switch", bus=ends[0].bus, element=ends[1].bus, et="b", closed=closed, **labels)
        _keep_in_shunts(draft, "switch", index, ends, siemens)
        draft.remark(AS_COUPLER, "switch", index)
        return "switch", index
    ohm = ohm or 1j * _LEAST_OHM_PER_KV2 * kv[0] * kv[1]
    if kv[0] == kv[1]:
        mean = sum(siemens) / 2
        if abs(siemens[0] - mean) * kv[0] ** 2 > _SLIGHT_MVA:
            return "line", _adapted_line(draft, ends, ohm, siemens, km, labels)
        index = _plain_line(draft, ends, ohm, mean, km, labels)
        if abs(siemens[0] - mean) > 1e-6 * abs(mean):
            _keep_in_shunts(draft, "line", index, ends, [each - mean for each in siemens])
        return "line", index

    # A line given in per unit has the ratio of its buses, and comes here as the pi section that has the same effect.
    ratio = kv[1] / kv[0]
    near, far = siemens[0] + (1 - ratio) / ohm, (siemens[1] + (1 - 1 / ratio) / ohm) * ratio**2
    if abs((near - far) * ohm) > 1e-9:
        if kv[0] < kv[1]:  # the added bus takes the higher nominal voltage, since grids run above theirs
            ends, siemens = (ends[1], ends[0]), (siemens[1], siemens[0])
        return "line", _adapted_line(draft, ends, ohm, siemens, km, labels)
    if abs(near * ohm) < 1e-9:
        return "trafo", add_transformer(draft, Winding(ends[0], kv[0], 0, 0, ohm * ratio), ends[1], kv[1], **labels)
    scaled = [_referred(end, each / min(kv)) for end, each in zip(ends, kv, strict=True)]
    return "line", _plain_line(draft, scaled, ohm / ratio, near, km, labels)


def _referred(end: End, factor: float) -> End:
    return end._replace(limit_ka=end.limit_ka * factor, emergency_ka=end.emergency_ka * factor)


def _plain_line(
    draft: Draft, ends: Sequence[End], ohm: complex, half_siemens: complex, km: float, labels: dict[str, Any]
) -> int:
    limit_ka = min(end.limit_ka for end in ends)
    index = draft.add(
        "line",
        from_bus=ends[0].bus,
        to_bus=ends[1].bus,
        length_km=km,
        r_ohm_per_km=ohm.real / km,
        x_ohm_per_km=ohm.imag / km,
        g_us_per_km=2e6 * half_siemens.real / km,
        c_nf_per_km=2e9 * half_siemens.imag / (2 * math.pi * 50) / km,
        max_i_ka=limit_ka if limit_ka < math.inf else math.nan,
        max_loading_percent_nminus1=_emergency_percent(ends),
        **labels,
    )
    _connect(draft, "line", index, ends)
    return index


def _adapted_line(
    draft: Draft, ends: tuple[End, End], ohm: complex, siemens: Sequence[complex], km: float, labels: dict[str, Any]
) -> int:
    """pandapower gives a line the ratio of its buses and even charging, and a transformer no charging. So the section
    is cut into a line with all the charging, a reactance and an ideal ratio, whose chain matrices multiply to the
    section's. A much smaller reactance would set the ratio against a flat start across almost no impedance."""
    a, d = 1 + ohm * siemens[1], 1 + ohm * siemens[0]
    c = siemens[0] + siemens[1] * d
    link_ohm = 1j * math.copysign(abs(ohm) / 2, ohm.imag)
    ratio = cmath.sqrt((a + c * link_ohm) / d)
    near_kv, far_kv = (draft.kv(end.bus) for end in ends)
    name = f"{labels.get('name')} (link)"
    joint = _inner_bus(draft, name, near_kv, JOINT)
    cut = (ends[0], _referred(ends[1], far_kv / near_kv if ends[1].by_power else 1 / abs(ratio))._replace(bus=joint))
    index = _plain_line(draft, cut, ohm * ratio - a / ratio * link_ohm, c / (ratio + a), km, labels)
    z_pu, step = link_ohm / near_kv**2 * 100, ratio * far_kv / near_kv
    series, at_joint, at_bus = z_pu / step, (1 - step) / z_pu, step * (step - 1) / z_pu
    values = {"rft_pu": series.real, "xft_pu": series.imag, "rtf_pu": series.real, "xtf_pu": series.imag}
    values |= {"gf_pu": at_joint.real, "bf_pu": at_joint.imag, "gt_pu": at_bus.real, "bt_pu": at_bus.imag}
    draft.add("impedance", name=name, from_bus=joint, to_bus=ends[1].bus, sn_mva=100.0, **values)
    draft.remark(_ADAPTED, "line", index)
    return index


def _inner_bus(draft: Draft, name: str, kv: float, mark: str) -> int:
    low, high = ADDED_BUS_PU
    return draft.add("bus", name=name, vn_kv=kv, type="n", min_vm_pu=low, max_vm_pu=high, **{mark: 1.0})


def _in_mva(draft: Draft, end: End, winding_kv: float) -> End:
    return _referred(end, ROOT3 * (draft.kv(end.bus) if end.by_power else winding_kv))


def _kind_of_limit(draft: Draft, table: str, index: int, ends: Sequence[End]) -> None:
    """A branch has one kind of limit: that of its tightest end."""
    if limited := [end for end in ends if end.limit_ka < math.inf]:
        if min(limited, key=lambda end: end.limit_ka * draft.kv(end.bus)).by_power:
            draft.rows[table][index][BY_POWER] = 1.0
        if len({end.by_power for end in limited}) > 1:
            draft.remark(TWO_KINDS, table, index)


def add_transformer(draft: Draft, first: Winding, second: End, kv: float, mva: float = math.nan, **labels: Any) -> int:
    """`kv` is the inner voltage, which is that of the second end. `mva` rates it where no end has a limit."""
    ends, volts = (first.end, second), (first.kv, kv)
    powers = [_in_mva(draft, end, each) for end, each in zip(ends, volts, strict=True)]
    limit_mva = min(end.limit_ka for end in powers)
    ohm = complex(first.ohm.real, first.ohm.imag or _LEAST_OHM_PER_KV2 * kv**2)
    if limit_mva == math.inf:
        limit_mva = mva if mva > 0 else UNRATED_MVA
    if not mva > 0:
        mva = limit_mva if limit_mva < UNRATED_MVA else 0.1 * kv**2 / abs(ohm)
    high, low = (0, 1) if draft.kv(ends[0].bus) >= draft.kv(ends[1].bus) else (1, 0)
    percent, share = 100 * ohm * mva / kv**2, abs(high - _AT_END)
    index = draft.add(
        "trafo",
        hv_bus=ends[high].bus,
        lv_bus=ends[low].bus,
        vn_hv_kv=volts[high],
        vn_lv_kv=volts[low],
        shift_degree=first.lead_degree if high else 0.0 - first.lead_degree,
        sn_mva=mva,
        df=limit_mva / mva,
        vk_percent=math.copysign(abs(percent), percent.imag),
        vkr_percent=percent.real,
        leakage_resistance_ratio_hv=share,
        leakage_reactance_ratio_hv=share,
        max_loading_percent_nminus1=_emergency_percent(powers),
        **_magnetising(first.siemens * kv**2, mva),
        **labels,
    )
    _connect(draft, "trafo", index, ends)
    _keep_in_shunts(draft, "trafo", index, ends, [_charging(first, kv), 0])
    if limit_mva == UNRATED_MVA:
        draft.remark(_UNRATED, "trafo", index)
    return index


def add_three_windings(draft: Draft, windings: Sequence[Winding], kv: float, **labels: Any) -> tuple[str, int]:
    """A star whose inner voltage is `kv`. Returns the element that it became, or the first of them."""
    least = _LEAST_OHM_PER_KV2 * kv**2
    legs = [
        leg._replace(ohm=complex(leg.ohm.real, leg.ohm.imag if abs(leg.ohm.imag) > least else least))
        for leg in windings
    ]
    legs.sort(key=lambda leg: -draft.kv(leg.end.bus))
    if any((one.ohm + other.ohm).imag <= 0 for one, other in combinations(legs, 2)):  # trafo3w would lose the sign
        star = End(_inner_bus(draft, f"{labels.get('name')} (star)", kv, STAR))
        indices = [add_transformer(draft, leg, star, kv, **labels) for leg in legs]
        for index in indices:
            draft.remark(_AS_WINDINGS, "trafo", index)
        return "trafo", indices[0]
    powers = [_in_mva(draft, leg.end, leg.kv) for leg in legs]
    mva = [min(end.limit_ka, UNRATED_MVA) for end in powers]
    columns: dict[str, Any] = {}
    for place, (side, leg) in enumerate(zip(_SIDES, legs, strict=True)):
        after = (place + 1) % 3
        percent = 100 * (leg.ohm + legs[after].ohm) * min(mva[place], mva[after]) / kv**2
        columns |= {f"{side}_bus": leg.end.bus, f"vn_{side}_kv": leg.kv, f"sn_{side}_mva": mva[place]}
        columns |= {f"vk_{side}_percent": abs(percent), f"vkr_{side}_percent": percent.real}
    # pandapower has one magnetising branch, in the middle of a winding.
    main = max(range(3), key=lambda place: abs(_inductive(legs[place].siemens)))
    emergency = [_emergency_percent([end]) for end in powers if end.limit_ka < math.inf]
    index = draft.add(
        "trafo3w",
        shift_mv_degree=legs[1].lead_degree - legs[0].lead_degree,
        shift_lv_degree=legs[2].lead_degree - legs[0].lead_degree,
        loss_side=_SIDES[main],
        max_loading_percent_nminus1=min(emergency) if emergency and math.isfinite(sum(emergency)) else math.nan,
        **_magnetising(sum(_inductive(leg.siemens) for leg in legs) * kv**2, mva[main]),
        **columns,
        **labels,
    )
    ends = [leg.end for leg in legs]
    _connect(draft, "trafo3w", index, ends)
    _keep_in_shunts(draft, "trafo3w", index, ends, [_charging(leg, kv) for leg in legs])
    if min(mva) == UNRATED_MVA:
        draft.remark(_UNRATED, "trafo3w", index)
    return "trafo3w", index


def _inductive(siemens: complex) -> complex:
    return complex(siemens.real, min(siemens.imag, 0))


def _charging(winding: Winding, inner_kv: float) -> complex:
    return 1j * max(winding.siemens.imag, 0) * (inner_kv / winding.kv) ** 2


def _magnetising(drawn_mva: complex, mva: float) -> dict[str, float]:
    return {"pfe_kw": 1e3 * drawn_mva.real, "i0_percent": 100 * abs(_inductive(drawn_mva)) / mva}


def _emergency_percent(ends: Sequence[End]) -> float:
    """An end with no emergency limit keeps its normal one."""
    normal = min(end.limit_ka for end in ends)
    emergency = min(end.emergency_ka if end.emergency_ka < math.inf else end.limit_ka for end in ends)
    return 100 * emergency / normal if normal < emergency < math.inf else math.nan


def _connect(draft: Draft, table: str, index: int, ends: Sequence[End]) -> None:
    _kind_of_limit(draft, table, index, ends)
    row = draft.rows[table][index]
    row["in_service"] = any(end.connected for end in ends)
    for end in ends:
        if row["in_service"] and not end.connected:
            kind = {"line": "l", "trafo": "t", "trafo3w": "t3"}[table]
            draft.add("switch", name=f"{row['name']} (open end)", bus=end.bus, element=index, et=kind, closed=False)


def _keep_in_shunts(draft: Draft, table: str, index: int, ends: Sequence[End], siemens: Sequence[complex]) -> None:
    """What belongs to an open end is drawn through the branch, and so at an end that is connected."""
    name = f"{draft.rows[table][index]['name']} (charging)"
    for end, each in zip(ends, siemens, strict=True):
        if each:
            live = next((other for other in (end, *ends) if other.connected), end)
            referred = each * (draft.kv(end.bus) / draft.kv(live.bus)) ** 2
            draft.add_shunt(live.bus, referred, name=name, in_service=live.connected)
            draft.remark(_STAYS, table, index)
