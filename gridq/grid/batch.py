"""AC power flows in batches, by power-grid-model, for ranking many states."""

import logging

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from gridq.arrays import Bools, Complexes, Floats
from gridq.grid.flow import Flows, PandapowerFlow, PowerFlow
from gridq.grid.model import Grid

log = logging.getLogger(__name__)

# Every node is rated 1 kV: on a base of 1 MVA, an ohm is then one per unit.
_VOLT = 1e3
_WATT = 1e6
_AMPERE = _WATT / _VOLT / np.sqrt(3)
_STIFF_SOURCE_VA = 1e20
_COUPLER_PU = 1e-9j
_OUTPUT = {"node": ["u_pu", "u_angle"], "generic_branch": ["p_from", "q_from", "i_from", "p_to", "q_to", "i_to"]}


class BatchFlow:
    name = "power-grid-model"

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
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

    def solve(self, states: Bools, factors: Floats | None = None) -> Flows:
        grid = self._grid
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
        if factors is not None and len(self._load_bus):
            update["sym_load"] = self._loads(grid.bus_demand_mva(factors))
        if not update:
            update["source"] = {"status": np.ones((len(states), len(self._input["source"])), np.int8)}
        model = PowerGridModel(self._input | {"generic_branch": branches})
        output = model.calculate_power_flow(
            update_data=update, continue_on_batch_error=True, output_component_types=_OUTPUT, max_iterations=15
        )
        failed = [] if model.batch_error is None else model.batch_error.failed_scenarios
        for values in (values for component in output.values() for values in component.values()):
            values[failed] = 0  # the output of a failed flow is left uninitialised
        node = output["node"]
        flows.voltage_pu[:] = np.where(node["u_pu"] > 0, node["u_pu"] * np.exp(1j * node["u_angle"]), np.nan)
        for end, side in enumerate(("from", "to") if len(branches) else ()):
            branch = output["generic_branch"]
            flows.power_mva[..., end] = (branch[f"p_{side}"] + 1j * branch[f"q_{side}"]) / _WATT
            flows.current_pu[..., end] = branch[f"i_{side}"] / _AMPERE
        flows.loss_kw[:] = 1e3 * flows.power_mva.real.sum(axis=(1, 2))
        flows.loss_kw[failed] = np.nan
        return flows


def fastest_flow(grid: Grid, exact: PandapowerFlow, state: Bools) -> PowerFlow:
    """power-grid-model if it agrees with pandapower on this state, else pandapower itself."""
    if len(grid.generators) or (grid.branches.ends[:, 0] == grid.branches.ends[:, 1]).any():
        return exact  # power-grid-model has neither voltage control nor a branch from a bus to itself
    batch = BatchFlow(grid)
    expected, found = exact.solve(state[None]), batch.solve(state[None])
    if not expected.converged[0]:
        return batch
    same_voltages = np.allclose(np.abs(found.voltage_pu), np.abs(expected.voltage_pu), 0, 1e-5, equal_nan=True)
    if same_voltages and np.isclose(found.loss_kw[0], expected.loss_kw[0], 1e-4, 1e-4):
        return batch
    log.info("power-grid-model differs from pandapower on this grid, so pandapower ranks the plans")
    return exact
