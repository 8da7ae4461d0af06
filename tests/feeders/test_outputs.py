"""The sample feeder through the command line, with OpenDSS carrying out what gridq writes."""

import json
from pathlib import Path

import pytest

import gridq
from tests.feeders.oracle import solved
from tests.feeders.test_reading import HEAD, TAIL, TOWN, balanced_kw, write


def loss_kw(*commands):
    return solved(TOWN.read_text(), commands).Circuit.Losses()[0] / 1e3


@pytest.mark.parametrize("command", [("reconfigure", "--method", "anneal"), ("restore", "--outage", "LINE.N1_N2")])
def test_opendss_agrees_with_each_saved_step(command, run, tmp_path):
    saved, report = write(tmp_path, "! A plan by gridq. An earlier one", "plan.dss"), tmp_path / "plan.html"
    code, out, err = run(command[0], TOWN, *command[1:], "--json", "-", "--save-dss", saved, "--report", report)
    assert code in (0, 3), err
    plan, (lost, *steps) = json.loads(out), saved.read_text().split("! Step")
    steps = [each.partition("\n")[2] for each in steps]
    assert len(steps) == len(plan["actions"]) > 1
    for done, action in enumerate(plan["actions"], 1):
        if action["purpose"] != "isolate":
            assert action["loss_kw"] == pytest.approx(loss_kw(lost, *steps[:done]), rel=1e-3)
    assert plan["after"]["loss_kw"] == pytest.approx(loss_kw(saved.read_text()), rel=1e-3)
    assert "mill_tie" in report.read_text()


def test_only_a_three_phase_plan_is_saved_and_never_over_a_model(run, tmp_path):
    other = write(tmp_path, HEAD)
    for arguments in (("sample:case33bw",), (TOWN, "--model", "balanced"), (TOWN, "--each-outage")):
        assert run("reconfigure", *arguments, "--save-dss", tmp_path / "plan.dss")[0] == 2
    assert run("reconfigure", TOWN, "--save-dss", other)[0] == 2
    assert other.read_text() == HEAD


def test_a_plan_applies_to_the_balanced_grid():
    plan = gridq.reconfigure(TOWN, method="anneal")
    net = plan.apply(gridq.read_grid(TOWN))
    assert {*net.switch.name[~net.switch.closed]} == {each.name for each in plan.actions if each.action == "open"}
    assert "farm_tie" in {*net.switch.name}
    assert balanced_kw(net) == pytest.approx(plan.after.loss_kw, rel=0.25)


def test_locks_budgets_and_profiles(tmp_path):
    assert len(gridq.reconfigure(TOWN, method="anneal", max_actions=3).actions) == 2
    profile = write(tmp_path, "hours,load\n2,0.5\n1,1.2\n", "day.csv")
    plan = gridq.reconfigure(TOWN, method="anneal", lock=["switch:Mill_Tie"], profile=profile)
    assert {each.name for each in plan.actions} == {"farm_tie", "farm_switch"}
    expected = 2 * loss_kw(plan.to_dss(), "set loadmult=0.5") + loss_kw(plan.to_dss(), "set loadmult=1.2")
    assert plan.after.energy_loss_kwh == pytest.approx(expected, rel=1e-3)


def test_a_violation_names_its_phase_and_one_past_cure_does_not_steer(tmp_path):
    service = "new line.drop phases=1 bus1=school.3 bus2=x.3 normamps=2\nnew load.x phases=1 bus1=x.3 kv=7.2 kw=30"
    plan = gridq.reconfigure(write(tmp_path, f"{TOWN.read_text()}\n{service}{TAIL}"), method="anneal", steps="warn")
    assert [(each.name, each.phase) for each in plan.after.violations] == [("drop", "3")]
    assert plan.after.loss_kw < 0.6 * plan.before.loss_kw


def test_actions_that_cure_nothing_are_not_called_needed(tmp_path):
    ring = (
        "new line.far bus1=a bus2=b\nnew line.tie bus1=s bus2=b enabled=no\nnew load.b bus1=b kv=12.47 kw=2\n"
        "new line.drop bus1=a bus2=x normamps=2\nnew load.x bus1=x kv=12.47 kw=90"
    )
    plan = gridq.reconfigure(write(tmp_path, HEAD + ring + TAIL), method="anneal", lock=["main"])
    assert (plan.status, len(plan.actions), plan.worthwhile_actions) == ("limits_violated", 2, 0)


def test_a_bank_of_lines_is_operated_and_lost_as_a_whole(tmp_path):
    line = "new line.{0}{1} phases=1 bus1={2}.{1} bus2=b.{1} length={3} enabled={4}\n"
    banks = [
        line.format(name, p, *rest) for name, *rest in (("far", "a", 9, True), ("tie", "s", 1, False)) for p in "123"
    ]
    path = write(tmp_path, HEAD + "".join(banks) + "new load.b bus1=b kv=12.47 kw=900" + TAIL)
    plan = gridq.reconfigure(path, method="anneal", lock=["main"])
    assert [each.name for each in plan.actions] == ["tie1", "tie2", "tie3", "far1", "far2", "far3"]
    assert not gridq.reconfigure(path, method="anneal", max_actions=3).actions
    plan = gridq.restore(path, outage=["far2"])
    assert (plan.status, len(plan.actions)) == ("restored", 6)


@pytest.mark.slow
@pytest.mark.parametrize("switchable", ["auto", "all"])
def test_the_public_feeders_reach_their_references(switchable):
    folder = Path(__file__).parents[3] / "shared" / "feeders"
    if not folder.is_dir():
        pytest.skip("the public feeders are not part of the project, and are not beside this checkout")
    for name, known in json.loads((folder / "reference.json").read_text()).items():
        plan = gridq.reconfigure(folder / name, method="anneal", no_limits=True, switchable=switchable, time_limit=600)
        assert plan.before.loss_kw == pytest.approx(known["loss_kw"], rel=2e-3)
        best_kw = known.get("best_all_kw" if switchable == "all" else "best_switches_kw", known["loss_kw"])
        assert plan.after.loss_kw <= 1.001 * best_kw, name
