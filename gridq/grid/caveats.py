"""What a file holds that its power flows do not follow. Each is a warning, and qualifies every verdict."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.grid.check import SWITCHED_TABLE, listed

PAST_Q_LIMITS = "with generators past their reactive limits"
ONLY_WITH_Q_LIMITS = "without the reactive limits that the file was solved with"
_TAP_TYPES = ("Ratio", "Symmetrical", "Ideal")


class Caveat(str):
    """A warning, with the few words that a verdict carries for it: "secure, with taps as saved"."""

    brief: str

    def __new__(cls, warning: str, brief: str = "") -> Self:
        self = super().__new__(cls, warning)
        self.brief = brief
        return self


EMERGENCY = Caveat(
    "The file's limits for after an outage apply; --rating normal holds the usual ones.", "on emergency ratings"
)


def briefs(warnings: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.brief for each in warnings if isinstance(each, Caveat)))


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Numbers, with NaN where the column is missing or has gaps."""
    return pd.to_numeric(frame.get(name, pd.Series(np.nan, frame.index)), errors="coerce").astype(float)


def file_caveats(net: pp.pandapowerNet) -> list[Caveat]:
    return [
        Caveat(text.format(listed(table, rows.index[rows].tolist())), brief)
        for table, found, text, brief in _suspects(net)
        if (rows := found & (column(net[table], "in_service") != 0)).any()
    ]


def limited_sources(net: pp.pandapowerNet) -> bool:
    sources = net.ext_grid, net.gen[net.gen.slack.astype(bool)]
    return any(rows.filter(regex="^(min|max)_(p_mw|q_mvar)$").notna().any(axis=None) for rows in sources)


def source_caveats(net: pp.pandapowerNet, solved: pp.pandapowerNet) -> Iterator[Caveat]:
    """A power flow takes from a source whatever it needs. `solved` has the rows of `net`, perhaps renumbered."""
    for table in ("ext_grid", "gen"):
        rows = net[table]
        sources = (column(rows, "in_service") == 1) & ((column(rows, "slack") == 1) | (table == "ext_grid"))
        for power, unit in (("p_mw", "MW"), ("q_mvar", "Mvar")):
            given = pd.Series(solved[f"res_{table}"][power].to_numpy(float), rows.index)
            if len(past := given[sources & _outside(rows, power, given)]):
                figures = ", ".join(f"{each:.4g}" for each in past.iloc[:5])
                text = f"As given, the {power} of {listed(table, past.index.tolist())} is {figures} {unit}"
                yield Caveat(
                    f"{text}, past its limit. The power flow does not hold a source to its limits.",
                    "with a source past its limits",
                )


def _outside(rows: pd.DataFrame, name: str, values: pd.Series) -> pd.Series:
    return (values > column(rows, f"max_{name}") + 1e-6) | (values < column(rows, f"min_{name}") - 1e-6)


