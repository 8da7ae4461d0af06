"""The best that any safe order reaches on a small grid, by trying every switch in every state.

`operable` limits the switches, by their labels. `extra_loops` limits the loops that may be closed on the way, beyond
those at the start. Other options are the referee's; or pass a `Referee` for the net, to share its power flows.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from tests.orders.referee import MARGIN, Referee, as_action


class Radial(NamedTuple):
    loss_kw: float
    excess: np.ndarray  # none is worse than as given
    actions: list

    @property
    def within_limits(self):
        return self.excess.max() <= MARGIN


class Restored(NamedTuple):
    lost_mw: float
    restored_mw: float
    isolation: list
    actions: list  # after the isolation; no safe order restores as much with fewer
    state: frozenset


def safe_orders(referee, start, operable, extra_loops=None, max_actions=None):
    """Each state that safe steps reach, with a shortest order to it. No load that has supply at the start loses it."""
    kept = referee.load_mw.keys() & referee.live(start.state)
    most_loops = None if extra_loops is None else referee.loops(start.state, dead_too=True) + extra_loops
    orders, waiting = {start.state: []}, deque([start.state])
    while waiting and len(orders[state := waiting.popleft()]) != max_actions:
        for switch in operable:
            now = state ^ {switch}
            if now in orders or (most_loops is not None and referee.loops(now) > most_loops):
                continue
            if not any(referee.step_faults(start, state, now, switch, kept)):
                orders[now] = [*orders[state], as_action(switch, close=switch in state)]
                waiting.append(now)
    return orders


def radial_states(net, operable=None, extra_loops=None, max_actions=None, referee=None, **options):
    """Least loss first: those with no loop, in which every bus and branch that is live as given still is.

    By default the switches on transformers stay as they are.
    """
    referee = referee or Referee(net, **options)
    if operable is None:
        operable = [f"switch:{index}" for index in net.switch.index[net.switch.et != "t"]]
    found = []
    for state, actions in safe_orders(referee, referee.start(), operable, extra_loops, max_actions).items():
        if referee.live(state) >= referee.live(referee.given) and not referee.loops(state):
            flow = referee.flow(state)
            found.append(Radial(flow.loss_kw, flow.excess, actions))
    return sorted(found, key=lambda each: (round(each.loss_kw, 6), len(each.actions)))


def least_loss(net, **options):
    """Within limits, if any is. None if no safe order opens the loops that are closed as given."""
    return min(radial_states(net, **options), key=lambda each: not each.within_limits, default=None)


def most_restored(net, *outage, operable=None, extra_loops=None, max_actions=None, referee=None, **options):
    """Of the orders that end with no more loops than the isolation leaves."""
    referee = referee or Referee(net, **options)
    isolation = referee.isolation(outage)
    start = referee.start(outage, isolation)
    lost = start.dark & referee.live(referee.given) & referee.load_mw.keys()

    def supplied_mw(state):
        return round(sum(referee.load_mw[bus] for bus in sorted(lost & referee.live(state))), 9)

    orders = {start.state: []}
    if lost:
        operable = referee.switches if operable is None else operable
        orders = safe_orders(referee, start, operable, extra_loops, max_actions)
    loops = referee.loops(start.state, dead_too=True)
    best = max((state for state in orders if referee.loops(state) <= loops), key=supplied_mw)  # the first is shortest
    actions = [action | {"purpose": "restore"} for action in orders[best]]
    return Restored(supplied_mw(referee.given), supplied_mw(best), isolation, actions, best)
