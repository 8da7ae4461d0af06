import pytest

import gridq
from gridq.formats.sheets.outage_list import read_outage_list
from tests.grids import feeder


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ("Outage,Remarks\nline:0,joint, again\nNorth + line:2,North\n", ["Remarks"]),
        ('Plan for May\nNo;First;Second;When\n1;line:0;;08:00\n2;North;line:2;"dawn;\nor later"\n', ["No", "When"]),
        ("Elements\nline:0\nNorth,line:2\n", []),
    ],
)
def test_columns_of_remarks_are_skipped(text, skipped, tmp_path):
    (path := tmp_path / "sets.csv").write_text(text)
    warnings = []
    sets = read_outage_list(path, ["line"], warnings, {"North", "line:0", "line:2"}.__contains__)
    assert list(sets.values()) == [("line:0",), ("North", "line:2")]
    assert [each.split("'")[1] for each in warnings if "as remarks" in each] == skipped


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Winter\nline:0\nline:1,old joint\n", "line 3: 'old joint'"),
        ("First,Second\nline:0,Nort\n", "line 2: 'Nort'"),
        ("Outage,Notes\nNort,a\nline:1,b\n", "line 2: 'Nort'"),
        ("Nort\nNorth\n", "line 1: 'Nort'"),
        ("line:0,Nort\n", "line 1: 'Nort'"),
    ],
)
def test_the_cell_at_fault_is_named(text, message, tmp_path):
    net = feeder([(0, 1), (1, 2), (0, 2)], {1: 1})
    net.line["name"] = ["North", None, None]
    (path := tmp_path / "sets.csv").write_text(text)
    with pytest.raises(gridq.InputError, match=message):
        gridq.screen(net, list=path)
