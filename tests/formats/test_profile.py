import shutil
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridq
from gridq import InputError
from gridq.formats.profiles.read import read_profile
from gridq.grid.build import to_grid
from tests.grids import feeder


@pytest.fixture
def read(tmp_path):
    net = feeder([(0, 1), (1, 2)], {1: 1, 2: 2})
    net.load["name"] = ["Mühle", None]
    pp.create_sgen(net, 2, 1, scaling=0)
    grid = to_grid(net, "grid.json")

    def read(content):
        (tmp_path / "day.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_profile(tmp_path / "day.csv", grid, net)

    read.grid, read.net = grid, net
    return read


@pytest.mark.parametrize(
    "content",
    [
        "hours,load,load.0\n10,0.5,1.5\n14,1,2\n",
        "load.Mühle, Hours ,LOAD\r\n\r\n1.5,10,0.5\r\n,,\r\n2,14,1",
        "Winter day\nhours;load;load.0;\n10;0,5;1,5;\n14;1;2;\n".encode("utf-16"),
        "hours\tload\tload.0\r10\t0.5\t1.5\r14\t1\t2\r".encode("utf-8-sig"),
        "sep=;\nhours;load;load.MÜHLE\n10;0,5;1,5\n14;1;2\n".encode("cp1252"),
        "Time,hours,load,load.0\n00:00,10,0.5,1.5\n10:00,14,1,2\n".encode("utf-16-be"),
        ',"hours","load","load.0"\n0,10,0.5,1.5\n1,14,1,2\n',
    ],
    ids=range(7),
)
def test_forms_of_one_profile(read, content):
    profile = read(content)
    assert profile.hours.tolist() == [10, 14]
    assert profile.loads_mva(slice(None)).real.tolist() == [[1.5, 1, 0], [2, 2, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hours,load.7\n1,1", "column 'load.7', in grid.json: table 'load' has no index 7"),
        ("hours\n1", "no column of factors"),
        ("hours,load\n", "no periods"),
        ("hours,lod\n1,1", "but only 'lod'"),
        ("hours,load\n1,1\n2,", "line 3, column 'load': is empty"),
        ("hours,load\n1,nan", "'nan' is not a number"),
        ("hours,load\n1,0,5", "line 2 has a value under no column name"),
        ("hours;load\n1.200;0,5", "'1.200' hours may have a thousands mark"),
        ("hours;Mühle (kW)\n1;1.500\n1;0,5", "line 2, column 'Mühle .kW.': '1.500' may have a thousands mark"),
        ("step,load\n1,1\n2,1\n4,1", "line 4, column 'step': 4 is not the step after 2"),
        ("time,name,kW\n8:00,Mühle,1\n8:00,load.1,1\n9:00,Mühle,1", "'9:00' has no row for 'load.1 .kw.'"),
        ("hours,Mühle\n1,900", "look like powers in kW, and as factors they are more than the grid can carry"),
        ("time,load\n08:00,1", "one timestamp gives no duration"),
        ("time,load\n45292.5,1\n45292.75,1", "line 2: '45292.5' is no timestamp"),
        ("time,load\n2026-06-02,1\n2026-06-01,1\n2026-06-03,1", "line 3: '2026-06-01' is not later"),
        ("time,load\n01/02/2026,1\n01/03/2026,1", "the day or the month first"),
        (b"PK\x03\x04", "save it as CSV"),
        ("hours,load\n-1,1", "must not be negative"),
        ("hours,load.0,load.Mühle\n1,1,1", "both set load:0"),
    ],
)
def test_bad_profiles(read, content, message):
    with pytest.raises(InputError, match=rf"day\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("header", "stamps", "hours"),
    [
        ("timestamp", ["2026-01-31 23:00", "2026-02-01 00:00", "2026-02-01 00:30"], [1, 0.5, 0.5]),
        ("", ["2026-01-01", "2026-01-02", "2026-01-04"], [24, 48, 48]),
        ("Zeit", ["31.01.2026 23:45", "31.01.2026 24:00", "01.02.2026 00:15"], [0.25] * 3),
        ("Date;Time", ["1/2/26;11:00 PM", "1/3/26;12:00 AM", "1/3/26;1:00 AM"], [1] * 3),
        ("DateTime", ["02/01/2026 23:00", "03/01/2026 00:00", "03/01/2026 01:00"], [1] * 3),
        ("start", ["31-Jan-2026 23:00", "01-Feb-2026 01:00"], [2, 2]),
        ("time", ["22:00", "23:30", "01:00:00"], [1.5] * 3),
        ("time", ["2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00", "2026-10-25T03:00:00Z"], [1, 2, 2]),
        ("time", [f"2026-10-25 0{hour}:00" for hour in (0, 1, 2, 2, 3)], [1] * 5),
        ("time", [f"2026-03-29 0{hour}:00" for hour in (0, 1, 3, 4)], [1] * 4),
    ],
)
def test_timestamps_in_place_of_hours(read, header, stamps, hours):
    profile = read(f"Load study\n{header};load\n" + "".join(f"{stamp};0,5\n" for stamp in stamps))
    assert profile.hours.tolist() == pytest.approx(hours)
    assert profile.loads_mva(slice(None)).real[:, 0].tolist() == [0.5] * len(hours)


def test_a_factor_on_zero_scaling_is_warned_of(read):
    assert "no effect on sgen:0" in read("hours,sgen\n1,1").warnings[0]


def test_the_summary_of_a_long_profile_has_its_first_two_moments(read):
    rng = np.random.default_rng(0)
    rows = rng.uniform(0.2, 1.5, (500, 3))
    profile = read("hours,load.0,load.1\n" + "\n".join(",".join(map(str, row)) for row in rows))
    periods, weight = profile.summary(critical=(17,)), rows[:, 0] / rows[:, 0].sum()
    assert len(periods) < 15
    full, few = (
        np.column_stack([np.ones(500), rows[:, 1:]]),
        np.column_stack([np.ones(len(periods)), periods.loads_mva[:, :2].real / (1, 2)]),
    )
    assert few.T * periods.weight @ few == pytest.approx(full.T * weight @ full)
    checked = (periods.loads_mva[periods.checked, :2].real / (1, 2)).tolist()
    assert rows[17, 1:].tolist() in checked
    assert rows[(rows[:, 1:] @ (1, 2)).argmax(), 1:].tolist() in checked


@pytest.mark.parametrize(
    "content",
    [
        "Timestamp,Mühle (kW),load.1 [MW],Quality\n2026-01-15 17:00,400,1.5,OK\n2026-01-15 17:30,1200,0.5,OK\n",
        "Read at;P mühle in kW;1_p_mw\n15.01.2026 17:30;1.200,0;0,5\n15.01.2026 17:00;400;1,5\n",
        "time,Mühle,load.1\n,kWh,MWh\n17:30,600,0.25\n17:00,200,0.75\nTotal,800,1\n",
        "Demand in kW\ntime (min),Mühle,1\n0,400,1500\n30,1200,500\n",
        "time,meter,P (kW)\n17:00,Mühle,400\n17:30,Mühle,1200\n17:00,load.1,1500\n17:30,load.1,500\n17:00,Other,1\n",
        "load,date,time,value,unit\n0,2026-01-15,17:30,1200,kW\n1,2026-01-15,17:30,0.5,MW\n"
        "0,2026-01-15,17:00,400,kW\n1,2026-01-15,17:00,1.5,MW\n",
    ],
    ids=range(6),
)
def test_forms_of_one_meter_export(read, content):
    profile = read(content)
    assert profile.hours.tolist() == [0.5, 0.5]
    assert profile.loads_mva(slice(None)) == pytest.approx(np.array([[0.4, 1.5, 0], [1.2, 0.5, 0]]) * (1 + 0.3j))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("hours,load,Remarks\n1,1,checked", "are skipped: 'Remarks'"),
        ("load\n1\n0.5", "each row is taken to last an hour"),
        ("step,load\n1,1\n2,1", "each is taken to last an hour"),
        ("hours,load.1\n1,2\n1,1.2", "look like powers in MW"),
        ("hours,load\n1,6", "look like powers in kW or MW"),
        ("hours,Mühle (kW)\n1,6", "no column for load:1"),
        ("time,load\n1:00,1\n2:00,1\n3:00,1\n5:00,1", "gap: the period in line 4 (3:00) lasts 2 hours"),
    ],
)
def test_what_is_assumed_is_said(read, content, warning):
    assert [warning in each for each in read(content).warnings] == [True]


