"""OpenDSS and SimBench, on files that other programs wrote, against those programs' own results."""

import re
import shutil
from pathlib import Path

import pandapower as pp
import pytest

import gridq

FEEDER = """\
Clear
New Circuit.ring basekv=33 pu=1.02 MVAsc3=1e9 MVAsc1=1e9 bus1=grid  ! a stiff source
New Transformer.T buses=[grid, a] kvs=[33 11.5] kvas=[8000 8000] xhl=7 %rs=[0.3 0.3] %noloadloss=0.1
Redirect Parts\\LINES.dss
New Loadshape.day npts=2 mult=(file=day.csv)
New Load.B bus1=b kv=11 kw=900 kvar=300 daily=day vmaxpu=1.2
New Load.C bus1=c kv=11 kw=1400
~ kvar=400 vmaxpu=1.2
New Generator.G bus1=d kv=11 kw=300 pf=1 vmaxpu=1.2
New Capacitor.K bus1=c kv=11 kvar=300
New Load.D d 11 phases=3 bus1=d kw=800 kvar=100 vmaxpu=1.2
Line.bc.len=3
Open Line.cd 2
Set VoltageBases=[33, 11] loadmult=0.9
CalcV
Solve
""".replace("New Load.D d 11 phases=3 bus1=d", "New Load.D 3 d 11")
LINES = """\
New Linecode.cable r1=0.3 x1=0.2 r0=0.9 x0=0.6 c1=200 c0=100 units=km normamps=300
/* a block
   of comment */
New Line.ab a b cable 2 units=km // by position
New Line.bc b c cable 1 units=km
New Line.cd c d cable 1 units=km
New Line.bd b d cable 1 units=km
New Line.tie a c cable 1 units=km enabled=no
"""


def loss_kw(net):
    pp.runpp(net, numba=False, lightsim2grid=False)
    return 1e3 * sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "impedance"))


@pytest.fixture
def script(tmp_path):
    (tmp_path / "Süd netz" / "parts").mkdir(parents=True)
    (tmp_path / "Süd netz" / "parts" / "lines.dss").write_text(LINES)
    (tmp_path / "other.dss").write_text(LINES)
    (tmp_path / "Süd netz" / "link.dss").symlink_to(tmp_path / "other.dss")

    def write(text):
        (path := tmp_path / "Süd netz" / "Master.DSS").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
        return path

    return write


@pytest.mark.parametrize("bases", [True, False])
def test_opendss_keeps_ties_generators_and_ratios(script, bases):
    text = FEEDER if bases else FEEDER.replace("VoltageBases=[33, 11]", "").replace("CalcV", "")
    plan = gridq.reconfigure(script(text + "Export voltages\nShow losses"), method="anneal", model="balanced")
    theirs = float(re.search(r"a loss of ([\d.]+) kW", plan.warnings[0])[1])
    assert plan.before.loss_kw == pytest.approx(theirs, rel=0.01)
    assert "unbalance" in plan.warnings[0]
    assert plan.warnings[1].endswith("export, loadshape, show.")
    assert {each.name for each in plan.actions if each.action == "close"} == {"tie", "cd"}
    assert sorted(each.name for each in script(text).parent.iterdir()) == ["Master.DSS", "link.dss", "parts"]


REGULATOR = "New Transformer.R{0} phases=1 buses=[d.{0} e.{0}] kvs=[6.35 6.35] kvas=[2000 2000]"
REGULATOR += " xhl=.01 %loadloss=.01 taps=[1 1.05]\n"


@pytest.mark.parametrize(
    "more",
    [
        "".join(map(REGULATOR.format, "123")) + "New Load.E bus1=e kv=11 kw=500 vmaxpu=1.2",
        "New Line.t2 a d cable 1 units=km\nNew Recloser.r monitoredobj=line.t2\n~ state=open",
        "New Vsource.spare bus1=d basekv=11\nOpen Vsource.spare 1",
        "".join(f"New Line.p{n} d.{n} e.{n} phases=1 switch=yes\n" for n in "123") + "New Load.E bus1=e kv=11 kw=500",
        "Set year=10 %growth=5\nLoad.B.status=fixed",
    ],
    ids=["regulators", "recloser", "open source", "a switch a phase", "growth"],
)
def test_opendss_agrees_on_the_loss_and_the_topology(script, more):
    path = script(FEEDER.replace("Set VoltageBases", more + "\nSet VoltageBases"))
    plan = gridq.reconfigure(path, method="anneal", max_actions=0, no_limits=True, model="balanced")  # only if radial
    assert plan.before.loss_kw == pytest.approx(
        float(re.search(r"a loss of ([\d.]+) kW", plan.warnings[0])[1]), rel=0.01
    )


def test_a_circuit_that_opendss_saved(script, tmp_path):
    from pandapower.converter.opendss.from_dss import dss

    expected = loss_kw(gridq.read_grid(script(FEEDER)))
    dss.Commands(
        FEEDER.replace("Redirect Parts\\LINES.dss", LINES)
        .replace("(file=day.csv)", "(1 2)")
        .replace("Open Line.cd 2", "Disable Line.cd")
    )
    theirs = dss.Circuit.Losses()[0] / 1e3
    dss.Command(f'save circuit dir="{tmp_path / "saved"}"')
    master = tmp_path / "saved" / "Master.dss"
    master.write_text(master.read_text() + "\nSet loadmult=0.9")
    assert loss_kw(gridq.read_grid(master)) == pytest.approx(theirs, rel=0.01) == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("DOScmd touch sprung", "does not know this command"),
        ("save circuit", "does not know this command"),
        ("New Line.x a b length=@x", "variable @x has no value"),
        ("Redirect ../../../other.dss", "at most 2 folders above its own"),
        ("Redirect /data/other.dss", "by a relative path"),
        ("Redirect master.dss", "or one loads itself"),
        ("Redirect nothing.dss", "no such file"),
        ("New Generator.H bus1=d UserM=lib.so", "usermodel would load"),
        ("Edit Linecode.cable rmatrix=[file=other.txt]", "may not come from a file"),
        ("New Line.wide phases=90000", "phases must be a whole number from 1 to 100"),
        ("New UPFC.I bus1=d", "cannot model the class 'upfc'"),
        ("New Line.x a b nocode", "OpenDSS refuses it"),
    ],
)
def test_an_opendss_script_does_nothing_else(script, line, message):
    with pytest.raises(gridq.InputError, match=f"Master.DSS: line 17: .*{message}"):
        gridq.read_grid(script(FEEDER + line))


def test_the_tables_that_simbench_ships(tmp_path):
    import simbench

    shipped = Path(simbench.__file__).parent / "test" / "converter" / "test_network"
    expected, folder = simbench.csv2pp(str(shipped)), shutil.copytree(shipped, tmp_path / "grid")
    (folder / "load.CSV").write_bytes(
        re.sub(r"(?<=;\d)\.(?=\d+;)", ",", (folder / "Load.csv").read_text()).encode("utf-16")
    )
    (folder / "Load.csv").unlink()
    net = gridq.read_grid(folder / "Node.csv")
    assert net.load.p_mw.tolist() == expected.load.p_mw.tolist()
    assert loss_kw(net) == pytest.approx(loss_kw(expected))


@pytest.mark.slow
def test_a_simbench_code():
    assert gridq.inspect("1-MV-rural--0-sw").buses == 97


def test_a_missing_extra_is_named(script, monkeypatch):
    monkeypatch.setattr("gridq.support.extras.find_spec", lambda name: None)
    with pytest.raises(gridq.InputError, match=r"pip install 'gridq\[opendss\]'"):
        gridq.inspect(script(FEEDER))
