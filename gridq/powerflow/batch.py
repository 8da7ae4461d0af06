"""AC power flows in batches, by power-grid-model, for ranking many states."""

from functools import cached_property
from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError

from gridq.grid.model import Grid
from gridq.powerflow.protocol import EVERYWHERE, Flows, Patch, PowerFlow, Status
from gridq.support.arrays import Bools, Complexes, Floats, Ints
from gridq.support.graphs import edges_at, flood, grouped, incidence

# Every node is rated 1 kV: on a base of 1 MVA, an ohm is then one per unit.
_VOLT = 1e3
_WATT = 1e6
_AMPERE = _WATT / _VOLT / np.sqrt(3)
_STIFF_SOURCE_VA = 1e20
_COUPLER_PU = 1e-9j
_PARTS_FROM_BUSES = 1_000  # below this, making a model for a part takes longer than solving the whole
_OUTPUT = {"node": ["u_pu", "u_angle"], "generic_branch": ["p_from", "q_from", "i_from", "p_to", "q_to", "i_to"]}


class BatchFlow(PowerFlow):
    name = "power-grid-model"
    on_arrays = True

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.batch_rows = 200_000 // (len(grid.buses) + 50)
        self._next_id = 0
        buses, branches = grid.buses, grid.branches
        z_pu = np.where(branches.z_pu == 0, _COUPLER_PU, branches.z_pu)
        shunt_pu = branches.shunt_pu.sum(axis=1)
        source_bus, first = np.unique(grid.sources.bus, return_index=True)
        voltage = grid.sources.voltage_pu[first]
        shunted = np.flatnonzero(buses.shunt_pu)

        # Up to three loads a bus: constant in power, in current and in impedance.
        shares = np.array(
            [1 + 1j - buses.current_share - buses.impedance_share, buses.current_share, buses.impedance_share]
        )
        kind, self._load_bus = np.nonzero((shares != 0) & np.isin(np.arange(len(buses)), grid.injections.bus))
        self._load_share = shares[kind, self._load_bus]
        kinds = np.array([LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance])

        self._input = {
            "node": self._make("node", len(buses), u_rated=_VOLT),
            "generic_branch": self._make(
                "generic_branch",
                len(branches),
                from_node=branches.ends[:, 0],
                to_node=branches.ends[:, 1],
                from_status=1,
                to_status=1,
                r1=z_pu.real,
                x1=z_pu.imag,
                g1=shunt_pu.real,
                b1=shunt_pu.imag,
                k=np.abs(branches.ratio),
                theta=np.angle(branches.ratio),
            ),
            "source": self._make(
                "source",
                len(source_bus),
                node=source_bus,
                status=1,
                u_ref=np.abs(voltage),
                u_ref_angle=np.angle(voltage),
                sk=_STIFF_SOURCE_VA,
            ),
            "shunt": self._make(
                "shunt",
                len(shunted),
                node=shunted,
                status=1,
                g1=buses.shunt_pu[shunted].real,
                b1=buses.shunt_pu[shunted].imag,
            ),
            "sym_load": self._make(
                "sym_load",
                len(kind),
                node=self._load_bus,
                status=1,
                type=kinds[kind],
                **{name: values[0] for name, values in self._loads(grid.bus_demand_mva()).items()},
            ),
        }

    @staticmethod
    def serves(grid: Grid) -> bool:
        """power-grid-model has neither voltage control nor a branch from a bus to itself."""
        looped = grid.branches.ends[:, 0] == grid.branches.ends[:, 1]
        return not (grid.approximate or len(grid.generators) or looped.any())

    def _make(self, component: str, count: int, **columns: object) -> np.ndarray:
        rows = initialize_array("input", component, count)
        rows["id"] = self._next_id + np.arange(count)
        self._next_id += count
        for name, values in columns.items():
            rows[name] = values
        return rows

    def _loads(self, demand_mva: Complexes) -> dict[str, Floats]:
        demand = demand_mva[:, self._load_bus] * _WATT
        return {
            "p_specified": np.ascontiguousarray(demand.real * self._load_share.real),
            "q_specified": np.ascontiguousarray(demand.imag * self._load_share.imag),
        }

    def solve(self, states: Bools, loads_mva: Complexes | None = None, lost: Ints | None = None) -> Flows:
        grid = self._grid
        if lost is not None:
            raise NotImplementedError("a batch cannot change an impedance, as a lost unit does")
        flows = Flows.unsolved(grid, len(states))
        # One state under many loads keeps its topology, which halves the cost.
        same_state = bool((states == states[0]).all())
        connected = grid.connected(states[:1] if same_state else states).astype(np.int8)
        branches = self._input["generic_branch"].copy()
        branches["from_status"], branches["to_status"] = connected[0].T
        update = {}
        if not same_state:
            statuses = zip(("from_status", "to_status"), np.moveaxis(connected, 2, 0), strict=True)
            update["generic_branch"] = {name: np.ascontiguousarray(status) for name, status in statuses}
        if loads_mva is not None and len(self._load_bus):
            update["sym_load"] = self._loads(grid.bus_demand_mva(loads_mva))
        model = PowerGridModel(self._input | {"generic_branch": branches})
        _calculate(model, update, flows, *EVERYWHERE)
        return flows

    @cached_property
    def _at_bus(self) -> dict[str, tuple[Ints, Ints]]:
        buses = len(self._grid.buses)
        found = {name: grouped(buses, self._input[name]["node"]) for name in ("shunt", "sym_load", "source")}
        return found | {"branch": incidence(buses, self._grid.branches.ends)}

    @cached_property
    def _is_source(self) -> Bools:
        return np.isin(np.arange(len(self._grid.buses)), self._grid.sources.bus)

    def after(self, before: Flows, state: Bools, connected: Bools, changed: Ints) -> tuple[Flows, Patch]:
        """Feeders that meet only at a stiff source do not feel each other, so only the changed ones are solved."""
        if len(self._grid.buses) < _PARTS_FROM_BUSES or not before.converged[0]:
            return super().after(before, state, connected, changed)
        flows, ends, at_bus = before, self._grid.branches.ends, self._at_bus
        conducting = connected[:, 0] & connected[:, 1]
        affected = flood(ends, *at_bus["branch"], conducting, self._is_source, ends[changed].ravel())
        near = edges_at(*at_bus["branch"], affected)
        branches = np.union1d(changed, near[(np.isin(ends[near], affected) & connected[near]).any(axis=1)])
        buses = np.unique(np.concatenate([affected, ends[branches].ravel(), self._grid.sources.bus[:1]]))  # needs one
        part = {name: self._input[name][edges_at(*at_bus[name], affected)] for name in ("shunt", "sym_load")}
        part["source"] = self._input["source"][edges_at(*at_bus["source"], buses)]
        part["node"], part["generic_branch"] = self._input["node"][buses], self._input["generic_branch"][branches]
        part["generic_branch"]["from_status"], part["generic_branch"]["to_status"] = connected[branches].T

        beyond = np.setdiff1d(buses, affected)  # sources, and the far ends of open branches
        kept_pu = flows.voltage_pu[:, beyond]
        elsewhere_kw = flows.loss_kw - 1e3 * flows.power_mva[:, branches].sum().real
        _calculate(PowerGridModel(part), {}, flows, buses, branches)
        if not flows.converged[0]:
            return flows, EVERYWHERE
        flows.voltage_pu[:, beyond] = kept_pu
        flows.loss_kw[:] += elsewhere_kw
        return flows, Patch(affected, branches)


