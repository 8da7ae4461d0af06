"""`gridq.encode`."""

from __future__ import annotations

from typing import Any

from gridq.api.calling import running
from gridq.api.keywords import takes
from gridq.api.options.reconfiguration import RECONFIGURE
from gridq.api.reconfiguration import as_request
from gridq.formats.read import Case
from gridq.radial.request import Request
from gridq.radial.study import Study
from gridq.studies.reconfigure.encoded_grid import EncodedGrid
from gridq.support.options import require_choice, require_whole

_TAKEN = (
    *("switchable", "lock", "vmin", "vmax", "max_loading", "no_limits", "max_actions", "action_cost", "profile"),
    *("run_controllers", "q_limits", "model", "data", "load_scale", "generation_scale", "mixer", "progress", "cancel"),
)


@takes(tuple(each for each in RECONFIGURE if each.name in _TAKEN))
def encode(net_or_path: Case, encoding: str = "switches", *, qubits: int | None = None, **options: Any) -> EncodedGrid:
    """Put a grid's radial configurations on qubits, to run the circuits yourself.

    Args:
        encoding: switches for every radial configuration; binary or one-hot for a product window round the given one.
        qubits: Take a window of the best moves that fits this many qubits. Default: as wide as the grid allows.

    Returns:
        An EncodedGrid: its `qubits`, `circuit(layers)`, `operator`, and `plan(counts)` for what you measured.
    """
    require_choice("encoding", encoding or "", ("switches", "binary", "one-hot"))
    require_whole("qubits", qubits, 1 if encoding == "binary" else 2)
    with running(options):
        return EncodedGrid(
            Study(net_or_path, as_request({**options, "method": "qaoa", "encoding": encoding}, Request)), qubits
        )
