"""QSSA on a grid: its branches as a weighted graph, the search or the reconstruction, and the classical answer."""

from __future__ import annotations

import logging
from functools import partial
from typing import Any

import numpy as np

from gridq.errors import InputError, SolverError
from gridq.grid.model import Grid
from gridq.quantum.backends import open_backend
from gridq.quantum.qssa import classical, search
from gridq.quantum.qssa.emulator import MOST_SETS, Emulator
from gridq.quantum.qssa.graph import Graph
from gridq.studies.contingency.dc import DcModel
from gridq.studies.contingency.request import Request
from gridq.studies.contingency.result import QssaNeeds, QssaRun
from gridq.studies.contingency.sets import OutageSets
from gridq.support.arrays import Floats, Ints
from gridq.support.clock import Deadline

log = logging.getLogger(__name__)

_MOST_SEARCH_QUBITS, _AUTO_SEARCH_QUBITS, _MOST_SAMPLED_QUBITS = 21, 17, 24
_CIRCUIT_BITS = 5
_MOST_ENUMERATED = 1_000_000
_SHOTS, _NOISY_SHOTS = 1_000_000, 4_096
_Ranked = tuple[dict[int, dict[str, Any]], dict[str, Any]]  # each find's rank and figures, and fields of a QssaRun


class Similarity:
    def __init__(self, grid: Grid, model: DcModel, sets: OutageSets, request: Request, base_mva: float) -> None:
        self._grid, self._model, self._request = grid, model, request
        edges = model.arrays.element_edges[sets.candidates]
        # One edge of the graph each: not a three-winding transformer, nor a branch that is open or bypassed.
        usable = (edges[:, 0] >= 0) & (model.elements.table[sets.candidates] != "trafo3w")
        ends = model.busbar[grid.branches.ends[model.branch[edges[usable, 0]]]]
        usable[usable] = apart = ends[:, 0] != ends[:, 1]
        self._elements, edge, self._left_out = sets.candidates[usable], edges[usable, 0], sets.candidates[~usable]
        self._busbars, ends = np.unique(ends[apart], return_inverse=True)
        by_edge = model.susceptance / base_mva if request.weights == "susceptance" else model.arrays.flow_mw
        indexed = None if request.encoding is None else request.encoding == "index"
        self.graph = Graph(
            ends.reshape(-1, 2), np.abs(by_edge[edge]), sets.x or 1, indexed, bool(request.block_encoding)
        )
        if self.graph.x > len(edge) or not self.graph.weight.any():
            raise InputError(
                f"{grid.origin}: has fewer than {self.graph.x} closed branches, or none with a {request.weights}"
            )
        self._largest = request.find == "disruptive"

    def _execution(self) -> tuple[str, int]:
        """And the bits of precision."""
        request, graph = self._request, self.graph
        qubits = graph.search_qubits(request.precision_bits or _CIRCUIT_BITS)
        if request.execution == "circuit" and qubits > _MOST_SEARCH_QUBITS and not request.quantum.dry_run:
            raise InputError(
                f"the search needs {qubits} qubits, and at most {_MOST_SEARCH_QUBITS} are simulated gate by gate"
            )
        if request.execution == "circuit" or (request.execution == "auto" and qubits <= _AUTO_SEARCH_QUBITS):
            return "circuit", request.precision_bits or _CIRCUIT_BITS
        return "emulated", request.precision_bits or graph.bits_for(1e-4, self._largest)

    def _labels(self) -> list[str]:
        return list(map(self._model.elements.label, self._elements))

    def _shots(self) -> int:
        return self._request.quantum.shots or (_NOISY_SHOTS if self._request.quantum.noisy else _SHOTS)

    def _vector(self) -> Floats | None:
        given, buses = self._request.quadratic_form, int((self._grid.buses.table == "bus").sum())
        if given is None:
            return None
        if len(given) != buses:
            raise InputError(
                f"{self._grid.origin}: --quadratic-form needs a value for each of its {buses} buses, not {len(given)}"
            )
        first_bus = np.unique(self._model.busbar, return_index=True)[1]
        return np.array(given, float)[first_bus[self._busbars]]

    def needs(self) -> QssaNeeds:
        graph, request, seconds = self.graph, self._request, None
        needed = partial(QssaNeeds, self._grid.origin, graph.sets)
        if not request.samples:
            execution, bits = self._execution()
            qubits, calls = graph.search_qubits(bits), search.budget(graph.searched)
            fits = graph.sets <= MOST_SETS and (execution == "emulated" or qubits <= _MOST_SEARCH_QUBITS)
            sizes = graph.encoding, qubits, bits, calls, graph.oracle_cnots(bits)
            return needed("search", execution if fits else None, *sizes, None, ())
        gates, notes, fits = graph.distance_cnots(), [], graph.qubits <= _MOST_SAMPLED_QUBITS
        if fits:
            from gridq.quantum.qssa.reconstruction import tasks_for

            backend = open_backend(request.quantum, request.seed)
            needs = backend.needs(tasks_for(graph, self._vector(), self._labels()), self._shots())
            gates, seconds, notes = needs.sizes[0].two_qubit_gates or 0, needs.device_seconds, backend.notes
        circuit = graph.encoding, graph.qubits, None, None, gates
        return needed("reconstruction", "circuit" if fits else None, *circuit, seconds, tuple(notes))

    def run(self, deadline: Deadline, warnings: list[str]) -> tuple[Ints, list[dict[str, Any]], QssaRun]:
        """The sets that it finds, the figures of each, and how it went."""
        graph, request = self.graph, self._request
        if len(self._left_out):
            warnings.append(
                f"QSSA leaves out {self._model.elements.labels(self._left_out)}: none is one closed branch."
            )
        ranked, facts = (self._reconstruct if request.samples else self._search)(deadline, warnings)
        finds = np.array([graph.edges_of(rank) for rank in ranked], np.int64).reshape(-1, graph.x)
        figures = [
            own | {"distance": graph.distance_of(edges)} for edges, own in zip(finds, ranked.values(), strict=True)
        ]
        # The classical answer is computed only now, so that the search cannot have seen it.
        enumerable = graph.sets <= _MOST_ENUMERATED
        best: Ints | None = (
            classical.by_enumeration(graph, self._largest)
            if enumerable
            else classical.by_mip(graph, self._largest, deadline)
        )
        return (
            self._elements[finds],
            figures,
            QssaRun(
                find=request.find,
                weights=request.weights,
                encoding=graph.encoding,
                block_encoding=graph.block,
                extreme_weights_distance=graph.distance_of(classical.by_extreme_weights(graph, self._largest)),
                classical_distance=None if best is None else graph.distance_of(best),
                classical_outage=None if best is None else tuple(map(self._model.elements.label, self._elements[best])),
                classical_method="enumeration" if enumerable else "mip",
                **facts,
            ),
        )

    def _search(self, deadline: Deadline, warnings: list[str]) -> _Ranked:
        graph, (execution, bits) = self.graph, self._execution()
        if graph.sets > MOST_SETS:
            raise InputError(
                f"{graph.sets:,} sets are too many to emulate (at most {MOST_SETS:,}); --dry-run still gives the sizes"
            )
        machine: search.Amplifier
        if execution == "circuit":
            from gridq.quantum.qssa.estimation import GateLevel

            machine = GateLevel(graph, bits, self._largest, deadline)
        else:
            machine = Emulator(graph, bits, self._largest, deadline)
        rng, finds = np.random.default_rng(self._request.seed), list[search.Found]()
        while len(finds) < min(self._request.top, graph.sets) and not (finds and deadline.expired()):
            log.info("qssa: search %d", len(finds) + 1)
            finds.append(search.find_extreme(graph, machine, tuple(each.rank for each in finds), rng, deadline))
        if finds and deadline.cut:
            warnings.append("The time limit stopped the search, so its last find may be no better than a random set.")
        if finds and (gap := graph.unresolved_gap(len(finds), bits, self._largest)):
            warnings.append(
                f"At {bits} bits the circuit cannot tell the best sets apart: two of them differ by {gap:.3g}, less "
                "than its resolution. Between those, the classical check of each measurement does the choosing. "
                "Raise --precision-bits."
            )
        facts = {
            "algorithm": "search",
            "execution": execution,
            "qubits": graph.search_qubits(bits),
            "precision_bits": bits,
        }
        facts["oracle_calls"] = sum(each.calls for each in finds)
        facts["distance_evaluations"] = sum(each.evaluations for each in finds)
        if finds:
            blind = classical.by_blind_sampling(graph, self._largest, finds[0].calls + finds[0].evaluations, rng)
            facts |= {
                "blind_distance": graph.distance_of(blind),
                "evaluations_to_first_find": finds[0].evaluations_to_find,
                "calls_to_first_find": finds[0].calls_to_find,
                "resolution": graph.resolution(finds[0].rank, bits),
            }
        return {each.rank: {} for each in finds}, facts

    def _reconstruct(self, deadline: Deadline, warnings: list[str]) -> _Ranked:
        from gridq.quantum.qssa.reconstruction import estimate, tasks_for

        graph, settings, vector = self.graph, self._request.quantum, self._vector()
        if graph.qubits > _MOST_SAMPLED_QUBITS:
            raise InputError(
                f"reconstruction needs {graph.qubits} qubits here, and is offered up to {_MOST_SAMPLED_QUBITS}"
            )
        backend = open_backend(settings, self._request.seed)
        log.info("qssa: sampling")
        samples = backend.sample(tasks_for(graph, vector, self._labels()), self._shots(), deadline)
        if not samples:
            raise SolverError("the time ran out before the first sample; raise --time-limit")
        distance, form = estimate(graph, samples, vector)
        ranks = np.argsort(-distance if self._largest else distance, kind="stable")[: self._request.top].tolist()
        ranked = {
            rank: {
                "estimated_distance": float(distance[rank]),
                "quadratic_form": None if form is None else float(form[rank]),
            }
            for rank in ranks
        }
        warnings += backend.notes
        hits = distance[ranks].min(initial=np.inf) / graph.scale / graph.searched * samples[0].counts.sum()
        if settings.noisy or hits < 100:
            cause = "noise" if settings.noisy else f"too few --shots (a set has as few as {hits:.0f} hits)"
            warnings.append(f"The order may be wrong through {cause}: compare estimated_distance with distance.")
        facts = {
            "algorithm": "reconstruction",
            "execution": "circuit",
            "qubits": graph.qubits,
            "backend": settings.backend,
        }
        facts |= {"shots": int(samples[0].counts.sum()), "two_qubit_gates": samples[0].size.two_qubit_gates}
        return ranked, facts | {"job_ids": tuple(backend.job_ids) or None}
