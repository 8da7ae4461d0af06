"""From a table of factors or powers to the demands of a grid's injections."""

from __future__ import annotations

import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.errors import InputError
from gridq.formats.profiles.columns import TABLES, Target, Targets, split_unit
from gridq.formats.profiles.simbench_year import own_year
from gridq.formats.profiles.table import read_table
from gridq.grid.amendments import SCALES
from gridq.grid.model import Grid
from gridq.grid.profile import Profile
from gridq.grid.quiet import quiet_pandapower
from gridq.support.arrays import Bools, Complexes, Floats

_LARGEST_FACTOR = 5  # that is taken without a word
_LARGEST_POWER = 20  # likewise, in multiples of the element's power in the file
_DEMAND_SIGN = {"load": 1, "sgen": -1, "storage": 1, "gen": -1}


def read_profile(given: Path | pd.DataFrame, grid: Grid, net: pp.pandapowerNet) -> Profile:
    if not isinstance(given, pd.DataFrame) and str(given).lower() == "simbench" and not given.is_file():
        return own_year(grid, net)
    injections, warnings = grid.injections, list[str]()
    targets = Targets(injections, grid.origin)
    where, (hours, times, _), series = read_table(given, targets.knows, warnings)
    found = {name: target for name in series if (target := targets.find(name, where))}
    rated, sign = _rated(grid, net)
    scale = np.array([net.get(SCALES, {}).get(table, 1.0) for table in injections.table.tolist()])  # powers get it too
    demand = np.column_stack([injections.demand_mva.real, injections.demand_mva.imag])
    values, column, unit = [np.ones(len(hours))], np.zeros(demand.shape, np.int64), demand.copy()
    vast: list[str] = []
    is_power, named = np.zeros(len(injections), bool), dict[tuple[str, str], str]()
    # Later columns replace earlier ones: an element's those of its table, and one of Q what follows from P.
    for name, target in sorted(found.items(), key=lambda item: (item[1].label not in TABLES, item[1].sides == "q")):
        side, members = int(target.sides == "q"), list(target.members)
        if (other := named.setdefault((target.label, target.sides[0]), name)) != name:
            raise InputError(f"{where}: columns {other!r} and {name!r} both set {target.label}")
        if target.unit.endswith("h") and not hours.all():
            raise InputError(f"{where}: column {name!r} is an energy, but a period lasts 0 hours")
        values.append(series[name] * target.size / (hours if target.unit.endswith("h") else 1))
        column[members, side:], unit[members, side:] = len(values) - 1, demand[members, side:]
        is_power[members] = target.is_power
        if target.is_power and target.label in TABLES:
            if not scale[members].any():
                continue
            if not (total := (sign * demand[:, side])[members].sum()):
                raise InputError(f"{where}: column {name!r} is a total, but the grid has no power to share it by")
            unit[members, side:] *= scale[members[0]] / total
        elif target.is_power:
            unit[members, side] = sign[members] * scale[members]
            if 0 < _LARGEST_POWER * abs(rated[members[0]]) < np.abs(values[-1]).max():
                vast.append(f"{name!r} ({series[name][np.abs(values[-1]).argmax()]:g})")
            if not side and rated[members[0]].real:
                unit[members, 1] = unit[members, 0] * rated[members].imag / rated[members].real
            elif not side:
                column[members, 1] = 0
    unit[injections.table == "gen", 1] = 0

    profile = Profile(hours, np.column_stack(values), column, unit[:, 0] + 1j * unit[:, 1], (), times)
    warnings += _what_is_not_set(grid, found, (column.max(axis=1) > 0) & (scale > 0), is_power & (scale > 0), sign)
    if vast:
        warnings.append(
            f"The profile has over {_LARGEST_POWER} times the file's power in {', '.join(vast[:5])}. "
            "Check the unit, and that this is no running total of a meter, nor its mark for a gap."
        )
    if targets.numbers_are_indices and any(split_unit(name)[0].isdecimal() for name in found):
        warnings.append("No load is named by a number, so the profile's numbered columns are taken as loads' indices.")
    bare = {name: (target, series[name]) for name, target in found.items() if not target.unit}
    if doubt := _looks_like_powers(bare, rated):
        advice = "State the unit in each header, as in 'NAME (kW)'"
        # A few wild values among factors are no mistake of units, and the run names their period.
        typical = max(
            np.quantile(np.abs(each[each != 0]), 0.5, method="lower") for _, each in bare.values() if each.any()
        )
        if typical > _LARGEST_FACTOR and not _carries(net, grid, profile):
            raise InputError(f"{where}: {doubt}, and as factors they are more than the grid can carry. {advice}")
        warnings.append(f"The profile's numbers are taken as factors, but {doubt}. {advice}, or '(pu)' for factors.")
    return replace(profile, warnings=tuple(warnings))


