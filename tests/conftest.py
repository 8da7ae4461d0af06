import copy
import gc
from collections import defaultdict
from functools import cache
from pathlib import Path

import pandapower as pp
import pytest
from jsonschema import Draft202012Validator

import gridq
from gridq.cli import main
from gridq.support.results import Result
from tests.grids import CASES

CI_SEEDS_EVERY, MOST_CI_SEEDS = 10, 3


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """Marks for CI a tenth of each test's slow seeds, three at most, evenly spaced whatever they are."""
    slow = defaultdict(lambda: defaultdict(list))
    for item in items:
        given = item.callspec.params if hasattr(item, "callspec") else {}
        if "seed" in given and item.get_closest_marker("slow"):
            slow[item.path, item.originalname][given["seed"]].append(item)
    for by_seed in slow.values():
        for seed in sorted(by_seed)[:: max(CI_SEEDS_EVERY, -(-len(by_seed) // MOST_CI_SEEDS))]:
            for item in by_seed[seed]:
                item.add_marker("ci")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks every object of the libraries again


@pytest.fixture(autouse=True, scope="session")
def pandapower_without_numba():
    """It would compile for many seconds in each process, to solve grids that take milliseconds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pandapower.auxiliary._check_if_numba_is_installed", lambda *_: False)
        yield


@pytest.fixture(autouse=True)
def results_follow_their_schemas(monkeypatch):
    """Every result that a test turns into JSON is checked on the way."""
    to_dict = Result.to_dict

    def checked(result):
        found = to_dict(result)
        Draft202012Validator(gridq.schema(result.kind)).validate(found)
        return found

    monkeypatch.setattr(Result, "to_dict", checked)


@cache
def read_case33():
    return pp.from_json(str(CASES / "case33bw.json"))


@pytest.fixture
def case33():
    return copy.deepcopy(read_case33())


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
