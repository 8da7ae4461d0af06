"""Windows as QAOA problems: each encoding gives an ansatz, and reads its bits back as losses and trees."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from gridq.quantum.ansatz import MOST_SIMULATED_STATES, Ansatz, CircuitAnsatz, OneHot, Qubits
from gridq.quantum.polynomial import Polynomial
from gridq.quantum.qaoa import Qaoa, Quality
from gridq.radial.mdst.instance import UNLIMITED
from gridq.radial.mdst.reduction import Reduction
from gridq.radial.qaoa.greedy import greedy_loss, greedy_product_loss
from gridq.radial.qaoa.product import Product
from gridq.radial.qaoa.subtree import Subtrees
from gridq.radial.qaoa.trees import TreeSpace, tree_space
from gridq.support.arrays import Bools, Complexes, Floats, Ints

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_TRAINED_STATES = 2**14  # a larger product window takes its angles from a part of this size
_EVOLUTION_BETA, _MOST_EVOLUTION_STEPS = -0.4, 12
_PENALTY_MARGIN = 1.1
_BLIND_SHOTS = 1024


@dataclass(frozen=True, eq=False)
class Encoded:
    ansatz: Ansatz
    trainer: Ansatz  # on which angles are trained: the ansatz itself, unless that is too large
    loss: Callable[[Bools], Floats]  # of each row of bits; NaN where they are infeasible
    tree: Callable[[Bools], Bools]  # of one feasible row, in the instance that the window was cut from
    greedy_loss: Callable[[], float]  # what taking each move that gains alone reaches
    known_losses: Callable[[], Floats] | None = None
    penalty_kw: float | None = None
    repair: Callable[[Bools], Bools] | None = None  # makes each row a tree
    places: Callable[[], list[tuple[int, ...]]] | None = None  # by bit: any edge that it closes, then the one it opens
    unconstrained_kw: Callable[[], Polynomial] | None = None  # the loss of any bit string, with a penalty if need be

    @cached_property
    def every_loss(self) -> Floats | None:
        """Of every basis state, to measure a distribution by; None if there are too many."""
        if self.ansatz.states > MOST_SIMULATED_STATES:
            return None
        return self.known_losses() if self.known_losses else self.loss(self.ansatz.bits(np.arange(self.ansatz.states)))

    def p_optimal(self, loss: Floats, weights: Floats | Ints) -> float:
        """The share of these losses that are the least. Only where `every_loss` is known."""
        assert self.every_loss is not None
        return Quality.of(self.every_loss, loss, weights.astype(float)).p_optimal

    @property
    def p_start(self) -> float:
        assert self.every_loss is not None
        return self.p_optimal(self.every_loss, np.abs(self.ansatz.qaoa.start) ** 2)

    @property
    def greedy_is_optimal(self) -> bool:
        return bool(self.p_optimal(np.array([self.greedy_loss()]), np.ones(1)))

    def p_random_repaired(self, width: int, rng: np.random.Generator) -> float | None:
        if self.repair is None:
            return None
        blind = rng.integers(2, size=(_BLIND_SHOTS, width), dtype=bool)
        return self.p_optimal(self.loss(self.repair(blind)), np.ones(len(blind)))

    def usable(self, bits: Bools, loss: Floats) -> tuple[Bools, Floats]:
        """The same rows and their losses, with the infeasible ones repaired where the encoding can."""
        if self.repair and (broken := np.isnan(loss)).any():
            bits, loss = bits.copy(), loss.copy()
            bits[broken] = self.repair(bits[broken])
            loss[broken] = self.loss(bits[broken])
        return bits, loss


def _phase_unit(loss: Floats) -> float:
    """An eighth of the way from the good states to the typical ones."""
    good, typical = np.quantile(loss, [0.02, 0.5])
    return float((typical - good) / 8 or np.ptp(loss) or 1.0)


@dataclass(frozen=True, eq=False)
class Trees(Ansatz):
    """A space of trees for the simulator alone. Its bits are the closed edges."""

    space: TreeSpace
    evolved: bool

    @property
    def states(self) -> int:
        return len(self.space.loss)

    @cached_property
    def evolution(self) -> tuple[Complexes, int]:
        """The present tree after so many steps under the mixer that its flow entropy has stopped growing."""
        state = np.zeros(self.states, complex)
        state[0] = 1
        first = previous = self._flow_entropy(state)
        for step in range(1, _MOST_EVOLUTION_STEPS + 1):  # noqa: B007 (returned)
            self.space.mixer.apply(state, _EVOLUTION_BETA)
            entropy = self._flow_entropy(state)
            if entropy - previous <= 0.05 * (entropy - first):
                break
            previous = entropy
        return state, step

    def _flow_entropy(self, state: Complexes) -> float:
        """Of the edges' chances to carry flow, which a device could measure with few shots."""
        opened = self.space.open_edges
        carries = 1 - np.bincount(opened.ravel(), np.repeat(np.abs(state) ** 2, opened.shape[1]), self.space.edges)
        share = carries[carries > 1e-12] / max(carries.sum(), 1e-12)
        return float(-share @ np.log(share))

    @cached_property
    def qaoa(self) -> Qaoa:
        start = self.evolution[0] if self.evolved else np.full(self.states, self.states**-0.5, complex)
        loss = self.space.loss
        return Qaoa((loss - np.median(loss)) / _phase_unit(loss), start, self.space.mixer, sharpness=20)

    def bits(self, states: Ints) -> Bools:
        closed = np.ones((len(states), self.space.edges), bool)
        np.put_along_axis(closed, self.space.open_edges[states], False, axis=1)
        return closed


