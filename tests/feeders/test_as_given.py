"""The state as given is that which plain OpenDSS solves, in the exact flow and in the quick one."""

import pytest

import gridq
from tests.feeders.test_reading import HEAD, TAIL, solved, write

RING = """new line.on bus1=a bus2=b length=2 units=km
new line.tie bus1=s bus2=b switch=yes
new load.b bus1=b kv=12.47 kw=700 kvar=300
"""
RADIAL = RING + "open line.tie 1\n"
SHAPE = RADIAL + "new loadshape.d npts=2 mult=[40 90]"
STATES = {
    "a switch away from normal": RING + "new swtcontrol.c switchedobj=line.tie normal=closed state=open",
    "one blown fuse": RADIAL + "new fuse.f monitoredobj=line.on ratedcurrent=900 state=[closed closed open]",
    "growth": RADIAL + "new growthshape.g npts=2 year=[1 3] mult=[1.3 1.1]\nload.b.growth=g\nset year=4",
    "an open capacitor": RADIAL + "new capacitor.k bus1=b kv=12.47 kvar=900\nopen capacitor.k 1",
    "actual no more": SHAPE + " useactual=yes\nbatchedit loadshape..* useactual=no\nload.b.yearly=d",
    "actual later": SHAPE + "\nbatchedit loadshape..* useactual=yes\nload.b.yearly=d",
    "normalised": SHAPE + " useactual=yes action=normalize\nload.b.yearly=d",
    "a like shape": SHAPE + " useactual=yes\nnew loadshape.e like=d\nload.b.yearly=e",
}


def loss_kw(script):
    return solved(script).Circuit.Losses()[0] / 1e3


@pytest.mark.parametrize("name", STATES)
def test_the_loss_is_that_of_plain_opendss(name, tmp_path):
    grid = gridq.load(write(tmp_path, script := HEAD + STATES[name] + TAIL + "solve\n"))
    assert grid.flow().loss_kw == pytest.approx(loss_kw(script), rel=1e-3)
    assert type(grid._own.quick).__name__ == ("FreshFlow" if "swtcontrol" in script else "WarmFlow")


def test_growth_counts_in_the_load(tmp_path):
    grid = gridq.load(write(tmp_path, HEAD + STATES["growth"] + TAIL))._own.grid
    assert grid.injections.demand_mva[1].real == pytest.approx(0.7 * 1.3**2 * 1.1)


def test_a_trace_is_dropped_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = HEAD + "new generator.g bus1=a kv=12.47 kw=300"
    grid = gridq.load(path := write(tmp_path, script + " debugtrace=yes" + TAIL))
    assert list(tmp_path.iterdir()) == [path]
    assert grid.flow().loss_kw == pytest.approx(loss_kw(script + TAIL), rel=1e-3)


def test_a_profile_keeps_a_generators_reactive_limits(tmp_path):
    machine = "new generator.g bus1=a kv=12.47 model=3 vpu=1.02 kw={} maxkvar=150 minkvar=-150"
    own = gridq.load(write(tmp_path, HEAD + machine.format(400) + TAIL))._own
    halved = own.grid.injections.demand_mva * [1, 0.5]
    found = own.exact.solve(own.grid.devices.closed[None], halved[None]).loss_kw[0]
    assert found == pytest.approx(loss_kw(HEAD + machine.format(200) + TAIL), rel=2e-3)


def test_a_length_is_in_the_unit_of_its_code_and_defaults_are_named(tmp_path):
    more = "new linecode.c units=mi normamps=250\nnew line.far bus1=a bus2=b linecode=c length=2\n"
    more += "new storage.s bus1=b kv=12.47 controlmode=gfm\nopen line.far 1"
    path = write(tmp_path, HEAD + more + TAIL)
    assert gridq.read_grid(path).line.set_index("name").length_km["far"] == pytest.approx(3.218688)
    warnings = " ".join(gridq.load(path)._own.grid.warnings)
    assert all(words in warnings for words in ("line.main is 400 A", "storage.s can form"))
