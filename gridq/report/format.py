"""Numbers, tables and users' text, for the terminal and for CSV."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridq.grid.limits import StatedLimits

Rows = Sequence[Sequence[str]]

# Where a cell begins, whether the file is opened with commas or with semicolons.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@])')


def printable(text: str) -> str:
    """Control characters are spelled out, so that a name can neither steer the terminal nor break a line."""
    return "".join(
        char.encode("unicode_escape").decode() if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in text
    )


def number(value: float | None, digits: int, unit: str = "") -> str:
    return "-" if value is None else f"{value:,.{digits}f}{unit}"


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.3g}%"


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def table(rows: Sequence[Sequence[str]], align: str, indent: str = "  ") -> list[str]:
    """`align` has a `<` or a `>` for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        (
            indent + "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


def and_more(left_out: int, where: str = "") -> list[str]:
    return [f"  and {left_out:,} more{where}"] * (left_out > 0)


def lines(*sections: Iterable[str]) -> str:
    """Sections with a blank line between them; empty ones are left out."""
    return "\n\n".join(filter(None, ("\n".join(map(printable, section)) for section in sections))) + "\n"


class Csv(str):
    """CSV text that keeps its cells, so that a workbook can have them with their types."""

    cells: list[Sequence[object]]  # the header first


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Csv:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out, cells = io.StringIO(), [header, *rows]
    csv.writer(out).writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in cells)
    text = Csv(out.getvalue())
    text.cells = cells
    return text


def _as_text(cell: str) -> str:
    return printable(_FORMULA.sub(r"\1'", cell))


def qualified(verdict: str, caveats: Iterable[str]) -> str:
    """As in "secure, with taps as saved"."""
    return ", ".join([verdict, *caveats])


def limits_line(limits: StatedLimits | None) -> str:
    def span(values: tuple[float, float]) -> str:
        return " to ".join(dict.fromkeys(f"{each:g}" for each in values))

    if limits is None:
        return "Limits: none are checked."
    spans = [limits.vmin_pu, limits.vmax_pu, *([limits.loading_percent] if limits.loading_percent else [])]
    loading = f"loading at most {span(limits.loading_percent)}%" if limits.loading_percent else "no branch has a rating"
    own = " Each element has its own." * any(least != most for least, most in spans)
    return f"Limits: voltage at least {span(limits.vmin_pu)} pu and at most {span(limits.vmax_pu)} pu; {loading}.{own}"
