"""The most lines that can be out together: an independent set of the pairwise conflicts, then AC power flows."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from gridq.case import Opened, open_case
from gridq.errors import InputError, SolverError
from gridq.formats.read import Case
from gridq.grid.caveats import briefs
from gridq.grid.limits import OUTAGE_MARGINS, Limits
from gridq.grid.names import find_element
from gridq.grid.physics import Physics
from gridq.powerflow.protocol import Flows
from gridq.powerflow.reactive import past_q_limits, q_caveats
from gridq.powerflow.violations import extremes, no_worse, violations, worst_excess
from gridq.problems.request import Request
from gridq.problems.solving import Solvers
from gridq.problems.twins.shapes import Packing
from gridq.quantum.result import DryRun
from gridq.studies.placement.result import LineVerdict, Maintenance
from gridq.support.arrays import Bools, Ints
from gridq.support.clock import Deadline
from gridq.support.graphs import Tree, spanning_forest
from gridq.support.grouping import holders
from gridq.support.progress import step, until

log = logging.getLogger(__name__)

_FLOWS, _EXACT_FLOWS = 60_000, 600  # for the pairs, and again for exchanges; fewer on large grids
_AHEAD = 8  # lines that are tried at once, which takes the compiled engine no longer than one
_UNTRIED = "not tried: the time ran out"


class _Judge:
    """Lines are known by their branches."""

    def __init__(self, opened: Opened, limits: Limits) -> None:
        grid = opened.grid
        self.grid, self.flow, self.flows_run = grid, opened.quick, 0
        self.base = opened.exact.solve(grid.devices.closed[None])
        self.allowed = no_worse(grid, limits, [self.base], OUTAGE_MARGINS)
        if not self.base.converged[0]:
            raise SolverError(f"{grid.origin}: the AC power flow of the grid as given does not converge")
        self._asset = np.flatnonzero(grid.assets.table == "line")
        self.supplied, self._conducting = grid.supplied(grid.devices.closed), grid.conducting(grid.devices.closed)
        self.live = self._conducting & self.supplied[grid.branches.ends[:, 0]]
        self.quick = self.flow is not opened.exact
        self.budget = (_FLOWS if self.quick else _EXACT_FLOWS) * min(1, 200 / len(grid.buses))
        self._known: dict[frozenset[int], bool] = {}

    def state(self, lines: Iterable[int]) -> Bools:
        return self.grid.without(self.grid.devices.closed, self._lost(lines)).state

    def _lost(self, lines: Iterable[int]) -> Ints:
        """Work on a line takes out all its circuits."""
        chosen = list(lines)
        return np.repeat(self._asset[chosen], self.grid.branches.units[chosen])

    def knows(self, lines: Iterable[int]) -> bool:
        return frozenset(lines) in self._known

    def _cut_off(self, lines: Iterable[int]) -> Ints:
        conducting = self._conducting.copy()
        conducting[list(lines)] = False
        return np.flatnonzero(self.supplied & ~self.grid.reached(conducting))

    def _flows(self, sets: list[frozenset[int]]) -> Flows:
        each = [self._lost(lines) for lines in sets]
        lost = np.full((len(sets), 1 + max(map(len, each))), -1)
        for row, assets in zip(lost, each, strict=True):
            row[: len(assets)] = assets
        self.flows_run += len(sets)
        return self.flow.solve(np.tile(self.grid.devices.closed, (len(sets), 1)), lost=lost)

    def learn(self, sets: Iterable[Iterable[int]], deadline: Deadline | None = None) -> None:
        """Whether each is allowed, in batches, until time is up."""
        new = (key for key in map(frozenset, sets) if key not in self._known)
        while (batch := list(islice(new, self.flow.batch_rows if self.quick else 1))) and not (
            deadline and deadline.expired()
        ):
            self._known |= dict.fromkeys(batch, False)
            if whole := [key for key in batch if not len(self._cut_off(key))]:
                within = worst_excess(self.grid, self.allowed, self._flows(whole)) == 0
                self._known.update(zip(whole, within.tolist(), strict=True))

    def allows(self, lines: Iterable[int]) -> bool:
        self.learn([key := frozenset(lines)])
        return self._known[key]

    def fault(self, lines: list[int]) -> str | None:
        if len(dark := self._cut_off(lines)):
            return f"cuts off {self.grid.buses.labels(dark, 3)}"
        return self.fault_of(self._flows([frozenset(lines)]))

    def fault_of(self, flows: Flows) -> str | None:
        if not flows.converged[0]:
            return "no AC solution"
        return next((each.describe() for each in violations(self.grid, self.allowed, flows)), None)

    def tree(self) -> Tree:
        """Of the supplied buses, with all sources as the root."""
        grid, buses = self.grid, np.arange(len(self.grid.buses))
        return Tree(
            len(buses) + 1, np.where(np.isin(buses, grid.sources.bus), 0, buses + 1)[grid.branches.ends], self.live
        )


def maintenance(
    case: Case,
    lock: tuple[str, ...],
    stated: tuple[float | None, float | None, float | None],
    physics: Physics,
    request: Request,
) -> Maintenance | DryRun:
    opened = open_case(case, physics)
    grid, origin = opened.grid, opened.grid.origin
    judge, branches, warnings = _Judge(opened, Limits.of(grid, *stated)), grid.branches, list(grid.warnings)
    tree, live = judge.tree(), np.flatnonzero(judge.live).tolist()
    locked = {find_element(branches, text, ("line",), f"{origin}: --lock {text!r}") for text in lock}
    lines = [each for each in live if branches.table[each] == "line" and each not in locked]
    if not lines:
        raise InputError(f"{origin}: has no line in service that may be taken out")

    deadline = Deadline.after(request.time_limit)
    candidates, groups = _conflicts(judge, _loops_through(tree, live), lines, deadline.share(0.3), warnings)
    solvers = Solvers(origin, Packing(len(candidates), groups), request, list(map(branches.label, candidates)))
    if request.quantum.dry_run:
        return solvers.dry_run()
    solved = solvers.run(deadline.share(0.4)) if candidates else None
    proposed = (
        []
        if solved is None or solved.solution is None
        else [candidates[item] for item in np.flatnonzero(solved.solution)]
    )

    loading = judge.base.loading_percent(grid)[0]
    order = sorted(lines, key=lambda line: (line not in proposed, loading[line]))
    # All but the lines that a spanning tree needs. No larger set leaves every bus supplied.
    needed = spanning_forest(len(tree.parent), tree.ends, np.array([*set(live) - set(lines), *lines]))
    most = int((~needed[lines]).sum())
    out = _grown(judge, [], order, deadline.share(0.9))
    out = _exchanged(judge, out, order, most, deadline.share(0.6))
    while judge.fault_of(flows := opened.exact.solve(judge.state(out)[None])):  # pandapower has the last word
        out = out[: len(out) // 2 if deadline.expired() else -1]
    reasons = {line: _UNTRIED if deadline.expired() else judge.fault([*out, line]) for line in lines if line not in out}
    warnings += q_caveats(grid, np.flatnonzero(past_q_limits(grid, flows)[0]), "with the set out")
    low, high, worst = extremes(grid, flows)[0].tolist()

    def ids(chosen: Iterable[int]) -> tuple[int, ...]:
        return tuple(branches.index[sorted(chosen)].tolist())

    return Maintenance(
        case=origin,
        problem="independent-set",
        selected=ids(out),
        size=len(out),
        value=len(out),
        optimum=most if len(out) == most else None,
        bound=most,
        feasible=True,
        maximal=all(reason not in (None, _UNTRIED) for reason in reasons.values()),
        dropped=ids(set(proposed) - set(out)),
        added=ids(set(out) - set(proposed)),
        lines=tuple(
            LineVerdict(int(branches.index[line]), branches.name[line], line in out, reasons.get(line))
            for line in lines
        ),
        vmin_pu=low,
        vmax_pu=high,
        max_loading_percent=worst,
        solvers=solved.fields["solvers"] if solved else (),
        seed=request.seed,
        cut_short=deadline.cut,
        failure=solved.fields["failure"] if solved else None,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        _grid=grid,
    )


def _conflicts(
    judge: _Judge, loops: dict[int, int], lines: list[int], deadline: Deadline, warnings: list[str]
) -> tuple[list[int], list[list[int]]]:
    """The lines that can be out alone, and groups of them of which no two can be out together."""
    judge.learn(([line] for line in lines if loops[line]), deadline)
    candidates = [line for line in lines if judge.knows([line]) and judge.allows([line])]
    groups = list(holders([loops[line]] for line in candidates).values())  # lines on exactly the same loops are a cut
    if math.comb(len(candidates), 2) > judge.budget:
        warnings.append("There are too many pairs of lines for an AC flow each, so only islands count as conflicts.")
        return candidates, groups
    for a, first in enumerate(candidates):
        log.info(
            "AC power flows for the pairs of lines: %d of %d",
            a + 1,
            len(candidates),
            extra=step(a + 1, len(candidates)),
        )
        pairs = {b: (first, second) for b, second in enumerate(candidates) if b > a and loops[first] != loops[second]}
        judge.learn(pairs.values(), deadline)
        groups += [[a, b] for b, pair in pairs.items() if judge.knows(pair) and not judge.allows(pair)]
    return candidates, groups


def _loops_through(tree: Tree, live: list[int]) -> dict[int, int]:
    """For each branch, a bit for each fundamental loop that it lies on."""
    loops = dict.fromkeys(live, 0)
    for bit, closing in enumerate(loops.keys() - tree.feeder.tolist()):
        for branch in chain([closing], *tree.loop(closing)):
            loops[branch] |= 1 << bit
    return loops


def _grown(judge: _Judge, out: list[int], order: list[int], deadline: Deadline) -> list[int]:
    """Until no line can join. One that could not may do so later, since an outage can also relieve a line."""
    out, size = list(out), -1
    while size < len(out):
        size = len(out)
        log.info("AC power flows: %d lines are out", len(out), extra=until(deadline))
        waiting = [line for line in order if line not in out]
        for place, line in enumerate(waiting):
            if not judge.knows([*out, line]):
                ahead = waiting[place : place + (_AHEAD if judge.quick else 1)]
                judge.learn(([*out, each] for each in ahead), deadline)
                if not judge.knows([*out, line]):
                    return out
            if judge.allows([*out, line]):
                out.append(line)
    return out


def _exchanged(judge: _Judge, out: list[int], order: list[int], most: int, deadline: Deadline) -> list[int]:
    """Put one line back and take others out, while that loses nothing. Only a set that was grown in full counts."""
    last, rng = judge.flows_run + judge.budget, np.random.default_rng(0)
    for _ in range(20 * most if out else 0):
        if len(out) == most or judge.flows_run > last or deadline.expired():
            break
        back = set(rng.choice(out, min(2, len(out)), replace=False).tolist())
        kept = [line for line in out if line not in back]
        tried = sorted(rng.permutation(order).tolist(), key=back.__contains__)
        if judge.allows(kept) and len(other := _grown(judge, kept, tried, deadline)) >= len(out) and not deadline.cut:
            out = other
    return out
