"""A power flow after each action, and what an operator should know about it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gridq.grid.limits import TOLERANCE
from gridq.grid.model import TRANSFORMERS, Grid
from gridq.powerflow.protocol import Flows
from gridq.powerflow.violations import Violation, extremes, strictly, violations
from gridq.radial.order import Move
from gridq.radial.problem import Problem
from gridq.support.arrays import Bools
from gridq.support.results import known
from gridq.switching.action import Action, Saving
from gridq.switching.phase import OUT_OF_PHASE_DEGREE, out_of_phase
from gridq.switching.watch import Watch, ceiling_over

WORSE = 1e-4  # relative to a limit: by how much a step must worsen a violation to count
# Across an open point, differences from these up earn a warning.
_VOLTAGE_PU, _NO_LOAD_VOLTAGE_PU, _ANGLE_DEGREE = 0.01, 0.002, 1.0
_LEVEL_RATIO = 1.2  # between nominal voltages: above it, a transformer is no mere regulator
_OUT_OF_PHASE = "The two sides are out of phase: closing this live is a short circuit."
_DIVERGES = "The power flow does not converge after this step."
_BREAKS = "Breaks a limit: "


@dataclass(frozen=True)
class Steps:
    moves: list[Move]
    actions: tuple[Action, ...]  # with their figures at the file's loads
    savings: tuple[Saving, ...]  # after each move that leaves no loop

    @property
    def unsafe(self) -> bool:
        return any(each.startswith((_BREAKS, _DIVERGES)) for action in self.actions for each in action.warnings)

    @property
    def out_of_phase(self) -> set[int]:
        """The moves that close a tie live across it."""
        move_of = (number for number, move in enumerate(self.moves) for _ in move.devices)
        return {move for move, action in zip(move_of, self.actions, strict=True) if _OUT_OF_PHASE in action.warnings}


def breaks_a_limit(warning: str) -> bool:
    return warning.startswith(_BREAKS)


def is_grave(warning: str) -> bool:
    return warning in (_OUT_OF_PHASE, _DIVERGES)


def bare_action(grid: Grid, device: int, closed: bool, purpose: str) -> Action:
    devices = grid.devices
    cuts = grid.cuts_of([device])
    branch = cuts[0, 1]
    first, second = (grid.buses.describe(bus) for bus in grid.branches.ends[branch])
    # A switch stands at one bus. A line that has none is parted at both of its ends.
    station = (first, second)[cuts[0, 2]] if devices.is_switch[device] else f"{first} and {second}"
    element = str(devices.table[device]), int(devices.index[device]), devices.name[device]
    action = "close" if closed else "open"
    return Action(*element, action, purpose, grid.branches.describe(branch), (first, second), station=station)


def with_figures(action: Action, grid: Grid, flow: Flows) -> Action:
    low, _, loading = extremes(grid, flow)[0]
    return _with(action, flow, low, loading)


def _with(action: Action, flow: Flows, low: float, loading: float) -> Action:
    return replace(action, loss_kw=known(flow.loss_kw[0]), vmin_pu=known(low), max_loading_percent=known(loading))


def _states(state: Bools, moves: list[Move]) -> Iterator[Bools]:
    """The first, and then one after each action. A long plan on a large grid has too many to hold."""
    yield state
    for device in (device for move in moves for device in move.devices):
        state = state.copy()
        state[device] ^= True
        yield state


def check_steps(problem: Problem, moves: list[Move]) -> Steps:
    judge, switching = problem.judge, problem.network.switching
    grid = judge.grid
    steps = [(move, device) for move in moves for device in move.devices]
    if not steps:
        return Steps(moves, (), ())
    watch, slack = Watch(judge.grid, judge.flow, strictly(judge.limits), switching.base), max(WORSE, judge.limits.grain)
    at_start = {_what(each): each.excess for each in violations(grid, judge.limits, watch.flow)}
    ceiling = ceiling_over(watch.excess, slack)
    actions, ratings = [], [(watch.flow.loss_kw[0], True)]
    idle = ~grid.supplied(grid.devices.closed) & (grid.buses.table == "bus")
    for (move, device), (before, after) in zip(steps, pairwise(_states(switching.base, moves)), strict=True):
        branch, was_live = switching.branch_of[device], watch.live.copy()
        ends = grid.branches.ends[branch]
        loops = after[device] and was_live[ends].all() and grid.connected(after, np.array([branch])).all()
        warnings = _coupling(problem, before, branch, watch.flow) if loops else []
        watch.operate(np.array([device]))
        flow = watch.flow
        action = _with(bare_action(grid, device, after[device], move.purpose), flow, *watch.extremes)
        if not flow.converged[0]:
            warnings.insert(0, _DIVERGES)
        elif loops:
            current_ka = flow.current_pu[0, branch] / np.sqrt(3) / grid.buses.vn_kv[ends]
            action = replace(action, loop_current_ka=known(current_ka.max()))
        warnings += _supply_changes(grid, after, was_live, watch.live, idle)
        broken = violations(grid, judge.limits, flow, patch=watch.above(ceiling))
        if worse := [one for one in broken if one.excess > at_start.get(_what(one), -1) + slack]:
            more = f", and {len(worse) - 1} more" if len(worse) > 1 else ""
            warnings.append(f"{_BREAKS}{worse[0].describe()}{more}.")
        actions.append(replace(action, warnings=tuple(warnings), optional=move.optional))
        ratings.append((flow.loss_kw[0], bool(watch.excess.max() <= TOLERANCE)))
    return Steps(moves, tuple(actions), _savings(problem, moves, ratings))


def _what(violation: Violation) -> tuple[str, int, str]:
    return violation.element, violation.index, violation.kind


def _supply_changes(grid: Grid, state: Bools, was_live: Bools, live: Bools, idle: Bools) -> list[str]:
    """Warnings on the buses that a step darkens or lights. The `idle` ones are dead as given."""
    found, lit = [], live & ~was_live
    if len(cut_off := np.flatnonzero(was_live & ~live)):
        who = f"{grid.load_mw[cut_off].sum():,.3f} MW at {grid.buses.labels(cut_off)}"
        found.append(f"Interrupts {who} until the next tie closes: it is out of phase, so this opens first.")
    if len(woken := np.flatnonzero(idle & lit)):
        found.append(f"Energises {grid.buses.labels(woken)}, dead as given: make sure that nobody works there.")
    return found + _back_feeding(grid, state, lit) if lit.any() else found


def _savings(problem: Problem, moves: list[Move], ratings: list[tuple[float, bool]]) -> tuple[Saving, ...]:
    judge = problem.judge
    done = np.cumsum([len(move.devices) for move in moves]).tolist()
    settled = max((number for number, move in enumerate(moves) if move.purpose != "transfer"), default=0)
    counts = [0, *done[settled:]]
    rated = [ratings[count] for count in counts]
    if judge.periods.loads_mva is not None:
        states = list(_states(judge.switching.base, moves))
        rated = [(score.loss_kw, score.violation == 0) for score in judge.scores([states[count] for count in counts])]
    return tuple(
        Saving(count, float(loss_kw), float(rated[0][0] - loss_kw), within_limits)
        for count, (loss_kw, within_limits) in zip(counts[1:], rated[1:], strict=True)
        if np.isfinite(rated[0][0] + loss_kw)
    )


def _back_feeding(grid: Grid, state: Bools, lit: Bools) -> list[str]:
    """A warning if some of the buses that a step has `lit` are fed upwards through a transformer."""
    (high, low), kv = grid.branches.ends.T, grid.buses.vn_kv
    upwards = np.flatnonzero(lit[high] & (kv[high] > _LEVEL_RATIO * kv[low]))
    if len(upwards):
        upwards = upwards[grid.supply_tree(grid.conducting(state)).feeder[1 + high[upwards]] == upwards]
    if not len(upwards):
        return []
    return [f"Energises {grid.branches.labels(upwards)} from the low side: check earthing and protection above it."]


def _coupling(problem: Problem, state: Bools, branch: int, flow: Flows) -> list[str]:
    """A warning if closing this branch joins sources or transformers whose voltages differ."""
    network, grid = problem.network, problem.judge.grid
    closed, tie = network.closed(state), network.edge_of[branch]
    coupled = []
    for edge in network.loop(closed, tie):
        if network.branch[edge] < 0:
            coupled.append(
                grid.sources.mention(int((network.node_of[grid.sources.bus] == network.ends[edge, 1]).argmax()))
            )
        elif grid.branches.table[network.branch[edge]] in TRANSFORMERS:
            coupled.append(grid.branches.mention(network.branch[edge]))
    if not coupled:
        return []
    names, shifted = ", ".join(dict.fromkeys(coupled)), bool(out_of_phase(grid, state)[branch])
    if not flow.converged[0]:
        return [f"Couples {names} across a voltage difference that is not known."] + [_OUT_OF_PHASE] * shifted
    near, far = flow.across_pu(grid, 0, branch)
    volts, degrees = abs(abs(near) - abs(far)), abs(np.angle(near / far, deg=True))
    no_load = float(np.ptp(network.no_load_vm_pu(closed)[network.ends[tie]]))
    if volts < _VOLTAGE_PU and degrees < _ANGLE_DEGREE and no_load < _NO_LOAD_VOLTAGE_PU and not shifted:
        return []
    found = [f"Couples {names} across {volts:.3f} pu and {degrees:.1f} degrees ({no_load:.3f} pu at no load)."]
    return found + [_OUT_OF_PHASE] * bool(shifted or degrees > OUT_OF_PHASE_DEGREE)
