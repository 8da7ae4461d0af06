"""Seeded medium-voltage grids as a utility keeps them, of lines, two-winding transformers and switches alone."""

import numpy as np
import pandapower as pp

from tests.grids import empty_net

CABLES = ((0.125, 0.11, 300, 0.42), (0.21, 0.12, 250, 0.32), (0.31, 0.13, 220, 0.25))  # ohm, ohm, nF a km; kA
OVERHEAD = ((0.31, 0.36, 10, 0.35), (0.59, 0.38, 10, 0.21))
# Where a switch is a bus-bus one with a terminal node behind it: nowhere, in the substations, or everywhere.
STYLES = ("bus-branch", "bays", "bus-bus")


def utility_grid(seed, small=False):
    """20 to 60 buses; or, if `small`, 8 to 12 switches. It has a power flow, and its `name` lists its features."""
    rng = np.random.default_rng([seed, small])
    style = str(rng.choice(STYLES, p=[0.45, 0.3, 0.25]))
    while True:
        sketch = _Sketch(rng, style, small)
        if sketch.loads and (8 <= len(sketch.switches) <= 12 if small else 20 <= len(sketch.buses) <= 60):
            break
    net = sketch.as_net()
    _set_limits(net, rng, sketch.features)
    net.name = f"seed {seed}: " + ", ".join(sorted(sketch.features))
    return net


def features(net):
    return set(net.name.partition(": ")[2].split(", "))


