"""Damaged copies of good files: every parser written here must give a result or an InputError, and in time."""

import json
import random
import re
import signal
from contextlib import suppress
from functools import cache

import pytest

import gridq
from gridq.formats.contingencies.read import read_cases
from gridq.formats.matpower.script import read_case
from gridq.formats.opendss.script import Script
from gridq.formats.pandapower.allowlist import check_tags
from gridq.formats.profiles.read import read_profile
from gridq.formats.sheets import read as spreadsheets
from gridq.formats.sheets.outage_list import read_outage_list
from gridq.formats.source import Source
from gridq.formats.transmission.draft import Draft
from gridq.formats.transmission.psse import records as psse_records
from gridq.formats.transmission.psse.branches import add_branches
from gridq.formats.transmission.psse.buses import Buses
from gridq.formats.transmission.psse.injections import add_generation, add_loads_and_shunts
from gridq.grid.build import to_grid
from gridq.problems.instances import Breakdown, Formula, Graph, Sets
from gridq.problems.readers import read_instance
from gridq.support.reading import parse_json, read_text
from tests.contingency.test_lists import CHANGES, CON, POWSYBL
from tests.formats.test_converters import FEEDER, LINES
from tests.formats.test_raw import RAW
from tests.grids import CASES, feeder
from tests.problems.test_solve import PBS

SPLINTERS = [
    *"[](){}'\";,:=%#!~-+*/^.\\ \t\n\r\0é²٣",
    *(
        "...",
        "1e999",
        "NaN",
        "null",
        "true",
        "[]",
        "{}",
        '""',
        "-1",
        "0",
        "9" * 30,
        "9" * 5000,
        "end",
        "\ufeff",
        "\\u0000",
    ),
    *(char * 3000 for char in "([{' ,\"-a\n"),
]
MATLAB = (CASES / "feeder.m").read_text() + "if 1 > 0, k = [1 -2; 3:4]; else k = sqrt(2); end\nmpc.bus_name = {'a'};"
PROPERTIES = tuple(re.findall(r"(%?\w+)=", (FEEDER + LINES).lower()))
TAGS = json.dumps(
    {
        "_module": "pandas",
        "_class": "DataFrame",
        "_object": json.dumps([{"_module": "numpy", "_class": "int64", "_object": 1}]),
    }
)


def instance(kind):
    return lambda path: read_instance(kind, path, [])


@cache
def small_net():
    from pandapower import to_json

    return to_json(gridq.read_grid(CASES / "feeder.m"))


@cache
def small_grid():
    net = feeder([(0, 1), (1, 2)], {1: 1, 2: 2})
    net.load["name"] = ["Mill", "12"]
    return to_grid(net, "grid"), net


def profile(path):
    return read_profile(path, *small_grid())


def sheets(path):
    """The file holds both tables, with an ampersand between them."""
    (folder := path.with_name("tables")).mkdir(exist_ok=True)
    for name, content in zip("ab", path.read_bytes().partition(b"&")[::2], strict=True):
        (folder / f"{name}.csv").write_bytes(content)
    return spreadsheets.read(Source(folder))


def raw(path):
    """Without its power flows."""
    file, draft = psse_records.parse(read_text(path), path), Draft()
    buses = Buses(file, draft)
    for add in (add_loads_and_shunts, add_branches, add_generation):
        add(file, buses, draft)


@cache
def listed_net(path):
    return gridq.read_grid(path)


