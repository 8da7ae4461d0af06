"""Write the sample grids in cases/ from pandapower.networks. cases/README.md names their sources."""

from pathlib import Path

import pandapower as pp
import pandapower.networks as networks

CASES = {
    "case33bw": networks.case33bw,
    "case4gs": networks.case4gs,
    "case39": networks.case39,
    "mv_oberrhein": networks.mv_oberrhein,
    "cigre_mv": lambda: networks.create_cigre_network_mv(with_der="pv_wind"),
}

if __name__ == "__main__":
    for name, make in CASES.items():
        net = make()
        pp.reset_results(net)
        pp.to_json(net, str(Path(__file__).parent.parent / "cases" / f"{name}.json"))
