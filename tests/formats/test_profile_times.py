from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridq import InputError
from gridq.formats.profiles.read import read_profile
from gridq.grid.build import to_grid
from tests.grids import feeder


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    net = feeder([(0, 1), (1, 2)], {1: 1, 2: 2})
    pp.create_sgen(net, 2, 5)
    grid, path = to_grid(net, "grid.json"), tmp_path_factory.mktemp("times") / "day.csv"

    def read(content):
        if isinstance(content, str):
            path.write_text(content)
        return read_profile(path if isinstance(content, str) else content, grid, net)

    return read


@pytest.fixture(scope="module")
def days(read):
    return read(pd.DataFrame({"load": 1.0}, pd.date_range("2026-03-02", periods=72, freq="h")))


@pytest.mark.parametrize(
    "at",
    [
        *("2026-03-04 14:00", "2026-03-04T14:59:59", "4.3.2026 14:30", "3/4/2026 2:15 pm", "04/03/26 14:00"),
        *("Wed, 4 Mar 2026 14:00 CET", "March 4, 2026 14:00", "202603041430", "1772632800", " 63 ", 63, "period 63"),
        *(pd.Timestamp("2026-03-04 14:10"), np.int64(63), "2026-03-04 14:00 - 15:00", "2026-03-04 14:00-15:00"),
    ],
)
def test_forms_of_one_time(days, at):
    assert days.period(at) == 62
    assert days.label(62) == "2026-03-04 14:00"


@pytest.mark.parametrize(
    ("at", "reason"),
    [
        ("2026-03-05 00:00", "is in no period"),
        ("2026-03-01 23:59", "is in no period"),
        (0, "is in no period"),
        (73, "is in no period"),
        ("14:00", "may be row 15 or 39"),
        *((at, "is no row's number") for at in ("noon", "", "2026-02-30 10:00", "2026-03-02 10:75", 1.5, True)),
    ],
)
def test_a_wrong_time_is_shown_the_span(days, at, reason):
    span = "rows 1 to 72, from 2026-03-02 00:00 until 2026-03-05 00:00"
    with pytest.raises(InputError, match=f"^--back: .*{reason}.*{span}"):
        days.period(at, "--back")


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "America/St_Johns"])
@pytest.mark.parametrize("start", ["2026-03-28", "2026-10-24"])
def test_periods_agree_with_pandas(read, zone, start):
    index = pd.date_range(start, periods=200, freq="15min", tz=zone)
    profile, rng = read(pd.DataFrame({"load": 1.0}, index)[::-1]), np.random.default_rng(0)
    for second in rng.integers(0, 200 * 900, 30).tolist():
        at = index[0] + pd.Timedelta(seconds=second)
        period = index.get_indexer([at], "pad")[0]
        assert profile.period(at) == profile.period(at.tz_convert("UTC") if zone else str(at)) == period
        assert pd.Timestamp(profile.label(period)) == index[period]
        assert profile.period(profile.label(period)) == period


@pytest.mark.parametrize(
    ("content", "at", "label"),
    [
        ("time,load\n06:00,1\n18:00,1", "02:00", "18:00"),
        ("time,load\n06:00,1\n18:00,1", "2026-07-01 19:00", "18:00"),
        ("hour,load\n0,1\n1,1\n2,1", "1:30", "01:00"),
        ("hour,load\n1,1\n2,1\n3,1", 2, "period 2"),
        ("time,hours,load\n00:00,10,1\n10:00,14,1", "23:00", "10:00"),
        ("time,hours,load\nnight,10,1\nday,14,1", 2, "period 2"),
        ("date,time,load\n1/2/2026,23:00,1\n1/3/2026,0:00,1\n1/3/2026,1:00,1", "1/3/2026", "2026-01-03 00:00"),
        ("time,name,kW\n2026-01-05 8:00,load.1,1\n2026-01-05 9:00,load.1,1", "9:20", "2026-01-05 09:00"),
    ],
)
def test_the_second_period_of_each_kind_of_table(read, content, at, label):
    profile = read(content)
    assert (profile.period(at), profile.label(1)) == (1, label)


def test_without_timestamps_only_rows_are_known(read):
    with pytest.raises(InputError, match=r"no timestamps. The profile has rows 1 to 2$"):
        read("hours,load\n1,1\n1,1").period("08:00")


def test_the_default_has_the_most_load_whatever_is_generated(read):
    assert read("hours,load.0,load.1,sgen\n1,2,0.5,0\n1,0.5,1.5,1\n1,1,1,0").period(None) == 1


@pytest.mark.parametrize(
    ("start", "until", "rows"),
    [
        ("2026-03-03 08:30", "2026-03-03 16:00", (33, 41)),
        ("2026-03-03", "2026-03-03", (25, 48)),
        (70, "2026-03-05 00:00", (70, 72)),
        (None, 3, (1, 3)),
        (71, None, (71, 72)),
    ],
)
def test_a_part_keeps_the_labels_and_rows_of_the_whole(days, start, until, rows):
    part, (first, last) = days.between(start, until), rows
    assert [part.label(each) for each in range(len(part.hours))] == [days.label(n) for n in range(first - 1, last)]
    assert part.period(last) == last - first
    with pytest.raises(InputError, match=f"rows {first} to {last},"):
        part.period(first - 1)


def test_a_part_has_its_own_loads(read):
    part = read("hours,load.0\n1,4\n2,2\n3,3\n4,1").between(2, 4).between(None, 3)
    assert part.hours.tolist() == [2, 3]
    assert part.loads_mva(slice(None))[:, 0].real.tolist() == [2, 3]
    assert part.label(part.period(None)) == "period 3"


def test_only_a_typical_day_goes_on_past_its_end(read, days):
    assert read("time,load\n0:00,1\n6:00,1\n12:00,1\n18:00,1").between("22:00", "5:00").rows.tolist() == [4, 1]
    with pytest.raises(InputError, match="--until: 2026-03-02 01:00 is before --from, 2026-03-02 04:00"):
        days.between(5, 2)


def test_simbench_s_year_has_its_timestamps():
    net = feeder([(0, 1)], {1: 1})
    net.load["profile"] = "H0"
    times = ["01.01.2016 00:00", "01.01.2016 00:15", "01.01.2016 00:30"]
    net["profiles"] = {"load": pd.DataFrame({"time": times, "H0_pload": [1, 3, 2], "H0_qload": 1})}
    profile = read_profile(Path("simbench"), to_grid(net, "grid"), net)
    assert profile.label(profile.period(None)) == "2016-01-01 00:15"
