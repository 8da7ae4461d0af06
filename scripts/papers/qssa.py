"""The paper on the quantum subgraph similarity algorithm, figures 1 to 3. About ten minutes."""

import numpy as np
import pandapower.networks as networks
from common import main, panels, table

import gridq

QSSA = {"method": "qssa", "ac": "none"}


def search():
    (figure, (axis,)), rows, points = panels(1, 1), [], []
    for name in ("case9", "case30", "case118"):
        net = getattr(networks, name)()
        for find in ("similar", "disruptive"):
            runs = [gridq.screen(net, 2, find=find, top=1, seed=seed, **QSSA) for seed in range(20)]
            optimal = sum(np.isclose(run.contingencies[0].distance, run.qssa.classical_distance, 1e-9) for run in runs)
            calls = np.mean([(run.qssa.oracle_calls, run.qssa.calls_to_first_find) for run in runs], axis=0).round()
            sets, qssa = runs[0].scenarios, runs[0].qssa
            rows.append([name, f"{sets:,}", find, optimal, *calls.astype(int), qssa.qubits, qssa.precision_bits])
        points.append((sets, *calls, gridq.screen(net, 2, find=find, dry_run=True, **QSSA).two_qubit_gates))
    sets, *counts = np.array(points, float).T
    axis.loglog(
        sets, np.column_stack([*counts, sets]), "-o", label=["oracle calls", "to the find", "two-qubit gates", "sets"]
    )
    axis.set(xlabel="sets")
    axis.legend(fontsize=8)
    table(["Grid", "Sets", "Find", "Optimal, of 20 seeds", "Oracle calls", "Calls to the find", "Qubits", "Bits"], rows)
    print(f"Calls grow as the power {np.polyfit(np.log(sets), np.log(counts[0]), 1)[0]:.2f}; gates: {counts[2]}\n")
    return figure


def sampled(net, x, backend, shots, seed):
    found = gridq.screen(net, x, reconstruct=True, backend=backend, shots=shots, seed=seed, top=100, **QSSA)
    return np.array([(row.distance, row.estimated_distance) for row in found.contingencies]).T, found.qssa


def reconstruction():
    (figure, axes), rows, errors = panels(1, 2), [], []
    for backend, shots, seeds in (("aer", 10**4, 10), ("aer", 10**5, 10), ("aer", 10**6, 10), ("fake:fez", 4096, 1)):
        runs = [sampled(networks.case4gs(), 1, backend, shots, seed) for seed in range(seeds)]
        errors.append(np.mean([abs(estimate / exact - 1) for (exact, estimate), _ in runs]))
        rows.append([f"`{backend}`", f"{shots:,}", runs[0][1].two_qubit_gates, f"{errors[-1]:.1%}"])
    table(["Backend", "Shots", "Two-qubit gates", "Mean relative error"], rows)
    axes[0].loglog([1e4, 1e5, 1e6], errors[:3], "-o")
    axes[0].set(title="4 buses, one outage", xlabel="shots", ylabel="mean relative error")
    (exact, estimate), run = sampled(networks.case9(), 2, "aer", 10**7, 0)
    axes[1].plot(exact, estimate, "o", exact, exact, "k:")
    axes[1].set(title="9 buses, two outages", xlabel="distance", ylabel="estimate")
    print(f"The error falls as the power {np.polyfit([4, 5, 6], np.log10(errors[:3]), 1)[0]:.2f} of the shots.")
    print(f"case9 on {run.qubits} qubits: mean relative error {np.mean(abs(estimate / exact - 1)):.1%}")
    return figure


if __name__ == "__main__":
    main(__doc__, search, reconstruction)
