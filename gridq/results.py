"""What all results have in common."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar

import numpy as np


class Result:
    """A frozen dataclass. Its fields are its JSON keys, except those that start with an underscore."""

    schema_version: ClassVar[int] = 1
    kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: a figure that is not known is None."""
        return {"schema_version": self.schema_version, "kind": self.kind, **_plain(self)}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value) if each.name[0] != "_"}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
