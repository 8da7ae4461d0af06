"""Switching orders as people and gridq write them."""

import json
import random
import re
from functools import cache

import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import gridq
from gridq.case import open_case
from gridq.formats.order import read_order
from gridq.grid.build import to_grid
from gridq.grid.physics import Physics
from gridq.report import to_csv
from gridq.report.order import sentence
from tests.grids import CASES, feeder
from tests.test_fuzz import fuzz

NAMES = {
    7: "North tie",
    3: "Mill, east (old)",
    12: "4711",
    5: "Switch 12",
    9: "Open point 2",
    20: "Süd #2",
    21: "7",
    22: "Twin",
    23: "Twin",
    24: "=Farm - 1",
}
BOTH = ["close switch:7", "open switch:3"]


@cache
def town():
    net = feeder([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)], {1: 1, 2: 1, 3: 1, 4: 2})
    net.line["name"] = ["Mill", "Quay", None, None, None]
    for place, (index, name) in enumerate(NAMES.items()):
        bus = net.line.iloc[line := 4 - place // 2][["from_bus", "to_bus"][place % 2]]
        pp.create_switch(net, bus, line, "l", closed=index != 7, index=index, name=name, type="LBS")
    return net


@cache
def town_grid():
    return to_grid(town(), "town")


def said(source, grid=None):
    grid = grid or town_grid()
    return [
        f"{'close' if each.close else 'open'} {grid.devices.label(each.device)}" for each in read_order(source, grid)
    ]


def as_said(actions):
    return [f"{each.action} {each.element}:{each.index}" for each in actions]


def written(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "order.txt").write_bytes(text.encode(encoding))
    return path


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "order.xlsx")
    return path


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("open switch:7", "open switch:7"),
        ("3. Close North tie", "close switch:7"),
        ("Step 12: CLOSE the north  tie.", "close switch:7"),
        ("- [ ] 08:15 close “North tie”  # then open Twin", "close switch:7"),
        ("a) reclose\xa0switch:North tie", "close switch:7"),
        ("switch off switch no. 3 - wait for the crew", "open switch:3"),
        ("close switch:7 (North tie) at bus:4, on line:4", "close switch:7"),
        ("close switch:7 (line:4)", "close switch:7"),
        ("North tie: close", "close switch:7"),
        ("2;North tie;open;by radio", "open switch:7"),
        ("1,open,switch,3", "open switch:3"),
        ("open Mill, east (old)", "open switch:3"),
        ("open Mill, east (old) (with care)", "open switch:3"),
        ("open LBS switch:3", "open switch:3"),
        ("close lbs North tie", "close switch:7"),
        ("open Mill", "open line:0"),
        ("open line 2", "open line:2"),
        ("open 4711", "open switch:12"),
        ("4711 open", "open switch:12"),
        ("open switch 4711", "open switch:12"),
        ("open Switch 12", "open switch:5"),
        ("open switch:12", "open switch:12"),
        ("close Open point 2", "close switch:9"),
        ("Open point 2 -> close", "close switch:9"),
        ("öffnen Süd #2 # später", "open switch:20"),
        ("open =Farm - 1", "open switch:24"),
    ],
)
def test_a_line(line, meant):
    assert said([line]) == [meant]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("close Nort tie", r"no device 'Nort tie'; did you mean switch:7 \(North tie\)"),
        ("Nort tie: close", r"no device 'Nort tie'; did you mean switch:7 \(North tie\)"),
        ("close North tie 2", "no device 'North tie 2'"),
        ("open switch:4711", r"did you mean switch:12 \(4711\)"),
        ("open switch:99", "no device 'switch:99'; write its name"),
        ("open 3", "did you mean switch:3 .* or line:3"),
        ("open 7", r"may be switch:21 \(7\) or switch:7 \(North tie\)"),
        ("open Twin", "may be switch:22 .* or switch:23"),
        ("open Mill, west", "no device 'Mill, west'"),
        ("open Quay at bus:1", "name the switch on line:1"),
        ("2. clsoe North tie", "did you mean 'close'"),
        ("North tie", "neither open nor close"),
        ("North tie:", "neither open nor close"),
        ("do not open North tie", "neither open nor close"),
        ("North tie - do not open", "no device"),
        ("Note: close North tie", "neither open nor close"),
        ("#3 open North tie", "numbered step or a remark"),
        ("#N/A,open,North tie", "neither open nor close"),
        ("open DS switch:3", "no device 'DS switch:3'"),
        ("open", "names no device"),
        ("open switch:3 and switch:7", "one step a line"),
        ("open switch:3, close switch:7", "second step"),
        ("open switch:3 (then close switch:7)", "second step"),
        ("open switch:3; switch:7", "names both"),
        ("open switch:3 (North tie)", "names both"),
        ("open switch:3, 4711", "names both"),
        ("open switch:" + "9" * 5000, "characters long"),
    ],
)
def test_a_bad_line_is_named(line, message, tmp_path):
    lines = ["# Monday", "", "close switch:7", line]
    with pytest.raises(gridq.InputError, match=f"^the order: line 4: .*{message}"):
        said(lines)
    with pytest.raises(gridq.InputError, match=rf"order\.txt: line 4: .*{message}"):
        said(written(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "Switching order 12\r\nDate: 3 May\r\n=====\r\n\r\nTransfer:\r\n1. close North tie\r\n2. open switch:3\r\n",
        "Step  Action  Device\n1     close   North tie\n2     open    Mill, east (old)\n",
        'action,device\nclose,North tie\nopen,"Mill, east (old)"\n',
        "sep=;\nWorks in May;;\n;;\n#;Switch;Operation;Remarks\n1;North tie;CLOSE;open the gate\n;;\n2;3;Open;\n",
        "Element\tIndex\tState\tNew state\nswitch\t7.0\topen\tclosed\nswitch\t3\tclosed\topen\n",
        "| No | Action | Name |\n|---|---|---|\n| 1 | close | North tie |\n| 2 | open | Mill, east (old) |\n",
        'Step,Instruction,By\n1,Close North tie,Ann\nPart two\nStep,Instruction,By\n2,"Open Mill, east (old)",Bo\n',
        "switch,closed\nswitch:7,TRUE\n# not switch:5\nswitch:3,0\n",
        'close,switch:7,,\n"open","Mill, east (old)",,\n',
        "step,action,device\n#REF!,close,North tie\n# 2,open,switch:5\n#N/A,open,switch:3\n",
        "North tie,closed\nswitch:3,open\n",
        '["close North tie", {"action": "open", "element": "switch", "index": 3}]',
    ],
)
def test_a_file(text, encoding, tmp_path):
    assert said(written(tmp_path, text, encoding)) == BOTH


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("action,device\nclose,North tie\n\nopen,Nort\n", "line 4: town has no device 'Nort'"),
        ("action,device\nopne,North tie\n", "line 2: 'opne' says neither .* did you mean 'open'"),
        ("action,device\nclose,North tie\n,switch:3\n", "line 3: .* neither"),
        ("action,device\nclose,\n", "line 2: names no device"),
        ("action,switch\nclose,7\n", "line 2: '7' may be"),
        ("step,action,device\n2,open,switch:3\n1,close,switch:7\n", "line 3: step 1 stands below step 2"),
        ("step,action,device\n1,close,switch:7\nopen switch:3\n", "line 3: holds a step, but not under"),
        ('action,device,note\nclose,switch:7,"mind\nopen,switch:3,\n', "line 2: a cell runs on"),
        ("action,element,index,name\nopen,switch,3,North tie\n", r"line 2: switch:3 .* which is switch:7"),
        ("action,element,index,name\nopen,switch,3,Harbour\n", r"line 2: switch:3 .* is not named 'Harbour'"),
        ("action,device\nopen switch:3,North tie\n", "line 2: .* different devices"),
        ("opne switch:3\nOrder, as agreed\nclose switch:7\n", "line 1: .* did you mean 'open'"),
        ("step,action,device\n#1,close,switch:7\n", "line 2: may be a numbered step"),
        ("# nothing yet\n", "has no step"),
        ('{"kind": "reliability"}', "has no list of 'actions'"),
        ('{"actions": [{"action": "open", "element": "switch", "index": 99}]}', "action 1: town has no device"),
        ('{"actions": [7]}', "action 1: is neither"),
        ('{"actions": [', "is not JSON"),
    ],
)
def test_a_bad_file_is_named(text, message, tmp_path):
    with pytest.raises(gridq.InputError, match=rf"order\.txt: {message}"):
        said(written(tmp_path, text))


