"""Product windows: loops whose choices are independent, so that every combination is radial and the loss is quadratic.

Each loop is given only edges that lie on no other chosen loop. Its current then depends on its own choice alone, and
the loss changes by `Σ 2 I_i·h_i + Σ R_ij I_i·I_j`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from gridq.quantum.polynomial import Polynomial
from gridq.radial.mdst.instance import Exchanges, Mdst, cycle_matrix
from gridq.support.arrays import Bools, Floats, Ints

WIDE_FROM_LOOPS = 64


@dataclass(frozen=True, eq=False)
class Product:
    """`places[i]` are the edges at which loop i may be open. The first is where it is open now."""

    mdst: Mdst
    closed: Bools
    places: tuple[tuple[int, ...], ...]

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(map(len, self.places))

    def change(self, one_hot: bool) -> Polynomial:
        """The change in loss, with a bit for each place; or, without `one_hot`, for each but the present ones."""
        mdst, tree = self.mdst, self.mdst.tree(self.closed)
        flows, cycles = mdst.flows(tree), cycle_matrix(tree, np.array([places[0] for places in self.places]))
        resistance, slope = (cycles * mdst.r @ cycles.T).toarray(), cycles @ (mdst.r[:, None] * flows)
        bits = [(loop, edge) for loop, places in enumerate(self.places) for edge in places[0 if one_hot else 1 :]]
        current = np.array([-cycles[loop, edge] * flows[edge] for loop, edge in bits])
        loop = [loop for loop, _ in bits]
        linear = (current * (2 * slope[loop] + resistance[loop, loop][:, None] * current)).sum(axis=1)
        linear += mdst.price * np.array([mdst.cost[self.places[loop][0]] - mdst.cost[edge] for loop, edge in bits])
        pairwise = 2 * resistance[np.ix_(loop, loop)] * (current @ current.T)
        pairs = [((a, b), pairwise[a, b]) for a, b in combinations(range(len(bits)), 2) if loop[a] != loop[b]]
        return Polynomial([*(((bit,), weight) for bit, weight in enumerate(linear)), *pairs])

    def tree(self, choices: Ints) -> Bools:
        closed = self.closed.copy()
        closed[[places[0] for places in self.places]] = True
        closed[[places[choice] for places, choice in zip(self.places, choices, strict=True)]] = False
        return closed

    def strongest(self, loops: int) -> Product:
        """A few of the loops that are coupled to one another, on which to train angles for all of them."""
        cycles = cycle_matrix(self.mdst.tree(self.closed), np.array([places[0] for places in self.places]))
        coupled = (abs(cycles) @ abs(cycles).T).toarray() > 0
        chosen = [0]
        while len(chosen) < min(loops, len(self.places)):
            pull = coupled[chosen].sum(axis=0) - np.arange(len(coupled)) / len(coupled)
            pull[chosen] = -np.inf
            chosen.append(int(pull.argmax()))
        return Product(self.mdst, self.closed, tuple(self.places[loop] for loop in chosen))


@dataclass
class _Picker:
    """Admits moves one by one, while they keep the product structure and the budget."""

    mdst: Mdst
    closed: Bools
    places: dict[int, list[int]] = field(default_factory=dict)  # by tie

    def __post_init__(self) -> None:
        ties = np.flatnonzero(~self.closed)
        self.cycles = cycles = cycle_matrix(self.mdst.tree(self.closed), ties)
        self.loop_of = dict(zip(ties.tolist(), np.split(cycles.indices, cycles.indptr[1:-1]), strict=True))
        self.on_loops = np.zeros(len(self.closed), int)
        self.taken = np.zeros(len(self.closed), bool)
        self.owner: dict[int, list[int]] = {}  # by edge: the chosen ties whose loops pass it
        self.spare = self.mdst.allowance - int(self.mdst.cost @ self.closed)

    def extra_cost(self, tie: int, edge: int) -> int:
        """Every combination must be affordable, so each loop is charged for its dearest place."""
        cost = self.mdst.cost
        return max(0, int(min(cost[place] for place in self.places.get(tie, [tie])) - cost[edge]))

    def fits(self, tie: int, edge: int) -> bool:
        if self.extra_cost(tie, edge) > self.spare or self.on_loops[edge] > (tie in self.places):
            return False
        return tie in self.places or not self.taken[self.loop_of[tie]].any()

    def neighbours(self, tie: int) -> set[int]:
        return {other for edge in self.loop_of[tie].tolist() for other in self.owner.get(edge, ())}

    def add(self, tie: int, edge: int) -> None:
        self.spare -= self.extra_cost(tie, edge)
        if tie not in self.places:
            self.places[tie] = [tie]
            self.on_loops[self.loop_of[tie]] += 1
            for each in self.loop_of[tie].tolist():
                self.owner.setdefault(each, []).append(tie)
        self.places[tie].append(edge)
        self.taken[edge] = True

    def widen(self, moves: list[tuple[int, int]], choices: int) -> None:
        for tie, edge in moves:
            if len(self.places.get(tie, ())) in range(1, choices) and not self.taken[edge] and self.fits(tie, edge):
                self.add(tie, edge)

    def product(self, ties: list[int]) -> Product:
        return Product(self.mdst, self.closed, tuple(tuple(self.places[tie]) for tie in ties))


def ranked_moves(
    mdst: Mdst, closed: Bools, noise: float, rng: np.random.Generator
) -> tuple[list[tuple[int, int]], Floats]:
    """Exchanges by their own gain, which is classical work. Noise lets later windows try others."""
    moves = Exchanges.of(mdst, closed)
    order = np.argsort(moves.change * np.exp(noise * rng.normal(size=len(moves.change))), kind="stable")
    return list(zip(moves.close[order].tolist(), moves.open[order].tolist(), strict=True)), moves.change[order]


def narrow_products(mdst: Mdst, closed: Bools, moves: list[tuple[int, int]], loops: int, choices: int) -> list[Product]:
    """Windows of at most `loops` loops that share no edge with one another, so that their gains add exactly."""
    picker, group_of = _Picker(mdst, closed), dict[int, set[int]]()
    for tie, edge in moves:
        if tie not in picker.places and picker.fits(tie, edge):
            group = {tie}.union(*(group_of[other] for other in picker.neighbours(tie)))
            if len(group) <= loops:
                picker.add(tie, edge)
                group_of.update(dict.fromkeys(group, group))
    picker.widen(moves, choices)
    # Small groups share a window, so that a job holds few circuits.
    windows: list[list[int]] = []
    for ties in dict.fromkeys(tuple(sorted(group_of[tie])) for tie in picker.places):
        roomy = next((window for window in windows if len(window) + len(ties) <= loops), None)
        if roomy is None:
            windows.append(list(ties))
        else:
            roomy += ties
    return [picker.product(ties) for ties in windows]


def wide_product(mdst: Mdst, closed: Bools, moves: list[tuple[int, int]], loops: int, choices: int) -> list[Product]:
    """One window of up to `loops` loops, if there is any move."""
    picker = _Picker(mdst, closed)
    ceilings: tuple[int, ...] = (len(closed),)
    if min(loops, mdst.loops) >= WIDE_FROM_LOOPS:
        # Each coupling is a gate between qubits that must be routed, so here few couplings count for more than gain.
        cycles = abs(picker.cycles)
        crowding = dict(zip(picker.loop_of, ((cycles @ cycles.T) > 0).sum(axis=1), strict=True))
        moves, ceilings = sorted(moves, key=lambda move: crowding[move[0]]), (*range(9), *ceilings)
    for most_couplings in ceilings:
        for tie, edge in moves:
            if len(picker.places) == loops or tie in picker.places or not picker.fits(tie, edge):
                continue
            if len(picker.neighbours(tie)) <= most_couplings:
                picker.add(tie, edge)
    picker.widen(moves, choices)
    return [picker.product(list(picker.places))] if picker.places else []
