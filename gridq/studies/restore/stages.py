"""The order after a fault: what remote control can do at once, and then what the crews add."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from gridq.radial.by_actions.essential import needed_state
from gridq.radial.problem import Answer
from gridq.radial.steps import Steps, checked_order
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.pipeline import best_choice
from gridq.studies.reconfigure.safe_choice import SEARCH_SHARE, Ordered, made_safe
from gridq.studies.restore.fewest_actions import choose_quickest, quickest_supply
from gridq.studies.restore.long_outage import lasting_supply
from gridq.studies.restore.request import Request
from gridq.studies.restore.supply import Supply
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.graphs import components
from gridq.switching.action import Action, all_safe, bare_action, with_figures
from gridq.switching.figures import Checker
from gridq.switching.isolation import Isolation, remotely
from gridq.switching.replay import changing_over, replay

_STAGED = "Remote control goes first, so the crews' stage is the best found after that, and takes more actions."


@dataclass(frozen=True, eq=False)
class Restored:
    supply: Supply
    ordered: Ordered
    first: Isolation  # by which the order begins; a wider one than the crews', if remote control goes first
    isolating: tuple[Action, ...]

    @property
    def state(self) -> Bools:
        return self.ordered.choice.state


def restore_supply(study: Study[Request], isolation: Isolation, check: Checker, deadline: Deadline) -> Restored:
    """Model, search, choose and order. Two stages are given up only where one restores more."""
    if study.request.long_outage:
        return _lasting(study, isolation, check, deadline)
    staged = _in_two_stages(study, isolation, check, deadline.share(0.6))
    if staged and not study.grid.load_mw[staged.supply.reachable & ~study.grid.supplied(staged.state)].any():
        return staged
    found = _quickest(study, isolation, check, deadline)
    judge = replace(found.supply.problem.judge, max_actions=None, by_actions=True, restorable=study.served)
    return staged if staged and judge.score(staged.state).supply <= judge.score(found.state).supply else found


def _quickest(study: Study[Request], isolation: Isolation, check: Checker, deadline: Deadline) -> Restored:
    model = partial(quickest_supply, study, isolation, deadline)
    supply, choice = best_choice(study, model, check, deadline, choose_quickest)
    ordered = Ordered(choice, checked_order(choice.problem, choice.state))
    return Restored(supply, ordered, isolation, isolating_actions(study, isolation))


def _lasting(study: Study[Request], isolation: Isolation, check: Checker, deadline: Deadline) -> Restored:
    searching = deadline.share(1 if study.request.steps == "warn" else SEARCH_SHARE)
    supply, choice = best_choice(study, partial(lasting_supply, study, isolation, searching), check, searching)
    ordered = made_safe(study, choice, check, deadline, supply.fewest)
    problem, state = ordered.choice.problem, ordered.choice.state
    steps = checked_order(problem, state, needed_state(problem, state))
    ordered = replace(ordered, steps=steps) if steps.safe >= ordered.steps.safe else ordered
    return Restored(supply, ordered, isolation, isolating_actions(study, isolation))


def _in_two_stages(study: Study[Request], near: Isolation, check: Checker, deadline: Deadline) -> Restored | None:
    """None where remote control alone brings nobody back."""
    grid, gear, most = study.grid, study.gear, study.request.max_actions
    if study.request.remote_only or study.request.names_a_solver or not (grid.devices.remote.any() and near.faults):
        return None
    wide = remotely(gear, near, study.locked)
    if (wide.implied != near.implied).any() or needs_a_crew(study, wide):
        return None
    first = _quickest(study.asking(remote_only=True), wide, check, deadline.share(0.5))
    if not grid.load_mw[gear.tripped_buses(near.faults) & grid.supplied(first.state)].any():
        return None
    rest = replace(
        near, state=first.state & (near.state | ~grid.devices.closed), onset=wide.state, begun_from=first.state
    )
    left = None if most is None else most - len(first.ordered.steps.order)
    supply = quickest_supply(study.asking(max_actions=left), rest, deadline)
    orders = supply.problem.judge.orders
    if (order := orders.to(supply.fewest)) is None:
        return None
    order = (*first.ordered.steps.order, *order)
    later = [action for action, _ in replay(orders.conditions, changing_over(wide.state, order))]
    dark, done = (
        np.asarray(~grid.supplied(first.state)[grid.branches.ends[grid.branch_of]].any(axis=1)),
        len(first.ordered.steps.order),
    )
    actions = first.ordered.steps.actions + tuple(
        replace(action, purpose="restore") if dark[device] or device in near.opened else action
        for device, action in zip(order[done:], later[done:], strict=True)
    )
    if not all_safe(actions) and not orders.any_will_do:
        return None
    assert supply.annealed
    attempt = replace(supply.annealed, answer=Answer(supply.fewest, notes=(_STAGED,)))
    ordered = Ordered(Choice(supply.problem, [attempt], supply.fewest), Steps(order, actions, ()))
    return Restored(supply, ordered, wide, first.isolating)


def isolation_for(study: Study, isolation: Isolation) -> Isolation:
    return remotely(study.gear, isolation, study.locked) if study.request.remote_only else isolation


def needs_a_crew(study: Study, isolation: Isolation) -> list[int]:
    """The isolating devices that are not remote, and have not tripped."""
    tripped = study.gear.tripping_devices(isolation.faults)
    return [each for each in isolation.opened if not study.grid.devices.remote[each] and each not in tripped]


def supplied_remotely(study: Study, found: Restored) -> Bools:
    """The buses that have supply before a crew must act."""
    grid, gear, state = study.grid, study.gear, found.first.state.copy()
    if not grid.devices.remote.any() or needs_a_crew(study, found.first):
        return study.served & ~gear.tripped_buses(found.first.faults)
    for device in takewhile(grid.devices.remote.__getitem__, found.ordered.steps.order):
        state[device] ^= True
    present, _ = gear.remote_edges(state, gear.tripping(grid.cuts_of(list(found.first.faults))[:, 1]))
    joined = components(gear.nodes, gear.ends[present & gear.joined(state)]) == 0
    return grid.supplied(state) & joined[1 : 1 + len(grid.buses)]


def restored_remotely_mw(study: Study, near: Isolation, found: Restored) -> float:
    """Of the load that is lost, what is back before a crew must act."""
    grid = study.grid
    if not grid.devices.remote.any() or needs_a_crew(study, found.first):
        return 0.0
    return float(grid.load_mw[study.served & ~grid.supplied(near.state) & supplied_remotely(study, found)].sum())


def isolating_actions(study: Study, isolation: Isolation) -> tuple[Action, ...]:
    """Isolation is one event, while the breaker is open: its figures are those once that has been closed again."""
    grid, flow = study.grid, study.fast.solve(isolation.state[None], study.loads_mva)
    return tuple(with_figures(bare_action(grid, device, False, "isolate"), grid, flow) for device in isolation.opened)