def test_a_total_is_shared_and_plain_factors_get_no_warning(read):
    assert read("hours,load (kW)\n1,600").loads_mva(slice(None))[0] == pytest.approx([0.2 + 0.06j, 0.4 + 0.12j, 0])
    assert read("hours,load.0,load.1\n1,0.9,1.1\n1,0.4,0.5").warnings == ()


def test_powers_give_the_energy_that_pandapower_finds(tmp_path):
    net = feeder([(0, 1), (1, 2), (2, 3)], {1: 1, 2: 0, 3: 2})
    net.load["name"], net.load["scaling"] = ["2", "4711", "0"], [0.5, 1, 0]
    pp.create_sgen(net, 3, 0, name="Roof")
    pp.create_load(net, 3, 1, name="Shut", in_service=False)
    names = ["2 (kW)", "4711 (kW)", "4711 (kvar)", "0 (kW)", "Roof (kW)", "Shut (kW)"]
    frame = pd.DataFrame(
        np.random.default_rng(0).uniform(100, 900, (4, 6)), pd.date_range("2026-01-01", periods=4, freq="15min"), names
    )
    frame.to_excel(tmp_path / "meters.xlsx")
    plans = [gridq.reconfigure(net, method="anneal", profile=each) for each in (frame, tmp_path / "meters.xlsx")]
    net.load["scaling"], energy = 1.0, 0
    for first, second, reactive, third, roof, _ in frame.to_numpy() / 1000:
        net.load["p_mw"], net.load["q_mvar"] = [first, second, third, 0], [0.3 * first, reactive, 0.3 * third, 0]
        net.sgen["p_mw"] = roof
        pp.runpp(net, numba=False)
        energy += 250 * net.res_line.pl_mw.sum()
    assert [plan.before.energy_loss_kwh for plan in plans] == pytest.approx([energy] * 2, rel=1e-5)
    frame.iloc[2, 1] = np.nan
    with pytest.raises(InputError, match=r"DataFrame: row 3, column '4711 \(kW\)': is empty"):
        gridq.reconfigure(net, profile=frame)


