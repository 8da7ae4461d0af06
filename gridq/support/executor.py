"""Runs many independent pieces of work: in threads here, or on a dask cluster."""

from __future__ import annotations

import logging
import os
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from gridq.errors import GridqError, InputError, SolverError, one_line
from gridq.support.call import current
from gridq.support.extras import require_extra
from gridq.support.host import borrowed
from gridq.support.options import require_whole

if TYPE_CHECKING:  # the clock loads numba, which --help must not wait for
    from gridq.support.clock import Deadline

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Found = TypeVar("Found")

log = logging.getLogger(__name__)

_CONNECT_S, _WORKERS_S, _POLL_S = 15, 60, 0.2
_HELD = 32  # results for each thread that may wait behind a slow one
_on_worker: dict[str, Any] = {}


@dataclass(frozen=True)
class Machines:
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_whole("workers", self.workers, 1, 1024)
        if self.workers and self.scheduler:
            raise InputError("--workers starts a cluster and --scheduler joins one; give only one of them")


def run_in_order(
    function: Callable[[Shared, Item], Found],
    shared: Shared,
    items: Iterable[Item],
    machines: Machines,
    deadline: Deadline | None = None,
) -> Generator[Found, None, None]:
    """Results in the order of the items, whoever computed them. Only a few items are under way at a time.

    They end early at a deadline.
    """
    client = None
    with ExitStack() as stack:
        submit: Callable[[Item], Any]
        if machines == Machines():
            ahead = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
            pool: Any = stack.enter_context(ThreadPoolExecutor(ahead))
            submit = partial(pool.submit, stack.enter_context(current().branch()), function, shared)
        else:
            client = _connect(machines, stack)
            ahead = max(1, sum(client.nthreads().values()))
            # As a task's result and not as scattered data, the payload can be made again if its worker dies.
            token, payload = uuid.uuid4().hex, client.submit(bytes, pickle.dumps(shared), pure=False)
            submit = partial(client.submit, _call, function, token, payload, pure=False)
        pending: deque[Any] = deque()
        stack.callback(lambda: [future.cancel() for future in pending])
        waiting, finished, idle_from = iter(items), threading.Event(), None
        while True:
            current().check()
            finished.clear()
            under_way = sum(not future.done() for future in pending)
            for item in islice(waiting, max(0, min(2 * ahead + 1 - under_way, _HELD * ahead - len(pending)))):
                pending.append(submit(item))
                pending[-1].add_done_callback(lambda _: finished.set())
            if not pending:
                return
            if pending[0].done():
                yield _result(pending.popleft(), machines)
                idle_from = None
            elif not finished.wait(_POLL_S):
                idle_from = _idle_from(client, idle_from)
                if deadline and deadline.expired():
                    return


def _idle_from(client: Any, since: float | None) -> float | None:
    """Since when a cluster has had no workers. It may be about to start them, so it gets a while."""
    if client is None or client.nthreads():
        return None
    if since is None:
        log.warning("the dask scheduler has no workers; waiting up to %d s for one", _WORKERS_S)
        return time.monotonic()
    if time.monotonic() - since > _WORKERS_S:
        raise SolverError(
            f"the dask scheduler at {client.scheduler.address} has no workers; start some with `dask worker`"
        )
    return since


def _result(future: Any, machines: Machines) -> Any:
    try:
        return future.result()
    except Exception as error:
        if isinstance(error, GridqError) or machines == Machines():
            raise
        raise SolverError(f"the cluster failed ({one_line(error)})") from error


@borrowed
def _environment_kept() -> Iterator[None]:
    """dask passes its workers their settings, such as one BLAS thread, by adding them to this process's environment."""
    from dask import config

    added = {*config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"} - os.environ.keys()
    yield
    for name in added:
        os.environ.pop(name, None)


def _connect(machines: Machines, stack: ExitStack) -> Any:
    require_extra("cluster", "--workers or --scheduler")
    from distributed import Client, LocalCluster

    stack.enter_context(_environment_kept())
    address = machines.scheduler or stack.enter_context(
        LocalCluster(
            n_workers=machines.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    )
    try:
        return stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
    except (OSError, ValueError) as error:
        raise SolverError(f"no dask scheduler answers at {machines.scheduler} ({error})") from error


def _call(function: Callable[[Any, Any], Any], token: str, payload: bytes, item: Any) -> Any:
    """A worker unpacks the shared data once for each run."""
    shared = _on_worker.get(token)
    if shared is None:
        _on_worker.clear()
        shared = _on_worker[token] = pickle.loads(payload)
    return function(shared, item)
