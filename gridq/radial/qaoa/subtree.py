"""The subtree encoding of all trees: `y[e, n] = 1` when block n is below the switchable edge e.

The root's block is below nothing and has no bits. The loss is quadratic, and of fourth order where a block has fixed
edges inside it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb
from typing import TYPE_CHECKING

import numpy as np

from gridq.quantum.polynomial import Polynomial
from gridq.radial.mdst.instance import Mdst
from gridq.support.arrays import Bools, Ints
from gridq.support.graphs import Tree, components

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_TOFFOLI_CNOTS = {2: 6, 3: 14, 4: 36}  # by the number of controls


@dataclass(frozen=True, eq=False)
class Subtrees:
    mdst: Mdst

    @cached_property
    def _block(self) -> Ints:
        return self.mdst.blocks()

    @cached_property
    def _edges(self) -> Ints:
        return np.flatnonzero(self.mdst.switchable)

    @cached_property
    def _ends(self) -> Ints:
        return self._block[self.mdst.ends[self._edges]]

    @cached_property
    def _barred(self) -> set[tuple[int, int]]:
        """The rows and the blocks that they may not feed, since that would run some one-way edge backwards."""
        mdst = self.mdst
        zone = components(mdst.nodes, mdst.ends[~mdst.switchable & ~mdst.one_way])
        barred = np.isin(zone[mdst.ends[self._edges]], zone[mdst.ends[~mdst.switchable & mdst.one_way, 1]])
        barred[:, 0] |= mdst.one_way[self._edges]
        return {(int(row), int(self._ends[row, end])) for row, end in np.argwhere(barred)}

    @cached_property
    def _columns(self) -> int:
        return int(self._block.max())

    @property
    def width(self) -> int:
        return len(self._edges) * self._columns

    @property
    def bit_edges(self) -> Ints:
        return np.repeat(self._edges, self._columns)

    def _bit(self, row: int, block: int) -> int:
        return row * self._columns + block - 1

    def _y(self, row: int, block: int) -> Polynomial:
        return Polynomial.bit(self._bit(row, block)) if block else Polynomial()

    def encode(self, closed: Bools) -> Bools:
        tree = Tree(self._columns + 1, self._ends, closed[self._edges])
        y = np.zeros((len(self._edges), self._columns), bool)
        for block in range(1, self._columns + 1):
            y[tree.path(block), block - 1] = True
        return y.ravel()

    def decode(self, bits: Bools) -> Bools:
        """For bits whose penalty is 0: an edge is closed if anything is below it."""
        closed = ~self.mdst.switchable
        closed[self._edges] = bits.reshape(len(self._edges), -1).any(axis=1)
        return closed

    def loss(self) -> Polynomial:
        """Less the instance's constant. A sum of squares, so never negative, even for bits that are no tree."""
        mdst, rows, blocks = self.mdst, range(len(self._edges)), range(1, self._columns + 1)
        squares = []
        for demand in mdst.demand.T:
            drawn = np.bincount(self._block, demand)
            flows = [Polynomial.sum(self._y(row, block) * drawn[block] for block in blocks) for row in rows]
            squares += [flow.squared() * mdst.r[edge] for flow, edge in zip(flows, self._edges, strict=True)]
            for inner in np.flatnonzero(~mdst.switchable):
                # A fixed edge carries what its far side draws: the demand there, less what switchable edges bring in.
                others = ~mdst.switchable & (np.arange(len(mdst.ends)) != inner)
                side = components(mdst.nodes, mdst.ends[others])
                far = side == side[mdst.ends[inner]].max()
                brought = [
                    flows[row] * (self._y(row, self._block[node]) * 2 - 1)
                    for row in rows
                    for node in mdst.ends[self._edges[row]]
                    if far[node]
                ]
                squares.append((Polynomial.sum(brought) - demand[far].sum()).squared() * mdst.r[inner])
        for row in rows if mdst.price else ():
            # In a tree, an edge is closed when one of its ends is below it and the other is not.
            near, far = (self._y(row, block) for block in self._ends[row])
            closed, cost = (near - far).squared(), mdst.cost[self._edges[row]]
            squares.append((closed if cost > 0 else closed - 1).squared() * (mdst.price * abs(cost)))
        return Polynomial.sum(squares)

    def penalty(self) -> Polynomial:
        """0 on the trees, and at least 1 elsewhere: each block has one feeder, and is below just what its parent is."""
        parts = [self._y(row, block) for row, block in sorted(self._barred)]
        for block in range(1, self._columns + 1):
            at_block = [(row, a + b - block) for row, (a, b) in enumerate(self._ends.tolist()) if block in (a, b)]
            parts.append((Polynomial.sum(self._y(row, block) for row, _ in at_block) - 1).squared())
            for row, parent in at_block:
                others = [other for other in range(len(self._edges)) if other != row]
                apart = Polynomial.sum((self._y(other, block) - self._y(other, parent)).squared() for other in others)
                parts.append(self._y(row, block) * (self._y(row, parent) + apart))
        return Polynomial.sum(parts)

    @cached_property
    def _rotations(self) -> list[tuple[int, int, int]]:
        """(e, f, block), in the simulator's order."""
        at_block: dict[int, list[int]] = {}
        for row, ends in enumerate(self._ends.tolist()):
            for block in filter(None, ends):
                if (row, block) not in self._barred:
                    at_block.setdefault(block, []).append(row)
        return sorted((e, f, block) for block, rows in at_block.items() for e, f in combinations(rows, 2))

    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None:
        """Each rotation is its own inverse, so one ancilla makes a partial swap of it: a phase on its −1 eigenspace."""
        control = wires[self.width]
        for rotation in self._rotations:
            circuit.h(control)
            self._rotate(circuit, wires, *rotation)
            circuit.rx(2 * beta, control)
            self._rotate(circuit, wires, *rotation)
            circuit.h(control)

    def _rotate(self, circuit: QuantumCircuit, wires: Sequence[int], e: int, f: int, j: int) -> None:
        """If the control is set, hand block j from one of the edges e = (i, j) and f = (k, j) to the other."""
        control, allowed = wires[self.width], wires[self.width + 1]
        i, k = (int(self._ends[row].sum()) - j for row in (e, f))
        blocks = range(1, self._columns + 1)

        def y(row: int, block: int) -> int:
            return wires[self._bit(row, block)]

        def flag() -> None:
            # Just one of them feeds j, and the other does not come from below j. The rotation keeps that true.
            absent = [y(row, block) for row, block in ((e, k), (f, i)) if block]
            circuit.cx(y(f, j), y(e, j))
            circuit.mcx([control, y(e, j), *absent], allowed, ctrl_state=0b11)
            circuit.cx(y(f, j), y(e, j))

        def moved_into_row_e() -> None:
            for block in blocks:
                circuit.cx(y(f, block), y(e, block))

        flag()
        moved_into_row_e()
        # The moved blocks leave the edges that are above only the old parent, and join those above only the new one.
        for other in (row for row in range(len(self._edges)) if row not in (e, f) and i != k):
            parents = [y(other, block) for block in (i, k) if block]
            if len(parents) == 2:
                circuit.cx(parents[1], parents[0])
            for block in (block for block in blocks if block not in (i, k)):
                circuit.mcx([allowed, y(e, block), parents[0]], y(other, block))
            if len(parents) == 2:
                circuit.cx(parents[1], parents[0])
        for block in blocks:
            circuit.ccx(allowed, y(e, block), y(f, block))
        moved_into_row_e()
        flag()

    def mixer_cnots(self) -> int:
        total, others = 0, len(self._edges) - 2
        for e, f, j in self._rotations:
            i, k = (int(self._ends[row].sum()) - j for row in (e, f))
            parents = (i > 0) + (k > 0)
            total += 2 * (2 + _TOFFOLI_CNOTS[2 + parents]) + self._columns * (2 + _TOFFOLI_CNOTS[2])
            total += (i != k) * others * (2 * (parents == 2) + (self._columns - parents) * _TOFFOLI_CNOTS[3])
        return 2 * total

    def cost_cnots(self, penalised: bool) -> int:
        """At most this many for one cost layer, counted without writing out the terms."""
        rows, columns = len(self._edges), self._columns
        degree = np.bincount(self._ends.ravel(), minlength=columns + 1).tolist()
        inner = np.bincount(self._block[self.mdst.ends[~self.mdst.switchable, 0]], minlength=columns + 1) > 0
        total = 2 * rows * comb(columns, 2)
        for block in np.flatnonzero(inner).tolist():  # the product of two edges' flows, each with its sign
            total += comb(degree[block], 2) * columns**2 * (6 if block else 2)
        if penalised:  # for each other row: three pairs and a triple
            total += sum(2 * comb(count, 2) + count * (rows - 1) * 10 for count in degree[1:])
        return total
