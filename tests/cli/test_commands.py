import csv
import json
import os
import subprocess
import sys

import pandapower as pp
import pytest

from gridq import InputError
from gridq.support.writing import write_whole
from tests import oracle
from tests.grids import CASES

CASE = str(CASES / "case33bw.json")


def test_every_output_of_one_run(run, tmp_path):
    paths = {flag: tmp_path / flag for flag in ("save-net", "csv", "report")}
    flags = [word for flag, path in paths.items() for word in (f"--{flag}", path)]
    code, out, _ = run("reconfigure", CASES / "mv_oberrhein.json", "--method", "anneal", "--json", "-", *flags)
    plan = json.loads(out, parse_constant=pytest.fail)
    assert (code, plan["schema_version"], plan["status"]) == (0, 1, "improved")

    given, saved = pp.from_json(str(CASES / "mv_oberrhein.json")), pp.from_json(str(paths["save-net"]))
    rows = list(csv.DictReader(paths["csv"].open(newline="")))
    assert [(int(row["index"]), row["action"]) for row in rows] == [
        (each["index"], each["action"]) for each in plan["actions"]
    ]
    for row in rows:
        given.switch.loc[int(row["index"]), "closed"] = row["action"] == "close"
    assert pp.toolbox.nets_equal(given, saved)
    assert oracle.run(saved) == pytest.approx(plan["after"]["loss_kw"])
    assert sorted(tmp_path.iterdir()) == sorted(paths.values())


def test_the_summary(run):
    code, out, _ = run("reconfigure", CASE, "--layers", 2)
    assert code == 0
    for expected in ("202.677 kW", "139.551 kW", "0.9378 pu", "open    line:6", "--method qaoa", "Proved optimal"):
        assert expected in out


def test_inspect(run):
    found = json.loads(run("inspect", CASE, "--json", "-")[1])
    assert [found[key] for key in ("buses", "switchable", "loops", "radial_configurations")] == [33, 37, 5, 50_751]
    plain, detailed = run("inspect", CASE)[1], run("inspect", CASE, "--details")[1]
    assert ("50,751" in plain, "qubits" in plain, "qubits" in detailed.removeprefix(plain)) == (True, False, True)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--vmin", "0.95"], "undervoltage at bus:"),
        (["--outage", "line:0"], "no route is left): 3.715 MW at 32 buses"),
        (["--each-outage", "--max-actions", "1"], "Not N-1 secure"),
    ],
)
def test_exit_code_3(run, tmp_path, flags, expected):
    files = "--csv", tmp_path / "a.csv", "--report", tmp_path / "a.html"
    code, out, _ = run("reconfigure", CASE, "--method", "anneal", *flags, *files)
    assert (code, expected in out, len(list(tmp_path.iterdir()))) == (3, True, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.json"], "nowhere.json: cannot be read"),
        ([CASES], "has no table of branches"),
        ([CASE, "--method", "magic"], "'magic' is not one of"),
        ([CASE, "--save-net", CASE], "is an input"),
        ([CASE, "--json", "no/such/folder.json"], "cannot be written"),
        ([CASE, "--json", "twice", "--csv", "twice"], "two outputs"),
        ([CASE, "--json", "-", "--csv", "-"], "only one output"),
        ([CASE, "--lock", "line:\x1b[2J\n"], r"\x1b[2J"),
    ],
)
def test_bad_usage_is_one_line(run, arguments, message):
    code, out, err = run("reconfigure", *arguments)
    assert (code, out) == (2, "")
    (line,) = [line for line in err.splitlines() if not line.startswith("[")]
    assert message in line


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (target := tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_whole(target, "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_help_loads_no_heavy_library():
    program = """
import sys
from gridq.cli.commands import cli
for name in ("--help", *cli.commands):
    cli.main([name, "--help"], standalone_mode=False)
print({'pandapower', 'numba', 'qiskit', 'numpy'} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split()[-1] == "set()"
