"""Grid files. Each format has a module with a function `read(source)`, which gives a pandapower net."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pandapower as pp

from gridq.errors import GridqError, InputError, one_line
from gridq.formats.source import SAMPLE, Source, is_simbench_code
from gridq.grid.left_out import LeftOut
from gridq.grid.quiet import quiet_pandapower


class Format(NamedTuple):
    title: str
    module: str
    suffixes: tuple[str, ...] = ()  # for text that looks like nothing else


_FORMATS = {
    "pandapower_json": Format("pandapower JSON", "pandapower.json_file", (".json",)),
    "excel": Format("a pandapower Excel file", "pandapower.excel"),
    "sqlite": Format("a pandapower SQLite file", "pandapower.sqlite"),
    "matpower": Format("a MATPOWER case", "matpower.read", (".m",)),
    "opendss": Format("an OpenDSS script", "opendss.read", (".dss",)),
    "cgmes": Format("CGMES", "transmission.cgmes"),
    "psse": Format("PSS/E RAW", "transmission.psse.read", (".raw",)),
    "xiidm": Format("XIIDM", "transmission.xiidm", (".xiidm", ".iidm")),
    "ucte": Format("UCTE", "transmission.ucte", (".uct", ".ucte")),
    "simbench": Format("a SimBench grid", "pandapower.simbench"),
    "spreadsheets": Format("tables of buses and branches", "sheets.read", (".csv", ".tsv")),
    "sample": Format("a sample", "pandapower.sample"),
}
_BY_TEXT = {
    "pandapower_json": r'\A\s*(\{|\[\s*([\[{"\]\d-]|$))',  # not [GENERAL], with which other programs' exports start
    "cgmes": r"\A\s*<[^\0]{0,2000}rdf:RDF",
    "xiidm": r"\A\s*<[^\0]{0,5000}/schema/iidm/",
    "psse": r"(?i)\A\s*(@!.*\n)*[ \t]*[01][ ,][^\0]*?\n *0 */ *end of (bus|system-wide) data",
    "ucte": r"(?m)^##(C|N\s*$)",
    "matpower": r"(?m)^[ \t]*(function\s.{0,200}=|\w+\.(baseMVA|bus)\s*=)",
    "opendss": r"(?im)^[ \t]*(new\s+(object\s*=\s*)?\"?circuit\.|redirect\s|compile\s)",
    "simbench": r"(?i)\A\"?id\"?[;,]\"?type\"?[;,]\"?vmSetp",
}
_SIMBENCH_TABLE = r"(line|linetype|externalnet|transformer|transformertype|res|powerplant)\.csv"
_PICKLE = "is a pickle, which can run code. If you trust it, load it with pandapower and save it with to_json"


def read_file(path: Path, left_out: LeftOut | None = None) -> tuple[pp.pandapowerNet, list[str]]:
    """The net, and what its conversion lost or assumed."""
    source = Source(path, left_out)
    name = recognise(source)
    if left_out and name not in ("spreadsheets", "excel"):
        source.notes.append("--units, --base-mva, --nominal-kv and --columns are for tables, and are not used.")
    with reading_as(name, path):
        return import_module(f"gridq.formats.{_FORMATS[name].module}").read(source), source.notes


@contextmanager
def reading_as(name: str, path: Path) -> Iterator[None]:
    try:
        with quiet_pandapower():
            yield
    except GridqError:
        raise
    except Exception as error:  # the converters raise whatever a damaged file provokes
        raise InputError(f"{path}: cannot be read as {_FORMATS[name].title} ({one_line(error)})") from error


def recognise(source: Source) -> str:
    """By content; the suffix decides only for text that looks like nothing else."""
    path = source.path
    if str(path).startswith(SAMPLE) and not path.exists():
        return "sample"
    if is_simbench_code(path):
        return "simbench"
    if path.is_dir() or source.data.startswith(b"PK\x03\x04"):
        return _recognise_members(source)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if source.data.startswith(b"SQLite format 3\0"):
        return "sqlite"
    if source.data.startswith(b"MATLAB "):
        return "matpower"
    if re.match(rb"\x80[\x02-\x05]|c\w[\w.]*\n\w+\n[(pq]|\([dl]p\d", source.data[:200]):
        raise InputError(f"{path}: {_PICKLE}")
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Office file; save it as .xlsx")
    if suffix == ".dss":  # OpenDSS passes over stray NUL bytes, for which other text is refused
        head = source.data[:200_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
        if re.search(_BY_TEXT["opendss"], head):
            return "opendss"
    else:
        head = source.text[:200_000]
    for name, pattern in _BY_TEXT.items():
        if re.search(pattern, head):
            return name
    if named := [name for name, each in _FORMATS.items() if suffix in each.suffixes]:
        return named[0]
    if source.left_out.columns:
        return "spreadsheets"
    if suffix in (".p", ".pkl", ".pickle"):
        raise InputError(f"{path}: {_PICKLE}")
    titles = ", ".join(each.title for name, each in _FORMATS.items() if name != "sample")
    raise InputError(f"{path}: is in no format that gridq reads: {titles}")


def _recognise_members(source: Source) -> str:
    names = [name.lower().rpartition("/")[2] for name in source.members]

    def holds(pattern: str) -> bool:
        return "mimetype" not in names and any(re.fullmatch(pattern, each) for each in names)

    if holds(r"workbook\.xml"):
        return "excel"
    if holds(r"node\.csv") and holds(_SIMBENCH_TABLE):
        return "simbench"
    if holds(r".*\.x?iidm"):
        return "xiidm"
    if holds(r".*\.raw") and not holds(r".*\.(xml|rdf)"):
        return "psse"
    if holds(r".*\.(xml|rdf|zip)"):
        return "cgmes"
    if holds(r".*\.(csv|tsv|txt)"):
        return "spreadsheets"
    raise InputError(
        f"{source.path}: holds no Excel workbook, CGMES profiles, SimBench tables or tables of buses and branches; "
        "name the grid's own file"
    )
