"""Job records: one small file for each job sent to a device, so that no job is paid for twice."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from gridq.errors import InputError
from gridq.quantum.settings import DEVICE_SECONDS
from gridq.support.reading import read_text
from gridq.support.writing import write_whole

FORMAT_VERSION = 2


@dataclass(frozen=True)
class JobRecord:
    """Written before the job is sent, again once it has an id, and again with its counts or its failure."""

    tag: str  # on the job too, so that it can be found if the process dies before the id is known
    device: str
    device_seconds: float  # estimated, or as charged if that is more
    sizes: list[list[int | None]]  # for each circuit: qubits, two-qubit gates and two-qubit depth
    job_id: str | None = None
    counts: list[dict[str, int]] | None = None  # Qiskit's order: bit 0 is the last character
    failed: bool = False
    # Format 1 has none of the rest.
    instance: str | None = None  # its CRN
    estimate_s: float = 0.0
    limit_s: int = int(DEVICE_SECONDS)
    settled: bool = False  # whether IBM has stated the final charge
    mean: float | None = None  # an Estimator's result, in place of counts
    calibrated: str | None = None  # the date of the calibration that the circuits were laid out for

    @property
    def has_result(self) -> bool:
        return self.counts is not None or self.mean is not None


class JobRecords:
    def __init__(self, folder: Path | None) -> None:
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        self.folder = folder or state / "gridq" / "jobs"

    def load(self, key: str) -> JobRecord | None:
        path = self.path(key)
        if not path.exists():
            return None
        try:
            fields = json.loads(read_text(path))
            if (version := fields.pop("format_version")) not in (1, FORMAT_VERSION):
                raise InputError(f"{path}: is a job record of format {version}, which needs a newer gridq")
            return JobRecord(**fields)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: is not a job record; remove it to send that job again") from error

    def waiting(self) -> Iterator[JobRecord]:
        """The jobs that may have been sent and were not collected, the latest first."""
        for path in sorted(self.folder.glob("*.json"), key=lambda path: -path.stat().st_mtime)[:20]:
            with suppress(InputError):
                if (record := self.load(path.stem)) and not record.has_result and not record.failed:
                    yield record

    def path(self, key: str) -> Path:
        return self.folder / f"{key}.json"

    def save(self, key: str, record: JobRecord) -> None:
        write_whole(self.path(key), json.dumps({"format_version": FORMAT_VERSION, **asdict(record)}) + "\n")
