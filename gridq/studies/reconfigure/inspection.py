"""What MDST+ makes of a grid, without solving it."""

import numpy as np

from gridq.radial.mdst.reduction import count_trees, find_chains
from gridq.radial.solvers.needs import encoding_sizes
from gridq.radial.study import Study
from gridq.studies.reconfigure.result import Inspection
from gridq.studies.reconfigure.warnings import grid_warnings
from gridq.support.graphs import components
from gridq.switching.operable import resolve_mode


def inspect_study(study: Study) -> Inspection:
    grid = study.grid
    problem = study.intact_problem()
    network, reduction = problem.network, problem.nominal
    core, real = reduction.core, grid.buses.own
    count, log10 = count_trees(reduction)
    warnings = grid_warnings(study, problem)
    if not study.exact.solve(grid.devices.closed[None]).converged[0]:
        thousandth = 1e-3 * grid.injections.demand_mva[None]
        hint = " It does with a thousandth of each load: are p_mw and q_mvar in kW, or impedances in the wrong unit?"
        lighter = study.exact.solve(grid.devices.closed[None], thousandth).converged[0]
        warnings.append("The power flow of the grid as given does not converge." + hint * int(lighter))
    return Inspection(
        case=grid.origin,
        buses=int(real.sum()),
        supplied_buses=int((real & study.served).sum()),
        sources=len(grid.sources),
        switching=resolve_mode(grid, study.request.switchable),
        switchable=int(network.switchable.sum()),
        loops=len(network.ends) - network.nodes + 1,
        radial=not (network.closed_in_base & ~problem.start).any(),
        blocks=int(components(network.nodes, network.ends[~network.switchable]).max()) + 1,
        pendant_edges=int((~network.on_a_loop(problem.start) & (network.branch >= 0)).sum()),
        core_nodes=core.nodes,
        core_edges=len(core.ends),
        chains=len(find_chains(core.nodes, core.ends)),
        parts=tuple(sorted(np.bincount(reduction.part[~reduction.start]).tolist(), reverse=True)),
        radial_configurations=count,
        log10=log10,
        encodings=encoding_sizes(reduction),
        warnings=tuple(map(str, warnings)),
        model=grid.model,
    )
