"""What a pandapower file may ask its decoder to build.

The decoder imports any module that a tag names, reads a table from a path, and decodes the text inside a tag in turn.
So every tag is checked first, at any depth, and no module is imported on a file's word.
"""

from __future__ import annotations

import re
import sys
from enum import Enum
from importlib import import_module
from typing import Any

from pandapower.io_utils import JSONSerializableClass

from gridq.errors import InputError
from gridq.support.reading import MOST_NESTING, parse_json

_PLAIN = {
    r"pandapower\.auxiliary": "pandapowerNet",
    r"pandas(\.core\.frame)?": "DataFrame",
    r"pandas(\.core\.series)?": "Series",
    r"pandas(\.core\.indexes\.(base|range|numeric|datetimes))?": "(Range|Int64|UInt64|Float64|Datetime)?Index",
    "numpy": r"array|bool_?|str_|(u?int|float|complex)\d+|u?intc|u?longlong",
    "builtins": "tuple|set|frozenset|complex",
    "networkx": "MultiGraph",
    "shapely": r"\w+",
    r"geopandas\.geodataframe": "GeoDataFrame",
    r"pandapower[\w.]*": "method",  # stays text
}
_FUNCTIONS = r"numpy(\._?core\.fromnumeric)?", "a?m(in|ax)|mean|sum"
_WITH_OBJECTS = ("control", "timeseries", "protection.protection_devices.fuse", "protection.protection_devices.ocrelay")
# The decoder passes a tag's other keys on as arguments.
_KEYS = {"_module", "_class", "_object", "_state", "dtype", "orient", "typ", "crs", "columns"}
_KEYS |= {"is_multiindex", "is_multicolumn", "index_name", "index_names", "column_name", "column_names"}
_HOLD_JSON = ("DataFrame", "Series", "GeoDataFrame", "pandapowerNet")


def check_tags(value: Any, where: str, depth: int = 0, is_table: bool = False) -> None:
    if depth > MOST_NESTING:
        raise InputError(f"{where}: is nested over {MOST_NESTING} deep")
    if isinstance(value, list):
        for item in value:
            if isinstance(item, dict | list | str):
                check_tags(item, where, depth + 1)
    elif isinstance(value, dict):
        if any(not key.isprintable() and key.startswith("_") for key in value):  # parsers may disagree on these
            raise InputError(f"{where}: has a key with control characters")
        if "_module" in value and "_class" in value:
            _check_tag(value, where)
        for key, item in value.items():
            inner = f"{where}: {key[:40]!r}" if depth < 3 and key[:1] != "_" else where
            check_tags(item, inner, depth + 1, key == "_object" and value.get("_class") in _HOLD_JSON)
    elif isinstance(value, str) and ("_module" in value or "\\u" in value) and value.lstrip()[:1] in '{["':
        try:
            parsed = parse_json(value, where)
        except InputError:
            if is_table:  # pandas reads these with a more lenient parser
                raise
        else:
            check_tags(parsed, where, depth + 1)


def _check_tag(tag: dict[str, Any], where: str) -> None:
    module, name, content = str(tag["_module"]), str(tag["_class"]), tag.get("_object")
    if name == "function":
        allowed = bool(re.fullmatch(_FUNCTIONS[0], module) and re.fullmatch(_FUNCTIONS[1], str(content)))
        name = str(content)
    else:
        plain = any(re.fullmatch(key, module) and re.fullmatch(names, name) for key, names in _PLAIN.items())
        allowed = plain or _is_pandapowers_own(module, name)
    if not allowed:
        raise InputError(
            f"{where}: asks for {module[:80]}.{name[:80]}, which gridq does not load, since that could run code; "
            "remove it from the file"
        )
    if "_object" in tag and (unknown := tag.keys() - _KEYS):
        raise InputError(f"{where}: has the option {min(unknown)[:40]!r}, which pandapower does not write")
    if name in _HOLD_JSON and not (isinstance(content, str) and content.lstrip().startswith(("{", "["))):
        if isinstance(content, str):
            raise InputError(f"{where}: refers to {content[:80]!r} in place of data; gridq reads no other file")
        if name != "pandapowerNet" and "_state" not in tag:
            raise InputError(f"{where}: holds no table")


def _is_pandapowers_own(module: str, name: str) -> bool:
    """A controller, characteristic, data source or protection device."""
    if not module.startswith("pandapower."):
        return False
    for own in _WITH_OBJECTS:
        if module.split(".")[1] == own.split(".")[0]:
            import_module(f"pandapower.{own}")
    found = vars(sys.modules[module]).get(name) if module in sys.modules else None
    return isinstance(found, type) and issubclass(found, JSONSerializableClass | Enum)
