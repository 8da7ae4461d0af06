"""The options of the grid studies, beyond those of the problems that they map onto."""

from dataclasses import dataclass

from gridq.errors import InputError
from gridq.support.options import require_choice, require_given

DEVICES = ("pmu", "meter")
WEIGHTS = ("length", "impedance", "hops")


@dataclass(frozen=True)
class Siting:
    device: str = "pmu"
    existing: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()
    zero_injection: bool = False
    redundant: bool = False

    def __post_init__(self) -> None:
        require_given(self, "device")
        require_choice("device", self.device, DEVICES)
        if self.device == "meter" and (self.zero_injection or self.redundant):
            raise InputError("--zero-injection and --redundant need --device pmu")
