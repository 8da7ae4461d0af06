"""A dry run as text."""

from gridq.quantum.result import DryRun
from gridq.report.format import lines, number, table

_LATER = "Sizes are those of the first round. Later windows depend on its samples, and may be larger."


def text(needs: DryRun) -> str:
    rows = [
        ("Backend", needs.backend + (f" ({needs.device})" if needs.device else "")),
        ("Mixer and encoding", f"{needs.mixer}, {needs.encoding}"),
        ("Layers", str(needs.layers)),
        ("Shots a window", f"{needs.shots:,}"),
        ("Windows in the first round", str(needs.windows)),
        ("States", "over 2^53" if needs.states is None else f"{needs.states:,}"),
        ("Qubits", "no circuit" if needs.qubits is None else str(needs.qubits)),
        ("Two-qubit gates", number(needs.two_qubit_gates, 0)),
        ("Two-qubit depth", number(needs.two_qubit_depth, 0)),
        ("Rotations", number(needs.rotations, 0)),
        ("T gates, with error correction", "about " * bool(needs.t_gates) + number(needs.t_gates, 0)),
        ("Jobs", f"{needs.jobs} a round, at most {needs.most_jobs} in all"),
    ]
    if needs.device_seconds is not None:
        rows.append(
            ("Device time", f"about {needs.device_seconds:.1f} s a round, at most {needs.most_device_seconds:.1f} s")
        )
    if needs.p_no_error:
        rows.append(("Chance of no error", ", ".join(f"{chance:.2g}" for chance in needs.p_no_error)))
    if needs.instance:
        left = "none is set in seconds" if needs.quota_seconds is None else f"{needs.quota_seconds:g} s left"
        rows += [
            ("Instance", f"{needs.instance} ({needs.plan} plan, {'free' if needs.free else 'paid'})"),
            ("Quota", left),
        ]
    return lines([f"{needs.case}: dry run, nothing was submitted", *table(rows, "<<")], [_LATER] * needs._in_rounds)
