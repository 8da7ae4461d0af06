"""What a QAOA search has sampled, summed up for its result."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from gridq.quantum.angles import as_angles
from gridq.quantum.backends.interface import Backend, Samples
from gridq.quantum.dry_run import countable
from gridq.quantum.qaoa import Quality
from gridq.radial.qaoa.encodings import Encoded
from gridq.radial.result import Distribution, QuantumRun
from gridq.radial.scheme import Scheme
from gridq.support.arrays import Floats

_BLIND_SHOTS = 1024


class Tally:
    """Sizes are those of the largest window, and probabilities are means over the windows small enough to know them."""

    def __init__(self, scheme: Scheme, backend: Backend) -> None:
        self._scheme, self._backend = scheme, backend
        self.whole_space = False
        self._rng = np.random.default_rng([backend.seed, *b"blind"])
        self._feasible: list[float] = []
        self._dropped = self._repaired = 0
        self._sizes: dict[str, int] = {}
        self._uniform_feasible: list[float] = []
        self._starts: list[float] = []
        self._after_repair: list[tuple[float, float]] = []
        self._qualities: list[Quality] = []
        self._largest: tuple[Encoded, Floats, Samples] | None = None
        self._distribution: tuple[int, Distribution | None] = 0, None

    @property
    def windows(self) -> int:
        return len(self._feasible)

    def add(self, window: Encoded, angles: Floats, samples: Samples, loss: Floats, repaired_loss: Floats) -> None:
        """`loss` is that of each sample as it was drawn."""
        infeasible, dropped = (int(samples.counts[np.isnan(each)].sum()) for each in (loss, repaired_loss))
        self._dropped += dropped
        self._repaired += infeasible - dropped
        self._feasible.append(1 - infeasible / int(samples.counts.sum()))
        if self._largest is None or window.ansatz.states > self._largest[0].ansatz.states:
            self._largest = window, angles, samples
        for key, size in asdict(samples.size).items():
            if size is not None:
                self._sizes[key] = max(size, self._sizes.get(key, 0))
        every = window.every_loss
        if every is not None:
            drawn = (
                (loss, samples.counts.astype(float))
                if samples.probabilities is None
                else (every, samples.probabilities)
            )
            self._qualities.append(Quality.of(every, *drawn))
            self._uniform_feasible.append(self._qualities[-1].p_uniform / np.isfinite(every).mean())
            self._starts.append(Quality.of(every, every, np.abs(window.ansatz.qaoa.start) ** 2).p_optimal)
            if window.repair and self._backend.settings.backend != "sim":
                blind = self._rng.integers(2, size=(_BLIND_SHOTS, samples.bits.shape[1]), dtype=bool)
                both = (repaired_loss, samples.counts * 1.0), (window.loss(window.repair(blind)), np.ones(len(blind)))
                own, random = (Quality.of(every, *each).p_optimal for each in both)
                self._after_repair.append((own, random))
            if len(every) > self._distribution[0]:
                self._distribution = len(every), Distribution.of(every, *drawn)

    def record(self) -> QuantumRun | None:
        scheme, backend = self._scheme, self._backend
        if self._largest is None and not backend.job_ids:
            return None
        sizes: dict[str, Any] = {"shots": scheme.shots}
        if self._largest:
            window, angles, samples = self._largest
            states, shots = window.ansatz.states, int(samples.counts.sum())
            sizes = self._sizes | {
                "shots": shots,
                "angles": as_angles(angles),
                "states": countable(states),
                "shots_per_state": shots / states,
                "simulation": samples.simulation,
                "penalty_kw": window.penalty_kw,
                "feasible_fraction": float(np.mean(self._feasible)),
            }
        qualities = [asdict(quality) for quality in self._qualities]
        means: dict[str, Any] = {
            key: float(np.mean([each[key] for each in qualities])) for key in (qualities[0] if qualities else ())
        }
        if self._after_repair:
            means["p_repaired"], means["p_random_repaired"] = np.mean(self._after_repair, axis=0).tolist()
        return QuantumRun(
            **backend.account(),
            mixer=scheme.mixer,
            encoding=scheme.encoding,
            start=scheme.start,
            start_has_circuit=scheme.encoding != "trees" or (scheme.mixer, scheme.start) == ("rotation", "evolved"),
            layers=scheme.layers,
            whole_space=self.whole_space,
            windows=self.windows,
            p_uniform_feasible=float(np.mean(self._uniform_feasible)) if qualities else None,
            p_start=float(np.mean(self._starts)) if qualities else None,
            dropped_samples=self._dropped,
            repaired_samples=self._repaired,
            distribution=self._distribution[1],
            **(sizes | means),
        )
