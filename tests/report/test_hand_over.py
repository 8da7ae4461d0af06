"""What is handed over: the printed sheet, open points, workbooks, GeoJSON and the plot over time."""

import csv
import io
import json
import re
import shutil
import subprocess

import geojson
import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import gridq
from gridq.report import over_time, render, to_csv, to_html, to_text
from gridq.report.svg import AFTER, ALARM, BEFORE
from tests.grids import CASES
from tests.report.test_report import NAME, chromium, crosses
from tests.restoration.test_reliability import ring

THERE = [("close", 8), ("open", 2), ("open", 3)]


def placed_ring():
    """Line 1 has the switches 2 and 3, and switch 8 is the tie's. Bus b is at (7 + b/100, 48)."""
    net = ring()
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [7 + bus / 100, 48]}) for bus in net.bus.index]
    net.switch["name"] = [NAME if index == 8 else f"00{index}" for index in net.switch.index]
    return net


@pytest.fixture(scope="module")
def work():
    plan = gridq.isolate(placed_ring(), work="line:1")
    assert sorted(steps_of(plan.actions)) == THERE
    return plan


@pytest.fixture
def case(tmp_path):
    pp.to_json(placed_ring(), str(tmp_path / "ring.json"))
    return tmp_path / "ring.json"


def steps_of(actions):
    return [(each.action, each.index) for each in actions]


