"""What any study says of a QAOA run, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gridq.quantum.result import Sampling
from gridq.report.format import count, percent

if TYPE_CHECKING:
    from gridq.studies.experiment.result import Experiment

ANGLES_FROM = {
    "shipped": "The angles come with gridq, and were trained on other feeders.",
    "instance": "The angles were trained on this instance by classical simulation. Where that lists every state, "
    "it already knows the optimum.",
    "file": "The angles are those that were given.",
    "backend": "The angles were trained on the backend, from its samples.",
}


def sampled_where(run: Sampling | Experiment) -> str:
    if run.job_ids is not None:
        return f"on the device {run.device}"
    if run.backend.startswith("qiskit:"):  # which may be a device or a simulator
        return f"on your own {run.backend.removeprefix('qiskit:')}"
    noise = f" with the noise of {run.device}" if run.device else ""
    method = " exactly" if run.simulation == "exact" else f" ({run.simulation})" if run.simulation else ""
    return f"simulated{noise}{' by Aer' * (run.backend != 'sim')}{method}"


def in_brief(control: str, method: str) -> str:
    """For a run that nobody asked for by name. `control` is what the same shots reach without the layers."""
    return f"Simulated; without its layers it {control}. More with --method {method}."


def run_lines(run: Sampling, space: str = "", per_state: str = "") -> list[str]:
    found = [
        f"QAOA, {sampled_where(run)}: {space}{run.mixer} mixer, {count(run.layers, 'layer')}, "
        f"{count(run.shots, 'shot')}{per_state}. The start is {run.start}"
        + ("." if run.start_has_circuit else ", and has no circuit, so its gates are not counted.")
    ]
    if run.qubits:
        depth = "" if run.two_qubit_depth is None else f" at depth {run.two_qubit_depth:,}"
        found.append(
            f"{count(run.qubits, 'qubit')} and {count(run.two_qubit_gates or 0, 'two-qubit gate')}{depth}. "
            f"{percent(run.feasible_fraction)} of the samples were feasible as drawn; "
            + f"{run.repaired_samples:,} were repaired, and " * bool(run.repaired_samples)
            + f"{run.dropped_samples:,} were dropped."
        )
    return found


def layers_lines(run: Sampling, control: str) -> list[str]:
    """What the layers added, and what helped them. `control` is what the same shots reach without them."""
    if not run.layers:
        return ["With no layer, these are samples of the start alone."]
    without = f"without them, the same search with the same shots {control}."
    angles = [ANGLES_FROM[run.angles_from]] if run.angles_from else []
    if run.p_start is None or run.p_optimal is None:
        return [f"What the layers added to a shot is not known; {without}", *angles]
    start = percent(run.p_start)
    if run.p_start_noisy is not None:
        start = f"{percent(run.p_start_noisy)} with the same noise ({start} with none)"
    elif run.device:
        start += " for a start with no noise"
    found = [f"The layers took a shot's chance of being optimal from {start} to {percent(run.p_optimal)}; {without}"]
    if run.p_plain_draws is not None:
        found.append(f"{2 * run.layers + 1} classical draws of the start reach {percent(run.p_plain_draws)}.")
    return found + angles


def job_lines(run: Sampling | Experiment) -> list[str]:
    return [f"Jobs: {', '.join(run.job_ids)} ({run.device_seconds:.0f} s of device time)."] if run.job_ids else []
