"""From a path or a net in memory to a checked private copy, and back to a file."""

import copy
import json
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandapower as pp

from gridq.errors import InputError
from gridq.grid.check import check_net
from gridq.text import read_text

Case: TypeAlias = pp.pandapowerNet | str | os.PathLike[str]


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """pandapower warns and logs about what gridq checks and reports itself."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]


def read_net(case: Case) -> tuple[pp.pandapowerNet, str]:
    """A checked net that is gridq's to change, and what to call it in messages."""
    if isinstance(case, pp.pandapowerNet):
        net, origin = copy.deepcopy(case), "the given net"
    elif isinstance(case, str | os.PathLike):
        net, origin = _parse(Path(case)), os.fspath(case)
    else:
        raise InputError(f"a grid is a pandapower net or the path of one, not a {type(case).__name__}")
    check_net(net, origin)
    return net, origin


def _parse(path: Path) -> pp.pandapowerNet:
    text = read_text(path)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: is not JSON, or is cut short ({error.msg}: {where})") from error
    except RecursionError as error:
        raise InputError(f"{path}: is nested too deeply to be a pandapower grid") from error
    if not isinstance(document, dict) or not (document.get("_class") == "pandapowerNet" or _is_old_net(document)):
        raise InputError(f"{path}: is JSON, but not a pandapower grid (write one with pandapower.to_json)")
    try:
        with quiet_pandapower():
            net = pp.from_json_string(text, convert=True)
    except Exception as error:  # pandapower's decoder raises whatever a damaged table provokes
        raise InputError(f"{path}: pandapower cannot read it ({one_line(error)})") from error
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"{path}: holds no pandapower grid")
    return net


def _is_old_net(document: dict[str, object]) -> bool:
    """pandapower 1 wrote the tables at the top level."""
    return all(isinstance(document.get(table), dict) for table in ("bus", "line", "ext_grid"))


def net_to_json(net: pp.pandapowerNet) -> str:
    with quiet_pandapower():
        return str(pp.to_json(net))
