"""power-grid-model on gridq's arrays: a peer for tests and benchmarks. It has no voltage-controlled generators."""

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from gridq.powerflow.protocol import Flows, Status

# Every node is rated 1 kV: on a base of 1 MVA, an ohm is then one per unit.
_VOLT = 1e3
_WATT = 1e6
_AMPERE = _WATT / _VOLT / np.sqrt(3)
_STIFF_SOURCE_VA = 1e20
_COUPLER_PU = 1e-9j
_OUTPUT = {"node": ["u_pu", "u_angle"], "generic_branch": ["p_from", "q_from", "i_from", "p_to", "q_to", "i_to"]}


class PeerFlow:
    def __init__(self, grid):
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
        kind, load_bus = np.nonzero((shares != 0) & np.isin(np.arange(len(buses)), grid.injections.bus))
        share, demand_va = shares[kind, load_bus], grid.bus_demand_mva()[0, load_bus] * _WATT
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
                node=load_bus,
                status=1,
                type=kinds[kind],
                p_specified=demand_va.real * share.real,
                q_specified=demand_va.imag * share.imag,
            ),
        }

    def _make(self, component, count, **columns):
        rows = initialize_array("input", component, count)
        rows["id"] = self._next_id + np.arange(count)
        self._next_id += count
        for name, values in columns.items():
            rows[name] = values
        return rows

    def with_new_loads(self, method):
        """A function from rows of (bus, MW) to their flows in the state as given, each with that one new load."""
        grid = self._grid
        new = self._make("sym_load", len(grid.buses), node=np.arange(len(grid.buses)), status=1, type=0)
        new["p_specified"] = new["q_specified"] = 0
        branches = self._input["generic_branch"].copy()
        branches["from_status"], branches["to_status"] = grid.connected(grid.devices.closed).T
        loads = np.concatenate([self._input["sym_load"], new])
        model = PowerGridModel(self._input | {"sym_load": loads, "generic_branch": branches})

        def solve(buses, mw):
            output = model.calculate_power_flow(
                update_data={"sym_load": {"id": new["id"][buses, None], "p_specified": _WATT * mw[:, None]}},
                calculation_method=method,
                continue_on_batch_error=True,
                output_component_types={"node": ["u_pu"], "generic_branch": ["i_from", "i_to"]},
            )
            vm_pu, branch = output["node"]["u_pu"], output["generic_branch"]
            vm_pu[model.batch_error.failed_scenarios if model.batch_error else []] = np.inf
            return vm_pu, branch["i_from"] / _AMPERE, branch["i_to"] / _AMPERE

        return solve

    def solve(self, states):
        grid, flows = self._grid, Flows.unsolved(self._grid, len(states))
        near, far = (np.ascontiguousarray(each, np.int8) for each in np.moveaxis(grid.connected(states), 2, 0))
        model = PowerGridModel(self._input)
        output = model.calculate_power_flow(
            update_data={"generic_branch": {"from_status": near, "to_status": far}},
            continue_on_batch_error=True,
            output_component_types=_OUTPUT,
            max_iterations=15,
        )
        rows = np.setdiff1d(np.arange(len(states)), model.batch_error.failed_scenarios if model.batch_error else [])
        rows = rows.astype(int)
        node, branch = ({name: values[rows] for name, values in output[each].items()} for each in _OUTPUT)
        flows.voltage_pu[rows] = np.where(node["u_pu"] > 0, node["u_pu"] * np.exp(1j * node["u_angle"]), np.nan)
        for end, side in enumerate(("from", "to")):
            flows.power_mva[rows, :, end] = (branch[f"p_{side}"] + 1j * branch[f"q_{side}"]) / _WATT
            flows.current_pu[rows, :, end] = branch[f"i_{side}"] / _AMPERE
        flows.status[rows], flows.loss_kw[rows] = Status.SOLVED, 1e3 * flows.power_mva[rows].sum(axis=(1, 2)).real
        return flows
