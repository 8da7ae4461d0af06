"""The options of an experiment, checked."""

from __future__ import annotations

from dataclasses import dataclass

from gridq.errors import InputError
from gridq.radial import request
from gridq.support.options import require_choice, require_whole

ENCODINGS = ("switches", "binary", "one-hot")
QUBITS = 8
_DEPTHS = (1, 2)


@dataclass(frozen=True)
class Request(request.Request):
    method: str = "qaoa"
    encoding: str | None = ENCODINGS[0]
    depths: tuple[int, ...] = ()  # as asked for
    shallow: bool = False

    def __post_init__(self) -> None:
        require_choice("encoding", self.encoding or "", ENCODINGS)
        for depth in self.depths:
            require_whole("layers", -1 if depth is None else depth, 0, 1_000)
        if self.shallow and self.encoding != "switches":
            raise InputError("--shallow is a layer of --encoding switches")
        if self.quantum.trains_on_backend:
            raise InputError("an experiment is one job, so it cannot --train backend; give trained --angles")
        if (angles := self.quantum.angles) and {*self.depths} - {0, len(angles[0])}:
            raise InputError(f"the angles are for --layers {len(angles[0])}, and for no other depth")
        super().__post_init__()

    @property
    def layers(self) -> list[int]:
        """The start comes first."""
        angles = self.quantum.angles
        return sorted({0, *map(int, (len(angles[0]),) if angles else self.depths or _DEPTHS)})
