"""IBM's servers, replaced by API clients that answer from memory and keep their jobs in a folder.

All above those clients is the runtime's own code: accounts, instances, devices, primitives, jobs and decoders. Devices
have the runtime's stored calibrations, and run circuits without noise. No socket can connect.

As a program, it runs gridq's command line against that folder, and dies at a chosen moment.
"""

import json
import os
import signal
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from ibm_quantum_schemas.executor import version_2_0 as wire
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider, qiskit_runtime_service
from qiskit_ibm_runtime.accounts import account, management
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
from qiskit_ibm_runtime.options_models.simulator import SimulatorOptions
from qiskit_ibm_runtime.quantum_program.converters import converters_2_0 as converters

from gridq.cli import main

TOKEN = "not-a-real-token"
PRICING = {"open": "free", "premium": "subscription"}


def crn(name):
    return f"crn:v1:bluemix:public:quantum-computing:us-east:a/0:{name}::"


def stored(device, part):
    name = device.removeprefix("ibm_")
    found = json.loads((Path(fake_provider.__file__).parent / "backends" / name / f"{part}_{name}.json").read_text())
    return found | {"backend_name": device}


def program_of(job):
    return converters.quantum_program_from_2_0(wire.ParamsModel.model_validate(job["params"]))[0]


class StandIn:
    """`event(kind, job_id)` is called at each request, and may raise.

    The paid instance comes first, and has the shortest queue.
    """

    def __init__(self, folder, patch):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.plans = {"company": "premium", "mine": "open"}
        self.devices = {"company": ["ibm_lima", "ibm_manila"], "mine": ["ibm_manila", "ibm_fractional"]}
        self.queues = {"ibm_lima": 0, "ibm_manila": 5}
        self.quotas = {"mine": 600}
        self.charged_s, self.pending = 1, False
        self.states, self.replies = {}, {}  # by job id, in place of the usual ones
        self.event = lambda kind, job_id: None

        for name in [name for name in os.environ if name.startswith(("QISKIT_IBM", "QISKIT_FUNCTIONS"))]:
            patch.delenv(name)
        patch.setenv("QISKIT_IBM_TOKEN", TOKEN)
        patch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(self.folder / "account"))
        patch.setattr(qiskit_runtime_service, "RuntimeClient", lambda params: Client(self, params.instance))
        for name in ("GlobalSearchV2", "GlobalCatalogV1"):
            patch.setattr(account, name, lambda authenticator: Catalogue(self))
        for owner, name in ((socket.socket, "connect"), (socket.socket, "connect_ex"), (socket, "getaddrinfo")):
            patch.setattr(owner, name, lambda *_, **__: pytest.fail("a test tried to use the network"))

    @property
    def jobs(self):
        return [json.loads(path.read_text()) for path in sorted(self.folder.glob("*.json"))]

    @property
    def ids(self):
        return [job["id"] for job in self.jobs]

    def keep(self, job):
        (self.folder / f"{job['id']}.json").write_text(json.dumps(job))

    def fail_at(self, kind, job_id, error):
        def event(*now):
            if now == (kind, job_id):
                raise error

        self.event = event

    def recover(self):
        self.event = lambda kind, job_id: None


def answer(content):
    return SimpleNamespace(get_result=lambda: content)


class Catalogue:
    """IBM Cloud's search for instances, and its catalogue of plans."""

    def __init__(self, servers):
        self._servers = servers
        self.set_service_url = self.configure_service = lambda _: None

    def search(self, **_):
        self._servers.event("search", None)
        items = [
            {"crn": crn(name), "name": name, "service_plan_unique_id": plan, "tags": [], "doc": {"extensions": [1]}}
            for name, plan in self._servers.plans.items()
        ]
        return answer({"items": items})

    def get_catalog_entry(self, id, **_):
        return answer({"overview_ui": {"en": {"display_name": id}}, "metadata": {"pricing": {"type": PRICING[id]}}})


class Client:
    """The API of one instance, which sees only that instance's devices and jobs."""

    def __init__(self, servers, instance):
        self._servers, self._instance = servers, instance
        self._name = instance and instance.split(":")[-3]

    def _jobs(self):
        return [job for job in self._servers.jobs if job["instance"] == self._name]

    def list_backends(self, include_mocks=False):
        return [
            {"name": name, "status": {"name": "online"}, "queue_length": self._servers.queues.get(name, 9)}
            for name in self._servers.devices[self._name]
        ]

    def backend_configuration(self, backend_name, **_):
        return stored(backend_name, "conf")

    def backend_properties(self, backend_name, **_):
        return stored(backend_name, "props")

    def backend_status(self, name):
        status = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1.0.0", **status}

    def cloud_usage(self):
        if (quota := self._servers.quotas.get(self._name)) is None:
            return {}
        used = self._servers.charged_s * len(self._jobs())
        return {
            "usage_limit_seconds": 600,
            "usage_consumed_seconds": 600 - quota + used,
            "usage_limit_reached": used >= quota,
        }

    def program_run(self, program_id, backend_name, params, job_tags, max_execution_time, **_):
        job_id = f"job{len(self._servers.ids) + 1:02}"
        self._servers.event("submit", job_id)
        job = {"id": job_id, "instance": self._name, "backend": backend_name, "program": {"id": program_id}}
        self._servers.keep(job | {"tags": job_tags, "limit_s": max_execution_time, "params": params})
        self._servers.event("submitted", job_id)
        return job

    def job_get(self, job_id, exclude_params=True):
        for job in self._jobs():
            if job["id"] == job_id:
                return job | {"state": self._servers.states.get(job_id, {"status": "Completed"})}
        raise RequestsApiError("no such job", 404)

    def jobs_get(self, job_tags, limit, **_):
        self._servers.event("list", self._name)
        found = [job for job in self._jobs() if set(job_tags) <= set(job["tags"])]
        return {"jobs": found[:limit], "count": len(found)}

    def job_metadata(self, job_id):
        self._servers.event("usage", job_id)
        if self._servers.pending:
            return {"usage": {"status": "pending"}}
        return {"usage": {"status": "complete", "qpu_charge_time_seconds": self._servers.charged_s}}

    def job_results(self, job_id):
        self._servers.event("result", job_id)
        if job_id in self._servers.replies:
            return self._servers.replies[job_id]
        program = program_of(self.job_get(job_id))
        for item in program.items:
            if hasattr(item, "samplex"):
                item.samplex.finalize()
        ran = run_quantum_program(AerSimulator(), program, SimulatorOptions(seed_simulator=int(job_id[3:])))
        tensor = converters.CompressedTensorModel.from_numpy
        return wire.QuantumProgramResultModel(
            data=[{"results": {name: tensor(item[name]) for name in item}, "metadata": {}} for item in ran],
            metadata={"chunk_timing": []},
            passthrough_data=converters.passthrough_data_to_2_0(program.passthrough_data),
            semantic_role=program._semantic_role,
        ).model_dump_json()


if __name__ == "__main__":
    folder, *fatal = sys.argv[1:4]
    servers = StandIn(folder, pytest.MonkeyPatch())
    servers.event = lambda *event: list(event) == fatal and os.kill(os.getpid(), signal.SIGKILL)
    main(sys.argv[4:])