def _rated(grid: Grid, net: pp.pandapowerNet) -> tuple[Complexes, Floats]:
    """By injection: its power before scaling, and its sign as a demand, which is 0 for one that cannot be set."""
    injections = grid.injections
    rated, sign = np.zeros(len(injections), complex), np.zeros(len(injections))
    for table in TABLES:
        own = injections.table == table
        rows = net[table].loc[injections.index[own]]
        power = rows.reindex(columns=["p_mw", "q_mvar"]).apply(pd.to_numeric, errors="coerce").to_numpy(float)
        rated[own] = np.nan_to_num(power) @ (1, 1j)
        is_slack = rows.slack.to_numpy(bool) if table == "gen" and len(rows) else np.zeros(len(rows), bool)
        sign[own] = _DEMAND_SIGN[table] * (rows.in_service.to_numpy(bool) & ~is_slack)
    return rated, sign * grid.buses.in_service[injections.bus]


def _what_is_not_set(grid: Grid, found: dict[str, Target], is_set: Bools, is_power: Bools, sign: Floats) -> list[str]:
    injections = grid.injections
    warnings = [
        f"The profile has a column {name!r}, but the grid has no {target.label}."
        for name, target in found.items()
        if not target.members
    ]
    if len(idle := np.flatnonzero(is_set & ~is_power & (injections.scaling == 0))):
        warnings.append(f"The profile has no effect on {injections.labels(idle)}: their scaling in the file is 0.")
    if off := [each.members[0] for each in found.values() if each.label not in TABLES and not sign[each.members[0]]]:
        warnings.append(f"The profile has no effect on {injections.labels(off)}: they are out of service, or slacks.")
    loads = injections.table == "load"
    if (is_power & loads).any() and len(left := np.flatnonzero(loads & ~is_set & (injections.demand_mva != 0))):
        warnings.append(f"The profile has no column for {injections.labels(left)}: they keep the file's power.")
    return warnings


def _looks_like_powers(bare: dict[str, tuple[Target, Floats]], rated: Complexes) -> str | None:
    """Factors peak near 1, and powers near their element's rating."""
    peaks = {name: float(np.abs(values).max()) for name, (_, values) in bare.items()}
    sizes = {
        name: abs(rated[target.members[0]].real) for name, (target, _) in bare.items() if target.label not in TABLES
    }
    if pairs := [(peaks[name], size) for name, size in sizes.items() if size and peaks[name]]:
        peak, size = np.log(pairs).T
        for unit, per_mw in (("MW", 1), ("kW", 1e3), ("W", 1e6)):
            if np.median(abs(peak - size - np.log(per_mw))) < min(np.log(5), np.median(abs(peak)) / 2):
                return f"values of up to {np.exp(peak.max()):g} look like powers in {unit}"
    if peaks and peaks[name := max(peaks, key=peaks.__getitem__)] > _LARGEST_FACTOR:
        return f"values of up to {peaks[name]:g} in column {name!r} look like powers in kW or MW, or like percent"
    return None


def _carries(net: pp.pandapowerNet, grid: Grid, profile: Profile) -> bool:
    """Whether the heaviest period has a power flow. Large factors are right for loads that the file has at 1 kW."""
    injections, net = grid.injections, copy.deepcopy(net)
    weight = np.bincount(profile.column[:, 0], np.abs(profile.unit_mva), profile.values.shape[1])
    demand = profile.loads_mva(np.argsort(np.abs(profile.values) @ weight)[-1:])[0]
    for table, sign in _DEMAND_SIGN.items():
        own = sign * demand[injections.table == table]
        net[table] = net[table].assign(p_mw=own.real, q_mvar=own.imag, scaling=1.0)
    try:
        with quiet_pandapower():
            pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return False
    except Exception:  # any other failure is the study's to name
        return True
    return bool(net.res_bus.vm_pu.min() > 0.5)
