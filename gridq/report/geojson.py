"""Rows of figures at buses and devices, as GeoJSON on the grid's own coordinates."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

import numpy as np

from gridq.errors import InputError
from gridq.grid.model import Grid
from gridq.report.format import count
from gridq.report.layout import coordinates


class Layer:
    """Its `str` is a FeatureCollection. Properties should be flat, since a GIS shows them as a table."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._xy, self._features = grid, coordinates(grid), list[dict[str, object]]()
        self._placed = np.asarray(np.isfinite(self._xy).all(axis=1))
        if not self._xy[self._placed].any():
            raise InputError(f"{grid.origin}: no bus has coordinates, so --geojson has nowhere to put its features")

    def at_bus(self, bus: int, properties: Mapping[str, object]) -> None:
        self._add([bus], properties)

    def at_device(self, device: int, properties: Mapping[str, object]) -> None:
        """A switch or a transformer is a point at its station. A line that is operated as a whole joins its ends."""
        grid = self._grid
        _, branch, end = grid.cuts_of([device])[0]
        near, far = grid.branches.ends[branch, [end, 1 - end]].tolist()
        if grid.devices.table[device] == "line":
            self._add([near, far], properties)
        else:  # both ends of a coupler or a transformer are in one station
            self._add([near if self._placed[near] or grid.branches.table[branch] == "line" else far], properties)

    def _add(self, buses: Sequence[int], properties: Mapping[str, object]) -> None:
        points = list(dict.fromkeys(tuple(self._xy[bus].tolist()) for bus in buses if self._placed[bus]))
        geometry = {"type": "LineString", "coordinates": points} if len(points) > 1 else None
        geometry = {"type": "Point", "coordinates": points[0]} if len(points) == 1 else geometry
        self._features.append({"type": "Feature", "geometry": geometry, "properties": dict(properties)})

    @property
    def warnings(self) -> list[str]:
        found = []
        if (np.abs(self._xy[self._placed]) > (180, 90)).any():
            found.append("--geojson: the grid's coordinates are not degrees, so tell the GIS their reference system.")
        if unplaced := sum(each["geometry"] is None for each in self._features):
            found.append(f"--geojson: no geometry for {count(unplaced, 'feature')}, whose buses have no coordinates.")
        return found

    def __str__(self) -> str:
        features = ",\n".join(json.dumps(each, allow_nan=False) for each in self._features)
        return f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'
