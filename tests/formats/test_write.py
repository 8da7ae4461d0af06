import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import gridq
from gridq.formats.pandapower.write import check_suffix, serialise
from tests.grids import CASES, feeder


def test_gridq_and_pandapower_read_the_workbook_back(tmp_path):
    net, path = pp.from_json(str(CASES / "cigre_mv.json")), tmp_path / "grid.XLSX"
    names = ["=1+1", "#N/A", "007", "+Süd", "http://a.example"]
    net.line.loc[:4, "name"], net.line.loc[0, "max_i_ka"] = names, np.inf
    pp.set_user_pf_options(net, calculate_voltage_angles=True, tolerance_mva=1e-7)
    path.write_bytes(serialise(net, path))
    assert [(row[1].value, row[1].data_type) for row in openpyxl.load_workbook(path)["line"][2:6]] == [
        (name, "s") for name in names
    ]
    ours, theirs = gridq.read_grid(path), pp.from_excel(str(path))
    assert (ours.line.name[:5].tolist(), ours.line.max_i_ka[0]) == (names, np.inf)
    for each in (net, ours, theirs):
        pp.runpp(each, numba=False)
        pd.testing.assert_frame_equal(each.res_line, net.res_line)


@pytest.mark.parametrize("name", ["a.m", "a.csv", "a.xls", "a.dss.gz", "a.p"])
def test_other_suffixes_are_refused(name):
    with pytest.raises(gridq.InputError, match=r"name the file \.json"):
        check_suffix(Path(name))


def test_text_that_no_cell_holds():
    net = feeder([(0, 1)], {1: 1})
    net.load["name"] = "a\x07"
    with pytest.raises(gridq.InputError, match="table 'load': a cell cannot hold"):
        serialise(net, Path("a.xlsx"))


def test_the_command(run, tmp_path):
    folder = shutil.copytree(CASES / "template", tmp_path / "grid")
    assert [run("convert", folder, tmp_path / name)[0] for name in ("a.xlsx", "a.raw")] == [0, 2]
    assert pp.from_excel(str(tmp_path / "a.xlsx")).load.customers.sum() == 368
    assert not (tmp_path / "a.raw").exists()
    code, _, err = run("reconfigure", folder / "buses.csv", "--csv", folder / "branches.csv")
    assert (code, "may be part of the input" in err) == (2, True)


def test_a_plan_is_saved_as_its_suffix_says(run, tmp_path):
    command = "reconfigure", CASES / "template", "--method", "anneal", "--save-net"
    assert [run(*command, tmp_path / name)[0] for name in ("a.xlsx", "a.json", "a.m")] == [0, 0, 2]
    book, plain = pp.from_excel(str(tmp_path / "a.xlsx")), pp.from_json(str(tmp_path / "a.json"))
    assert book.switch.closed.tolist() == plain.switch.closed.tolist()
    assert book.line.in_service.tolist() == plain.line.in_service.tolist()
    assert not (tmp_path / "a.m").exists()