def _suspects(net: pp.pandapowerNet) -> Iterator[tuple[str, pd.Series, str, str]]:
    """A table, its rows concerned, a warning with a place for them, and the brief."""
    options, line, load = net.user_pf_options, net.line, net.load
    for table in ("trafo", "trafo3w"):
        for tap in ("tap", "tap2"):
            text = f"The {tap}_pos of {{}} has no effect: its {tap}_changer_type, side, neutral or step is not set."
            yield table, _idle_taps(net[table], tap), text, "with some tap positions not applied"
        if options.get("calculate_voltage_angles", True) in (False, "auto"):
            shifted = net[table].filter(regex="^shift.*degree$").fillna(0).any(axis=1)
            text = "The file's calculate_voltage_angles may leave out the phase shift of {}."
            yield table, shifted, text, "without phase shifts"
    for kind in "zi":
        new = column(load, f"const_{kind}_p_percent") + column(load, f"const_{kind}_q_percent")
        text = f"const_{kind}_percent of {{}} is not used: its names are now const_{kind}_p_percent and _q_percent."
        yield "load", (column(load, f"const_{kind}_percent") > 0) & (new == 0), text, "with loads at constant power"
    if not options.get("tdpf"):
        warm = ((column(line, "temperature_degree_celsius") - 20).abs() > 0) & (
            not options.get("consider_line_temperature")
        )
        text = "The temperature of {} is not used: user_pf_options has neither consider_line_temperature nor tdpf."
        yield "line", warm | (column(line, "tdpf") == 1), text, "with lines at 20 degrees"
    text = "max_temperature_degree_celsius of {} is not checked."
    yield "line", column(line, "max_temperature_degree_celsius") > 0, text, "with temperatures unchecked"
    if not options.get("distributed_slack"):
        text = "The slack_weight of {} is not used: user_pf_options has no distributed_slack."
        sharing = (column(net.gen, "slack_weight") > 0) & (column(net.gen, "slack") != 1)
        yield "gen", sharing, text, "with the sources as the only slack"
    if not options.get("enforce_q_lims"):
        past = _outside(net.sgen, "q_mvar", column(net.sgen, "q_mvar"))
        yield "sgen", past, "The q_mvar of {} is past its limit; --q-limits holds it there.", PAST_Q_LIMITS
    for table in ("storage", "dcline", *(() if options.get("enforce_p_lims") else ("gen", "sgen"))):
        p_mw = column(net[table], "p_mw")
        outside = _outside(net[table], "p_mw", p_mw.abs() if table == "dcline" else p_mw) & (p_mw != 0)
        held = ", which hold only with enforce_p_lims in user_pf_options" * (table in ("gen", "sgen"))
        text = f"The p_mw of {{}} is outside its limits{held}."
        yield table, outside & (column(net[table], "slack") != 1), text, "with powers outside their limits"
    for table in ("asymmetric_load", "asymmetric_sgen"):
        uneven = [net[table].filter(regex=f"^{power}_[abc]_").nunique(axis=1) > 1 for power in "pq"]
        text = "The phases of {} differ, but the power flow takes their sum as balanced."
        yield table, uneven[0] | uneven[1], text, "with the phases taken as balanced"
    text = "The rating (in_ka) of {} is checked only as it is operated, and no branch's own rating covers it."
    yield "switch", _weak_switches(net), text, "with switch ratings unchecked"


def _idle_taps(frame: pd.DataFrame, tap: str) -> pd.Series:
    neutral = column(frame, f"{tap}_neutral")
    moved = (column(frame, f"{tap}_pos") - neutral.fillna(0)).abs() > 0
    words = frame.reindex(columns=[f"{tap}_changer_type", f"{tap}_side"]).astype(object)
    typed = words.iloc[:, 0].isin(_TAP_TYPES) | (f"{tap}_changer_type" not in frame and f"{tap}_phase_shifter" in frame)
    stepped = column(frame, f"{tap}_step_percent").notna() | column(frame, f"{tap}_step_degree").notna()
    tabled = column(frame, f"{tap}_dependency_table") == 1
    return moved & ~(words.iloc[:, 1].isin(("hv", "mv", "lv")) & (tabled | (typed & stepped & neutral.notna())))


def _weak_switches(net: pp.pandapowerNet) -> pd.Series:
    switch, line, trafo = net.switch, net.line, net.trafo
    if not (rating_ka := column(switch, "in_ka")).gt(0).any():
        return rating_ka > 0
    table = switch.et.map(SWITCHED_TABLE)
    line_ka = switch.element.map(column(line, "max_i_ka") * line.parallel * line.df).where(table == "line")
    trafo_mva = switch.element.map(trafo.sn_mva * trafo.parallel * trafo.df).where(table == "trafo")
    branch_ka = line_ka.fillna(trafo_mva / np.sqrt(3) / switch.bus.map(net.bus.vn_kv))
    return (rating_ka > 0) & ~(rating_ka >= branch_ka.astype(float))
