"""The intact grid with its reserves as the sweep's arrays, on which any state's sections are tried."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.grid.limits import Limits
from gridq.powerflow.violations import excesses, worst_excess
from gridq.radial.by_actions.moves import ALL, STRAINED
from gridq.radial.network import make_network
from gridq.radial.study import Study
from gridq.radial.sweep import Scratch, sweep_arrays
from gridq.studies.restore.supply import at_hand
from gridq.studies.security.witnesses import BAND, MOST_WITNESSES, YES, Faults, search, verdicts
from gridq.support.arrays import Bools, Ints
from gridq.support.graphs import grouped
from gridq.switching.conditions import Conditions
from gridq.switching.isolation import Isolation, isolate
from gridq.switching.operable import Switching, parallel_couplers
from gridq.switching.ordering import Orders

_SMALL_NODES = 40  # up to here every transfer is tried, however slight its effect
_MOST_STATES = 4_000  # for one section


class Model:
    def __init__(self, study: Study, part: Ints, actions: int) -> None:
        self._study, grid, nothing = study, study.grid, Isolation.of_nothing(study.grid)
        devices, buses = at_hand(study, nothing)
        given = grid.devices.closed
        devices = (devices | (study.operable & ~study.locked)) & ~parallel_couplers(grid, given)[grid.branch_of]
        switching = Switching(grid, given, devices & buses[grid.branches.ends[grid.branch_of]].all(axis=1))
        self._network = network = make_network(switching, switching.reachable)
        conditions, judge = Conditions(study, nothing), study.judge(switching, nothing)
        usual = grid.injections.demand_mva[None] if study.loads_mva is None else study.loads_mva
        pickup = conditions.loads_at_pickup(np.ones(len(grid.buses), bool))
        checked = study.periods().only_checked()
        # A last period for the pickup. Where that is no different, it is the one that the orders are in.
        periods = checked if pickup is None and len(checked) == 1 else checked.also_checking(usual, usual[0])
        limits = study.limits_as_given
        # What stands at its limit as given, such as a source, keeps it.
        spare = ~_near(study, limits)
        tight = Limits(
            limits.vmin_pu * (1 + BAND / 4 * spare[0]),
            limits.vmax_pu * (1 - BAND / 4 * spare[1]),
            limits.loading_percent * (1 - BAND),
            limits.excused,
        )
        judge = replace(judge, periods=periods, limits=tight)
        net = sweep_arrays(network, judge, given)
        usual_mva = net.demand_mva[-1].copy()
        change = 0 * usual if pickup is None else pickup - usual
        pickup_mva = usual_mva + network.gather(grid.bus_demand_mva(change))[0]

        of_branch = np.column_stack([part[1 + len(grid.buses) :], part[1 + grid.branches.ends]])
        pairs = np.unique(np.column_stack([of_branch.ravel(), np.repeat(np.arange(len(of_branch)), 3)]), axis=0)
        edge = network.edge_of[pairs[:, 1]]
        # A section is no mere set of edges if it touches a branch that is fused, merged with another or on a loop.
        shared = np.bincount(network.edge_of + 1)[edge + 1] > 1
        inside = (network.node_of[grid.branches.ends[pairs[:, 1]]] >= 0).all(axis=1)
        is_odd = inside & grid.conducting(given)[pairs[:, 1]] & ((edge < 0) | shared)
        self._plain = np.bincount(pairs[is_odd, 0], minlength=part.max() + 1) == 0
        first, members = grouped(part.max() + 1, pairs[edge >= 0, 0])
        may_switch = network.by_edge(
            np.bincount(grid.branch_of, at_hand(study, nothing)[0], len(grid.branches)) > 0, False
        )
        self._faults = Faults(
            net._replace(load_mw=net.load_mw.copy(), demand_mva=net.demand_mva.copy()),
            usual_mva,
            pickup_mva,
            network.gather(grid.load_mw * study.served),
            network.switchable & may_switch,
            np.append(np.abs(network.closing_actions), 0),
            first,
            edge[edge >= 0][members],
            actions,
            ALL if network.nodes <= _SMALL_NODES else STRAINED,
            np.append(np.random.default_rng(0).integers(2**62, size=len(network.ends)), 0),
            np.full((part.max() + 1, max(1, min(actions, len(network.ends)))), -1),
            np.empty((_MOST_STATES, len(network.ends)), bool),
        )
        self._scratch = Scratch.of(network.nodes)
        varying = (grid.buses.current_share + grid.buses.impedance_share).any()
        self.exact = study.fast.on_arrays and not (len(network.chords) or len(grid.generators) or varying)
        self._weak = grid.devices.off_load_only | np.isfinite(grid.devices.rating_ka)

    def verdicts(self, state: Bools, sections: Ints) -> Ints:
        """By section; -1 where the sweep cannot tell, and for those not asked."""
        found, closed = np.full(len(self._plain), -1), self._network.closed(state)
        if closed.sum() == self._network.tree(closed).reached.sum() - 1:
            sections = sections[self._plain[sections]]
            found[sections] = verdicts(self._faults, sections, closed, self._scratch)
        return found

    def confirms(self, state: Bools, section: int, fault: int) -> bool:
        """Whether one of its witnesses has a safe order. Merely closing onto dead load needs no replay."""
        study, network, faults = self._study, self._network, self._faults
        closed, branch_of = network.closed(state), study.grid.branch_of
        verdict, rows = search(faults, section, closed, 1, self._scratch)
        if verdict == YES and self.exact and not study.request.remote_only:
            moved = faults.trees[rows[-1]] != faults.trees[0]
            devices = np.isin(branch_of, network.branch[moved])
            is_dark = np.isfinite(faults.net.load_mw[network.ends[moved]]).any(axis=1)
            if (
                is_dark.all()
                and not self._weak[devices].any()
                and (moved & ~closed).sum() <= 1
                and (devices & ~state).sum() <= 1
            ):
                return True
        if study.request.remote_only:  # which breakers trip depends on the state, so the search itself decides
            return False
        isolation = isolate(study.gear, [fault], study.locked, state=state)
        switching = Switching(study.grid, isolation.state, at_hand(study, isolation)[0])
        orders = Orders(Conditions(study, isolation), switching.operable)
        for wanted in (1, MOST_WITNESSES):
            for row in search(faults, section, closed, wanted, self._scratch)[1][wanted > 1 :][:wanted]:
                conducting, moved = switching.conducting.copy(), faults.trees[row] != faults.trees[0]
                conducting[network.branch[moved]] = faults.trees[row][moved]
                target = switching.state(conducting)
                is_whole = not study.grid.load_mw[study.served & ~study.grid.supplied(target)].any()
                if is_whole and self._holds(target) and orders.to(target) is not None:
                    return True
        return False

    def _holds(self, state: Bools) -> bool:
        study, periods = self._study, self._study.periods().only_checked()
        flows = study.fast.solve(np.tile(state, (len(periods), 1)), periods.loads_mva)
        return not worst_excess(study.grid, study.limits_as_given, flows).any()


def _near(study: Study, limits: Limits) -> Bools:
    """[2, bus]: those whose voltage as given is within the band of their lowest or highest limit."""
    under, over, _ = excesses(study.grid, limits, study.as_given)
    return np.array([under[0], over[0]]) > -BAND
