import re

import pytest

from gridq.cli.commands import cli
from gridq.cli.options import GROUPS
from tests.grids import CASES

QUANTUM = re.compile(r"QAOA|[Qq]uantum|qubit|circuit|IBM|--backend|--shots|--job-dir")


def test_restore_shows_nothing_quantum_and_still_takes_it(run):
    assert not QUANTUM.search(run("restore", "--help")[1])
    given = cli.commands["restore"].make_context("restore", ["case", "--shots", "7", "--backend", "aer"]).params
    assert (given["shots"], given["backend"]) == (7, "aer")


def test_reconfigure_shows_every_flag_once_and_the_quantum_ones_last(run):
    shown = run("reconfigure", "--help")[1]
    flags = [each.opts[0] for each in cli.commands["reconfigure"].params[1:]]
    assert sorted(re.findall(r"(?m)^  (--[\w-]+)", shown)) == sorted(flags)
    classical, quantum = shown.split("\nQuantum:\n")
    assert not re.search(r"(?m)^\S", quantum)
    assert len(QUANTUM.findall(classical)) == 1  # in what --method runs
    assert re.search(r"(?m)^Limits:\n(  .*\n)*  --vmin", classical)


def test_the_groups_name_real_flags_once():
    named = " ".join(GROUPS.values()).split()
    assert len(named) == len(set(named))
    assert set(named) <= {flag for command in cli.commands.values() for each in command.params for flag in each.opts}


@pytest.mark.parametrize(("command", "method"), [("reconfigure", "qaoa"), ("place", "scoop")])
def test_the_summary_gives_qaoa_one_line_unless_it_is_asked_for(command, method, run):
    def quantum(*options):
        lines = run(command, CASES / "feeder.m", *options)[1].splitlines()
        return [line for line in lines if re.search(rf"(?i)qaoa|{method}|qubit|shot|sample|layer", line)]

    (line,) = quantum()
    assert "Simulated; without its layers it reaches" in line
    assert f"--method {method}" in line
    assert {"mixer", "qubits", "shots", "layers"} <= set(re.findall(r"\w+", " ".join(quantum("--method", method))))
