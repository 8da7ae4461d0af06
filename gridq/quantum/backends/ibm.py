"""IBM's devices, through qiskit-ibm-runtime in job mode, which every plan allows."""

from __future__ import annotations

import hashlib
import logging
import math
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import astuple, replace
from typing import Any, NoReturn

import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.executor.calculate_twirling_shots import calculate_twirling_shots

from gridq.errors import BackendError, GridqError, InputError
from gridq.quantum.backends.account import Account, asking, pinned, sign_in
from gridq.quantum.backends.circuit import CircuitBackend, split_into_jobs
from gridq.quantum.backends.interface import (
    Backend,
    DeviceTimeSpentError,
    Estimation,
    Needs,
    Quota,
    Samples,
    Size,
    Task,
)
from gridq.quantum.backends.jobs import MOST_JOB_SECONDS, Jobs
from gridq.quantum.backends.records import JobRecord, JobRecords
from gridq.quantum.polynomial import Term
from gridq.quantum.settings import QuantumSettings
from gridq.support import clock
from gridq.support.clock import Deadline
from gridq.support.writing import make_folder

log = logging.getLogger(__name__)

_Run = Callable[[list[QuantumCircuit], JobRecord], Any]  # sends the circuits, and gives the job


def open_ibm(settings: QuantumSettings, seed: int, name: str) -> Backend:
    if settings.given:
        with asking("IBM Quantum cannot be reached"):
            own = Account(settings.given.machine.service, settings.given.machine._instance)
        return Ibm(settings, seed, own, settings.given.machine)
    try:
        if (account := sign_in()) is None:
            raise InputError("no IBM Quantum account is set up: set QISKIT_IBM_TOKEN to your API key")
    except GridqError as error:
        if not settings.dry_run:
            raise
        return _offline(settings, seed, name or "fez", str(error))
    waiting = None if name else _waiting_device(account, JobRecords(settings.job_dir))
    if waiting is None:
        return Ibm(settings, seed, account, account.device(name))
    machine = waiting
    with suppress(BackendError), asking("no other device is available"):
        if not (account.may_charge(waiting) and waiting.status().operational):
            machine = account.device("")
    backend = Ibm(settings, seed, account, machine)
    backend.most_qubits = waiting.num_qubits  # another width might give other windows, and so miss the waiting job
    return backend


def _waiting_device(account: Account, records: JobRecords) -> Any:
    """That of the latest job that reached IBM and was not collected."""
    for record in records.waiting():
        with suppress(BackendError), asking("the job cannot be looked up"):
            if account.job(record):
                return account.device(record.device)
    return None


def _offline(settings: QuantumSettings, seed: int, name: str, reason: str) -> Backend:
    from gridq.quantum.backends.local import Fake

    backend = Fake(settings, seed, name)
    backend.note(f"The figures are for the snapshot {backend.device}, because {reason}.")
    return backend


def _hashed(request: str, times_asked: int) -> str:
    return hashlib.sha256(f"{request} {times_asked}".encode()).hexdigest()[:32]


def _with_observable(circuit: QuantumCircuit, terms: dict[Term, float]) -> tuple[QuantumCircuit, SparsePauliOp]:
    """As an Estimator takes them: no measurements, and each bit's Z on the qubit that would be measured for it."""
    index = circuit.find_bit
    qubit_of = {index(gate.clbits[0]).index: index(gate.qubits[0]).index for gate in circuit.data if gate.clbits}
    products = [("Z" * len(term), [qubit_of[bit] for bit in term], weight) for term, weight in terms.items()]
    return circuit.remove_final_measurements(inplace=False), SparsePauliOp.from_sparse_list(
        products, circuit.num_qubits
    )