class _Sketch:
    """Plain rows that refer to each other by position, so that one of the wrong size costs nothing to throw away."""

    def __init__(self, rng, style, small):
        self.rng, self.style, self.small, self.features = rng, style, small, {style}
        self.kv = self.pick(10, 20, 20)
        self.buses, self.sources, self.lines, self.trafos, self.switches = [], [], [], [], []
        self.loads, self.generators, self.shift_degree = [], [], 150
        self.sunny = self.has("pv", 0.4)
        substations = self.pick(1, 2, 2) if small else self.pick(1, 2, 2, 3)
        self.features |= {"several substations"} if substations > 1 else set()
        busbars = [busbar for letter in "ABC"[:substations] for busbar in self.substation(letter)]
        count = max(2, len(busbars)) + self.pick(0, 0, 1) + (0 if small else self.pick(0, 1, 2))
        self.ties([self.feeder(busbars[number % len(busbars)]) for number in range(count)])

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def has(self, feature, chance):
        if drawn := self.rng.random() < chance:
            self.features.add(feature)
        return drawn

    def bus(self, name, kv=None):
        self.buses.append((name, kv or self.kv))
        return len(self.buses) - 1

    def node_beside(self, bus):
        return self.bus(f"{self.buses[bus][0]} node {len(self.buses)}", self.buses[bus][1])

    def end(self, bus, et, kind, closed=True):
        """Gives the next line or transformer a switch of this kind at `bus`, or none. Returns where the branch ends."""
        if kind is None:
            return bus
        if self.style == "bus-branch" or (self.style == "bays" and kind != "CB"):
            self.switches.append((bus, len(self.lines if et == "l" else self.trafos), et, kind, closed))
            return bus
        if kind == "CB" and not self.small and self.has("busbar disconnector", 0.15):
            self.switches.append((bus, (bus := self.node_beside(bus)), "b", "DS", True))
        self.switches.append((bus, (terminal := self.node_beside(bus)), "b", kind, closed))
        return terminal

    def transformer(self, high, low, closed=True):
        # Behind bays, a busbar with no incomer could not be told from a terminal node.
        bare = closed and self.style == "bus-branch" and self.has("no incomer", 0.25)
        above = None if self.has("no HV breaker", 0.7 if self.small else 0.25) else "CB"
        ends = self.end(high, "t", above), self.end(low, "t", None if bare else "CB", closed)
        self.trafos.append(
            (*ends, self.pick(16, 25, 40), self.pick(11, 12, 14), self.pick(0, 0, -1, -1, -2), self.shift_degree)
        )

    def substation(self, letter):
        """Returns its busbars."""
        if not self.sources or self.has("several sources", 0.5):
            self.sources.append((self.bus(f"{letter} 110 kV", 110), self.pick(1.0, 1.01, 1.02), self.pick(0, 0, 0.4)))
        if letter == "B" and self.has("out of phase", 0.12):
            self.shift_degree = 180  # another vector group, from here on
        high, busbars = self.sources[-1][0], [self.bus(f"{letter} busbar 1")]
        self.transformer(high, busbars[0])
        if (fed := self.has("open coupler", 0.3)) or self.has("closed coupler", 0.25):
            busbars.append(self.bus(f"{letter} busbar 2"))
            self.switches.append((*busbars, "b", "CB", not fed))
            if fed:
                self.transformer(high, busbars[1])
        if not fed and self.has("standby", 0.25):
            self.transformer(high, busbars[-1], closed=False)
        return busbars

    def field_switch(self):
        return "DS" if self.has("disconnector", 0.15) else "LBS"

    def line(self, near, far, kinds, closed=(True, True)):
        ends = [self.end(bus, "l", *switch) for bus, *switch in zip((near, far), kinds, closed, strict=True)]
        length_km = round(self.rng.uniform(0.6, 3.2) * self.kv / 20, 2)
        self.lines.append((*ends[:: self.pick(1, -1)], length_km, *self.pick(*CABLES, *OVERHEAD)))

    def station(self):
        bus, size = self.bus(f"Station {len(self.buses)}"), self.kv / 20 * (1.8 if self.small else 1)
        if self.rng.random() < 0.9:
            mw = round(self.rng.uniform(0.2, 1.3) * size, 3)
            self.loads.append((bus, mw, round(mw * self.rng.uniform(0.15, 0.45), 3)))
        if self.sunny and (self.rng.random() < 0.35 or not self.generators):
            self.generators.append((bus, round(self.rng.uniform(0.4, 2.2) * size, 3)))
        return bus

    def feeder(self, busbar):
        """Returns its stations, the far end last."""
        stations, last = [], busbar
        for _ in range(self.pick(1, 2, 2, 3) if self.small else self.pick(2, 3, 4, 5, 6)):
            bus = self.station()
            near, far = self.pick((1, 1), (1, 0), (1, 0), (0, 1), (0, 0), *[(1, 0) if self.small else (1, 1)] * 2)
            near = "CB" if last == busbar else self.field_switch() if near else None
            self.line(last, bus, (near, self.field_switch() if far else None))
            if last == busbar and self.has("double circuit", 0.12):
                self.line(last, bus, ("CB", "LBS"), (True, self.has("loop", 0.3)))
            if self.rng.random() < 0.15:
                stations.append(self.station())
                self.line(bus, stations[-1], (self.pick("LBS", None), None))
            stations.append(last := bus)
        return stations

    def ties(self, feeders):
        joined = set()
        for number in range(max(2, len(feeders) - self.pick(0, 1))):
            one = number % len(feeders)
            other = (one + self.rng.integers(1, len(feeders))) % len(feeders)
            ends = [self.pick(feeders[each][-1], self.pick(*feeders[each])) for each in (one, other)]
            if frozenset(ends) not in joined:
                kinds = "LBS", self.pick(None, self.field_switch())
                closed = not joined and "out of phase" not in self.features and self.has("loop", 0.15)
                spare = bool(joined and kinds[1]) and self.has("open at both ends", 0.1)
                self.line(*ends, kinds, (closed, not spare))
                joined.add(frozenset(ends))

    def as_net(self):
        net, rng = empty_net(), self.rng
        bus, line, trafo, switch = (
            np.sort(rng.choice(3 * len(rows), len(rows), replace=False))
            for rows in (self.buses, self.lines, self.trafos, self.switches)
        )
        names, kv = _columns(self.buses)
        pp.create_buses(net, len(bus), kv, index=bus, name=names)
        for at, vm_pu, va_degree in self.sources:
            pp.create_ext_grid(net, bus[at], vm_pu, va_degree)
        for index, (high, low, mva, vk_percent, tap, shift_degree) in zip(trafo, self.trafos, strict=True):
            pp.create_transformer_from_parameters(
                *(net, bus[high], bus[low], mva, 110, self.kv, 0.35, vk_percent, 0.7 * mva, 0.1, shift_degree),
                **{"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.25},
                **{"tap_pos": tap, "tap_changer_type": "Ratio", "index": index, "name": f"T{index}"},
            )
        near, far, *figures = _columns(self.lines)
        names = [f"L{index}" for index in line]
        pp.create_lines_from_parameters(net, bus[near], bus[far], *figures, index=line, name=names)
        at, element, et, kind, closed = _columns(self.switches)
        element = [{"b": bus, "l": line, "t": trafo}[code][each] for code, each in zip(et, element, strict=True)]
        names = [f"{each} {number}" for number, each in enumerate(kind, 101)]
        pp.create_switches(net, bus[at], element, et, closed=closed, type=kind, index=switch, name=names)
        at, mw, mvar = _columns(self.loads)
        pp.create_loads(net, bus[at], mw, mvar, index=bus[at] + 2, name=[f"Load {each}" for each in at])
        if self.generators:
            at, mw = _columns(self.generators)
            pp.create_sgens(net, bus[at], mw, index=bus[at], name=[f"PV {each}" for each in at], type="PV")
        return net


def _columns(rows):
    return map(list, zip(*rows, strict=True))


def _rate_switches(net, rng, current_ka):
    """Half of the load-break switches can carry what they do as given, and not much more."""
    line_at = {bus: line for line, *ends in net.line[["from_bus", "to_bus"]].itertuples() for bus in ends}
    for each in net.switch[net.switch.type == "LBS"].itertuples():
        if rng.random() < 0.5:
            carried_ka = current_ka[each.element if each.et == "l" else line_at[each.element]]
            net.switch.at[each.Index, "in_ka"] = round(max(1.1 * carried_ka, rng.uniform(0.02, 0.1)), 4)


def _set_limits(net, rng, features):
    """From the flow as given: limits that hold, often narrowly, and now and then one that does not."""
    pp.runpp(net, numba=False)
    current_ka, vm_pu = net.res_line.i_ka.fillna(0), net.res_bus.vm_pu[net.bus.vn_kv < 110]
    ratings_ka = np.maximum(net.line.max_i_ka, 1.2 * current_ka)
    low, high = min(0.9, vm_pu.min() - 0.01), max(1.1, vm_pu.max() + 0.01)
    if rng.random() < 0.65:
        features.add("tight ratings")
        room = rng.uniform([[1.15], [0.05]], [[2.4], [0.2]], (2, len(net.line)))
        ratings_ka = np.maximum(room[0] * current_ka, room[1])
    if rng.random() < 0.4:
        features.add("tight voltages")
        low, high = vm_pu.min() - rng.uniform(0.004, 0.03), vm_pu.max() + rng.uniform(0.004, 0.02)
    if rng.random() < 0.12:
        features.add("overload")
        line = rng.choice(current_ka.nlargest(3).index)
        ratings_ka[line] = current_ka[line] / rng.uniform(1.05, 1.3)
    elif rng.random() < 0.06:
        features.add("undervoltage")
        low = vm_pu.min() + 0.002
    if rng.random() < 0.25:
        features.add("switch ratings")
        _rate_switches(net, rng, current_ka)
    net.line["max_i_ka"] = ratings_ka.round(4)
    net.bus["min_vm_pu"] = np.where(net.bus.vn_kv < 110, round(low, 4), 0.9)
    net.bus["max_vm_pu"] = np.where(net.bus.vn_kv < 110, round(high, 4), 1.1)
    pp.reset_results(net)
