"""`gridq.check`, `gridq.isolate` and `gridq.switch`."""

from __future__ import annotations

from typing import Any, Unpack

from gridq.api.calling import running
from gridq.api.keywords import takes
from gridq.api.options.work import CHECK, ISOLATE, SWITCH, CheckOptions, IsolateOptions, SwitchOptions
from gridq.api.reconfiguration import as_request
from gridq.case import open_case
from gridq.errors import InputError
from gridq.formats.order import Order
from gridq.formats.read import Case
from gridq.formats.target import state_of_grid, state_of_result
from gridq.grid.model import Grid
from gridq.grid.physics import Physics
from gridq.studies.reconfigure.result import Plan
from gridq.studies.work.check import check_order
from gridq.studies.work.isolate import plan_work
from gridq.studies.work.request import CheckRequest, IsolateRequest, SwitchRequest
from gridq.studies.work.result import OrderCheck
from gridq.studies.work.switch import switch_to
from gridq.support.arrays import Bools


@takes(CHECK)
def check(net_or_path: Case, order: Order, **options: Unpack[CheckOptions]) -> OrderCheck:
    """Carry out a written switching order on the model, and say what each step does and whether it is safe.

    Args:
        order: A list of lines such as "open switch:7", the path of a text or a table of them, or a result of gridq.

    Returns:
        An OrderCheck: the `actions` with their figures and `findings`, and the `loops` and the `unsupplied` load
        that remain. An unsafe order raises nothing: see `safe`.

    Raises:
        InputError: A file, the grid, a line of the order or an option cannot be used as given.
    """
    with running(options):
        return check_order(net_or_path, order, as_request({**options}, CheckRequest))


@takes(ISOLATE)
def isolate(net_or_path: Case, **options: Unpack[IsolateOptions]) -> Plan:
    """Take elements out for work with nobody losing supply: the fewest safe actions, then the least loss.

    Returns:
        A Plan: the `actions` there, the `isolation_points` to lock, the `return_actions`, and the faults that are
        `unrestorable_meanwhile`. If someone must lose supply, `interruption` says why, and when nobody would.

    Raises:
        SolverError: What the work leaves supplied has no power flow.
    """
    with running(options):
        return plan_work(net_or_path, as_request({**options}, IsolateRequest))


@takes(SWITCH)
def switch(net_or_path: Case, to: Any = None, **options: Unpack[SwitchOptions]) -> Plan:
    """Find a safe order to a given state, such as the normal one after a repair.

    Args:
        to: The same grid in the target's state, as a net or a path; or a result of gridq, or its JSON file.

    Returns:
        A Plan that ends in that state. If no safe order was found, `safe` is false, and the `findings` of its
        actions name the step and the limit.

    Raises:
        InputError: A file, the grid, the target or an option cannot be used as given.
    """

    def target_of(grid: Grid) -> Bools:
        state = state_of_result(to, grid)
        return state_of_grid(open_case(to, Physics(model=grid.model)).grid, grid) if state is None else state

    with running(options):
        request = as_request({**options}, SwitchRequest)
        if (to is None) != bool(request.open):
            raise InputError("give the target either by --to, or by its open points with --open")
        return switch_to(net_or_path, None if to is None else target_of, request)