def encode_trees(window: Reduction, space: TreeSpace, evolved: bool) -> Encoded:
    ansatz = Trees(space, evolved)
    return Encoded(
        ansatz,
        ansatz,
        lambda bits: np.array(list(map(window.core.loss, bits))),
        window.expand,
        partial(greedy_loss, window),
        lambda: space.loss,
    )


@dataclass(frozen=True, eq=False)
class Rotations(CircuitAnsatz):
    """The same trees and edge rotations in the subtree encoding, from the mixer-evolved start."""

    trees: Trees
    subtrees: Subtrees
    ancillas = 2

    @cached_property
    def cost(self) -> Polynomial:  # type: ignore[override]
        return self.subtrees.loss() * (1 / _phase_unit(self.trees.space.loss))

    @property
    def width(self) -> int:  # type: ignore[override]
        return self.subtrees.width

    @property
    def states(self) -> int:
        return self.trees.states

    @property
    def qaoa(self) -> Qaoa:
        return self.trees.qaoa

    def bits(self, states: Ints) -> Bools:
        return np.array([self.subtrees.encode(closed) for closed in self.trees.bits(states)])

    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        circuit.x([wires[bit] for bit in np.flatnonzero(self.bits(np.zeros(1, np.int64))[0]).tolist()])
        for _ in range(self.trees.evolution[1]):
            self.mix(circuit, wires, _EVOLUTION_BETA)

    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None:
        self.subtrees.mix(circuit, wires, beta)

    def own_cnots(self) -> tuple[int, int]:
        return self.trees.evolution[1] * self.subtrees.mixer_cnots(), self.subtrees.mixer_cnots()


