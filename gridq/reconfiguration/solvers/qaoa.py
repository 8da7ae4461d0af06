"""The QAOA solver. Its answer is the best of its samples, and it starts from the file's configuration."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridq.arrays import Bools, Floats
from gridq.clock import Deadline
from gridq.quantum.qaoa import Qaoa, Quality, train
from gridq.reconfiguration.mdst.reduction import Reduction, count_trees
from gridq.reconfiguration.polish import choose_ends
from gridq.reconfiguration.problem import Answer, Problem
from gridq.reconfiguration.qaoa.trees import TreeSpace, tree_space
from gridq.reconfiguration.qaoa.windows import tree_window
from gridq.reconfiguration.request import Request
from gridq.reconfiguration.result import Distribution, QuantumRun

WHOLE_SPACE_STATES = 100_000
WINDOW_STATES = 4_000
LAYERS, SHOTS = 16, 256
_MOST_PASSES, _IDLE_PASSES = 12, 2


def solve(problem: Problem, request: Request, rng: np.random.Generator, deadline: Deadline) -> Answer:
    return _Search(problem, request.layers or LAYERS, request.shots or SHOTS, rng, deadline).run()


class _Search:
    def __init__(self, problem: Problem, layers: int, shots: int, rng: np.random.Generator, deadline: Deadline) -> None:
        self._problem, self._layers, self._shots, self._rng, self._deadline = problem, layers, shots, rng, deadline
        self._centre = problem.start_state  # windows are built round this
        self._best: Bools | None = None  # the best sample
        self._qualities: list[Quality] = []
        self._largest: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)  # its losses and probabilities

    def run(self) -> Answer:
        problem, judge = self._problem, self._problem.judge
        model, emphasis, idle = problem.nominal, np.ones(len(problem.start)), 0
        whole = self._whole_space(model)
        for _ in range(_MOST_PASSES):
            before = judge.score(self._centre)
            if whole is not None:
                self._sample(model, whole, steps=30)
            else:
                for window, space in self._windows(model):
                    self._sample(window, space, steps=25)
            after = judge.score(self._centre)
            idle = idle + 1 if after[:3] == before[:3] and after.cost_kw >= before.cost_kw * (1 - 1e-5) else 0
            if idle == _IDLE_PASSES or (whole is not None and after.violation == 0) or self._deadline.expired():
                break
            if after.violation > 0:
                emphasis = problem.steer(emphasis, self._centre)
            model = problem.refreshed(self._centre, emphasis)
            whole = whole and self._whole_space(model)
        if self._best is None:
            return Answer(None, notes=("The time ran out before the first sample.",))
        return Answer(choose_ends(problem, self._best, self._deadline), quantum=self._record(whole is not None))

    def _whole_space(self, model: Reduction) -> TreeSpace | None:
        most = min(WHOLE_SPACE_STATES, 30_000_000 // model.core.nodes)
        if not model.core.budgeted and (count_trees(model)[0] or np.inf) > most:
            return None
        return tree_space(model.core, model.start, most)

    def _windows(self, model: Reduction) -> Iterator[tuple[Reduction, TreeSpace]]:
        """One pass: a window for each open edge, built round the best tree so far. Small parts get one window."""
        network, seen = self._problem.network, set()
        for tie in self._rng.permutation(np.flatnonzero(~model.start)):
            closed = network.closed(self._centre)[model.edges]
            if closed[tie]:  # an earlier window has moved this open point
                continue
            if self._deadline.expired():
                return
            window = tree_window(model.core, closed, tie, WINDOW_STATES, self._rng)
            key = window.edges.tobytes()
            space = None if key in seen else tree_space(window.core, window.start, WINDOW_STATES)
            seen.add(key)
            if space is not None and len(space.loss) > 1:
                yield Reduction(window.core, model.edges[window.edges], window.part, model.expand(closed)), space

    def _sample(self, window: Reduction, space: TreeSpace, steps: int) -> None:
        problem, judge, states = self._problem, self._problem.judge, len(space.loss)
        qaoa = Qaoa(scaled(space.loss), np.full(states, states**-0.5, complex), space.mixer, sharpness=20)
        probabilities = qaoa.probabilities(train(qaoa, self._layers, steps, self._deadline))
        self._qualities.append(Quality.of(qaoa.cost, probabilities))
        if states > len(self._largest[0]):
            self._largest = space.loss, probabilities

        samples = np.flatnonzero(self._rng.multinomial(self._shots, probabilities))
        samples = samples[np.argsort(space.loss[samples], kind="stable")]
        # The best few in the model go to AC power flow; more of them where limits rule those out.
        for count in (max(2, judge.batch_size // 100), judge.batch_size):
            trees = [window.expand(space.tree(sample)) for sample in samples[:count]]
            found = problem.best_of(trees, self._deadline)
            if judge.score(found).violation == 0:
                break
        self._best = judge.ranked([found] if self._best is None else [self._best, found])[0]
        converges = np.isfinite(judge.score(self._centre).cost_kw)
        self._centre = judge.ranked([self._centre, found])[0] if converges else found

    def _record(self, whole: bool) -> QuantumRun:
        loss, probabilities = self._largest
        return QuantumRun(
            backend="sim",
            mixer="rotation",
            start="uniform",
            start_has_circuit=False,
            layers=self._layers,
            shots=self._shots,
            whole_space=whole,
            windows=len(self._qualities),
            states=len(loss),
            shots_per_state=self._shots / len(loss),
            feasible_fraction=1.0,
            p_optimal=float(np.mean([quality.p_optimal for quality in self._qualities])),
            p_uniform=float(np.mean([quality.p_uniform for quality in self._qualities])),
            approximation_ratio=float(np.mean([quality.approximation_ratio for quality in self._qualities])),
            distribution=Distribution.of(loss, probabilities),
        )


def scaled(loss: Floats) -> Floats:
    """Losses in a unit that suits the phase: an eighth of the way from the good states to the typical ones."""
    good, typical = np.quantile(loss, [0.02, 0.5])
    return (loss - typical) / ((typical - good) / 8 or np.ptp(loss) or 1.0)