def _calculate(model: PowerGridModel, update: dict[str, Any], flows: Flows, buses: Any, branches: Any) -> None:
    """Writes the results for these buses and branches into `flows`. Without an update, one flow serves every row."""
    try:
        output = model.calculate_power_flow(
            update_data=update or None, continue_on_batch_error=True, output_component_types=_OUTPUT, max_iterations=15
        )
    except PowerGridError:
        if update:  # a batch lists its failed flows, so this is a fault of ours
            raise
        return _leave_unsolved(flows, slice(None))
    failed = [] if model.batch_error is None else model.batch_error.failed_scenarios
    for values in (values for component in output.values() for values in component.values()):
        values[failed] = 0  # the output of a failed flow is left uninitialised
    node, branch = output["node"], output.get("generic_branch")
    flows.voltage_pu[:, buses] = np.where(node["u_pu"] > 0, node["u_pu"] * np.exp(1j * node["u_angle"]), np.nan)
    for end, side in enumerate(("from", "to") if branch else ()):
        flows.power_mva[:, branches, end] = (branch[f"p_{side}"] + 1j * branch[f"q_{side}"]) / _WATT
        flows.current_pu[:, branches, end] = branch[f"i_{side}"] / _AMPERE
    flows.loss_kw[:] = 1e3 * flows.power_mva[:, branches].sum(axis=(1, 2)).real
    flows.status[:] = Status.SOLVED
    return _leave_unsolved(flows, failed)


def _leave_unsolved(flows: Flows, rows: Any) -> None:
    flows.status[rows], flows.loss_kw[rows] = Status.DIVERGED, np.nan
    flows.voltage_pu[rows], flows.power_mva[rows], flows.current_pu[rows] = np.nan, 0, 0
