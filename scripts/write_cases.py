"""Write the sample grids in cases/. cases/README.md names their sources."""

from pathlib import Path

import pandapower as pp

import gridq

if __name__ == "__main__":
    for name in ("case33bw", "case4gs", "case39", "mv_oberrhein", "cigre_mv"):
        pp.to_json(gridq.read_grid(f"sample:{name}"), str(Path(__file__).parent.parent / "cases" / f"{name}.json"))
