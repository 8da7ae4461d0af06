"""What OpenDSS knows of a solved circuit, as plain records."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridq.support.arrays import Complexes

_KM = {1: 1.609344, 2: 0.3048, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}  # by OpenDSS's unit of length
_SHUNTS = ("load", "generator", "pvsystem", "storage", "isource", "indmach012", "capacitor", "reactor", "fault")


class Terminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]  # by conductor; 0 is the ground


class Winding(NamedTuple):
    kv: float
    kva: float
    tap: float
    r_percent: float
    x_percent: float  # from the first winding
    delta: bool


class Protection(NamedTuple):
    name: str  # as in `fuse.f1`
    kind: str  # as a switch's type
    terminal: int  # of the element that it opens, from 0


@dataclass
class Series:
    """An element between buses."""

    element: str  # as in `line.sw1`
    index: int  # among the lines, or the transformers
    terminals: list[Terminal]
    phases: int
    first_slot: int  # of its conductors, in OpenDSS's list of currents
    enabled: bool
    opened: list[tuple[int, int]]  # terminals and conductors, from 1
    amps: tuple[float, float]  # normal and emergency
    marked: bool = False  # as a switch
    protection: tuple[Protection, ...] = ()
    held_out: bool = False  # by a plan's mark
    length_km: float = 1.0
    code: str = ""
    y_siemens: Complexes | None = None  # between all its conductors, while closed; not for a transformer
    windings: list[Winding] = field(default_factory=list)
    idle_percent: complex = 0  # a transformer's iron loss and magnetising current
    between_halves_percent: float = 0  # the reactance between its last two windings

    @property
    def is_line(self) -> bool:
        return self.element.startswith("line.")

    @property
    def cut(self) -> set[int]:
        """The conductors that are open somewhere, from 0."""
        return {conductor - 1 for _, conductor in self.opened}

    @property
    def closed(self) -> bool:
        return self.enabled and not self.cut >= set(range(self.phases))


class Shunt(NamedTuple):
    element: str
    terminal: Terminal
    closed: bool
    solved_mva: complex  # drawn
    set_mva: complex  # as the script sets it; for a PV system, the irradiance
    rated_mva: complex  # drawn at the nominal voltage
    exponents: tuple[float, float] = (0, 0)  # of the voltage, in P and in Q
    pv_factor: float = 0  # how hard OpenDSS corrects its Q in each iteration, if it holds a voltage
    customers: float = np.nan
    kept: str = ""  # the properties that a change of its power would reset
    forms_grid: bool = False


class Supply(NamedTuple):
    name: str
    terminal: Terminal
    kv: float  # between phases, as set
    base_kv: float
    degrees: float


@dataclass(frozen=True)
class Elements:
    name: str
    hz: float
    loss_kw: float
    volts: dict[tuple[str, int], complex]  # by bus and node, as solved
    base_kv: dict[str, float]  # between phases; 0 where the script gives none
    series: list[Series]
    shunts: list[Shunt]
    supplies: list[Supply]
    band_pu: tuple[float, float, float, float]  # the lowest and highest voltage: normal, then in an emergency


def read_elements(dss: Any) -> Elements:
    """From a solved circuit, which is left with all its lines closed."""
    nodes = (name.rpartition(".") for name in dss.Circuit.AllNodeNames())
    volts = np.asarray(dss.Circuit.AllBusVolts()).view(complex).tolist()
    solved = {(bus, int(node)): each for (bus, _, node), each in zip(nodes, volts, strict=True)}
    base_kv = {}
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        base_kv[bus] = dss.Bus.kVBase() * np.sqrt(3)
    loss_kw, settings = dss.Circuit.Losses()[0] / 1e3, dss.Settings
    band = settings.NormVminpu(), settings.NormVmaxpu(), settings.EmergVminpu(), settings.EmergVmaxpu()
    shunts, supplies = list(_shunts(dss)), list(_supplies(dss))
    series = _series(dss)
    return Elements(
        dss.Circuit.Name(), dss.Solution.Frequency(), loss_kw, solved, base_kv, series, shunts, supplies, band
    )


def _buses(dss: Any) -> list[str]:
    return [each.partition(".")[0].lower() for each in dss.CktElement.BusNames()]


def _terminals(dss: Any) -> list[Terminal]:
    buses = _buses(dss)
    nodes = np.reshape(dss.CktElement.NodeOrder(), (len(buses), -1)).tolist()
    return [Terminal(bus, tuple(each)) for bus, each in zip(buses, nodes, strict=True)]


def _opened(dss: Any) -> list[tuple[int, int]]:
    element = dss.CktElement
    terminals = [each for each in range(1, element.NumTerminals() + 1) if element.IsOpen(each, 0)]
    conductors = range(1, element.NumConductors() + 1) if terminals else ()
    return [(terminal, each) for terminal in terminals for each in conductors if element.IsOpen(terminal, each)]


def _supplies(dss: Any) -> Iterator[Supply]:
    for each in dss.Vsources:
        if len(_opened(dss)) < each.Phases():
            base_kv = each.BasekV() * (np.sqrt(3) if each.Phases() == 1 else 1)
            yield Supply(each.Name(), _terminals(dss)[0], each.PU() * base_kv, base_kv, each.AngleDeg())


def _growth(dss: Any, shape: str) -> float:
    """Each of a growth shape's factors holds for every year from its own until the next one's."""
    dss.Circuit.SetActiveClass("growthshape")
    dss.ActiveClass.Name(shape)
    years, factors = (
        np.array(dss.Properties.Value(key).strip("[] ").replace(",", " ").split(), float) for key in ("year", "mult")
    )
    spans = np.diff(np.minimum(np.append(years, np.inf), dss.Solution.Year()))
    return float(np.prod(factors**spans))


def _shunts(dss: Any) -> Iterator[Shunt]:
    solution = dss.Solution
    growth = (1 + solution.PctGrowth() / 100) ** max(solution.Year() - 1, 0)
    for element in map(str.lower, dss.Circuit.AllElementNames()):
        kind, _, name = element.partition(".")
        if kind not in _SHUNTS:
            continue
        dss.Circuit.SetActiveElement(element)
        if not dss.CktElement.Enabled() or len(set(_buses(dss))) > 1:
            continue
        terminal, closed = _terminals(dss)[0], len(_opened(dss)) < dss.CktElement.NumPhases()
        solved = complex(np.asarray(dss.CktElement.Powers()).view(complex).sum()) / 1e3
        if kind == "load":
            load = dss.Loads
            load.Name(name)
            given = complex(load.kW(), load.kvar()) / 1e3
            own = _growth(dss, shape) if (shape := dss.Properties.Value("growth")) else growth
            load.Name(name)
            rated = given * own * (solution.LoadMult() if load.Status() == 0 else 1) * closed
            exponents = {2: (2, 2), 3: (0, 2), 4: (load.CVRwatts(), load.CVRvars()), 5: (1, 1), 7: (0, 2)}
            by_voltage = exponents.get(load.Model(), (0, 0))
            yield Shunt(element, terminal, closed, solved, given, rated, by_voltage, customers=load.NumCust())
        elif kind in ("generator", "storage", "pvsystem"):
            given = float(dss.Properties.Value("irradiance" if kind == "pvsystem" else "kw"))
            holds = kind == "generator" and dss.Properties.Value("model") == "3"
            factor = float(dss.Properties.Value("pvfactor")) if holds else 0
            given = given if kind == "pvsystem" else given / 1e3
            kept = "".join(f" {key}={dss.Properties.Value(key)}" for key in ("maxkvar", "minkvar") if holds)
            forms = kind != "generator" and dss.Properties.Value("controlmode").lower() == "gfm"
            yield Shunt(element, terminal, closed, solved, given, solved, pv_factor=factor, kept=kept, forms_grid=forms)
        else:
            yield Shunt(element, terminal, closed, solved, 0, solved)


def _series(dss: Any) -> list[Series]:
    """A disabled line has no nodes until it is enabled, and an open one no admittance."""
    listed, element, found = dss.PDElements, dss.CktElement, list[Series]()
    names = [name.lower() for name in listed.AllNames()]
    sizes = np.asarray(listed.AllNumConductors()) * listed.AllNumTerminals() if names else []
    switched = {each.SwitchedObj().lower() for each in dss.SwtControls}
    counts = {"line": 0, "trafo": 0, "impedance": 0}
    for name, first in zip(names, (np.cumsum(sizes) - sizes).tolist(), strict=True):
        dss.Circuit.SetActiveElement(name)
        index = counts[table_of(name)]
        counts[table_of(name)] += 1
        if len(set(_buses(dss))) > 1 and (element.Enabled() or name.startswith("line.")):
            amps = element.NormalAmps(), element.EmergAmps()
            found.append(Series(name, index, [], element.NumPhases(), first, element.Enabled(), _opened(dss), amps))
            element.Enabled(True) if not element.Enabled() else None
            for terminal, conductor in found[-1].opened:
                element.Close(terminal, conductor)
    dss.Solution.BuildYMatrix(2, True)
    for each in found:
        dss.Circuit.SetActiveElement(each.element)
        each.terminals = _terminals(dss)
        if table_of(each.element) == "trafo":
            _add_windings(dss, each)
            continue
        size = 2 * len(each.terminals[0].nodes)
        each.y_siemens = np.asarray(element.YPrim()).view(complex).reshape(size, size)
        if each.is_line:
            dss.Lines.Name(each.element.partition(".")[2])
            each.marked, each.code = dss.Lines.IsSwitch() or each.element in switched, dss.Lines.LineCode()
            length, unit = dss.Lines.Length(), dss.Lines.Units()
            if not unit and each.code:  # it is then in the unit of its line code
                dss.LineCodes.Name(each.code)
                unit = dss.LineCodes.Units()
            each.length_km = length * _KM.get(unit, 1.0)
    return found


def table_of(element: str) -> str:
    return {"line": "line", "transformer": "trafo", "autotrans": "trafo"}.get(element.partition(".")[0], "impedance")


def _add_windings(dss: Any, transformer: Series) -> None:
    def numbers(name: str) -> list[float]:
        return [float(each) for each in dss.Properties.Value(name).strip("[] ").replace(",", " ").split()]

    columns = *map(numbers, ("kvs", "kvas", "taps", "%rs")), [0.0, *numbers("xscarray")]
    deltas = [each.strip().lower() == "delta" for each in dss.Properties.Value("conns").strip("[] ").split(",")]
    transformer.windings = [Winding(*each) for each in zip(*columns, deltas, strict=False)]
    transformer.between_halves_percent = columns[-1][-1]
    transformer.idle_percent = complex(*numbers("%noloadloss"), *numbers("%imag"))
