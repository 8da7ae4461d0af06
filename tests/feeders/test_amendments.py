"""`--data` and the scales, on an OpenDSS feeder."""

import numpy as np
import pandas as pd
import pytest

import gridq
from gridq.case import net_to_save, open_case
from gridq.grid.amendments import Amendments
from gridq.grid.physics import Physics
from tests.feeders.oracle import solved
from tests.feeders.test_reading import write
from tests.feeders.test_switchgear import chain

DATA = pd.DataFrame(
    [
        {"element": "Line.MID", "remote": True, "type": "DS", "in_ka": 0.4},
        {"element": "line:5", "type": "fuse"},
        {"element": "Load.d2", "priority": 5, "customers": 7},
        {"element": "line", "failures_per_km_year": 0.1, "repair_hours": 5},
        {"element": "b1 - b2", "failures_per_km_year": 0.3},
    ]
)


def test_one_table_means_the_same_in_both_models_and_in_a_saved_grid(tmp_path):
    path, given = write(tmp_path, chain()), Amendments.of(DATA)
    grids = [open_case(path, Physics(model=model, amendments=given)).grid for model in ("auto", "balanced")]
    for grid in (*grids, open_case(net_to_save(path, DATA), Physics()).grid):
        devices, loads = grid.devices, grid.injections
        for chosen in (devices.remote, devices.off_load_only, devices.rating_ka == 0.4):
            assert devices.name[chosen].tolist() == ["mid"]
        assert [name.removeprefix("line.") for name in devices.name[devices.clears_faults]] == ["l4"]
        assert loads.priority.tolist() == [0, 5, 0, 0]
        assert loads.customers == pytest.approx([np.nan, 7, np.nan, np.nan], nan_ok=True)
    # All 10 customers are out for a fault on l1, l2 or l3, and one for l4, which has the fuse.
    for found in (gridq.reliability(path, data=DATA), gridq.reliability(gridq.load(path, data=DATA))):
        assert found.saifi == pytest.approx(0.1 + 0.3 + 0.1 + 0.1 / 10)
    with pytest.raises(gridq.InputError, match=r"'Line.l9' is no element"):
        gridq.inspect(path, data=pd.DataFrame({"remote": True}, ["Line.l9"]))
    with pytest.raises(gridq.InputError, match=r"takes its data and scales in gridq\.load"):
        gridq.inspect(gridq.load(path), load_scale=2)


def written_at(load, generation):
    return chain(
        *(f"edit load.d{n} kw={300 * load} kvar={100 * load}" for n in range(1, 5)),
        "edit load.d1 status=fixed\nedit load.d2 status=exempt\nset loadmult=1.1 genmult=0.9",
        f"new generator.g bus1=b2 kv=12.47 kw={200 * generation} kvar={50 * generation}",
        f"new generator.f bus1=b3 kv=12.47 kw={100 * generation} kvar={20 * generation} status=fixed",
        f"new pvsystem.p bus1=b4 kv=12.47 pmpp={400 * generation} kva={380 * generation}" * bool(generation),
    )


@pytest.mark.parametrize(("load", "generation"), [(1.5, 0.1), (0.5, 3), (2, 0)])
def test_scales_agree_with_a_script_that_is_written_at_them(tmp_path, load, generation):
    path, scales = write(tmp_path, written_at(1, 1)), {"load_scale": load, "generation_scale": generation}
    expected_kw = solved(written_at(load, generation)).Circuit.Losses()[0] / 1e3
    assert gridq.load(path, **scales).flow().loss_kw == pytest.approx(expected_kw, rel=1e-3)
    assert gridq.load(path, model="balanced", **scales).flow().loss_kw == pytest.approx(expected_kw, rel=0.02)


def test_a_profile_of_powers_is_scaled_too(tmp_path):
    profile = pd.DataFrame({"hours": [1], "load (kW)": 800})
    plan = gridq.reconfigure(write(tmp_path, chain()), method="anneal", profile=profile, load_scale=2)
    expected_kw = solved(chain("batchedit load..* kw=400")).Circuit.Losses()[0] / 1e3
    assert plan.before.energy_loss_kwh == pytest.approx(expected_kw, rel=1e-3)
    assert "with load at 200%" in plan.caveats
