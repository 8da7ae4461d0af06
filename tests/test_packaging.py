"""gridq as pip installs it, away from this checkout. Its dependencies are those of the running environment."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_main_job(source, tmp_path):
    def python(*arguments, **options):
        return subprocess.check_output([sys.executable, *map(str, arguments)], cwd=tmp_path, text=True, **options)

    given = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        python("-m", "pip", "wheel", "--no-deps", given)
        (given,) = tmp_path.glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--target", site := tmp_path / "site", given)
    environment = os.environ | {"PYTHONPATH": str(site)}
    program = "import gridq; print(gridq.__file__, gridq.schema('screening')['title'])"
    assert python("-c", program, env=environment).startswith(str(site))
    command = "reconfigure", "sample:case33bw", "--json", "-", "--report", "plan.html"
    plan = json.loads(python(site / "bin" / "gridq", *command, env=environment))
    assert plan["after"]["loss_kw"] == pytest.approx(139.551, abs=1e-3)
    assert (site / "gridq" / "py.typed").exists()
