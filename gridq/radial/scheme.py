"""How a request is run: its mixer, encoding and start, and the sizes that its backend can take."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gridq.errors import InputError
from gridq.quantum.settings import QuantumSettings

MIXERS = ("hop", "rotation", "loop", "x", "xy", "grover", "grover-register")
ENCODINGS = ("switches", "trees", "subtree", "binary", "one-hot")
STARTS = ("weighted", "uniform", "evolved")

# For each mixer, its encodings; and for each of those, its starts. The defaults come first.
_Forms = dict[str, dict[str, tuple[str, ...]]]
_FEASIBLE: _Forms = {
    "hop": {"switches": ("weighted",)},
    "rotation": {"trees": ("uniform", "evolved"), "subtree": ("evolved",)},
    "loop": {"trees": ("evolved", "uniform")},
    "x": {"binary": ("uniform",)},
    **{mixer: {"one-hot": ("uniform",)} for mixer in ("xy", "grover", "grover-register")},
}
_PENALISED: _Forms = {"x": {"one-hot": ("uniform",), "subtree": ("uniform",)}}

# Default qubits a window, without and with noise; the fewest that work; and the most that can be simulated to train.
_QUBITS = {"binary": (12, 8, 1), "one-hot": (12, 8, 2), "subtree": (17, 8, 4), "switches": (16, 8, 2)}
_MOST_SIMULATED_QUBITS = 20
# A qubit a switch takes the whole space up to this width with layers, and up to this one for the start alone.
_WHOLE_QUBITS, _WHOLE_START_QUBITS = 40, 160
_NO_PENALTY = (
    "--encoding switches has no penalty form: on these qubits, to forbid a closed loop takes a term over all its "
    "switches, and one such term for every loop that the grid has. Use --encoding one-hot or subtree"
)


@dataclass(frozen=True)
class Scheme:
    penalised: bool
    mixer: str
    encoding: str
    start: str
    layers: int
    shots: int
    qubits: int  # the most in a window; 0 where the number of trees limits a window instead
    penalty_kw: float | None
    whole_qubits: int = 0  # the most for the whole space, with a qubit a switch
    listed: bool = True  # whether the states must be few enough to list, to sample them or to train on them
    brief: bool = False  # it runs beside other solvers, on a small budget

    def fitted(self, device_qubits: int | None) -> Scheme:
        if device_qubits is None:
            return self
        if device_qubits < (least := _QUBITS[self.encoding][2]):
            raise InputError(f"the {self.encoding} encoding needs {least} qubits, but the device has {device_qubits}")
        return replace(self, qubits=min(self.qubits, device_qubits), whole_qubits=min(self.whole_qubits, device_qubits))

    @property
    def caveat(self) -> str | None:
        if not self.qubits:
            return None
        return "Its windows hold moves that were ranked classically, which does much of the work."


def choose_scheme(
    settings: QuantumSettings,
    penalised: bool,
    mixer: str | None,
    encoding: str | None,
    start: str | None,
    penalty_kw: float | None,
) -> Scheme:
    built_in, method = settings.backend == "sim", "qaoa-penalty" if penalised else "qaoa"
    table = _PENALISED if penalised else _FEASIBLE
    if penalised and encoding == "switches":
        raise InputError(_NO_PENALTY)
    if mixer is None:
        suited = [name for name, encodings in table.items() if encoding in (None, *encodings)] or list(table)
        suited = [name for name in suited if any(start in (None, *each) for each in table[name].values())] or suited
        mixer = "x" if "x" in suited and not built_in else suited[0]
    if mixer not in table:
        raise InputError(f"--method {method} has the X mixer only, not --mixer {mixer}")
    needs_circuit = not built_in or settings.export_circuits is not None or settings.qubits is not None
    encodings = {name: starts for name, starts in table[mixer].items() if name != "trees" or not needs_circuit}
    if not encodings or (encoding == "trees" and needs_circuit):
        raise InputError(f"--mixer {mixer} over trees has no circuit and no qubits: it runs on --backend sim alone")
    encoding = encoding or next(iter(encodings))
    if encoding not in encodings:
        raise InputError(f"--method {method} with --mixer {mixer} takes --encoding {' or '.join(encodings)}")
    start = start or encodings[encoding][0]
    if start not in encodings[encoding]:
        raise InputError(f"--mixer {mixer} in the {encoding} encoding takes --start {' or '.join(encodings[encoding])}")
    if penalty_kw is not None and not penalised:
        raise InputError("--penalty needs --method qaoa-penalty")
    if settings.export_qubo and encoding not in ("binary", "one-hot"):
        raise InputError("--export-qubo takes a product window, whose loss is quadratic: --encoding binary or one-hot")

    if encoding == "trees":
        return Scheme(False, mixer, encoding, start, settings.layers_or(16), settings.shots or 256, 0, None)
    qubits, least = settings.qubits or _QUBITS[encoding][settings.noisy], _QUBITS[encoding][2]
    if qubits < least:
        raise InputError(f"the {encoding} encoding needs --qubits of at least {least}")
    if encoding == "switches":
        layers = settings.layers_or(16 if built_in else 1 if settings.noisy else 3)
        whole = settings.qubits or (_WHOLE_QUBITS if layers else _WHOLE_START_QUBITS)
        qubits, listed = (settings.qubits or 0) if built_in else qubits, built_in or settings.train is not None
        return Scheme(False, mixer, encoding, start, layers, settings.shots or 1024, qubits, None, whole, listed)
    if qubits > _MOST_SIMULATED_QUBITS and (built_in or encoding == "subtree"):
        where = "--backend sim" if built_in else "the subtree encoding"
        raise InputError(f"{where} takes --qubits of at most {_MOST_SIMULATED_QUBITS}")
    layers = settings.layers_or(1 if settings.noisy else 3)
    return Scheme(penalised, mixer, encoding, start, layers, settings.shots or 1024, qubits, penalty_kw)
