"""HiGHS beside a caller's own use of it, and under Ctrl-C."""

import _thread
import signal
import threading

import highspy
import numpy as np
import pytest

import gridq
from gridq.mip import Model, total
from gridq.support.call import new_call
from gridq.support.clock import Deadline
from tests.grids import CASES


def own_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    items = highs.addVariables(5, ub=3, type=highspy.HighsVarType.kInteger)
    highs.addConstr(sum(items) >= 2.5)
    highs.minimize(sum(items))
    return highs.getModelStatus(), highs.getObjectiveValue()


def test_a_callers_own_solves_and_gridqs_leave_each_other_alone():
    for _ in range(2):
        assert gridq.solve("vertex-cover", CASES / "petersen.txt", method="mip").optimum == 6
        assert own_solve(threads=2) == (highspy.HighsModelStatus.kOptimal, 3)


@pytest.mark.parametrize("by", ["Ctrl-C", "another thread"])
def test_highs_is_stopped(by, request):
    """A market split problem, on which branching takes hours."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts deaf to it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    model, cancel = Model(), threading.Event()
    chosen = [model.binary() for _ in range(50)]
    for row in np.random.default_rng(0).integers(100, size=(6, 50)).tolist():
        model.require(total(weight * each for weight, each in zip(row, chosen, strict=True)) == sum(row) // 2)
    model.minimise(total(chosen))
    threading.Timer(0.5, _thread.interrupt_main if by == "Ctrl-C" else cancel.set).start()
    with pytest.raises(KeyboardInterrupt if by == "Ctrl-C" else gridq.CancelledError), new_call(cancel=cancel):
        model.solve(Deadline.after(600))
    for thread in [each for each in threading.enumerate() if "HiGHS" in each.name]:
        thread.join(60)
        assert not thread.is_alive()
