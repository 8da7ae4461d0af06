"""The one adapter to PuLP and HiGHS: linear models whose squares are approximated from below by tangent cuts."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import highspy
import numpy as np
import pulp

from gridq.errors import SolverError
from gridq.support.arrays import Floats
from gridq.support.call import beside, current
from gridq.support.clock import Deadline

Variable: TypeAlias = pulp.LpVariable
Row: TypeAlias = int
CutOff: TypeAlias = Callable[[Floats, float], int]  # adds rows that a solution breaks by a tolerance; returns how many
total = pulp.lpSum
_Status = highspy.HighsModelStatus
_DUAL, _PRIMAL = 1, 4  # simplex strategies
_MAGNIFIED, _MARGIN = 100.0, 1e-5  # keep a narrowed range clear of the solver's tolerances
_NONE_LEFT = (_Status.kInfeasible, _Status.kObjectiveBound)

# With a good incumbent, time is better spent on the bound than on HiGHS's heuristics.
_BOUND_ONLY = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


@dataclass(frozen=True)
class Outcome:
    """`bound` is valid however the run ended: infinite if nothing is feasible, and minus infinity if it has none."""

    bound: float
    solutions: list[Floats]  # best first; read them with `Model.value`
    finished: bool
    prices: Floats = field(default_factory=lambda: np.zeros(0))  # by row, of a relaxation

    def best(self, variables: Iterable[Variable]) -> Floats:
        return self.solutions[0][[each.index for each in variables]]


@dataclass(frozen=True)
class Square:
    """`loss · scale ≥ weight · flow²`. With a binary as the scale, this is the perspective of the square."""

    loss: Variable
    flow: Variable
    scale: Variable
    weight: float


def _run(highs: highspy.Highs) -> None:
    """On a thread of its own, so that Ctrl-C is heard, and since HiGHS keeps a scheduler for each thread.

    A caller's own solves, with however many threads, then neither upset ours nor are upset.
    """
    with beside(highs.run, "HiGHS") as solving:
        try:
            while wait([solving], 0.05).not_done:
                current().check()
        except BaseException:
            # Switched on only now: the callback takes the interpreter's lock, which would slow every iteration.
            highs.HandleUserInterrupt = True
            highs.cancelSolve()
            wait([solving], 1)
            raise
    solving.result()


class Model:
    """A minimisation, written in PuLP. HiGHS keeps it between solves, so that later rows do not cost a fresh start."""

    def __init__(self, has_incumbent: bool = True) -> None:
        self._options = _BOUND_ONLY if has_incumbent else {}
        self._problem = pulp.LpProblem("gridq", pulp.LpMinimize)
        self._variables: list[Variable] = []
        self._highs: highspy.Highs | None = None
        self._constant = 0.0
        self._cutoff_row: Row | None = None
        self._tangents: list[list[float]] = []
        self.squares: list[Square] = []
        self.rows = 0

    def variable(self, low: float | None = 0.0, high: float | None = None, integer: bool = False) -> Variable:
        kind = pulp.LpInteger if integer else pulp.LpContinuous
        self._variables.append(self._problem.add_variable(f"x{len(self._variables):08}", low, high, kind))
        return self._variables[-1]

    def binary(self) -> Variable:
        return self.variable(0, 1, integer=True)

    def square(self, flow: Variable, scale: Variable, weight: float) -> Variable:
        """A variable that is at least `weight · flow² / scale`, as far as the cuts so far enforce it."""
        self.squares.append(Square(self.variable(), flow, scale, weight))
        self._tangents.append([0.0])
        return self.squares[-1].loss

    def minimise(self, objective: pulp.LpAffineExpression) -> None:
        """Call once, after the last variable is made."""
        objective = pulp.LpAffineExpression(objective)
        self._constant = objective.constant  # HiGHS leaves it out of its bounds
        for variable in self._variables:  # PuLP passes on only the variables that it sees used
            objective.setdefault(variable, 0.0)
        self._problem.setObjective(objective)
        solver = pulp.HiGHS(mip=False, msg=False, threads=1, mip_improving_solution_save=True, **self._options)
        solver.createAndConfigureSolver(self._problem)
        solver.buildSolverModel(self._problem)
        self._highs = self._problem.solverModel

    def require(self, constraint: pulp.LpConstraint) -> Row:
        if self._highs is None:
            self._problem.addConstraint(constraint)
            self.rows += 1
            return self.rows - 1
        low, high = constraint.getLb(), constraint.getUb()
        columns = [variable.index for variable in constraint.keys()]  # noqa: SIM118 (not a dict)
        bounds = -np.inf if low is None else low, np.inf if high is None else high
        return self._add_row(*bounds, columns, list(constraint.values()))

    def _add_row(self, low: float, high: float, columns: list[int], factors: list[float]) -> Row:
        assert self._highs is not None
        self._highs.addRow(low, high, len(columns), columns, factors)
        self.rows = self._highs.getNumRow()
        return self.rows - 1

    def change(self, row: Row, variable: Variable, factor: float) -> None:
        assert self._highs is not None
        self._highs.changeCoeff(row, variable.index, factor)

    @staticmethod
    def weighted(variables: Iterable[Variable], factors: Floats) -> pulp.LpAffineExpression:
        """Of distinct variables, but for those whose factor is 0."""
        return pulp.LpAffineExpression([term for term in zip(variables, factors.tolist(), strict=True) if term[1]])

    @staticmethod
    def value(solution: Floats, of: Variable | pulp.LpAffineExpression) -> float:
        if isinstance(of, pulp.LpVariable):
            return float(solution[of.index])
        return of.constant + sum(factor * solution[each.index] for each, factor in of.items())

    def objective(self, solution: Floats) -> float:
        return self.value(solution, self._problem.objective)

    def touch(self, number: int, point: float, tolerance: float) -> bool:
        """Make a square exact at `flow / scale = point`, unless it is already within `tolerance` there."""
        square, known = self.squares[number], self._tangents[number]
        if square.weight * min((point - other) ** 2 for other in known) <= tolerance:
            return False
        known.append(point)
        columns = [square.loss.index, square.flow.index, square.scale.index]
        self._add_row(0, np.inf, columns, [1, -2 * square.weight * point, square.weight * point**2])
        return True

    def cut_off(self, solution: Floats, tolerance: float) -> int:
        """Add a tangent wherever this solution understates a square by more than `tolerance`."""
        added = 0
        for number, square in enumerate(self.squares):
            scale = solution[square.scale.index]
            if scale > 1e-4:
                added += self.touch(number, solution[square.flow.index] / scale, tolerance / scale)
        return added

    def as_file(self, suffix: str, names: Mapping[str, Variable], unit: float, offset: float) -> bytes:
        """As `.lp` or `.mps`, with the objective `offset + unit · its own`. The model is left as it is."""
        assert self._highs is not None
        lp, highs = self._highs.getLp(), highspy.Highs()
        kinds, name_of = highspy.HighsVarType, {variable.index: name for name, variable in names.items()}
        ordered = sorted(self._variables, key=lambda each: each.index)
        lp.integrality_ = [kinds.kInteger if each.cat == pulp.LpInteger else kinds.kContinuous for each in ordered]
        lp.col_cost_, lp.offset_ = unit * np.array(lp.col_cost_), 0.0
        lp.col_names_ = [name_of.get(column, f"x{column}") for column in range(lp.num_col_)]
        lp.row_names_ = [f"c{row}" for row in range(lp.num_row_)]
        highs.silent()
        highs.passModel(lp)
        highs.addCol(offset + unit * self._constant, 1, 1, 0, [], [])  # readers disagree on an objective's constant
        highs.passColName(lp.num_col_, "one")
        with tempfile.TemporaryDirectory() as folder:
            if highs.writeModel(str(path := Path(folder) / f"model{suffix}")) == highspy.HighsStatus.kError:
                raise SolverError("HiGHS could not write the model")
            return path.read_bytes()

    def solve(
        self, deadline: Deadline, relaxed: bool = False, cutoff: float = np.inf, gap: float = 0.0, nodes: int = 2**30
    ) -> Outcome:
        """Solutions at or above `cutoff` are of no interest; the bound is then at most the cutoff.

        `nodes` bounds the search tree. Unlike the deadline, it stops every run at the same place.
        """
        highs = self._highs
        assert highs is not None
        if deadline.expired():
            return Outcome(-np.inf, [], False)
        integers = [variable.index for variable in self._variables if variable.cat == pulp.LpInteger]
        relaxed = relaxed or not integers
        highs.changeColsIntegrality(len(integers), integers, np.full(len(integers), not relaxed, np.uint8))
        # HiGHS counts the time of an LP from the model's first run, and that of a MIP from its own start.
        highs.setOptionValue("time_limit", deadline.remaining_s + (highs.getRunTime() if relaxed else 0))
        highs.setOptionValue("objective_bound", np.inf if relaxed else float(cutoff - self._constant))
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_max_nodes", nodes)
        if not relaxed:
            highs.clearSolver()
        _run(highs)

        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _NONE_LEFT:
            return Outcome(np.inf if relaxed else cutoff, [], True)
        if status == _Status.kTimeLimit:
            deadline.mark_cut()
        elif status not in (_Status.kOptimal, _Status.kSolutionLimit):
            raise SolverError(f"HiGHS stopped with the status '{highs.modelStatusToString(status)}'")
        finished = status == _Status.kOptimal
        if relaxed:
            if not finished:
                return Outcome(-np.inf, [], False)
            bound, solution = info.objective_function_value + self._constant, highs.getSolution()
            return Outcome(bound, [np.array(solution.col_value)], True, np.array(solution.row_dual))
        found = [highs.getSolution()] if info.primal_solution_status == highspy.kSolutionStatusFeasible else []
        solutions = [np.array(each.col_value) for each in [*found, *highs.getSavedMipSolutions()[::-1]]]
        return Outcome(min(info.mip_dual_bound + self._constant, cutoff), solutions, finished)

    def least(self, of: pulp.LpAffineExpression, cutoff: float, deadline: Deadline) -> float:
        """A lower bound on a sum of variables, in every solution whose objective is at most `cutoff`."""
        highs = self._highs
        assert highs is not None
        every = np.arange(len(self._variables))
        costs, sought = (
            np.array([sums.get(each, 0.0) for each in self._variables]) for sums in (self._problem.objective, of)
        )
        if self._cutoff_row is None:
            self._cutoff_row = self._add_row(-np.inf, np.inf, every[costs != 0].tolist(), costs[costs != 0].tolist())
        highs.changeRowBounds(self._cutoff_row, -np.inf, cutoff - self._constant)
        highs.changeColsCost(len(every), every, _MAGNIFIED * sought)
        highs.setOptionValue("simplex_strategy", _PRIMAL)  # the last solution is still feasible
        try:
            least = (self.solve(deadline, relaxed=True).bound - self._constant) / _MAGNIFIED
        except SolverError:  # nothing is lost but this narrowing
            least = -np.inf
        highs.setOptionValue("simplex_strategy", _DUAL)
        highs.changeColsCost(len(every), every, costs)
        highs.changeRowBounds(self._cutoff_row, -np.inf, np.inf)
        return least - _MARGIN if least < np.inf else -np.inf

    def _relax(self, cut_off: CutOff, tolerance: float, deadline: Deadline) -> Outcome:
        """Cuts are cheap on the relaxation."""
        last = Outcome(-np.inf, [], False)
        while (outcome := self.solve(deadline, relaxed=True)).finished:
            rise, last = outcome.bound - last.bound, outcome
            if not outcome.solutions or not cut_off(outcome.solutions[0], tolerance) or 0 < rise < tolerance:
                break
        return last

    def close_gap(
        self,
        incumbent: float,
        true_value: Callable[[Floats], float],
        gap: float,
        tolerance: float,
        deadline: Deadline,
        cut_off: CutOff | None = None,
        narrow: Callable[[Outcome, float, Deadline], bool] | None = None,
    ) -> float:
        """Solve, cut and repeat until no solution can beat the best by `gap`; returns a lower bound on all of them.

        `true_value` gives a solution's real objective, or infinity if it is not really feasible. It must also exclude
        that solution. The bound is infinite only if nothing is feasible. `cut_off` stands in for the squares' own.
        `narrow` is given the relaxation and a cutoff; it may exclude what lies above that, and says whether it did.
        """
        cut_off = cut_off or self.cut_off
        relaxed, cutoff = self._relax(cut_off, tolerance, deadline), incumbent * (1 - gap)
        bound = relaxed.bound
        while narrow and -np.inf < bound < cutoff < np.inf and narrow(relaxed, cutoff, deadline):
            relaxed = self._relax(cut_off, tolerance, deadline)
            before, bound = bound, max(bound, min(relaxed.bound, cutoff))
            if bound - before < 0.15 * (cutoff - before):
                break
        while bound < incumbent * (1 - gap):
            outcome = self.solve(deadline, cutoff=incumbent * (1 - gap), gap=gap / 4)
            for solution in outcome.solutions:
                cut_off(solution, tolerance)
                incumbent = min(incumbent, true_value(solution))
            bound = max(bound, outcome.bound)
            if not outcome.finished or not outcome.solutions:
                break
        return min(bound, incumbent)