def encode_subtrees(window: Reduction, penalised: bool, penalty_kw: float | None) -> Encoded:
    """With edge rotations, or with a penalty and the X mixer. Trees that take too many actions count as infeasible."""
    core, subtrees = window.core, Subtrees(window.core)
    loss, penalty = subtrees.loss(), subtrees.penalty()

    def loss_of(bits: Bools) -> Floats:
        feasible = penalty(bits) < 0.5
        feasible[feasible] = [core.cost @ subtrees.decode(row) <= core.allowance for row in bits[feasible]]
        return np.where(feasible, core.constant + loss(bits), np.nan)

    ansatz: Ansatz
    if penalised:
        # The loss is never negative, so with this weight no infeasible state undercuts the present tree.
        penalty_kw = penalty_kw or _PENALTY_MARGIN * max(core.loss(window.start) - core.constant, 1e-9)
        ansatz = Qubits(_normalised(loss + penalty * penalty_kw, subtrees.width), subtrees.width)
    else:
        space = tree_space(replace(core, allowance=UNLIMITED), window.start, 2**14)
        assert space is not None  # far fewer trees fit in the qubits of a window
        ansatz = Rotations(Trees(space, evolved=True), subtrees)
    return Encoded(
        ansatz,
        ansatz,
        loss_of,
        lambda bits: window.expand(subtrees.decode(bits)),
        partial(greedy_loss, window),
        penalty_kw=penalty_kw,
        places=lambda: [(edge,) for edge in window.edges[subtrees.bit_edges].tolist()],
    )


def _normalised(cost: Polynomial, registers: int) -> Polynomial:
    """So that a register's typical field is 1. Angles then carry over between windows of different sizes."""
    size = np.sqrt(sum(weight**2 for weight in cost.z_terms().values()) / registers)
    return cost * (1 / size) if size else cost


def encode_product(product: Product, mixer: str, penalised: bool, penalty_kw: float | None) -> Encoded:
    """One qubit a loop with the X mixer; else one-hot, with a mixer that keeps it so or with a penalty."""
    sizes, one_hot = product.sizes, penalised or mixer != "x"
    change, present = product.change(one_hot), product.mdst.loss(product.closed)
    firsts = np.cumsum((0, *sizes[:-1]))

    def loss_of(bits: Bools) -> Floats:
        feasible = (np.add.reduceat(bits, firsts, axis=1, dtype=int) == 1).all(axis=1) if one_hot else True
        return np.where(feasible, present + change(bits), np.nan)

    def tree_of(bits: Bools) -> Bools:
        return product.tree(np.flatnonzero(bits) - firsts if one_hot else bits.astype(np.int64))

    def places() -> list[tuple[int, ...]]:
        return [(edge,) for loop in product.places for edge in loop] if one_hot else list(product.places)

    def unconstrained() -> Polynomial:
        return change + _one_hot_penalty(sizes) * (penalty_kw or _safe_penalty_kw(change)) if one_hot else change

    ansatz: CircuitAnsatz
    if penalised:
        penalty_kw = penalty_kw or _safe_penalty_kw(change)
        ansatz = Qubits(_normalised(unconstrained(), sum(sizes)), sum(sizes))
    elif one_hot:
        ansatz = OneHot(_normalised(change, 1 if mixer == "grover" else len(sizes)), sizes, mixer)
    else:
        ansatz = Qubits(_normalised(change, len(sizes)), len(sizes))
    trainer: Ansatz = ansatz
    if ansatz.states > _TRAINED_STATES:
        loops = int(np.log(_TRAINED_STATES) / np.log(2 ** max(sizes) if penalised else max(sizes)))
        trainer = encode_product(product.strongest(loops), mixer, penalised, penalty_kw).ansatz
    greedy = partial(greedy_product_loss, product)
    return Encoded(
        ansatz, trainer, loss_of, tree_of, greedy, None, penalty_kw, None, places, lambda: unconstrained() + present
    )


def _safe_penalty_kw(change: Polynomial) -> float:
    """Above the most that one bit can change the loss, clearing or setting a bit improves any infeasible state."""
    swing = defaultdict[int, float](float)
    for term, weight in change.terms.items():
        for bit in term:
            swing[bit] += abs(weight)
    return _PENALTY_MARGIN * max([*swing.values(), 1e-9])


def _one_hot_penalty(sizes: tuple[int, ...]) -> Polynomial:
    registers = pairwise(accumulate(sizes, initial=0))
    return Polynomial.sum((Polynomial.sum(map(Polynomial.bit, range(*each))) - 1).squared() for each in registers)
