"""IBM's service, replaced by a folder. The Sampler, its options, the jobs and their results are the runtime's own.

As a program, it runs gridq's command line against that folder, and dies at a chosen moment.
"""

import os
import pickle
import signal
import sys
from pathlib import Path

import pytest
import qiskit_ibm_runtime as runtime
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeManilaV2
from qiskit_ibm_runtime.fake_provider.local_service import QiskitRuntimeLocalService

from gridq.cli import main


class StoredJob:
    def __init__(self, service, path):
        self._service, self._path = service, path

    def job_id(self):
        return self._path.stem

    def usage(self):
        return self._service.charged_s

    def result(self):
        self._service.event("result", self.job_id())
        return pickle.loads(self._path.read_bytes())["result"]


class StandIn:
    """`event` is called after each submission and before each result, and may raise."""

    def __init__(self, folder, patch):
        self.folder, self.charged_s, self.sent = Path(folder), 0, []
        self.event = lambda kind, job_id: None
        self.folder.mkdir(exist_ok=True)
        run_locally, run = QiskitRuntimeLocalService._run_executor, runtime.Sampler.run

        def watch(sampler, circuits, **options):
            self.sent.append((sampler.options, circuits, options))
            return run(sampler, circuits, **options)

        def submit(service, backend, options, program, dry_run=False):
            options.seed_simulator = len(self.ids)
            result = run_locally(service, backend, options, program).result()
            path = self.folder / f"job{len(self.ids) + 1:02}.pickle"
            path.write_bytes(pickle.dumps({"tags": self.sent[-1][0].environment.job_tags, "result": result}))
            self.event("submitted", path.stem)
            return StoredJob(self, path)

        patch.setattr(runtime, "QiskitRuntimeService", lambda: self)
        patch.setattr(runtime.Sampler, "run", watch)
        patch.setattr(QiskitRuntimeLocalService, "_run_executor", submit)

    @property
    def ids(self):
        return sorted(path.stem for path in self.folder.glob("*.pickle"))

    def least_busy(self):
        return FakeManilaV2()

    def backend(self, name, use_fractional_gates=False):
        if name == "fractional":
            assert use_fractional_gates
            return FakeFractionalBackend()
        if use_fractional_gates:
            raise runtime.IBMInputValueError("no fractional gates")
        return {"fake_manila": FakeManilaV2}[name]()

    def job(self, job_id):
        return StoredJob(self, self.folder / f"{job_id}.pickle")

    def jobs(self, job_tags, limit):
        stored = {job_id: pickle.loads((self.folder / f"{job_id}.pickle").read_bytes()) for job_id in self.ids}
        return [self.job(job_id) for job_id, job in stored.items() if set(job_tags) <= set(job["tags"])][:limit]


if __name__ == "__main__":
    folder, *fatal = sys.argv[1:4]
    service = StandIn(folder, pytest.MonkeyPatch())
    service.event = lambda *event: list(event) == fatal and os.kill(os.getpid(), signal.SIGKILL)
    main(sys.argv[4:])
