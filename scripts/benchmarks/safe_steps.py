"""What safe steps cost: annealing's loss with any steps and with safe ones, on each grid of a folder.

Usage: python scripts/benchmarks/safe_steps.py FOLDER [NAME ...], where FOLDER has the grids and their reference.json.
"""

import json
import sys
import time
from pathlib import Path

import gridq

folder = Path(sys.argv[1])
references = json.loads((folder / "reference.json").read_text())
print(
    "| Grid | Reference, kW | `--steps warn`, no limits | `--steps warn` | Unsafe steps | Default | Actions | CPU s |"
)
print("|---|---|---|---|---|---|---|---|")
for name in sys.argv[2:] or references:
    grid, options = gridq.load(folder / f"{name}.json"), {"method": "anneal", "no_impact": True, "time_limit": 60}
    free, warned = (gridq.reconfigure(grid, steps="warn", no_limits=each, **options) for each in (True, False))
    started = time.process_time()
    safe = gridq.reconfigure(grid, **options)
    assert safe.safe
    losses_kw = references[name]["best_loss_kw"], free.after.loss_kw, warned.after.loss_kw
    unsafe = sum(action.unsafe for action in warned.actions)
    cells = name, *(f"{each:,.3f}" for each in losses_kw), unsafe, f"{safe.after.loss_kw:,.3f}", len(safe.actions)
    print("|", " | ".join(map(str, cells)), f"| {time.process_time() - started:.1f} |", flush=True)
