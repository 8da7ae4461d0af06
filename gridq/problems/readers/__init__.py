"""Problems from users' files: JSON, or lines of text."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import networkx as nx

from gridq.errors import InputError
from gridq.problems.instances import Breakdown, Formula, Graph, Sets
from gridq.problems.readers import documents, lines
from gridq.support.reading import parse_json, read_text

_READERS: dict[type, tuple[Any, Any]] = {
    Graph: (documents.graph, lines.graph),
    Sets: (documents.sets, lines.sets),
    Formula: (documents.formula, lines.formula),
    Breakdown: (documents.breakdown, None),
}


def read_instance(kind: type, path: Path, warnings: list[str]) -> Any:
    is_sample = str(path) == "sample:petersen" and not path.exists()
    text = "\n".join(nx.generate_edgelist(nx.petersen_graph())) if is_sample else read_text(path)
    from_document, from_lines = _READERS[kind]
    if re.match(r"\s*[\[{]", text):
        return from_document(parse_json(text, path), str(path), warnings)
    if from_lines is None:
        raise InputError(f"{path}: a product breakdown is JSON with 'sites', 'edges' and 'costs'")
    return from_lines(text, path, warnings)
