"""Finding an order whose every step is safe, from one state to another. It needs no tree and no solver."""

from __future__ import annotations

import copy
import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.graphs import components
from gridq.switching.conditions import Conditions, Moment
from gridq.switching.findings import Step

Order = tuple[int, ...]  # devices, each of which changes over

_BUS_STEPS, _FEWEST_TRIES, _MOST_TRIES = 200_000, 40, 600  # how many more steps than it has, a search may try
_SHORT = 8  # up to this many actions, the shortest order is looked for
_ROUNDS = 3
_STRIKES = 3  # failed searches for which a device is blamed, before it counts as hopeless
_TOLERATED = {  # the kinds of hazard, in one try after another
    "safe": [frozenset[str]()],
    "interrupt": [frozenset[str](), frozenset(["interrupts"])],
    "warn": [frozenset(kinds) for kinds in ([], ["limit", "no_flow", "switch_duty", "fault_level"])],
}
_TOLERATED["warn"].append(_TOLERATED["warn"][-1] | {"interrupts"})


@dataclass
class Way:
    order: Order | None = None
    beginnings: list[Order] = field(default_factory=list)  # safe ones that leave no further loop and nobody cut off
    exhausted: bool = False  # every order of the kind was tried


class Orders:
    """`spare` are the devices that a detour may operate, and later put back."""

    def __init__(self, conditions: Conditions, spare: Bools) -> None:
        self.conditions, self.spare = conditions, spare
        self._tries = int(np.clip(_BUS_STEPS // len(conditions.grid.buses), _FEWEST_TRIES, _MOST_TRIES))
        self._known: dict[bytes, Order | None] = {}
        self._strikes = Counter[int]()
        self.deadline = Deadline.after(np.inf)  # past it, a search ends at its first unsafe step
        isolation, most = conditions.isolation, conditions.request.max_actions
        self._from = conditions.start.state if isolation.begun_from is None else isolation.begun_from
        self._implied = isolation.implied
        self._most = self._length(most)

    def within(self, most: int | None) -> Orders:
        """The same with another cap on actions. It starts afresh."""
        other = copy.copy(self)
        other._known, other._strikes, other._most = {}, Counter(), self._length(most)
        return other

    def _length(self, most: int | None) -> float:
        isolated = self.conditions.isolation.state
        return np.inf if most is None else most + int((self._from != self._as_switched(isolated)).sum())

    def _as_switched(self, target: Bools) -> Bools:
        return np.where(self._implied, self._from, target)

    def detour(self, target: Bools) -> int:
        """How many more actions its order has than there are devices to change."""
        return len(self.to(target) or ()) - int((self._from != self._as_switched(target)).sum())

    @property
    def any_will_do(self) -> bool:
        """Also where the start has no power flow, so that no step can be shown to be safe."""
        return self.conditions.request.steps == "warn" or not self.conditions.start.flows.converged[0]

    def to(self, target: Bools) -> Order | None:
        """From the start, by a brief search. It knows the orders that `remember` was given."""
        if (key := target.tobytes()) not in self._known:
            self._known[key] = self.search(self._from, self._as_switched(target), brief=True).order
        return self._known[key]

    @property
    def refused(self) -> bool:
        """Whether some state has been passed over for its steps."""
        return None in self._known.values()

    @property
    def hopeless(self) -> list[int]:
        """The devices that no order so far has operated, and that have spoilt several."""
        suspects = [device for device, strikes in self._strikes.items() if strikes >= _STRIKES]
        return [device for device in suspects if not any(device in (order or ()) for order in self._known.values())]

    def remember(self, target: Bools, order: Order) -> None:
        self._known[target.tobytes()] = order

    def search(self, start: Bools, target: Bools, preferred: Sequence[int] = (), brief: bool = False) -> Way:
        """As near to the `preferred` order as is safe, then with detours. A `brief` search makes them only nearby."""
        grid, changed = self.conditions.grid, np.flatnonzero(start != target).tolist()
        # Openings first, and a transformer's low side before its high side, so that it is not fed from below.
        usual = [*dict.fromkeys([*preferred, *sorted(changed, key=lambda each: (target[each], grid.kv_at[each]))])]
        tries, beginnings = 2 * len(changed) + (_FEWEST_TRIES if brief else self._tries), []
        for tolerated in _TOLERATED["warn" if self.any_will_do else self.conditions.request.steps]:
            search, ranking = _Search(self.conditions, start, target, tolerated, self._most, self.deadline), usual
            # A target outside limits has no order. The way to a far one still has its safe beginnings.
            if "limit" not in tolerated and changed and not self.conditions.holds(self.conditions.moment(target)):
                beginnings += search.run(usual, None, tries).beginnings if len(changed) > _SHORT and not brief else []
                continue
            for _ in range(_ROUNDS):
                way = search.run(ranking, None, tries)
                beginnings += way.beginnings
                if way.order is not None or way.exhausted:
                    break
                # Earlier steps have left the others no safe moment, and going back takes too long. So they go first.
                furthest = max(way.beginnings, key=len)
                ranking = sorted(ranking, key=set(furthest).__contains__)
            if way.order is None and not self.any_will_do:
                way = search.run(usual, self.spare, tries, far=not brief)
            if way.order is not None:
                return way
        self._strikes.update(device for device, _ in search.blame.most_common(1))
        return Way(None, beginnings)


class _Search:
    """Best first, with at most one more loop at a time. A step is solved only when its turn comes, as most never do."""

    def __init__(
        self,
        conditions: Conditions,
        start: Bools,
        target: Bools,
        tolerated: frozenset[str],
        most: float,
        deadline: Deadline,
    ) -> None:
        self._conditions, self._tolerated = conditions, tolerated
        self._start, self._end = conditions.moment(start), conditions.moment(target)
        self._loops = max(self._start.loops, self._end.loops)
        self._may_be_live = self._start.live | self._end.live
        self._kept = self._start.live & self._end.live & conditions.in_use
        self._most, self._deadline = most, deadline
        self._verdicts: dict[tuple[bytes, int], bool] = {}
        self.blame = Counter[int]()  # by device: its unsafe steps that less load on the feeders would hardly cure

    def run(self, usual: list[int], spare: Bools | None, tries: float, far: bool = False) -> Way:
        target, way, ticket = self._end.state, Way(beginnings=[()]), count()
        weight = 1.0 if len(usual) <= _SHORT else 0.01  # of an action done, against one to do
        seen, waiting = {self._start.state.tobytes()}, list[tuple[float, int, int, Order, Bools, int, Iterator[int]]]()

        def offer(done: Order, state: Bools, devices: Iterator[int]) -> None:
            if (device := next(devices, None)) is not None:
                left = int((state != target).sum()) + (1 if state[device] == target[device] else -1)
                if len(done) + 1 + left <= self._most:
                    entry = left + weight * (len(done) + 1), -len(done), -next(ticket), done, state, device, devices
                    heapq.heappush(waiting, entry)

        if np.array_equal(self._start.state, target):
            return Way(())
        offer((), self._start.state, self._next((), self._start.state, usual, spare, far))
        while waiting and tries > 0:
            *_, done, state, device, others = heapq.heappop(waiting)
            offer(done, state, others)
            step = Step.of(self._conditions, self._conditions.moment(state), device, self._end.live)
            tries -= 0.1 if spare is not None else 1 / len(usual)
            if (key := step.after.state.tobytes()) in seen or not self._is_sensible(step):
                continue
            tries -= 1
            if not self._is_safe(step):
                tries *= not self._deadline.expired()
                continue
            seen.add(key)
            done, after = (*done, device), step.after
            if np.array_equal(after.state, target):
                return Way(done)
            if after.loops <= self._end.loops and after.live[self._kept].all():
                way.beginnings.append(done)
            offer(done, after.state, self._next(done, after.state, usual, spare, far))
        way.exhausted = not waiting
        return way

    def _is_sensible(self, step: Step) -> bool:
        after, grid = step.after, step.grid
        if not (step.closes or grid.devices.is_switch[step.device]):  # out of service only once its switches are open
            waiting = (after.state != self._end.state) & grid.devices.is_switch
            if step.branch in grid.branch_of[waiting]:
                return False
        if after.loops > self._loops + 1 or (after.live & ~self._may_be_live).any():
            return False
        if step.before.live[self._kept].all():
            return "interrupts" in self._tolerated or bool(after.live[self._kept].all())
        # Whoever is cut off is fed again before anything else is done.
        return not step.before.live[step.grid.branches.ends[step.branch]].all() and not step.cut_off.any()

    def _is_safe(self, step: Step) -> bool:
        if (key := (np.packbits(step.before.state).tobytes(), step.device)) not in self._verdicts:
            hazards = (each.kind for each in step.hazards() if each.kind not in self._tolerated)
            # Putting the violations into words would take longer than the power flow.
            holds = "limit" in self._tolerated or self._conditions.holds(step.after)
            hazard = next(hazards, None) if holds else "limit"
            self._verdicts[key] = hazard is None
            if hazard == "switch_duty" or (hazard and step.closes_a_loop):
                self.blame[step.device] += 1
        return self._verdicts[key]

    def _next(self, done: Order, state: Bools, usual: list[int], spare: Bools | None, far: bool) -> Iterator[int]:
        """The devices that must still change, from where the usual order goes on; then the detours."""
        differs, place = state != self._end.state, usual.index(done[-1]) + 1 if done and done[-1] in usual else 0
        yield from (each for each in dict.fromkeys([*usual[place:], *usual[:place], *done]) if differs[each])
        if spare is not None:
            useful = self._detours(self._conditions.moment(state), differs, far)
            yield from np.flatnonzero(spare & ~differs & useful).tolist()

    def _detours(self, moment: Moment, differs: Bools, far: bool) -> Bools:
        """By device: what may take the load off a weak one, and with `far` what makes way for another open point."""
        grid = self._conditions.grid
        ends, conducting = grid.branches.ends, moment.conducting
        weak = differs & (grid.devices.off_load_only | np.isfinite(grid.devices.rating_ka))
        useful = np.zeros(len(ends), bool)
        useful[grid.branch_of[weak]] = True
        if weak.any():  # and its neighbours: the rest of a dead island, and the other switches of a bay
            island = components(len(grid.buses), ends[conducting & ~moment.live[ends].any(axis=1)])
            useful |= np.isin(island[ends], island[ends[useful]]).any(axis=1)
        if far and moment.loops <= self._loops:
            useful |= ~conducting
        elif far:
            tree = grid.supply_tree(conducting)
            chords = np.setdiff1d(np.flatnonzero(conducting & moment.live[ends[:, 0]]), tree.feeder)
            on_loops = [edge for chord in chords for side in (*tree.loop(chord), [chord]) for edge in side]
            useful[[edge for edge in on_loops if edge < len(ends)]] = True
        return useful[grid.branch_of]