class Ibm(CircuitBackend):
    machine: Any

    def __init__(self, settings: QuantumSettings, seed: int, account: Account, machine: Any) -> None:
        super().__init__(settings, seed)
        with asking(f"the calibration of {machine.name} cannot be read"):
            self.use(machine)
        self._own_calibration = self.calibrated  # a job that is collected may be from another day or device
        self._account, self._asked, self._announced = account, Counter[str](), False
        self._sampler = settings.given.sampler if settings.given else None  # the caller's, whose options are copied
        self._jobs, self.device_seconds = Jobs(account, records := JobRecords(settings.job_dir)), 0.0
        if not settings.dry_run:
            make_folder(records.folder)

    def shots_run(self, shots: int) -> int:
        """Twirling rounds them up, and a sampler's own options may replace them altogether."""
        own = (self._sampler.options if self._sampler else runtime.options_models.SamplerOptions()).twirling
        if not (self.settings.twirling or own.enable_gates or own.enable_measure):
            return shots
        return int(math.prod(calculate_twirling_shots(shots, own.num_randomizations, own.shots_per_randomization)))

    def delay_s(self) -> float:
        return (self._sampler and self._sampler.options.execution.rep_delay) or super().delay_s()

    @property
    def _own_limit_s(self) -> int:
        """The time limit that the caller's sampler sets on each job."""
        options = self._sampler and self._sampler.options
        return (options and (options.max_execution_time or options.environment.max_execution_time)) or MOST_JOB_SECONDS

    def needs(self, tasks: list[Task], shots: int) -> Needs:
        needs, quota = super().needs(tasks, shots), self._account.quota(self.machine)
        most_s, seconds = math.inf if quota.left_s is None else quota.left_s, needs.device_seconds or 0
        if refusal := self._refusal(quota, seconds) or self._over_own_limit(seconds / max(needs.jobs, 1)):
            self.note(f"A run would send nothing: {refusal}.")
            most_s = 0
        return replace(needs, quota=quota, most_seconds=most_s)

    def sample(self, tasks: list[Task], shots: int, deadline: Deadline) -> list[Samples]:
        found: list[Samples] = []
        for job in split_into_jobs(len(tasks), self.shots_run(shots)):
            try:
                with self._accounting():
                    record = self._sampled(tasks[job], shots)
            except DeviceTimeSpentError:
                if found:
                    break
                raise
            assert record.counts is not None
            self.device, self.calibrated = record.device, record.calibrated
            self.estimated_seconds = (self.estimated_seconds or 0) + (record.estimate_s or record.device_seconds)
            found += [
                Samples.from_counts(each, Size(*size), None)
                for each, size in zip(record.counts, record.sizes, strict=True)
            ]
        return found

    def estimate(self, asked: Estimation, deadline: Deadline) -> float | None:
        def run(circuits: list[QuantumCircuit], record: JobRecord) -> Any:
            estimator = self._primitive(runtime.Estimator, circuits, record)
            estimator.options.default_shots = int(asked.shots)
            estimator.options.resilience_level = 0  # mitigation would run circuits that the estimate of time leaves out
            return estimator.run([_with_observable(circuits[0], asked.terms)])

        with self._accounting(), clock.paused():  # the cap is what limits this, and not the time to transpile
            # An earlier run may have stopped training here and drawn its samples, which count towards the cap.
            self._jobs.earlier(_hashed(self._request([asked.best], asked.best_shots), 1))
            key = self._key([asked.task], asked.shots, "estimate")
            return (self._jobs.earlier(key) or self._send(key, [asked.task], asked.shots, run, asked.best_shots)).mean

    @contextmanager
    def _accounting(self) -> Iterator[None]:
        """What was spent is reported however the work ends."""
        outdated = self._jobs.notes
        try:
            yield
        finally:
            self.job_ids, self.device_seconds = self._jobs.ids, self._jobs.seconds
            self.notes = [note for note in self.notes if note not in outdated] + self._jobs.notes

    def _request(self, tasks: list[Task], shots: int) -> str:
        settings = self.settings
        options = settings.backend, settings.dynamical_decoupling, settings.twirling, self.seed, int(shots)
        request = repr((options, [task.fingerprint() for task in tasks]))
        return request + (repr(self._sampler.options) if self._sampler else "")

    def _key(self, tasks: list[Task], shots: int, kind: str = "") -> str:
        """The same command asks for the same jobs in the same order, and so finds their records."""
        request = kind + self._request(tasks, shots)
        self._asked[request] += 1  # within one run, asking again is for new samples
        return _hashed(request, self._asked[request])

    def was_sent(self, tasks: list[Task], shots: int) -> bool:
        return JobRecords(self.settings.job_dir).path(_hashed(self._request(tasks, shots), 1)).exists()

    def _sampled(self, tasks: list[Task], shots: int) -> JobRecord:
        def run(circuits: list[QuantumCircuit], record: JobRecord) -> Any:
            return self._primitive(runtime.Sampler, circuits, record).run(circuits, shots=int(shots))

        key = self._key(tasks, shots)
        return self._jobs.earlier(key) or self._send(key, tasks, shots, run)

    def _send(self, key: str, tasks: list[Task], shots: int, run: _Run, later_shots: int = 0) -> JobRecord:
        """Time is kept for one later job of such circuits, if it has `later_shots`."""
        circuits, cap_s = [self.compile(task) for task in tasks], self.settings.max_device_time
        seconds, later_s = (self.job_seconds(circuits, each) if each else 0.0 for each in (shots, later_shots))
        limit_s = self._jobs.limit_s(cap_s, seconds, later_s)
        if limit_s is None:
            if self._jobs.ids:
                raise DeviceTimeSpentError
            first = "the first estimate and the samples" if later_s else "the first job"
            self._refuse(
                f"{first} would take about {seconds + later_s:.1f} s on the device, but --max-device-time is "
                f"{cap_s:g}, and a job's limit is in whole seconds up to {MOST_JOB_SECONDS}"
            )
        if refusal := self._over_own_limit(seconds):
            self._refuse(refusal)
        quota, limit_s = self._account.quota(self.machine), min(limit_s, self._own_limit_s)
        if refusal := self._refusal(quota, seconds + later_s):
            if later_s and self._jobs.ids:  # the later job may still fit
                raise DeviceTimeSpentError
            self._refuse(refusal)
        if not self._announced:
            log.warning("jobs go to %s on the instance %s; the cap is %g s", self.machine.name, quota, cap_s)
            self._announced = True
            if warning := self.hopeless(self.chances(circuits), shots):
                log.warning("%s", warning)
        sizes = [list(astuple(self.size(task, circuit))) for task, circuit in zip(tasks, circuits, strict=True)]
        self._export(tasks, circuits)
        tag, crn = f"gridq-{uuid.uuid4().hex}", self._account.instance_of(self.machine).crn
        record = JobRecord(tag, self.machine.name, seconds, sizes, instance=crn, estimate_s=seconds, limit_s=limit_s)
        record = replace(record, calibrated=self._own_calibration)
        return self._jobs.send(key, record, lambda: run(circuits, record))

    def _refusal(self, quota: Quota, seconds: float) -> str | None:
        if not self._account.may_charge(self.machine):
            return (
                f"{self.machine.name} is on the instance {quota}, which is charged only if QISKIT_IBM_INSTANCE names it"
            )
        if quota.left_s is not None and quota.left_s < seconds:
            return f"the quota of the instance {quota} is spent: about {seconds:.1f} s are needed"
        return None

    def _over_own_limit(self, seconds: float) -> str | None:
        if seconds <= self._own_limit_s or not self._sampler:
            return None
        return f"a job would take about {seconds:.1f} s, but the sampler's max_execution_time is {self._own_limit_s}"

    def _refuse(self, reason: str) -> NoReturn:
        """After a first job, the run keeps what it has."""
        if self._jobs.ids:
            raise BackendError(f"{reason}; no further job was sent")
        raise InputError(f"{reason}; nothing was sent")

    def _primitive(self, kind: Any, circuits: list[QuantumCircuit], record: JobRecord) -> Any:
        primitive = kind((self._sampler and self._sampler.mode) or pinned(self.machine))
        options = primitive.options
        for name, value in self._sampler.options if self._sampler else ():
            if name in ("dynamical_decoupling", "twirling", "environment") or kind is runtime.Sampler:
                setattr(options, name, deepcopy(value))
        options.max_execution_time = record.limit_s
        options.environment.job_tags = [*(options.environment.job_tags or ()), "gridq", record.tag]
        if self.settings.dynamical_decoupling:
            options.dynamical_decoupling.enable, options.dynamical_decoupling.sequence_type = True, "XY4"
        if self.settings.twirling or not self._sampler:
            options.twirling.enable_gates = options.twirling.enable_measure = self.settings.twirling
        if any("rzz" in circuit.count_ops() for circuit in circuits):
            options.twirling.group = "local_pauli"  # the only twirls that commute with a fractional gate
        return primitive
