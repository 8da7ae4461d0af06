"""Carries out a switching order with pandapower and networkx alone, and says which steps are unsafe.

Everything is known by its label, such as `bus:4`, `line:3` or `switch:7`. A *state* is the set of devices that are
open: switches, and the lines and transformers that are out of service. A failed element stays in the grid, so only
switches can make it dead.

It knows lines, two-winding transformers and switches. `faults` gives the unsafe kinds of findings, all but
`fault_level`; `notes` gives those that only need an operator's attention.
"""

import copy
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandapower as pp

MARGIN = 2e-4  # the share of a limit by which a step may pass what is allowed
NO_LOAD_MW = 0.05  # the most that a disconnector may change any branch's power by
IN_PHASE_DEGREE = 20
SOURCE = "source"
_ENDS = {"line": ["from_bus", "to_bus"], "trafo": ["hv_bus", "lv_bus"]}
_PROBE_OHM = 1e-3  # pandapower gives a bus-bus switch's current only if it has an impedance
# With its start and its solver named, pandapower skips slow queries of its tables.
_ATTEMPTS = ({"init": "dc", "lightsim2grid": False}, {"tolerance_mva": 1e-6}, {"tolerance_mva": 1e-6, "init": "flat"})


class Joint(NamedTuple):
    """Between two buses, or a branch and a bus. It conducts unless one of its devices is open."""

    one: str
    other: str
    devices: frozenset


class Flow(NamedTuple):
    excess: np.ndarray  # of every limit, as a share of it; 0 where it holds
    branch_mw: np.ndarray
    loss_kw: float
    max_loading_percent: float
    degree: dict  # by bus, and by a branch with the bus at that end


class Start(NamedTuple):
    """What an order's steps are judged against."""

    state: frozenset
    failed: frozenset
    dark: frozenset  # the buses that a fault has left without supply
    allowed: np.ndarray  # each limit's excess as given, or once the fault is isolated


def judge(net, result, **options):
    """The faults of a result, or of its dict, as sorted pairs of a step (from 1) and a kind."""
    return Referee(net, **options).judge(result)


def label(action):
    return f"{action['element']}:{action['index']}"


def as_action(device, close, purpose="transfer"):
    table, index = device.split(":")
    return {"element": table, "index": int(index), "action": "close" if close else "open", "purpose": purpose}


def after(state, actions):
    for action in actions:
        state = state - {label(action)} if action["action"] == "close" else state | {label(action)}
    return state


def _labels(table, indices):
    return [f"{table}:{index}" for index in indices]


