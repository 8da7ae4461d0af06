"""CGMES, PSS/E RAW and XIIDM, on files that PowSyBl wrote, against its power flow."""

import copy
import re
import subprocess
import sys
import zipfile
from urllib.parse import unquote_plus

import pypowsybl
import pytest

import gridq
from gridq.formats import read_file
from gridq.grid.caveats import briefs
from tests.formats.powsybl_grids import Builder, assert_same_flow, loss_mw, random_grid, saved, solve

CIM_100 = {"iidm.export.cgmes.cim-version": "100"}
FORMATS = [("XIIDM", {}), ("PSS/E", {}), ("CGMES", {}), pytest.param("CGMES", CIM_100, marks=pytest.mark.slow)]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pypowsybl")
each_format = pytest.mark.parametrize(("kind", "options"), FORMATS, ids=["xiidm", "raw", "cgmes 2", "cgmes 3"])


def two_lines(far_kv=400, **line):
    grid = Builder()
    grid.generator("plant", grid.bus("north", 400), 250, 412, slack=True)
    grid.load("town", grid.bus("south", far_kv), 250, 70)
    for name in ("west", "east"):
        grid.line(name, "north", "south", **line)
    return grid


def profiles(network, options=CIM_100):
    with zipfile.ZipFile(network.save_to_binary_buffer("CGMES", options)) as archive:
        return {name[:-4].rpartition("_")[2]: archive.read(name).decode() for name in archive.namelist()}


def zipped(texts, folder):
    with zipfile.ZipFile(path := folder / "grid.zip", "w") as archive:
        for name, text in texts.items():
            archive.writestr(f"grid_{name}.xml", text)
    return path


def another_profile(like, profile, body=""):
    header = (
        f'<md:FullModel rdf:about="urn:uuid:1"><md:Model.profile>http://iec.ch/TC57/ns/CIM/{profile}</md:Model.profile>'
    )
    return f"{like.partition('<md:FullModel')[0]}{header}</md:FullModel>{body}</rdf:RDF>"


@pytest.mark.parametrize("kind", ["XIIDM", "PSS/E"])
@pytest.mark.parametrize("buses", [14, pytest.param(57, marks=pytest.mark.slow), 118])
def test_the_ieee_grids(buses, kind, tmp_path):
    network = getattr(pypowsybl.network, f"create_ieee{buses}")()
    net = gridq.read_grid(saved(network, kind, tmp_path))
    assert len(net.bus) == buses
    assert loss_mw(net) == pytest.approx(solve(network), rel=1e-5)


@each_format
@pytest.mark.parametrize("seed", SEEDS)
def test_random_grids_whole_and_after_outages(seed, kind, options, tmp_path):
    written = random_grid(seed)
    if kind == "PSS/E":  # PowSyBl does not read a RAW file's DC lines as the format defines them; see test_raw.py
        written.remove_elements(list(written.get_hvdc_lines().index))
    path = saved(written, kind, tmp_path, **options)
    if kind == "PSS/E":  # and it takes all ratings for currents, whatever the first line says
        path.write_text(re.sub(r"\A(0,[\d.]+,35),0,0", r"\1,1,1", path.read_text()))
    net, network = gridq.read_grid(path), pypowsybl.network.load(path)
    slack = "main" if kind == "CGMES" else None
    assert_same_flow(net, network, slack)
    assert "with part of the file left out" not in briefs(read_file(path)[1])

    limits = network.get_loading_limits().reset_index().query("acceptable_duration == -1")
    branches, compared = network.get_branches(), 0
    for table in ("line", "trafo"):
        for index, name in net[table].origin_id.items():
            if len(own := limits[limits.element_id == name]) and branches.connected2.get(name):
                sides = own.side if table == "trafo" else ["ONE", "TWO"]  # a line's one limit holds at both ends
                amperes = branches.loc[name, [{"ONE": "i1", "TWO": "i2"}[side] for side in sides]].to_numpy()
                expected = (
                    100 * (amperes / own.value.to_numpy() if table == "trafo" else amperes / own.value.min()).max()
                )
                assert net[f"res_{table}"].loading_percent[index] == pytest.approx(
                    expected, abs=2 if table == "trafo" else 0.2
                )
                compared += 1
    assert compared >= 19

    # The lines that are cut in two are the ones whose charging could stay behind.
    for index in net.line.index[net.line.to_bus.isin(net.impedance.from_bus)][-2:]:
        after, name = copy.deepcopy(net), net.line.origin_id[index]
        after.line.loc[index, "in_service"] = False
        if name in branches.index:
            (without := pypowsybl.network.load(path)).remove_elements([name])
            assert_same_flow(after, without, slack)


