"""gridq inside someone else's program."""

import logging
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from threadpoolctl import OpenBLASController, threadpool_info, threadpool_limits

import gridq
from gridq.grid.quiet import quiet_pandapower
from gridq.support import clock
from gridq.support.call import beside, new_call
from gridq.support.executor import Machines, run_in_order
from tests.grids import CASES

RING, FEEDER = CASES / "feeder.m", CASES / "three_phase.dss"


class Held:
    """A call on another thread, which waits in its first progress message until it is let go."""

    def __init__(self, study, *arguments, then=lambda: None, **options):
        inside, self._go, self.heard = threading.Event(), threading.Event(), []

        def progress(message):
            self.heard.append(message)
            inside.set()
            assert self._go.wait(120)
            then()

        self._pool = ThreadPoolExecutor(1)  # its thread outlives the call, as a server's does
        self._future = self._pool.submit(study, *arguments, progress=progress, **options)
        assert inside.wait(120)

    def finish(self):
        self._go.set()
        return self._future.result(120)


def refuse():
    raise LookupError("the user has left")


def settings():
    loggers = map(logging.getLogger, ("", "gridq", "pandapower", "simbench", "pypowsybl"))
    return (
        list(warnings.filters),
        warnings.showwarning,
        (logging.lastResort, list(logging.lastResort.filters)),
        [(each.level, each.propagate, list(each.handlers)) for each in loggers],
        [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"],
    )


def test_one_calls_listener_neither_hears_nor_holds_nor_stops_another(case33):
    alone, heard = gridq.reliability(case33).saifi, []
    held = Held(gridq.reconfigure, RING, then=refuse)
    assert gridq.reliability(case33).saifi == gridq.reliability(case33, progress=heard.append).saifi == alone
    with pytest.raises(LookupError, match="has left"):
        held.finish()
    assert held.heard == [f"reading {RING}"]
    assert heard[0] == "modelling the grid"


@pytest.mark.parametrize(
    ("study", "options", "at"),
    [
        ("reconfigure", {}, "anneal: searching"),
        ("reconfigure", {}, "mip: searching"),
        ("reconfigure", {}, "qaoa: window"),
        ("restore", {}, "outage 9"),
        ("screen", {"x": 12}, "sets"),
        ("place", {}, "solving"),
        ("maintenance", {}, "modelling"),
        ("reliability", {}, "modelling"),
    ],
)
def test_a_cancelled_call_says_no_more_and_leaves_no_thread(study, options, at, case33):
    cancel, heard, before = threading.Event(), [], set(threading.enumerate())

    def progress(message):
        heard.append(message)
        if at in message:
            cancel.set()

    with pytest.raises(gridq.CancelledError):
        getattr(gridq, study)(case33, progress=progress, cancel=cancel, **options)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
    assert [at in message for message in heard].index(True) == len(heard) - 1


def test_cancelling_one_call_leaves_the_other():
    cancel = threading.Event()
    first, second = (Held(gridq.place, RING, cancel=each) for each in (cancel, threading.Event()))
    cancel.set()
    with pytest.raises(gridq.CancelledError):
        first.finish()
    assert second.finish().sites == gridq.place(RING).sites
    with pytest.raises(gridq.InputError, match=r"cancel must be a threading\.Event"):
        gridq.place(RING, cancel=True)


def test_workers_that_say_nothing_are_cancelled_too():
    cancel = threading.Event()

    def work(deadline, _):
        cancel.set()
        while not deadline.expired():
            pass

    with pytest.raises(gridq.CancelledError), new_call(cancel=cancel):
        list(run_in_order(work, deadline := clock.Deadline.after(120), range(9), Machines()))
    assert not deadline.cut


def test_a_pause_stops_the_clock_of_its_own_call_only(monkeypatch):
    wall_s = [0.0]
    monkeypatch.setattr("gridq.support.call.time", type("Time", (), {"monotonic": lambda: wall_s[0]}))

    def wait_for_a_device():
        with new_call(), clock.paused():
            wall_s[0] += 7

    with new_call():
        deadline = clock.Deadline.after(10)
        ThreadPoolExecutor(1).submit(wait_for_a_device).result()
        assert deadline.remaining_s == 3
        with beside(wait_for_a_device, "worker") as own:
            own.result()
        assert list(run_in_order(lambda *_: deadline.remaining_s, None, [0], Machines())) == [3]


def test_calls_that_overlap_put_back_the_hosts_settings(case33):
    gridq.reconfigure(case33, method="anneal")  # libraries add filters of their own when they are imported
    with threadpool_limits(2, "blas"):
        OpenBLASController.clear_controlling_thread()  # as if the program had started with two
        before = settings()
        first, second = Held(gridq.inspect, RING), Held(gridq.inspect, RING)
        first.finish()
        meanwhile = settings()
        second.finish()
        assert (set(meanwhile[-1]), max(before[-1]), settings()) == ({1}, 2, before)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: gridq.reconfigure(case33, method="anneal"), range(8)))
        assert settings() == before


def test_filters_that_a_library_swaps_back_out_of_turn_are_put_right():
    before, held = settings(), Held(gridq.inspect, RING)
    first, second = ExitStack(), ExitStack()
    for each in (first, second):
        each.enter_context(warnings.catch_warnings(action="ignore"))
    first.close(), second.close(), held.finish()
    assert settings() == before


def test_the_host_still_warns_and_keeps_what_it_sets_meanwhile(recwarn, request):
    logger = logging.getLogger("pandapower")
    request.addfinalizer(lambda level=logger.level: logger.setLevel(level))

    def host():
        warnings.warn("the host's", stacklevel=1)
        warnings.simplefilter("error", BytesWarning)
        logger.setLevel(13)

    with quiet_pandapower():
        warnings.warn("pandapower's", stacklevel=1)
        ThreadPoolExecutor(1).submit(host).result()
    assert [str(each.message) for each in recwarn] == ["the host's"]
    assert (warnings.filters[0][:3], logger.level) == (("error", None, BytesWarning), 13)


def python(program, **options):
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=600, **options)
    return ran.returncode, ran.stdout, ran.stderr


def test_a_program_without_logging_gets_no_warning_printed(tmp_path, caplog):
    (tmp_path / "buses.csv").write_text("bus,kv,p_kw,source,Owner\na,20,0,yes,us\nb,20,100,no,us\n")
    (tmp_path / "branches.csv").write_text("from,to,r_ohm,x_ohm\na,b,1,1\n")
    gridq.read_grid(tmp_path)
    assert "'Owner'" in caplog.text
    assert python(f"import gridq; gridq.read_grid({str(tmp_path)!r})") == (0, "", "")


@pytest.mark.skipif(sys.platform != "linux", reason="it is glibc that frees the environment")
def test_opendss_runs_on_new_threads_after_the_environment_has_moved():
    """The host loads OpenDSS, and calls from a thread. glibc overwrites what it frees, so a stale read crashes."""
    program = f"""
import os
from concurrent.futures import ThreadPoolExecutor
from gridq import restore
from gridq.powerflow.opendss_context import take_context
os.environ["FIRST"] = "1"
import opendssdirect
os.environ.update({{f"LATER_{{each}}": "1" for each in range(3000)}})
ThreadPoolExecutor().submit(take_context).result()  # at once, before the freed memory is used again
print(len(ThreadPoolExecutor().submit(restore, {str(FEEDER)!r}).result().outages))
"""
    code, out, err = python(program, env=os.environ | {"MALLOC_PERTURB_": "165"})
    assert (code, err) == (0, "")
    assert 0 < int(out) == len(gridq.restore(FEEDER).outages)
