"""What a QAOA search has sampled, summed up for its result."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from gridq.quantum.angles import as_angles
from gridq.quantum.backends.interface import Backend, Samples
from gridq.quantum.dry_run import countable
from gridq.quantum.qaoa import Quality, plain_draws
from gridq.radial.qaoa.encodings import Encoded
from gridq.radial.result import Distribution, QuantumRun
from gridq.radial.scheme import Scheme
from gridq.support.arrays import Floats
from gridq.support.clock import Deadline


class Tally:
    """Sizes are those of the largest window, and probabilities are means over the windows small enough to know them."""

    def __init__(self, scheme: Scheme, backend: Backend, deadline: Deadline) -> None:
        self._scheme, self._backend, self._deadline = scheme, backend, deadline
        self.whole_space, self.learning_rounds = False, 0
        self._rng = np.random.default_rng([backend.seed, *b"blind"])
        self._feasible: list[float] = []
        self._dropped = self._repaired = 0
        self._sizes: dict[str, int] = {}
        self._chances: list[dict[str, float | None]] = []  # by window: fields of the result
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
            quality = Quality.of(every, *drawn)
            feasible = {"p_uniform_feasible": quality.p_uniform / np.isfinite(every).mean()}
            self._chances.append(asdict(quality) | feasible | self._controls(window, samples, repaired_loss))
            if len(every) > self._distribution[0]:
                self._distribution = len(every), Distribution.of(every, *drawn)

    def _controls(self, window: Encoded, samples: Samples, repaired_loss: Floats) -> dict[str, float | None]:
        layers, p_start = self._scheme.layers, window.p_start
        start = self._backend.noisy_start(window.ansatz, int(samples.counts.sum()), self._deadline) if layers else None
        repairs = window.repair and self._backend.settings.backend != "sim"
        return {
            "p_start": p_start,
            "p_start_noisy": window.p_optimal(window.loss(start.bits), start.counts) if start else None,
            "p_plain_draws": plain_draws(p_start, layers),
            "p_greedy": window.greedy_is_optimal,
            "p_repaired": window.p_optimal(repaired_loss, samples.counts) if repairs else None,
            "p_random_repaired": window.p_random_repaired(samples.bits.shape[1], self._rng) if repairs else None,
        }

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
        means: dict[str, Any] = {"p_uniform_feasible": None}
        for key in self._chances[0] if self._chances else ():
            known = [value for each in self._chances if (value := each[key]) is not None]
            means[key] = float(np.mean(known)) if len(known) == len(self._chances) else None
        return QuantumRun(
            **backend.account(),
            mixer=scheme.mixer,
            encoding=scheme.encoding,
            start=scheme.start,
            start_has_circuit=scheme.encoding != "trees" or (scheme.mixer, scheme.start) == ("rotation", "evolved"),
            layers=scheme.layers,
            whole_space=self.whole_space,
            windows=self.windows,
            learning_rounds=self.learning_rounds,
            angles_from=backend.settings.angles_from(scheme.layers, scheme.encoding == "switches"),
            dropped_samples=self._dropped,
            repaired_samples=self._repaired,
            distribution=self._distribution[1],
            **(sizes | means),
        )