@pytest.mark.parametrize(
    "name",
    [
        "four_substations_node_breaker_network",
        "micro_grid_be_network",
        "eurostag_tutorial_example1_with_tie_lines_and_areas",
        pytest.param("micro_grid_nl_network", marks=pytest.mark.slow),
        pytest.param("metrix_tutorial_six_buses_network", marks=pytest.mark.slow),
        pytest.param("ieee300", marks=pytest.mark.slow),
    ],
)
def test_powsybls_own_examples(name, tmp_path):
    """With nodes and breakers, ties, remote voltage control, and a slack bus that has no generator."""
    expected = solve(network := getattr(pypowsybl.network, f"create_{name}")())
    net, notes = read_file(saved(network, "XIIDM", tmp_path))
    assert loss_mw(net) == pytest.approx(expected, rel=2e-4)
    assert not any("solved voltages" in note for note in notes)


@pytest.mark.parametrize("siemens", [0, 2e-4])
def test_a_line_across_nominal_voltages_has_no_ratio_keeps_its_limit_and_fails(siemens, tmp_path):
    grid = two_lines(380, b1=siemens, b2=siemens)
    for name in ("west", "east"):
        grid.limits(name, "TWO", 300)
    path = saved(grid.network, "CGMES", tmp_path)
    assert_same_flow(net := gridq.read_grid(path), grid.network, rel=1e-7)
    assert net.line.name.tolist() == ["east", "west"]
    result = gridq.screen(path, ac="all")
    grid.network.update_lines(id="east", connected1=False, connected2=False)
    solve(grid.network)
    percent = grid.network.get_lines().loc["west", ["i1", "i2"]].max() / 3
    assert [each.status for each in result.contingencies] == ["violated"] * 2
    assert result.contingencies[0].ac_max_loading_percent == pytest.approx(percent, rel=5e-3)
    assert not any("Check" in each for each in result.warnings)


def test_a_pmu_sees_across_a_line_between_nominal_voltages(tmp_path):
    grid = two_lines(380, b1=1e-4, b2=1e-4)
    grid.line("onward", "south", grid.bus("east end", 400))
    found = gridq.place(saved(grid.network, "XIIDM", tmp_path), method="mip")
    assert (found.optimum, [site.name for site in found.sites]) == (1, ["south"])


@each_format
def test_emergency_and_reactive_limits_are_kept(kind, options, tmp_path):
    grid = two_lines()
    grid.transformer("step", "south", grid.bus("low", 110))
    grid.limits("west", "ONE", 800, 1000, 1400)
    grid.limits("step", "TWO", 2000, 2200)
    net = gridq.read_grid(saved(grid.network, kind, tmp_path, **options))
    west, step = net.line.dropna(subset="max_i_ka").iloc[0], net.trafo.iloc[0]
    assert (west.max_i_ka, west.max_loading_percent_nminus1) == pytest.approx((0.8, 125))
    assert (step.sn_mva * step.df, step.max_loading_percent_nminus1) == pytest.approx((3**0.5 * 220, 110))
    assert net.gen[["min_q_mvar", "max_q_mvar"]].to_numpy().tolist() == [[-700, 800]]


@each_format
def test_solved_voltages_are_compared(kind, options, tmp_path):
    solve(network := two_lines().network)
    assert not any("solved voltages" in note for note in read_file(saved(network, kind, tmp_path, **options))[1])
    network.update_lines(id=["west", "east"], x=[80, 80])
    assert "at 1 of 2 buses, most at bus:" in read_file(saved(network, kind, tmp_path, **options))[1][-1]


def test_what_is_held_as_saved_is_named(tmp_path):
    network = pypowsybl.network.create_four_substations_node_breaker_network()
    result = gridq.screen(saved(network, "XIIDM", tmp_path))
    assert all(words in " ".join(result.warnings) for words in ("taps of trafo:0 regulate", "Static var", "DC lines"))
    assert {"with taps as saved", "with compensators as generators", "with DC lines at fixed power"} <= {
        *result.caveats
    }


