"""Generators that control a remote bus hold their own, at the voltage that meets the target in the grid as given."""

from __future__ import annotations

import copy
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandapower as pp
from scipy import optimize

from gridq.formats.transmission.draft import Draft
from gridq.formats.transmission.machines import PLAUSIBLE_PU, Machine, groups, held_locally
from gridq.formats.transmission.saved_state import solve
from gridq.support.arrays import Floats

_MOST_WORK = 200_000  # the search takes a power flow for each plant, and a flow costs as its buses and 2,000 more


class Remote(NamedTuple):
    machine: Machine
    bus: int
    target_pu: float
    share: float  # of the reactive power, among the plants that control this bus
    settled: bool  # the saved voltage of its own bus meets the target


def meet_targets(net: pp.pandapowerNet, remotes: list[Remote], draft: Draft) -> None:
    """Sets `net.gen.vm_pu`, and remarks on each generator."""
    remotes = [each for each in remotes if each.machine.regulates]
    met = all(each.settled for each in remotes) or _search(net, remotes, groups(draft, False))
    for each in remotes:
        assert each.machine.index is not None
        draft.remark(held_locally(met or each.settled), "gen", each.machine.index)


def _search(net: pp.pandapowerNet, remotes: list[Remote], node: dict[int, int]) -> bool:
    plants: dict[int, Remote] = {}  # the first machine of a bus speaks for all
    for each in remotes:
        plants.setdefault(node[each.machine.bus], each)
    sharing = defaultdict(list)
    for plant, each in plants.items():
        if not each.settled:
            sharing[each.bus].append(plant)
    free = [plant for group in sharing.values() for plant in group]
    if not free or len(free) * (len(net.bus) + 2_000) > _MOST_WORK:
        return not free
    trial, plant_of = copy.deepcopy(net), net.gen.bus.map(node)

    def gaps(vm_pu: Floats) -> list[float]:
        trial.gen["vm_pu"] = plant_of.map(dict(zip(free, vm_pu, strict=True))).fillna(net.gen.vm_pu)
        if not solve(trial):
            raise pp.LoadflowNotConverged
        mvar, found = trial.res_gen.q_mvar.groupby(plant_of).sum(), []
        for bus, (first, *others) in sharing.items():
            found.append(trial.res_bus.vm_pu[bus] - plants[first].target_pu)
            found += [(mvar[each] * plants[first].share - mvar[first] * plants[each].share) / 1e5 for each in others]
        return list(np.nan_to_num(found))

    start = [plants[plant].machine.vm_pu for plant in free]
    try:
        root = optimize.root(gaps, start, options={"eps": 1e-10, "maxfev": 2 * len(free) + 20})
    except pp.LoadflowNotConverged:
        return False
    if np.abs(root.fun).max() > 1e-6 or root.x.min() < PLAUSIBLE_PU[0] or root.x.max() > PLAUSIBLE_PU[1]:
        return False
    net.gen["vm_pu"] = plant_of.map(dict(zip(free, root.x, strict=True))).fillna(net.gen.vm_pu)
    return True
