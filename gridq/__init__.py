"""Checked switching plans for power grids, by classical solvers and QAOA side by side.

The names in `__all__` are the public API; the submodules are internal. Heavy libraries load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridq.errors import GridqError, InputError, SolverError

if TYPE_CHECKING:
    from gridq.api import inspect, reconfigure, screen
    from gridq.contingency.result import QssaNeeds, Screening
    from gridq.reconfiguration.result import DryRun, Inspection, OutageTable, Plan

__version__ = "0.1.0"
__all__ = [
    "DryRun",
    "GridqError",
    "InputError",
    "Inspection",
    "OutageTable",
    "Plan",
    "QssaNeeds",
    "Screening",
    "SolverError",
    "inspect",
    "reconfigure",
    "screen",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("gridq.api"), name)
    raise AttributeError(f"module 'gridq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
