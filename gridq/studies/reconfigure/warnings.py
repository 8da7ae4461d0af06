"""What a user should know about the grid before trusting any plan for it."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridq.grid.caveats import EMERGENCY, Caveat
from gridq.radial.problem import Problem
from gridq.radial.steps import breaks_a_limit, is_grave
from gridq.radial.study import Study
from gridq.switching.action import Action
from gridq.switching.operable import resolve_mode
from gridq.switching.phase import out_of_phase


def grid_warnings(study: Study, problem: Problem) -> list[str]:
    grid, devices, network = study.grid, study.grid.devices, problem.network
    found = [*grid.warnings, *(study.profile.warnings if study.profile else ())]
    if study.on_emergency_ratings:
        found.append(EMERGENCY)
    if study.request.switchable == "auto" and resolve_mode(grid, "auto") == "switches":
        left_out = np.flatnonzero((devices.table == "line") & ~devices.closed & ~study.operable)
        if len(left_out):
            named = devices.labels(left_out, 20)
            found.append(f"Out of service and left so: {named}. Use --switchable all to let a plan close them.")
    if len(dark := np.flatnonzero(~study.served & grid.buses.in_service & (grid.buses.table == "bus"))):
        unless = " unless a step says otherwise" * bool(study.request.outage or study.request.each_outage)
        found.append(f"Without supply as given, and left so{unless}: {grid.buses.labels(dark)}.")
    if len(ties := np.flatnonzero(study.operable & ~study.locked & out_of_phase(grid, devices.closed)[grid.branch_of])):
        named = grid.branches.labels(grid.branch_of[ties])
        text = f"The two sides of {named} are out of phase, so a plan closes such a tie only to feed dead load."
        found.append(Caveat(text, "without closing ties out of phase"))
    idle = ~grid.feeds[:, 1] & ~grid.conducting(devices.closed) & study.served[grid.branches.ends].all(axis=1)
    if idle.any():
        found.append(f"Left open, for lack of a phase at both ends: {grid.branches.labels(np.flatnonzero(idle))}.")
    members = np.flatnonzero(network.edge_of >= 0)
    doubled = members[(network.branch[network.edge_of[members]] != members) & (grid.branches.table[members] == "line")]
    kept = np.concatenate([network.chords[grid.branches.table[network.chords] != "trafo3w"], doubled])
    if len(kept) and grid.loops(devices.closed):
        found.append(f"Loops that no operable switch can open stay closed, through {grid.branches.labels(kept)}.")
    return found + passed_over(problem.judge.failures.values())


def passed_over(failures: Iterable[str]) -> list[str]:
    return [f"States that the power flow cannot take were passed over: {each}." for each in sorted(set(failures))[:3]]


def step_caveats(actions: Sequence[Action]) -> list[Caveat]:
    warned = [step for step, action in enumerate(actions, 1) if action.warnings]
    if not warned:
        return []
    steps = _steps(warned)
    grave = any(is_grave(warning) for action in actions for warning in action.warnings)
    advice = "Do not carry out the order as it stands: see" if grave else "Before you switch, read the warnings of"
    found = [Caveat(f"{advice} {steps}. --lock keeps a tie out of the plan.", f"with warnings at {steps}")]
    if broken := [step for step in warned if any(map(breaks_a_limit, actions[step - 1].warnings))]:
        text = f"No order was found that keeps within limits all the way: see {_steps(broken)}."
        advice = "Switch at a lighter load, or ask for a shorter plan with --max-actions."
        found.append(Caveat(f"{text} {advice}", f"breaking a limit at {_steps(broken)}"))
    return found


def _steps(steps: list[int], most: int = 8) -> str:
    more = f" and {len(steps) - most} more" * (len(steps) > most)
    return f"step{'s' * (len(steps) > 1)} {', '.join(map(str, steps[:most]))}{more}"
