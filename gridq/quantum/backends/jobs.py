"""The jobs of one run on an IBM device: each is paid for once, and together they keep within the cap."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import qiskit_ibm_runtime as runtime

from gridq.errors import BackendError
from gridq.quantum.backends.account import Account, asking, safe
from gridq.quantum.backends.records import JobRecord, JobRecords
from gridq.support import clock

log = logging.getLogger(__name__)

MOST_JOB_SECONDS = 3 * 3600  # the service's limit
CHARGE_WAITS_S = (1, 1, 2, 2, 4, 5, 5, 10)
_JOB_IS_LOST = (
    runtime.RuntimeJobFailureError,
    runtime.RuntimeJobMaxTimeoutError,
    runtime.RuntimeInvalidStateError,
)


class Jobs:
    def __init__(self, account: Account, records: JobRecords) -> None:
        self._account, self._records = account, records
        self._own: dict[str, JobRecord] = {}
        self._resumed = False

    @property
    def ids(self) -> list[str]:
        return [str(record.job_id) for record in self._own.values()]

    @property
    def seconds(self) -> float:
        return math.fsum(record.device_seconds for record in self._own.values())

    @property
    def notes(self) -> list[str]:
        resumed = f"Jobs of an earlier run were collected, by the records in {self._records.folder}."
        unknown = ", ".join(str(self._own[key].job_id) for key in self._pending())
        pending = (
            f"IBM has not yet stated the charge for {unknown}, so the device time may be more than shown. Until it "
            "does, the cap counts such a job at its time limit; the same command goes on later."
        )
        return [resumed] * self._resumed + [pending] * bool(self._pending())

    def _pending(self) -> list[str]:
        return [key for key, record in self._own.items() if record.has_result and not record.settled]

    def limit_s(self, cap_s: float, estimate_s: float, later_s: float) -> int | None:
        """The time limit for a job: the whole seconds that are surely left, less those kept for a later job.

        None if they are too few. A job is expected to overrun its estimate by as much as any before it.
        """
        for wait_s in CHARGE_WAITS_S:
            if not self._pending() or cap_s - self.seconds < estimate_s + later_s:
                break
            log.info("waiting for IBM to state a job's charge")
            with clock.paused():
                time.sleep(wait_s)
            for key in self._pending():
                self._read_charge(key)
        at_risk_s = sum(max(0, self._own[key].limit_s - self._own[key].device_seconds) for key in self._pending())
        overrun_s = max(
            (job.device_seconds - job.estimate_s for job in self._own.values() if job.estimate_s), default=0
        )
        kept_s = math.ceil(later_s + overrun_s) if later_s else 0
        limit_s = math.floor(min(cap_s - self.seconds - at_risk_s - kept_s, MOST_JOB_SECONDS))
        return limit_s if limit_s >= estimate_s + overrun_s else None

    def earlier(self, key: str) -> JobRecord | None:
        """The job that was sent under this key, with its result. None if it has yet to be sent, or sent anew."""
        record, job = self._records.load(key), None
        if record is None:
            return None
        if not record.has_result:
            with asking(f"the job of {self._records.path(key)} cannot be looked up, and was not sent anew"):
                job = self._account.job(record)
            if job is None and record.job_id and not record.failed:
                advice = f"use the account that sent it, or remove {self._records.path(key)} to send it anew"
                raise BackendError(f"job {record.job_id} is not known to this account; {advice}")
            if job is None:
                return None
            record = replace(record, job_id=job.job_id(), instance=job._api_client._instance)
            if record.failed:  # a reply that was empty may have filled since
                record = self._download(key, record, job)[0]
                if record.failed:
                    return None
        self._resumed = True
        return self._collect(key, record, job)

    def send(self, key: str, record: JobRecord, run: Callable[[], Any]) -> JobRecord:
        """The record stays if `run` fails, since the job may have arrived all the same."""
        self._records.save(key, record)
        with asking("the job could not be sent"):
            job = run()
        return self._collect(key, replace(record, job_id=job.job_id()), job)

    def _keep(self, key: str, record: JobRecord) -> None:
        self._own[key] = record
        self._records.save(key, record)

    def _collect(self, key: str, record: JobRecord, job: Any) -> JobRecord:
        self._own[key], loss = record, None
        if job is not None:
            self._keep(key, record)
        if not record.has_result:
            record, loss = self._download(key, record, job)
            self._keep(key, record)
        if not record.settled:
            self._read_charge(key, job)
        if loss:
            raise BackendError(f"job {record.job_id} gave no result ({loss}); the same command sends it anew")
        return self._own[key]

    def _download(self, key: str, record: JobRecord, job: Any) -> tuple[JobRecord, str | None]:
        """The record with the job's result; or as failed, and why."""
        log.info("waiting for job %s on %s", record.job_id, record.device)
        with asking(
            f"job {record.job_id} could not be collected; the same command tries again without sending it anew"
        ):
            try:
                results = list(job.result() or ())
            except _JOB_IS_LOST as error:
                return replace(record, failed=True), safe(error)
            except ValueError as error:  # another version of the runtime may read it, so it does not count as lost
                advice = f"remove {self._records.path(key)} to send it anew"
                raise BackendError(
                    f"the result of job {record.job_id} is unreadable ({safe(error)}); {advice}"
                ) from None
            if results and "evs" in results[0].data and math.isfinite(mean := float(results[0].data.evs)):
                return replace(record, mean=mean, failed=False), None
            counts = [dict(each.join_data().get_counts()) for each in results if "evs" not in each.data]
        if len(counts) != len(record.sizes) or not all(counts):
            return replace(record, failed=True), "the reply was empty"
        return replace(record, counts=counts, failed=False), None

    def _read_charge(self, key: str, job: Any = None) -> None:
        """If the service does not answer, the charge stays pending."""
        record = self._own[key]
        with suppress(BackendError), asking("the charge cannot be read"):
            job = job or self._account.job(record)
            # `job.usage()` gives 0 for a pending charge. Of a job that is gone, the record is all there is to know.
            usage = job.metrics().get("usage", {}) if job else {"status": "gone"}
            seconds = max(record.device_seconds, float(usage.get("qpu_charge_time_seconds") or 0))
            record = replace(record, device_seconds=seconds, settled=usage.get("status", "pending") != "pending")
        self._keep(key, record)
