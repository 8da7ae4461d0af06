"""IBM's devices, through qiskit-ibm-runtime in job mode, which every plan allows."""

from __future__ import annotations

import hashlib
import logging
import math
import os
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, replace
from typing import Any

import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError

from gridq.errors import BackendError, GridqError, InputError
from gridq.quantum.backends.circuit import CircuitBackend, split_into_jobs
from gridq.quantum.backends.interface import Backend, DeviceTimeSpentError, Samples, Size, Task
from gridq.quantum.backends.records import JobRecord, JobRecords
from gridq.quantum.settings import QuantumSettings
from gridq.support import clock
from gridq.support.clock import Deadline

log = logging.getLogger(__name__)

_MOST_JOB_SECONDS = 3 * 3600  # the service's limit
_JOB_IS_LOST = (
    runtime.RuntimeJobFailureError,
    runtime.RuntimeJobMaxTimeoutError,
    runtime.RuntimeInvalidStateError,
)


def open_ibm(settings: QuantumSettings, seed: int, name: str) -> Backend:
    with _service_errors("IBM Quantum cannot be reached"):
        try:
            service = runtime.QiskitRuntimeService()
        except (AccountNotFoundError, InvalidAccountError) as error:
            if settings.dry_run:
                return _offline(settings, seed, name or "fez")
            problem = "is set up" if isinstance(error, AccountNotFoundError) else f"was accepted ({_safe(error)})"
            raise InputError(
                f"no IBM Quantum account {problem}: set QISKIT_IBM_TOKEN to your API key, and QISKIT_IBM_INSTANCE to "
                "choose an instance"
            ) from None
    with _service_errors(f"the device {name!r} is not available" if name else "no device is available"):
        # Another device might take other windows, and so miss a job that is still waiting.
        waiting = None if name or settings.dry_run else JobRecords(settings.job_dir).waiting_device()
        name = name or waiting or service.least_busy().name
        try:
            machine = service.backend(name, use_fractional_gates=True)
        except runtime.IBMInputValueError:  # it has none
            machine = service.backend(name)
        return Ibm(settings, seed, service, machine)


def _offline(settings: QuantumSettings, seed: int, name: str) -> Backend:
    from gridq.quantum.backends.local import Fake

    backend = Fake(settings, seed, name)
    backend.notes.append(
        f"No account is set up (QISKIT_IBM_TOKEN), so the figures are for the snapshot {backend.device}."
    )
    return backend


def _safe(error: Exception) -> str:
    """The service's messages may quote a request, and with it the token."""
    text, token = " ".join(f"{type(error).__name__}: {error}".split()), os.environ.get("QISKIT_IBM_TOKEN")
    return (text.replace(token, "***") if token else text)[:300]


@contextmanager
def _service_errors(what: str) -> Iterator[None]:
    try:
        yield
    except GridqError:
        raise
    except Exception as error:  # the runtime, its HTTP client and its decoders share no base class
        raise BackendError(f"{what} ({_safe(error)})") from None


