"""From a path or a net in memory to a checked private copy."""

import copy
import logging
import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandapower as pp

from gridq.errors import InputError
from gridq.formats import read_file
from gridq.grid.check import NOTES, UNSUPPORTED, FaultyGridError, find_faults
from gridq.grid.left_out import Described
from gridq.grid.physics import Physics
from gridq.grid.rows import without_idle_faults
from gridq.grid.units import unit_hints

log = logging.getLogger(__name__)


class AlreadyRead(ABC):
    """What the layers below the API know of a `gridq.LoadedGrid`."""

    @abstractmethod
    def _net(self) -> tuple[pp.pandapowerNet, str]:
        """A copy of the checked net, and its origin."""

    @abstractmethod
    def _opened(self, physics: Physics) -> Any:
        """A `gridq.case.Opened`."""


Case: TypeAlias = pp.pandapowerNet | str | os.PathLike[str] | AlreadyRead


def load(case: Case) -> tuple[pp.pandapowerNet, str]:
    """A net that is gridq's to change, and what to call it in messages."""
    if isinstance(case, AlreadyRead):
        return case._net()
    if isinstance(case, pp.pandapowerNet):
        net, notes, origin = copy.deepcopy(case), list[str](), "the given net"
    elif isinstance(case, str | os.PathLike):
        log.info("reading %s", os.fspath(case))
        left_out = case.left_out if isinstance(case, Described) else None
        (net, notes), origin = read_file(Path(case), left_out), os.fspath(case)
    else:
        raise InputError(f"a grid is a pandapower net or the path of one, not a {type(case).__name__}")
    net[NOTES] = [*notes, *unit_hints(net)]
    return net, origin


def read_net(case: Case) -> tuple[pp.pandapowerNet, str]:
    """The same, checked."""
    return case._net() if isinstance(case, AlreadyRead) else checked(*load(case))


def checked(net: pp.pandapowerNet, origin: str) -> tuple[pp.pandapowerNet, str]:
    if faults := find_faults(net):
        raise FaultyGridError(origin, faults, net[NOTES])
    net, notes = without_idle_faults(net)
    net[NOTES] = [*net[NOTES], *notes]
    for table in UNSUPPORTED:  # none of them is in service
        net[table] = net[table].iloc[:0]
    if "max_i_ka" not in net.line:  # pandapower needs the column, though not its values
        net.line["max_i_ka"] = np.nan
    return net, origin