PARSERS = {
    "con": (lambda path: read_cases(path, listed_net(RAW / "every-record-33.raw")), CON),
    "changes": (lambda path: read_cases(path, listed_net(CASES / "feeder.m")), CHANGES),
    "powsybl list": (lambda path: read_cases(path, listed_net(RAW / "every-record-33.raw")), POWSYBL),
    "raw 33": (raw, (RAW / "every-record-33.raw").read_text()),
    "raw 35": (raw, (RAW / "every-record-35.raw").read_text()),
    "meters": (profile, "Export\nstep,Mill,12,Quality\n,kW,kvar,\n2,400,1.5,OK\n1,380,2,OK\n"),
    "long": (profile, "time;meter;value;unit\n8:00;Mill;1,5;kWh\n8:00;12;2;MW\n9:00;Mill;3;kWh\n9:00;12;1;MW\n"),
    "remarks": (
        lambda path: read_outage_list(path, ("line",), [], str.isalpha),
        'No;Outage;Notes\n1;line:1;"a; b"\n2;North + line:2;c 1\n',
    ),
    "matlab": (lambda path: read_case(read_text(path), path), MATLAB),
    "opendss": (
        lambda path: Script(Source(path), lambda kind: PROPERTIES),
        FEEDER.replace("Redirect Parts\\LINES.dss", LINES),
    ),
    "tags": (lambda path: check_tags(parse_json(read_text(path), path), ""), TAGS),
    "hours": (lambda path: profile(path), "Day\nhours;load;load.1\n10;0,5;1\n14;1;2\n"),
    "stamps": (lambda path: profile(path), "time,load\n01/02/2026 10:00+01:00,1\n01/02/2026 11:00+01:00,2\n"),
    "outages": (
        lambda path: read_outage_list(path, ("line", "trafo", "gen"), [], str.isalpha),
        'Sets\nline:1, trafo:0\n"line:North" + gen:2\n',
    ),
    "edges": (instance(Graph), "from,to,km\n1,2,0.5\n2,3,1\n# end\n"),
    "spaced edges": (instance(Graph), "1 2 {'weight': 2}\n2 3 {'weight': 1}\n"),
    "dimacs": (instance(Graph), "c x\np edge 3 2\ne 1 2\ne 2 3 4\n"),
    "cnf": (instance(Formula), "p cnf 3 2\n1 -2 0\n2 3 -1 0\n"),
    "sets": (instance(Sets), "a: 1 2\nb: 2 3\n"),
    "json graph": (instance(Graph), '{"nodes": [1, {"id": "b"}], "edges": [[1, "b", 2]], "pairs": [[1, "b"]]}'),
    "json sets": (instance(Sets), '{"sets": {"a": [1, 2], "b": ["x"]}, "universe": [1, 2]}'),
    "json formula": (instance(Formula), '{"clauses": [[1, -2], [3]]}'),
    "pbs": (instance(Breakdown), json.dumps(PBS)),
}


def damaged(text, rng):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(pieces) + 1)
        pieces[start : start + rng.choice([0, 1, 1, 1, 4, 10**6])] = rng.choice(
            [[], [rng.choice(SPLINTERS)], rng.choices([*pieces, ""], k=2)]
        )
    return "".join(pieces).encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")


def fuzz(parse, text, rounds, path):
    def hang(*_):
        pytest.fail(f"no end on {path.read_bytes()[:2000]!r}")

    rng, before = random.Random(0), signal.signal(signal.SIGVTALRM, hang)
    try:
        for _ in range(rounds):
            path.write_bytes(damaged(text, rng))
            signal.setitimer(signal.ITIMER_VIRTUAL, 20)
            with suppress(gridq.InputError):
                parse(path)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize("name", PARSERS)
@pytest.mark.parametrize("rounds", [200, pytest.param(10_000, marks=pytest.mark.slow)])
def test_parsers(name, rounds, tmp_path):
    parse, text = PARSERS[name]
    (path := tmp_path / "file").write_text(text)
    parse(path)
    fuzz(parse, text, rounds, path)


@pytest.mark.parametrize("rounds", [10, pytest.param(1_000, marks=pytest.mark.slow)])
def test_spreadsheets(rounds, tmp_path):
    text = "&".join((CASES / "template" / name).read_text() for name in ("buses.csv", "branches.csv"))
    fuzz(sheets, text, rounds, tmp_path / "file")


@pytest.mark.slow
@pytest.mark.parametrize("sample", [lambda: MATLAB, small_net, lambda: PARSERS["opendss"][1]])
def test_whole_inspections(sample, tmp_path):
    fuzz(gridq.inspect, sample(), 300, tmp_path / "file")
