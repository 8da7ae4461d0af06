"""Grids that come with pandapower, under names such as `sample:case33bw`, so that any install has some at hand."""

from __future__ import annotations

import pandapower as pp
import pandapower.networks as networks

from gridq.errors import InputError
from gridq.formats.source import SAMPLE, Source

_NAMES = (
    "case33bw",
    "mv_oberrhein",
    "cigre_mv",
    "case4gs",
    "case9",
    "case14",
    "case30",
    "case39",
    "case118",
    "case300",
)


def read(source: Source) -> pp.pandapowerNet:
    name = str(source.path).removeprefix(SAMPLE)
    if name not in _NAMES:
        raise InputError(f"{source.path}: there is no such sample; choose from {', '.join(_NAMES)}")
    net = networks.create_cigre_network_mv(with_der="pv_wind") if name == "cigre_mv" else getattr(networks, name)()
    pp.reset_results(net)
    return net
