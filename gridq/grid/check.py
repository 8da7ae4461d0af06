"""Checks on a pandapower net, made before anything is computed from it."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.errors import InputError

_PHASES = tuple(f"{kind}_{phase}_{unit}" for kind, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc")
_SIDES = ("hv", "mv", "lv")
_POWER = ("p_mw", "q_mvar", "scaling")

# For each table that gridq models: the columns that name a bus, that must be finite, and that must be positive.
_TABLES: dict[str, tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]] = {
    "bus": ((), (), ("vn_kv",)),
    "line": (
        ("from_bus", "to_bus"),
        ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
        ("length_km", "parallel", "df"),
    ),
    "trafo": (
        ("hv_bus", "lv_bus"),
        ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
        ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    ),
    "trafo3w": (
        ("hv_bus", "mv_bus", "lv_bus"),
        (*(f"{kind}_{side}_percent" for kind in ("vk", "vkr") for side in _SIDES), "pfe_kw", "i0_percent"),
        (*(f"sn_{side}_mva" for side in _SIDES), *(f"vn_{side}_kv" for side in _SIDES)),
    ),
    "impedance": (("from_bus", "to_bus"), ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"), ("sn_mva",)),
    "switch": (("bus",), (), ()),
    "ext_grid": (("bus",), ("va_degree",), ("vm_pu",)),
    "gen": (("bus",), ("p_mw", "scaling"), ("vm_pu",)),
    "load": (("bus",), (*_POWER, *(f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq")), ()),
    "sgen": (("bus",), _POWER, ()),
    "storage": (("bus",), _POWER, ()),
    "motor": (("bus",), ("pn_mech_mw", "loading_percent", "scaling"), ("cos_phi", "efficiency_percent")),
    "asymmetric_load": (("bus",), (*_PHASES, "scaling"), ()),
    "asymmetric_sgen": (("bus",), (*_PHASES, "scaling"), ()),
    "shunt": (("bus",), ("p_mw", "q_mvar", "step"), ()),
    "ward": (("bus",), ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"), ()),
}
UNSUPPORTED = (
    *("xward", "dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar"),
    *("bus_dc", "line_dc", "source_dc", "load_dc"),
)
SWITCHED_TABLE = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
BUS_COLUMNS = {name: columns[0] for name, columns in _TABLES.items()}


def check_net(net: pp.pandapowerNet, origin: str) -> None:
    """Raise an InputError for the first fault. Each check may rely on those before it having passed."""
    for check in (_layout, _values, _references, _switches, _impedances, _unsupported, _sources):
        for fault in check(net):
            raise InputError(f"{origin}: {fault}")


def _name(table: str, rows: pd.DataFrame, wrong: "pd.Series[bool]") -> str:
    ids = [f"{table}:{index}" for index in rows.index[np.asarray(wrong)]]
    return ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")


def _flag_columns(table: str) -> tuple[str, ...]:
    return {"switch": ("closed",), "gen": ("in_service", "slack")}.get(table, ("in_service",))


def _layout(net: pp.pandapowerNet) -> Iterator[str]:
    for setting in ("sn_mva", "f_hz"):
        value = net.get(setting)
        if not isinstance(value, int | float | np.number) or not 0 < value < np.inf:
            yield f"{setting} of the grid is {value!r}, but must be a positive number"
    for table, groups in _TABLES.items():
        rows = net.get(table)
        if not isinstance(rows, pd.DataFrame):
            yield f"table '{table}' is missing, or is not a table"
        elif len(rows):
            extra = ("element", "et", "z_ohm") if table == "switch" else ()
            for column in (*groups[0], *groups[1], *groups[2], *_flag_columns(table), *extra):
                if column not in rows:
                    yield f"table '{table}' has no column '{column}'"
            if not pd.api.types.is_integer_dtype(rows.index) or rows.index.min() < 0:
                yield f"table '{table}': the index must be whole numbers from 0 up"
            if rows.index.has_duplicates:
                yield f"table '{table}': {_name(table, rows, rows.index.duplicated())} is listed twice"


def _values(net: pp.pandapowerNet) -> Iterator[str]:
    for table, (_, finite, positive) in _TABLES.items():
        rows = net[table]
        if rows.empty:
            continue
        for column in (*finite, *positive):
            values = rows[column]
            if not pd.api.types.is_numeric_dtype(values):
                values = values.map(lambda value: value if isinstance(value, int | float | np.number) else np.nan)
            numbers = values.to_numpy(float, na_value=np.nan)
            wrong = ~np.isfinite(numbers) | ((numbers <= 0) & (column in positive))
            if wrong.any():
                need = "a positive number" if column in positive else "a number"
                value = rows[column].to_list()[wrong.argmax()]
                yield f"table '{table}': {column} of {_name(table, rows, wrong)} is {value!r}, but must be {need}"
        for column in _flag_columns(table):
            if (wrong := ~rows[column].isin([True, False])).any():
                yield f"table '{table}': {column} of {_name(table, rows, wrong)} must be true or false"


def _references(net: pp.pandapowerNet) -> Iterator[str]:
    for table, columns in BUS_COLUMNS.items():
        rows = net[table]
        for column in columns if len(rows) else ():
            if (wrong := ~rows[column].isin(net.bus.index)).any():
                bus = rows[column][wrong].iloc[0]
                yield f"table '{table}': {column} of {_name(table, rows, wrong)} is bus {bus}, which does not exist"


def _switches(net: pp.pandapowerNet) -> Iterator[str]:
    if net.switch.empty:
        return
    if (wrong := ~net.switch.et.isin(list(SWITCHED_TABLE))).any():
        yield f"table 'switch': et of {_name('switch', net.switch, wrong)} must be b, l, t or t3"
    for kind, table in SWITCHED_TABLE.items():
        rows = net.switch[net.switch.et == kind]
        if (wrong := ~rows.element.isin(net[table].index)).any():
            target = f"{table} {rows.element[wrong].iloc[0]}"
            yield f"table 'switch': element of {_name('switch', rows, wrong)} is {target}, which does not exist"
        if kind == "b":
            if (wrong := ~np.isfinite(pd.to_numeric(rows.z_ohm, errors="coerce").astype(float))).any():
                yield f"table 'switch': z_ohm of {_name('switch', rows, wrong)} must be a number (0 for none)"
        elif len(rows):
            ends = net[table].loc[rows.element, list(BUS_COLUMNS[table])].to_numpy()
            if (wrong := (ends != rows.bus.to_numpy()[:, None]).all(axis=1)).any():
                yield f"table 'switch': bus of {_name('switch', rows, wrong)} is at no end of its {table}"


def _impedances(net: pp.pandapowerNet) -> Iterator[str]:
    line, trafo, impedance = net.line, net.trafo, net.impedance
    if len(line) and (wrong := (line.r_ohm_per_km == 0) & (line.x_ohm_per_km == 0)).any():
        yield f"table 'line': {_name('line', line, wrong)} has no impedance; make it a bus-bus switch"
    if len(trafo) and (wrong := (trafo.vk_percent == 0) | (trafo.vkr_percent.abs() > trafo.vk_percent.abs())).any():
        yield f"table 'trafo': vk_percent of {_name('trafo', trafo, wrong)} is 0, or less than vkr_percent"
    if len(impedance):
        if (wrong := (impedance.rft_pu == 0) & (impedance.xft_pu == 0)).any():
            yield f"table 'impedance': {_name('impedance', impedance, wrong)} is zero; make it a bus-bus switch"
        same = np.isclose(impedance.rft_pu, impedance.rtf_pu) & np.isclose(impedance.xft_pu, impedance.xtf_pu)
        if (wrong := ~same & impedance.in_service.astype(bool)).any():
            named = _name("impedance", impedance, wrong)
            yield f"table 'impedance': {named} differs by direction, which gridq cannot model"


def _unsupported(net: pp.pandapowerNet) -> Iterator[str]:
    for table in UNSUPPORTED:
        rows = net.get(table)
        if isinstance(rows, pd.DataFrame) and len(rows):
            active = rows.in_service.astype(bool) if "in_service" in rows else np.ones(len(rows), bool)
            if active.any():
                yield f"table '{table}': gridq cannot model {_name(table, rows, active)}; take it out of service"


def _sources(net: pp.pandapowerNet) -> Iterator[str]:
    buses = [
        *net.ext_grid.bus[net.ext_grid.in_service.astype(bool)],
        *net.gen.bus[net.gen.in_service.astype(bool) & net.gen.slack.astype(bool)],
    ]
    if not net.bus.in_service[buses].any():
        yield "has no source: table 'ext_grid' has none in service on a bus in service, and no gen is a slack"
