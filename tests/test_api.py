"""What planning tools rely on."""

import inspect
import json
import logging
import re
import runpy
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import gridq
from gridq.quantum.ansatz import OneHot, Qubits
from gridq.quantum.backends.interface import QaoaTask
from gridq.quantum.polynomial import Polynomial
from tests.grids import CASES

RING = CASES / "feeder.m"


@pytest.fixture(scope="module")
def results():
    return [
        gridq.reconfigure(net := gridq.read_grid(RING), outage="line:1"),
        gridq.reconfigure(net, each_outage=True),
        gridq.reconfigure(net, dry_run=True),
        gridq.inspect(net),
        gridq.screen(net),
        gridq.screen(net, method="qssa", dry_run=True),
        gridq.place(net),
        gridq.maintenance(net),
        gridq.route(net, (10, 50), include_open=True),
        gridq.solve("clique", CASES / "petersen.txt"),
        gridq.reliability(net, switchable="switches", add_switches=1),
        gridq.capacity(net, max_actions=2),
        gridq.check(net, ["open line:1"]),
        gridq.experiment(net, shots=100),
    ]


def test_real_results_follow_the_shipped_schemas(results):
    written = dict(runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "write_schemas.py"))["schemas"]())
    assert {kind: gridq.schema(kind) for kind in written} == written, "run scripts/write_schemas.py"
    assert {result.kind for result in results} == written.keys() - {"faults"}
    for result in results:
        found = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        jsonschema.validate(found, gridq.schema(result.kind))
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(found | {"case": 3}, gridq.schema(result.kind))


def test_every_table_is_a_frame(results):
    for result in results:
        for name in result.tables:
            rows = result.to_dict()
            for key in name.split("."):
                rows = rows[key]
            frame = result.to_frame(name)
            assert len(frame) == len(rows)
            assert not rows or list(frame) == list(rows[0])
    plan, screening = results[0], results[4]
    assert plan.to_frame().action.tolist() == [each.action for each in plan.actions]
    assert screening.to_frame(True).equals(screening.to_frame(without_islands=True))
    with pytest.raises(gridq.InputError, match="no table 'steps'; it has actions, savings"):
        plan.to_frame("steps")


def test_progress_is_heard_and_nothing_is_printed(capfd, caplog):
    for study in (gridq.reconfigure, gridq.screen, gridq.place):
        heard = []
        study(RING, progress=heard.append)
        assert heard[0].endswith("feeder.m")
        assert len(heard) > 1
    assert (tuple(capfd.readouterr()), caplog.records) == (("", ""), [])
    with caplog.at_level(logging.INFO):
        gridq.inspect(RING)
    assert caplog.messages[0] == heard[0]


def test_the_best_loss_is_heard_before_the_later_solvers_run(case33):
    heard = []
    gridq.reconfigure(case33, progress=heard.append)
    assert heard.index("best plan so far: 139.551 kW") < heard.index("mip: searching")


def test_a_plan_applies_only_to_its_own_grid(case33):
    plan = gridq.reconfigure(RING, method="anneal")
    with pytest.raises(gridq.InputError, match=r"line:\d is at other buses in this net"):
        plan.apply(case33)
    with pytest.raises(gridq.InputError, match="not a str"):
        plan.apply("grid.json")


def test_job_records_of_the_first_release_keep_their_names():
    cost = Polynomial([((0,), 1.5), ((1, 2), -0.25), ((0, 1, 2, 3), 2.0)])
    tasks = [QaoaTask(ansatz, np.zeros((2, 1))) for ansatz in (Qubits(cost, 4), OneHot(cost, (2, 2), "xy"))]
    assert [task.fingerprint()[:16] for task in tasks] == ["ae1055ef9e9a51e1", "464ca0752911a1c2"]


FUNCTIONS = [name for name in gridq.__all__ if name.islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_describes_every_argument_the_result_and_the_errors(name):
    function = getattr(gridq, name)
    described = re.findall(r"(?m)^    (\w+)(?: \(\w+\))?: ", inspect.getdoc(function).partition("Returns:")[0])
    assert sorted(described) == sorted(inspect.signature(function).parameters)
    assert "Raises:\n    InputError" in inspect.getdoc(function)


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match=r"reconfigure\(\) got an unexpected keyword argument 'max_action'"):
        gridq.reconfigure(RING, max_action=2)


@pytest.mark.slow
def test_a_type_checker_catches_a_misspelt_keyword():
    from mypy import api

    calls = ["reconfigure('a', {}=1)", "screen('a', {}=1)", "place('a', {}=1)", "maintenance('a', {}=1)"]
    calls += ["route('a', '1:2', {}=1)", "solve('a', 'b', {}=1)"]
    program = "\n".join(
        ["import gridq", *(f"gridq.{call.format(word)}" for call in calls for word in ("seed", "sead"))]
    )
    report = api.run(["--config-file=", "--follow-imports=silent", "-c", program])[0]
    assert sorted(set(map(int, re.findall(r"<string>:(\d+): error", report)))) == list(range(3, 14, 2))
