"""Cutting a model into the windows of one pass. The windows of a *round* are independent, and share a job."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gridq.errors import InputError
from gridq.quantum.backends.interface import Backend
from gridq.radial.mdst.reduction import Reduction, count_trees, reduce
from gridq.radial.qaoa.encodings import Encoded, encode_product, encode_subtrees, encode_trees
from gridq.radial.qaoa.product import WIDE_FROM_LOOPS, narrow_products, ranked_moves, wide_product
from gridq.radial.qaoa.subtree import Subtrees
from gridq.radial.qaoa.switches import MOST_QUBITS, encode_switches
from gridq.radial.qaoa.trees import tree_space
from gridq.radial.qaoa.windows import tree_window
from gridq.radial.scheme import Scheme
from gridq.support.arrays import Bools

# The most trees in a whole space and in a window. A loop move pairs far more states than a rotation does.
TREE_BUDGET = {"rotation": (100_000, 4_000), "loop": (5_000, 1_000), "hop": (500_000, 8_000)}
BRIEF_BUDGET, _FEW_TREES = (60_000, 2_000), 64
# On a device, a grid with many gainful loops gets one window this wide, and not several narrow ones.
WIDE_QUBITS = 100


def _budget(scheme: Scheme) -> tuple[int, int]:
    return BRIEF_BUDGET if scheme.brief else TREE_BUDGET[scheme.mixer]


def _most_trees(scheme: Scheme, model: Reduction) -> int:
    return min(_budget(scheme)[0], 30_000_000 // model.core.nodes)


def _whole(model: Reduction) -> Reduction:
    return Reduction(model.core, np.arange(len(model.edges)), model.part, model.start)


def whole_space(scheme: Scheme, model: Reduction) -> Encoded | None:
    """All the model's trees as one problem, if they fit."""
    core, whole = model.core, _whole(model)
    if scheme.encoding == "switches" and core.loops:
        if scheme.listed and (count_trees(model)[0] or np.inf) > _most_trees(scheme, model):
            return None
        most = min(scheme.whole_qubits, MOST_QUBITS) if scheme.qubits else MOST_QUBITS
        return encode_switches(whole) if core.switchable.sum() <= most else None
    if not scheme.qubits:  # also where there is one tree, and so no switch to give a qubit
        most = _most_trees(scheme, model)
        if not core.budgeted and (count_trees(model)[0] or np.inf) > most:
            return None
        space = tree_space(core, model.start, most, scheme.mixer == "loop")
        return None if space is None else encode_trees(whole, space, scheme.start == "evolved")
    if scheme.encoding == "subtree" and 0 < Subtrees(core).width <= _subtree_bits(scheme):
        return encode_subtrees(whole, scheme.penalised, scheme.penalty_kw)
    return None


def rounds(
    scheme: Scheme, backend: Backend, model: Reduction, centre: Callable[[], Bools], idle: int, rng: np.random.Generator
) -> Iterator[list[Encoded]]:
    """`centre` gives the core's best tree so far. After `idle` passes without gain, the choice of moves is looser."""
    core = model.core
    if not scheme.qubits:
        yield from _tree_rounds(scheme, model, centre, idle, rng)
        return
    if not core.loops:
        return
    closed = centre()
    moves, change = ranked_moves(core, closed, idle, rng)
    if scheme.encoding == "switches":
        yield _switch_window(model, closed, moves, scheme.qubits, _budget(scheme)[0] if scheme.listed else None)
        return
    if scheme.encoding == "subtree":
        # Each tie adds a row; each other edge a row and a block.
        window = _moves_window(model, closed, moves, lambda edges, others: edges * others <= _subtree_bits(scheme))
        yield [encode_subtrees(window, scheme.penalised, scheme.penalty_kw)] if window else []
        return
    loops, choices = _product_shape(scheme.encoding, scheme.qubits)
    gainful = {tie for (tie, _), loss in zip(moves, change, strict=True) if loss < 0}
    if backend.settings.qubits:
        products = wide_product(core, closed, moves, loops, choices)
    elif scheme.encoding == "binary" and min(len(gainful), backend.most_qubits or 0) >= WIDE_FROM_LOOPS:
        products = wide_product(core, closed, moves, min(WIDE_QUBITS, backend.most_qubits or 0), choices)
    else:
        products = narrow_products(core, closed, moves, loops, choices)
    yield [encode_product(product, scheme.mixer, scheme.penalised, scheme.penalty_kw) for product in products]


