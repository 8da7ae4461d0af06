"""Where a QAOA run's samples came from, in words."""

from gridq.quantum.result import Sampling


def sampled_where(run: Sampling) -> str:
    if run.job_ids is not None:
        return f"on the device {run.device}"
    noise = f" with the noise of {run.device}" if run.device else ""
    method = " exactly" if run.simulation == "exact" else f" ({run.simulation})" if run.simulation else ""
    return f"simulated{noise}{' by Aer' * (run.backend != 'sim')}{method}"


def job_lines(run: Sampling) -> list[str]:
    return [f"Jobs: {', '.join(run.job_ids)} ({run.device_seconds:.0f} s of device time)."] if run.job_ids else []
