"""Carrying out any actions on any state, meshed too, with a power flow and findings after each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridq.support.arrays import Bools
from gridq.switching.action import Action, Finding, bare_action, with_figures, with_findings
from gridq.switching.conditions import Conditions, Moment
from gridq.switching.findings import Step


def changing_over(start: Bools, devices: Sequence[int]) -> list[tuple[int, bool]]:
    """The order in which each of these changes its state."""
    state, order = start.copy(), []
    for device in devices:
        state[device] ^= True
        order.append((device, bool(state[device])))
    return order


def replay(conditions: Conditions, order: Sequence[tuple[int, bool]]) -> Iterator[tuple[Action, Moment]]:
    """Each device is closed or opened in turn. An action comes with the grid as it leaves it."""
    grid, start = conditions.grid, conditions.start
    state, moment = start.state.copy(), start
    for device, close in order:
        state[device] = close
    end = conditions.moment(state)
    for number, (device, close) in enumerate(order, 1):
        step = Step.of(conditions, moment, device, end.live, close)
        moment, findings = step.after, [*step.hazards(), *step.notes()]
        if number == len(order) and (more := end.loops - start.loops) > 0:
            findings.append(
                Finding("leaves_loop", False, f"The order leaves {more} more loop{'s' * (more > 1)} closed.")
            )
        purpose = "restore" if (step.lit & ~start.live).any() else "transfer"
        action = with_figures(bare_action(grid, device, close, purpose), grid, moment.flows)
        if step.closes_a_loop and moment.flows.converged[0]:
            action = replace(action, loop_current_ka=step.current_ka(moment.flows))
        yield with_findings(action, findings), moment
