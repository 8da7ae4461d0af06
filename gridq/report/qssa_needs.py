"""A dry run of QSSA as text."""

from gridq.report.format import lines, number, table
from gridq.studies.contingency.result import QssaNeeds


def text(needs: QssaNeeds) -> str:
    search = needs.algorithm == "search"
    rows = [
        ("Outage sets", f"{needs.scenarios:,}"),
        ("Algorithm", f"{needs.algorithm}, {needs.encoding} encoding"),
        ("Would run as", needs.execution or "nothing: it is too large"),
        ("Qubits", f"{needs.qubits:,}"),
        ("Precision bits", number(needs.precision_bits, 0)),
        ("Oracle calls a find", f"at most {needs.oracle_calls:,}" if search else "-"),
        ("Two-qubit gates", f"about {needs.two_qubit_gates:,}" + " an oracle call" * search),
        ("Device time", number(needs.device_seconds, 1, " s")),
    ]
    return lines(
        [f"{needs.case}: dry run, nothing was submitted", *table([row for row in rows if row[1] != "-"], "<<")]
    )
