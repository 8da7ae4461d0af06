"""Running a circuit on Aer by a deadline. Aer cannot be stopped within a run, so long ones get a process that can.

That process runs this file as a script, which therefore imports nothing of gridq.
"""

from __future__ import annotations

import faulthandler
import json
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from tempfile import TemporaryFile
from typing import Any

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

Step = dict[str, int] | str  # counts, or why it failed


def run_steps(circuit: QuantumCircuit, options: dict[str, Any], steps: list[tuple[int, int]]) -> Iterator[Step]:
    """A step is its shots and its seed."""
    simulator = AerSimulator(**options)
    for shots, seed in steps:
        result = simulator.run(circuit, shots=shots, seed_simulator=seed).result()
        yield dict(result.get_counts()) if result.success else str(result.status)


def run_apart(
    circuit: QuantumCircuit,
    options: dict[str, Any],
    steps: list[tuple[int, int]],
    seconds: float,
    check: Callable[[], None] = lambda: None,
) -> list[Step]:
    """Those steps that end in time. What `check` raises meanwhile ends the process too."""
    if seconds <= 0:
        return []
    # Files and not pipes: a pipe that is full would block past the deadline.
    with TemporaryFile() as given, TemporaryFile() as found, TemporaryFile() as said:
        pickle.dump((circuit, options, steps), given)
        given.seek(0)
        command, end_s = [sys.executable, "-P", __file__, str(min(seconds, 1e6))], time.monotonic() + seconds
        with subprocess.Popen(command, stdin=given, stdout=found, stderr=said) as process:
            try:
                while (failed := process.poll()) is None and time.monotonic() < end_s:
                    check()
                    time.sleep(0.02)
            finally:
                process.kill()
        found.seek(0)
        said.seek(0)
        out, errors = found.read(), said.read()
    reason = errors.decode(errors="replace").strip().rpartition("\n")[2][:300] or f"it ended with the code {failed}"
    return [*map(json.loads, out.split(b"\n")[:-1]), *[reason] * bool(failed)]


if __name__ == "__main__":
    faulthandler.dump_traceback_later(float(sys.argv[1]) + 10, exit=True)  # ends it even if its parent was killed
    for step in run_steps(*pickle.load(sys.stdin.buffer)):
        print(json.dumps(step), flush=True)