def test_the_year_of_a_simbench_grid(read, tmp_path):
    import simbench

    folder = shutil.copytree(Path(simbench.__file__).parent / "test" / "converter" / "test_network", tmp_path / "grid")
    (folder / "Load.csv").write_text((folder / "Load.csv").read_text().replace("G0_1", "G0_0"))  # it has no G0_1
    for table in folder.glob("*Profile.csv"):  # some of them have only the first day
        table.write_text("".join(table.read_text().splitlines(keepends=True)[:97]))
    theirs = simbench.csv2pp(str(folder))
    pp.to_json(theirs, str(tmp_path / "grid.json"))
    theirs.profiles["renewables"]["flat"] = 1.0  # simbench refuses a unit that has no profile
    for units in (theirs.sgen, theirs.gen):
        units["profile"] = units.profile.fillna("flat")
    expected = simbench.get_absolute_values(theirs, profiles_instead_of_study_cases=True)
    for net in map(gridq.read_grid, (folder, tmp_path / "grid.json")):
        grid = to_grid(net, "grid")
        profile = read_profile(Path("simbench"), grid, net)
        demand, tables = profile.loads_mva(slice(None)), grid.injections.table
        assert set(profile.hours) == {0.25}
        assert demand[:, tables == "load"].imag == pytest.approx(expected["load", "q_mvar"].to_numpy())
        for table, sign in (("load", 1), ("sgen", -1), ("storage", 1)):
            assert sign * demand[:, tables == table].real == pytest.approx(expected[table, "p_mw"].to_numpy())
    with pytest.raises(InputError, match="carries no SimBench profiles"):
        read_profile(Path("simbench"), read.grid, read.net)


@pytest.mark.slow
def test_the_taps_and_the_year_of_a_simbench_code():
    net = gridq.read_grid("1-MV-urban--0-sw")
    assert read_profile(Path("simbench"), to_grid(net, "grid"), net).hours.sum() == 366 * 24
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.min() == pytest.approx(0.9829, abs=1e-4)


@pytest.mark.parametrize(
    "stamps",
    [
        "08:00-08:15|08:15-08:30|08:30-08:45",
        "08:30-08:45|08:15-08:30|08:00-08:15",
        "2026-01-15 08:00-05:00|2026-01-15 08:15-05:00|2026-01-15 08:30-05:00",
        "15.01.2026 08:00 - 15.01.2026 08:15|15.01.2026 08:15 - 15.01.2026 08:30",
        "Thu Jan 15 2026 11:45 AM EST|Thu Jan 15 2026 12:00 PM EST",
        "202601152345|202601160000",
        "1768496400|1768497300",
    ],
)
def test_quarter_hours_as_meters_write_them(read, stamps):
    profile = read("Timestamp,Mühle (kW)\n" + "".join(f"{stamp},500\n" for stamp in stamps.split("|")))
    assert set(profile.hours) == {0.25}


def test_numbered_periods_of_each_day(read):
    rows = "".join(f"2026-01-{day},{period},250\n" for day in (15, 16) for period in range(1, 49))
    profile = read("Date,Period,Mühle (kWh)\n" + rows)
    assert (profile.hours.tolist(), profile.loads_mva(slice(None))[0, 0].real) == ([0.5] * 96, 0.5)


@pytest.mark.parametrize(
    "content",
    [
        "hours,Mühle active power import (kW),Mühle power factor\n1,500,0.9",
        "hours,Mühle (avg kW)\n1,500",
        "hours,meter,Power_Demand_kW\n1,Mühle,500",
        "hours,meter,channel,value\n1,Mühle,kW,500\n1,Mühle,kvar,100",
    ],
)
def test_a_power_with_more_words(read, content):
    assert read(content).loads_mva(slice(None))[:, 0].real.tolist() == [0.5]


def test_a_running_total_is_warned_of(read):
    assert "'Mühle (kWh)' (51050)" in " ".join(read("hours,Mühle (kWh)\n1,51000\n1,51050").warnings)
