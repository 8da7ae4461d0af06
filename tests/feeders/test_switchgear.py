"""A script's switches, protection and marks, in the three-phase model and in the balanced one."""

import numpy as np
import pytest

import gridq
from gridq.case import open_case
from gridq.grid.physics import Physics
from tests.feeders.oracle import solved
from tests.feeders.test_reading import TOWN, write


def chain(*more):
    """s -head- h -l1- b1 -l2- b2 -mid- m -l3- b3 -l4- b4, with a load at each b."""
    lines = ["clear", "new circuit.f basekv=12.47 bus1=s", "new linecode.c r1=0.2 x1=0.4 units=km"]
    lines += ["new line.head bus1=s bus2=h switch=yes", "new line.mid bus1=b2 bus2=m switch=yes"]
    for n, start in enumerate(["h", "b1", "m", "b3"], 1):
        lines += [f"new line.l{n} bus1={start} bus2=b{n} linecode=c length=1 units=km"]
        lines += [f"new load.d{n} bus1=b{n} kv=12.47 kw=300"]
    return "\n".join([*lines, *more, "set voltagebases=[12.47]", "calcvoltagebases", ""])


def indices(tmp_path, *more):
    found = gridq.reliability(write(tmp_path, chain(*more)), line_failures=0.1, line_repair_hours=5)
    return found.saifi, found.saidi_hours


# Each of four lines fails 0.1 times a year. The lists give, for l1 to l4, how many customers of the four are
# interrupted, and the customer hours: 5 until the repair, or 1 until switching is done.
@pytest.mark.parametrize(
    ("more", "interrupted", "hours"),
    [
        ("", [4, 4, 4, 4], [20, 20, 12, 12]),
        ("new recloser.r monitoredobj=Line.mid", [4, 4, 2, 2], [20, 20, 10, 10]),
        ("new relay.r line.l4 1 line.mid 1", [4, 4, 2, 2], [20, 20, 10, 10]),
        ("new fuse.l4 line.l4 1", [4, 4, 4, 1], [20, 20, 12, 5]),
        ("new fuse.f monitoredobj=line.l3\n~ monitoredterm=2", [4, 4, 4, 2], [20, 20, 12, 10]),
        ("new fuse.f line.l4 enabled=no", [4, 4, 4, 4], [20, 20, 12, 12]),
        ("new fuse.f line.l4\ndisable fuse.f", [4, 4, 4, 4], [20, 20, 12, 12]),
        ("new line.tie bus1=s bus2=b4 linecode=c enabled=no", [4, 4, 4, 4], [12, 12, 12, 12]),
    ],
)
def test_a_feeder_s_own_switchgear_decides_its_reliability(tmp_path, more, interrupted, hours):
    assert indices(tmp_path, more) == pytest.approx((0.1 * sum(interrupted) / 4, 0.1 * sum(hours) / 4))


def test_protection_and_customers_reach_both_models(tmp_path):
    transformer = "new transformer.t buses=[b4 low] kvs=[12.47 0.48] kvas=[500 500]\nnew fuse.t transformer.t"
    path = write(tmp_path, chain("new recloser.r line.mid", transformer, "edit load.d2 numcust=40"))
    for model, names in (("three-phase", ["mid", "t"]), ("balanced", ["mid", "fuse.t"])):
        grid = open_case(path, Physics(model=model)).grid
        assert grid.devices.name[grid.devices.clears_faults].tolist() == names
        assert grid.injections.customers.tolist() == [1, 40, 1, 1]
    assert np.isnan(open_case(write(tmp_path, chain()), Physics()).grid.injections.customers).all()


def held_out(case, model="auto"):
    devices = open_case(case, Physics(model=model)).grid.devices
    return set(devices.name[devices.held_out])


@pytest.mark.parametrize("fault", ["n1_n2", "mill_tie"])
def test_what_a_plan_isolates_is_marked_until_it_is_closed(tmp_path, fault):
    plan = gridq.restore(TOWN, outage=fault)
    loss_kw = solved(TOWN.read_text(), [plan.to_dss()]).Circuit.Losses()[0] / 1e3
    assert loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-3)
    write(tmp_path, plan.to_dss().replace("\n", "\r\n"), "plan.dss")
    text = f"{TOWN.read_text()}\nSolve\nRedirect plan.dss\n"
    after = write(tmp_path, text)
    regulators = {"reg_a", "reg_b", "reg_c"}  # a bank, which a fault beside it takes out
    assert held_out(after) - regulators == {fault}
    assert (
        held_out(after, "balanced")
        == held_out(plan.apply(gridq.read_grid(TOWN)))
        == held_out(after) - {"reg_b", "reg_c"}
    )
    opened_again = f"Close Line.{fault.upper()} 1\nClose Line.{fault} 2\nOpen Line.{fault} 1\n"
    assert fault not in held_out(write(tmp_path, text + opened_again))