@pytest.mark.parametrize("name", ["lcc_bipole_ground_return", "vsc_symmetrical_monopole"])
def test_a_detailed_dc_grid_is_refused(name, tmp_path):
    network = getattr(pypowsybl.network, f"create_dc_detailed_{name}_network")()
    with pytest.raises(gridq.InputError, match="cannot model a detailed DC grid"):
        gridq.read_grid(saved(network, "XIIDM", tmp_path))


@pytest.mark.parametrize("name", ["four_substations_node_breaker", "metrix_tutorial_six_buses"])
def test_cgmes_keeps_the_indices_of_pandapowers_converter(name, tmp_path):
    """Buses and injections stand as in the file, and branches and switches by their identifiers."""
    texts = profiles(getattr(pypowsybl.network, f"create_{name}_network")(), {})
    net = gridq.read_grid(zipped(texts, tmp_path))

    def in_file(kinds):
        return [*map(unquote_plus, re.findall(rf'<cim:(?:{kinds}) rdf:ID="_(.*?)"', texts["EQ"]))]

    assert net.bus.origin_id.to_dict() == dict(enumerate(in_file("ConnectivityNode")))
    assert net.load.origin_id.tolist() == in_file("EnergyConsumer") + in_file("ConformLoad")
    assert net.switch.origin_id.tolist() == sorted(in_file("Breaker|Disconnector"))


def test_cgmes_with_a_boundary_set_and_profiles_that_a_power_flow_does_not_need(tmp_path):
    grid = two_lines()
    grid.network.create_boundary_lines(id="export", p0=80, q0=20, r=1, x=12, g=0, b=0, **grid.at("south"))
    texts = profiles(grid.network)
    node = re.search(r'(?s)<cim:ConnectivityNode rdf:ID="(_[^"]*export[^"]*)".*?</cim:ConnectivityNode>', texts["EQ"])
    texts["EQ"] = texts["EQ"].replace(node[0], "")
    texts["DY"] = another_profile(texts["EQ"], "Dynamics-EU/1.0")
    moved = re.sub(r'(Container rdf:resource=")[^"]*', r"\1#_border", node[0])
    border = '<cim:Line rdf:ID="_border"><cim:IdentifiedObject.name>border</cim:IdentifiedObject.name></cim:Line>'
    boundary = {"EQBD": another_profile(texts["EQ"], "EquipmentBoundary-EU/3.0", border + moved)}
    assert_same_flow(net := gridq.read_grid(zipped(texts | boundary, tmp_path)), grid.network)
    assert net.bus.vn_kv.tolist() == [400] * 3
    del texts["TP"], texts["SV"]
    with pytest.raises(gridq.InputError, match="Is the boundary set in the same folder"):
        gridq.read_grid(zipped(texts, tmp_path))


def works():
    grid = two_lines(b1=1e-4, b2=1e-4)
    for name in ("step", "twin"):
        grid.transformer(name, "south", "low" if name == "twin" else grid.bus("low", 110))
    grid.load("motor", "low", 30, 10)
    grid.generator("small", "low", 10, 113)
    grid.network.create_boundary_lines(id="export", p0=80, q0=20, r=1, x=12, g=0, b=0, **grid.at("south"))
    return grid.network