def test_what_is_no_order(tmp_path):
    for source, message in [
        ("open switch:7", "give a list of lines"),
        ("\n".join(BOTH * 200), "give a list of lines"),
        (tmp_path / "none.csv", "cannot be read"),
        (tmp_path, "cannot be read"),
        (None, "NoneType"),
        (town(), "has no list of 'actions'"),
    ]:
        with pytest.raises(gridq.InputError, match=message):
            said(source)


def test_a_workbook(tmp_path):
    table = [
        ["Order 12"],
        [],
        [None, "Step", "Action", "Switch"],
        [None, 1, "Close", "North tie"],
        [None, 2, "Open", 3],
    ]
    path = workbook(tmp_path, Cover=[["Works in May"]], Steps=table)
    assert said(path) == BOTH
    assert read_order(path, town_grid())[1].where == f"{path}: sheet 'Steps': row 5"
    bare = [[1, "close", "North tie"], [2, "open switch:3"]]
    assert said(workbook(tmp_path, Cover=[["Works in May"]], Steps=bare)) == BOTH
    with pytest.raises(gridq.InputError, match="'There' and 'Back' are each an order"):
        said(workbook(tmp_path, There=table, Back=bare))
    with pytest.raises(gridq.InputError, match=r"sheet 'Steps': row 1: .* did you mean switch:7"):
        said(workbook(tmp_path, Steps=[["close", "Nort tie"]]))


