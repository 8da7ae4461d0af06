"""What a user should know about the grid before trusting any plan for it."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridq.grid.caveats import EMERGENCY, Caveat
from gridq.radial.problem import Problem
from gridq.support.arrays import Bools
from gridq.switching.action import Action
from gridq.switching.operable import resolve_mode
from gridq.switching.phase import out_of_phase
from gridq.switching.study import Study


def study_warnings(study: Study, end: Bools | None = None) -> list[str]:
    """What the state at the `end` puts in service or supplies is not said to be left out."""
    grid, devices = study.grid, study.grid.devices
    closed, served = (
        (devices.closed, study.served) if end is None else (devices.closed | end, study.served | grid.supplied(end))
    )
    found = [*grid.warnings, *(study.profile.warnings if study.profile else ())]
    if study.on_emergency_ratings:
        found.append(EMERGENCY)
    if (by_flag := study.operable & ~study.locked & ~grid.has_switch[grid.branch_of] & devices.closed).any():
        text = (
            f"No switch is in the file on {devices.labels(np.flatnonzero(by_flag), 3)}, so each is taken to have them"
        )
        found.append(Caveat(f"{text}, and a line that is out of service to be a tie.", "with assumed switches"))
    if devices.held_out.any():
        text = f"Held out since an earlier plan isolated it: {devices.labels(np.flatnonzero(devices.held_out))}."
        found.append(f"{text} gridq switch returns it to service, as does putting it in service in the file.")
    if study.request.switchable == "auto" and resolve_mode(grid, "auto") == "switches":
        left_out = np.flatnonzero((devices.table == "line") & ~closed & ~study.operable & ~study.out.held)
        if len(left_out):
            named = devices.labels(left_out, 20)
            found.append(f"Out of service and left so: {named}. Use --switchable all to let a plan close them.")
    if len(buses := np.flatnonzero(~served & grid.buses.in_service & grid.buses.own)):
        found.append(f"Without supply as given, and left so unless a step says otherwise: {grid.buses.labels(buses)}.")
    return found


def grid_warnings(study: Study, problem: Problem) -> list[str]:
    """Those, and what a search among radial states leaves out."""
    grid, devices, network, found = study.grid, study.grid.devices, problem.network, study_warnings(study)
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


def assumed_caveats(places: Sequence[str], most: int = 8) -> list[Caveat]:
    places = list(dict.fromkeys(places))
    named = "; ".join(places[:most]) + f" and {len(places) - most} more" * (len(places) > most)
    return [Caveat(f"The file has no switch on {named}, so a breaker is assumed.", "with assumed breakers")] * bool(
        places
    )


def step_caveats(actions: Sequence[Action], of: str = "") -> list[Caveat]:
    warned = [step for step, action in enumerate(actions, 1) if action.warnings]
    if not warned:
        return []
    if unsafe := [step for step in warned if actions[step - 1].unsafe]:
        text = f"Do not carry out the order as it stands: see {_steps(unsafe)}{of}."
        return [Caveat(text, f"UNSAFE at {_steps(unsafe)}{of}")]
    return [
        Caveat(
            f"Before you switch, read the warnings of {_steps(warned)}{of}.", f"with warnings at {_steps(warned)}{of}"
        )
    ]


def _steps(steps: list[int], most: int = 8) -> str:
    more = f" and {len(steps) - most} more" * (len(steps) > most)
    return f"step{'s' * (len(steps) > 1)} {', '.join(map(str, steps[:most]))}{more}"
