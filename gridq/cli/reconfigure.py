"""`gridq reconfigure` and `gridq restore`."""

from collections.abc import Callable
from operator import methodcaller
from pathlib import Path
from typing import Any

import gridq
from gridq.api.options.reconfiguration import RECONFIGURE, RESTORE
from gridq.cli.options import REPORT, command
from gridq.cli.output import carry_out
from gridq.errors import InputError, SolverError

ORDER_OUTPUTS = REPORT | {
    "csv": "Write the actions, or the table of outages, as CSV.",
    "geojson": "Write the actions and the open points on the grid's coordinates, for a GIS.",
}
PLAN_OUTPUTS = ORDER_OUTPUTS | {
    "save_net": "Write the grid with the plan carried out: .json or .xlsx.",
    "save_dss": "For an OpenDSS feeder: write the plan as OpenDSS commands.",
}


@command("Find which switches to operate.", RECONFIGURE, outputs=PLAN_OUTPUTS)
def reconfigure(case: Path, **options: Any) -> int:
    """Find the radial configuration of CASE with the least loss within limits.

    \b
    Example:
      gridq reconfigure sample:case33bw --max-actions 4 --report plan.html
    """
    return run_study(gridq.reconfigure, case, options, options["each_outage"])


@command(
    "Restore supply after a fault, or after each in turn.",
    RESTORE,
    outputs=PLAN_OUTPUTS,
    own={"each_outage": {"hidden": True}},
    unlisted=("Quantum",),
)
def restore(case: Path, **options: Any) -> int:
    """Restore the most load within limits, in the fewest actions, with the least loss.

    Without --outage, the result is a table of every line and transformer outage.

    \b
    Example:
      gridq restore sample:case33bw --outage line:5
    """
    return run_study(gridq.restore, case, options, not options["outage"])


def run_study(study: Callable[..., Any], case: Path, options: dict[str, Any], is_table: bool = False) -> int:
    save_net, save_dss = options.get("save_net"), options.get("save_dss")
    if is_table and (save_net or save_dss):
        flag = "--save-net" if save_net else "--save-dss"
        raise InputError(f"--each-outage and restore give a table, not one grid to save; use --outage with {flag}")
    if is_table and options.get("geojson"):
        raise InputError("--each-outage and restore give a table, not one order to map; use --outage with --geojson")
    from gridq.formats.pandapower.write import check_suffix, serialise

    if save_net:
        check_suffix(save_net)

    def checked(case: Path, **options: Any) -> Any:
        from gridq.case import is_feeder

        if save_dss and (options.get("model") == "balanced" or not is_feeder(case)):
            raise InputError(f"{case}: --save-dss needs an OpenDSS feeder in the three-phase model")
        return study(case, **options)

    def saved_net(result: Any) -> str | bytes:
        from gridq.case import net_to_save
        from gridq.grid.left_out import described

        return serialise(result.apply(net_to_save(described(case, dict(options)), options["data"])), save_net or Path())

    result = carry_out(checked, case, options, "makes no plan", save_net=saved_net, save_dss=methodcaller("to_dss"))
    if isinstance(result, gridq.Plan) and result.failure:
        raise SolverError(f"{result.failure}; the plan is the best found before that")
    return 0 if isinstance(result, gridq.DryRun) or result.satisfied else 3
