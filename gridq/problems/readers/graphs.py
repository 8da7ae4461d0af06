"""Collecting a graph's edges, whatever the format."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from gridq.errors import InputError
from gridq.problems.instances import Graph
from gridq.problems.result import Id

MOST_NODES = 2_000_000


def as_id(text: str) -> Id:
    """Digits are a number, so that they come back as one."""
    text = re.sub(r"^(\d+)\.0$", r"\1", text)  # as pandas writes a column of ids that has a gap
    whole = text.removeprefix("-").isdecimal() and text.isascii() and len(text) < 19
    return int(text) if whole and str(int(text)) == text else unicodedata.normalize("NFC", text)


class GraphBuilder:
    def __init__(self, nodes: Iterable[Id] = ()) -> None:
        self.place = {node: number for number, node in enumerate(dict.fromkeys(nodes))}
        self._edges: dict[frozenset[int], tuple[tuple[int, int], float]] = {}
        self._repeated: list[str] = []

    def add(self, a: Id, b: Id, weight: float, where: str) -> None:
        if a == b:
            raise InputError(f"{where}: the edge joins {a!r} to itself")
        ends = self.place.setdefault(a, len(self.place)), self.place.setdefault(b, len(self.place))
        if frozenset(ends) in self._edges:
            self._repeated.append(where)
            ends, earlier = self._edges[frozenset(ends)]
            weight = min(weight, earlier)
        self._edges[frozenset(ends)] = ends, weight

    def graph(self, origin: object, warnings: list[str], pairs: Iterable[tuple[int, int]] = ()) -> Graph:
        if not self.place:
            raise InputError(f"{origin}: holds no graph")
        if self._repeated:
            warnings.append(
                f"{self._repeated[0]}: an edge is repeated ({len(self._repeated):,} in all); each counts once."
            )
        edges = self._edges.values()
        return Graph(list(self.place), [ends for ends, _ in edges], [weight for _, weight in edges], list(pairs))
