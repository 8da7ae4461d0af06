"""`gridq.schema`."""

import json
from importlib.resources import files
from typing import Any

from gridq.errors import InputError


def schema(kind: str) -> dict[str, Any]:
    """The JSON Schema of the results with this `kind`."""
    known = {each.name.removesuffix(".json"): each for each in (files("gridq") / "schemas").iterdir()}
    if kind not in known:
        raise InputError(f"there is no result of the kind {kind!r}; choose from {', '.join(sorted(known))}")
    return dict(json.loads(known[kind].read_text("utf-8")))
