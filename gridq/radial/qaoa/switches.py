"""Every radial configuration in one circuit, with a qubit a switch."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gridq.quantum.ansatz import CircuitAnsatz, givens
from gridq.quantum.mixers import Reflection, WeightedSwaps, brickwork
from gridq.quantum.polynomial import Polynomial
from gridq.quantum.qaoa import Qaoa
from gridq.quantum.training import stretched
from gridq.radial.mdst.instance import UNLIMITED
from gridq.radial.mdst.reduction import Reduction, count_trees
from gridq.radial.qaoa.encodings import Encoded
from gridq.radial.qaoa.expansion import Expansion
from gridq.radial.qaoa.greedy import greedy_loss
from gridq.radial.qaoa.trees import tree_space
from gridq.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

ANGLES_FILE = Path(__file__).with_name("angles.json")
MOST_QUBITS = 1_000  # its phase weighs every pair of them
_SHARPNESS = 20.0


@dataclass(frozen=True, eq=False)
class Switches(CircuitAnsatz):
    """The mixer hops each open point between neighbours in its chain, and then reflects about the start.

    Only the simulator's form lists the trees. It drops the signs of the start: they depend on which chains are open,
    which no hop changes, so the chances are the same.
    """

    window: Reduction
    angle_rows = 3

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self.window.core, self.window.start)

    @property
    def cost(self) -> Polynomial:  # type: ignore[override]
        return self.expansion.phase

    @property
    def width(self) -> int:  # type: ignore[override]
        return len(self.expansion.edges)

    @cached_property
    def states(self) -> int:
        """Past 2⁵³, only roughly."""
        count, log10 = count_trees(self.window)
        return count or 2 ** math.ceil(log10 / math.log10(2)) + 1

    @property
    def identity(self) -> str:
        start = self.expansion.start
        return repr((start.pattern.tolist(), start.chains, [f"{weight:.4e}" for weight in start.weights]))

    @cached_property
    def _hops(self) -> list[tuple[int, int, float, float]]:
        """Two qubits, and the unit vector across their weights."""
        start, hops = self.expansion.start, []
        for a, b in (chain[first : first + 2] for chain in start.chains for first in brickwork(len(chain))):
            norm = math.hypot(start.weights[a], start.weights[b])
            hops.append((a, b, start.weights[b] / norm, -start.weights[a] / norm))
        return hops

    @cached_property
    def _trees(self) -> tuple[Ints, Floats]:
        """Each tree's open qubits, and its loss; NaN if it takes too many actions."""
        core = self.window.core
        space = tree_space(replace(core, allowance=UNLIMITED), self.window.start, self.states)
        assert space is not None
        qubit = np.zeros(len(core.ends), np.int64)
        qubit[self.expansion.edges] = np.arange(self.width)
        allowed = core.cost.sum() - core.cost[space.open_edges].sum(axis=1) <= core.allowance
        return qubit[space.open_edges], np.where(allowed, space.loss, np.nan)

    def every_loss(self) -> Floats:
        return self._trees[1]

    @cached_property
    def qaoa(self) -> Qaoa:
        """Training aims at the exact losses, of which the phase is only an expansion."""
        opened, loss = self._trees
        bits, hops = np.asfortranarray(self.bits(np.arange(self.states))), self._hops
        # States that differ by one hop keep their order when they are sorted by their open qubits.
        order = np.lexsort(np.sort(opened, axis=1).T).astype(np.int32)
        holding = [order[np.flatnonzero(bits[order, qubit])] for qubit in range(self.width)]
        pairs = np.vstack(
            [np.zeros((0, 2), np.int32), *(np.column_stack([holding[a], holding[b]]) for a, b, _, _ in hops)]
        )
        across = np.repeat(np.reshape(hops, (-1, 4))[:, 2:], [len(holding[hop[0]]) for hop in hops], axis=0)
        start = self.expansion.start.weights[opened].prod(axis=1)
        start = (start / np.linalg.norm(start)).astype(complex)
        target = (
            np.nan_to_num(loss, nan=np.nanmax(loss) + self.expansion.unit) - np.nanmin(loss)
        ) / self.expansion.unit
        return Qaoa(self.cost(bits), start, (WeightedSwaps(pairs, across), Reflection(start)), _SHARPNESS, target)

    def bits(self, states: Ints) -> Bools:
        bits = np.zeros((len(states), self.width), bool)
        np.put_along_axis(bits, self._trees[0][states], True, axis=1)
        return bits

    def draw(self, shots: int, rng: np.random.Generator) -> Bools:
        return self.expansion.start.draw(shots, rng)

    def prepare(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        self.expansion.start.prepare(circuit, wires)

    def mix(self, circuit: QuantumCircuit, wires: Sequence[int], beta: float) -> None:
        """A hop is an XY rotation between phases. No chain has two open points, so 11 never meets it."""
        if hasattr(beta, "parameters"):  # a parameter, in which the angles of the shorter form are not linear
            for a, b, x, y in self._hops:
                givens(circuit, wires[a], wires[b], -math.atan2(y, x))
                circuit.p(2 * beta, wires[a])
                givens(circuit, wires[a], wires[b], math.atan2(y, x))
            return
        factor = np.exp(2j * beta) - 1
        for a, b, x, y in self._hops:
            halves = np.angle([1 + factor * x * x, 1 + factor * y * y]) / 2
            go = (1j * factor * x * y * np.exp(-1j * halves.sum())).real
            turn = math.atan2(go, abs(1 + factor * x * x))
            for side in range(2):
                circuit.p(halves[0], wires[a])
                circuit.p(halves[1], wires[b])
                if not side:
                    circuit.rxx(turn, wires[a], wires[b])
                    circuit.ryy(turn, wires[a], wires[b])

    def mix_stages(self, circuit: QuantumCircuit, wires: Sequence[int], betas: Sequence[float]) -> None:
        self.mix(circuit, wires, betas[0])
        self.expansion.start.reflect(circuit, wires, betas[1])

    def own_cnots(self) -> tuple[int, int]:
        start, reflection = self.expansion.start.cnots()
        return start, reflection + 2 * len(self._hops)


class ShallowSwitches(Switches):
    """Layers with a linear phase, the hops, and no reflection: two two-qubit gates a hop, and no others.

    They move an open point only along its chain, and alike whatever else is open. So they merely give the start other
    weights, and a classical computer can draw their samples at any size.
    """

    angle_rows = 2

    @cached_property
    def cost(self) -> Polynomial:  # type: ignore[override]
        return self.expansion.phase_with(0)

    @cached_property
    def qaoa(self) -> Qaoa:
        full = super().qaoa
        return replace(full, mixer=full.stages[0])

    def mix_stages(self, circuit: QuantumCircuit, wires: Sequence[int], betas: Sequence[float]) -> None:
        self.mix(circuit, wires, betas[0])

    def own_cnots(self) -> tuple[int, int]:
        return self.expansion.start.cnots()[0], 2 * len(self._hops)


@dataclass(frozen=True, eq=False)
class _Reweighted(Switches):
    first: Switches
    weights: Floats

    @cached_property
    def expansion(self) -> Expansion:
        return replace(self.first.expansion, weights=self.weights)

    @cached_property
    def states(self) -> int:
        return self.first.states

    @cached_property
    def _trees(self) -> tuple[Ints, Floats]:
        return self.first._trees


def reweighted(window: Encoded, weights: Floats) -> Encoded:
    """With these weights in its start, which its phase and mixer follow."""
    assert isinstance(window.ansatz, Switches)
    ansatz = _Reweighted(window.ansatz.window, window.ansatz, weights)
    return replace(window, ansatz=ansatz, trainer=ansatz)


def shallow(window: Encoded) -> Encoded:
    assert isinstance(window.ansatz, Switches)
    ansatz = ShallowSwitches(window.ansatz.window)
    return replace(window, ansatz=ansatz, trainer=ansatz)


def encode_switches(window: Reduction) -> Encoded:
    ansatz = Switches(window)
    expansion = ansatz.expansion
    return Encoded(
        ansatz,
        ansatz,
        expansion.losses,
        lambda bits: window.expand(expansion.tree(bits)),
        partial(greedy_loss, window),
        ansatz.every_loss,
        repair=expansion.repaired,
        places=lambda: [(edge,) for edge in window.edges[expansion.edges].tolist()],
    )


@cache
def _shipped() -> list[Floats]:
    return [np.array(rows) for rows in json.loads(ANGLES_FILE.read_text())]


def default_angles(layers: int) -> Floats:
    """As `scripts/train_angles.py` found them. Past the deepest of those, it is stretched."""
    shipped = _shipped()
    return stretched(shipped[min(layers, len(shipped)) - 1], layers)