class Ibm(CircuitBackend):
    def __init__(self, settings: QuantumSettings, seed: int, service: Any, machine: Any) -> None:
        super().__init__(settings, seed)
        self.use(machine)
        self._service, self._records = service, None if settings.dry_run else JobRecords(settings.job_dir)
        self._asked = Counter[str]()
        self._spent_s = self.device_seconds = 0.0

    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        found: list[Samples] = []
        for job in split_into_jobs(len(tasks), shots):
            try:
                record = self._run(tasks[job], shots)
            except DeviceTimeSpentError:
                if found:
                    break
                raise
            assert record.counts is not None
            found += [
                Samples.from_counts(each, Size(*size), None)
                for each, size in zip(record.counts, record.sizes, strict=True)
            ]
        return found

    def _key(self, tasks: list[Task], shots: int) -> str:
        """The same command asks for the same jobs in the same order, and so finds their records."""
        settings = self.settings
        options = settings.backend, settings.dynamical_decoupling, settings.twirling, self.seed, int(shots)
        request = repr((options, [task.fingerprint() for task in tasks]))
        self._asked[request] += 1  # within one run, asking again is for new samples
        return hashlib.sha256(f"{request} {self._asked[request]}".encode()).hexdigest()[:32]

    def _run(self, tasks: list[Task], shots: int) -> JobRecord:
        assert self._records is not None
        key, job = self._key(tasks, shots), None
        record = self._records.load(key)
        if record and not record.job_id:
            with clock.paused(), _service_errors("a job that may have been sent earlier cannot be looked up"):
                job = next(iter(self._service.jobs(job_tags=[record.tag], limit=1)), None)
            record = replace(record, job_id=job.job_id()) if job else None
        earlier = record is not None and not record.failed
        if record is None or record.failed:
            record, job = self._submit(key, tasks, shots)
        assert record.job_id is not None
        self._records.save(key, record)
        self.job_ids.append(record.job_id)
        self.device = record.device
        try:
            if record.counts is None:
                record = self._collect(key, record, job)
        finally:
            self._spent_s += (self._records.load(key) or record).device_seconds
            self.device_seconds = self._spent_s
        note = f"Jobs of an earlier run were collected, by the records in {self._records.folder}."
        if earlier and note not in self.notes:
            self.notes.append(note)
        return record

    def _submit(self, key: str, tasks: list[Task], shots: int) -> tuple[JobRecord, Any]:
        assert self._records is not None and self.machine is not None
        circuits = [self.compile(task) for task in tasks]
        seconds, left_s = self.job_seconds(circuits, shots), self.settings.max_device_time - self._spent_s
        if seconds > min(left_s, _MOST_JOB_SECONDS):
            if self.job_ids:
                raise DeviceTimeSpentError
            raise InputError(
                f"the first job would take about {seconds:.0f} s on the device, but --max-device-time is {left_s:g} "
                f"and a job may take {_MOST_JOB_SECONDS} s; nothing was sent"
            )
        sizes = [list(astuple(self.size(task, circuit))) for task, circuit in zip(tasks, circuits, strict=True)]
        for circuit in circuits:
            self._export(circuit)
        record = JobRecord(f"gridq-{uuid.uuid4().hex}", self.machine.name, seconds, sizes)
        self._records.save(key, record)
        with clock.paused(), _service_errors("the job could not be sent"):
            job = self._sampler(record.tag, left_s, circuits).run(circuits, shots=int(shots))
        return replace(record, job_id=job.job_id()), job

    def _sampler(self, tag: str, left_s: float, circuits: list[QuantumCircuit]) -> Any:
        sampler = runtime.Sampler(self.machine)
        options = sampler.options
        options.max_execution_time = math.floor(min(left_s, _MOST_JOB_SECONDS))
        options.environment.job_tags = ["gridq", tag]
        options.dynamical_decoupling.enable = self.settings.dynamical_decoupling
        options.twirling.enable_gates = options.twirling.enable_measure = self.settings.twirling
        if any("rzz" in circuit.count_ops() for circuit in circuits):
            options.twirling.group = "local_pauli"  # the only twirls that commute with a fractional gate
        return sampler

    def _collect(self, key: str, record: JobRecord, job: Any) -> JobRecord:
        assert self._records is not None
        log.info("waiting for job %s on %s", record.job_id, record.device)
        pending = f"job {record.job_id} could not be collected; the same command tries again without sending it anew"
        with clock.paused(), _service_errors(pending):
            try:
                job = job or self._service.job(record.job_id)
            except runtime.RuntimeJobNotFound:
                advice = f"use the account that sent it, or remove {self._records.path(key)} to send it anew"
                raise BackendError(f"job {record.job_id} is not known to this account; {advice}") from None
            try:
                counts, loss = [dict(each.join_data().get_counts()) for each in job.result()], None
            except _JOB_IS_LOST as error:
                counts, loss = None, _safe(error)
            seconds = max(record.device_seconds, float(job.usage() or 0))
        record = replace(record, counts=counts, failed=counts is None, device_seconds=seconds)
        self._records.save(key, record)
        if loss:
            raise BackendError(f"job {record.job_id} gave no result ({loss})")
        return record
