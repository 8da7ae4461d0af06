"""What an operator should know about one step, and whether it is unsafe."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridq.grid.model import LEVEL_RATIO, TRANSFORMERS, Grid
from gridq.powerflow.protocol import Flows
from gridq.powerflow.violations import violations, worst_excess
from gridq.support.arrays import Bools, Ints
from gridq.switching.action import Finding
from gridq.switching.conditions import Conditions, Moment
from gridq.switching.phase import OUT_OF_PHASE_DEGREE, out_of_phase

OFF_LOAD_MW = 0.05  # a disconnector may change a branch's power by this much, as in charging a transformer
# Across an open point, differences from these up are worth a note.
_VOLTAGE_PU, _NO_LOAD_VOLTAGE_PU, _ANGLE_DEGREE = 0.01, 0.002, 1.0


@dataclass(frozen=True, eq=False)
class Step:
    """One device is operated. `kept` are the buses that the whole order leaves supplied."""

    conditions: Conditions
    before: Moment
    device: int
    after: Moment
    kept: Bools

    @classmethod
    def of(cls, conditions: Conditions, before: Moment, device: int, kept: Bools, close: bool | None = None) -> Step:
        """By default the device changes over."""
        state = before.state.copy()
        state[device] = not state[device] if close is None else close
        return cls(
            conditions,
            before,
            device,
            before if state[device] == before.state[device] else conditions.moment(state),
            kept,
        )

    @property
    def grid(self) -> Grid:
        return self.conditions.grid

    @property
    def branch(self) -> int:
        return int(self.grid.branch_of[self.device])

    @property
    def closes(self) -> bool:
        return bool(self.after.state[self.device])

    @property
    def lit(self) -> Bools:
        return self.after.live & ~self.before.live

    @property
    def cut_off(self) -> Bools:
        """The buses with a customer."""
        return self.before.live & ~self.after.live & self.conditions.in_use

    @property
    def closes_a_loop(self) -> bool:
        joins = self.closes and not self.before.state[self.device] and self.after.conducting[self.branch]
        return bool(joins and self.before.live[self.grid.branches.ends[self.branch]].all())

    def current_ka(self, flows: Flows) -> float:
        """Through the device."""
        _, branch, end = self.grid.cuts_of([self.device]).T
        kv = self.grid.buses.vn_kv[self.grid.branches.ends[branch, end]]
        return float((flows.current_pu[0, branch, end] / np.sqrt(3) / kv).max())

    def hazards(self) -> Iterator[Finding]:
        """What makes it unsafe. Those that need no power flow come first, so that a search can stop early."""
        for rule in (_interrupts, _energises_work, _out_of_phase, _limits, _no_switch, _switch_duty, _fault_level):
            yield from rule(self)

    def notes(self) -> Iterator[Finding]:
        for rule in (_no_effect, _couples, _energises, _back_feeds, _leaves_dark):
            yield from rule(self)


def _who(grid: Grid, buses: Ints) -> str:
    return f"{grid.load_mw[buses].sum():,.3f} MW at {grid.buses.labels(buses)}"


def _interrupts(step: Step) -> Iterator[Finding]:
    if len(buses := np.flatnonzero(step.cut_off & step.kept)):
        text = f"Interrupts {_who(step.grid, buses)} until a later step feeds it again."
        yield Finding("interrupts", step.conditions.request.steps != "interrupt", text)


def _energises_work(step: Step) -> Iterator[Finding]:
    if step.closes and (live := step.conditions.live_work(step.after) - step.conditions.live_work(step.before)):
        yield Finding("energises_work", True, f"Energises {', '.join(sorted(live))}, which must stay dead.")
    elif step.closes and step.grid.devices.held_out[step.device] and step.grid.devices.is_switch[step.device]:
        yield Finding("energises_work", True, "It is locked open for work that an earlier plan has isolated.")


def _across(step: Step) -> tuple[float, float]:
    """The differences in pu and in degrees that a loop is closed across."""
    near, far = step.before.flows.across_pu(step.grid, 0, step.branch)
    return abs(abs(near) - abs(far)), abs(np.angle(near * far.conjugate(), deg=True))


def _out_of_phase(step: Step) -> Iterator[Finding]:
    if not step.closes_a_loop or (degrees := _across(step)[1]) < _ANGLE_DEGREE:
        return
    if degrees > OUT_OF_PHASE_DEGREE or out_of_phase(step.grid, step.before.state)[step.branch]:
        yield Finding("out_of_phase", True, "The two sides are out of phase: closing this live is a short circuit.")


def _limits(step: Step) -> Iterator[Finding]:
    conditions, grid = step.conditions, step.grid
    for when, flows in conditions.cases(step.after, step.lit):
        if not flows.converged[0]:
            yield Finding("no_flow", True, f"The power flow does not converge after this step{when}.")
            return
        if worst_excess(grid, conditions.ceiling, flows)[0]:
            worse = violations(grid, conditions.limits, flows, beyond=conditions.ceiling)
            more = f", and {len(worse) - 1} more" * (len(worse) > 1)
            yield Finding("limit", True, f"Breaks a limit{when}: {worse[0].describe()}{more}.")
            return


def _no_switch(step: Step) -> Iterator[Finding]:
    """Taking a live element out of service, or putting it in, stands for a switch only where one could do that."""
    grid, gear, branch = step.grid, step.conditions.gear, np.array([step.branch])
    if grid.devices.is_switch[step.device] or step.before is step.after or gear.by_flag[step.branch].any():
        return
    fit = grid.devices.is_switch & ~grid.devices.off_load_only & (grid.branch_of == step.branch)
    if not fit.any() and (step.before.energised(branch) | step.after.energised(branch)).any():
        text = f"{grid.branches.mention(step.branch)} is live, and has no switch of its own that can switch load."
        yield Finding("switch_duty", True, text)


def _switch_duty(step: Step) -> Iterator[Finding]:
    devices, conditions, verb = step.grid.devices, step.conditions, "makes" if step.closes else "breaks"
    rating_ka, off_load_only = devices.rating_ka[step.device], devices.off_load_only[step.device]
    if np.isinf(rating_ka) and not off_load_only:
        return
    cases = [[flows for _, flows in conditions.cases(moment)] for moment in (step.before, step.after)]
    pairs = [pair for pair in zip(*cases, strict=True) if all(flows.converged[0] for flows in pair)]
    pairs = pairs[:1] if step.lit.any() else pairs  # what has been dark generates nothing yet
    current_ka = max((step.current_ka(pair[step.closes]) for pair in pairs), default=0.0)
    if current_ka > rating_ka:
        yield Finding(
            "switch_duty", True, f"It {verb} {1e3 * current_ka:,.0f} A, but is rated {1e3 * rating_ka:,.0f} A."
        )
    elif off_load_only:
        carriers = step.grid.branches.table != "switch"
        moved_mw = [np.nan_to_num([each.power_mva[0, carriers, 0].real for each in pair]) for pair in pairs]
        switched_mw = step.grid.load_mw[step.before.live != step.after.live].sum()
        most_mw = max((np.abs(new - old).max(initial=0) for old, new in moved_mw), default=0.0)
        if switched_mw > 0 or most_mw > OFF_LOAD_MW:
            text = f"A disconnector must not switch load, and this {verb} {max(most_mw, switched_mw):,.3f} MW."
            yield Finding("switch_duty", True, text)


def _fault_level(step: Step) -> Iterator[Finding]:
    if worse := step.after.fault_violations:
        more = f", and {len(worse) - 1} more" * (len(worse) > 1)
        yield Finding("fault_level", True, f"Breaks a limit: {worse[0].describe()}{more}.")


def _no_effect(step: Step) -> Iterator[Finding]:
    if step.before is step.after:
        yield Finding("no_effect", False, f"It is {'closed' if step.closes else 'open'} already.")


def _couples(step: Step) -> Iterator[Finding]:
    """Closing a loop through sources or transformers whose voltages differ."""
    if not step.closes_a_loop:
        return
    grid, state = step.grid, step.before.state
    tree, count = grid.supply_tree(step.before.conducting), len(grid.branches)
    coupled = [
        grid.sources.mention(edge - count) if edge >= count else grid.branches.mention(edge)
        for side in (*tree.loop(step.branch), [step.branch])
        for edge in side
        if edge >= count or grid.branches.table[edge] in TRANSFORMERS
    ]
    if not (names := ", ".join(dict.fromkeys(coupled))):
        return
    if not step.before.flows.converged[0]:
        yield Finding("couples", False, f"Couples {names} across a voltage difference that is not known.")
        return
    (volts, degrees), (near, far) = _across(step), grid.no_load_vm_pu(state)[grid.branches.ends[step.branch]]
    no_load = abs(near / abs(grid.branches.ratio[step.branch]) - far)
    if volts >= _VOLTAGE_PU or degrees >= _ANGLE_DEGREE or no_load >= _NO_LOAD_VOLTAGE_PU:
        text = f"Couples {names} across {volts:.3f} pu and {degrees:.1f} degrees ({no_load:.3f} pu at no load)."
        yield Finding("couples", False, text)


def _energises(step: Step) -> Iterator[Finding]:
    """What is dead as given may be under work."""
    if not step.closes:
        return
    grid, conditions, advice = step.grid, step.conditions, "make sure that nobody works there."
    if len(buses := np.flatnonzero(step.lit & ~conditions.served & grid.buses.own)):
        yield Finding("energises", False, f"Energises {grid.buses.labels(buses)}, dead as given: {advice}")
    idle = conditions.idle_branches
    if len(woken := idle[step.after.energised(idle) & ~step.before.energised(idle)]):
        yield Finding("energises", False, f"Energises {grid.branches.labels(woken)}, open at both ends: {advice}")


def _back_feeds(step: Step) -> Iterator[Finding]:
    grid, (high, low) = step.grid, step.grid.branches.ends.T
    upwards = np.flatnonzero(step.lit[high] & (grid.buses.vn_kv[high] > LEVEL_RATIO * grid.buses.vn_kv[low]))
    if len(upwards):
        upwards = upwards[grid.supply_tree(step.after.conducting).feeder[1 + high[upwards]] == upwards]
    if len(upwards):
        text = f"Energises {grid.branches.labels(upwards)} from the low side: check earthing and protection above it."
        yield Finding("back_feeds", False, text)


def _leaves_dark(step: Step) -> Iterator[Finding]:
    if len(buses := np.flatnonzero(step.cut_off & ~step.kept)):
        yield Finding("leaves_dark", False, f"Cuts off {_who(step.grid, buses)}, which the order leaves dark.")
