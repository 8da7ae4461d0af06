"""Checked switching plans for power grids, by classical solvers and QAOA side by side.

The names in `__all__` are the public API; the submodules are internal. Heavy libraries load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridq.errors import CancelledError, GridqError, InputError, SolverError
from gridq.support.version import VERSION

if TYPE_CHECKING:
    from gridq.api.capacity import capacity
    from gridq.api.contingency import screen
    from gridq.api.encode import encode
    from gridq.api.experiment import experiment
    from gridq.api.load import LoadedGrid, load
    from gridq.api.problems import maintenance, place, route, solve
    from gridq.api.read_grid import read_grid
    from gridq.api.reconfiguration import inspect, reconfigure, restore
    from gridq.api.reliability import reliability
    from gridq.api.schema import schema
    from gridq.api.twin import Twin
    from gridq.api.work import check, isolate, switch
    from gridq.problems.result import Routing, Solution
    from gridq.quantum.result import DryRun
    from gridq.studies.capacity.result import Capacity
    from gridq.studies.contingency.result import QssaNeeds, Screening
    from gridq.studies.experiment.result import Experiment
    from gridq.studies.placement.result import Maintenance, Placement
    from gridq.studies.reconfigure.encoded_grid import EncodedGrid
    from gridq.studies.reconfigure.result import Inspection, Plan
    from gridq.studies.reliability.result import Reliability
    from gridq.studies.restore.result import OutageTable
    from gridq.studies.work.result import OrderCheck

__version__ = VERSION
__all__ = [
    "CancelledError",
    "Capacity",
    "DryRun",
    "EncodedGrid",
    "Experiment",
    "GridqError",
    "InputError",
    "Inspection",
    "LoadedGrid",
    "Maintenance",
    "OrderCheck",
    "OutageTable",
    "Placement",
    "Plan",
    "QssaNeeds",
    "Reliability",
    "Routing",
    "Screening",
    "Solution",
    "SolverError",
    "Twin",
    "capacity",
    "check",
    "encode",
    "experiment",
    "inspect",
    "isolate",
    "load",
    "maintenance",
    "place",
    "read_grid",
    "reconfigure",
    "reliability",
    "restore",
    "route",
    "schema",
    "screen",
    "solve",
    "switch",
]
_HOMES = {
    "api.capacity": ("capacity",),
    "studies.capacity.result": ("Capacity",),
    "api.contingency": ("screen",),
    "api.encode": ("encode",),
    "api.experiment": ("experiment",),
    "studies.experiment.result": ("Experiment",),
    "api.load": ("LoadedGrid", "load"),
    "api.read_grid": ("read_grid",),
    "api.problems": ("maintenance", "place", "route", "solve"),
    "api.reconfiguration": ("inspect", "reconfigure", "restore"),
    "api.reliability": ("reliability",),
    "api.schema": ("schema",),
    "api.twin": ("Twin",),
    "api.work": ("check", "isolate", "switch"),
    "studies.work.result": ("OrderCheck",),
    "studies.contingency.result": ("QssaNeeds", "Screening"),
    "studies.placement.result": ("Maintenance", "Placement"),
    "problems.result": ("Routing", "Solution"),
    "quantum.result": ("DryRun",),
    "studies.reconfigure.encoded_grid": ("EncodedGrid",),
    "studies.reconfigure.result": ("Inspection", "Plan"),
    "studies.reliability.result": ("Reliability",),
    "studies.restore.result": ("OutageTable",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gridq.{module}"), name)
    raise AttributeError(f"module 'gridq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
