"""The data of a MATPOWER case file, found without running it.

Assignments and arithmetic are applied in order. Any other statement that could change the data is refused.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridq.errors import InputError
from gridq.formats.matpower.expressions import MOST_ENTRIES, Expression, NotUnderstoodError
from gridq.support.arrays import Floats

NEEDED = ("baseMVA", "bus", "gen", "branch")


def numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's functions return, in their order.
COLUMNS = {
    "idx_bus": numbered("PQ PV REF NONE")
    | numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | numbered("PF QF PT QT MU_SF MU_ST", 14)
    | numbered("ANGMIN ANGMAX", 12)
    | numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_PIECE = re.compile(rf"{_STRING}|[%#][^\n]*+|\.\.\.[^\n]*+\n?|[\[\](){{}};,\n]")
_PLAIN_ROWS = re.compile(r"[-+\d.eE\s;,]++")
_ASSIGNMENT = re.compile(r"(?s)((?:[^=()]|\([^()]*+(?:\([^()]*+\)[^()]*+)*+\))++)=(?!=)(.*)")
_HARMLESS = re.compile(r"(?s)(disp|fprintf|warning|clc|format|more)\b(?!\s*=).*")
_ACTIVE = re.compile(r"\b(eval\w*|assignin|feval|run|load|source|system|unix|dos)\s*\(")
_JOINED = "\x0b"  # stands for a line that is continued, so that lines can still be counted


class Statement(NamedTuple):
    line: int
    text: str


def statements(text: str, path: Path) -> Iterator[Statement]:
    text = _without_block_comments(text)
    parts, opened, line, place = list[str](), list[int](), 1, 0
    while True:
        if opened and (plain := _PLAIN_ROWS.match(text, place)) and "..." not in plain[0]:
            parts.append(plain[0])
            place = plain.end()
        piece = _PIECE.search(text, place)
        parts.append(text[place : piece.start() if piece else None])
        mark, place = (piece[0], piece.end()) if piece else ("\n", len(text))
        if mark in ";,\n" and not opened:
            if (whole := "".join(parts)).strip():
                yield Statement(line, whole.strip())
            line, parts = line + whole.count("\n") + whole.count(_JOINED) + (mark == "\n"), []
        elif mark[0] not in "%#":
            parts.append(_JOINED if mark.startswith("...") else mark)
            if mark in "[({":
                opened.append(place)
            elif mark in "])}":
                opened = opened[:-1]
        if not piece:
            break
    if opened:
        raise InputError(
            f"{path}: line {text.count(chr(10), 0, opened[0]) + 1}: a bracket is never closed; is the file cut short?"
        )


def _without_block_comments(text: str) -> str:
    lines, depth = text.replace(_JOINED, " ").split("\n"), 0
    for number, line in enumerate(lines if "%{" in text else ()):
        depth += line.strip() == "%{"
        if depth:
            lines[number], depth = "", depth - (line.strip() == "%}")
    return "\n".join(lines)


class _Case:
    def __init__(self, path: Path) -> None:
        self._path, self._prefix, self._work = path, "mpc.", 0
        self.variables: dict[str, Any] = {}
        self._blocks: list[tuple[bool, bool]] = []  # for each open `if`: whether this arm runs, and whether one has

    def run(self, text: str) -> dict[str, Any]:
        for number, statement in enumerate(statements(text, self._path)):
            header = re.match(r"function\b\s*\[?\s*(\w+)\s*(,?)", statement.text)
            if header and number == 0:
                self._prefix = "" if header[2] else f"{header[1]}."  # version 1 returns each table by itself
            elif header or (statement.text == "return" and self._running):
                break
            else:
                try:
                    with np.errstate(all="ignore"):
                        self._step(statement)
                except NotUnderstoodError as error:
                    quoted = " ".join(statement.text[:400].split())[:150]
                    raise InputError(
                        f"{self._path}: line {statement.line}: gridq does not run the file, and cannot apply "
                        f"`{quoted}`: {error}"
                    ) from None
        return {
            name.removeprefix(self._prefix): value
            for name, value in self.variables.items()
            if name.startswith(self._prefix)
        }

    @property
    def _running(self) -> bool:
        return not self._blocks or self._blocks[-1][0]

    def _step(self, statement: Statement) -> None:
        text = statement.text
        word = re.match(r"\w*", text)[0]  # type: ignore[index]
        if word in ("end", "endif", "endfunction", "endfor", "endwhile"):
            self._blocks = self._blocks[:-1]
        elif word in ("if", "for", "parfor", "while", "switch", "try", "spmd") and not self._running:
            self._blocks.append((False, True))
        elif word == "if" or (word in ("elseif", "else") and self._blocks):
            done = word != "if" and self._blocks.pop()[1]
            holds = not done and (word == "else" or self._holds(text[len(word) :]))
            self._blocks.append((holds, done or holds))
            if word == "else" and text != word:
                self._step(Statement(statement.line, text[4:].strip()))
        elif not self._running or _HARMLESS.fullmatch(text) or (word == "clear" and not self.variables):
            pass
        elif text == "define_constants":
            for columns in COLUMNS.values():
                self._define(list(columns), list(columns.values()))
        elif (match := _ASSIGNMENT.fullmatch(text)) and re.fullmatch(
            r"\[.*\]|[\w.]+\s*([({].*)?", match[1].strip(), re.S
        ):
            self._assign(match[1].strip(), match[2].strip(), statement)
        else:
            raise NotUnderstoodError("it is no assignment, and may change the data")

    def _holds(self, condition: str) -> bool:
        value = Expression(condition, self.variables).whole()
        return bool(value.size and value.all())

    def _define(self, names: list[str], numbers: list[int]) -> None:
        self.variables |= {name: np.array([[number]], float) for name, number in zip(names, numbers, strict=False)}

    def _matters(self, name: str) -> bool:
        return name.rstrip(".") == self._prefix[:-1] or any(
            f"{name}.".startswith(f"{self._prefix}{field}.") for field in NEEDED
        )

    def _assign(self, target: str, source: str, statement: Statement) -> None:
        names = re.findall(r"[\w.~]+", target)[: None if target.startswith("[") else 1]
        if target.startswith("[") and source in COLUMNS and not any(map(self._matters, names)):
            return self._define(names, list(COLUMNS[source].values()))
        try:
            if target.startswith("[") or target == self._prefix[:-1]:
                if re.fullmatch(r"struct\s*(\(\s*\))?|\[\s*\]", source) and not self.variables:
                    return None
                raise NotUnderstoodError("it replaces the data with something else")
            self._store(target, source, statement)
        except NotUnderstoodError:
            if any(map(self._matters, names)) or _ACTIVE.search(source):
                raise
            self.variables |= dict.fromkeys(names)  # refused only if the data come to depend on it
        return None

    def _store(self, target: str, source: str, statement: Statement) -> None:
        name, places = Expression(target, self.variables).target()
        if source.startswith("{") and places is None and not self._matters(name):
            self.variables[name] = [each[1:-1].replace("''", "'").strip() for each in re.findall(_STRING, source)]
            return
        if name.endswith(".") or (self._matters(name) and name.removeprefix(self._prefix) not in NEEDED):
            raise NotUnderstoodError("it replaces the data with something else")
        is_literal = source.startswith("[") and source.find("]") == len(source) - 1 and "\n" in source
        value = self._rows(source, statement) if is_literal else Expression(source, self.variables).whole()
        if places is not None:
            whole, shape = self.variables.get(name), (len(places[0]), len(places[1]))
            if whole is None or not (
                value.size == 1
                or value.shape == shape
                or (1 in shape and 1 in value.shape and value.size == max(shape))
            ):
                raise NotUnderstoodError("its two sides differ in size")
            whole = whole.astype(float)
            whole[np.ix_(*places)] = value if value.size == 1 else value.reshape(shape)
            value = whole
        self._work += value.size
        if self._work > 10 * MOST_ENTRIES:
            raise InputError(f"{self._path}: line {statement.line}: the file computes far more than a case does")
        self.variables[name] = value

    def _rows(self, source: str, statement: Statement) -> Floats:
        """A table, a line at a time: nearly all rows are plain numbers, and a fault has its own line."""
        rows, line = list[Any](), statement.line + statement.text[: -len(source)].count(_JOINED)
        for text in source[1:-1].split("\n"):
            for row in filter(str.strip, text.split(";")):
                try:
                    if "_" in row or not row.isascii():
                        raise ValueError
                    rows.append(list(map(float, row.replace(",", " ").split())))
                except ValueError:
                    try:
                        rows.append(Expression(f"[{row}]", self.variables).whole().ravel())
                    except NotUnderstoodError as error:
                        raise NotUnderstoodError(f"in line {line}, `{row.strip()[:80]}`, {error}") from None
                if len(rows[-1]) != len(rows[0]):
                    raise NotUnderstoodError(
                        f"line {line} has {len(rows[-1])} columns, but the first row has {len(rows[0])}"
                    )
                if re.search(r"\s[-+]?\d+,\d+\s+[-+\d]", row) if "," in row else False:
                    raise NotUnderstoodError(
                        f"line {line} seems to have decimal commas, which MATLAB takes as two numbers"
                    )
            line += 1 + text.count(_JOINED)
        return np.array(rows, float).reshape(len(rows), len(rows[0]) if rows else 0)


def read_case(text: str, path: Path) -> dict[str, Any]:
    """The fields of the case: matrices, lists of names, or None for one that was not understood."""
    return _Case(path).run(text)