def first_round(scheme: Scheme, backend: Backend, model: Reduction, rng: np.random.Generator) -> list[Encoded]:
    whole = whole_space(scheme, model)
    return [whole] if whole else next(rounds(scheme, backend, model, lambda: model.start, 0, rng), [])


def one_window(scheme: Scheme, model: Reduction, qubits: int | None) -> Encoded | None:
    """As much of the model as fits these qubits, however many states that is."""
    core = model.core
    if scheme.encoding == "switches" and min(qubits or np.inf, core.switchable.sum()) > MOST_QUBITS:
        raise InputError(
            f"the grid needs {core.switchable.sum():,} qubits; ask for a window of at most {MOST_QUBITS:,}"
        )
    qubits = qubits or 3 * len(core.ends)
    if not core.loops:
        return None
    if scheme.encoding == "switches" and core.switchable.sum() <= qubits:
        return encode_switches(_whole(model))
    moves = ranked_moves(core, model.start, 0, np.random.default_rng(0))[0]
    if scheme.encoding == "switches":
        return next(iter(_switch_window(model, model.start, moves, qubits, None)), None)
    products = wide_product(core, model.start, moves, *_product_shape(scheme.encoding, qubits))
    return encode_product(products[0], scheme.mixer, False, None) if products else None


def _product_shape(encoding: str, qubits: int) -> tuple[int, int]:
    """The loops that fit, and the places in each."""
    choices = 2 if encoding == "binary" or qubits < 6 else 3
    return qubits // (1 if encoding == "binary" else choices), choices


def _tree_rounds(
    scheme: Scheme, model: Reduction, centre: Callable[[], Bools], idle: int, rng: np.random.Generator
) -> Iterator[list[Encoded]]:
    """A window for each open edge in turn. Stuck, it takes larger ones, which can move one more loop at once."""
    most, seen = _budget(scheme)[1] * (4 if idle >= 2 else 1), set()
    if scheme.encoding == "switches" and (trees := count_trees(model)[0]):
        most = min(most, max(trees // 8, _FEW_TREES))  # they may follow the whole space, and must then be smaller
    for tie in rng.permutation(np.flatnonzero(~model.start)):
        closed = centre()
        if closed[tie]:  # an earlier window has moved this open point
            continue
        window = tree_window(model.core, closed, tie, most, rng)
        if scheme.encoding == "switches" and window.core.switchable.sum() > MOST_QUBITS // 4:  # very long loops
            window = tree_window(model.core, closed, tie, min(most, MOST_QUBITS // 4), rng)
        if window.edges.tobytes() not in seen:
            seen.add(window.edges.tobytes())
            if scheme.encoding == "switches":
                yield from [[encode_switches(window)]] if window.core.loops else []
                continue
            space = tree_space(window.core, window.start, most, scheme.mixer == "loop")
            if space is not None and len(space.loss) > 1:
                yield [encode_trees(window, space, scheme.start == "evolved")]


def _subtree_bits(scheme: Scheme) -> int:
    return scheme.qubits - (0 if scheme.penalised else 2)


def _switch_window(
    model: Reduction, closed: Bools, moves: list[tuple[int, int]], qubits: int, most_trees: int | None
) -> list[Encoded]:
    """One window of up to so many switches, if there is any move."""
    window = _moves_window(model, closed, moves, lambda edges, _: edges <= min(qubits, MOST_QUBITS))
    if window and most_trees and (count_trees(window)[0] or np.inf) > most_trees:
        return _switch_window(model, closed, moves, min(qubits, int(window.core.switchable.sum())) * 7 // 8, most_trees)
    return [encode_switches(window)] if window else []


def _moves_window(
    model: Reduction, closed: Bools, moves: list[tuple[int, int]], fits: Callable[[int, int], bool]
) -> Reduction | None:
    """The best moves, with all other edges fixed. `fits` judges the number of free edges, and of those now closed."""
    core, ties, places = model.core, set[int](), set[int]()
    spare = core.allowance - core.cost @ closed
    for tie, edge in moves:
        affordable = core.cost[tie] - core.cost[edge] <= spare
        if affordable and fits(len(ties | places | {tie, edge}), len(places | {edge})):
            ties.add(tie)
            places.add(edge)
    if not ties:
        return None
    switchable = np.isin(np.arange(len(closed)), [*ties, *places])
    return reduce(replace(core, switchable=switchable), closed, np.array(sorted(ties)))
