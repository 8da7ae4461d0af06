"""`gridq.read_grid`."""

from __future__ import annotations

import logging
from typing import Unpack

from pandapower import pandapowerNet

from gridq.api.calling import running
from gridq.api.keywords import keywords, takes
from gridq.api.options.shared import Tables
from gridq.formats.read import Case, load
from gridq.grid.check import NOTES

log = logging.getLogger(__name__)


@takes(keywords(Tables))
def read_grid(path: Case, **options: Unpack[Tables]) -> pandapowerNet:
    """Read a grid in any format that gridq knows, without checking that it can be studied.

    Args:
        path: A file or folder, a SimBench code, a sample such as sample:case33bw, or a loaded grid.

    Returns:
        A pandapower net. What the conversion lost or assumed is logged as warnings.

    Raises:
        InputError: The file cannot be read, or is in no known format.
    """
    with running({}):
        net, _ = load(path)
    for note in net.pop(NOTES):
        log.warning("%s", note)
    return net
