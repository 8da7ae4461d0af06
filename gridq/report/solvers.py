"""What a plan says about its solvers and its proof."""

from __future__ import annotations

from gridq.radial.result import QuantumRun
from gridq.report.format import Rows, count, number, percent, table
from gridq.report.objective import standing
from gridq.report.sampling import in_brief, job_lines, layers_lines, run_lines, sampled_where
from gridq.studies.reconfigure.result import Plan, SolverRun


def solver_lines(plan: Plan) -> list[str]:
    """QAOA gets only its row where `--method auto` simulated it between the classical solvers."""
    if not plan.solvers:
        return []
    accounts = [(run.quantum, run.loss_kw) for run in plan.solvers if run.quantum]
    is_auto = [run.name for run in plan.solvers][-3:] == ["anneal", "qaoa", "mip"]
    brief = is_auto and all(run.backend == "sim" for run, _ in accounts)
    said = [] if brief else [f"  {line}" for each in accounts for line in quantum_lines(*each)]
    return ["Solvers", *table(solver_rows(plan, brief), "<>><"), *said]


def solver_rows(plan: Plan, brief: bool = False) -> Rows:
    profiled = plan.after.energy_loss_kwh is not None

    def remarks(run: SolverRun) -> str:
        flags = (
            ("the plan", run.found_plan),
            ("outside limits", run.within_limits is False),
            ("cut short", run.cut_short),
        )
        said = [", ".join(text for text, holds in flags if holds) + ".", *run.notes]
        if brief and run.quantum and run.quantum.windows:
            said.append(in_brief(_control(run.quantum, None), run.name))
        return " ".join(said).removeprefix(".").strip()

    return [("solver", "AC loss", "time", "")] + [
        (
            run.name,
            number(run.energy_loss_kwh, 3, " kWh") if profiled else number(run.loss_kw, 3, " kW"),
            f"{run.seconds:.1f} s",
            remarks(run),
        )
        for run in plan.solvers
    ]


def _control(run: QuantumRun, loss_kw: float | None) -> str:
    if run.control_loss_kw is None:
        return "reaches no plan"
    more_kw = 0.0 if loss_kw is None else run.control_loss_kw - loss_kw
    against = f"{abs(more_kw):,.3f} kW {'more' if more_kw > 0 else 'less'}" if abs(more_kw) >= 5e-4 else "the same"
    return f"reaches {run.control_loss_kw:,.3f} kW" + f", which is {against}" * (loss_kw is not None)


def quantum_lines(run: QuantumRun, loss_kw: float | None) -> list[str]:
    if not run.windows:
        return [f"QAOA {sampled_where(run)}: no samples.", *job_lines(run)]
    states = (
        count(run.states, "state")
        if run.states
        else f"2^{run.qubits} states"
        if run.encoding == "binary"
        else "over 2^53 states"
    )
    space = f"the whole space of {states}" if run.whole_space else f"{count(run.windows, 'window')} of up to {states}"
    per_state = f"{run.shots_per_state:,.0f}" if (run.shots_per_state or 0) >= 10 else f"{run.shots_per_state:.2g}"
    found = run_lines(run, f"{space}, ", f" ({per_state} a state)")
    if run.p_optimal is None:
        found.append("The windows are too large to know their optimum, so nothing shows that QAOA beat blind sampling.")
    else:
        found.append(
            f"By the model's loss, limits aside, a shot is optimal{'' if run.whole_space else ' in its window'} "
            f"with probability {percent(run.p_optimal)}; a uniform draw with {percent(run.p_uniform)}."
        )
        if run.p_uniform_feasible != run.p_uniform:
            found.append(
                f"A uniform draw from the feasible states alone is optimal with {percent(run.p_uniform_feasible)}."
            )
    if run.p_repaired is not None:
        found.append(
            f"After repair a shot is optimal with {percent(run.p_repaired)}, "
            f"and random bits with {percent(run.p_random_repaired)}."
        )
    found += layers_lines(run, _control(run, loss_kw))
    if run.learning_rounds:
        found.append(
            f"It sampled {count(run.learning_rounds, 'more time')} from starts that it learnt classically from its "
            "best samples. The search without layers learns too. The chances above are those of the first start."
        )
    if run.p_greedy is not None:
        solved = f"solves {percent(run.p_greedy)} of the windows"
        if run.windows == 1:
            solved = "finds the optimum too" if run.p_greedy else "misses the optimum"
        found.append(f"Taking each move that gains alone, with no sampling, {solved}.")
    return found + job_lines(run)


def verdict_lines(plan: Plan) -> list[str]:
    found = []
    if proof := plan.proof:
        model = "on the AC loss" if proof.model == "ac" else "in the MDST+ model, a simplified model of losses"
        found.append(f"{'Proved' if proof.proved else 'Not proved'} optimal {model}:")
        found.append(
            f"  the plan has {proof.value_kw:,.3f} kW, "
            f"and none has less than {proof.lower_bound_kw:,.3f} kW (gap {proof.gap:.3%})."
        )
        found += ["  The bound covers every radial plan, whether or not it has a safe order."] * (not proof.note)
        if proof.model != "ac":
            found.append("  That model holds currents fixed, so its losses differ from the AC losses above.")
        found += [f"  {proof.note}"] if proof.note else []
    elif plan.objective:
        found.append(standing(plan.objective))
    elif not any(run.name.startswith("fewest-actions") for run in plan.solvers):  # which says itself what it proved
        found.append("No proof of optimality: no bound was computed.")
    if plan.failure:
        found.append(f"A backend failed: {plan.failure}.")
    if plan.cut_short:
        found.append("The time limit cut the search short, so the same seed may give another answer.")
    return found
