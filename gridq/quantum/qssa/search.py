"""Dürr and Høyer's minimum finding, on whatever can amplify the sets whose label beats a threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gridq.quantum.qssa.graph import Graph
from gridq.support.arrays import Floats
from gridq.support.clock import Deadline, OutOfTimeError


class Amplifier(Protocol):
    """Marks labels from the threshold up when it seeks the largest distance, and those below it otherwise."""

    bits: int
    largest: bool

    def outcomes(self, threshold: int, steps: int, excluded: tuple[int, ...]) -> Floats:
        """The chance of measuring each set after so many Grover steps, or an OutOfTimeError.

        The excluded sets are never marked. What is missing from 1 is the chance of a string that is no set.
        """


@dataclass(frozen=True)
class Found:
    rank: int
    calls: int
    calls_to_find: int
    evaluations: int  # of a distance, classically: the first set's, and each measured one's
    evaluations_to_find: int


def budget(sets: int) -> int:
    return math.ceil(22.5 * math.sqrt(sets) + 1.4 * math.log2(sets) ** 2)


def find_extreme(
    graph: Graph, machine: Amplifier, excluded: tuple[int, ...], rng: np.random.Generator, deadline: Deadline
) -> Found:
    """As in the paper, a measured set replaces the best if its own distance, worked out classically, is better."""
    while (best := int(rng.integers(graph.sets))) in excluded:
        pass
    record, sign = graph.distance_of(graph.edges_of(best)), 1 if machine.largest else -1
    reach, calls, measurements, to_find = 1.0, 0, 0, (0, 0)
    evaluated = 0
    while len(excluded) < graph.sets - 1 and calls + measurements < budget(graph.searched) and not deadline.expired():
        label = float(graph.label(record, machine.bits))
        threshold = math.floor(label) + 1 if machine.largest else max(1, math.ceil(label))
        # How many sets are marked is not known, so the number of steps is drawn from a range that grows.
        steps = int(rng.integers(math.ceil(reach)))
        try:
            chances = np.cumsum(machine.outcomes(threshold, steps, excluded))
        except OutOfTimeError:
            break
        measured = int(np.searchsorted(chances, rng.random() * (chances[-1] if graph.set_share == 1 else 1)))
        calls, measurements, is_set = calls + steps, measurements + 1, measured < graph.sets
        distance, evaluated = graph.distance_of(graph.edges_of(measured)) if is_set else record, evaluated + is_set
        if measured not in excluded and sign * (distance - record) > 1e-12 * record:
            best, record, reach, to_find = measured, distance, 1.0, (calls, evaluated)
        else:
            reach = min(1.2 * reach, math.sqrt(graph.searched))
    return Found(best, calls, to_find[0], 1 + evaluated, 1 + to_find[1])
