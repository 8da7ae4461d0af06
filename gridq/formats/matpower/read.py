"""MATPOWER cases, as `.m` or `.mat`.

pandapower's converter moves a tap to the other side when a transformer steps up, makes charging inductive, and closes
some open branches. This one keeps MATPOWER's branch model exactly.
"""

from __future__ import annotations

import io
import struct
import zlib
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.io import loadmat

from gridq.errors import InputError
from gridq.formats.matpower.script import COLUMNS, NEEDED, read_case
from gridq.formats.source import Source
from gridq.grid.caveats import Caveat
from gridq.support.arrays import Floats
from gridq.support.graphs import components

_UNRATED = 99_999.0  # pandapower's placeholder, in kA or MVA
_ASSUMED_KV, _HZ = 100.0, 50.0
_PQ, _PV, _REF, _ISOLATED = 1, 2, 3, 4
_USED = {
    "bus": ("idx_bus", "BUS_I BUS_TYPE PD QD GS BS VA BASE_KV ZONE VMAX VMIN"),
    "gen": ("idx_gen", "GEN_BUS PG QG QMAX QMIN VG GEN_STATUS"),
    "branch": ("idx_brch", "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
}
_MAY_BE_INFINITE = ("QMAX", "QMIN", "VMAX", "VMIN", "RATE_A", "RATE_B", "RATE_C", "ZONE")
_COMPRESSED = 15
ROW = "matpower_row"  # a column with each element's row in the case, from 1, by which change tables name it


def read(source: Source) -> pp.pandapowerNet:
    case = _from_mat(source) if source.data.startswith(b"MATLAB ") else read_case(source.text, source.path)
    for name in NEEDED:
        if not isinstance(case.get(name), np.ndarray) or case[name].dtype.kind not in "biuf":
            raise InputError(f"{source.path}: is no MATPOWER case, or is cut short: it has no matrix {name!r}")
    if case["baseMVA"].size != 1 or not 0 < (base_mva := float(case["baseMVA"].item())) < np.inf:
        raise InputError(f"{source.path}: baseMVA must be one positive number")
    bus, gen, branch = (_table(case, name, source) for name in _USED)
    ids = pd.Index(bus.BUS_I)
    if ids.has_duplicates or (ids % 1 != 0).any() or ids.min() < 0 or ids.max() >= 2**31:
        row = int(np.argmax(ids.duplicated() | (ids % 1 != 0) | (ids < 0) | (ids >= 2**31)))
        raise InputError(
            f"{source.path}: table 'bus': row {row + 1}: {ids[row]:g} is no bus number, or is listed twice"
        )
    for name, table, column in (("gen", gen, "GEN_BUS"), ("branch", branch, "F_BUS"), ("branch", branch, "T_BUS")):
        places = ids.get_indexer(given := getattr(table, column))
        if (places < 0).any():
            row = int(places.argmin())
            raise InputError(
                f"{source.path}: table {name!r}: row {row + 1}: {column} is {given[row]:g}, which is no bus"
            )
        setattr(table, column, places)  # from here on, a position
    bus.BUS_I, bus.BASE_KV = bus.BUS_I.astype(np.int64), _base_kv(bus, branch, source)
    branch.BR_G = (
        np.ravel(case["branch_g"]) if np.size(case.get("branch_g", ())) == len(branch.BR_B) > 1 else 0 * branch.BR_B
    )

    net = pp.create_empty_network(name=source.path.stem, f_hz=_HZ, sn_mva=base_mva)
    _add_buses(net, bus, case.get("bus_name"))
    _add_generators(net, bus, gen, source)
    _add_branches(net, bus, branch, source)
    if isinstance(case.get("dcline"), np.ndarray) and case["dcline"].size:
        text = "The table 'dcline' is left out, as in MATPOWER's own power flow unless it is switched on."
        source.notes.append(Caveat(text, "without its DC lines"))
    return net


def _from_mat(source: Source) -> dict[str, Any]:
    data = source.data
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source.path}: is in MATLAB's format 7.3; save it with the option '-v7'")
    place = 128
    while place + 8 <= len(data):
        kind, size = struct.unpack_from("<II" if data[126:128] == b"IM" else ">II", data, place)
        packed, unpacker = data[place + 8 : place + 8 + size], zlib.decompressobj()
        while kind == _COMPRESSED and (piece := unpacker.decompress(packed, 2**24)):
            source.count_unpacked(len(piece))
            packed = unpacker.unconsumed_tail
        place += 8 + size
    found = loadmat(io.BytesIO(data), simplify_cells=True)
    cases = [each for each in (found, *found.values()) if isinstance(each, dict) and "bus" in each]
    if len(cases) != 1:
        raise InputError(f"{source.path}: holds {len(cases)} MATPOWER cases, but must hold one")
    if any(name.endswith("_asym") and np.any(value) for name, value in cases[0].items()):
        raise InputError(f"{source.path}: has branches that differ by direction, which gridq cannot model")
    return {name: np.atleast_2d(value) for name, value in cases[0].items() if not name.startswith("_")}