class Referee:
    """Keep one for all the orders on a grid, since it solves no state twice."""

    def __init__(self, net, vmin=None, vmax=None, max_loading=None, cold_load=1, generation_stays=False):
        self._net = net = copy.deepcopy(net)
        self._cold_load, self._generation_stays = cold_load, generation_stays
        self.switches = _labels("switch", net.switch.index)
        self.disconnectors = set(_labels("switch", net.switch.index[net.switch.type == "DS"]))
        rated = net.switch.in_ka[net.switch.in_ka > 0]
        self._rating_ka = dict(zip(_labels("switch", rated.index), rated, strict=True))
        drawn_mw = (net.load.p_mw * net.load.scaling * net.load.in_service).groupby(net.load.bus).sum()
        self.load_mw = dict(zip(_labels("bus", drawn_mw.index), drawn_mw, strict=True))
        self._assumed = {}  # breaker: its branch
        self._joints = list(self._find_joints())
        self._flags = [
            (table, column, _labels(table, net[table].index))
            for table, column in (("switch", "closed"), ("line", "in_service"), ("trafo", "in_service"))
        ]
        self.given = frozenset(
            device
            for table, column, devices in self._flags
            for device, closed in zip(devices, net[table][column], strict=True)
            if not closed
        )
        self._scaling = {table: net[table].scaling.to_numpy().copy() for table in ("load", "sgen", "storage")}
        self._vmin, self._vmax = self._limit("bus", "min_vm_pu", vmin, 0.9), self._limit("bus", "max_vm_pu", vmax, 1.1)
        self._ratings = np.concatenate([self._limit(table, "max_loading_percent", max_loading, 100) for table in _ENDS])
        self._flows, self.live, self._carried_ka = {}, cache(self._live), cache(self._probe)

    def _limit(self, table, column, chosen, default):
        in_file = self._net[table].reindex(columns=[column])[column].astype(float).fillna(default).to_numpy()
        return np.full(len(in_file), chosen) if chosen else in_file

    def _find_joints(self):
        """An end with no switch gets an assumed breaker at a source's bus, and between a transformer and a busbar."""
        net, switches = self._net, list(self._net.switch.itertuples())
        sources = {*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.slack & net.gen.in_service]}
        branch_ends = [bus for table, columns in _ENDS.items() for bus in net[table][columns].to_numpy().ravel()]
        occupied = {*net.load.bus, *net.sgen.bus, *net.gen.bus, *net.ext_grid.bus}
        for bus in sources:
            yield Joint(SOURCE, f"bus:{bus}", frozenset())
        for each in switches:
            if each.et == "b":
                yield Joint(f"bus:{each.bus}", f"bus:{each.element}", frozenset([f"switch:{each.Index}"]))
        for table, columns in _ENDS.items():
            for index, bus in net[table][columns].stack().droplevel(1).items():
                branch, place = f"{table}:{index}", (table[0], index, bus)
                own = [f"switch:{each.Index}" for each in switches if (each.et, each.element, each.bus) == place]
                is_busbar = bus in occupied or branch_ends.count(bus) > 1
                if not own and (bus in sources or (table == "trafo" and is_busbar)):
                    own = [f"switch:{pp.create_switch(net, bus, index, table[0])}"]
                    self._assumed[own[0]] = branch
                yield Joint(branch, f"bus:{bus}", frozenset([branch, *own]))

    def _graph(self, state):
        graph = nx.MultiGraph()
        graph.add_nodes_from(node for joint in self._joints for node in joint[:2])
        graph.add_edges_from(joint[:2] for joint in self._joints if joint.devices.isdisjoint(state))
        return graph

    def _joined_to(self, nodes, state):
        graph = self._graph(state)
        return frozenset().union(*(nx.node_connected_component(graph, node) for node in nodes))

    def _live(self, state):
        """The buses and branches under voltage. A branch is so even if it is open at one end."""
        return self._joined_to([SOURCE], state)

    def loops(self, state, dead_too=False):
        """A way from one source to another is one too."""
        graph = self._graph(state) if dead_too else self._graph(state).subgraph(self.live(state))
        return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)

    def isolation(self, failed):
        """The actions that open the nearest switch in each direction."""
        section = self._joined_to(failed, {*self.switches, *self._assumed})
        edge = [joint for joint in self._joints if (joint.one in section) != (joint.other in section)]
        closed = [joint.devices for joint in edge if joint.devices.isdisjoint(self.given)]
        return [as_action(each, False, "isolate") for each in self.switches if any(each in some for some in closed)]

    def _with_assumed_open(self, state, dead):
        zone = self._joined_to(dead, state | set(self._assumed))
        return state | {breaker for breaker, branch in self._assumed.items() if branch in zone}

    def flow(self, state, just_picked_up=frozenset()):
        """None if there is none. Buses that are just picked up have their cold load, and no generation."""
        live = self.live(state)
        conducting = frozenset(each for each in self._joints if each.one in live and each.devices.isdisjoint(state))
        changed = frozenset(bus for table in self._scaling for bus in self._changed(table, just_picked_up & live)[0])
        if (conducting, changed) not in self._flows:  # what is switched among dead parts makes no difference
            self._flows[conducting, changed] = self._solve(state, changed)
        return self._flows[conducting, changed]

    def _changed(self, table, buses):
        """Those of these buses at which the table's powers differ just after a pickup, and a factor for each row."""
        rows = self._net[table]
        factor = self._cold_load if table == "load" else float(self._generation_stays)
        at = np.array(_labels("bus", rows.bus), object)
        hit = np.array([bus in buses and factor != 1 for bus in at], bool)
        if table == "storage":
            hit &= rows.p_mw.to_numpy() < 0
        return at[hit], np.where(hit, factor, 1)

    def _run(self, state, just_picked_up):
        """Whether it converges."""
        net = self._net
        for table, column, devices in self._flags:
            net[table][column] = np.array([device not in state for device in devices], bool)
        for table, scaling in self._scaling.items():
            net[table]["scaling"] = scaling * self._changed(table, just_picked_up)[1]
        for attempt in _ATTEMPTS:
            try:
                pp.runpp(net, numba=False, **attempt)
            except (pp.LoadflowNotConverged, FloatingPointError):
                continue
            return True
        return False

    def _solve(self, state, just_picked_up):
        if not self._run(state, just_picked_up):
            return None
        net = self._net
        vm_pu = net.res_bus.vm_pu.to_numpy(float)
        loading, branch_mw, loss_mw = (
            np.nan_to_num(np.concatenate([net.res_line[line], net.res_trafo[trafo]]).astype(float))
            for line, trafo in (["loading_percent"] * 2, ["p_from_mw", "p_hv_mw"], ["pl_mw"] * 2)
        )
        excess = np.concatenate([1 - vm_pu / self._vmin, vm_pu / self._vmax - 1, loading / self._ratings - 1])
        degree = dict(zip(_labels("bus", net.bus.index), net.res_bus.va_degree, strict=True))
        for table, columns in _ENDS.items():
            for column in columns:
                ends = zip(_labels(table, net[table].index), _labels("bus", net[table][column]), strict=True)
                degree |= zip(ends, net[f"res_{table}"][f"va_{column.removesuffix('_bus')}_degree"], strict=True)
        return Flow(np.fmax(excess, 0), branch_mw, 1e3 * loss_mw.sum(), loading.max(), degree)

    def _probe(self, state, just_picked_up, switch):
        """The current through a switch; 0 if there is no power flow."""
        table, index = self._net.switch, int(switch.partition(":")[2])
        own_ohm = table.z_ohm[index]
        table.at[index, "z_ohm"] = max(own_ohm, _PROBE_OHM * (table.et[index] == "b"))
        solved = self._run(state, just_picked_up)
        table.at[index, "z_ohm"] = own_ohm
        return np.nan_to_num(self._net.res_switch.i_ka[index]) if solved else 0

    def _sides(self, before, now, device):
        """The two live points that this step joins, as keys of `Flow.degree`; else None."""
        made = [each for each in self._joints if device in each.devices & before and each.devices.isdisjoint(now)]
        live = self.live(before)
        if len(made) == 2 and {each.other for each in made} <= live:  # a branch, put in service
            return made[0].other, made[1].other
        if len(made) == 1 and {made[0].one, made[0].other} <= live:
            return made[0].one if made[0].one.startswith("bus") else made[0][:2], made[0].other
        return None

    def _is_out_of_phase(self, before, now, device, just_picked_up):
        if not (sides := self._sides(before, now, device)) or not (flow := self.flow(before, just_picked_up)):
            return False
        table, index = device.split(":")
        shift = self._net.trafo.shift_degree[int(index)] if table == "trafo" else 0
        return abs((flow.degree[sides[0]] - flow.degree[sides[1]] - shift + 180) % 360 - 180) > IN_PHASE_DEGREE

    def start(self, failed=(), isolation=()):
        state = self._with_assumed_open(after(self.given, isolation), failed)
        dark = frozenset(_labels("bus", self._net.bus.index)) - self.live(state) if failed else frozenset()
        flows = [flow for flow in (self.flow(self.given), self.flow(state)) if flow]
        return Start(state, frozenset(failed), dark, np.max([flow.excess for flow in flows] or 0, axis=0))

    def step_faults(self, start, before, now, device, kept):
        """Yields the kinds of one step's faults, those that need no power flow first. `kept` must stay supplied."""
        live = self.live(now)
        if start.failed & (live - self.live(start.state)):
            yield "energises_work"
        if kept - live:
            yield "interrupts"
        for picked_up in (start.dark, frozenset()):
            if (flow := self.flow(now, picked_up)) is None:
                yield "no_flow"
            elif (flow.excess > start.allowed + MARGIN).any():
                yield "limit"
            if self._is_out_of_phase(before, now, device, picked_up):
                yield "out_of_phase"
            if device in self._rating_ka and before != now:
                while_closed = before if device in now else now
                if self._carried_ka(while_closed, picked_up, device) > self._rating_ka[device]:
                    yield "switch_duty"
        if device in self.disconnectors:
            old, new = self.flow(before, start.dark), self.flow(now, start.dark)
            if old and new and np.abs(new.branch_mw - old.branch_mw).max() > NO_LOAD_MW:
                yield "switch_duty"

    def faults(self, actions, failed=(), work=()):
        """What has `failed` must be dead from the last isolating action on, and what is under `work` at the end."""
        isolation = [action for action in actions if failed and action.get("purpose") == "isolate"]
        start, steps = self.start(failed, isolation), list(enumerate(actions, 1))[len(isolation) :]
        end = self._with_assumed_open(after(start.state, actions[len(isolation) :]), failed)
        # Work gets the breakers round its own section only: nobody would black out a substation for it.
        end |= self._with_assumed_open(frozenset(self.switches), work) - set(self.switches)
        kept = self.load_mw.keys() & self.live(start.state) & self.live(end)
        found = {(len(isolation), "energises_work")} if self.live(start.state) & start.failed else set()
        state = start.state
        for step, action in steps:
            before, state = state, after(state, [action])
            found |= {(step, kind) for kind in self.step_faults(start, before, state, label(action), kept)}
        if self.live(end) & set(work):
            found.add((len(actions), "energises_work"))
        return sorted(found)

    def notes(self, actions, failed=()):
        """Sorted pairs of a step and a kind, as for `faults`. What the order leaves is noted at its last step."""
        found, state, as_given = set(), self._with_assumed_open(self.given, failed), self.live(self.given)
        for step, action in enumerate(actions, 1):
            before, state = state, after(state, [action])
            lit = self.live(state) - self.live(before)
            kinds = {
                "no_effect": state == before,
                "energises": lit - as_given,
                "couples": self._sides(before, state, label(action)) and self._couples(before, state),
                "back_feeds": any(self._is_fed_from_below(each, state) for each in lit if each.startswith("trafo")),
                "leaves_loop": step == len(actions) and self.loops(state),
                "leaves_dark": step == len(actions) and self.load_mw.keys() & (as_given - self.live(state)),
            }
            found |= {(step, kind) for kind, holds in kinds.items() if holds}
        return sorted(found)

    def _couples(self, before, now):
        """Whether the loop that a step closes must pass a transformer, or lead from one source to another."""

        def loops_without_them(state):
            graph = self._graph(state)
            graph.remove_nodes_from([SOURCE, *_labels("trafo", self._net.trafo.index)])
            return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)

        return loops_without_them(now) == loops_without_them(before)

    def _is_fed_from_below(self, trafo, state):
        return f"bus:{self._net.trafo.hv_bus[int(trafo.partition(':')[2])]}" not in self.live(state | {trafo})

    def judge(self, result):
        """A way back is numbered on from the way there. One that ends in another state has the kind `not_back`."""
        result = result if isinstance(result, dict) else result.to_dict()
        there, back = result["actions"], result.get("return_actions")
        if outage := (result.get("restoration") or {}).get("outage"):
            return self.faults(there, failed=[each.split()[0] for each in outage])
        found = set(self.faults(there, work=[each.split()[0] for each in result.get("work", ())]))
        if back:
            both = [*there, *back]
            found |= set(self.faults(both))
            found |= {(len(both), "not_back")} if after(self.given, both) != self.given else set()
        return sorted(found)
