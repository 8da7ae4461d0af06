"""DC flows after each of many outage sets.

The flows after an outage are those before it plus a few rows of injection factors. A lost edge is cancelled by a
transfer across it. Where lost edges form a cut, one of them stays, and an injection on its dark side brings its flow to
zero: the live side is then as if the island were gone, and no matrix is singular.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from gridq.arrays import Bools, Floats, Ints
from gridq.contingency.dc import Arrays

# The columns of a result.
LOADING, SEVERITY, LOST_LOAD, LOST_GENERATION, LOST_BUSES, CRITICAL_EDGE = range(6)


@njit(cache=True, nogil=True)
def _find_cuts(net: Arrays, edges: Ints, basis: Ints, members: Ints, closes_cut: Bools) -> bool:
    """Gaussian elimination on signatures. If an edge depends on those before it, its `members` are a cut, as a bit mask."""
    found = False
    for new, edge in enumerate(edges):
        basis[new], members[new] = net.signature[edge], 1 << new
        for old in range(new):
            if basis[new] ^ basis[old] < basis[new]:
                basis[new] ^= basis[old]
                members[new] ^= members[old]
        closes_cut[new] = basis[new] == 0
        found |= closes_cut[new]
    return found


@njit(cache=True, nogil=True)
def _is_dark(net: Arrays, edges: Ints, members: Ints, closes_cut: Bools, node: int) -> bool:
    """A node is beyond a cut if its path up the spanning tree crosses the cut an odd number of times."""
    for cut in range(len(edges)):
        if closes_cut[cut]:
            odd = False
            for place, edge in enumerate(edges):
                if members[cut] >> place & 1 and net.subtree[edge, 0] <= node < net.subtree[edge, 1]:
                    odd = not odd
            if odd:
                return True
    return False


@njit(cache=True, nogil=True)
def _solve(system: Floats, size: int) -> bool:
    """Gauss-Jordan in place; the right-hand side, and then the solution, is column `size`."""
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        if abs(system[pivot, column]) < 1e-13:
            return False
        divisor = system[pivot, column]
        for other in range(size + 1):
            system[pivot, other], system[column, other] = system[column, other], system[pivot, other] / divisor
        for row in range(size):
            factor = system[row, column] * (row != column)
            for other in range(size + 1):
                system[row, other] -= factor * system[column, other]
    return True


@njit(cache=True, nogil=True, fastmath=True)
def _add(flow: Floats, start: Floats, weight: float, plus: Floats, minus: Floats) -> None:
    for edge in range(len(flow)):
        flow[edge] = start[edge] + weight * (plus[edge] - minus[edge])


@njit(cache=True, nogil=True, fastmath=True)
def _accumulate(flow: Floats, weight: float, plus: Floats, minus: Floats) -> None:
    for edge in range(len(flow)):
        flow[edge] += weight * (plus[edge] - minus[edge])


@njit(cache=True, nogil=True, fastmath=True)
def _peaks(flow: Floats, per_mw: Floats, per_percent: Floats, loading: Floats, severity: Floats) -> tuple[float, float]:
    for edge in range(len(flow)):
        loading[edge] = abs(flow[edge]) * per_mw[edge]
        severity[edge] = loading[edge] * per_percent[edge]
    # Floats that are not negative sort as their bits do, and a maximum of integers is vectorised.
    loading_bits, severity_bits = loading.view(np.int64), severity.view(np.int64)
    top_loading = top_severity = 0
    for edge in range(len(flow)):
        top_loading, top_severity = max(top_loading, loading_bits[edge]), max(top_severity, severity_bits[edge])
    return np.int64(top_loading).view(np.float64), np.int64(top_severity).view(np.float64)


@njit(cache=True, nogil=True)
def _rescale(net: Arrays, node: int, running: Ints, per_mw: Floats) -> None:
    """A node whose generators are all out is back at 1 pu, which changes the currents of its edges."""
    for edge in net.edges_at[net.first_at[node] : net.first_at[node + 1]]:
        per_mw[edge] = 0.0
        for end in range(2):
            at = net.ends[edge, end]
            vm_pu = net.end_vm_pu[edge, end] if at == 0 or running[at] else 1.0
            per_mw[edge] = max(per_mw[edge], net.percent_per_mw[edge, end] / vm_pu)


@njit(cache=True, nogil=True)
def solve_sets(net: Arrays, factors: Floats, row_of: Ints, sets: Ints, with_edge: bool) -> Floats:
    """A row of results for each row of elements, which is padded with -1. The loading is NaN if there is no solution."""
    count, most = len(net.ends), 3 * sets.shape[1]
    found = np.zeros((len(sets), 6))
    per_mw = np.maximum(net.percent_per_mw[:, 0] / net.end_vm_pu[:, 0], net.percent_per_mw[:, 1] / net.end_vm_pu[:, 1])
    per_percent, running = 1 / net.allowed_percent, net.generators.copy()
    flow, loading, severity = np.empty(count), np.empty(count), np.empty(count)
    lost, basis, members = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    closes_cut, bounds, system = np.empty(most, np.bool_), np.empty(2 * most, np.int64), np.empty((most, most + 1))
    # Terms to add: first the generators', whose weights are known, then one for each equation.
    plus, minus, held, weight = (
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most),
    )
    for row in range(len(sets)):
        edges = known = 0
        for element in sets[row]:
            if element >= 0 and net.element_node[element] >= 0:
                plus[known], minus[known], weight[known] = 0, net.element_node[element], net.element_mw[element]
                running[minus[known]] -= 1
                known += 1
            for slot in range(3 if element >= 0 else 0):
                if net.element_edges[element, slot] >= 0:
                    lost[edges] = net.element_edges[element, slot]
                    edges += 1
        out = lost[:edges]
        islands, terms = _find_cuts(net, out, basis, members, closes_cut), known
        for place, edge in enumerate(out):
            a, b = net.ends[edge, 0], net.ends[edge, 1]
            if closes_cut[place]:
                a_dark, b_dark = _is_dark(net, out, members, closes_cut, a), _is_dark(net, out, members, closes_cut, b)
                if a_dark and b_dark:
                    continue
                a, b = a if a_dark else b, 0
            plus[terms], minus[terms], held[terms] = a, b, place
            terms += 1
        size = terms - known
        for equation in range(size):
            place = held[known + equation]
            edge = out[place]
            system[equation, size] = -net.flow_mw[edge]
            for term in range(terms):
                effect = factors[row_of[plus[term]], edge] - factors[row_of[minus[term]], edge]
                if term < known:
                    system[equation, size] -= weight[term] * effect
                else:
                    system[equation, term - known] = effect - (term - known == equation and not closes_cut[place])
        solved = _solve(system, size)

        if not terms:
            flow[:] = net.flow_mw
        for term in range(terms):
            share = weight[term] if term < known else system[term - known, size] * solved
            if term:
                _accumulate(flow, share, factors[row_of[plus[term]]], factors[row_of[minus[term]]])
            else:
                _add(flow, net.flow_mw, share, factors[row_of[plus[term]]], factors[row_of[minus[term]]])
        for place, edge in enumerate(out):
            flow[edge] = 0
            bounds[2 * place], bounds[2 * place + 1] = net.subtree[edge, 0], net.subtree[edge, 1]
        if islands:
            for place in range(1, 2 * edges):  # insertion sort
                while place and bounds[place] < bounds[place - 1]:
                    bounds[place], bounds[place - 1] = bounds[place - 1], bounds[place]
                    place -= 1
            for place in range(2 * edges - 1):
                low, high = bounds[place], bounds[place + 1]
                if low < high and _is_dark(net, out, members, closes_cut, low):
                    flow[net.first_edge[low] : net.first_edge[high]] = 0
                    for column in range(3):
                        found[row, LOST_LOAD + column] += net.before_node[high, column] - net.before_node[low, column]
        for term in range(known):
            _rescale(net, minus[term], running, per_mw)
            if not (islands and _is_dark(net, out, members, closes_cut, minus[term])):
                found[row, LOST_GENERATION] += max(weight[term], 0)
        found[row, LOADING], found[row, SEVERITY] = _peaks(flow, per_mw, per_percent, loading, severity)
        found[row, CRITICAL_EDGE] = np.argmax(severity) if with_edge and found[row, SEVERITY] > 0 else -1
        if not solved:
            found[row, LOADING] = found[row, SEVERITY] = np.nan
        for term in range(known):
            running[minus[term]] += 1
        for term in range(known):
            _rescale(net, minus[term], running, per_mw)
    return found