def printed(result, folder):
    """The text of each page."""
    reader = shutil.which("pdftotext") or pytest.skip("poppler-utils is not installed")
    chromium(to_html(result), folder, f"--print-to-pdf={folder / 'sheet.pdf'}")
    command = [reader, "-layout", folder / "sheet.pdf", "-"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("\f")


def boxes(result):
    """The step, the action and the device beside each box."""
    return re.findall(r'(?s)☐</td><td class="step">(\d*)<.*?<b>(.*?)</b>.*?<b>(\w+[: ]\w+)', to_html(result))


def test_the_sheet_has_a_box_for_each_step_and_lock_both_ways(work):
    there, back = (
        [(str(step), action.upper(), f"switch:{index}") for step, (action, index) in enumerate(steps_of(way), 1)]
        for way in (work.actions, work.return_actions)
    )
    lock, unlock = ([("", verb, f"switch:{index}") for index in (2, 3)] for verb in ("LOCK OPEN", "UNLOCK"))
    assert boxes(work) == [*there, *lock, *unlock, *back]


def test_each_way_prints_on_its_own_page_ahead_of_the_report(work, tmp_path):
    there, back, *report = printed(work, tmp_path)
    assert [page.count("☐") for page in (there, back, "".join(report))] == [5, 5, 0]
    assert ("The way there" in there, "The way back" in back, "NOT SAFE" in there) == (True, True, False)


def test_an_unsafe_order_says_so_on_its_sheet(tmp_path):
    found = gridq.check(placed_ring(), ["open switch:2", "close switch:8"])
    page = printed(found, tmp_path)[0]
    assert (page.count("☐"), "Do not carry out" in page, "Step 1: UNSAFE" in page) == (2, True, True)


def test_the_open_points_are_listed_before_and_after(work):
    assert "Open points\n  before  switch:8\n  after   switch:2, switch:3, line:1\n" in to_text(work)
    table = to_html(work).partition("<h2>Open points</h2>")[2].partition("</table>")[0]
    rows = re.findall(r">(\w+:\d+)[^<]*</td><td[^>]*>[^<]*</td><td[^>]*>(\w+)</td><td[^>]*>(\w+)<", table)
    opened = [(label, "closed", "open") for label in ("switch:2", "switch:3", "line:1")]
    assert sorted(rows) == sorted([*opened, ("switch:8", "open", "closed")])


def test_the_table_tells_the_way_there_from_the_way_back(work):
    rows = [(row["way"], int(row["step"]), row["action"]) for row in csv.DictReader(io.StringIO(to_csv(work)))]
    actions = ["close", "open", "open", "close", "close", "open"]
    assert rows == list(zip(["there"] * 3 + ["back"] * 3, [1, 2, 3] * 2, actions, strict=True))


def test_a_workbook_has_numbers_as_numbers_and_names_as_text(run, case, tmp_path, work):
    path = tmp_path / "work.XLSX"
    assert run("isolate", case, "--work", "line:1", "--csv", path)[0] == 0
    header, *rows = openpyxl.load_workbook(path).active.rows
    first, second = ({key.value: cell for key, cell in zip(header, row, strict=True)} for row in rows[:2])
    assert (first["name"].value, first["name"].data_type) == (NAME.replace("\x1b", r"\x1b"), "s")
    assert second["name"].value == work.actions[1].name == f"00{work.actions[1].index}"
    assert [first[key].value for key in ("step", "index", "loss_kw")] == [1, 8, pytest.approx(work.actions[0].loss_kw)]
    assert first["unsafe"].value is False


@pytest.mark.parametrize("command", ["reliability --faults-csv", "restore --csv", "contingency --csv", "place --csv"])
def test_every_table_can_be_a_workbook(run, case, tmp_path, command):
    name, flag = command.split()
    for file in ("table.csv", "table.xlsx"):
        run(name, case, flag, tmp_path / file)
    book, text = pd.read_excel(tmp_path / "table.xlsx"), pd.read_csv(tmp_path / "table.csv")
    assert (list(book), len(book) > 0) == (list(text), True)
    pd.testing.assert_frame_equal(book.select_dtypes("number"), text.select_dtypes("number"), check_dtype=False)


def features(text):
    assert geojson.loads(text).is_valid
    return [(each["properties"], each["geometry"]) for each in json.loads(text)["features"]]


def test_geojson_has_each_action_and_open_point_at_its_bus(run, case, work):
    code, out, err = run("isolate", case, "--work", "line:1", "--geojson", "-")
    found, bus = features(out), placed_ring().switch.bus
    assert (code, "--geojson" in err, found[0][0]["name"]) == (0, False, NAME)
    actions = [(own["way"], own["action"], own["index"]) for own, _ in found if own["kind"] == "action"]
    assert actions == [
        (way, *step) for way, own in (("there", work.actions), ("back", work.return_actions)) for step in steps_of(own)
    ]
    points = {own["device"]: (own["open_before"], own["open_after"], own["lock"]) for own, _ in found[6:]}
    locked = dict.fromkeys(("switch:2", "switch:3"), (False, True, True))
    assert points == locked | {"switch:8": (True, False, False), "line:1": (False, True, False)}
    for own, geometry in found:
        at = [7 + bus[own["index"]] / 100, 48] if own["element"] == "switch" else [[7.01, 48], [7.02, 48]]
        assert geometry["coordinates"] == at


def test_missing_coordinates_are_a_warning_and_none_at_all_an_error(run, case, tmp_path):
    (order := tmp_path / "order.txt").write_text("close switch:8\nopen switch:2")
    net, outputs = placed_ring(), ("--geojson", tmp_path / "out.geojson", "--csv", tmp_path / "out.csv")
    pp.to_json(ring(), str(case))
    code, _, err = run("check", case, order, *outputs)
    assert (code, "ring.json: no bus has coordinates" in err, list(tmp_path.glob("out.*"))) == (2, True, [])
    net.bus.loc[1, "geo"] = None
    pp.to_json(net, str(case))
    assert "no geometry for 2 features" in run("check", case, order, *outputs)[2]
    assert {own["device"] for own, geometry in features(outputs[1].read_text()) if not geometry} == {"switch:2"}
    assert run("restore", case, *outputs)[0] == 2


def test_a_long_profile_is_plotted_with_its_peak():
    net, load = placed_ring(), np.full(800, 0.5)
    net.switch.loc[[4, 8], "closed"] = False, True  # one feeder carries all
    load[401] = 1.0
    pp.runpp(net, numba=False)
    lowest_pu = net.res_bus.vm_pu.min()
    profile = pd.DataFrame({"time": pd.date_range("2026-01-01", periods=800, freq="h"), "load": load})
    plan = gridq.switch(net, open="switch:8", profile=profile, vmin=lowest_pu + 1e-3)
    before, after = plan._scene.before.by_period[:, 1], plan._scene.after.by_period[:, 1]
    assert (before.argmin(), before.min()) == (401, pytest.approx(lowest_pu))
    assert after.min() == pytest.approx(plan.after.vmin_pu)
    voltage = str(over_time.charts(plan._scene, plan.limits).charts[0])
    assert (ALARM in voltage, "2026-01-09" in voltage, voltage in to_html(plan)) == (True, True, True)
    assert not crosses(voltage, 1)
    assert crosses(voltage.replace(BEFORE, AFTER), 1)


def test_a_three_phase_feeder_is_handed_over_too():
    pytest.importorskip("opendssdirect")
    profile = pd.DataFrame({"load": np.linspace(0.3, 0.6, 30)})
    plan = gridq.isolate(CASES / "three_phase.dss", work="mill_switch", profile=profile)
    steps = [*plan.actions, *plan.return_actions]
    assert [device for step, _, device in boxes(plan) if step] == [f"line:{each.index}" for each in steps]
    assert re.search(r"Open points\n  before .*mill_tie.*\n  after .*mill_switch", to_text(plan))
    assert "<h2>Over time</h2>" in to_html(plan)
    (own, geometry), *_ = features(render("geojson", plan))
    assert (own["name"], geometry["coordinates"]) == ("mill_tie", [[4600, -1000], [5500, 200]])
