from pathlib import Path

import pandapower as pp
import pytest

from gridq.cli import main
from tests.grids import CASES


@pytest.fixture
def case33():
    return pp.from_json(str(CASES / "case33bw.json"))


@pytest.fixture
def benchmark_grids():
    folder = Path(__file__).parents[2] / "shared" / "grids"
    if not folder.is_dir():
        pytest.skip("the benchmark grids are not part of the project, and are not beside this checkout")
    return folder


@pytest.fixture
def run(capsys):
    """Runs the command line; returns its exit code, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return (stop.value.code, *capsys.readouterr())

    return run
