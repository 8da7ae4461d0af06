"""A worked screening: which pairs of outages overload a grid, and which branch would help most if it were uprated.

Usage: python scripts/screen_example.py [CASE]
"""

import sys
from pathlib import Path

import gridq

case = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "cases" / "case39.json"

# DC power flow is quick enough for every pair.
pairs = gridq.screen(case, x=2, top=5_000, ac="none")
print(pairs.counts)

# Most bad pairs hold an outage that is bad by itself. The others are the news.
bad_alone = {row.outage[0] for row in gridq.screen(case, top=5_000, ac="none").contingencies if row.status != "secure"}
only_together = [row.outage for row in pairs.without_islands if not bad_alone & set(row.outage)]
print(f"{len(only_together)} pairs overload the grid although each of their outages alone does not")

# AC power flow confirms those, with voltages.
if only_together:
    frame = gridq.screen(case, list=only_together, top=len(only_together), ac="all").to_frame()
    print(frame[["outage", "status", "dc_max_loading_percent", "ac_max_loading_percent", "ac_vmin_pu"]].head())
    print(frame[frame.status != "secure"].dc_critical_branch.value_counts().head())
