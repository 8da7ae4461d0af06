"""The impedances and infeeds of a three-phase fault by IEC 60909, from a pandapower net. Per unit on 1 MVA."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch

from gridq.grid.build import short_circuit_branches
from gridq.grid.caveats import column
from gridq.grid.check import listed
from gridq.grid.model import Grid
from gridq.support.arrays import Bools, Complexes, Floats, Ints


class FaultData(NamedTuple):
    """For the least current, or for the greatest."""

    voltage_pu: Floats  # by bus: the factor c; NaN where there can be no three-phase fault
    z_pu: Complexes  # by branch; 0 for a coupler
    ratio: Floats
    infeed_pu: Complexes  # by bus: the admittance of its sources and machines
    converter_pu: Complexes  # by bus: the current of its converters
    has_angles: bool = False  # else each converter's current lags as a fault's at its own bus would


class LackingError(Exception):
    """Says which data the file would need."""


def voltage_factor(grid: Grid, greatest: bool) -> Floats:
    """Low voltage is taken to have a tolerance of 10%."""
    return np.where(grid.buses.vn_kv < 1, 0.9, 1.0) if not greatest else np.full(len(grid.buses), 1.1)


def fault_data(net: pp.pandapowerNet, grid: Grid, greatest: bool) -> FaultData:
    case, c = "max" if greatest else "min", voltage_factor(grid, greatest)
    infeed, converter = np.zeros((2, len(grid.buses)), complex)
    for bus, y_pu in (_sources(net, c, case), *_machines(net, grid, greatest)):
        np.add.at(infeed, bus, y_pu)
    sgens = _active(net, "sgen")
    has_angles = "current_angle_degree" in sgens
    if greatest:
        sgens = sgens[column(sgens, "current_source") != 0]
        size, k = _needed("sgen", sgens, "sn_mva", "k", least=0)
        angle = np.radians(np.nan_to_num(column(sgens, "current_angle_degree").to_numpy(), nan=-90)) * has_angles
        np.add.at(converter, _at(net, sgens), size * k * np.exp(1j * angle))
    else:
        _needed("line", net.line, "endtemp_degree")
    if len(uneven := net.impedance.query("rft_pu != rtf_pu or xft_pu != xtf_pu")):
        raise LackingError(f"{listed('impedance', uneven.index.tolist())} must be the same in both directions")
    data, z_pu, ratio = short_circuit_branches(net, case), grid.branches.z_pu.copy(), np.ones(len(grid.branches))
    z_pu[: len(data)] = (data[:, idx_brch.BR_R] + 1j * data[:, idx_brch.BR_X]) / net.sn_mva
    ratio[: len(data)] = np.where(data[:, idx_brch.TAP] == 0, 1, data[:, idx_brch.TAP])
    return FaultData(np.where(grid.buses.table == "bus", c, np.nan), z_pu, ratio, infeed, converter, has_angles)


def _active(net: pp.pandapowerNet, table: str) -> pd.DataFrame:
    return net[table][net[table].in_service.to_numpy(bool) & net.bus.in_service.loc[net[table].bus].to_numpy(bool)]


def _at(net: pp.pandapowerNet, rows: pd.DataFrame) -> Ints:
    return np.asarray(net.bus.index.get_indexer(rows.bus))


def _needed(table: str, rows: pd.DataFrame, *names: str, least: float = 1e-12) -> list[Floats]:
    values = [column(rows, name).to_numpy(float) for name in names]
    for name, own in zip(names, values, strict=True):
        bad: Bools = ~((own >= least) & np.isfinite(own))
        if bad.any():
            raise LackingError(f"table '{table}' has no valid {name} for {listed(table, rows.index[bad].tolist())}")
    return values


def _admittance(size_pu: Floats, rx: Floats) -> Complexes:
    return np.asarray(size_pu * np.hypot(rx, 1) / (rx + 1j))


def _sources(net: pp.pandapowerNet, c: Floats, case: str) -> tuple[Ints, Complexes]:
    rows = _active(net, "ext_grid")
    (mva,), (rx,) = _needed("ext_grid", rows, f"s_sc_{case}_mva"), _needed("ext_grid", rows, f"rx_{case}", least=0)
    return _at(net, rows), _admittance(mva / c[_at(net, rows)], rx)


def _machines(net: pp.pandapowerNet, grid: Grid, greatest: bool) -> list[tuple[Ints, Complexes]]:
    """Synchronous and induction generators, the equivalents of other grids, and for the greatest current motors."""
    kv, gens, sgens = grid.buses.vn_kv, _active(net, "gen"), _active(net, "sgen")
    if len(units := gens.index[column(gens, "power_station_trafo").notna()]):
        raise LackingError(f"power station units are not covered: {listed('gen', units.tolist())}")
    rated_kv, mva, x_pu, cos_phi = _needed("gen", gens, "vn_kv", "sn_mva", "xdss_pu", "cos_phi")
    (r_ohm,), bus = _needed("gen", gens, "rdss_ohm", least=0), _at(net, gens)
    raised = 1 + column(gens, "pg_percent").fillna(0).to_numpy() / 100
    correction = kv[bus] / (rated_kv * raised) * 1.1 / (1 + x_pu * np.sqrt(np.maximum(1 - cos_phi**2, 0)))
    found = [(bus, kv[bus] ** 2 / (correction * (r_ohm + 1j * x_pu * rated_kv**2 / mva)))]

    kind = sgens.reindex(columns=["generator_type"]).generator_type
    rows = sgens[kind.isin(["async"])]
    mva, starting, rx = _needed("sgen", rows, "sn_mva", "lrc_pu", "rx")
    found.append((_at(net, rows), _admittance(mva * starting, rx)))
    rows = sgens[kind.isin(["async_doubly_fed"])]
    (peak_ka, kappa, rx), bus = _needed("sgen", rows, "max_ik_ka", "kappa", "rx"), _at(net, rows)
    found.append((bus, _admittance(np.sqrt(1.5) * kv[bus] * peak_ka / kappa, rx)))

    for rows in (_active(net, "ward"), _active(net, "xward")):
        found.append((_at(net, rows), rows.pz_mw.to_numpy(float) + 1j * rows.qz_mvar.to_numpy(float)))
    if greatest:
        rows = _active(net, "motor")
        names = "pn_mech_mw", "efficiency_n_percent", "cos_phi_n", "vn_kv", "lrc_pu", "rx"
        (mw, percent, cos_phi, rated_kv, starting, rx), bus = _needed("motor", rows, *names), _at(net, rows)
        found.append((bus, _admittance(starting * 100 * mw / (percent * cos_phi) * (kv[bus] / rated_kv) ** 2, rx)))
    return found
