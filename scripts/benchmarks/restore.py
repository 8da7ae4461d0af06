"""`gridq restore` on every outage, as a multiple of one `gridq reconfigure --method anneal` command.

python scripts/benchmarks/restore.py CASE...
"""

import json
import sys
from pathlib import Path

import numpy as np
from common import header, reconfigure, row, timed


def main(cases):
    header("Grid", "Outages", "Annealing, s", "Restore, s", "Ratio")
    for case in cases:
        reconfigure(case, "--method", "anneal")  # compiles
        timed("-m", "gridq", "restore", case, "--time-limit", 2)
        runs = []
        for _ in range(5):
            output, seconds, _ = timed("-m", "gridq", "restore", case, "--json", "-", "--time-limit", 3600)
            runs.append((reconfigure(case, "--method", "anneal")[1], seconds))
        anneal_s, restore_s = np.median(runs, axis=0)
        outages = len(json.loads(output)["outages"])
        row(Path(case).stem, f"{outages:,}", f"{anneal_s:.1f}", f"{restore_s:.1f}", f"{restore_s / anneal_s:.1f}")


if __name__ == "__main__":
    main(sys.argv[1:])
