import csv
import io
import os
import re
import shutil
import subprocess

import pandapower as pp
import pytest

import gridq
from gridq.report import charts, to_csv, to_html, to_text
from gridq.report.format import csv_text
from gridq.report.svg import AFTER, ALARM
from tests.grids import CASES, feeder

NAME = '=1+1</title><script>document.title="run"</script><img src=x>\x1b[2J'

# Appended to a page: zooms the first map, and writes what the browser drew into the document.
PROBE = """<script>
const map = document.querySelector("svg.map"), box = map.getBoundingClientRect(), wide = map.viewBox.baseVal.width;
map.dispatchEvent(new WheelEvent("wheel", {deltaY: -1, clientX: box.x + 9, clientY: box.y + 9}));
const last = [...document.querySelectorAll("svg.map")].pop();
document.body.dataset.probe = [
  document.images.length, document.scripts.length, (last.viewBox.baseVal.width / wide).toFixed(1),
  map.getBBox().width > 500, last.querySelectorAll(".marker").length,
  document.querySelectorAll("svg.chart").length, document.documentElement.scrollWidth <= window.innerWidth,
].join(" ");
</script>"""

# Chooses each order, and notes the dark buses before each step and after the last, and anything that scrolls.
PLAY = """<script>
const played = [...document.querySelectorAll("tr[data-order]")].map(row => {
  row.click();
  const dark = [stage.dataset.dark];
  for (const _ of JSON.parse(row.dataset.order).steps) {
    document.querySelector(".next").click();
    dark.push(stage.dataset.dark);
  }
  return `${row.dataset.title}${document.querySelectorAll(".struck").length}:${dark.join("")}`;
});
const scrolls = each => /auto|scroll/.test(getComputedStyle(each).overflowY);
const boxes = [...document.body.querySelectorAll("*")].filter(scrolls);
document.body.dataset.probe = [boxes.length, ...played].join(" ");
</script>"""


@pytest.fixture(scope="module")
def plan():
    net = feeder([(0, 1), (1, 2), (2, 3), (3, 0)], {1: 1, 2: 1, 3: 2}, open_lines=[3])
    for table in ("bus", "line", "ext_grid"):
        net[table]["name"] = NAME
    return gridq.reconfigure(net)


def chromium(html, folder, task):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    (folder / "page.html").write_text(html, "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={folder / 'profile'}", "--window-size=1300,900", task]
    return subprocess.run(
        [*command, (folder / "page.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout


def in_chromium(html, folder, probe=PROBE):
    page = chromium(html + probe, folder, "--dump-dom")
    return page, re.search(r'data-probe="([^"]*)"', page).group(1)


def test_names_stay_text_in_csv_and_the_terminal(plan):
    shown = NAME.replace("\x1b", r"\x1b")
    assert next(csv.DictReader(io.StringIO(to_csv(plan))))["name"] == "'" + shown
    assert shown in to_text(plan)
    assert "\x1b" not in to_text(plan)
    assert plan.to_dict()["actions"][0]["name"] == NAME


def test_names_stay_text_in_a_browser(plan, tmp_path):
    page, probe = in_chromium(to_html(plan), tmp_path)
    assert "<title>gridq: the given net</title>" in page
    assert "&lt;img src=x&gt;" in page
    assert probe == "0 2 0.8 true 3 3 true"


def test_choosing_an_outage_plays_its_order(tmp_path):
    net = feeder([(0, 1), (1, 2), (2, 3), (3, 0), (1, 4)], {1: 1, 2: 1, 3: 1, 4: 0.1}, open_lines=[2])
    boxes, *played = in_chromium(to_html(gridq.restore(net)), tmp_path, PLAY)[1].split()
    assert (boxes, played) == ("0", ["line:4.1:11", "line:0.1:330", "line:1.1:110", "line:3.1:110"])


def test_the_file_s_coordinates_are_used_and_nothing_is_fetched(plan):
    html = to_html(gridq.reconfigure(CASES / "mv_oberrhein.json", method="anneal"))
    assert "On the file&#39;s coordinates" in html
    assert "Laid out by gridq" in to_html(plan)
    assert not re.search(r"https?:|src=|href=|url\(", html)


@pytest.mark.slow
def test_ten_thousand_buses_make_a_light_page(tmp_path):
    buses = 10_560
    lines = [(max(0, bus - 1 - (bus % 5 == 0) * 3) if bus % 120 != 1 else 0, bus) for bus in range(1, buses)]
    net = feeder([*lines, (120, 121)], dict.fromkeys(range(1, buses), 0.002), open_lines=[len(lines)], length_km=0.1)
    pp.create_load(net, 120, 1)
    html = to_html(gridq.reconfigure(net, method="anneal"))
    assert len(html) < 2_000_000
    assert html.count("<") < 1_500
    assert in_chromium(html, tmp_path)[1] == "0 2 0.8 true 3 2 true"


@pytest.mark.parametrize("name", ["+1;=cmd()", 'a;"=cmd()', "a; @b;-c", "a;\t=b"])
@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_is_a_formula_whatever_the_separator(name, delimiter):
    for row in csv.reader(io.StringIO(csv_text(["name", "mw"], [[name, 1.5]])), delimiter=delimiter):
        assert not any(cell.lstrip(' "').startswith(tuple("=+-@")) for cell in row)


def crosses(svg, side):
    """Whether something blue lies past a red line: above it for `side` −1, since y runs downwards."""
    red = [float(y) for y in re.findall(rf'stroke="{ALARM}" d="M[\d.]+ ([\d.]+)', svg)]
    blue = "".join(
        re.findall(rf'stroke="{AFTER}" d="([^"]*)"', svg) + re.findall(rf'points="([^"]*)" fill="{AFTER}"', svg)
    )
    return any((float(y) - limit) * side > 0 for y in re.findall(r"[\d.]+[ ,]([\d.]+)", blue) for limit in red)


@pytest.mark.parametrize("tight", [False, True])
def test_each_element_is_drawn_against_its_own_limit(tight):
    net = feeder([(0, 1), (1, 2), (0, 3)], {2: 8, 3: 1})
    net.line["max_loading_percent"] = [50 if tight else 100, 100, 20]
    net.bus["min_vm_pu"] = [0.9, 0.9, 0.97 if tight else 0.9, 0.99]
    plan = gridq.reconfigure(net, method="anneal")
    assert (len(plan.after.violations), plan.after.max_loading_percent > 20, plan.after.vmin_pu < 0.99) == (
        2 * tight,
        True,
        True,
    )
    assert crosses(charts.voltage_profiles(plan._scene), 1) == crosses(charts.loadings(plan._scene), -1) == tight
