"""Which sets `--ac auto` gives an AC flow. Costs come from sizes and counts, never the clock, so that runs repeat."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.studies.contingency import kernel
from gridq.studies.contingency.ac import AcCheck
from gridq.studies.contingency.risk import Risk
from gridq.studies.contingency.screening import Screener
from gridq.studies.contingency.sets import OutageSets
from gridq.support.arrays import Ints
from gridq.support.clock import Deadline

BUDGET_S = 60.0  # on one core
_FEW, _MANY, _MOST_TRIED = 1_024, 200_000, 64  # sets in the samples


def within_budget(screener: Screener, ac: AcCheck, deadline: Deadline) -> Screener:
    """With AC for every set, or else for those above the risk at which a sample says that the budget runs out."""
    sets, (solved_s, unsolved_s) = screener.sets, _costs_s(screener, ac)
    if sets.count * (solved_s + unsolved_s / 2) <= BUDGET_S:  # even if half fail to converge, so no sample is needed
        return replace(screener, ac=ac)

    def affordable(sample: Ints) -> float:
        """The fraction of all sets, if they fail to converge as often as these."""
        tried = sample[:: -(-len(sample) // _MOST_TRIED)]
        unsolved = np.isnan(ac.verdicts(tried).severity).mean() if unsolved_s else 0
        return int(BUDGET_S / (solved_s + unsolved * unsolved_s)) / sets.count

    if (fraction := affordable(_sample(sets, _MOST_TRIED))) >= 1:
        return replace(screener, ac=ac)
    sample = _sample(sets, int(np.clip(30 / max(fraction, 1e-9), _FEW, _MANY if screener.is_quick else _FEW)))
    cheap = len(sets.candidates) * solved_s < BUDGET_S / 4
    risk = Risk(screener.grid, ac, sets.candidates if cheap else sets.candidates[:0], deadline.share(0.2))
    parts, ranking = [], deadline.share(0.2)
    for part in np.array_split(sample, -(-len(sample) // 128)):
        parts.append(risk.of(part, screener.solve(part, False)[:, kernel.SEVERITY]))
        if ranking.expired():
            break
    risks = np.concatenate(parts)
    sample = sample[: len(risks)]
    order = np.argsort(-risks, kind="stable")
    fraction = min(fraction, affordable(sample[order[: 1 + int(fraction * len(sample))]]))  # the worst fail more often
    return replace(screener, ac=ac, risk=risk, least_risk=float(risks[order[int(fraction * len(sample))]]))


def _costs_s(screener: Screener, ac: AcCheck) -> tuple[float, float]:
    """Of a set, and what more one costs that does not converge. Rough: large grids take up to twice as long."""
    grid = screener.grid
    size, passes = len(grid.buses) + len(grid.branches), 3 if grid.holds_q_limits else 1
    if ac.flow is ac.exact:
        return passes * (0.03 + 2e-5 * size), 0
    splits = (grid.branches.z_pu == 0).any() and (grid.assets.table[screener.sets.candidates] == "bus").any()
    return passes * (5e-6 + 1.2e-7 * size) + splits * (2e-3 + 2e-6 * size), 1.5e-3 + 2.5e-6 * size


def _sample(sets: OutageSets, count: int) -> Ints:
    rng = np.random.default_rng(0)
    if sets.listed is not None:
        return rng.choice(sets.listed, count)
    # Sorted draws that are then pushed apart are different elements.
    x = min(sets.x or 1, len(sets.candidates))
    return sets.candidates[np.sort(rng.integers(len(sets.candidates) - x + 1, size=(count, x))) + np.arange(x)]
