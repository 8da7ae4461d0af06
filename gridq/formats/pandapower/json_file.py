"""pandapower's JSON, from version 1.6 on."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandapower as pp

from gridq.errors import InputError
from gridq.formats.pandapower.allowlist import check_tags
from gridq.formats.source import Source
from gridq.support.reading import parse_json

_FLAGS = ("in_service", "closed", "slack")


def read(source: Source) -> pp.pandapowerNet:
    path, document = source.path, parse_json(source.text, source.path)
    if not isinstance(document, dict) or not (document.get("_class") == "pandapowerNet" or _is_old_net(document)):
        raise InputError(f"{path}: is JSON, but not a pandapower grid (write one with pandapower.to_json)")
    check_tags(document, str(path))
    if isinstance(document.get("_object"), str):  # before version 2.1
        document["_object"] = parse_json(document["_object"], path)
        if "_object" in document["_object"]:
            document = document["_object"]
    tables = document.get("_object", document)
    check_version(tables, path)
    for name, table in tables.items():
        if isinstance(table, dict) and table.get("_class") == "GeoDataFrame":
            tables[name] = _without_geometry(table)
        elif isinstance(table, dict) and table.get("orient") == "split" and isinstance(table.get("dtype"), dict):
            _keep_wrong_values(table, parse_json(table["_object"], f"{path}: table {name!r}"))
    net = pp.from_json_string(without_overflow(json.dumps(document)), convert=True)
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"{path}: holds no pandapower grid")
    return net


def check_version(net: Mapping[str, Any], path: Path) -> None:
    """pandapower's own advice is to upgrade it, which gridq does not allow."""

    def numbers(version: object) -> list[int]:
        return [int(each) for each in re.findall(r"\d{1,9}", str(version))[:3]]

    version = net.get("version")
    if min(numbers(version), numbers(net.get("format_version", version))) > numbers(pp.__format_version__):
        series = ".".join(pp.__version__.split(".")[:2])
        raise InputError(
            f"{path}: was saved by pandapower {str(version)[:20]}, in a newer format than that of pandapower "
            f"{pp.__version__}, which this gridq uses. Install a newer gridq, or save the grid with pandapower {series}"
        )


def without_overflow(text: str) -> str:
    """Some tools write the largest float for "no limit". pandas rounds it up when writing, and then cannot read it."""
    return text.replace("1.79769313486232e+308", "1.79769313486231e+308")


def _is_old_net(document: dict[str, object]) -> bool:
    """pandapower 1 wrote the tables at the top level."""
    return all(isinstance(document.get(table), dict) for table in ("bus", "line", "ext_grid"))


def _without_geometry(table: dict[str, Any]) -> dict[str, Any]:
    """pandapower needs geopandas for these. Their other columns hold the same coordinates."""
    features = json.loads(table["_object"])["features"]
    columns = [name for name in (features[0]["properties"] if features else table["dtype"]) if name != "geometry"]
    data = [[each["properties"].get(name) for name in columns] for each in features]
    content = {"columns": columns, "index": [int(each["id"]) for each in features], "data": data}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(content), "orient": "split"}


def _keep_wrong_values(table: dict[str, Any], content: dict[str, Any]) -> None:
    """pandas would make the text "false" true, and bus 1.5 bus 1. As objects, such values reach gridq's checks."""
    for place, name in enumerate(content["columns"]):
        dtype = str(table["dtype"].get(name))
        if (dtype == "bool" and name in _FLAGS) or dtype.startswith(("uint", "int")):
            values = {row[place] if isinstance(row[place], int | float) else None for row in content["data"]}
            if not all(each in (0, 1) if dtype == "bool" else each is not None and each % 1 == 0 for each in values):
                table["dtype"][name] = "object"
