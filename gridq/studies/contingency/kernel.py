"""DC flows after each of many outage sets.

The flows after an outage are those before it plus a few rows of injection factors. A lost edge is cancelled by a
transfer across it. Where lost edges form a cut, one of them stays, and an injection on its dark side brings its flow to
zero: the live side is then as if the island were gone, and no matrix is singular.

Helpers take whole arrays and no slices, since counting references to slices would cost as much as the arithmetic.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gridq.studies.contingency.dc import BLOCK, MOST_EDGES, Arrays
from gridq.support.arrays import Floats, Ints
from gridq.support.compiled import kernel

# The columns of a result.
LOADING, SEVERITY, LOST_LOAD, LOST_GENERATION, LOST_BUSES, CRITICAL_EDGE = range(6)
_INJECTED, _WEIGHT = 3, 4  # columns of `before_node`


@kernel(inline="always")
def _find_cuts(signature: Ints, lost: Ints, edges: int, basis: Ints, members: Ints) -> bool:
    """Gaussian elimination. A lost edge whose `basis` is 0 closes a cut, of the edges in the bit mask `members`."""
    found = False
    for new in range(edges):
        basis[new], members[new] = signature[lost[new]], 1 << new
        for old in range(new):
            if basis[new] ^ basis[old] < basis[new]:
                basis[new] ^= basis[old]
                members[new] ^= members[old]
        found |= basis[new] == 0
    return found


@kernel(inline="always")
def _is_dark(subtree: Ints, lost: Ints, edges: int, basis: Ints, members: Ints, node: int) -> bool:
    """A node is beyond a cut if its path up the spanning tree crosses the cut an odd number of times."""
    dark = False
    for cut in range(edges):
        odd = False
        for place in range(edges if basis[cut] == 0 else 0):
            if members[cut] >> place & 1:
                odd ^= subtree[lost[place], 0] <= node < subtree[lost[place], 1]
        dark |= odd
    return dark


@kernel(inline="always")
def _solve(system: Floats, size: int) -> bool:
    """Gauss-Jordan in place; the right-hand side, and then the solution, is column `size`."""
    solved = True
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        solved &= abs(system[pivot, column]) > 1e-13
        inverse = 1 / system[pivot, column] if solved else 0.0
        for other in range(size + 1):
            system[pivot, other], system[column, other] = system[column, other], system[pivot, other] * inverse
        for row in range(size):
            factor = system[row, column] * (row != column)
            for other in range(size + 1):
                system[row, other] -= factor * system[column, other]
    return solved


@kernel(fastmath=True)
def _accumulate(flow: Floats, factors: Floats, plus: int, minus: int, weight: float) -> None:
    for edge in range(len(flow)):
        flow[edge] += weight * (factors[plus, edge] - factors[minus, edge])


@kernel(fastmath=True, inline="always")
def _peak(
    flow: Floats, factors: Floats, plus: Ints, minus: Ints, weight: Floats, scale: Floats, low: int, high: int
) -> float:
    """The largest scaled flow in a range of edges once the first two terms are added: one pass, with no writes."""
    a, b, c, d, first, second = plus[0], minus[0], plus[1], minus[1], weight[0], weight[1]
    top: Any = 0
    for offset in range(high - low):
        edge = np.uint64(low + offset)
        after = flow[edge] + first * (factors[a, edge] - factors[b, edge])
        after += second * (factors[c, edge] - factors[d, edge])
        # Floats that are not negative sort as their bits do, and a maximum of integers is vectorised.
        top = max(top, np.float64(abs(after) * scale[edge]).view(np.int64))
    return np.int64(top).view(np.float64)


@kernel()
def _rescale(net: Arrays, node: int, running: Ints, severity_per_mw: Floats) -> None:
    """A node whose generators are all out is back at 1 pu, which changes the currents of its edges."""
    for edge in net.edges_at[net.first_at[node] : net.first_at[node + 1]]:
        percent = 0.0
        for end in range(2):
            at = net.ends[edge, end]
            percent = max(
                percent, net.percent_per_mw[edge, end] / (net.end_vm_pu[edge, end] if not at or running[at] else 1)
            )
        severity_per_mw[edge] = percent / net.allowed_percent[edge]


@kernel(error_model="numpy")
def solve_sets(net: Arrays, factors: Floats, row_of: Ints, reach: Floats, sets: Ints, in_detail: bool) -> Floats:
    """A row of results for each row of elements, which is padded with -1. The severity is NaN without a solution.

    The loading and the critical edge are worked out only `in_detail`. `reach` may be empty; see `DcModel.all_factors`.
    """
    ends, subtree, base, signature, first_edge = net.ends, net.subtree, net.flow_mw, net.signature, net.first_edge
    element_node, element_edges, element_mw, sums = net.element_node, net.element_edges, net.element_mw, net.before_node
    element_bus, element_weight, first_at, edges_at = net.element_bus, net.element_weight, net.first_at, net.edges_at
    found, most = np.zeros((len(sets), 6)), MOST_EDGES + sets.shape[1] + 1
    per_end = net.percent_per_mw / net.end_vm_pu
    intact = np.maximum(per_end[:, 0], per_end[:, 1]) / net.allowed_percent
    scale, flow, running = intact.copy(), base.copy(), net.generators.copy()  # each set leaves them as it found them
    lost, basis, members = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    bounds, idle, system = np.empty(2 * most, np.int64), np.empty((3 * most, 2), np.int64), np.empty((most, most + 1))
    # Terms to add, as rows of `factors`: first those of generation, whose weights are known, then one an equation.
    plus, minus, weight = np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros(most)
    held, stopped, reach_row = np.empty(most, np.int64), np.empty(most, np.int64), np.zeros(most, np.int64)
    count, ceiling = len(base), np.empty(reach.shape[1])
    leading = np.argmax(reach[-1]) * BLOCK if len(reach) else 0
    for row in range(len(sets)):
        edges = machines = 0
        for place in range(sets.shape[1]):
            element = sets[row, place]
            if element >= 0 and element_node[element] >= 0:
                stopped[machines] = element
                running[element_node[element]] -= 1
                machines += 1
            for slot in range(3 if element >= 0 else 0):
                if element_edges[element, slot] >= 0:
                    lost[edges] = element_edges[element, slot]
                    edges += 1
        for place in range(sets.shape[1]):
            node = element_bus[sets[row, place]] if sets[row, place] >= 0 else -1
            if node >= 0:
                found[row, LOST_BUSES] -= sums[node + 1, 0] == sums[node, 0]  # without load, it is no island itself
                for slot in range(first_at[node], first_at[node + 1]):
                    lost[edges], new = edges_at[slot], True
                    for other in range(edges):
                        new &= lost[other] != lost[edges]
                    edges += new
        islands = _find_cuts(signature, lost, edges, basis, members)
        short_mw, sharing = 0.0, sums[-1, _WEIGHT]

        # The edges that are lost or dark, as ranges. Between two bounds of subtrees, all nodes share their fate.
        for place in range(edges):
            idle[place, 0], idle[place, 1] = lost[place], lost[place] + 1
        ranges = edges
        for each in range(2 * edges if islands else 0):
            place, bound = each, subtree[lost[each // 2], each % 2]
            while place and bound < bounds[place - 1]:
                bounds[place] = bounds[place - 1]
                place -= 1
            bounds[place] = bound
        for place in range(2 * edges - 1 if islands else 0):
            low, high = bounds[place], bounds[place + 1]
            if low < high and _is_dark(subtree, lost, edges, basis, members, low):
                idle[ranges, 0], idle[ranges, 1] = first_edge[low], first_edge[high]
                ranges += 1
                for column in range(3):
                    found[row, LOST_LOAD + column] += sums[high, column] - sums[low, column]
                short_mw += sums[high, _INJECTED] - sums[low, _INJECTED]
                sharing -= sums[high, _WEIGHT] - sums[low, _WEIGHT]

        # The machines that are left share what is missing, by their weights. Without any, the root takes it up.
        for place in range(machines):
            element = stopped[place]
            if not _is_dark(subtree, lost, edges, basis, members, element_node[element]):
                found[row, LOST_GENERATION] += max(element_mw[element, 0], 0)
                short_mw += element_mw[element, 1]
                sharing -= element_weight[element]
        each_mw = short_mw / sharing if sharing > 1e-9 * sums[-1, _WEIGHT] > 0 else 0.0
        known = machines
        for term in range(machines):
            element = stopped[term]
            plus[term], minus[term] = row_of[0], row_of[element_node[element]]
            weight[term] = element_mw[element, 1] + each_mw * element_weight[element]
        if each_mw:
            plus[known], minus[known], weight[known] = len(factors) - 1, row_of[0], each_mw
            known += 1

        terms = known
        for place in range(edges):
            a, b = ends[lost[place], 0], ends[lost[place], 1]
            if basis[place] == 0:
                a_dark = _is_dark(subtree, lost, edges, basis, members, a)
                if a_dark and _is_dark(subtree, lost, edges, basis, members, b):
                    continue
                a, b = a if a_dark else b, 0
            plus[terms], minus[terms], held[terms] = row_of[a], row_of[b], place
            reach_row[terms] = lost[place] if basis[place] else count + a
            terms += 1
        size = terms - known
        for equation in range(size):
            place = held[known + equation]
            system[equation, size] = -base[lost[place]]
            for term in range(terms):
                effect = factors[plus[term], lost[place]] - factors[minus[term], lost[place]]
                if term < known:
                    system[equation, size] -= weight[term] * effect
                else:
                    system[equation, term - known] = effect - (term - known == equation and basis[place] != 0)
        solved = _solve(system, size)
        for term in range(known, max(terms, 2)):
            weight[term] = system[term - known, size] if term < terms else 0.0

        for term in range(machines):
            _rescale(net, element_node[stopped[term]], running, scale)
        for each in range(ranges):
            for edge in range(idle[each, 0], idle[each, 1]):
                scale[edge] = 0

        for term in range(2, terms):
            _accumulate(flow, factors, plus[term], minus[term], weight[term])
        if known or terms > 2 or not len(reach):
            peak = _peak(flow, factors, plus, minus, weight, scale, 0, count)
        else:  # most blocks of edges cannot come near the peak of the block that is highest as given
            peak = _peak(flow, factors, plus, minus, weight, scale, leading, min(leading + BLOCK, count))
            one, other, first, second = reach_row[0], reach_row[1], abs(weight[0]), abs(weight[1])
            for block in range(len(ceiling)):
                ceiling[block] = reach[-1, block] + first * reach[one, block] + second * reach[other, block]
            for block in range(len(ceiling)):
                if ceiling[block] > peak:
                    low, high = block * BLOCK, min(block * BLOCK + BLOCK, count)
                    peak = max(peak, _peak(flow, factors, plus, minus, weight, scale, low, high))
        found[row, SEVERITY] = peak if solved else np.nan
        if in_detail:
            for term in range(2):
                _accumulate(flow, factors, plus[term], minus[term], weight[term])
            severity, worst = np.abs(flow) * scale, found[row, SEVERITY]
            found[row, LOADING] = (np.max(severity * net.allowed_percent) if worst else 0) if solved else np.nan
            found[row, CRITICAL_EDGE] = np.argmax(severity) if worst > 0 else -1

        for edge in range(len(flow) if in_detail or terms > 2 else 0):
            flow[edge] = base[edge]
        for each in range(ranges):
            for edge in range(idle[each, 0], idle[each, 1]):
                scale[edge] = intact[edge]
        for term in range(machines):
            running[element_node[stopped[term]]] += 1
        for term in range(machines):
            _rescale(net, element_node[stopped[term]], running, scale)
    return found
