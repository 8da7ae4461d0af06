"""However a command is stopped, it ends with one line and no traceback."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.grids import CASES

FULL = Path("/dev/full")
SOLVE = ["solve", "clique", str(CASES / "petersen.txt"), "--method", "mip"]
INTERRUPTED = """
import signal, sys
from gridq.cli import main

def plainly():
    signal.raise_signal(signal.SIGINT)

def as_another_error():
    try:
        plainly()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None

def in_a_finaliser():
    type("Dying", (), {{"__del__": lambda _: plainly()}})()

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, given: {how}() if event == "import" and given[0] == {module!r} else None)
main()
"""


@pytest.mark.skipif(not FULL.exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["--help"], [*SOLVE, "--json", "-"]], ids=["help", "result"])
def test_a_full_standard_output(arguments):
    with FULL.open("w") as full:
        ran = subprocess.run(
            [sys.executable, "-m", "gridq", *arguments], stdout=full, stderr=subprocess.PIPE, text=True
        )
    said = [line for line in ran.stderr.splitlines() if not line.startswith("[")]
    assert (ran.returncode, said) == (2, ["error: the output cannot be written: No space left on device"])


@pytest.mark.parametrize("module", ["click", "numpy"])
@pytest.mark.parametrize("how", ["plainly", "as_another_error", "in_a_finaliser"])
def test_ctrl_c_while_libraries_load(how, module):
    program = INTERRUPTED.format(how=how, module=module)
    ran = subprocess.run([sys.executable, "-c", program, *SOLVE], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (130, "")
    assert ran.stderr.splitlines()[-1].startswith("Interrupted.")
    assert "Traceback" not in ran.stderr
