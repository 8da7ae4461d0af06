"""What all results have in common."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridq.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A frozen dataclass. Its fields are its JSON keys, except those that start with an underscore."""

    schema_version: ClassVar[int] = 1
    kind: ClassVar[str]
    tables: ClassVar[Mapping[str, type]] = {}  # the fields that are rows, with their class; the main one first

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: a figure that is not known is None."""
        return {"schema_version": self.schema_version, "kind": self.kind, **as_plain(self)}

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """One of the result's `tables` as a DataFrame; by default the first."""
        import pandas as pd

        name = next(iter(self.tables), "") if table is None else table
        if name not in self.tables:
            raise InputError(f"this result has no table {name!r}; it has {', '.join(self.tables) or 'none'}")
        columns = [each.name for each in fields(self.tables[name]) if each.name[0] != "_"]
        return pd.DataFrame(
            [[getattr(row, each) for each in columns] for row in attrgetter(name)(self)], columns=columns
        )


def as_plain(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: as_plain(getattr(value, each.name)) for each in fields(value) if each.name[0] != "_"}
    if isinstance(value, tuple | list):
        return [as_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
