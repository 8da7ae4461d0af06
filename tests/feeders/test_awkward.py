"""Feeders on which a plain reading of OpenDSS's figures gives a wrong verdict."""

import numpy as np
import pytest

import gridq
from gridq.report import to_text
from tests.feeders.oracle import solved
from tests.feeders.test_reading import HEAD, TAIL, TOWN, write

DELTA = """new transformer.t buses=[a b] conns=[delta delta] kvs=[12.47 4.16] kvas=[2000 2000] xhl=6
new capacitor.uneven phases=1 bus1=b.1 kv=2.4 kvar=0.01
new load.b phases=1 conn=delta bus1=b.1.2 kv=4.16 kw=500 kvar=300"""
HIGH_LEG = """new transformer.light phases=1 windings=3 buses=[a.1.0 b.1.0 b.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
~ xhl=2 xht=2 xlt=1.4
new transformer.power phases=1 buses=[a.2.0 b.2.3] kvs=[7.2 .24] kvas=[25 25] xhl=2
new load.b conn=delta bus1=b kv=.24 kw=30"""


@pytest.mark.parametrize(("part", "volts"), [(DELTA, 4160), (HIGH_LEG, 240)])
def test_a_delta_is_judged_between_its_phases(part, volts, tmp_path):
    dss = solved(HEAD + part + TAIL)
    dss.Circuit.SetActiveBus("b")
    to_ground = np.array(dss.Bus.Voltages()).view(complex)
    assert np.ptp(abs(to_ground)) > 0.2 * abs(to_ground).max()
    between = abs(to_ground - np.roll(to_ground, -1)) / volts
    plan = gridq.reconfigure(write(tmp_path, HEAD + part + TAIL), method="anneal")
    assert plan.status == "unchanged"
    assert plan.after.vmin_pu == pytest.approx(between.min(), abs=2e-4)
    assert plan.after.vmin_at.endswith(f"(b), phase {('1-2', '2-3', '1-3')[between.argmin()]}")


def test_a_dead_island_is_no_voltage_collapse(tmp_path):
    script = HEAD + (
        "new line.far bus1=a bus2=b\nnew line.sw bus1=b bus2=c switch=yes\nnew line.tie bus1=a bus2=c switch=yes "
        "enabled=no\nnew line.breaker bus1=a bus2=d switch=yes\nline.far.bus1=d\nnew load.b bus1=b kv=12.47 kw=500\n"
        "new load.c bus1=c kv=12.47 kw=300\nnew pvsystem.pv bus1=b kv=12.47 kva=900 pmpp=800\n"
    )
    assert not solved(script, ["open line.breaker 1", "open line.sw 1"]).Solution.Converged()
    plan = gridq.restore(write(tmp_path, script), outage=["far"])
    assert (plan.status, plan.restoration.restored_mw) == ("partly_restored", pytest.approx(0.3))
    after = solved(script, [plan.to_dss()])
    assert after.Solution.Converged()
    assert plan.after.loss_kw == pytest.approx(after.Circuit.Losses()[0] / 1e3, rel=1e-3)


def test_a_generator_that_overshoots_is_no_voltage_collapse(tmp_path):
    script = HEAD + (
        "new line.near bus1=s bus2=b length=0.2\nnew line.tie bus1=a bus2=b length=30 enabled=no\n"
        "new load.b bus1=b kv=12.47 kw=500\n"
        "new generator.g bus1=b kv=12.47 kw=400 model=3 vpu=1 maxkvar=3000 minkvar=-3000" + TAIL
    )
    assert not solved(script, ["disable line.near", "enable line.tie"]).Solution.Converged()
    plan = gridq.restore(write(tmp_path, script), outage=["near"])
    after = solved(script, [plan.to_dss()])
    assert (plan.status, after.Solution.Converged()) == ("restored", True)
    assert plan.after.loss_kw == pytest.approx(after.Circuit.Losses()[0] / 1e3, rel=0.01)


def test_messages_give_the_names_of_the_script():
    text = to_text(plan := gridq.restore(TOWN, outage=["n1_n2"]))
    assert "lost with line:1 (n1_n2)" in text
    assert "bus:2 (n1), bus:3 (n2)" in text
    assert [each.name for each in plan.actions[:3]] == [
        "north_breaker",
        "mill_switch",
        "farm_switch",
    ]  # past the regulator


def test_a_line_with_one_phase_open_is_named(tmp_path):
    path = write(tmp_path, HEAD + "open line.main 1 2\nnew fault.f bus1=a enabled=no" + TAIL + "solveall")
    assert "Open on some phases only: line.main" in " ".join(gridq.inspect(path).warnings)
