"""The voltages that a file carries, beside those that its grid gives."""

from __future__ import annotations

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.errors import InputError
from gridq.grid.build import to_grid
from gridq.grid.caveats import ONLY_WITH_Q_LIMITS, Caveat
from gridq.powerflow.pandapower_flow import PandapowerFlow
from gridq.powerflow.start import unbalanced_mva

TOLERANCE_PU = 0.005
_BALANCED_MVA = 2.0  # the few digits of a saved voltage leave about this much
_UNKNOWN_CAUSE = "The file may have been solved with moving taps or a shared slack, or changed since."


def solve(net: pp.pandapowerNet, q_limits: bool = False) -> bool:
    """Whether a power flow is found, as a study would seek it. It is left in `res_bus` and `res_gen`."""
    posed = copy.copy(net)
    posed.user_pf_options = net.user_pf_options | {"enforce_q_lims": q_limits}
    try:
        solved = PandapowerFlow(posed, to_grid(posed, "")).settled()
    except Exception:  # whatever is wrong with the net, its checks and its study will name it
        return False
    for table in ("bus", "gen") if solved is not None else ():
        net[f"res_{table}"] = solved[f"res_{table}"].set_axis(net[table].index)  # type: ignore[index]
    return solved is not None


def compare_voltages(
    net: pp.pandapowerNet, saved_kv: dict[int, float], degrees: dict[int, float] | None = None
) -> list[str]:
    """With their angles, the saved voltages also stay in the net as a start, if it needs one."""
    saved = pd.Series(saved_kv, dtype=float)
    saved = (saved[saved > 0] / net.bus.vn_kv).dropna()
    if saved.empty:
        return []
    state = pd.DataFrame({"vm_pu": saved, "va_degree": pd.Series(degrees, dtype=float)}).reindex(net.bus.index)
    if not (converged := solve(solved := copy.copy(net))) and degrees:
        start = state.copy()
        start.loc[net.impedance.from_bus] = state.loc[net.impedance.to_bus].to_numpy()  # the buses within lines
        solved.res_bus = start = start.reindex(columns=net.res_bus.columns)
        if converged := solve(solved):
            net.res_bus = start
    if converged:
        found = solved.res_bus.vm_pu[saved.index]
        if not (gap := (found - saved).abs()).max() > TOLERANCE_PU:
            return []
    if solve(solved, q_limits=True) and (solved.res_bus.vm_pu - saved).abs().max() <= TOLERANCE_PU:
        text = "The file was solved with reactive limits: its voltages are met only with --q-limits."
        return [Caveat(text, ONLY_WITH_Q_LIMITS)]
    cause = (degrees and _cause(net, state)) or _UNKNOWN_CAUSE
    if not converged:
        return [f"The file carries solved voltages, but gridq finds no power flow to compare them with. {cause}"]
    worst = gap.idxmax()
    text = (
        f"gridq's voltages differ from the solved voltages in the file by over {TOLERANCE_PU} pu at "
        f"{(gap > TOLERANCE_PU).sum():,} of {len(gap):,} buses, most at bus:{worst} ({found[worst]:.4f} pu, against "
        f"{saved[worst]:.4f} in the file). {cause}"
    )
    return [Caveat(text, "with voltages that differ from the file's")]


def _cause(net: pp.pandapowerNet, state: pd.DataFrame) -> str:
    """From the saved voltages alone, with no power flow."""
    try:
        grid = to_grid(net, "")
    except InputError:
        return ""
    voltage_pu = np.full(len(grid.buses), np.nan, complex)
    voltage_pu[: len(state)] = state.vm_pu * np.exp(1j * np.radians(state.va_degree))
    if (mva := unbalanced_mva(grid, voltage_pu)).max() > _BALANCED_MVA:
        return (
            f"The saved voltages do not solve the grid as read: they leave {mva.max():,.0f} MVA unbalanced at "
            f"{grid.buses.label(int(mva.argmax()))}. The file was changed since it was solved, or a part that gridq "
            "leaves out or holds fixed acts there."
        )
    off = [
        held.label(int(each))
        for held in (grid.sources, grid.generators)
        for each in np.flatnonzero(np.abs(np.abs(voltage_pu[held.bus]) - np.abs(held.voltage_pu)) > TOLERANCE_PU)
    ]
    if not off:
        return ""
    return (
        f"The saved voltages solve the grid as read, but {len(off):,} generators, such as {off[0]}, are off their "
        "targets there: the file's program held other reactive limits or targets."
    )
