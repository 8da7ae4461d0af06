"""An inspection as text."""

from gridq.report.format import count, lines, table
from gridq.studies.reconfigure.result import Inspection


def text(found: Inspection) -> str:
    total = f"about 10^{found.log10:.1f}" if found.radial_configurations is None else f"{found.radial_configurations:,}"
    grid = [
        ("Buses", f"{found.buses:,} ({found.supplied_buses:,} supplied, from {count(found.sources, 'source')})"),
        ("Switchable branches", f"{found.switchable:,} (--switchable {found.switching})"),
        ("Loops", f"{found.loops:,} ({'all open' if found.radial else 'some closed'} as given)"),
        ("Radial configurations", total),
        (
            "Problems",
            f"nothing stops a study; see the {count(len(found.warnings), 'warning')}"
            if found.warnings
            else "none found",
        ),
    ]
    return lines([found.case, *table(grid, "<<")])


def details(found: Inspection) -> str:
    """What the solvers see."""
    sizes = ", ".join(map(str, found.parts[:12])) + (", ..." if len(found.parts) > 12 else "")
    reduced = [
        ("Blocks", f"{found.blocks:,} (buses that no switch parts)"),
        ("Pendant edges", f"{found.pendant_edges:,} (on no loop, so their loss is a constant)"),
        (
            "Core",
            f"{count(found.core_nodes, 'node')} and {count(found.core_edges, 'edge')}, "
            f"in {count(found.chains, 'chain')}",
        ),
        ("Independent parts", f"{len(found.parts):,}" + (f" (loops in each: {sizes})" if sizes else "")),
    ]
    circuits = [("encoding", "mixer", "covers", "qubits", "two-qubit gates")] + [
        (
            each.encoding,
            each.mixer + " with a penalty" * each.penalty,
            "the whole space" if each.whole_space else f"a window of {count(each.loops, 'loop')}",
            f"{each.qubits:,}",
            f"{each.two_qubit_gates:,}",
        )
        for each in found.encodings
    ]
    return lines(
        ["The graph that is searched (MDST+)", *table(reduced, "<<")],
        ["Circuits (estimates for one layer, before routing)", *table(circuits, "<<<>>")],
    )