@pytest.mark.parametrize("flag", ["inService", pytest.param("connected", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "names", [("west", "step", "motor"), pytest.param(("small", "export"), marks=pytest.mark.slow)]
)
def test_cgmes_equipment_that_is_out_adds_no_bus_or_switch(names, flag, tmp_path):
    texts = profiles(network := works())
    for name in names:
        if flag == "connected":
            texts["SSH"] = re.sub(rf'(Terminal rdf:about="#_{name}_.*\s*<.*>)true', r"\1false", texts["SSH"])
        else:
            out = f'<cim:Equipment rdf:about="#_{name}"><cim:Equipment.inService>false</cim:Equipment.inService>'
            texts["SSH"] = texts["SSH"].replace("</rdf:RDF>", f"{out}</cim:Equipment></rdf:RDF>")
    network.remove_elements(list(names))
    assert_same_flow(net := gridq.read_grid(zipped(texts, tmp_path)), network, rel=1e-6)
    assert (len(net.bus), len(net.switch)) == (4, 0)


def test_a_cgmes_motor_draws_its_power(tmp_path):
    texts = profiles(network := works())
    for name in ("EQ", "SSH"):
        motor = re.search(r'(?s)<cim:EnergyConsumer rdf:\w+="#?_motor".*?</cim:EnergyConsumer>', texts[name])[0]
        recast = motor.replace("EnergyConsumer.", "RotatingMachine.").replace("EnergyConsumer", "AsynchronousMachine")
        texts[name] = texts[name].replace(motor, recast)
    assert_same_flow(gridq.read_grid(zipped(texts, tmp_path)), network, rel=1e-6)


def test_cgmes_machines_need_only_what_a_power_flow_needs(tmp_path):
    texts = profiles(network := works())
    texts["SSH"] = re.sub(
        r".*(referencePriority|operatingMode|controlEnabled|discrete|UnitMultiplier).*", "", texts["SSH"]
    )
    assert_same_flow(gridq.read_grid(zipped(texts, tmp_path)), network, rel=1e-6)


def test_cgmes_names_the_equipment_that_it_leaves_out(tmp_path):
    texts = profiles(two_lines().network)
    for name in ("EQ", "SSH"):
        texts[name] = re.sub(r"cim:EnergyConsumer(?=[ >])", "cim:FrequencyConverter", texts[name])
    assert "This equipment of the file is left out: 1 FrequencyConverter." in read_file(zipped(texts, tmp_path))[1]


def test_cgmes_as_a_folder_or_one_profile(tmp_path, run):
    expected = solve(network := pypowsybl.network.create_ieee9())
    zipfile.ZipFile(archive := saved(network, "CGMES", tmp_path)).extractall(folder := tmp_path / "profiles")
    code, _, err = run("convert", folder, tmp_path / "grid.json")
    assert code == 0, err
    assert loss_mw(gridq.read_grid(tmp_path / "grid.json")) == pytest.approx(expected, rel=1e-5)
    assert gridq.place(archive.rename(tmp_path / "GRID.ZIP"), method="mip").optimum == 3
    with pytest.raises(gridq.InputError, match="has no SSH profile"):
        gridq.read_grid(folder / "grid_EQ.xml")
    assert run("convert", folder, folder / "grid_EQ.xml")[0] == 2


@pytest.mark.parametrize("kind", ["XIIDM", "PSS/E"])
def test_a_file_is_known_by_its_content_and_in_an_archive(kind, tmp_path):
    expected = solve(network := two_lines().network)
    path = saved(network, kind, tmp_path)
    (other := tmp_path / "export.txt").write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.write(path, f"../{path.name}")
    for each in (other, tmp_path / "one.zip"):
        assert loss_mw(gridq.read_grid(each)) == pytest.approx(expected, rel=1e-5)
    path.write_text(path.read_text()[:700])
    with pytest.raises(gridq.InputError, match="is cut short"):
        gridq.read_grid(path)


RAW_33 = """\
0, 100.00, 33, 0, 1, 60.00 / typed by hand
0 is a title
and so is this
10,'Mühle/1, A', 230.0, 3, 1, 1, 1, 1.02, 0.0
20,'TOWN', 230.0, 1, 1, 1, 1, 1.0, 0.0
30,'WORKS', 115.0, 1, 1, 1, 1, 1.0, 0.0
40,'TERTIARY', 13.8, 2, 1, 1, 1, 1.0, 0.0
50,'DEAD', 115.0, 4, 1, 1, 1, 1.0, 0.0
0
30,'1 ', 1, 1, 1, 70.0, 20.0, 5.0, 0.0, 0.0, 0.0, 1, 1
0
20,'1 ', 1, 0.1, 12.0
0
10,'1 ', 60.0, 0.0, 90.0, -40.0, 1.02, 0, 120.0, 0, 1, 0, 0, 1, 1, 100, 110.0, 0.0, 1, 1
40,'1 ', 15.0, 0.0, 30.0, -20.0, 1.01, 30, 40.0, 0, 1, 0, 0, 1, 1, 100, 30.0, 0.0, 1, 1
0
10, 20,'1 ', 0.01, 0.08, 0.12, 200.0, 240.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1, 1, 0.0, 1, 1
10, 20,'2 ', 0.02, 0.09, 0.10, 200.0, 0.0, 0.0, 0.0, -0.2, 0.0, 0.0, 1, 1, 0.0, 1, 1
30, 50,'1 ', 0.02, 0.09, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 1, 0.0, 1, 1
0
20, 30, 40,'1 ', 1, 1, 1, 0.0, 0.0, 2,'STAR', 1, 1, 1
0.002, 0.09, 100.0, 0.004, 0.12, 100.0, 0.005, 0.25, 100.0, 1.0, 0.0
1.01, 0.0, 0.0, 150.0, 195.0, 0.0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0.0, 0.0, 0.0
1.00, 0.0, 0.0, 150.0, 195.0, 0.0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0.0, 0.0, 0.0
1.00, 0.0, -30.0, 50.0, 65.0, 0.0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0.0, 0.0, 0.0
20, 30, 0,'2 ', 1, 1, 1, 0.001, -0.004, 2,'SPARE', 1, 1, 1
0.003, 0.11, 100.0
1.02, 0.0, 0.0, 100.0, 110.0, 0.0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0.0, 0.0, 0.0
1.0, 0.0
0
Q
"""


def test_raw_of_revision_33_with_line_reactors_remote_control_and_second_ratings(tmp_path):
    (path := tmp_path / "case.raw").write_text(RAW_33, "utf-8")
    net, notes = read_file(path)
    assert_same_flow(net, pypowsybl.network.load(path), rel=1e-6)
    assert net.bus.name[10] == "Mühle/1, A"
    assert net.res_bus.vm_pu[30] == pytest.approx(1.01)
    emergency = [net[table].max_loading_percent_nminus1[0] for table in ("line", "trafo", "trafo3w")]
    assert emergency == pytest.approx([120, 110, 130])
    assert all(words in " ".join(notes) for words in ("Remote voltage control", "constant current"))


def test_a_limit_in_mva_is_one_on_power(tmp_path):
    grid = two_lines()
    for name in ("west", "east"):
        limit = {"name": "permanent", "type": "APPARENT_POWER", "value": 260.0, "acceptable_duration": -1}
        grid.network.create_operational_limits(element_id=name, side="ONE", **limit)
    found = gridq.screen(saved(grid.network, "XIIDM", tmp_path), ac="all")
    grid.network.update_lines(id="east", connected1=False, connected2=False)
    solve(grid.network)
    west = grid.network.get_lines().loc["west"]
    assert found.contingencies[0].ac_max_loading_percent == pytest.approx(abs(complex(west.p1, west.q1)) / 2.6)


@pytest.mark.parametrize("kind", ["XIIDM", "CGMES"])
def test_a_doctype_is_refused(kind, tmp_path):
    (other := tmp_path / "other.txt").write_text("text")
    doctype, network = f'?><!DOCTYPE x [<!ENTITY e SYSTEM "{other.as_uri()}">]>', two_lines().network
    if kind == "CGMES":
        texts = profiles(network)
        path = zipped(texts | {"TP": texts["TP"].replace("?>", doctype, 1)}, tmp_path)
    else:
        (path := tmp_path / "grid.xml").write_bytes(network.save_to_string().replace("?>", doctype, 1).encode("utf-16"))
    with pytest.raises(gridq.InputError, match="has a DOCTYPE"):
        gridq.read_grid(path)


@pytest.mark.slow
def test_reading_prints_and_leaves_nothing(tmp_path, tmp_path_factory):
    (home := tmp_path / "home").mkdir()
    solve(network := pypowsybl.network.create_eurostag_tutorial_example1_network())
    paths = [str(saved(network, kind, tmp_path)) for kind in ("XIIDM", "PSS/E", "CGMES")]
    before = sorted(tmp_path.rglob("*"))
    script = f"import sys; sys.path[:0] = {sys.path!r}; import gridq.formats.read as r; [*map(r.load, {paths!r})]"
    env = {"HOME": str(home), "MPLCONFIGDIR": str(tmp_path_factory.mktemp("fonts"))}  # pandapower imports matplotlib
    done = subprocess.run([sys.executable, "-c", script], cwd=home, env=env, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert sorted(tmp_path.rglob("*")) == before


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("gridq.support.extras.find_spec", lambda name: None)
    with pytest.raises(gridq.InputError, match=r"pip install 'gridq\[transmission\]'"):
        gridq.read_grid(saved(two_lines().network, "XIIDM", tmp_path))
