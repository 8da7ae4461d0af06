"""OpenDSS contexts of gridq's own, so that a caller's circuit, settings and working folder stay as they are."""

from __future__ import annotations

import faulthandler
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from gridq.powerflow.opendss_environment import pin_environment
from gridq.support import clock

ITERATIONS, CONTROL_ROUNDS = 100, 200
_UNSETTLED = 485  # OpenDSS's error for controls that keep acting
_SETTLED_PU = 1e-8
_LOCK = threading.Lock()
_idle: list[Any] = []  # OpenDSS never frees a context, so each is used again


def take_context() -> Any:
    with _LOCK:
        dss = _idle.pop() if _idle else _new_context()
    # These two outlast `clear`.
    dss.Commands("clear\nset defaultbasefrequency=60\nnew circuit.blank\nset earthmodel=deri\nclear")
    return dss


def give_back(dss: Any) -> None:
    _idle.append(dss)


@contextmanager
def own_context() -> Iterator[Any]:
    dss = take_context()
    try:
        yield dss
    finally:
        dss.Command("clear")
        give_back(dss)


def _new_context() -> Any:
    with clock.paused():
        if watching := sys.platform == "win32" and faulthandler.is_enabled():  # it takes OpenDSS's start for a crash
            faulthandler.disable()
        try:
            opendssdirect: Any = import_module("opendssdirect")
        finally:
            if watching:
                with suppress(OSError, ValueError):
                    faulthandler.enable()
        pin_environment()
    allowed = opendssdirect.Basic.AllowChangeDir()
    opendssdirect.Basic.AllowChangeDir(False)  # else a new context moves to the folder in which OpenDSS was loaded
    try:
        context = opendssdirect.NewContext()
        return type(context)(context._api_util, prefer_lists=False)  # gives arrays
    finally:
        opendssdirect.Basic.AllowChangeDir(allowed)


def solve(dss: Any) -> bool:
    """A snapshot with the controls acting. Whether it converged, and they came to rest."""
    try:
        dss.Command("solve")
    except dss.DSSException as error:
        if error.args[0] != _UNSETTLED:
            raise
        return False
    return bool(dss.Solution.Converged())


def refine(dss: Any) -> None:
    """Iterate on, with the controls at rest. OpenDSS's own tolerance would let equal states differ in their loss."""
    solution = dss.Solution
    tolerance = solution.Convergence()
    solution.Convergence(min(tolerance, _SETTLED_PU))
    solution.SolveNoControl()
    solution.Convergence(tolerance)
