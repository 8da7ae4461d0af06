"""Planned outages, target states and checked orders on unbalanced feeders, replayed step by step in OpenDSS."""

import pytest

import gridq
from tests.feeders.oracle import RandomFeeder, solved
from tests.instances import seeds


def replayed(feeder, actions, closed, rel=2e-3):
    """Each step's figures are OpenDSS's. Returns the lines that are closed at the end."""
    for action in actions:
        line = next(each for each in feeder.lines if each.name == action.name)
        closed = closed | {line} if action.action == "close" else closed - {line}
        verbs = {True: "disable line.{0}", False: "enable line.{0}\nclose line.{0} 2"}
        commands = [verbs[each.closed].format(each.name) for each in feeder.lines if each.closed != (each in closed)]
        assert action.loss_kw == pytest.approx(solved(feeder.script, commands).Circuit.Losses()[0] / 1e3, rel=rel)
    return closed


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_work_on_a_feeder_there_and_back(seed, tmp_path):
    feeder, path = RandomFeeder(seed), tmp_path / "feeder.dss"
    path.write_text(feeder.script)
    work, given = feeder.lines[1 + seed % 5], {each for each in feeder.lines if each.closed}
    options = {"switchable": "all", "no_limits": True}
    plan = gridq.isolate(path, work=f"Line.{work.name}", **options)
    during = replayed(feeder, plan.actions, given)
    assert plan.safe
    assert work not in during
    assert replayed(feeder, plan.return_actions, during) == given
    all_kw = sum(feeder.loads.values())
    assert feeder.trial(during).fed_kw == pytest.approx(all_kw - 1e3 * plan.after.unsupplied_mw, rel=0.05)
    most_kw = max(each.fed_kw for each in feeder.restoring_trials(work, 2))
    assert feeder.trial(during).fed_kw >= most_kw

    checked = gridq.check(path, [f"{each.action} {each.name}" for each in plan.actions], dead=work.name, **options)
    assert (checked.safe, checked.still_live) == (True, ())
    if plan.status == "isolated" and len(plan.actions) > 1:
        backwards = gridq.check(path, [f"{each.action} {each.name}" for each in plan.actions[::-1]], **options)
        assert "interrupts" in {finding.kind for action in backwards.actions for finding in action.findings}
        assert replayed(feeder, gridq.switch(path, to=plan, **options).actions, given) == during
        home = gridq.switch(gridq.load(path).after(plan), to=path, **options)
        # Its regulators start from where the work left them, and may settle a step apart.
        assert (home.safe, replayed(feeder, home.actions, during, rel=0.03)) == (True, given)


def test_the_commands_of_planned_work_take_the_line_out_last(tmp_path):
    text = ["new circuit.c basekv=12.47 bus1=s", "new load.d bus1=b kv=12.47 kw=500"]
    for name, ends in (("head", "s h"), ("cable", "h m"), ("end", "m b"), ("tie", "s b")):
        text.append(f"new line.{name} bus1={ends[0]} bus2={ends[2]} switch={name != 'cable'}")
    (path := tmp_path / "feeder.dss").write_text(
        "\n".join([*text, "open line.tie 2", "set voltagebases=[12.47]", "calcv"])
    )
    plan = gridq.isolate(path, work="cable")
    commands = plan.to_dss().lower()
    assert plan.satisfied
    assert commands.index("line.tie") < commands.index("line.head") < commands.index("line.cable")