def _table(case: dict[str, Any], name: str, source: Source) -> Any:
    matrix, (function, used) = case[name].astype(float), _USED[name]
    columns = {column: COLUMNS[function][column] for column in used.split()}
    if matrix.ndim != 2 or not len(matrix) or matrix.shape[1] < max(columns.values()):
        raise InputError(f"{source.path}: table {name!r} needs rows of at least {max(columns.values())} columns")
    for column, place in columns.items():
        values = matrix[:, place - 1]
        wrong = ~np.isfinite(values) & (column not in _MAY_BE_INFINITE)
        wrong |= ~np.isin(values, (_PQ, _PV, _REF, _ISOLATED)) & (column == "BUS_TYPE")
        if (wrong := wrong | ((values < 0) & (column in ("BASE_KV", "TAP")))).any():
            raise InputError(
                f"{source.path}: table {name!r}: row {wrong.argmax() + 1}: {column} is {values[wrong][0]:g}"
            )
    return SimpleNamespace(**{column: matrix[:, place - 1] for column, place in columns.items()})


def _base_kv(bus: Any, branch: Any, source: Source) -> Floats:
    """A bus without one takes that of the buses that lines join it to."""
    level = components(len(bus.BUS_I), np.column_stack([branch.F_BUS, branch.T_BUS])[branch.TAP == 0])
    known = np.zeros(level.max() + 1)
    np.maximum.at(known, level, bus.BASE_KV)
    if missing := np.count_nonzero(bus.BASE_KV == 0):
        source.notes.append(
            f"{missing} buses have a base voltage of 0. They take their neighbours', or {_ASSUMED_KV:g} kV: losses, "
            "loadings and voltages in pu do not depend on it, but currents do."
        )
    return np.where(bus.BASE_KV > 0, bus.BASE_KV, np.where(known > 0, known, _ASSUMED_KV)[level])


def _add_buses(net: pp.pandapowerNet, bus: Any, names: Any) -> None:
    ids = bus.BUS_I
    named = np.size(names) == len(ids) and names is not None
    limits = {"min_vm_pu": np.nan_to_num(bus.VMIN, neginf=0), "max_vm_pu": np.where(np.isfinite(bus.VMAX), bus.VMAX, 2)}
    labels = [str(each).strip() for each in (np.ravel(names) if named else ids)]
    pp.create_buses(
        net, len(ids), bus.BASE_KV, ids, labels, zone=bus.ZONE, in_service=bus.BUS_TYPE != _ISOLATED, **limits
    )
    net.bus[ROW] = pd.Series(np.arange(len(ids)) + 1, ids)
    loaded, feeding = (bus.PD > 0) | ((bus.PD == 0) & (bus.QD != 0)), bus.PD < 0
    pp.create_loads(net, ids[loaded], bus.PD[loaded], bus.QD[loaded])
    pp.create_sgens(net, ids[feeding], -bus.PD[feeding], -bus.QD[feeding])
    shunted = (bus.GS != 0) | (bus.BS != 0)
    pp.create_shunts(net, ids[shunted], -bus.BS[shunted], bus.GS[shunted])


def _add_generators(net: pp.pandapowerNet, bus: Any, gen: Any, source: Source) -> None:
    on, kind, at = gen.GEN_STATUS > 0, bus.BUS_TYPE[gen.GEN_BUS], bus.BUS_I[gen.GEN_BUS]
    if not (on & (kind == _REF)).any() and (on & (kind == _PV)).any():
        first = gen.GEN_BUS[on & (kind == _PV)].min()
        kind = np.where(first == gen.GEN_BUS, _REF, kind)
        source.notes.append(
            f"No reference bus has a generator, so bus {bus.BUS_I[first]} is the source, as in MATPOWER."
        )
    setpoint = dict(zip(at, gen.VG, strict=True)) | dict(zip(at[on], gen.VG[on], strict=True))  # the last one counts
    vm_pu = np.array([setpoint[each] for each in at])
    slack = np.flatnonzero(on & (kind == _REF))
    slack = np.sort(slack[np.unique(at[slack], return_index=True)[1]])
    for row in slack:
        pp.create_ext_grid(net, at[row], vm_pu[row], bus.VA[gen.GEN_BUS[row]])
    holds = kind == _PV
    limits = {"max_q_mvar": gen.QMAX[holds], "min_q_mvar": gen.QMIN[holds]}
    limits = {name: np.where(np.isfinite(values), values, np.nan) for name, values in limits.items()}
    pp.create_gens(net, at[holds], gen.PG[holds], vm_pu[holds], in_service=on[holds], **limits)
    fixed = ~holds & ~np.isin(np.arange(len(on)), slack)
    made = pp.create_sgens(net, at[fixed], gen.PG[fixed], gen.QG[fixed], in_service=on[fixed])
    net.ext_grid[ROW], net.gen[ROW] = slack + 1, np.flatnonzero(holds) + 1
    net.sgen[ROW] = pd.Series(np.flatnonzero(fixed) + 1.0, made)


