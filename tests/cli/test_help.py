import re

from gridq.cli.commands import cli
from gridq.cli.options import GROUPS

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