def test_a_dataframe():
    assert said(pd.DataFrame({"Action": ["close", "open"], "Device": ["North tie", "switch:3"]})) == BOTH
    assert said(pd.DataFrame(BOTH)) == BOTH


@pytest.mark.parametrize(("case", "outage"), [(town(), "line:0"), (CASES / "three_phase.dss", "Line.n1_n2")])
def test_a_result_in_each_of_its_forms(case, outage, tmp_path):
    grid, plan = open_case(case, Physics()).grid, gridq.restore(case, outage=outage)
    expected = as_said(plan.actions)
    assert len(expected) > 1
    texts = [json.dumps(plan.to_dict()), to_csv(plan)]
    lines = [sentence(each) for each in plan.actions]
    for source in (plan, plan.to_dict(), plan.actions, plan.to_frame(), lines):
        assert said(source, grid) == expected
    for text in texts:
        assert said(written(tmp_path, text), grid) == expected
    assert said(written(tmp_path, to_csv(plan).partition("\n")[0]), grid) == []


def test_one_row_of_a_table_of_outages():
    table = gridq.restore(town())
    assert said(table.outages[0]) == as_said(table.outages[0].actions) != []
    for source in (table, table.to_dict()):
        with pytest.raises(gridq.InputError, match="an order for each outage"):
            said(source)


def test_a_feeder_is_switched_by_its_own_names():
    grid = open_case(CASES / "three_phase.dss", Physics()).grid
    lines = ["close Line.Mill_Tie", "close MILL_TIE", "close switch:mill_tie", "close switch mill_tie"]
    assert {grid.devices.element[each.device] for each in read_order(lines, grid)} == {"line.mill_tie"}
    with pytest.raises(gridq.InputError, match=r"line 1: .* did you mean line:\d+ \(mill_tie\)"):
        read_order(["close Line.mil_tie"], grid)


@pytest.mark.parametrize("seed", range(30))
def test_an_order_reads_the_same_however_it_is_written(seed, tmp_path):
    rng = random.Random(seed)
    steps = [(rng.choice(["open", "close"]), rng.choice([7, 3, 12, 5, 9, 20, 24])) for _ in range(rng.randint(1, 8))]
    rows = [
        (number, rng.choice([verb, verb.title(), verb.upper()]), rng.choice([f"switch:{index}", NAMES[index]]))
        for number, (verb, index) in enumerate(steps, 1)
    ]
    if seed % 2:
        forms = ["{1} {2}", "{0}. {1} {2}", "  * {1}  {2}  # ok", "{0})\t{1}\t{2}\n", "{2}: {1}", "Step {0} - {1}: {2}"]
        text = "\n".join(rng.choice(forms).format(*row) for row in rows)
    else:
        frame = pd.DataFrame(rows, columns=["Step", "Action", "Device"]).assign(Remarks="open; or not, as told")
        text = frame[rng.sample(list(frame), 4)].to_csv(sep=rng.choice(",;\t"), index=rng.random() < 0.5)
    path = written(tmp_path, text, rng.choice(["utf-8", "utf-16", "cp1252"]))
    assert said(path) == [f"{verb} switch:{index}" for verb, index in steps]


@pytest.mark.parametrize("rounds", [200, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "text",
    [
        "Order 1\n1. close North tie # now\n2) Süd #2: open\nopen switch:3 (Mill, east (old)) at bus:1, on line:4\n",
        'step;action;element;index;name\n1;close;switch;7;North tie\n2;open;switch;3;"Mill, east (old)"\n',
        '{"kind": "x", "actions": [{"action": "open", "element": "switch", "index": 7, "name": null}, "open 4711"]}',
    ],
    ids=["lines", "table", "result"],
)
def test_a_damaged_order_gives_steps_or_a_clear_error(text, rounds, tmp_path):
    def read(path):
        try:
            return said(path)
        except gridq.InputError as error:
            assert re.fullmatch(rf"{re.escape(str(path))}: .{{1,600}}", str(error))
            raise

    assert read(written(tmp_path, text))
    fuzz(read, text, rounds, tmp_path / "order.txt")
