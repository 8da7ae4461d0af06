"""An IBM Quantum account: which of its instances may be charged, their devices and quotas, and where a job is."""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import qiskit_ibm_runtime as runtime
from qiskit.providers import QiskitBackendNotFoundError
from qiskit_ibm_runtime.accounts import InvalidAccountError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.utils.default_session import get_cm_session

from gridq.errors import BackendError, GridqError, InputError
from gridq.quantum.backends.interface import Quota
from gridq.quantum.backends.records import JobRecord
from gridq.support import clock


@dataclass(frozen=True)
class Instance:
    """What IBM bills: a plan with its own devices, quota and jobs."""

    crn: str
    name: str
    plan: str
    free: bool


def safe(error: BaseException) -> str:
    """The service's messages may quote a request, and with it the token."""
    text, token = " ".join(f"{type(error).__name__}: {error}".split()), os.environ.get("QISKIT_IBM_TOKEN")
    return re.sub(r"(?i)\b(apikey|bearer)[= ]\S+", r"\1 ***", text.replace(token, "***") if token else text)[:300]


@contextmanager
def asking(what_failed: str) -> Iterator[None]:
    """Round every request to the service, whose time is not search time."""
    try:
        with clock.paused():
            yield
    except GridqError:
        raise
    except Exception as error:  # the runtime, its HTTP client and its decoders share no base class
        raise BackendError(f"{what_failed} ({safe(error)})") from None


def sign_in() -> Account | None:
    """None if no account is set up."""
    with asking("IBM Quantum cannot be reached"):
        try:
            # The runtime would ignore the variable beside a saved account. "auto" keeps a saved instance.
            service = runtime.QiskitRuntimeService(instance=os.environ.get("QISKIT_IBM_INSTANCE") or "auto")
            return Account(service, service.active_account().get("instance"))
        except runtime.accounts.AccountNotFoundError:
            return None
        except runtime.IBMInputValueError as error:
            raise InputError(f"no such IBM Quantum instance: check QISKIT_IBM_INSTANCE ({safe(error)})") from None
        except InvalidAccountError as error:  # its cause tells a bad key from a dead network
            if (cause := error.__cause__) is None:
                raise InputError(f"the IBM Quantum account is set up wrongly ({safe(error)})") from None
            if getattr(cause, "status_code", None) in (400, 401, 403):
                raise InputError(f"IBM Quantum rejected the API key: check QISKIT_IBM_TOKEN ({safe(cause)})") from None
            raise cause from None


def pinned(machine: Any) -> Any:
    """The same device, whose jobs can only go to its own instance. The caller's objects stay as they are.

    In job mode the runtime passes on a device's name alone, and its service takes the first instance that has one of
    that name. A session passes on the device itself.
    """
    if get_cm_session():
        return machine
    device, service = copy.copy(machine), copy.copy(machine.service)
    device._service, service.backend = service, lambda *_, **__: machine
    return device


class Account:
    """Jobs go to the `named` instance, or else to a free one. The others are only read."""

    def __init__(self, service: Any, named: str | None) -> None:
        self._service = service
        self._instances = [
            Instance(each["crn"], each["name"], each["plan"], each["pricing_type"] in ("free", "trial"))
            for each in service.instances()
        ]
        self._allowed = [each for each in self._instances if (each.crn == named if named else each.free)]

    def instance_of(self, machine: Any) -> Instance:
        return next(each for each in self._instances if each.crn == machine._instance)

    def may_charge(self, machine: Any) -> bool:
        return self.instance_of(machine) in self._allowed

    def device(self, name: str) -> Any:
        """Without a name, the least busy. An instance that may not be charged still lets paid jobs be collected."""
        with asking(f"the device {name!r} is not available" if name else "no device is available"):
            machines = self._devices(name, self._allowed)
            if not machines and (name or not self._allowed):
                machines = self._devices(name, self._instances)
            if not machines:
                raise BackendError(f"this account has no device {name!r}" if name else "no device is online")
            return machines[0] if len(machines) == 1 else min(machines, key=lambda each: self.quota(each).spent)

    def _devices(self, name: str, instances: list[Instance]) -> list[Any]:
        found = []
        for instance in instances:
            with suppress(QiskitBackendNotFoundError):
                own = name or self._service.least_busy(instance=instance.crn).name
                try:
                    found.append(self._service.backend(own, instance=instance.crn, use_fractional_gates=True))
                except runtime.IBMInputValueError:  # it has none
                    found.append(self._service.backend(own, instance=instance.crn))
        return found

    def quota(self, machine: Any) -> Quota:
        instance = self.instance_of(machine)
        with asking(f"the quota of the instance {instance.name!r} cannot be read"):
            self._service.backend(machine.name, instance=instance.crn)  # `usage` is of the instance last used
            usage = self._service.usage()
        left_s = 0 if usage.get("usage_limit_reached") else usage.get("usage_remaining_seconds")
        return Quota(instance.name, instance.plan, instance.free, left_s)

    def job(self, record: JobRecord) -> Any:
        """By its id, or else by its tag. None if no instance has it.

        Every instance is asked, since earlier versions could send a job to another than the one that they recorded.
        """
        if record.job_id:
            with suppress(runtime.IBMRuntimeError, runtime.RuntimeJobNotFound):
                return self._service.job(record.job_id)
        for instance in sorted(self._instances, key=lambda each: each.crn != record.instance):
            try:
                for job in self._service.jobs(instance=instance.crn, job_tags=[record.tag], limit=1):
                    return job
            except RequestsApiError as error:  # an instance that is closed to this key took no job from it
                if error.status_code != 403 or instance.crn == record.instance:
                    raise
        return None