def _add_branches(net: pp.pandapowerNet, bus: Any, branch: Any, source: Source) -> None:
    ends = np.column_stack([branch.F_BUS, branch.T_BUS])
    at, kv, tap = bus.BUS_I[ends], bus.BASE_KV[ends], np.where(branch.TAP == 0, 1, branch.TAP)
    names, on = np.array([f"{a}-{b}" for a, b in at.tolist()], object), branch.BR_STATUS > 0
    rated = (branch.RATE_A > 0) & np.isfinite(branch.RATE_A)
    plain = (kv[:, 0] == kv[:, 1]) & (tap == 1) & (branch.SHIFT == 0)
    coupler = plain & (branch.BR_R == 0) & (branch.BR_X == 0)
    if coupler.any():
        pp.create_switches(net, *at[coupler].T, "b", on[coupler], name=names[coupler])

    rows, ohm = plain & ~coupler, kv[:, 0] ** 2 / net.sn_mva
    line = {
        "r_ohm_per_km": branch.BR_R * ohm,
        "x_ohm_per_km": branch.BR_X * ohm,
        "c_nf_per_km": branch.BR_B / ohm / (2 * np.pi * _HZ) * 1e9,
        "g_us_per_km": branch.BR_G / ohm * 1e6,
        "max_i_ka": np.where(rated, branch.RATE_A / kv[:, 0] / np.sqrt(3), _UNRATED),
        "name": names,
        "in_service": on,
    }
    pp.create_lines_from_parameters(net, *at[rows].T, 1.0, **{key: values[rows] for key, values in line.items()})

    # The tap is at the from end. As that winding's rated voltage, it means the same whichever end is the higher.
    up, winding_kv = kv[:, 0] < kv[:, 1], kv * np.column_stack([tap, np.ones(len(tap))])
    sn_mva = np.where(rated, branch.RATE_A, _UNRATED)
    percent = 100 * sn_mva / net.sn_mva
    trafo = {
        "hv_buses": np.where(up, at[:, 1], at[:, 0]),
        "lv_buses": np.where(up, at[:, 0], at[:, 1]),
        "sn_mva": sn_mva,
        "vn_hv_kv": np.where(up, winding_kv[:, 1], winding_kv[:, 0]),
        "vn_lv_kv": np.where(up, winding_kv[:, 0], winding_kv[:, 1]),
        "vkr_percent": branch.BR_R * percent,
        "vk_percent": np.copysign(np.hypot(branch.BR_R, branch.BR_X), branch.BR_X) * percent,
        "shift_degree": np.where(up, -branch.SHIFT, branch.SHIFT),
        "name": names,
        "in_service": on,
    }
    if not plain.all():
        pp.create_transformers_from_parameters(
            net, pfe_kw=0.0, i0_percent=0.0, **{key: values[~plain] for key, values in trafo.items()}
        )
    for table, own in (("switch", coupler), ("line", rows), ("trafo", ~plain)):
        net[table][ROW] = np.flatnonzero(own) + 1
    emergency = np.where(branch.RATE_B > 0, branch.RATE_B, branch.RATE_C)
    if (stated := rated & (emergency > 0) & np.isfinite(emergency) & (emergency != branch.RATE_A)).any():
        percent = np.divide(100 * emergency, branch.RATE_A, np.full(len(rated), np.nan), where=stated)
        net.line["max_loading_percent_nminus1"], net.trafo["max_loading_percent_nminus1"] = (
            percent[rows],
            percent[~plain],
        )
    if (charged := on & ~rows & ((branch.BR_B != 0) | (branch.BR_G != 0))).any():
        half_mva = ((branch.BR_G - 1j * branch.BR_B) * net.sn_mva / 2)[:, None] / (winding_kv / kv) ** 2
        drawn, bus_kv = half_mva[charged].ravel(), kv[charged].ravel()  # pandapower cannot look up one bus twice
        pp.create_shunts(net, at[charged].ravel(), drawn.imag, drawn.real, vn_kv=bus_kv)
        source.notes.append(f"The charging of {charged.sum()} transformers became shunts, which stay when one is out.")
